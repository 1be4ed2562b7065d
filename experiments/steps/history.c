#include "experiments/steps/history.h"

#include "experiments/steps/times.h"
#include "models/world/message_copy.h"

constexpr int MAX_TRACKED_MESSAGES = 2 * HISTORY_BACKLOG_LIMIT;

static void free_tracked_message(void *data)
{
    TrackedMessage *tracked = data;

    g_ptr_array_unref(tracked->versions);
    g_array_unref(tracked->sent_ns);
    g_array_unref(tracked->delivered_ns);
    g_slist_free(tracked->steps);
    g_free(tracked);
}

History *history_new(void)
{
    History *history = g_new0(History, 1);

    history->messages_by_id =
        g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_tracked_message);
    history->backlog = g_array_new(FALSE, FALSE, sizeof(Observation));
    return history;
}

void history_free(History *history)
{
    g_queue_clear(&history->tracked_messages);
    g_hash_table_unref(history->messages_by_id);
    g_array_unref(history->backlog);
    g_free(history);
}

/* A message that is still needed moves to the tail, so that the next call does not examine it. */
static void discard_oldest_message(History *history)
{
    TrackedMessage *tracked = g_queue_pop_head(&history->tracked_messages);

    if (tracked->ref_count > 0 || tracked->in_flight_count > 0) {
        g_queue_push_tail(&history->tracked_messages, tracked);
    } else {
        g_hash_table_remove(history->messages_by_id, &tracked->original_id);
    }
}

static TrackedMessage *start_tracking(History *history, uint64_t original_id)
{
    TrackedMessage *tracked = g_new0(TrackedMessage, 1);

    /* Two for each new message, so that the queue shrinks again after a burst. */
    for (int i = 0; i < 2 && history->tracked_messages.length >= MAX_TRACKED_MESSAGES; i++) {
        discard_oldest_message(history);
    }
    tracked->original_id = original_id;
    tracked->versions = g_ptr_array_new_with_free_func(g_free);
    tracked->sent_ns = g_array_new(FALSE, FALSE, sizeof(int64_t));
    tracked->delivered_ns = g_array_new(FALSE, FALSE, sizeof(int64_t));
    g_queue_push_tail(&history->tracked_messages, tracked);
    g_hash_table_insert(history->messages_by_id, &tracked->original_id, tracked);
    return tracked;
}

static const ModelMessage *store_version(TrackedMessage *tracked, const ModelMessage *message)
{
    for (unsigned i = tracked->versions->len; i-- > 0;) {
        const ModelMessage *version = tracked->versions->pdata[i];

        if (sip_text_equal(version->bytes, message->bytes) &&
            sim_address_equal(&version->source, &message->source) &&
            sim_address_equal(&version->destination, &message->destination) &&
            version->protocol == message->protocol &&
            version->is_protected == message->is_protected) {
            return version;
        }
    }
    ModelMessage *version = model_message_copy(message);

    g_ptr_array_add(tracked->versions, version);
    return version;
}

static void record_recent(History *history, const ModelEvent *event)
{
    const ModelMessage *message = event->message;

    if (event->kind == MODEL_EVENT_SENT) {
        Transmission *slot = &history->recent[history->sent_count++ % HISTORY_RECENT_COUNT];

        *slot = (Transmission){message->id,
                               event->time_ns,
                               message->from,
                               message->to,
                               message->transmission_number,
                               false,
                               ""};
        g_strlcpy(slot->name, message->name, sizeof slot->name);
        history->last_id = message->id;
        return;
    }
    for (size_t i = 0; i < HISTORY_RECENT_COUNT; i++) {
        if (history->recent[i].id == message->id) {
            history->recent[i].is_lost = event->kind == MODEL_EVENT_LOST;
        }
    }
}

