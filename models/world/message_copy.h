/* Copies a message, so that it outlives the event that carried it. */
#pragma once

#include <glib.h>

#include "models/world/event.h"

/* Returns one block for g_free(), in which `parsed` and `name` refer to the copied bytes. */
ModelMessage *model_message_copy(const ModelMessage *message);
