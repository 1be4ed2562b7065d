/* The formats of result.json and of `sipsim run --json`. */
#pragma once

#include "experiments/result/result.h"

/* The caller frees the JSON with cJSON_Delete(). */
cJSON *result_to_json(const Result *result);

/* `transitions` is NULL without --coverage. The caller frees the text with g_free(). */
char *result_format_json(const Result *results, unsigned result_count, const uint64_t *transitions);

/* Appends an object to `array`, and returns that object. */
cJSON *result_append_failure(cJSON *array, const Failure *failure);

/* Adds "seed" as a string, because a JSON number cannot hold 64 bits. */
void result_add_seed(cJSON *object, uint64_t seed);
