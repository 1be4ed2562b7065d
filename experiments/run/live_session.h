/* Runs a scenario's steps on real sockets and the real clock. */
#pragma once

#include "experiments/scenario/scenario.h"

typedef struct LiveSession LiveSession;

/* The caller's side of a live run. */
typedef struct {
    void (*notify)(const char *text);
    bool is_interrupted;
    /* set if the run could not start; the outcome is then invalid. The caller frees it */
    GError *error;
} LiveControl;

/* Why a run, simulated or live, has ended. */
typedef enum {
    RUN_END_IDLE,
    RUN_END_TIME, /* at "until" or limits.time, whichever is earlier */
    RUN_END_EVENT_LIMIT,
    RUN_END_STOPPED, /* see LiveControl */
} RunEnd;

/* Call it before the world starts, and free the session before the world. */
LiveSession *live_session_new(const Scenario *scenario, ModelWorld *world, LiveControl *control);
void live_session_free(LiveSession *session);

/* Call it after the world starts. An interrupt or too much lag adds a failure to `outcome`. */
RunEnd live_session_run(LiveSession *session, StepExecutor *executor, Outcome *outcome);

/* The number of transactions that only absorb retransmissions. A run need not wait for them. */
unsigned live_session_count_absorbing(const LiveSession *session);

/* For result.json: the tolerance, and the nodes' addresses. */
cJSON *live_settings_to_json(const Scenario *scenario);
