/* Validates and normalizes text. Text files are UTF-8, with or without a byte-order mark. */
#pragma once

#include <glib.h>

#define MODEL_UTF8_BOM "\xEF\xBB\xBF"

/*
 * Returns the contents of the file `path` without a byte-order mark; free it with g_free(). If
 * `bytes` has invalid UTF-8 or a NUL, returns NULL and sets `error` to "PATH:LINE:COLUMN: ", the
 * cause and the iconv command that converts the file.
 */
char *model_utf8_decode_file(const char *path, const char *bytes, size_t length, GError **error);

/* Returns "PATH:LINE:COLUMN" for the byte `offset` in valid UTF-8 `text`; free it with g_free(). */
char *model_utf8_format_location(const char *path, const char *text, size_t offset);

/* A fast check: if true, `text` is in NFC; if false, it may be. */
bool model_utf8_is_trivially_normalized(const char *text);

/* Returns valid UTF-8 `text` in NFC, so that equivalent names are equal; free it with g_free(). */
char *model_utf8_normalize(const char *text);
