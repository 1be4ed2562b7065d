#include "experiments/metrics/exchanges.h"

#include "experiments/metrics/sessions.h"

constexpr int STATUS_PAYMENT_REQUIRED = 402;
constexpr int NO_TIME = -1;

/* The phases of an Exchange. */
typedef enum {
    PHASE_TRANSACTION,
    PHASE_RETRY, /* after a recoverable failure; the next request continues the attempt */
} Phase;

typedef struct {
    SipHashLink link; /* the 64-bit hash is the key; collisions are negligible */
    GList node;
    int64_t deadline_ns;
    int64_t timeout_ns; /* 64*T1 */
    Phase phase;
    SipMethod method;
    bool is_attempt; /* an INVITE outside a dialog, a REGISTER or a BYE */
    bool is_cancelled;
    unsigned transmission_count;
    unsigned status; /* of the response that led to PHASE_RETRY */
    int64_t sent_ns;
    int64_t attempt_ns;
    int64_t progress_ns;     /* of the attempt's first provisional response other than 100 */
    int64_t final_ns;        /* of a failure in PHASE_RETRY, or NO_TIME */
    uint64_t to_tag;         /* a hash; separates the requests of forked dialogs */
    uint64_t transaction_id; /* the latest; a fall-back or fail-over starts another */
} Exchange;

struct Exchanges {
    Meter *meter;
    Sessions sessions;
    SipHashTable by_key;
    GQueue timed;   /* in the order in which their deadlines were set */
    GQueue untimed; /* without a deadline */
};

/* The branch is omitted, so that all transactions of one request have the same key. */
static uint64_t compute_request_key(const ModelNode *node, const SipMessage *message,
                                    SipMethod method)
{
    uint64_t seed = (uint64_t)node->spec->index << 40 | (uint64_t)method << 32 | message->cseq;

    return sip_text_hash(message->call_id, seed);
}

/* Forking can give one call several dialogs, each with its BYE. */
static uint64_t compute_retry_key(const ModelNode *node, const SipMessage *message)
{
    uint64_t seed =
        (uint64_t)PHASE_RETRY << 62 | (uint64_t)node->spec->index << 40 | message->method;

    return sip_text_hash(message->method == SIP_METHOD_BYE ? message->to.tag : (SipText){},
                         sip_text_hash(message->call_id, seed));
}

static GQueue *get_queue(Exchanges *exchanges, const Exchange *exchange)
{
    return exchange->deadline_ns == MODEL_NEVER ? &exchanges->untimed : &exchanges->timed;
}

static void set_deadline(Exchanges *exchanges, Exchange *exchange, int64_t deadline_ns)
{
    g_queue_unlink(get_queue(exchanges, exchange), &exchange->node);
    exchange->deadline_ns = deadline_ns;
    g_queue_push_tail_link(get_queue(exchanges, exchange), &exchange->node);
}

static void enter_phase(Exchanges *exchanges, Exchange *exchange, Phase phase, uint64_t key)
{
    exchange->phase = phase;
    sip_hash_table_remove(&exchanges->by_key, &exchange->link);
    sip_hash_table_add(&exchanges->by_key, &exchange->link, key);
}

static void remove_exchange(Exchanges *exchanges, Exchange *exchange)
{
    g_queue_unlink(get_queue(exchanges, exchange), &exchange->node);
    sip_hash_table_remove(&exchanges->by_key, &exchange->link);
    g_free(exchange);
}

static void add_sample(Exchanges *exchanges, const Exchange *exchange, MetricFamily family,
                       int64_t value)
{
    if (family < METRIC_FIRST_PER_METHOD) {
        meter_add(exchanges->meter, (MetricKey){family, ""}, exchange->attempt_ns, value);
    } else {
        meter_add(exchanges->meter,
                  (MetricKey){family, metric_get_method_subject(exchange->method)},
                  exchange->sent_ns, value);
    }
}

static bool is_redirection(unsigned status)
{
    return status / 100 == 3;
}

/* RFC 6076 counts these responses neither as successes nor as failures. */
static bool is_retry_status(unsigned status)
{
    return is_redirection(status) || sip_status_is_challenge(status) ||
           status == STATUS_PAYMENT_REQUIRED;
}

