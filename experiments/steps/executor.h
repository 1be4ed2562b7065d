/* The internals of a StepExecutor, for the files of this directory. */
#pragma once

#include "experiments/steps/script.h"

typedef struct {
    StepStatus status;
    int64_t end_ns;

    /* True for an expect that still checks retransmissions, and for a silence that has started. */
    bool is_watching;
    unsigned checked_version_count;
    int64_t silent_until_ns;
} StepState;

struct StepExecutor {
    ModelScript services; /* first, so that an action's ModelScript pointer casts to the executor */
    const Script *script;
    SimKernel *kernel;
    ModelNode *nodes;
    Outcome *outcome;
    History *history;
    bool is_lenient;

    /* Indexed by slot. */
    StepState *states;
    const ModelMessage **messages;
    TrackedMessage **tracked_messages;

    int current; /* the slot of the running step */
    bool has_begun;
    bool is_in_action;
    int64_t previous_end_ns;
    int64_t silence_from_ns; /* the end of the last wait */
    int64_t failure_ns;      /* MODEL_NEVER until a step fails */

    GPtrArray *silences; /* of Step: those that have started; all but the last are watching */

    /* Of the running expect or any_order. No pending member precedes `first_pending`. */
    const Step *first_pending;
    const Step *first_required;
    GPtrArray *by_deadline; /* of Step: the members, earliest deadline last */

    /* Positions in the backlog. */
    uint64_t cursor;  /* after the message that the last expect matched */
    uint64_t scanned; /* after the last entry that the current step has examined */

    SimEventId timer;
    int64_t timer_ns;

    /* The next action, which a fault may have moved. */
    int next_action; /* its slot, or slot_count if there is none; initially SLOT_NONE */
    bool is_moved;
    bool is_suppressed;
    SimEventId move_timer; /* 0 after it has fired */
};

static inline bool executor_has_failed(const StepExecutor *executor)
{
    return executor->failure_ns != MODEL_NEVER;
}

static inline int64_t executor_get_time_ns(const StepExecutor *executor)
{
    return sim_kernel_get_time_ns(executor->kernel);
}

static inline const Step *executor_get_step(const StepExecutor *executor, int slot)
{
    return &executor->script->steps[slot];
}

static inline bool executor_is_running(const StepExecutor *executor)
{
    return executor->current < executor->script->slot_count && !executor_has_failed(executor);
}

/* Records a failure, even if there is an earlier one. */
void executor_add_failure(StepExecutor *executor, const Step *step, const char *detail);

/* The first failure stops the script. In lenient mode, the step is skipped instead. */
void executor_fail(StepExecutor *executor, const Step *step, const char *detail);

void executor_end_step(StepExecutor *executor, const Step *step, StepStatus status,
                       int64_t time_ns);

/* Binds the observed message to `step`, so that its label refers to the message. */
void executor_bind_message(StepExecutor *executor, const Step *step,
                           const Observation *observation);

/* Checks the versions of the step's message that have not been checked yet. */
void executor_check_message(StepExecutor *executor, const Step *step);

/* Returns whether "if", "unless" and "if_feature" allow `step` to run. */
bool executor_is_step_enabled(const StepExecutor *executor, const Step *step);

/* Returns the time `offset_ns` after the end of the "since" step, or of the previous step. */
int64_t executor_get_time_after_ns(const StepExecutor *executor, const Step *step,
                                   int64_t offset_ns);

/* Clears the SimEventId at `timer_id`. The run then calls executor_advance(). */
void executor_on_timer(void *timer_id);

/* Returns whether all events up to `time_ns` have run. If not, sets a timer for that time. */
bool executor_wait_until(StepExecutor *executor, int64_t time_ns);

/* Fails `step` and returns false if the backlog has discarded `position`. */
bool executor_check_backlog(StepExecutor *executor, const Step *step, uint64_t position);

/* Matches `observation` against `pattern`, including its "where". */
Match executor_match(const StepExecutor *executor, const Pattern *pattern,
                     const Observation *observation);

/* Fails `step`, whose "where" could not be evaluated for `observation`. */
void executor_fail_where(StepExecutor *executor, const Step *step, const Observation *observation);

void executor_begin_expect(StepExecutor *executor, const Step *group);

/* Advances an expect or an any_order as far as possible. Returns whether it has ended. */
bool executor_run_expect(StepExecutor *executor, const Step *group);

/* Finds the next action and determines whether a fault moves it. */
void executor_plan_action(StepExecutor *executor);

/*
 * While an action is moved: skips `step` if the action is due first, or delays the action until it
 * is due. Returns false if `step` must run normally.
 */
bool executor_apply_move(StepExecutor *executor, const Step *step);

/* Checks the messages in the backlog, and starts watching for new ones. */
void executor_begin_silence(StepExecutor *executor, const Step *step);

void executor_run_inspect(StepExecutor *executor, const Step *step);

/* Fails an expect or any_order that still waits. `cause` completes "no ACK from alice ...". */
void executor_fail_expect(StepExecutor *executor, const Step *group, const char *cause);
