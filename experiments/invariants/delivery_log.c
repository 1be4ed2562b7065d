#include "experiments/invariants/delivery_log.h"

#include "models/world/sip_address.h"

constexpr int TIMEOUT_T1 = 64;

/* For any T2, the last retransmission before a timeout of 64*T1 is sent no earlier than this. */
constexpr int FULL_SCHEDULE_T1 = 31;

/* One message on one hop, with all its retransmissions. */
typedef struct {
    uint64_t call_id; /* a hash, as are the tags */
    uint64_t from_tag;
    uint64_t to_tag;
    const ModelNodeSpec *from;
    const ModelNodeSpec *to;
    SipMethod method;
    unsigned status; /* 0 for a request */
    bool is_reliable;
    bool is_refused; /* its sender got a transport error */
    int64_t first_ns;
    int64_t last_ns;
    int64_t delivered_ns; /* MODEL_NEVER if no transmission was delivered */
} Entry;

struct DeliveryLog {
    GArray *entries;   /* of Entry, indexed by original_id; `from` is NULL in unused entries */
    int64_t *crash_ns; /* by node index: the time of its last crash, or -1 */
};

static uint64_t hash_text(SipText text)
{
    return sip_text_hash(text, 0);
}

static void record_sent(DeliveryLog *log, const ModelMessage *message, int64_t now_ns)
{
    const SipMessage *parsed = message->parsed;

    if (message->original_id >= log->entries->len) {
        g_array_set_size(log->entries, (unsigned)message->original_id + 1);
    }
    Entry *entry = &g_array_index(log->entries, Entry, message->original_id);

    if (entry->from == NULL) {
        *entry = (Entry){
            .call_id = hash_text(parsed->call_id),
            .from_tag = hash_text(parsed->from.tag),
            .to_tag = hash_text(parsed->to.tag),
            .from = message->from->spec,
            .to = message->to->spec,
            .method = parsed->method,
            .status = parsed->is_request ? 0 : parsed->status,
            .first_ns = now_ns,
            .delivered_ns = MODEL_NEVER,
        };
    }
    entry->is_reliable = sip_protocol_is_reliable(model_get_sip_protocol(message->protocol));
    entry->last_ns = now_ns;
}

static void record_transport_error(DeliveryLog *log, const ModelEvent *event)
{
    for (unsigned i = 0; i < log->entries->len; i++) {
        Entry *entry = &g_array_index(log->entries, Entry, i);

        entry->is_refused |= entry->from == event->node->spec &&
                             sim_address_is_same_host(&entry->to->address, event->peer);
    }
}

static void on_event(void *data, const ModelEvent *event)
{
    DeliveryLog *log = data;

    if (event->kind == MODEL_EVENT_SENT) {
        record_sent(log, event->message, event->time_ns);
    } else if (event->kind == MODEL_EVENT_DELIVERED) {
        Entry *entry = &g_array_index(log->entries, Entry, event->message->original_id);

        entry->delivered_ns = MIN(entry->delivered_ns, event->time_ns);
    } else if (event->kind == MODEL_EVENT_TRANSPORT_ERROR) {
        record_transport_error(log, event);
    } else {
        log->crash_ns[event->node->spec->index] = event->time_ns;
    }
}

DeliveryLog *delivery_log_new(ModelWorld *world)
{
    DeliveryLog *log = g_new(DeliveryLog, 1);
    unsigned node_count = model_world_get_node_table(world)->count;
    unsigned kinds = MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED) |
                     MODEL_EVENT_BIT(MODEL_EVENT_TRANSPORT_ERROR) |
                     MODEL_EVENT_BIT(MODEL_EVENT_CRASH);

    log->entries = g_array_sized_new(FALSE, TRUE, sizeof(Entry), 16);
    log->crash_ns = g_new(int64_t, node_count);
    for (unsigned i = 0; i < node_count; i++) {
        log->crash_ns[i] = -1;
    }
    model_world_observe(world, (ModelObserver){kinds, on_event, log});
    return log;
}

void delivery_log_free(DeliveryLog *log)
{
    g_array_unref(log->entries);
    g_free(log->crash_ns);
    g_free(log);
}

/* Returns the call's entry after `entry`, or its first if `entry` is NULL. */
static const Entry *find_next_entry(const DeliveryLog *log, uint64_t call_id, const Entry *entry)
{
    const Entry *first = &g_array_index(log->entries, Entry, 0);

    for (entry = entry != NULL ? entry + 1 : first; entry < first + log->entries->len; entry++) {
        if (entry->from != NULL && entry->call_id == call_id) {
            return entry;
        }
    }
    return NULL;
}

static bool is_opaque(const ModelNodeSpec *node)
{
    return node->type->is_exempt_from_rules || node->type->runs_foreign_code;
}

bool delivery_log_has_opaque_node(const DeliveryLog *log, const ModelCall *call)
{
    uint64_t call_id = hash_text(call->identity.call_id);

    for (const Entry *entry = NULL; (entry = find_next_entry(log, call_id, entry)) != NULL;) {
        if (is_opaque(entry->from) || is_opaque(entry->to)) {
            return true;
        }
    }
    return false;
}

static int64_t get_t1_ns(const Entry *entry)
{
    return model_node_get_peer_timers(entry->from, entry->to)->t1_ns;
}

static bool is_success_of_invite(const Entry *entry)
{
    return entry->method == SIP_METHOD_INVITE && sip_status_is_success(entry->status);
}

