/* Executes "expect" and "any_order". A single expect is a group with one member. */
#include "experiments/steps/executor.h"

#include "experiments/steps/times.h"

#define DEFAULT_TIMEOUT_NS (3600 * SIM_SECOND)

Match executor_match(const StepExecutor *executor, const Pattern *pattern,
                     const Observation *observation)
{
    MessageContext messages = {.by_slot = executor->messages, .current = observation->message};

    return pattern_matches_observation(pattern, observation)
               ? assertions_evaluate(pattern->where, &messages)
               : MATCH_NO;
}

void executor_fail_where(StepExecutor *executor, const Step *step, const Observation *observation)
{
    MessageContext messages = {.by_slot = executor->messages, .current = observation->message};
    g_autoptr(GString) lines = g_string_new(NULL);
    g_autofree char *subject =
        g_strdup_printf("of %s at %s s: \"where\" cannot be evaluated", observation->message->name,
                        SECONDS(observation->time_ns));

    assertions_explain(step->pattern.where, &messages, subject, lines);
    executor_fail(executor, step, lines->str);
}

static bool is_pending(const StepExecutor *executor, const Step *member)
{
    return executor->states[member->slot].status == STEP_NOT_REACHED;
}

/* Returns the first pending member of `group` at or after `member`, or NULL. */
static const Step *find_pending(const StepExecutor *executor, const Step *group, const Step *member)
{
    const Step *end = group + group->member_count + 1;

    while (member != NULL && member < end && !is_pending(executor, member)) {
        member++;
    }
    return member != end ? member : NULL;
}

/* This and find_first_required() resume at their last result, so a group takes linear time. */
static const Step *find_first_pending(StepExecutor *executor, const Step *group)
{
    executor->first_pending = find_pending(executor, group, executor->first_pending);
    return executor->first_pending;
}

static const Step *find_first_required(StepExecutor *executor, const Step *group)
{
    const Step *member = find_pending(executor, group, executor->first_required);

    while (member != NULL && member->is_optional) {
        member = find_pending(executor, group, member + 1);
    }
    executor->first_required = member;
    return member;
}

/*
 * A required expect keeps waiting after its window, so that the failure can report the actual time.
 */
static bool has_explicit_deadline(const Step *step)
{
    return step->duration_ns != MODEL_NEVER || (step->has_window && step->is_optional);
}

static int64_t get_deadline_ns(const StepExecutor *executor, const Step *step)
{
    int64_t offset_ns = step->has_window ? step->latest_ns : step->duration_ns;

    if (!has_explicit_deadline(step)) {
        offset_ns = MIN(step->latest_ns, MODEL_NEVER - DEFAULT_TIMEOUT_NS) + DEFAULT_TIMEOUT_NS;
    }
    return executor_get_time_after_ns(executor, step,
                                      MIN(offset_ns, MODEL_NEVER - step->pattern.tolerance_ns) +
                                          step->pattern.tolerance_ns);
}

/* Explains why the latest message with the expected name did not match. */
static void explain_mismatch(const StepExecutor *executor, const Step *member, GString *lines)
{
    const Pattern *pattern = &member->pattern;

    for (const GList *link = executor->history->tracked_messages.tail; link != NULL;
         link = link->prev) {
        const TrackedMessage *tracked = link->data;
        const GArray *times = pattern->to != NULL ? tracked->delivered_ns : tracked->sent_ns;
        MessageContext messages = {.by_slot = executor->messages,
                                   .current = tracked->versions->pdata[0]};
        bool is_matched = false;

        for (const GSList *bound = tracked->steps; bound != NULL; bound = bound->next) {
            const Step *step = bound->data;

            is_matched |= step->kind == STEP_EXPECT &&
                          step->pattern.transmission_number == pattern->transmission_number &&
                          step->pattern.to == pattern->to;
        }
        if (is_matched || !pattern_matches_message(pattern, messages.current)) {
            continue;
        }
        if (times->len < pattern->transmission_number) {
            if (pattern->transmission_number > 1 &&
                history_describe_new_branch(executor->history, tracked, lines)) {
                return;
            }
            continue;
        }
        int64_t time_ns = g_array_index(times, int64_t, pattern->transmission_number - 1);
        g_autofree char *subject =
            g_strdup_printf("of the message at %s s does not match \"where\"", SECONDS(time_ns));

        if (assertions_evaluate(pattern->where, &messages) != MATCH_YES) {
            assertions_explain(pattern->where, &messages, subject, lines);
        } else {
            g_string_append_printf(lines, "one was observed at %s s, %s\n", SECONDS(time_ns),
                                   time_ns > get_deadline_ns(executor, member)
                                       ? "too late"
                                       : "too early for this step, and was ignored");
        }
        return;
    }
}

