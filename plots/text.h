/* Locale-independent formatting of times and user-supplied text for pictures. */
#pragma once

#include <glib.h>
#include <stdint.h>

#define PLOT_SECOND INT64_C(1000000000)

constexpr int PLOT_SECONDS_SIZE = 24;
constexpr int PLOT_MAX_DIGITS = 20;

/* Writes `number`, zero-padded to `min_digits`, without a NUL. Returns the end of the digits. */
char *plot_write_digits(char *out, uint64_t number, unsigned min_digits);

/* Returns `buffer` with the exact seconds and at least `min_decimals` decimals: "128", "0.020". */
const char *plot_format_seconds(int64_t time_ns, unsigned min_decimals,
                                char buffer[PLOT_SECONDS_SIZE]);

/*
 * Returns one line of valid UTF-8; the caller frees it with g_free(). Control characters become
 * spaces, invalid bytes become U+FFFD, and text wider than `max_width` is truncated with "...".
 */
char *plot_sanitize_line(const char *text, unsigned max_width);

/* Returns the width of `text`, which must be valid UTF-8, in terminal cells. */
unsigned plot_get_width(const char *text);

/* Escapes any bytes as XML or HTML text or attribute value. `length` may be -1 for a string. */
void plot_append_markup(GString *out, const char *bytes, gssize length);
