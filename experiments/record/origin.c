#include "experiments/record/origin.h"

typedef struct {
    const ModelNode *node;
    uint32_t owner;
    SipTimerId id;
    int64_t set_ns;
    int64_t due_ns;
} RunningTimer;

/* Only one node runs at a time, so one current Origin serves all nodes. */
struct OriginTracker {
    GHashTable *running; /* a set of RunningTimer */
    const ModelNode *node;
    int64_t time_ns;
    Origin origin;
    SipTraceSubject transaction;
    GString *method; /* owns the text of transaction.method */
};

static guint hash_timer(gconstpointer key)
{
    const RunningTimer *timer = key;

    return g_direct_hash(timer->node) + timer->owner * SIP_TIMER_COUNT + timer->id;
}

static gboolean is_same_timer(gconstpointer a, gconstpointer b)
{
    const RunningTimer *first = a;
    const RunningTimer *second = b;

    return first->node == second->node && first->owner == second->owner && first->id == second->id;
}

OriginTracker *origin_tracker_new(void)
{
    OriginTracker *tracker = g_new0(OriginTracker, 1);

    tracker->running = g_hash_table_new_full(hash_timer, is_same_timer, g_free, NULL);
    tracker->method = g_string_new(NULL);
    return tracker;
}

void origin_tracker_free(OriginTracker *tracker)
{
    g_hash_table_unref(tracker->running);
    g_string_free(tracker->method, TRUE);
    g_free(tracker);
}

static void on_timer_event(OriginTracker *tracker, const ModelEvent *event)
{
    const SipTraceEvent *stack = event->stack;
    RunningTimer timer = {event->node, stack->subject.id, stack->timer, event->time_ns,
                          event->time_ns};

    if (stack->kind == SIP_TRACE_TIMER_SET) {
        timer.due_ns += MIN(stack->duration_ns, INT64_MAX - event->time_ns);
        g_hash_table_add(tracker->running, g_memdup2(&timer, sizeof timer));
        return;
    }
    if (stack->kind == SIP_TRACE_TIMER_FIRED) {
        const RunningTimer *running = g_hash_table_lookup(tracker->running, &timer);

        timer = running != NULL ? *running : timer;
        tracker->origin.timer = &sip_timer_table[timer.id];
        tracker->origin.timer_set_ns = timer.set_ns;
        tracker->origin.timer_due_ns = timer.due_ns;
    }
    g_hash_table_remove(tracker->running, &timer);
}

static void on_transmit(OriginTracker *tracker, const SipTraceSubject *subject)
{
    if (!subject->is_transaction) {
        return;
    }
    g_string_truncate(tracker->method, 0);
    g_string_append_len(tracker->method, subject->method.data, (gssize)subject->method.length);
    tracker->transaction = *subject;
    tracker->transaction.method = (SipText){tracker->method->str, tracker->method->len};
    tracker->origin.transaction = &tracker->transaction;
}

static void on_stack_event(OriginTracker *tracker, const ModelEvent *event)
{
    /* If the transport refused the last transmission, no message follows it. */
    tracker->origin.transaction = NULL;
    switch (event->stack->kind) {
    case SIP_TRACE_TIMER_SET:
    case SIP_TRACE_TIMER_FIRED:
    case SIP_TRACE_TIMER_STOPPED:
        on_timer_event(tracker, event);
        break;
    case SIP_TRACE_TRANSMIT:
        on_transmit(tracker, &event->stack->subject);
        break;
    case SIP_TRACE_STATE:
    case SIP_TRACE_DISCARD:
        break;
    }
}

static void switch_to_node(OriginTracker *tracker, const ModelNode *node, int64_t time_ns)
{
    if (node != tracker->node || time_ns != tracker->time_ns) {
        tracker->node = node;
        tracker->time_ns = time_ns;
        tracker->origin = (Origin){};
    }
}

Origin origin_tracker_update(OriginTracker *tracker, const ModelEvent *event)
{
    Origin origin = {};

    switch (event->kind) {
    case MODEL_EVENT_STACK:
        switch_to_node(tracker, event->node, event->time_ns);
        on_stack_event(tracker, event);
        origin = tracker->origin;
        break;
    case MODEL_EVENT_SENT:
        switch_to_node(tracker, event->message->from, event->time_ns);
        origin = tracker->origin;
        tracker->origin.transaction = NULL;
        break;
    case MODEL_EVENT_DELIVERED:
    case MODEL_EVENT_ACTION:
    case MODEL_EVENT_TRANSPORT_ERROR:
    case MODEL_EVENT_CRASH:
    case MODEL_EVENT_RESTART:
        tracker->origin = origin;
        break;
    default:
        break;
    }
    return origin;
}
