#include "experiments/record/picture_events.h"

#include "models/world/sip_address.h"
#include "plots/text.h"

static void add_message(Pictures *pictures, const ModelEvent *event, const Origin *origin)
{
    const ModelMessage *message = event->message;

    /* A node without a transaction layer gets one lane for each method, so the id stays 0. */
    PictureMessage sent = {
        .id = message->id,
        .time_ns = event->time_ns,
        .from = message->from->spec->index,
        .to = message->to->spec->index,
        .bytes = message->bytes,
        .parsed = message->parsed,
        .protocol = model_get_sip_protocol(message->protocol),
        .is_protected = message->is_protected,
        .transmission = {.original_id = message->original_id,
                         .number = message->transmission_number},
        .origin = *origin,
    };

    pictures_add_message(pictures, &sent);
}

static void add_note(Ladder *ladder, const ModelEvent *event, LadderNoteKind kind,
                     const char *label, const char *remark)
{
    ladder_add_note(ladder,
                    &(LadderNote){kind, event->time_ns, event->node->spec->index, label, remark});
}

static void add_timer_expiry(Ladder *ladder, const ModelEvent *event)
{
    const SipTraceSubject *subject = &event->stack->subject;
    const SipTimerInfo *timer = &sip_timer_table[event->stack->timer];

    if (timer->is_retransmission) {
        return;
    }
    g_autofree char *name = pictures_format_timer(timer);
    g_autofree char *method = sip_text_dup(subject->method);
    g_autofree char *label =
        subject->is_transaction ? g_strdup_printf("%s (%s)", name, method) : g_strdup(name);

    add_note(ladder, event, LADDER_NOTE_TIMER, label, timer->section);
}

/* Omitted for a node without a column, so that a DNS or DHCP server does not get one. */
static void add_network_error(Ladder *ladder, const ModelEvent *event, const char *label,
                              const char *remark)
{
    if (ladder_is_node_visible(ladder, event->node->spec->index)) {
        add_note(ladder, event, LADDER_NOTE_ERROR, label, remark);
    }
}

static void add_undeliverable(Ladder *ladder, const ModelEvent *event)
{
    const ModelMessage *message = event->message;
    char peer[SIM_ADDRESS_TEXT_SIZE];
    g_autofree char *label =
        g_strconcat("cannot send ", message->bytes.length > 0 ? message->name : "a message", NULL);
    g_autofree char *cause =
        event->peer != NULL
            ? g_strdup_printf("to %s: %s", sim_address_format(event->peer, peer), event->text)
            : g_strdup(event->text);

    add_note(ladder, event, LADDER_NOTE_ERROR, label, cause);
}

static void add_outage(Ladder *ladder, const ModelEvent *event)
{
    const char *node = event->node != NULL ? event->node->spec->name : NULL;
    g_autofree char *label = NULL;

    if (event->kind == MODEL_EVENT_CRASH || event->kind == MODEL_EVENT_RESTART) {
        label =
            g_strconcat(node, event->kind == MODEL_EVENT_CRASH ? " crashes" : " restarts", NULL);
    } else {
        label = g_strdup_printf("link %s %s%s%s", event->text,
                                event->kind == MODEL_EVENT_LINK_UP ? "up" : "down",
                                node != NULL ? " from " : "", node != NULL ? node : "");
    }
    ladder_add_banner(ladder, event->time_ns, label);
}

