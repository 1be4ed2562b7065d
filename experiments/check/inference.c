/* Infers T1 and T2: scores the standard values, and those that the longest series suggest. */
#include "experiments/check/schedule.h"

constexpr int VIOLATION_COST = 1 << 20;
constexpr int UNMATCHED_COST = 1 << 10; /* for each transmission after a violation */
constexpr int MAX_SEARCHES = 8;
constexpr int SOURCE_COUNT = 4;       /* the number of series that supply candidates */
constexpr int DOUBLING_GAP_COUNT = 6; /* in 64*T1 */
constexpr int MAX_LOSS_BURST = 4;
constexpr int MAX_CANDIDATES = 256;
constexpr int MAX_GAPS = 32; /* of one series that supply candidates; all its gaps score them */

typedef struct {
    int64_t values_ns[MAX_CANDIDATES];
    unsigned count;
} Candidates;

typedef struct {
    const Series *series;
    unsigned count;
    const CheckOptions *options;
    CheckTimers best;
    uint64_t best_cost;
    Candidates t1;
    Candidates t2;
} Search;

/* Stops once the cost reaches `limit`. */
static uint64_t compute_cost(const Search *search, CheckTimers timers, uint64_t limit)
{
    uint64_t cost = 0;

    for (unsigned i = 0; i < search->count && cost < limit; i++) {
        const Series *series = &search->series[i];
        Fit fit = check_schedule_fit(series, &timers, search->options);

        cost += fit.loss_count;
        if (fit.result != FIT_GOOD) {
            cost += VIOLATION_COST +
                    MIN(series->retransmission_count + 1U - fit.number, MAX_GAPS) * UNMATCHED_COST;
        }
    }
    return cost;
}

static void try_timers(Search *search, int64_t t1_ns, int64_t t2_ns)
{
    CheckTimers timers = {.t1_ns = t1_ns, .t2_ns = t2_ns};
    uint64_t cost = compute_cost(search, timers, search->best_cost);

    if (cost < search->best_cost) {
        search->best = timers;
        search->best_cost = cost;
    }
}

static void add_candidate(Candidates *candidates, int64_t value_ns)
{
    for (unsigned i = 0; i < candidates->count; i++) {
        if (candidates->values_ns[i] == value_ns) {
            return;
        }
    }
    if (value_ns >= CHECK_MILLISECOND && value_ns <= 3600 * CHECK_SECOND &&
        candidates->count < MAX_CANDIDATES) {
        candidates->values_ns[candidates->count++] = value_ns;
    }
}

static unsigned list_gaps(const Search *search, const Series *series, int64_t *gaps_ns)
{
    int64_t last_ns = series->first.time_ns;
    unsigned count = 0;

    for (unsigned i = 0; i < series->retransmission_count && count < MAX_GAPS; i++) {
        const Transmission *transmission = &series->retransmissions[i];

        if (transmission->time_ns - last_ns > search->options->tolerance_ns &&
            !transmission->is_triggered) {
            gaps_ns[count++] = transmission->time_ns - last_ns;
            last_ns = transmission->time_ns;
        }
    }
    return count;
}

/* A later gap gives T1 more precisely than an earlier one, so it is tried first. */
static void add_series_candidates(Search *search, const Series *series)
{
    int64_t gaps_ns[MAX_GAPS];
    unsigned count = list_gaps(search, series, gaps_ns);

    for (unsigned missed_count = 0; count > 0 && missed_count < MAX_LOSS_BURST; missed_count++) {
        for (unsigned i = MIN(count, DOUBLING_GAP_COUNT); i-- > 0;) {
            add_candidate(&search->t1, gaps_ns[i] >> (i + missed_count));
        }
        for (unsigned loss_count = 1; loss_count <= MAX_LOSS_BURST; loss_count++) {
            add_candidate(&search->t1, (gaps_ns[0] >> missed_count) / ((2 << loss_count) - 1));
        }
    }
    for (unsigned i = count > 2 ? count - 2 : 0; check_series_is_capped(series) && i < count; i++) {
        for (unsigned loss_count = 0; loss_count + 1 < MAX_LOSS_BURST; loss_count++) {
            add_candidate(&search->t2, gaps_ns[i] / (loss_count + 1));
        }
    }
}

static void search_candidates(Search *search)
{
    unsigned source_count = 0;

    add_candidate(&search->t1, CHECK_DEFAULT_T1_NS);
    add_candidate(&search->t1, CHECK_3GPP_T1_NS);
    add_candidate(&search->t2, CHECK_DEFAULT_T2_NS);
    add_candidate(&search->t2, CHECK_3GPP_T2_NS);
    for (unsigned length = MAX_GAPS; length > 0; length--) {
        for (unsigned i = 0; i < search->count; i++) {
            const Series *series = &search->series[i];
            bool is_first_with_t2 = check_series_is_capped(series) && search->t2.count == 2;

            if (MIN(series->retransmission_count, MAX_GAPS) == length &&
                (source_count++ < SOURCE_COUNT || is_first_with_t2)) {
                add_series_candidates(search, series);
            }
        }
    }
    for (unsigned i = 0; i < search->t1.count && search->best_cost > 0; i++) {
        int64_t t1_ns = search->t1.values_ns[i];

        try_timers(search, t1_ns, CHECK_TIMEOUT_IN_T1 * t1_ns);
        for (unsigned j = 0; j < search->t2.count; j++) {
            if (search->t2.values_ns[j] + search->options->tolerance_ns >= t1_ns) {
                try_timers(search, t1_ns, search->t2.values_ns[j]);
            }
        }
    }
}

static bool has_gaps(const Search *search)
{
    int64_t gaps_ns[MAX_GAPS];

    for (unsigned i = 0; i < search->count; i++) {
        if (list_gaps(search, &search->series[i], gaps_ns) > 0) {
            return true;
        }
    }
    return false;
}

void check_schedule_infer(Estimate *estimate, const Series *series, unsigned count,
                          const CheckOptions *options)
{
    Search search = {.series = series, .count = count, .options = options, .best_cost = UINT64_MAX};

    if (!has_gaps(&search)) {
        return;
    }
    if (estimate->timers.t1_ns != 0) {
        try_timers(&search, estimate->timers.t1_ns, estimate->timers.t2_ns);
    }
    bool is_settled = estimate->search_count >= MAX_SEARCHES &&
                      (estimate->is_t2_known || search.best_cost < VIOLATION_COST);

    if (search.best_cost > 0 && !is_settled) {
        estimate->search_count++;
        try_timers(&search, CHECK_DEFAULT_T1_NS, CHECK_DEFAULT_T2_NS);
        try_timers(&search, CHECK_3GPP_T1_NS, CHECK_3GPP_T2_NS);
        search_candidates(&search);
    }
    CheckTimers uncapped = {search.best.t1_ns, CHECK_TIMEOUT_IN_T1 * search.best.t1_ns, 0};

    estimate->is_t2_known =
        (estimate->is_t2_known && estimate->timers.t2_ns == search.best.t2_ns) ||
        compute_cost(&search, uncapped, UINT64_MAX) > search.best_cost;
    estimate->timers = search.best;
}
