#include "experiments/explore/run_log.h"

#include "models/world/sip_address.h"

RunLog *run_log_new(void)
{
    RunLog *run_log = g_new(RunLog, 1);

    run_log->transmissions = g_array_new(FALSE, FALSE, sizeof(Transmission));
    run_log->actions = g_array_new(FALSE, FALSE, sizeof(PlannedAction));
    run_log->node_events = g_array_new(FALSE, FALSE, sizeof(NodeEvent));
    return run_log;
}

void run_log_free(RunLog *run_log)
{
    g_array_unref(run_log->transmissions);
    g_array_unref(run_log->actions);
    g_array_unref(run_log->node_events);
    g_free(run_log);
}

static void log_node_event(RunLog *run_log, const ModelNode *node, const ModelEvent *event)
{
    NodeEvent node_event = {node->spec, event->time_ns, event->kind == MODEL_EVENT_DELIVERED};

    g_array_append_val(run_log->node_events, node_event);
}

static int compare_id(const void *id, const void *transmission)
{
    uint64_t key = *(const uint64_t *)id;
    uint64_t element = ((const Transmission *)transmission)->id;

    return (key > element) - (key < element);
}

/* Returns NULL for an unnamed message, which is not logged. */
static Transmission *find_transmission(const RunLog *run_log, uint64_t id)
{
    const GArray *transmissions = run_log->transmissions;

    return transmissions->len > 0 ? bsearch(&id, transmissions->data, transmissions->len,
                                            sizeof(Transmission), compare_id)
                                  : NULL;
}

/* Each element of `items` starts with its ExploreFault. */
static void assign_target_numbers(GArray *items, ExploreFault *target)
{
    size_t size = g_array_get_element_size(items);

    target->index = items->len;
    target->transmission_number = 1;
    for (size_t i = items->len; i-- > 0;) {
        const ExploreFault *previous = (const void *)(items->data + i * size);

        if (explore_faults_share_name(previous, target)) {
            target->transmission_number = previous->transmission_number + 1;
            return;
        }
    }
}

static void log_transmission(RunLog *run_log, const ModelEvent *event)
{
    const ModelMessage *message = event->message;

    log_node_event(run_log, message->from, event);
    if (strcmp(message->name, MODEL_MESSAGE_UNNAMED) == 0) {
        return;
    }
    Transmission *original = find_transmission(run_log, message->original_id);
    Transmission added = {
        .target = {.name = g_intern_string(message->name),
                   .from = message->from->spec,
                   .to = message->to->spec,
                   .time_ns = event->time_ns},
        .id = message->id,
        .arrival_index = -1,
        .is_first_transmission = original == NULL,
        .is_reliable = sip_protocol_is_reliable(model_get_sip_protocol(message->protocol)),
    };

    if (original != NULL) {
        original->is_retransmitted = true;
    }
    assign_target_numbers(run_log->transmissions, &added.target);
    g_array_append_val(run_log->transmissions, added);
}

static void log_delivery_or_loss(RunLog *run_log, const ModelEvent *event)
{
    Transmission *transmission = find_transmission(run_log, event->message->id);

    if (event->kind == MODEL_EVENT_DELIVERED) {
        if (transmission != NULL && transmission->arrival_index < 0) {
            transmission->arrival_index = (int)run_log->node_events->len;
        }
        log_node_event(run_log, event->message->to, event);
    } else if (transmission != NULL && !transmission->is_reliable) {
        transmission->is_dropped |= event->loss->cause == SIM_LOSS_DROPPED_BY_FAULT;
        transmission->is_lost_randomly |=
            event->loss->cause == SIM_LOSS_LINK || event->loss->cause == SIM_LOSS_FRAGMENT;
    }
}

static void log_planned_action(RunLog *run_log, const ModelEvent *event)
{
    PlannedAction action = {
        .target = {.kind = EXPLORE_MOVE,
                   .name = model_user_action_names[event->action],
                   .from = event->node->spec,
                   .time_ns = event->time_ns},
        .executed_ns = MODEL_NEVER,
    };

    assign_target_numbers(run_log->actions, &action.target);
    g_array_append_val(run_log->actions, action);
}

static void log_executed_action(RunLog *run_log, const ModelEvent *event)
{
    log_node_event(run_log, event->node, event);
    for (unsigned i = run_log->actions->len; i-- > 0;) {
        PlannedAction *action = &g_array_index(run_log->actions, PlannedAction, i);

        if (action->executed_ns == MODEL_NEVER && action->target.from == event->node->spec &&
            action->target.name == model_user_action_names[event->action]) {
            action->executed_ns = event->time_ns;
            return;
        }
    }
}

static void on_event(void *data, const ModelEvent *event)
{
    if (event->kind == MODEL_EVENT_STACK) {
        if (event->stack->kind == SIP_TRACE_TIMER_FIRED) {
            log_node_event(data, event->node, event);
        }
    } else if (event->kind == MODEL_EVENT_SENT) {
        log_transmission(data, event);
    } else if (event->kind == MODEL_EVENT_ACTION_SCHEDULED) {
        log_planned_action(data, event);
    } else if (event->kind == MODEL_EVENT_ACTION) {
        log_executed_action(data, event);
    } else {
        log_delivery_or_loss(data, event);
    }
}

ModelObserver run_log_start(RunLog *run_log)
{
    unsigned kinds = MODEL_MESSAGE_EVENTS | MODEL_EVENT_BIT(MODEL_EVENT_STACK) |
                     MODEL_EVENT_BIT(MODEL_EVENT_ACTION_SCHEDULED) |
                     MODEL_EVENT_BIT(MODEL_EVENT_ACTION);

    g_array_set_size(run_log->transmissions, 0);
    g_array_set_size(run_log->actions, 0);
    g_array_set_size(run_log->node_events, 0);
    return (ModelObserver){kinds, on_event, run_log};
}
