/* Replaces a scenario's simulated addresses with real ones in all of its strings. */
#pragma once

#include "models/config/config.h"

/* Reads "addresses" and "first_address" of `live`. Modifies `root` only if `is_applied`. */
void live_addresses_load(ModelConfig root, ModelConfig live, bool is_applied);