static void append_window(const Step *step, GString *lines)
{
    if (step->earliest_ns == step->latest_ns) {
        g_string_append_printf(lines, "expected at +%s s", SECONDS(step->latest_ns));
    } else {
        g_string_append_printf(lines, "expected between +%s s and +%s s",
                               SECONDS(step->earliest_ns), SECONDS(step->latest_ns));
    }
}

static void fail_missing(StepExecutor *executor, const Step *member, const char *cause)
{
    g_autoptr(GString) lines = g_string_new(NULL);

    g_string_append_printf(lines, "no %s %s\n", member->pattern.description, cause);
    if (member->has_window) {
        append_window(member, lines);
        g_string_append_printf(lines, ", counted from %s s\n",
                               SECONDS(executor_get_time_after_ns(executor, member, 0)));
    }
    explain_mismatch(executor, member, lines);
    history_describe_recent(executor->history, lines);
    executor_fail(executor, member, lines->str);
}

static void expire_step(StepExecutor *executor, const Step *member, int64_t time_ns)
{
    if (member->is_optional || executor->is_lenient) {
        executor_end_step(executor, member, STEP_SKIPPED, time_ns);
        return;
    }
    int64_t start_ns = executor_get_time_after_ns(executor, member, 0);
    int64_t end_ns = get_deadline_ns(executor, member);
    g_autofree char *cause =
        time_ns < end_ns
            ? g_strdup_printf("was observed, and no event is pending at %s s", SECONDS(time_ns))
            : g_strdup_printf("was observed within %s s, counted from %s s",
                              SECONDS(end_ns - start_ns), SECONDS(start_ns));

    fail_missing(executor, member, cause);
}

static void accept_message(StepExecutor *executor, const Step *member,
                           const Observation *observation)
{
    int64_t start_ns = executor_get_time_after_ns(executor, member, 0);
    int64_t offset_ns = observation->time_ns - start_ns;

    executor->cursor = executor->scanned;
    executor_bind_message(executor, member, observation);
    if (executor->is_lenient) {
        executor_end_step(executor, member, STEP_PASSED, observation->time_ns);
        return;
    }
    if (member->has_window && (offset_ns < member->earliest_ns - member->pattern.tolerance_ns ||
                               offset_ns - member->pattern.tolerance_ns > member->latest_ns)) {
        g_autoptr(GString) lines = g_string_new(member->pattern.description);

        g_string_append_c(lines, ' ');
        append_window(member, lines);
        g_string_append_printf(lines, ", %s at %s%s s, counted from %s s",
                               observation->is_delivery ? "delivered" : "sent",
                               offset_ns < 0 ? "" : "+", SECONDS(offset_ns), SECONDS(start_ns));
        executor_fail(executor, member, lines->str);
        return;
    }
    executor_end_step(executor, member, STEP_PASSED, observation->time_ns);
    executor->states[member->slot].is_watching = true;
    executor_check_message(executor, member);
}

/*
 * Returns whether an expect after `group` matches, looking no further than the first required one.
 */
static bool matches_later_step(const StepExecutor *executor, const Step *group,
                               const Observation *observation)
{
    const Script *script = executor->script;
    unsigned last_number = G_MAXUINT;

    for (int slot = group->slot + (int)group->member_count + 1;
         slot < script->slot_count && script->steps[slot].number <= last_number; slot++) {
        const Step *step = &script->steps[slot];

        if (!executor_is_step_enabled(executor, step)) {
            slot += (int)step->member_count;
        } else if (step->kind == STEP_EXPECT) {
            Match match = executor_match(executor, &step->pattern, observation);

            /* After an error, that step evaluates the message again, and fails. */
            if (match == MATCH_YES || match == MATCH_ERROR) {
                return true;
            }
            last_number = step->is_optional ? last_number : step->number;
        }
    }
    return false;
}