static void add_to_ladder(Ladder *ladder, const ModelEvent *event)
{
    g_autofree char *cause = event->loss != NULL ? sim_loss_format(event->loss) : NULL;
    char peer[SIM_ADDRESS_TEXT_SIZE];

    switch (event->kind) {
    case MODEL_EVENT_LOST:
        ladder_mark_lost(ladder, event->message->id, cause);
        break;
    case MODEL_EVENT_DELIVERED:
        ladder_mark_delivered(ladder, event->message->id, event->time_ns);
        break;
    case MODEL_EVENT_UNDELIVERABLE:
        add_undeliverable(ladder, event);
        break;
    case MODEL_EVENT_PACKET_LOST:
        add_network_error(ladder, event, "packet lost", cause);
        break;
    case MODEL_EVENT_TRANSPORT_ERROR:
        add_network_error(ladder, event, event->text, sim_address_format(event->peer, peer));
        break;
    case MODEL_EVENT_CRASH:
    case MODEL_EVENT_RESTART:
    case MODEL_EVENT_LINK_DOWN:
    case MODEL_EVENT_LINK_UP:
        add_outage(ladder, event);
        break;
    case MODEL_EVENT_ACTION:
        add_note(ladder, event, LADDER_NOTE_ACTION, event->text, NULL);
        break;
    case MODEL_EVENT_STACK:
        if (event->stack->kind == SIP_TRACE_TIMER_FIRED) {
            add_timer_expiry(ladder, event);
        } else if (event->stack->kind == SIP_TRACE_DISCARD) {
            add_note(ladder, event, LADDER_NOTE_ERROR, "discards a message", event->stack->cause);
        }
        break;
    default:
        break;
    }
}

/* A state has the same colour in every plot. */
static unsigned get_state_colour(const char *state)
{
    static const char *const states[TIMING_COLOUR_COUNT - 1] = {
        "Calling", "Trying", "Proceeding", "Completed", "Confirmed", "Accepted",
    };
    unsigned colour = 0;

    while (colour < G_N_ELEMENTS(states) && strcmp(states[colour], state) != 0) {
        colour++;
    }
    return colour;
}

static void add_state(Pictures *pictures, const ModelEvent *event, const Origin *origin)
{
    const SipTraceEvent *stack = event->stack;
    TimingLane *lane =
        pictures_get_transaction_lane(pictures, event->node->spec->index, &stack->subject);
    char seconds[PLOT_SECONDS_SIZE];

    if (!stack->is_terminated) {
        timing_enter_state(lane, event->time_ns, stack->to, get_state_colour(stack->to));
    } else if (origin->timer == NULL || origin->timer->is_retransmission) {
        /* A retransmission timer ends a transaction only through a transport error. */
        timing_end_lane(lane, event->time_ns, stack->cause != NULL ? stack->cause : "", false);
    } else {
        g_autofree char *name = pictures_format_timer(origin->timer);
        g_autofree char *cause =
            g_strdup_printf("%s, %s s", name,
                            plot_format_seconds(event->time_ns - origin->timer_set_ns, 0, seconds));

        timing_end_lane(lane, event->time_ns, cause, true);
    }
}

/* The lane is also removed, because a restarted node reuses transaction ids. */
static gboolean end_lane_in_crash(void *lane_key, void *lane, void *crash_event)
{
    const PictureLaneKey *key = lane_key;
    const ModelEvent *crash = crash_event;
    bool has_ended = key->node == crash->node->spec->index && key->transaction_id != 0;

    if (has_ended) {
        timing_end_lane(lane, crash->time_ns, "crash", false);
    }
    return has_ended;
}

static void add_to_timing(Pictures *pictures, const ModelEvent *event, const Origin *origin)
{
    if (event->kind == MODEL_EVENT_LOST) {
        timing_mark_lost(pictures->timing, event->message->id);
    } else if (event->kind == MODEL_EVENT_DELIVERED) {
        timing_mark_delivered(pictures->timing, event->message->id);
    } else if (event->kind == MODEL_EVENT_CRASH) {
        g_hash_table_foreach_remove(pictures->lanes, end_lane_in_crash, (void *)event);
    } else if (event->kind == MODEL_EVENT_STACK && event->stack->kind == SIP_TRACE_STATE &&
               event->stack->subject.is_transaction) {
        add_state(pictures, event, origin);
    }
}

void pictures_add_event(Pictures *pictures, const ModelEvent *event, const Origin *origin)
{
    if (event->kind == MODEL_EVENT_SENT) {
        add_message(pictures, event, origin);
        return;
    }
    add_to_ladder(pictures->ladder, event);
    if (pictures->timing != NULL) {
        add_to_timing(pictures, event, origin);
    }
}
