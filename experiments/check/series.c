#include "experiments/check/series.h"

#include "experiments/check/records.h"
#include "experiments/check/violations.h"
#include "plots/text.h"

constexpr int BATCH_SIZE = 16; /* the number of series in one inference of the timers */

typedef struct {
    const char *timer;
    const char *timeout;
    const char *section;
    const char *stop_message;
} SeriesText;

static const SeriesText series_texts[] = {
    [SERIES_TIMER_A] = {"Timer A", "Timer B", "RFC 3261 17.1.1.2", "a response"},
    [SERIES_TIMER_E] = {"Timer E", "Timer F", "RFC 3261 17.1.2.2", "the final response"},
    [SERIES_TIMER_G] = {"Timer G", "Timer H", "RFC 3261 17.2.1", "the ACK"},
    [SERIES_2XX] = {"its timer", "the wait for the ACK", "RFC 3261 13.3.1.4", "the ACK"},
    [SERIES_RELIABLE_1XX] = {"its timer", "the wait for the PRACK", "RFC 3262 3", "the PRACK"},
};

/* A 2xx and a reliable 1xx are retransmitted end to end, on any transport. */
static bool is_hop_by_hop(SeriesKind kind)
{
    return kind != SERIES_2XX && kind != SERIES_RELIABLE_1XX;
}

void check_series_start(const Event *event, Transaction *transaction, Series *series,
                        SeriesKind kind)
{
    bool is_first_message = transaction->is_client || transaction->provisional_status == 0;
    /* TCP may have delayed a message that is observed on the wire. */
    bool is_timed = !event->observed->is_reliable ||
                    (!is_hop_by_hop(kind) && event->observed->direction == CHECK_DEPARTURE);

    check_series_close(transaction, series);
    *series = (Series){
        .label = event->fingerprints->label,
        .text = check_hash_text(event->message->text),
        .first = {event->now_ns, event->observed->frame, false},
        .proceeding_ns = CHECK_NEVER,
        .release_ns = CHECK_NEVER,
        .stop_ns = CHECK_NEVER,
        .kind = kind,
        .is_timed = kind != SERIES_NONE && is_timed && !event->pair->info.is_slow,
        .is_start_known = transaction->is_start_known || !is_first_message,
    };
    series->may_start_triggered = !transaction->is_client && !series->is_start_known;
}

/* RFC 3261 17.2.1: a retransmitted request triggers the response, independently of any timer. */
static bool is_triggered_by_request(const Event *event, const Transaction *transaction)
{
    int64_t reaction_ns = check_get_deadline_ns(event) - event->now_ns;

    if (transaction->is_client) {
        return false;
    }
    if (!check_is_strict(&transaction->subject)) {
        return transaction->request_count > 1 || transaction->subject.pair->has_gap;
    }
    return transaction->request_count > 1 && event->now_ns <= transaction->request_ns + reaction_ns;
}

static void store_retransmission(const Event *event, Series *series, bool is_triggered)
{
    Pair *pair = event->pair;
    int64_t gap_ns = event->now_ns - series->first.time_ns;
    size_t capacity = (size_t)1 << g_bit_storage(series->retransmission_count);

    /* The capacity is a power of two, so most calls leave the block unchanged. */
    series->retransmissions = g_renew(Transmission, series->retransmissions, capacity);
    series->retransmissions[series->retransmission_count++] =
        (Transmission){event->now_ns, event->observed->frame, is_triggered};
    if (!pair->info.has_timers && !is_triggered && check_is_past(event, series->first.time_ns)) {
        pair->min_t1_ns = MIN(pair->min_t1_ns, gap_ns);
    }
}

void check_series_add_retransmission(const Event *event, Transaction *transaction, Series *series)
{
    Subject *subject = &transaction->subject;
    bool is_triggered = is_triggered_by_request(event, transaction);
    bool is_strict = check_is_strict(subject);
    bool is_stateful = check_is_stateful(transaction);

    /* After unobserved or late retransmissions of the request, the response may be a new one. */
    if (is_stateful && !transaction->may_be_stateless && (is_strict || !is_triggered) &&
        series->text != check_hash_text(event->message->text)) {
        check_report(event, subject, RULE_RETRANSMISSION_CHANGED,
                     "differs from its first transmission");
    }
    if (series->kind == SERIES_NONE) {
        return;
    }
    if (check_is_past(event, series->stop_ns)) {
        if (is_stateful && !is_triggered) {
            check_report(event, subject, RULE_RETRANSMISSION_AFTER_STOP,
                         "is retransmitted after %s was received",
                         series_texts[series->kind].stop_message);
        }
    } else if (event->observed->is_reliable && is_hop_by_hop(series->kind)) {
        if (is_stateful && !is_triggered) {
            check_report(event, subject, RULE_RETRANSMISSION_ON_RELIABLE,
                         "is retransmitted over a reliable transport");
        }
    } else if (is_triggered && !is_strict) {
        /* From now on, a delayed request may have triggered any retransmission. */
        check_series_close(transaction, series);
    } else if (series->is_timed) {
        store_retransmission(event, series, is_triggered);
    }
}

