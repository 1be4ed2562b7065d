#include "experiments/baseline/random_wait.h"

#include "sim/kernel/kernel.h"

/* The limits are exclusive, and allow for a UA's processing time. */
constexpr int64_t PEER_LIMIT_NS = 2100 * SIM_MILLISECOND;
constexpr int64_t OWNER_LIMIT_NS = 4100 * SIM_MILLISECOND;
constexpr uint32_t MAX_RANDOM_RETRY_AFTER_S = 10;

/* The latest rejection that one node received in one call. */
typedef struct {
    uint32_t cseq;
    int64_t delivered_ns;
    bool is_pending;
    bool has_retry_after;
    uint32_t retry_after_s;
} Wait;

GHashTable *random_waits_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
}

static const char *get_range_name(const Wait *wait, int64_t elapsed_ns)
{
    if (wait->has_retry_after) {
        bool is_random = wait->retry_after_s <= MAX_RANDOM_RETRY_AFTER_S;

        return is_random && elapsed_ns / SIM_SECOND == wait->retry_after_s ? "Retry-After" : NULL;
    }
    if (elapsed_ns < PEER_LIMIT_NS) {
        return "0-2s";
    }
    return elapsed_ns < OWNER_LIMIT_NS ? "2.1-4s" : NULL;
}

const char *random_waits_observe(GHashTable *waits, const ModelEvent *event)
{
    const SipMessage *message = event->message->parsed;
    bool is_retry = event->kind == MODEL_EVENT_SENT && message->is_request;
    bool is_rejection = event->kind == MODEL_EVENT_DELIVERED &&
                        (message->status == SIP_STATUS_REQUEST_PENDING ||
                         message->status == SIP_STATUS_SERVER_INTERNAL_ERROR);

    /* Only the UAC waits. A proxy's messages have more than one Via value. */
    if ((!is_retry && !is_rejection) || message->via_count != 1 ||
        (message->method != SIP_METHOD_INVITE && message->method != SIP_METHOD_UPDATE)) {
        return NULL;
    }
    const ModelNode *uac = is_retry ? event->message->from : event->message->to;
    g_autofree char *key = g_strdup_printf("%u %.*s", uac->spec->index,
                                           (int)message->call_id.length, message->call_id.data);
    Wait *wait = g_hash_table_lookup(waits, key);

    if (wait != NULL && message->cseq <= wait->cseq) {
        return NULL;
    }
    if (is_rejection) {
        wait = g_new(Wait, 1);
        *wait = (Wait){.cseq = message->cseq, .delivered_ns = event->time_ns, .is_pending = true};
        wait->has_retry_after =
            message->status == SIP_STATUS_SERVER_INTERNAL_ERROR &&
            sip_message_get_number(message, SIP_HEADER_RETRY_AFTER, &wait->retry_after_s);
        g_hash_table_insert(waits, g_steal_pointer(&key), wait);
        return NULL;
    }
    if (wait == NULL || !wait->is_pending) {
        return NULL;
    }
    wait->is_pending = false;
    return get_range_name(wait, event->time_ns - wait->delivered_ns);
}