static void measure_session_attempt(Exchanges *exchanges, const Exchange *exchange, unsigned status,
                                    int64_t time_ns)
{
    bool is_success = sip_status_is_success(status);
    bool has_reached_callee = is_success || status == SIP_STATUS_TEMPORARILY_UNAVAILABLE ||
                              status == SIP_STATUS_BUSY_HERE ||
                              status == SIP_STATUS_BUSY_EVERYWHERE || status == SIP_STATUS_DECLINE;

    if (!is_redirection(status)) {
        add_sample(exchanges, exchange, METRIC_SER, is_success);
        add_sample(exchanges, exchange, METRIC_SEER, has_reached_callee);
    }
    add_sample(exchanges, exchange, METRIC_ISA,
               status == SIP_STATUS_REQUEST_TIMEOUT || status == SIP_STATUS_SERVER_INTERNAL_ERROR ||
                   status == SIP_STATUS_SERVICE_UNAVAILABLE || status == SIP_STATUS_SERVER_TIMEOUT);
    if (time_ns != NO_TIME) {
        int64_t response_ns = exchange->progress_ns != NO_TIME ? exchange->progress_ns : time_ns;

        add_sample(exchanges, exchange, is_success ? METRIC_SRD : METRIC_SRD_FAILED,
                   response_ns - exchange->attempt_ns);
    }
    if (!is_success) {
        add_sample(exchanges, exchange, METRIC_SCR, 0);
        return;
    }
    add_sample(exchanges, exchange, METRIC_SETUP_DELAY, time_ns - exchange->attempt_ns);
    meter_add(exchanges->meter, (MetricKey){METRIC_GOODPUT, ""}, time_ns, !exchange->is_cancelled);
}

/* `time_ns` is that of the final response, or NO_TIME if there was none. */
static void measure_attempt(Exchanges *exchanges, const Exchange *exchange, unsigned status,
                            int64_t time_ns)
{
    bool is_success = sip_status_is_success(status);

    if (exchange->method == SIP_METHOD_INVITE) {
        measure_session_attempt(exchanges, exchange, status, time_ns);
        return;
    }
    if (exchange->method == SIP_METHOD_REGISTER) {
        add_sample(exchanges, exchange, METRIC_IRA, !is_success && !is_retry_status(status));
    }
    if (is_success) {
        add_sample(exchanges, exchange,
                   exchange->method == SIP_METHOD_BYE ? METRIC_SDD : METRIC_RRD,
                   time_ns - exchange->attempt_ns);
    }
}

static void measure_transaction(Exchanges *exchanges, const Exchange *exchange, bool has_timed_out)
{
    add_sample(exchanges, exchange, METRIC_SENDS, exchange->transmission_count);
    add_sample(exchanges, exchange, METRIC_TIMEOUTS, has_timed_out);
}

/* RFC 3261 8.1.3.1: a timeout is treated as a 408. */
static void expire_exchange(Exchanges *exchanges, Exchange *exchange)
{
    if (exchange->phase == PHASE_TRANSACTION) {
        measure_transaction(exchanges, exchange, true);
        exchange->status = SIP_STATUS_REQUEST_TIMEOUT;
    }
    if (exchange->is_attempt) {
        measure_attempt(exchanges, exchange, exchange->status, exchange->final_ns);
    }
    remove_exchange(exchanges, exchange);
}

/* Nodes differ in T1, so the queue is not sorted by deadline and may hold expired exchanges. */
static Exchange *expire_if_due(Exchanges *exchanges, Exchange *exchange, int64_t now_ns)
{
    if (exchange != NULL && exchange->deadline_ns < now_ns) {
        expire_exchange(exchanges, exchange);
        return NULL;
    }
    return exchange;
}

static Exchange *find_exchange(Exchanges *exchanges, uint64_t key, int64_t now_ns)
{
    return expire_if_due(exchanges, (Exchange *)sip_hash_table_find(&exchanges->by_key, key),
                         now_ns);
}

/* Finds the request that `message` repeats, in any transaction, or answers in its latest one. */
static Exchange *find_request(Exchanges *exchanges, const ModelMessage *message, SipMethod method,
                              int64_t now_ns)
{
    const SipMessage *parsed = message->parsed;
    uint64_t key =
        compute_request_key(parsed->is_request ? message->from : message->to, parsed, method);

    SIP_HASH_TABLE_FOR_EACH (Exchange, exchange, link, &exchanges->by_key, key) {
        if (parsed->is_request ? exchange->to_tag == sip_text_hash(parsed->to.tag, 0)
                               : exchange->transaction_id == message->transaction_id) {
            return expire_if_due(exchanges, exchange, now_ns);
        }
    }
    return NULL;
}

static int64_t get_timeout_ns(const ModelMessage *sent)
{
    const ModelNodeSpec *sender = sent->from->spec;

    return sip_timers_get_duration_ns(
        sent->to != NULL ? model_node_get_peer_timers(sender, sent->to->spec) : &sender->timers,
        SIP_TIMER_F, false);
}

