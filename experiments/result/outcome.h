/* The verdict and the details of one run. An Outcome owns all of its members. */
#pragma once

#include <cJSON.h>
#include <glib.h>
#include <stdint.h>

typedef enum {
    VERDICT_PASS,
    VERDICT_FAIL,
    VERDICT_NOT_APPLICABLE,
} Verdict;

typedef enum {
    STEP_NOT_REACHED,
    STEP_PASSED,
    STEP_FAILED,
    STEP_SKIPPED, /* an optional step whose message did not arrive */
} StepStatus;

typedef struct {
    char *title; /* the step's "about", or else a sentence generated from its keys */
    StepStatus status;
    int64_t time_ns; /* the end time */
} StepOutcome;

typedef struct {
    unsigned step;  /* 1-based; 0 for a failure of the whole run */
    char *headline; /* one line: the step's title, or the cause of the run's failure */
    char *detail;   /* expected and actual values; no indentation or trailing newline */
} Failure;

typedef struct {
    Verdict verdict;
    int64_t virtual_time_ns;
    GArray *steps;    /* of StepOutcome */
    GArray *failures; /* of Failure, the root cause first */
    cJSON *findings;  /* the checker's, in chronological order; NULL if there are none */
    uint64_t warning_count;
    const char *exemption_reason; /* why the RFCs permit an unterminated call; static, or NULL */
    cJSON *nodes;                 /* the report of each node, by node name */
    cJSON *metrics;
    cJSON *outputs;   /* the output of each hosted program, by node name; may be NULL */
    char *trace_hash; /* NULL unless the run was traced */
} Outcome;

/* The clear function for a GArray of Failure. */
void failure_clear(void *data);

Outcome *outcome_new(void);
void outcome_free(Outcome *outcome);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Outcome, outcome_free)

/* Copies `headline` and `detail`, and sets the verdict to VERDICT_FAIL. */
void outcome_add_failure(Outcome *outcome, unsigned step, const char *headline, const char *detail);

/* These return the names that result.json uses. */
const char *verdict_get_name(Verdict verdict);
const char *step_status_get_name(StepStatus status);
