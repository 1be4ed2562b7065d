/* The events of one run that a search needs: the possible fault targets and what they race with. */
#pragma once

#include "experiments/explore/fault.h"

/* A node receives or sends a message, one of its timers fires, or its user acts. */
typedef struct {
    const ModelNodeSpec *node;
    int64_t time_ns;
    bool is_arrival;
} NodeEvent;

typedef struct {
    ExploreFault target; /* a fault on it, without `kind` and `duration_ns` */
    uint64_t id;
    int arrival_index; /* of its first delivery, in `node_events`; -1 if there is none */
    bool is_first_transmission;
    bool is_retransmitted; /* set only on a first transmission */
    bool is_dropped;       /* by a fault */
    bool is_lost_randomly;
    bool is_reliable;
} Transmission;

typedef struct {
    ExploreFault target; /* its `time_ns` is when the action was planned */
    int64_t executed_ns; /* MODEL_NEVER if the action was never executed */
} PlannedAction;

typedef struct {
    GArray *transmissions;
    GArray *actions;
    GArray *node_events;
} RunLog;

RunLog *run_log_new(void);
void run_log_free(RunLog *run_log);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(RunLog, run_log_free)

/* Clears `run_log`, and returns the observer that fills it during a run. */
ModelObserver run_log_start(RunLog *run_log);
