/* The result of checking a capture, and its JSON and text forms. */
#pragma once

#include "experiments/check/check.h"

constexpr int CAPTURE_VERDICT_FORMAT = 1;

typedef struct {
    uint64_t frame_count; /* 0 for a message in a file */
    uint64_t message_count;
    uint64_t duplicate_count; /* included in `message_count` */
    uint64_t error_count;     /* both counts include the findings that are not listed */
    uint64_t warning_count;
    int64_t tolerance_ns;
    unsigned drift_ppm;
    bool is_incomplete;         /* some of the input was not checked; `notes` has the causes */
    bool exceeds_checker_limit; /* one cause is a limit of the checker, which fails the check */
    GArray *findings;           /* of CheckFinding, in time order */
    GArray *inferences;         /* of CheckInference */
    GPtrArray *notes;           /* of strings that say what could not be checked */
} CaptureVerdict;

CaptureVerdict *capture_verdict_new(void);
void capture_verdict_free(CaptureVerdict *verdict);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CaptureVerdict, capture_verdict_free)

/* Copies the findings, inferences and counts of `report`. */
void capture_verdict_add(CaptureVerdict *verdict, const CheckReport *report);

/* The caller frees the printable result with g_free(). The text form omits the notes. */
char *capture_verdict_to_json(const CaptureVerdict *verdict);
char *capture_verdict_to_text(const CaptureVerdict *verdict);

/* Appends "1 call" or "2 calls". */
void capture_append_count(GString *text, uint64_t count, const char *noun);

/* Appends the last line of the text form. */
void capture_append_total(GString *text, const CaptureVerdict *verdict);

/* Appends complete lines, with the severity in the left margin. */
void capture_append_finding(GString *text, const CheckFinding *finding);
