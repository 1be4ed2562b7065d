/* The faults that a search injects, and their conversion to ModelFault and to JSON. */
#pragma once

#include "models/world/faults.h"

constexpr int EXPLORE_MAX_FAULTS = 8;

typedef enum {
    EXPLORE_DROP,
    EXPLORE_DROP_ALL,
    EXPLORE_DUPLICATE,
    EXPLORE_LATE_DUPLICATE,
    EXPLORE_DELAY,
    EXPLORE_MOVE,
    EXPLORE_LINK_CUT,
    EXPLORE_RESTART,
    EXPLORE_KIND_COUNT,
} ExploreKind;

#define EXPLORE_KIND_BIT(kind) (1U << (kind))
#define EXPLORE_ALL_KINDS (EXPLORE_KIND_BIT(EXPLORE_KIND_COUNT) - 1)
#define EXPLORE_OUTAGE_KINDS                                                                       \
    (EXPLORE_KIND_BIT(EXPLORE_LINK_CUT) | EXPLORE_KIND_BIT(EXPLORE_RESTART))

/* The names that --only accepts, terminated by NULL. */
extern const char *const explore_kind_names[EXPLORE_KIND_COUNT + 1];

typedef struct {
    ExploreKind kind;
    unsigned index;            /* in the RunLog's transmissions or actions, or of the link */
    const char *name;          /* of the message or action; interned */
    const ModelNodeSpec *from; /* the sender, or the node that acts or restarts */
    const ModelNodeSpec *to;
    uint64_t transmission_number; /* 1-based, among those with this name and these nodes */
    int64_t time_ns;              /* when the fault first changes the run */
    int64_t duration_ns;          /* the value of "by", "after" or "for" */
} ExploreFault;

typedef struct {
    unsigned count;
    ExploreFault items[EXPLORE_MAX_FAULTS];
} FaultSet;

/* The result points into `fault`. */
ModelFault explore_fault_to_model(const ExploreFault *fault);

/* Appends the faults to `array`, in the syntax of a scenario's "faults". */
void fault_set_append_json(const FaultSet *set, const ModelNodeTable *node_table, cJSON *array);

/* Whether `a` and `b` target messages or actions with the same name and nodes. */
bool explore_faults_share_name(const ExploreFault *a, const ExploreFault *b);

/* Whether `set` has a fault on the same transmission or action as `fault`. */
bool fault_set_has_target(const FaultSet *set, const ExploreFault *fault);
