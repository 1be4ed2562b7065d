#include "experiments/steps/executor.h"

static Labels get_visible_labels(const StepExecutor *executor)
{
    return (Labels){.names = executor->script->labels,
                    .visible_count = (unsigned)executor->current};
}

static char *expand_template(ModelScript *services, const char *text, GError **error)
{
    const StepExecutor *executor = (const StepExecutor *)services;
    Labels labels = get_visible_labels(executor);
    g_autoptr(Template) template = template_parse(text, &labels, error);
    GString *expanded =
        template != NULL
            ? template_expand(template, &(MessageContext){.by_slot = executor->messages}, false,
                              error)
            : NULL;

    return expanded != NULL ? g_string_free(expanded, FALSE) : NULL;
}

static const ModelMessage *find_labeled_message(ModelScript *services, const char *label)
{
    const StepExecutor *executor = (const StepExecutor *)services;
    Labels labels = get_visible_labels(executor);
    int slot = labels_find(&labels, label, NULL);

    return slot != SLOT_NONE ? executor->messages[slot] : NULL;
}

StepExecutor *executor_new(const Script *script, SimKernel *kernel, ModelNode *nodes,
                           Outcome *outcome, bool is_lenient)
{
    StepExecutor *executor = g_new(StepExecutor, 1);

    *executor = (StepExecutor){
        .services = {expand_template, find_labeled_message},
        .script = script,
        .kernel = kernel,
        .nodes = nodes,
        .outcome = outcome,
        .history = history_new(),
        .is_lenient = is_lenient,
        .next_action = SLOT_NONE,
        .states = g_new0(StepState, script->slot_count),
        .messages = g_new0(const ModelMessage *, script->slot_count),
        .tracked_messages = g_new0(TrackedMessage *, script->slot_count),
        .failure_ns = MODEL_NEVER,
        .silences = g_ptr_array_new(),
        .by_deadline = g_ptr_array_new(),
    };
    for (int slot = 0; slot < script->slot_count;
         slot += (int)script->steps[slot].member_count + 1) {
        StepOutcome step = {.title = g_strdup(script->steps[slot].title)};

        g_array_append_val(outcome->steps, step);
    }
    return executor;
}

static void stop_timer(StepExecutor *executor)
{
    sim_kernel_cancel(executor->kernel, executor->timer);
    executor->timer = 0;
}

void executor_free(StepExecutor *executor)
{
    stop_timer(executor);
    sim_kernel_cancel(executor->kernel, executor->move_timer);
    history_free(executor->history);
    g_ptr_array_unref(executor->silences);
    g_ptr_array_unref(executor->by_deadline);
    g_free(executor->states);
    g_free(executor->messages);
    g_free(executor->tracked_messages);
    g_free(executor);
}

void executor_end_step(StepExecutor *executor, const Step *step, StepStatus status, int64_t time_ns)
{
    bool is_member = step->slot > 0 && step[-1].number == step->number;

    executor->states[step->slot].status = status;
    executor->states[step->slot].end_ns = time_ns;
    if (!is_member || status == STEP_FAILED) {
        StepOutcome *outcome =
            &g_array_index(executor->outcome->steps, StepOutcome, step->number - 1);

        outcome->status = status;
        outcome->time_ns = time_ns;
    }
}

void executor_add_failure(StepExecutor *executor, const Step *step, const char *detail)
{
    g_autofree char *headline = step->section != NULL
                                    ? g_strdup_printf("%s (%s)", step->title, step->section)
                                    : g_strdup(step->title);
    g_autofree char *lines = g_strchomp(g_strdup(detail));

    executor_end_step(executor, step, STEP_FAILED, executor_get_time_ns(executor));
    outcome_add_failure(executor->outcome, step->number, headline, lines);
}

void executor_fail(StepExecutor *executor, const Step *step, const char *detail)
{
    if (executor->is_lenient) {
        executor_end_step(executor, step, STEP_SKIPPED, executor_get_time_ns(executor));
    } else if (!executor_has_failed(executor)) {
        executor->failure_ns = executor_get_time_ns(executor);
        stop_timer(executor);
        executor_add_failure(executor, step, detail);
    }
}

void executor_bind_message(StepExecutor *executor, const Step *step, const Observation *observation)
{
    observation->tracked->ref_count++;
    observation->tracked->steps = g_slist_append(observation->tracked->steps, (void *)step);
    executor->tracked_messages[step->slot] = observation->tracked;
    executor->messages[step->slot] = observation->message;
}

void executor_check_message(StepExecutor *executor, const Step *step)
{
    const GPtrArray *versions = executor->tracked_messages[step->slot]->versions;
    unsigned *checked_count = &executor->states[step->slot].checked_version_count;

    while (*checked_count < versions->len) {
        MessageContext messages = {.by_slot = executor->messages,
                                   .current = versions->pdata[(*checked_count)++]};
        g_autoptr(GString) lines = g_string_new(NULL);

        judgments_check_transmission(step->judgments, &messages, executor->tracked_messages, lines);
        if (lines->len > 0) {
            executor_fail(executor, step, lines->str);
        }
    }
}

static bool has_passed(const StepExecutor *executor, int slot)
{
    return executor->states[slot].status == STEP_PASSED;
}

bool executor_is_step_enabled(const StepExecutor *executor, const Step *step)
{
    return !step->is_omitted &&
           (step->condition == SLOT_NONE || has_passed(executor, step->condition)) &&
           (step->negated_condition == SLOT_NONE || !has_passed(executor, step->negated_condition));
}

int64_t executor_get_time_after_ns(const StepExecutor *executor, const Step *step,
                                   int64_t offset_ns)
{
    int64_t start_ns =
        step->since != SLOT_NONE ? executor->states[step->since].end_ns : executor->previous_end_ns;

    return start_ns + MIN(offset_ns, MODEL_NEVER - 1 - start_ns);
}

