/* The format of `sipsim run --junit`. */
#pragma once

#include "experiments/result/result.h"

/* The caller frees the XML with g_free(). */
char *result_format_junit(const Result *results, unsigned result_count);
