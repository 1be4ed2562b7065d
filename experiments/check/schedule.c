/*
 * A timer's interval is T1 at step 0 and doubles with each step. If transmissions may have been
 * missed, the step is unknown, so the fit tracks the set of possible steps.
 */
#include "experiments/check/schedule.h"

constexpr int LAST_STEP = 7; /* beyond 64*T1; for a capped timer it means T2 */
constexpr int ALL_STEPS = (2 << LAST_STEP) - 1;
constexpr int MILLION = 1000000;

typedef struct {
    const Series *series;
    const CheckTimers *timers;
    const CheckOptions *options;
    unsigned steps;    /* a bit for each possible step of the running timer */
    int64_t origin_ns; /* the earliest possible time of the true first transmission */
    Transmission last;
    unsigned loss_count;
} FitState;

/* The timer steps that explain one gap. */
typedef struct {
    unsigned steps;
    unsigned highest_start;
    unsigned loss_count;
} Match;

static int64_t get_interval_ns(const FitState *state, unsigned step)
{
    int64_t doubled_ns = state->timers->t1_ns << step;

    if (step == 0 || !check_series_is_capped(state->series)) {
        return doubled_ns;
    }
    return step == LAST_STEP ? state->timers->t2_ns : MIN(doubled_ns, state->timers->t2_ns);
}

static int64_t get_tolerance_ns(const FitState *state, int64_t span_ns)
{
    return state->options->tolerance_ns + span_ns / MILLION * state->options->drift_ppm;
}

static bool is_within_tolerance(const FitState *state, int64_t gap_ns, int64_t expected_ns)
{
    return ABS(gap_ns - expected_ns) <= get_tolerance_ns(state, expected_ns);
}

/* RFC 3261 17.1.2.2: Timer E is reset to T2 if it fires after a provisional response. */
static unsigned get_next_steps(const FitState *state, unsigned step, int64_t fired_ns)
{
    const Series *series = state->series;
    int64_t tolerance_ns = state->options->tolerance_ns;
    unsigned doubled = 1U << MIN(step + 1, LAST_STEP);

    if (series->kind != SERIES_TIMER_E ||
        (series->is_complete && series->proceeding_ns > fired_ns + tolerance_ns)) {
        return doubled;
    }
    bool is_proceeding = series->is_complete && series->proceeding_ns < fired_ns - tolerance_ns;

    return 1U << LAST_STEP | (is_proceeding ? 0 : doubled);
}

static void add_match(Match *match, unsigned steps, unsigned start, unsigned loss_count)
{
    match->loss_count = match->steps == 0 ? loss_count : MIN(match->loss_count, loss_count);
    match->steps |= steps;
    match->highest_start = start;
}

static void match_gap(const FitState *state, unsigned start, unsigned loss_count, int64_t time_ns,
                      Match *match)
{
    int64_t gap_ns = time_ns - state->last.time_ns;
    int64_t t2_ns = state->timers->t2_ns;
    int64_t sum_ns = 0;

    for (unsigned step = start; step <= LAST_STEP && sum_ns <= gap_ns; step++, loss_count++) {
        sum_ns += get_interval_ns(state, step);
        if (is_within_tolerance(state, gap_ns, sum_ns)) {
            add_match(match, get_next_steps(state, step, time_ns), start, loss_count);
        }
        if (state->series->is_complete) {
            return;
        }
        int64_t repeat_count = (gap_ns - sum_ns + t2_ns / 2) / t2_ns;
        bool may_be_at_t2 =
            state->series->kind == SERIES_TIMER_E ||
            (check_series_is_capped(state->series) && get_interval_ns(state, step) == t2_ns);

        if (may_be_at_t2 && repeat_count > 0 &&
            is_within_tolerance(state, gap_ns, sum_ns + repeat_count * t2_ns)) {
            add_match(match, 1U << LAST_STEP, start, loss_count + (unsigned)repeat_count);
        }
    }
}

