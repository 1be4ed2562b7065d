#include "experiments/check/records.h"

#include "experiments/check/expiry.h"
#include "experiments/check/series.h"
#include "experiments/check/violations.h"
#include "plots/text.h"

/* These limits bound the processing time of one message. Beyond them the verdict is incomplete. */
constexpr int MAX_TRANSACTIONS = 4096;
constexpr int MAX_TRANSACTIONS_AFTER_OVERFLOW = 256;

static Fingerprint hash_address(const SipAddress *address)
{
    uint64_t words[2];

    memcpy(words, address->bytes, sizeof words);
    return check_hash_combine(check_hash_combine(words[0] + address->is_ipv6, words[1]), 0);
}

Host *check_host_get(Checker *checker, const SipAddress *address)
{
    Fingerprint key = check_hash_combine(hash_address(address), BLOCK_HOST);
    Host *host = g_hash_table_lookup(checker->index, &key);

    if (host == NULL) {
        host = check_block_alloc(checker, BLOCK_HOST);
        host->key = key;
        host->lookup_end_ns = -CHECK_NEVER;
        host->address = *address;
        host->address.port = 0;
        g_hash_table_add(checker->index, host);
    }
    return host;
}

Pair *check_pair_get(Checker *checker, const SipAddress *host, const SipAddress *peer)
{
    Fingerprint key = check_hash_combine(
        check_hash_combine(hash_address(host), hash_address(peer) + 1), BLOCK_PAIR);
    Pair *pair = g_hash_table_lookup(checker->index, &key);

    if (pair != NULL) {
        return pair;
    }
    pair = check_block_alloc(checker, BLOCK_PAIR);
    pair->key = key;
    pair->host = check_host_get(checker, host);
    pair->peer = *peer;
    pair->peer.port = 0;
    if (checker->options.describe_host != NULL) {
        checker->options.describe_host(checker->options.data, host, peer, &pair->info);
    }
    pair->info.tolerance_ns = MAX(pair->info.tolerance_ns, checker->options.tolerance_ns);
    pair->min_t1_ns = pair->info.has_timers ? pair->info.timers.t1_ns : CHECK_DEFAULT_T1_NS / 2;
    pair->max_t1_ns = pair->info.has_timers ? pair->info.timers.t1_ns : CHECK_3GPP_T1_NS;
    *(checker->last_pair != NULL ? &checker->last_pair->next : &checker->first_pair) = pair;
    checker->last_pair = pair;
    g_hash_table_add(checker->index, pair);
    return pair;
}

static void close_all_series(Transaction *transaction)
{
    check_series_close(transaction, &transaction->series);
    for (Leg *leg = transaction->legs; leg != NULL; leg = leg->next) {
        check_series_close(transaction, &leg->reliable);
        check_series_close(transaction, &leg->success);
    }
}

void check_transaction_remove(HostCallState *call, Transaction **link)
{
    Transaction *transaction = *link;

    close_all_series(transaction);
    check_requirements_clear(&transaction->subject);
    for (Leg *leg = transaction->legs, *next = NULL; leg != NULL; leg = next) {
        next = leg->next;
        check_block_release(call->checker, BLOCK_LEG, leg);
    }
    for (Transaction *newer = call->transactions; newer != transaction; newer = newer->next) {
        if (newer->parent == transaction) {
            newer->parent = NULL;
        }
    }
    *link = transaction->next;
    call->transaction_count--;
    check_block_release(call->checker, BLOCK_TRANSACTION, transaction);
}

HostCallState *check_call_get(Checker *checker, Pair *pair, SipText call_id)
{
    Fingerprint key = check_hash_combine(sip_text_hash(call_id, pair->host->key), BLOCK_CALL);
    HostCallState *call = pair->host->latest_call;

    if (call == NULL || call->key != key) {
        call = g_hash_table_lookup(checker->index, &key);
    }
    if (call == NULL) {
        call = check_block_alloc(checker, BLOCK_CALL);
        *call = (HostCallState){.key = key, .checker = checker, .host = pair->host};
        g_hash_table_add(checker->index, call);
        check_call_schedule_expiry(call, pair);
    }
    pair->host->latest_call = call;
    if (call->tick <= call->host->restart_tick) {
        check_call_prune(call, INT64_MAX);
        memset(call->nonces, 0, sizeof call->nonces);
        call->tick = checker->tick;
        call->is_strict = pair->info.is_complete && !pair->info.is_slow;
    }
    call->is_strict &= !pair->has_gap;
    check_requirements_expire(call);
    return call;
}

Subject check_make_subject(const Event *event)
{
    return (Subject){.call = event->call, .pair = event->pair, .tick = event->checker->tick};
}

static uint16_t get_peer_port(const Event *event)
{
    return event->message->is_request ? event->observed->destination.port
                                      : event->observed->source.port;
}

void check_call_report_overflow(const HostCallState *call, int limit, const char *records)
{
    CheckReport *report = &call->checker->report;
    char address[SIP_ADDRESS_TEXT_SIZE];
    char seconds[PLOT_SECONDS_SIZE];

    if (report->incomplete_reason == NULL) {
        report->incomplete_reason = g_strdup_printf(
            "at %s s, one Call-ID at %s exceeds the limit of %d %s; not all of them are checked",
            plot_format_seconds(call->checker->now_ns, 3, seconds),
            sip_address_format(&call->host->address, address).data, limit, records);
    }
}

