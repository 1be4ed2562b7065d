/* Writes a run's trace, capture, ladders and timing plot. Each file is written atomically. */
#pragma once

#include "experiments/record/pictures.h"
#include "experiments/result/outcome.h"

/* A regular expression for the names of all its files. */
#define RECORDER_FILE_PATTERN "trace\\.jsonl|capture\\.pcap|" PICTURES_FILE_PATTERN

typedef struct Recorder Recorder;

typedef struct {
    const char *title;
    const ModelNodeTable *node_table;
    const char *directory; /* must exist; NULL to compute only the trace hash */
    bool with_plots;
} RecorderOptions;

Recorder *recorder_new(const RecorderOptions *options, GError **error);

/* Without recorder_finish(), this removes the partial files. */
void recorder_free(Recorder *recorder);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Recorder, recorder_free)

ModelObserver recorder_get_observer(Recorder *recorder);

/*
 * Sets the outcome's trace hash, even on failure, and completes the files. An error comes from the
 * environment: a failed write, or a G_SPAWN_ERROR if gnuplot is missing or fails.
 */
bool recorder_finish(Recorder *recorder, Outcome *outcome, GError **error);