void check_series_release(const Event *event, Series *series)
{
    series->release_ns = MIN(series->release_ns, event->now_ns);
}

void check_series_stop(const Event *event, const Transaction *transaction, Series *series)
{
    check_series_release(event, series);
    if (check_is_strict(&transaction->subject)) {
        series->stop_ns = MIN(series->stop_ns, event->now_ns);
    }
}

static char *format_violation(const Series *series, const Fit *fit)
{
    const SeriesText *text = &series_texts[series->kind];
    char gap[PLOT_SECONDS_SIZE];
    char expected[PLOT_SECONDS_SIZE];

    plot_format_seconds(fit->gap_ns, 3, gap);
    plot_format_seconds(fit->expected_ns, 3, expected);
    if (fit->result == FIT_MISSING) {
        return check_format_text(series->label,
                                 "is not retransmitted, though %s fires %s s after transmission %u",
                                 text->timer, expected, fit->number);
    }
    if (fit->result == FIT_AFTER_TIMEOUT) {
        return check_format_text(
            series->label, "is retransmitted %s s after its first transmission; %s ends at %s s",
            gap, text->timeout, expected);
    }
    return check_format_text(series->label,
                             "has transmission %u %s s after the previous one; %s fires after %s s",
                             fit->number, gap, text->timer, expected);
}

static void check_timing(Checker *checker, const Pair *pair, const Series *series,
                         const CheckTimers *timers)
{
    static const CheckRuleId rules[] = {
        [FIT_EARLY] = RULE_RETRANSMISSION_EARLY,
        [FIT_LATE] = RULE_RETRANSMISSION_LATE,
        [FIT_MISSING] = RULE_RETRANSMISSION_LATE,
        [FIT_AFTER_TIMEOUT] = RULE_RETRANSMISSION_AFTER_TIMEOUT,
    };
    CheckOptions options = checker->options;

    options.tolerance_ns = pair->info.tolerance_ns;

    Fit fit = check_schedule_fit(series, timers, &options);

    if (fit.result == FIT_GOOD) {
        return;
    }
    CheckFinding *finding = check_finding_add(checker, pair->host, rules[fit.result],
                                              fit.transmission.time_ns, fit.transmission.frame);

    if (finding != NULL) {
        finding->section = series_texts[series->kind].section;
        finding->text = format_violation(series, &fit);
    }
}

void check_series_flush(Checker *checker, Pair *pair)
{
    g_autoptr(GArray) batch = g_steal_pointer(&pair->pending_series);

    if (batch == NULL) {
        return;
    }
    check_schedule_infer(&pair->estimate, &g_array_index(batch, Series, 0), batch->len,
                         &checker->options);
    for (unsigned i = 0; i < batch->len; i++) {
        Series *series = &g_array_index(batch, Series, i);

        if (pair->estimate.timers.t1_ns != 0) {
            check_timing(checker, pair, series, &pair->estimate.timers);
        }
        g_free(series->retransmissions);
    }
}

static void defer_series(Checker *checker, Pair *pair, Series *series)
{
    if (pair->pending_series == NULL) {
        pair->pending_series = g_array_new(FALSE, FALSE, sizeof(Series));
    }
    g_array_append_val(pair->pending_series, *series);
    series->retransmissions = NULL;
    if (pair->pending_series->len == BATCH_SIZE) {
        check_series_flush(checker, pair);
    }
}

void check_series_close(Transaction *transaction, Series *series)
{
    if (!series->is_timed) {
        return;
    }
    Checker *checker = transaction->subject.call->checker;
    Pair *pair = transaction->subject.pair;
    /* A proxy that is observed on one side only is assumed to run its own timers. */
    bool is_stateful =
        check_is_stateful(transaction) || (transaction->parent == NULL && !pair->info.is_complete);

    series->is_timed = false;
    series->is_complete = check_is_strict(&transaction->subject);
    series->release_ns =
        MIN(series->release_ns, check_call_get_horizon_ns(transaction->subject.call));

    bool has_waited =
        series->is_complete && series->release_ns > series->first.time_ns + pair->min_t1_ns;

    if (is_stateful && (series->retransmission_count > 0 || has_waited)) {
        if (pair->info.has_timers) {
            check_timing(checker, pair, series, &pair->info.timers);
        } else {
            defer_series(checker, pair, series);
        }
    }
    g_clear_pointer(&series->retransmissions, g_free);
}
