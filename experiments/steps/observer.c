/*
 * Observes the traffic for an executor: stores the messages that later steps need, and checks
 * silences and retransmissions.
 */
#include "experiments/steps/executor.h"

#include "experiments/steps/times.h"

static void check_silence(StepExecutor *executor, const Step *step, const Observation *observation)
{
    if (observation->time_ns >=
        executor->states[step->slot].silent_until_ns - step->pattern.tolerance_ns) {
        return;
    }
    Match match = executor_match(executor, &step->pattern, observation);

    if (match > MATCH_YES) {
        executor_fail_where(executor, step, observation);
    }
    if (match != MATCH_YES) {
        return;
    }
    const ModelMessage *message = observation->message;
    g_autoptr(GString) lines = g_string_new(NULL);

    if (observation->ordinal > 1) {
        g_string_append_printf(lines, "transmission %u of ", observation->ordinal);
    }
    g_string_append_printf(
        lines, "%s from %s was %s at %s s\n", message->name, message->from->spec->name,
        observation->is_delivery ? "delivered" : "sent", SECONDS(observation->time_ns));
    history_describe_recent(executor->history, lines);
    executor_fail(executor, step, lines->str);
}

void executor_begin_silence(StepExecutor *executor, const Step *step)
{
    StepState *state = &executor->states[step->slot];
    GPtrArray *silences = executor->silences;

    if (silences->len > 0 &&
        !executor->states[((const Step *)silences->pdata[silences->len - 1])->slot].is_watching) {
        g_ptr_array_remove_index(silences, silences->len - 1);
    }
    g_ptr_array_add(silences, (void *)step);
    state->is_watching = true;
    state->silent_until_ns = executor_get_time_after_ns(executor, step, step->duration_ns);
    if (step->duration_ns == MODEL_NEVER) {
        executor_end_step(executor, step, STEP_PASSED, executor->previous_end_ns);
    }
    if (!executor_check_backlog(executor, step, executor->cursor)) {
        return;
    }
    for (uint64_t position = executor->cursor; position < executor->history->end; position++) {
        Observation observation = history_get_observation(executor->history, position);

        if (observation.time_ns >= executor->silence_from_ns) {
            check_silence(executor, step, &observation);
        }
    }
}

static bool matches_open_step(const StepExecutor *executor, const ModelMessage *message)
{
    const GPtrArray *steps = executor->script->last_uses;

    for (unsigned i = 0; i < steps->len && !executor_has_failed(executor); i++) {
        const Step *step = steps->pdata[i];
        int slot = step->slot;
        bool is_open =
            slot >= executor->current || ((step->kind == STEP_SILENCE || step->times != NULL) &&
                                          executor->states[slot].is_watching);

        if (is_open && pattern_matches_message(&step->pattern, message)) {
            return true;
        }
    }
    return false;
}

/* A later silence starts at the last instant of the current wait, so it needs nothing earlier. */
static bool is_needed_later(const StepExecutor *executor, const Observation *observation)
{
    const Step *current = executor_get_step(executor, executor->current);
    bool is_waiting =
        executor->has_begun && (current->kind == STEP_WAIT || current->kind == STEP_SILENCE) &&
        observation->time_ns < executor_get_time_after_ns(executor, current, current->duration_ns);

    for (unsigned i = 0; i < executor->script->last_uses->len; i++) {
        const Step *step = executor->script->last_uses->pdata[i];

        if (step->slot >= executor->current && (step->kind == STEP_EXPECT || !is_waiting) &&
            pattern_matches_observation(&step->pattern, observation)) {
            return true;
        }
    }
    return false;
}

static bool is_sent_by_action(const StepExecutor *executor, const ModelEvent *event)
{
    if (!executor->is_in_action || event->kind != MODEL_EVENT_SENT) {
        return false;
    }
    const Step *step = executor_get_step(executor, executor->current);

    return step->has_label && executor->messages[step->slot] == NULL &&
           event->message->from->spec == step->node;
}

static bool is_watching(const StepExecutor *executor, const Step *step)
{
    return executor->states[step->slot].is_watching && !executor_has_failed(executor);
}

static void on_event(void *data, const ModelEvent *event)
{
    StepExecutor *executor = data;
    bool is_labelled = is_sent_by_action(executor, event);
    bool should_track = event->kind == MODEL_EVENT_SENT &&
                        (is_labelled || matches_open_step(executor, event->message));
    Observation observation;

    if (!history_observe(executor->history, event, should_track, &observation)) {
        return;
    }
    if (is_labelled) {
        executor_bind_message(executor, executor_get_step(executor, executor->current),
                              &observation);
    }
    for (const GSList *link = observation.tracked->steps; link != NULL; link = link->next) {
        if (is_watching(executor, link->data)) {
            executor_check_message(executor, link->data);
        }
    }
    for (unsigned i = 0; i < executor->silences->len; i++) {
        if (is_watching(executor, executor->silences->pdata[i])) {
            check_silence(executor, executor->silences->pdata[i], &observation);
        }
    }
    if (executor_is_running(executor) && is_needed_later(executor, &observation)) {
        history_append(executor->history, &observation);
    }
}

ModelObserver executor_get_observer(StepExecutor *executor)
{
    unsigned kinds = MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_LOST) |
                     MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED);
    bool is_needed = executor->script->last_uses->len > 0;

    for (int slot = 0; slot < executor->script->slot_count; slot++) {
        is_needed |= executor_get_step(executor, slot)->has_label;
    }
    return (ModelObserver){is_needed ? kinds : 0, on_event, executor};
}
