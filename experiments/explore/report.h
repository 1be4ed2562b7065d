/* The report of sipsim explore, as text and as explore.json. */
#pragma once

#include "experiments/explore/counterexample.h"
#include "experiments/explore/search.h"

typedef struct {
    const Scenario *scenario;
    const SearchScope *scope;
    const SearchResult *result;
    const char *stop_reason;          /* NULL if the search is complete */
    const GPtrArray *counterexamples; /* element 0 is failure 1 */
    const char *directory;            /* NULL without --out */
    bool with_coverage;
} ExploreReport;

/* The caller frees each result with g_free(). The text is escaped for a terminal. */
char *explore_format_failure_file_name(unsigned number);
char *explore_report_to_text(const ExploreReport *report);
char *explore_report_to_json(const ExploreReport *report);
