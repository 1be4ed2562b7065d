/* Finds the transactions that a run leaves open, and decides whether anything would end them. */
#pragma once

#include "models/world/world.h"

/* Returns their count. Appends a line for each of the first ones to `detail`, which may be NULL. */
unsigned open_transactions_describe(const ModelWorld *world, GString *detail);

/*
 * Call it after model_world_end(). Runs at most `event_limit` more events, until no transaction is
 * open or nothing can end one. Returns false at the limit.
 */
bool open_transactions_drain(ModelWorld *world, int64_t event_limit);