bool history_observe(History *history, const ModelEvent *event, bool should_track,
                     Observation *observation)
{
    const ModelMessage *message = event->message;
    bool is_delivery = event->kind == MODEL_EVENT_DELIVERED;
    TrackedMessage *tracked = g_hash_table_lookup(history->messages_by_id, &message->original_id);

    record_recent(history, event);
    if (tracked == NULL && should_track && event->kind == MODEL_EVENT_SENT) {
        tracked = start_tracking(history, message->original_id);
    }
    if (tracked != NULL) {
        tracked->in_flight_count =
            MAX(0, tracked->in_flight_count + (event->kind == MODEL_EVENT_SENT ? 1 : -1));
    }
    if (tracked == NULL || event->kind == MODEL_EVENT_LOST) {
        return false;
    }
    GArray *times = is_delivery ? tracked->delivered_ns : tracked->sent_ns;

    g_array_append_val(times, event->time_ns);
    if (is_delivery && times->len == 1) {
        tracked->last_id_before_delivery = history->last_id;
    }
    const ModelMessage *version = store_version(tracked, message);
    /* If tracking began at a retransmission, the ordinal must count the earlier transmissions. */
    unsigned missed_count =
        ((const ModelMessage *)tracked->versions->pdata[0])->transmission_number - 1;

    *observation =
        (Observation){tracked, version, is_delivery, missed_count + times->len, event->time_ns};
    return true;
}

void history_append(History *history, const Observation *observation)
{
    observation->tracked->ref_count++;
    g_array_append_val(history->backlog, *observation);
    history->end++;
    if (history->backlog->len > HISTORY_BACKLOG_LIMIT) {
        history_discard_before(history, history->begin + 1);
    }
}

Observation history_get_observation(const History *history, uint64_t position)
{
    return g_array_index(history->backlog, Observation, position - history->begin);
}

void history_discard_before(History *history, uint64_t position)
{
    if (position <= history->begin) {
        return;
    }
    for (uint64_t index = history->begin; index < position; index++) {
        history_get_observation(history, index).tracked->ref_count--;
    }
    g_array_remove_range(history->backlog, 0, (unsigned)(position - history->begin));
    history->begin = position;
}

void history_describe_recent(const History *history, GString *lines)
{
    uint64_t first = history->sent_count - MIN(history->sent_count, HISTORY_RECENT_COUNT);

    if (history->sent_count == 0) {
        g_string_append(lines, "no message was sent\n");
    }
    for (uint64_t i = first; i < history->sent_count; i++) {
        const Transmission *sent = &history->recent[i % HISTORY_RECENT_COUNT];

        g_string_append_printf(lines, "%-9s %s s  %s -> %s  %s", i == first ? "last sent" : "",
                               SECONDS(sent->time_ns), sent->from->spec->name,
                               sent->to != NULL ? sent->to->spec->name : "no node", sent->name);
        if (sent->transmission_number > 1) {
            g_string_append_printf(lines, " (transmission %u)", sent->transmission_number);
        }
        g_string_append(lines, sent->is_lost ? ", lost\n" : "\n");
    }
}

bool history_describe_new_branch(const History *history, const TrackedMessage *original,
                                 GString *lines)
{
    const ModelMessage *first = original->versions->pdata[0];

    for (const GList *link = history->tracked_messages.head; link != NULL; link = link->next) {
        const TrackedMessage *tracked = link->data;
        const ModelMessage *other = tracked->versions->pdata[0];

        if (other->id > first->id && other->from == first->from && other->to == first->to &&
            strcmp(other->name, first->name) == 0 && other->parsed->cseq == first->parsed->cseq &&
            sip_text_equal(other->parsed->call_id, first->parsed->call_id) &&
            !sip_text_equal_caseless(other->parsed->via.branch, first->parsed->via.branch)) {
            g_string_append_printf(
                lines, "%s sent %s at %s s with another Via branch, so that is no retransmission\n",
                other->from->spec->name, other->name,
                SECONDS(g_array_index(tracked->sent_ns, int64_t, 0)));
            return true;
        }
    }
    return false;
}
