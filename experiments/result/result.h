/* The result of one scenario in `sipsim run`: the input of the JSON, JUnit and terminal writers. */
#pragma once

#include "experiments/result/outcome.h"

/* It owns the members that are not const. */
typedef struct {
    const char *name;
    const char *operand;        /* selects the scenario on a command line */
    const char *about;          /* may be NULL */
    const char *inapplicable;   /* the reason for VERDICT_NOT_APPLICABLE, or NULL */
    const char *variable_names; /* the environment variables that `replay` needs, or NULL */
    uint64_t seed;
    cJSON *live;      /* the settings of a live run, or NULL */
    char *replay;     /* the command line that repeats the run */
    char *directory;  /* NULL without --out */
    Outcome *outcome; /* NULL until the scenario has run */
    int64_t wall_time_ns;
    bool is_expected_failure;
} Result;

typedef struct {
    unsigned passed;
    unsigned failed; /* excludes `expected_failures` */
    unsigned expected_failures;
    unsigned not_applicable;
    bool is_live;
    double virtual_time_s;
    int64_t wall_time_ns;
} ResultTotals;

void result_clear(void *data);

static inline bool result_is_failure(const Result *result)
{
    return result->outcome->verdict == VERDICT_FAIL && !result->is_expected_failure;
}

ResultTotals result_sum_totals(const Result *results, unsigned result_count);
