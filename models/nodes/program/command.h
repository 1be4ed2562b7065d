/* The command that starts the program of a `program` node or a profile. The document owns it. */
#pragma once

#include "models/world/node.h"
#include "sim/process/child.h"

/* find() returns the replacement of {{name}}, or NULL if the name is unknown. */
typedef struct ProgramValues ProgramValues;
struct ProgramValues {
    const char *(*find)(const ProgramValues *values, const char *name, ModelConfig owner);
    const ModelNodeSpec *spec;
};

/* Resolves the names that all programs have: the addresses of this node and of the others. */
const char *program_find_node_value(const ProgramValues *values, const char *name,
                                    ModelConfig owner);

/*
 * Reads a string or a list of lines, and replaces each {{name}}; if `values` is NULL, only checks
 * the syntax. {{name|text}} is `text` with % replaced by the value, or empty if the value is.
 */
const char *program_template_read(ModelConfig value, const ProgramValues *values);

typedef struct {
    SimChildConfig child;
    int64_t linger_ns; /* MODEL_NEVER for the default */
} ProgramCommand;

/* Reads "command", "environment", "config", "stall_limit" and "linger". */
ProgramCommand program_command_read(ModelConfig object, const SipTimers *timers,
                                    const ProgramValues *values);
