/* Runs `sipsim check`: checks a file, prints the verdict and writes the report files. */
#pragma once

#include "experiments/capture/analysis.h"
#include "experiments/result/exit_status.h"

typedef struct {
    char *directory; /* NULL without --out */
    gboolean with_plots;
    gboolean as_json;
} CaptureOutput;

/* A `path` of "-" is standard input. Ignores `options.calls`. Prints its own errors. */
ExitStatus capture_check_file(const char *path, CaptureOptions options,
                              const CaptureOutput *output);
