/* Draws a captured call as a ladder and a timing plot. */
#pragma once

#include "experiments/capture/calls.h"
#include "experiments/record/pictures.h"

/* Sets `end_ns` to the time of the last message. The caller frees the result. */
Pictures *capture_draw_call(const CaptureCall *call, const char *title, bool with_plots,
                            int64_t *end_ns);