static Exchange *start_exchange(Exchanges *exchanges, const ModelMessage *sent, int64_t now_ns)
{
    const SipMessage *request = sent->parsed;
    uint64_t key = compute_request_key(sent->from, request, request->method);
    bool is_attempt = request->method == SIP_METHOD_REGISTER || request->method == SIP_METHOD_BYE ||
                      (request->method == SIP_METHOD_INVITE && request->to.tag.length == 0);
    Exchange *exchange =
        is_attempt ? find_exchange(exchanges, compute_retry_key(sent->from, request), now_ns)
                   : NULL;

    if (exchange != NULL) {
        enter_phase(exchanges, exchange, PHASE_TRANSACTION, key);
    } else {
        exchange = g_new(Exchange, 1);
        *exchange = (Exchange){
            .node.data = exchange,
            .deadline_ns = MODEL_NEVER,
            .method = request->method,
            .is_attempt = is_attempt,
            .attempt_ns = now_ns,
            .progress_ns = NO_TIME,
        };
        sip_hash_table_add(&exchanges->by_key, &exchange->link, key);
        g_queue_push_tail_link(&exchanges->untimed, &exchange->node);
    }
    exchange->transmission_count = 0;
    exchange->sent_ns = now_ns;
    exchange->final_ns = NO_TIME;
    exchange->to_tag = sip_text_hash(request->to.tag, 0);
    return exchange;
}

/*
 * RFC 3261 9.1: the INVITE times out 64*T1 after its CANCEL. Returns false if another node
 * originated it.
 */
static bool cancel_invite(Exchanges *exchanges, const ModelMessage *sent, int64_t now_ns)
{
    Exchange *invite = find_request(exchanges, sent, SIP_METHOD_INVITE, now_ns);

    if (invite != NULL) {
        invite->is_cancelled = true;
        set_deadline(exchanges, invite, MIN(invite->deadline_ns, now_ns + invite->timeout_ns));
    }
    return invite != NULL;
}

static void on_request_sent(Exchanges *exchanges, const ModelMessage *sent, int64_t now_ns)
{
    SipMethod method = sent->parsed->method;
    Exchange *exchange = find_request(exchanges, sent, method, now_ns);
    bool is_new_transaction = sent->transmission_number == 1;

    /* RFC 3263 4.3: a fail-over continues the attempt, but RFC 6076 4.2 counts each Timer F. */
    if (exchange != NULL && is_new_transaction && exchange->deadline_ns == now_ns) {
        if (method == SIP_METHOD_REGISTER) {
            expire_exchange(exchanges, g_steal_pointer(&exchange));
        } else {
            measure_transaction(exchanges, exchange, true);
            exchange->transmission_count = 0;
            exchange->sent_ns = now_ns;
        }
    }
    if (exchange == NULL && is_new_transaction &&
        (method != SIP_METHOD_CANCEL || cancel_invite(exchanges, sent, now_ns))) {
        exchange = start_exchange(exchanges, sent, now_ns);
    }
    if (exchange == NULL) {
        return;
    }
    if (is_new_transaction) {
        exchange->transaction_id = sent->transaction_id;
        exchange->timeout_ns = get_timeout_ns(sent);
        set_deadline(exchanges, exchange, now_ns + exchange->timeout_ns);
    }
    exchange->transmission_count += sent->to != NULL;
}

/* RFC 6076 4.4: a disconnect continues after a recoverable error, such as a 503 with Retry-After.
 */
static int64_t get_retry_after_ns(const SipMessage *response)
{
    uint32_t retry_after_s = 0;

    sip_message_get_number(response, SIP_HEADER_RETRY_AFTER, &retry_after_s);
    return retry_after_s * SIP_SECOND;
}

/* How long after a final response a new request continues the attempt, or NO_TIME. */
static int64_t get_retry_window_ns(const Exchange *exchange, const SipMessage *response)
{
    if (exchange->method == SIP_METHOD_BYE && !sip_status_is_success(response->status)) {
        return get_retry_after_ns(response) + exchange->timeout_ns;
    }
    if (is_retry_status(response->status)) {
        return exchange->timeout_ns;
    }
    /* RFC 3263 4.3: a fail-over follows at once. */
    return exchange->method == SIP_METHOD_INVITE &&
                   response->status == SIP_STATUS_SERVICE_UNAVAILABLE
               ? 0
               : NO_TIME;
}

static void on_final_response(Exchanges *exchanges, Exchange *exchange, const ModelMessage *message,
                              int64_t now_ns)
{
    const SipMessage *response = message->parsed;
    int64_t retry_window_ns =
        exchange->is_attempt ? get_retry_window_ns(exchange, response) : NO_TIME;

    measure_transaction(exchanges, exchange, false);
    if (sip_status_is_success(response->status)) {
        add_sample(exchanges, exchange, METRIC_FINAL_DELAY, now_ns - exchange->sent_ns);
    }
    if (retry_window_ns != NO_TIME) {
        exchange->final_ns = is_retry_status(response->status) ? NO_TIME : now_ns;
        exchange->status = response->status;
        enter_phase(exchanges, exchange, PHASE_RETRY, compute_retry_key(message->to, response));
        set_deadline(exchanges, exchange, now_ns + retry_window_ns);
        return;
    }
    if (exchange->is_attempt) {
        measure_attempt(exchanges, exchange, response->status, now_ns);
    }
    if (exchange->is_attempt && exchange->method == SIP_METHOD_INVITE &&
        sip_status_is_success(response->status)) {
        sessions_add(&exchanges->sessions, message, exchange->attempt_ns, now_ns);
    }
    remove_exchange(exchanges, exchange);
}

