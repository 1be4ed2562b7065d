/* Fits the retransmissions of a message to its timer, and infers T1 and T2 from them. */
#pragma once

#include "experiments/check/check.h"
#include "experiments/check/fingerprints.h"

#define CHECK_MILLISECOND INT64_C(1000000)
#define CHECK_SECOND INT64_C(1000000000)
#define CHECK_NEVER (INT64_MAX / 2)

/* RFC 3261 table 4, and TS 24.229 table 7.7.1. */
#define CHECK_DEFAULT_T1_NS (500 * CHECK_MILLISECOND)
#define CHECK_DEFAULT_T2_NS (4 * CHECK_SECOND)
#define CHECK_3GPP_T1_NS (2 * CHECK_SECOND)
#define CHECK_3GPP_T2_NS (16 * CHECK_SECOND)

constexpr int CHECK_TIMEOUT_IN_T1 = 64;

typedef enum : uint8_t {
    SERIES_NONE,
    SERIES_TIMER_A,
    SERIES_TIMER_E,
    SERIES_TIMER_G,
    SERIES_2XX,
    SERIES_RELIABLE_1XX,
} SeriesKind;

typedef struct {
    int64_t time_ns;
    uint64_t frame;
    bool is_triggered; /* by a retransmitted request, so it need not follow the timer */
} Transmission;

/* The transmissions of one message. */
typedef struct {
    Label label;
    Fingerprint text;
    Transmission first;
    Transmission *retransmissions; /* owned; NULL while there is none */
    int64_t proceeding_ns;         /* when the request of Timer E received a provisional response */
    int64_t release_ns;            /* retransmissions are optional from this time */
    int64_t stop_ns;               /* retransmissions are forbidden from this time */
    uint32_t retransmission_count;
    SeriesKind kind;
    bool is_timed : 1;            /* the observed times are those of the sender's timer */
    bool is_complete : 1;         /* no transmission after `first` was missed */
    bool is_start_known : 1;      /* no transmission before `first` was missed */
    bool may_start_triggered : 1; /* a retransmitted request may have triggered `first` */
} Series;

typedef enum {
    FIT_GOOD,
    FIT_EARLY,
    FIT_LATE,
    FIT_MISSING,
    FIT_AFTER_TIMEOUT,
} FitResult;

typedef struct {
    FitResult result;
    Transmission transmission; /* the violating one, or the last before a missing one */
    unsigned number;           /* of that transmission, starting at 1 */
    int64_t gap_ns;      /* since the previous transmission; since the first after a timeout */
    int64_t expected_ns; /* the expected gap_ns */
    unsigned loss_count; /* the losses that the fit assumes */
} Fit;

Fit check_schedule_fit(const Series *series, const CheckTimers *timers,
                       const CheckOptions *options);

/* The current estimate of one sender's timers. */
typedef struct {
    CheckTimers timers; /* T1 is 0 while unknown */
    bool is_t2_known;
    unsigned search_count;
} Estimate;

/* Updates `estimate` to the timers with the fewest violations, and then the fewest losses. */
void check_schedule_infer(Estimate *estimate, const Series *series, unsigned count,
                          const CheckOptions *options);

/* Whether T2 caps the retransmission interval. */
static inline bool check_series_is_capped(const Series *series)
{
    return series->kind != SERIES_TIMER_A && series->kind != SERIES_RELIABLE_1XX;
}
