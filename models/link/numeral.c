#include "models/link/numeral.h"

#include <glib.h>
#include <string.h>

constexpr int GROUP_DIGITS = 3;

int64_t model_parse_unit_ns(const char *word)
{
    static const struct {
        int64_t ns;
        const char *const words[7];
    } units[] = {
        {1, {"ns", "nsec", "nanosecond", "nanoseconds"}},
        {1000, {"us", "\u00b5s", "\u03bcs", "usec", "microsecond", "microseconds"}},
        {1000000, {"ms", "msec", "millis", "millisecond", "milliseconds"}},
        {1000000000, {"s", "sec", "secs", "second", "seconds"}},
        {60000000000, {"min", "minute", "minutes"}},
    };
    g_autofree char *lower = g_ascii_strdown(word, -1);

    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (g_strv_contains(units[i].words, lower)) {
            return units[i].ns;
        }
    }
    return 0;
}

static size_t count_digits(const char *text)
{
    return strspn(text, G_CSET_DIGITS);
}

static bool is_mark(const char *cursor)
{
    gunichar character = g_utf8_get_char(cursor);

    return character == '.' || character == ',' || character == '\'' || character == 0x2019 ||
           g_unichar_isspace(character);
}

bool model_numeral_parse(const char *cell, ModelNumeral *numeral)
{
    const char *start = cell + (*cell == '+' || *cell == '-');
    const char *cursor = start + count_digits(start);

    while (is_mark(cursor) && g_ascii_isdigit(*g_utf8_next_char(cursor))) {
        cursor = g_utf8_next_char(cursor);
        cursor += count_digits(cursor);
    }
    if (cursor == start) {
        return false;
    }
    *numeral = (ModelNumeral){.digits = cell, .length = (size_t)(cursor - cell)};
    if (g_ascii_tolower(*cursor) == 'e') {
        const char *exponent = cursor + 1 + (cursor[1] == '+' || cursor[1] == '-');

        if (g_ascii_isdigit(*exponent)) {
            numeral->exponent_length = (size_t)(exponent - cursor) + count_digits(exponent);
        }
    }
    cursor += numeral->exponent_length;
    while (g_unichar_isspace(g_utf8_get_char(cursor))) {
        cursor = g_utf8_next_char(cursor);
    }
    numeral->unit_ns = *cursor != '\0' ? model_parse_unit_ns(cursor) : 0;
    return *cursor == '\0' || numeral->unit_ns != 0;
}

char model_numeral_guess_decimal_mark(const ModelNumeral *numeral, bool *is_unambiguous)
{
    const char *first = numeral->digits + strspn(numeral->digits, "+-");
    const char *end = numeral->digits + numeral->length;
    const char *last = end - 1;

    while (last >= first && g_ascii_isdigit(*last)) {
        last--;
    }
    if (last < first || (*last != '.' && *last != ',') ||
        memchr(first, *last, (size_t)(last - first)) != NULL) {
        return 0;
    }
    *is_unambiguous = end - last - 1 != GROUP_DIGITS || last == first ||
                      last - first > GROUP_DIGITS || *first == '0' || numeral->exponent_length > 0;
    return *last;
}

bool model_numeral_to_double(const ModelNumeral *numeral, char decimal_mark, double *value)
{
    g_autoptr(GString) c_numeral = g_string_new(NULL);
    const char *end = numeral->digits + numeral->length;
    bool is_fraction = false;

    for (const char *cursor = numeral->digits; cursor < end; cursor = g_utf8_next_char(cursor)) {
        if (!is_mark(cursor)) {
            g_string_append_c(c_numeral, *cursor);
        } else if (*cursor == decimal_mark && !is_fraction) {
            g_string_append_c(c_numeral, '.');
            is_fraction = true;
        } else if (is_fraction || count_digits(g_utf8_next_char(cursor)) != GROUP_DIGITS ||
                   c_numeral->len == 0 || c_numeral->str[0] == '0') {
            return false;
        }
    }
    g_string_append_len(c_numeral, end, (gssize)numeral->exponent_length);
    *value = g_ascii_strtod(c_numeral->str, NULL);
    return true;
}