/* Returns false, and leaves `state` unchanged, if the timer cannot have fired at that time. */
static bool accept_transmission(FitState *state, const Transmission *transmission)
{
    bool is_step_unknown = state->steps == ALL_STEPS;
    Match match = {};

    for (unsigned step = 0; step <= LAST_STEP; step++) {
        if ((state->steps >> step & 1) != 0) {
            match_gap(state, step, is_step_unknown ? step : 0, transmission->time_ns, &match);
        }
    }
    if (match.steps == 0) {
        return false;
    }
    if (is_step_unknown && match.highest_start < LAST_STEP) {
        state->origin_ns =
            state->last.time_ns - state->timers->t1_ns * ((1 << match.highest_start) - 1);
    }
    state->steps = match.steps;
    state->loss_count += match.loss_count;
    state->last = *transmission;
    return true;
}

static Fit fit_end(const FitState *state)
{
    const Series *series = state->series;
    int64_t expected_ns = get_interval_ns(state, g_bit_storage(state->steps) - 1);
    int64_t timeout_ns = CHECK_TIMEOUT_IN_T1 * state->timers->t1_ns;
    int64_t deadline_ns = state->last.time_ns + expected_ns;

    if (series->is_complete &&
        deadline_ns + get_tolerance_ns(state, expected_ns) < series->release_ns &&
        deadline_ns + get_tolerance_ns(state, timeout_ns) < state->origin_ns + timeout_ns) {
        return (Fit){FIT_MISSING, state->last, series->retransmission_count + 1U,
                     0,           expected_ns, state->loss_count};
    }
    return (Fit){.result = FIT_GOOD, .loss_count = state->loss_count};
}

/* Treats `first` as the first transmission, and fits the retransmissions from index `next`. */
static Fit fit_series(FitState state, const Transmission *first, unsigned next)
{
    const Series *series = state.series;
    int64_t timeout_ns = CHECK_TIMEOUT_IN_T1 * state.timers->t1_ns;
    bool is_start_known = series->is_complete && series->is_start_known;

    state.steps = is_start_known ? 1 : ALL_STEPS;
    state.origin_ns = is_start_known ? first->time_ns : -CHECK_NEVER;
    state.last = *first;
    for (unsigned i = next; i < series->retransmission_count; i++) {
        const Transmission *transmission = &series->retransmissions[i];
        int64_t gap_ns = transmission->time_ns - state.last.time_ns;
        int64_t age_ns = transmission->time_ns - first->time_ns;
        bool has_timed_out = age_ns > timeout_ns + get_tolerance_ns(&state, timeout_ns);
        bool may_be_duplicate = !series->is_complete && gap_ns <= state.options->tolerance_ns;

        if (may_be_duplicate || (!has_timed_out && accept_transmission(&state, transmission)) ||
            transmission->is_triggered) {
            continue;
        }
        if (has_timed_out) {
            return (Fit){FIT_AFTER_TIMEOUT, *transmission,   i + 2, age_ns,
                         timeout_ns,        state.loss_count};
        }
        int64_t expected_ns = get_interval_ns(&state, (unsigned)g_bit_nth_lsf(state.steps, -1));
        FitResult result = gap_ns < expected_ns ? FIT_EARLY : FIT_LATE;

        return (Fit){result, *transmission, i + 2, gap_ns, expected_ns, state.loss_count};
    }
    return fit_end(&state);
}

Fit check_schedule_fit(const Series *series, const CheckTimers *timers, const CheckOptions *options)
{
    FitState state = {.series = series, .timers = timers, .options = options};
    Fit fit = fit_series(state, &series->first, 0);

    if (fit.result != FIT_GOOD && series->may_start_triggered && series->retransmission_count > 0) {
        Fit without_first = fit_series(state, &series->retransmissions[0], 1);

        if (without_first.result == FIT_GOOD) {
            return without_first;
        }
    }
    return fit;
}