/* RFC 6026 7.2: a 2xx is retransmitted end to end, and passes until Timer M fires at any hop. */
static int64_t get_retransmission_t1_ns(const DeliveryLog *log, const Entry *entry)
{
    int64_t t1_ns = get_t1_ns(entry);

    for (const Entry *hop = NULL; is_success_of_invite(entry) &&
                                  (hop = find_next_entry(log, entry->call_id, hop)) != entry;) {
        if (is_success_of_invite(hop) && hop->to_tag == entry->to_tag) {
            t1_ns = MIN(t1_ns, model_node_get_peer_timers(hop->to, hop->from)->t1_ns);
        }
    }
    return t1_ns;
}

/* A loss explains a failure only if the sender retransmitted until its timeout. */
static bool was_retransmitted_until_timeout(const DeliveryLog *log, const Entry *entry)
{
    return entry->is_reliable || entry->is_refused ||
           entry->last_ns - entry->first_ns >=
               FULL_SCHEDULE_T1 * get_retransmission_t1_ns(log, entry);
}

static bool is_request(const Entry *entry, SipMethod method)
{
    return entry->status == 0 && entry->method == method;
}

static bool is_final_of_invite(const Entry *entry)
{
    return entry->method == SIP_METHOD_INVITE && entry->status >= SIP_STATUS_OK;
}

/* RFC 3261 9.1: without a provisional response before Timer B, the INVITE cannot be cancelled. */
static bool are_all_responses_lost(const DeliveryLog *log, const Entry *invite)
{
    int64_t timer_b_ns = invite->first_ns + TIMEOUT_T1 * get_t1_ns(invite);
    bool has_response = false;

    for (const Entry *entry = invite; (entry = find_next_entry(log, invite->call_id, entry));) {
        if (entry->method == SIP_METHOD_INVITE && entry->status != 0 && entry->from == invite->to &&
            entry->to == invite->from) {
            if (entry->delivered_ns <= timer_b_ns) {
                return false;
            }
            has_response = true;
        }
    }
    return has_response && was_retransmitted_until_timeout(log, invite);
}

/* Whether `hop` is on the path of the call's INVITE to `node`. */
static bool is_on_path_to(const DeliveryLog *log, const Entry *hop, const ModelNodeSpec *node)
{
    if (hop->to == node) {
        return true;
    }
    /* An INVITE is forwarded after it arrives, so one backward scan finds the path. */
    const Entry *first = &g_array_index(log->entries, Entry, 0);

    for (const Entry *entry = first + log->entries->len; entry-- > first;) {
        if (entry->from != NULL && entry->call_id == hop->call_id && entry->to == node &&
            is_request(entry, SIP_METHOD_INVITE) && entry->delivered_ns != MODEL_NEVER) {
            if (entry->from == hop->to) {
                return true;
            }
            node = entry->from;
        }
    }
    return false;
}

/*
 * RFC 3261 13.3.1.4: the callee sends a BYE when its 2xx times out. A caller that receives the BYE
 * first has no confirmed dialog to end, and the delayed 2xx then establishes one.
 */
static bool has_overtaken_2xx(const DeliveryLog *log, const ModelCall *call, const Entry *bye)
{
    bool is_delayed = false;

    for (const Entry *entry = NULL; (entry = find_next_entry(log, bye->call_id, entry)) != NULL;) {
        if (is_success_of_invite(entry) && entry->to_tag == bye->from_tag) {
            if (entry->to == call->node->spec && entry->delivered_ns < bye->delivered_ns) {
                return false;
            }
            is_delayed |= entry->first_ns < bye->first_ns;
        }
    }
    return is_delayed;
}

static const char *explain_by_loss(const DeliveryLog *log, const ModelCall *call,
                                   const Entry *entry)
{
    bool is_lost =
        entry->delivered_ns == MODEL_NEVER && was_retransmitted_until_timeout(log, entry);

    if (is_lost && is_request(entry, SIP_METHOD_BYE) &&
        entry->to_tag == hash_text(call->identity.local_tag)) {
        return "every transmission of a BYE was lost";
    }
    if (call->info.state == SIP_CALL_ESTABLISHED) {
        return call->info.is_caller && is_request(entry, SIP_METHOD_BYE) &&
                       entry->to == call->node->spec && entry->delivered_ns != MODEL_NEVER &&
                       entry->from_tag == hash_text(call->identity.remote_tag) &&
                       has_overtaken_2xx(log, call, entry)
                   ? "an outage or a delay held the 2xx until after the callee's BYE"
                   : NULL;
    }
    if (call->info.is_caller) {
        return is_lost && is_final_of_invite(entry)
                   ? "every transmission of a final response was lost"
                   : NULL;
    }
    if (is_lost && is_request(entry, SIP_METHOD_CANCEL) &&
        is_on_path_to(log, entry, call->node->spec)) {
        return "every transmission of a CANCEL was lost";
    }
    if (is_request(entry, SIP_METHOD_INVITE) && are_all_responses_lost(log, entry) &&
        is_on_path_to(log, entry, call->node->spec)) {
        return "every provisional response was lost, so no CANCEL could be sent";
    }
    return NULL;
}

const char *delivery_log_explain_call(const DeliveryLog *log, const ModelCall *call)
{
    uint64_t call_id = hash_text(call->identity.call_id);

    for (const Entry *entry = NULL; (entry = find_next_entry(log, call_id, entry)) != NULL;) {
        const char *explanation = explain_by_loss(log, call, entry);

        if (explanation != NULL) {
            return explanation;
        }
        /* A crash of the call's own node would have removed the call. */
        if (entry->from != call->node->spec &&
            log->crash_ns[entry->from->index] >= entry->first_ns) {
            return "a node crashed in the middle of the call";
        }
    }
    return NULL;
}
