/* The state of a `ue` in a run, and the scheduled actions of its user in each call. */
#pragma once

#include "models/host/sip_host.h"
#include "models/nodes/ue/settings.h"

typedef struct {
    ModelSipHost host;
    const UeSettings *settings;
    SipUaConfig *member_config; /* for a population member after the first; otherwise NULL */
    SipUa *ua;
    SipList calls; /* of UeCall, the oldest first */
    uint64_t call_count;
    uint64_t established_count;
    GArray *released_calls; /* the first MAX_REPORTED_CALLS; NULL until one is released */
} Ue;

typedef struct {
    SipListLink node;
    Ue *ue;
    SipCall *call;
    uint64_t number; /* counts from 1 on each UE */
    int64_t hang_up_after_ns;
    bool is_answered; /* by the user, although the 2xx may not have been sent */
    SimEventId progress;
    SimEventId ring;
    SimEventId next; /* the answer, the give-up or the hang-up */
    SimEventId bearer;
} UeCall;

extern const SipUaHandler ue_handler;

void ue_start_request(ModelNode *node, ModelUserAction action,
                      const ModelCallParameters *parameters);
void ue_answer_call(UeCall *call);

/* report.c */
void ue_record_call(const UeCall *call);
extern const char *const ue_report_paths[];
extern const char *const ue_population_paths[];
void ue_list_calls(const ModelNode *node, GArray *calls);
void ue_describe_calls(const ModelNode *node, GString *text);
void ue_report(const ModelNode *node, cJSON *object);
void ue_report_population(const ModelNode *members, unsigned count, cJSON *object);

/* action.c */

const char *ue_read_target(ModelConfig value, const char *text, const ModelNodeSpec *spec);
void ue_read_call(ModelConfig step, const ModelNodeSpec *spec, ModelCallParameters *parameters);
const void *ue_load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec);

/* Returns the target URI of a loaded action, or NULL if it has none. */
const char *ue_action_get_target(const void *action);

bool ue_perform_action(ModelNode *node, const void *data, ModelScript *script, GError **error);
