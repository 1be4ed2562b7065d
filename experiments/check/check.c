#include "experiments/check/check.h"

#include "experiments/check/expiry.h"
#include "experiments/check/handlers.h"

/* The longest that a DNS lookup lasts or its failure is cached (RFC 2308 7.1). */
#define LOOKUP_NS (300 * CHECK_SECOND)

/* The keys are already hashes. */
static guint hash_key(gconstpointer key)
{
    return (guint)(*(const Fingerprint *)key >> 16);
}

Checker *checker_new(const CheckOptions *options)
{
    Checker *checker = g_new0(Checker, 1);

    checker->options = *options;
    checker->refresh_end_ns = CHECK_NEVER;
    checker->index = g_hash_table_new(hash_key, g_int64_equal);
    return checker;
}

void checker_free(Checker *checker)
{
    /* Closing a series frees its transmissions. Nothing is open after checker_finish(). */
    check_close_calls(checker);
    for (Pair *pair = checker->first_pair; pair != NULL; pair = pair->next) {
        check_series_flush(checker, pair);
    }
    g_free(checker->report.incomplete_reason);
    g_hash_table_unref(checker->index);
    g_clear_pointer(&checker->findings, g_array_unref);
    g_clear_pointer(&checker->inferences, g_array_unref);
    check_blocks_free(checker);
    g_free(checker);
}

static void advance_time(Checker *checker, int64_t time_ns)
{
    /* The bounds prevent overflow when timers are added and times are subtracted. */
    time_ns = CLAMP(time_ns, -CHECK_NEVER / 4, CHECK_NEVER - CHECK_NEVER / 4);
    if (checker->tick++ == 0) {
        checker->start_ns = checker->now_ns = time_ns;
    }
    checker->now_ns = MAX(checker->now_ns, time_ns);
}

/* Takes ownership of `text`. Retransmissions of a malformed message produce no further finding. */
static void report_malformed(const Event *event, char *text)
{
    Fingerprint fingerprint = check_hash_combine(check_hash_text(event->message->text), 1);
    CheckFinding *finding = NULL;

    if (event->call->malformed != fingerprint) {
        event->call->malformed = fingerprint;
        finding = check_finding_add(event->checker, event->call->host, RULE_MALFORMED,
                                    event->now_ns, event->observed->frame);
    }
    if (finding != NULL) {
        finding->text = text;
    } else {
        g_free(text);
    }
}

static void check_parse_error(const Event *event)
{
    const SipMessage *message = event->message;
    /* RFC 3261 8.2.6.2: a rejection copies header fields from the malformed request. */
    bool is_rejection =
        message->status >= SIP_STATUS_BAD_REQUEST && event->pair->has_received_malformed;

    /* The parser's size limits are not part of the grammar. */
    if (!is_rejection && message->error_status != SIP_STATUS_MESSAGE_TOO_LARGE) {
        report_malformed(event, g_strconcat("the message is malformed: ", message->error, NULL));
    }
    event->call->is_strict = false;
}

static void on_departure(const Event *event)
{
    const SipMessage *message = event->message;

    /* RFC 3261 20.14. The receiver discards the end of the body (18.3). */
    if (message->error == NULL && event->observed->excess_size > 0) {
        report_malformed(
            event, check_format_text(
                       event->fingerprints->label, "has Content-Length %zu for a body of %zu bytes",
                       message->body.length, message->body.length + event->observed->excess_size));
    }
    if (message->error != NULL) {
        check_parse_error(event);
    } else if (!message->is_request) {
        check_server_on_send_response(event);
    } else if (message->method == SIP_METHOD_ACK) {
        check_ack_on_send(event);
    } else {
        check_client_on_send_request(event);
    }
}

/* The host may accept a message that this parser rejects, and a stream may lose its framing. */
static void on_malformed_arrival(const Event *event)
{
    for (Transaction *transaction = event->call->transactions; transaction != NULL;
         transaction = transaction->next) {
        check_mark_ambiguous(transaction);
    }
    event->call->is_strict = false;
    event->pair->has_received_malformed = true;
    event->pair->has_gap |= event->observed->is_reliable;
}