static void on_response_delivered(Exchanges *exchanges, const ModelMessage *message, int64_t now_ns)
{
    const SipMessage *response = message->parsed;
    Exchange *exchange = find_request(exchanges, message, response->method, now_ns);

    if (exchange == NULL) {
        return;
    }
    if (!sip_status_is_provisional(response->status)) {
        on_final_response(exchanges, exchange, message, now_ns);
        return;
    }
    if (response->status != SIP_STATUS_TRYING && exchange->progress_ns == NO_TIME) {
        exchange->progress_ns = now_ns;
    }
    if (exchange->method == SIP_METHOD_INVITE && !exchange->is_cancelled) {
        set_deadline(exchanges, exchange, MODEL_NEVER);
    }
}

/* Only at its UAC does a request have one Via, or none if it has no next hop. */
static bool is_at_originator(const ModelEvent *event)
{
    bool has_own_via = event->kind != MODEL_EVENT_UNDELIVERABLE || event->peer != NULL;

    return event->message->parsed->via_count == has_own_via;
}

/* The time for which a session waits for the 2xx to its BYE after this event, or 0 for no change.
 */
static int64_t get_bye_timeout_ns(const ModelEvent *event)
{
    const ModelMessage *message = event->message;
    bool is_new = event->kind != MODEL_EVENT_DELIVERED && message->transmission_number == 1;

    if (is_new && message->parsed->is_request && is_at_originator(event)) {
        return get_timeout_ns(message);
    }
    return is_new && message->parsed->status >= SIP_STATUS_OK &&
                   !sip_status_is_success(message->parsed->status)
               ? get_retry_after_ns(message->parsed) + get_timeout_ns(message)
               : 0;
}

static void on_event(void *data, const ModelEvent *event)
{
    Exchanges *exchanges = data;
    const SipMessage *message = event->message->parsed;

    for (Exchange *oldest; (oldest = g_queue_peek_head(&exchanges->timed)) != NULL &&
                           oldest->deadline_ns < event->time_ns;) {
        expire_exchange(exchanges, oldest);
    }
    if ((message->error != NULL && message->via_count > 0) || message->call_id.length == 0 ||
        message->method == SIP_METHOD_ACK) {
        return;
    }
    if (message->method == SIP_METHOD_BYE) {
        sessions_on_bye(&exchanges->sessions, event, get_bye_timeout_ns(event));
    }
    if (!is_at_originator(event)) {
        return;
    }
    if (event->kind != MODEL_EVENT_DELIVERED && message->is_request) {
        on_request_sent(exchanges, event->message, event->time_ns);
    } else if (event->kind == MODEL_EVENT_DELIVERED && !message->is_request) {
        on_response_delivered(exchanges, event->message, event->time_ns);
    }
}

Exchanges *exchanges_new(Meter *meter)
{
    Exchanges *exchanges = g_new0(Exchanges, 1);

    exchanges->meter = meter;
    exchanges->sessions.meter = meter;
    meter_add(meter, (MetricKey){METRIC_GOODPUT, ""}, 0, 0);
    return exchanges;
}

ModelObserver exchanges_get_observer(Exchanges *exchanges)
{
    return (ModelObserver){
        .kinds = MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED) |
                 MODEL_EVENT_BIT(MODEL_EVENT_UNDELIVERABLE),
        .on_event = on_event,
        .data = exchanges,
    };
}

/* A request whose outcome is still open is not counted. */
void exchanges_finish(Exchanges *exchanges, int64_t silent_until_ns)
{
    for (Exchange *exchange; (exchange = g_queue_peek_head(&exchanges->timed)) != NULL ||
                             (exchange = g_queue_peek_head(&exchanges->untimed)) != NULL;) {
        if ((exchange->phase == PHASE_RETRY && exchange->final_ns != NO_TIME) ||
            (exchange->deadline_ns != MODEL_NEVER && exchange->deadline_ns <= silent_until_ns)) {
            expire_exchange(exchanges, exchange);
        } else {
            remove_exchange(exchanges, exchange);
        }
    }
    sessions_finish(&exchanges->sessions, silent_until_ns);
    sip_hash_table_clear(&exchanges->by_key);
    g_free(exchanges);
}
