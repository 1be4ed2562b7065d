/* The lines of trace.jsonl. docs/reference/outputs.md defines their stable keys. */
#pragma once

#include "experiments/record/origin.h"

#define TRACE_FIRST_LINE "{\"format\":1,\"time_s\":0,\"event\":\"start\"}\n"

/* Appends the event's line with its newline, or nothing if the trace omits its kind. */
void trace_line_append(GString *line, const ModelEvent *event, const Origin *origin);
