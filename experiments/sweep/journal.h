/*
 * The progress of a sweep, in an append-only file. The first line is a JSON header that identifies
 * the sweep. Each further line is a checksum and a SweepPart that starts at block 0 of its point. A
 * truncated or corrupt line is skipped, and its runs are repeated. A later header supersedes all
 * lines before it.
 */
#pragma once

#include "experiments/sweep/part.h"

#define JOURNAL_FILE "sweep.journal"

typedef struct Journal Journal;

/*
 * Locks and reads the journal in `directory`. With `truncates`, any content is discarded; without
 * it, the journal of a different sweep is a SWEEP_ERROR_INPUT. `plan` must outlive the journal.
 */
Journal *journal_open(const char *directory, const SweepPlan *plan, bool truncates, GError **error);
void journal_close(Journal *journal);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Journal, journal_close)

/* Why all stored runs must be repeated before they are used, or NULL. */
const char *journal_get_change(const Journal *journal);

/* The number of blocks of `point` to rerun and pass to journal_verify(). */
unsigned journal_count_unverified_blocks(const Journal *journal, unsigned point);

/* Sets a SWEEP_ERROR_INPUT if `rerun` differs from its record. */
bool journal_verify(const Journal *journal, const SweepPart *rerun, GError **error);

/* `points` has the verified reruns, and receives the parts from which the sweep continues. */
bool journal_resume(Journal *journal, SweepPart **points, GError **error);

bool journal_add(Journal *journal, const SweepPart *part, GError **error);
