/*
 * The processor of a proxy or CSCF: it serves one message at a time from a finite queue, with
 * optional overload control. The document owns its settings.
 */
#pragma once

#include "models/world/node.h"
#include "stack/transaction/stack.h"

typedef struct ModelServer ModelServer;

/* Reads the key "server" of `node`. Returns NULL if it is absent. */
const ModelServerSettings *model_server_load(ModelConfig node, const SipTimers *timers);

/* Routes the incoming messages of `stack` through the queue. Requires node->spec->server. */
ModelServer *model_server_new(ModelNode *node, SipStack *stack);

/* Discards the queued messages. */
void model_server_free(ModelServer *server);

void model_server_report(const ModelServer *server, cJSON *object);
