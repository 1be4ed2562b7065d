/* Formats JSON for reading: keys keep their order, and a value that fits 100 columns is one line.
 */
#pragma once

#include <cJSON.h>

/* The text ends with a newline, its only control character. The caller frees it with g_free(). */
char *json_format_document(const cJSON *json);
char *json_format_and_delete(cJSON *json);
