/* The outage of a node or a link, as a fault or a step specifies it. */
#pragma once

#include "models/world/node.h"

typedef struct {
    bool is_link;
    unsigned link;             /* in the order of the scenario */
    const ModelNodeSpec *node; /* of a link: the affected direction's sender; NULL for both */
    bool answers;              /* the host stays up and rejects packets */
} ModelOutage;

/* A step that begins or ends an outage. */
typedef struct {
    ModelOutage outage;
    bool begins;
    const char *title;
} ModelOutageStep;

/* `name` names the node or the link, and `object` has the other keys. */
ModelOutage model_outage_read_crash(ModelConfig object, ModelConfig name,
                                    const ModelNodeTable *node_table);
ModelOutage model_outage_read_link(ModelConfig object, ModelConfig name,
                                   const ModelNodeTable *node_table);

/* Whether both affect the same node, or the same direction of a link. */
bool model_outage_has_same_target(const ModelOutage *a, const ModelOutage *b);

void model_outage_begin(const ModelOutage *outage, ModelWorld *world);

/* Has no effect on a node that has already restarted. */
void model_outage_end(const ModelOutage *outage, ModelWorld *world);

/* Returns NULL if `verb` is not an outage action. The document owns the result. */
const ModelOutageStep *model_outage_step_load(ModelConfig step, const char *verb,
                                              const ModelNodeTable *node_table);

bool model_outage_step_execute(const ModelOutageStep *step, ModelWorld *world, GError **error);