static void on_arrival(const Event *event)
{
    const SipMessage *message = event->message;

    if (message->error != NULL) {
        on_malformed_arrival(event);
    } else if (!message->is_request) {
        check_client_on_receive_response(event);
    } else if (message->method == SIP_METHOD_ACK) {
        check_ack_on_receive(event);
    } else {
        check_server_on_receive_request(event);
    }
}

void checker_observe(Checker *checker, const CheckMessage *message)
{
    Fingerprints fingerprints;
    Event event = {.checker = checker, .observed = message, .message = message->parsed};

    advance_time(checker, message->time_ns);
    check_expire_calls(checker);
    event.now_ns = checker->now_ns;
    for (int is_arrival = message->direction == CHECK_ARRIVAL;
         is_arrival <= (message->direction != CHECK_DEPARTURE); is_arrival++) {
        event.pair = is_arrival ? check_pair_get(checker, &message->destination, &message->source)
                                : check_pair_get(checker, &message->source, &message->destination);
        if (event.pair->info.is_exempt) {
            continue;
        }
        if (event.fingerprints == NULL) {
            check_fingerprints_compute(message->parsed, &fingerprints);
            event.fingerprints = &fingerprints;
        }
        event.call = check_call_get(checker, event.pair, message->parsed->call_id);
        (is_arrival ? on_arrival : on_departure)(&event);
    }
}

void checker_exempt_host(Checker *checker, CheckExemption exemption, int64_t time_ns,
                         const SipAddress *host, const SipAddress *peer)
{
    Host *exempted = check_host_get(checker, host);

    advance_time(checker, time_ns);
    switch (exemption) {
    case CHECK_EXEMPTION_RESTART:
        exempted->previous_restart_tick = exempted->restart_tick;
        exempted->restart_tick = checker->tick;
        exempted->restart_ns = checker->now_ns;
        break;
    case CHECK_EXEMPTION_TRANSPORT_ERROR:
        exempted->error_tick = checker->tick;
        if (peer != NULL) {
            check_pair_get(checker, host, peer)->error_tick = checker->tick;
        }
        break;
    case CHECK_EXEMPTION_LOOKUP:
        exempted->lookup_end_ns = checker->now_ns + LOOKUP_NS;
        break;
    case CHECK_EXEMPTION_GAP:
        check_pair_get(checker, host, peer)->has_gap = true;
        check_pair_get(checker, peer, host)->has_gap = true;
        break;
    }
}

void checker_stop_refreshes(Checker *checker, int64_t time_ns)
{
    checker->refresh_end_ns = MIN(checker->refresh_end_ns, time_ns);
}

static int64_t round_to_millisecond(int64_t time_ns)
{
    return (time_ns + CHECK_MILLISECOND / 2) / CHECK_MILLISECOND * CHECK_MILLISECOND;
}

static void add_inference(Checker *checker, const Pair *pair)
{
    const Estimate *estimate = &pair->estimate;
    CheckInference inference = {
        .host = pair->host->address,
        .peer = pair->peer,
        .t1_ns = round_to_millisecond(estimate->timers.t1_ns),
        .t2_ns = estimate->is_t2_known ? round_to_millisecond(estimate->timers.t2_ns) : 0,
    };

    if (checker->inferences == NULL) {
        checker->inferences = g_array_new(FALSE, FALSE, sizeof inference);
    }
    g_array_append_val(checker->inferences, inference);
    checker->report.inferences = &g_array_index(checker->inferences, CheckInference, 0);
    checker->report.inference_count = checker->inferences->len;
}

static int compare_findings(gconstpointer first, gconstpointer second)
{
    const CheckFinding *a = first;
    const CheckFinding *b = second;

    return (a->time_ns > b->time_ns) - (a->time_ns < b->time_ns);
}

const CheckReport *checker_finish(Checker *checker, int64_t time_ns)
{
    advance_time(checker, time_ns);
    check_close_calls(checker);
    for (Pair *pair = checker->first_pair; pair != NULL; pair = pair->next) {
        check_series_flush(checker, pair);
        if (pair->estimate.timers.t1_ns != 0) {
            add_inference(checker, pair);
        }
    }
    if (checker->findings != NULL) {
        /* g_array_sort() is stable. */
        g_array_sort(checker->findings, compare_findings);
        checker->report.findings = &g_array_index(checker->findings, CheckFinding, 0);
        checker->report.finding_count = checker->findings->len;
    }
    return &checker->report;
}
