/*
 * The part that the `program` node and a profile's UE share. It connects the program's sockets to
 * the network, and parses SIP only to decide how long the run must continue.
 */
#pragma once

#include "models/host/streams.h"
#include "models/nodes/program/command.h"
#include "sim/process/process.h"

/* The first member of the node's state. */
typedef struct {
    ModelNode *node;
    SimProcess *process;
    int64_t linger_ns;
    bool is_acting;
    ModelStreams *streams;
    GHashTable *last_messages; /* the last CSeq sent, by Call-ID, method and status */
    uint64_t media_count;
} Hosting;

/* Starts the program, and lets it run until it is idle. */
void hosting_start(Hosting *hosting, ModelNode *node, const ProgramCommand *command);

/* Writes `text` to the program's input. Sets a MODEL_ACTION_ERROR if it is not read. */
bool hosting_write_input(Hosting *hosting, const char *text, GError **error);

/* Callbacks for a ModelNodeType. */
void hosting_receive(ModelNode *node, const SimInput *input);
ModelProgramReport hosting_report(const ModelNode *node);
void hosting_stop(ModelNode *node);