void executor_on_timer(void *timer_id)
{
    *(SimEventId *)timer_id = 0;
}

bool executor_wait_until(StepExecutor *executor, int64_t time_ns)
{
    if (executor->timer_ns != time_ns) {
        stop_timer(executor);
    }
    if (executor_get_time_ns(executor) >= time_ns &&
        !sim_kernel_is_due_by(executor->kernel, time_ns)) {
        return true;
    }
    if (executor->timer == 0) {
        executor->timer_ns = time_ns;
        executor->timer = sim_kernel_schedule(executor->kernel, SIM_EVENT_TIMER,
                                              time_ns - executor_get_time_ns(executor),
                                              executor_on_timer, &executor->timer);
    }
    return false;
}

bool executor_check_backlog(StepExecutor *executor, const Step *step, uint64_t position)
{
    if (position >= executor->history->begin) {
        return true;
    }
    if (executor->is_lenient) {
        executor->scanned = executor->history->begin;
        return true;
    }
    g_autofree char *detail = g_strdup_printf(
        "more than %d messages for later steps were observed before this step began;\n"
        "expect them in order, before the step that waits",
        HISTORY_BACKLOG_LIMIT);

    executor_fail(executor, step, detail);
    return false;
}

static void run_action(StepExecutor *executor, const Step *step, GError **error)
{
    ModelNode *node = &executor->nodes[step->node->index];

    if (!model_node_require_up(node, error)) {
        return;
    }
    if (step->action_name != NULL && model_world_is_observed(node->world, MODEL_EVENT_ACTION)) {
        model_world_emit(node->world,
                         &(ModelEvent){.kind = MODEL_EVENT_ACTION,
                                       .node = node,
                                       .action = model_user_action_find(step->action_name),
                                       .text = step->action_name});
    }
    executor->is_in_action = true;
    step->node->type->act(node, step->action, &executor->services, error);
    executor->is_in_action = false;
}

/* Runs an action, an outage or the start of traffic, none of which takes time. */
static void run_command(StepExecutor *executor, const Step *step)
{
    g_autoptr(GError) error = NULL;

    executor_end_step(executor, step, STEP_PASSED, executor_get_time_ns(executor));
    if (step->kind == STEP_ACTION) {
        run_action(executor, step, &error);
    } else if (step->kind == STEP_OUTAGE) {
        model_outage_step_execute(step->outage, executor->nodes->world, &error);
    } else {
        model_traffic_start(step->traffic, executor->nodes->world);
    }
    if (error != NULL) {
        executor_fail(executor, step, error->message);
    }
}

static bool wait_for_duration(StepExecutor *executor, const Step *step)
{
    if (!executor_wait_until(executor,
                             executor_get_time_after_ns(executor, step, step->duration_ns))) {
        return false;
    }
    executor->states[step->slot].is_watching = false;
    executor_end_step(executor, step, STEP_PASSED, executor_get_time_ns(executor));
    executor->silence_from_ns = executor_get_time_ns(executor);
    return true;
}

static void begin_step(StepExecutor *executor, const Step *step)
{
    bool is_check_only = step->kind == STEP_INSPECT ||
                         (step->kind == STEP_SILENCE && step->duration_ns == MODEL_NEVER);

    executor->has_begun = true;
    executor->scanned = executor->cursor;
    for (const Step *member = step; member <= step + step->member_count; member++) {
        if (!executor_is_step_enabled(executor, step) ||
            !executor_is_step_enabled(executor, member)) {
            executor_end_step(executor, member, STEP_SKIPPED, executor->previous_end_ns);
        }
    }
    if (executor->is_lenient && is_check_only) {
        executor_end_step(executor, step, STEP_SKIPPED, executor->previous_end_ns);
        return;
    }
    if (!executor_is_step_enabled(executor, step)) {
        return;
    }
    if (step->kind == STEP_ACTION || step->kind == STEP_OUTAGE || step->kind == STEP_TRAFFIC) {
        run_command(executor, step);
    } else if (step->kind == STEP_INSPECT) {
        executor_run_inspect(executor, step);
    } else if (step->kind == STEP_SILENCE && !executor->is_lenient) {
        executor_begin_silence(executor, step);
    } else if (step->kind == STEP_EXPECT || step->kind == STEP_ANY_ORDER) {
        executor_begin_expect(executor, step);
    }
}

/* Returns whether the step has ended. */
static bool run_step(StepExecutor *executor, const Step *step)
{
    if (executor->is_moved && executor_apply_move(executor, step)) {
        return executor->states[step->slot].status != STEP_NOT_REACHED;
    }
    if (!executor->has_begun) {
        begin_step(executor, step);
    }
    if (executor->states[step->slot].status != STEP_NOT_REACHED || executor_has_failed(executor)) {
        return true;
    }
    return step->kind == STEP_WAIT || step->kind == STEP_SILENCE
               ? wait_for_duration(executor, step)
               : executor_run_expect(executor, step);
}

bool executor_advance(StepExecutor *executor)
{
    while (executor_is_running(executor)) {
        const Step *step = executor_get_step(executor, executor->current);

        if (executor->current > executor->next_action) {
            executor_plan_action(executor);
        }
        if (executor->is_suppressed && executor->current == executor->next_action) {
            return false;
        }
        if (!run_step(executor, step)) {
            return true;
        }
        stop_timer(executor);
        history_discard_before(executor->history, executor->cursor);
        executor->previous_end_ns = executor->states[step->slot].end_ns;
        executor->current += (int)step->member_count + 1;
        executor->has_begun = false;
    }
    return false;
}
