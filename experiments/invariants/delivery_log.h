/*
 * Records whether each message of each call was delivered. From that it determines whether a UA
 * that follows the RFCs had no way to learn that its call has ended.
 */
#pragma once

#include "models/world/user_agent.h"
#include "models/world/world.h"

typedef struct DeliveryLog DeliveryLog;

/* Observes `world`. */
DeliveryLog *delivery_log_new(ModelWorld *world);
void delivery_log_free(DeliveryLog *log);

/* Whether a node whose calls cannot be listed (a tester or a program) took part in `call`. */
bool delivery_log_has_opaque_node(const DeliveryLog *log, const ModelCall *call);

/* Returns a static text that explains why `call` outlives its peer's, or NULL if nothing does. */
const char *delivery_log_explain_call(const DeliveryLog *log, const ModelCall *call);
