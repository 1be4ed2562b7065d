/* A self-contained HTML report of runs or a sweep: verdicts (failures first) and pictures. */
#pragma once

#include <glib.h>
#include <stdint.h>

/* In display order. */
typedef enum {
    REPORT_FAIL,
    REPORT_PASS,
    REPORT_NOT_APPLICABLE,
} ReportVerdict;

typedef struct {
    const char *name;
    const char *description; /* may be NULL */
    ReportVerdict verdict;
    bool is_captured; /* a call from a capture, so its time is real time */
    int64_t virtual_time_ns;
    const char *details;   /* preformatted text, such as the failures; may be NULL */
    const char *directory; /* its ladder.svg and timing.svg are embedded if they exist */
} ReportRun;

typedef struct {
    const char *name;
    const char *description; /* may be NULL */
    ReportVerdict verdict;
    const char *summary;    /* one line */
    const char *details;    /* the failures; may be empty */
    const GPtrArray *table; /* of GStrv; the first row is the heading */
    const char *directory;
    const GPtrArray *pictures; /* names of SVG files in `directory` */
    bool has_missing_pictures;
} ReportSweep;

/* What a report of runs has besides the runs that it lists. */
typedef struct {
    size_t unlisted_counts[REPORT_NOT_APPLICABLE + 1]; /* by verdict; the totals include them */
    const char *details; /* preformatted text below the totals; may be NULL */
} ReportSummary;

/* All write `path` atomically, and fail only on I/O errors. */
bool report_write(const char *path, const ReportRun *runs, size_t count, GError **error);
bool report_write_with_summary(const char *path, const ReportRun *runs, size_t count,
                               const ReportSummary *summary, GError **error);
bool report_write_sweep(const char *path, const ReportSweep *sweep, GError **error);