static void match_observation(StepExecutor *executor, const Step *group,
                              const Observation *observation)
{
    const Step *member = find_first_pending(executor, group);

    for (; member != NULL; member = find_pending(executor, group, member + 1)) {
        if (observation->time_ns > get_deadline_ns(executor, member)) {
            expire_step(executor, member, get_deadline_ns(executor, member));
            continue;
        }
        Match match = executor_match(executor, &member->pattern, observation);

        if (match == MATCH_YES) {
            accept_message(executor, member, observation);
            return;
        }
        if (match == MATCH_ERROR) {
            executor_fail_where(executor, member, observation);
        }
    }
    if (find_first_required(executor, group) == NULL &&
        matches_later_step(executor, group, observation)) {
        while ((member = find_first_pending(executor, group)) != NULL) {
            executor_end_step(executor, member, STEP_SKIPPED, executor->previous_end_ns);
        }
    }
}

/* Sorts the latest deadline first, and then the last slot. */
static int compare_deadlines(const void *first, const void *second, void *executor)
{
    const Step *a = *(const Step *const *)first;
    const Step *b = *(const Step *const *)second;
    int64_t difference_ns = get_deadline_ns(executor, b) - get_deadline_ns(executor, a);

    return difference_ns != 0 ? (difference_ns > 0) - (difference_ns < 0) : b->slot - a->slot;
}

void executor_begin_expect(StepExecutor *executor, const Step *group)
{
    executor->first_pending = group->kind == STEP_ANY_ORDER ? group + 1 : group;
    executor->first_required = executor->first_pending;
    g_ptr_array_set_size(executor->by_deadline, 0);
    for (const Step *member = executor->first_pending; member <= group + group->member_count;
         member++) {
        g_ptr_array_add(executor->by_deadline, (void *)member);
    }
    g_ptr_array_sort_with_data(executor->by_deadline, compare_deadlines, executor);
}

/* A member must be pending. */
static const Step *find_earliest_deadline(StepExecutor *executor)
{
    GPtrArray *members = executor->by_deadline;

    while (!is_pending(executor, members->pdata[members->len - 1])) {
        g_ptr_array_remove_index(members, members->len - 1);
    }
    return members->pdata[members->len - 1];
}

/* Returns false if `member` must keep waiting. */
static bool expire_if_due(StepExecutor *executor, const Step *member)
{
    int64_t end_ns = get_deadline_ns(executor, member);

    /* In lenient mode, stop waiting when only periodic refreshes are pending. */
    if (executor->is_lenient && !has_explicit_deadline(member)) {
        bool is_idle = sim_kernel_is_periodic_only(executor->kernel);

        if (is_idle) {
            expire_step(executor, member, executor_get_time_ns(executor));
        }
        return is_idle;
    }
    if (executor_wait_until(executor, end_ns)) {
        expire_step(executor, member, end_ns);
        return true;
    }
    /* Only the executor's timer is pending. Do not advance the clock for the default timeout. */
    if (!has_explicit_deadline(member) && !sim_kernel_is_due_by(executor->kernel, end_ns - 1)) {
        expire_step(executor, member, executor_get_time_ns(executor));
        return true;
    }
    return false;
}

static void end_group(StepExecutor *executor, const Step *group)
{
    int64_t end_ns = executor->states[group[1].slot].end_ns;
    bool has_message = false;

    for (const Step *member = group + 1; member <= group + group->member_count; member++) {
        end_ns = MAX(end_ns, executor->states[member->slot].end_ns);
        has_message |= executor->states[member->slot].status == STEP_PASSED;
    }
    executor_end_step(executor, group, has_message ? STEP_PASSED : STEP_SKIPPED, end_ns);
}

bool executor_run_expect(StepExecutor *executor, const Step *group)
{
    while (!executor_has_failed(executor) && find_first_pending(executor, group) != NULL) {
        if (!executor_check_backlog(executor, group, executor->scanned)) {
            break;
        }
        if (executor->scanned < executor->history->end) {
            Observation observation =
                history_get_observation(executor->history, executor->scanned++);

            match_observation(executor, group, &observation);
        } else if (!expire_if_due(executor, find_earliest_deadline(executor))) {
            if (find_first_required(executor, group) != NULL && !executor->is_lenient) {
                history_discard_before(executor->history, executor->scanned);
            }
            return false;
        }
    }
    if (group->kind == STEP_ANY_ORDER && !executor_has_failed(executor)) {
        end_group(executor, group);
    }
    return true;
}

void executor_fail_expect(StepExecutor *executor, const Step *group, const char *cause)
{
    const Step *member = find_first_required(executor, group);

    fail_missing(executor, member != NULL ? member : find_first_pending(executor, group), cause);
}