Transaction *check_transaction_new(const Event *event, bool is_client)
{
    const Checker *checker = event->checker;
    HostCallState *call = event->call;

    if (call->transaction_count == MAX_TRANSACTIONS) {
        check_call_report_overflow(call, MAX_TRANSACTIONS, "transactions");
        call->has_overflowed = true;
    }
    while (call->has_overflowed && call->transaction_count >= MAX_TRANSACTIONS_AFTER_OVERFLOW) {
        Transaction **oldest = &call->transactions;

        while ((*oldest)->next != NULL) {
            oldest = &(*oldest)->next;
        }
        check_mark_ambiguous(*oldest);
        check_transaction_remove(call, oldest);
    }
    Transaction *transaction = check_block_alloc(event->checker, BLOCK_TRANSACTION);

    transaction->subject = check_make_subject(event);
    transaction->request = *event->fingerprints;
    transaction->request.label.status = 0;
    transaction->start_ns = transaction->request_ns = transaction->active_ns = event->now_ns;
    transaction->provisional_ns = transaction->final_ns = CHECK_NEVER;
    transaction->cancel_ns = transaction->ack_ns = transaction->trying_ns = CHECK_NEVER;
    transaction->request_count = event->message->is_request;
    transaction->peer_port = get_peer_port(event);
    transaction->is_client = is_client;
    transaction->is_reliable = event->observed->is_reliable;
    transaction->is_start_known =
        checker->options.includes_start ||
        event->now_ns - checker->start_ns > check_get_max_timeout_ns(event->pair);
    transaction->has_offer = event->fingerprints->body.kind == BODY_SDP;
    if (event->message->method == SIP_METHOD_INVITE) {
        SipText tag = SIP_TEXT("100rel");

        transaction->requires_100rel =
            sip_message_has_token(event->message, SIP_HEADER_REQUIRE, tag);
        transaction->supports_100rel =
            transaction->requires_100rel ||
            sip_message_has_token(event->message, SIP_HEADER_SUPPORTED, tag);
    }
    transaction->next = call->transactions;
    call->transactions = transaction;
    call->transaction_count++;
    check_call_schedule_expiry(call, event->pair);
    return transaction;
}

bool check_transaction_has_path(const Transaction *transaction, const Event *event)
{
    return transaction->subject.pair == event->pair &&
           transaction->is_reliable == event->observed->is_reliable &&
           transaction->peer_port == get_peer_port(event);
}

Transaction *check_transaction_find(const Event *event, bool is_client, SipMethod method)
{
    Transaction *on_other_path = NULL;

    for (Transaction *other = event->call->transactions; other != NULL; other = other->next) {
        if (other->request.branch != event->fingerprints->branch || other->is_client != is_client ||
            other->request.label.method != method) {
            continue;
        }
        if (is_client ? check_transaction_has_path(other, event)
                      : other->request.sent_by == event->fingerprints->sent_by) {
            return other;
        }
        if (is_client && on_other_path == NULL) {
            on_other_path = other;
        }
    }
    return on_other_path;
}

bool check_transaction_is_open(const Transaction *transaction, int64_t now_ns)
{
    const Pair *pair = transaction->subject.pair;
    int64_t timeout_ns = check_get_min_timeout_ns(pair);
    int64_t end_ns = transaction->start_ns + timeout_ns;

    if (transaction->final_status != 0 || transaction->is_ambiguous ||
        pair->error_tick > transaction->subject.tick) {
        return false;
    }
    if (check_is_invite(transaction) &&
        (!transaction->is_client || transaction->provisional_status != 0)) {
        /* RFC 3261 9.1: the Proceeding state times out only after a CANCEL. */
        end_ns = transaction->is_client ? transaction->cancel_ns + timeout_ns : CHECK_NEVER;
    } else if (!transaction->is_start_known && !transaction->is_reliable) {
        /* The latest retransmission may have been the last one before the timeout. */
        end_ns = MIN(end_ns, transaction->request_ns + pair->min_t1_ns);
    }
    return now_ns + transaction->subject.pair->info.tolerance_ns < end_ns;
}

void check_mark_ambiguous(Transaction *transaction)
{
    close_all_series(transaction);
    transaction->is_ambiguous = true;
    transaction->subject.call->is_strict = false;
}

Leg *check_leg_find(const Transaction *transaction, Fingerprint tag)
{
    Leg *leg = transaction->legs;

    while (leg != NULL && leg->tag != tag) {
        leg = leg->next;
    }
    return leg;
}

Leg *check_leg_get(Transaction *transaction, Fingerprint tag)
{
    Leg **link = &transaction->legs;

    for (unsigned leg_count = 0; *link != NULL; link = &(*link)->next) {
        if ((*link)->tag == tag) {
            return *link;
        }
        if (++leg_count == CHECK_MAX_DIALOGS) {
            check_call_report_overflow(transaction->subject.call, CHECK_MAX_DIALOGS, "dialogs");
            check_mark_ambiguous(transaction);
            return NULL;
        }
    }
    Leg *leg = check_block_alloc(transaction->subject.call->checker, BLOCK_LEG);
    static const uint8_t initial_states[] = {
        [BODY_NONE] = OFFER_NONE, [BODY_SDP] = OFFER_IN_REQUEST, [BODY_OTHER] = OFFER_COMPLETE};

    leg->tag = tag;
    leg->offer = transaction->request.body;
    leg->offer_state = initial_states[leg->offer.kind];
    *link = leg;
    return leg;
}
