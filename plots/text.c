#include "plots/text.h"

#include <string.h>

#define ELLIPSIS "..."

constexpr int NANOSECOND_DIGITS = 9;
constexpr int REPLACEMENT_CHARACTER = 0xFFFD;

char *plot_write_digits(char *out, uint64_t number, unsigned min_digits)
{
    char reversed[PLOT_MAX_DIGITS];
    unsigned count = 0;

    for (; number > 0 || count < min_digits; number /= 10) {
        reversed[count++] = (char)('0' + number % 10);
    }
    while (count > 0) {
        *out++ = reversed[--count];
    }
    return out;
}

const char *plot_format_seconds(int64_t time_ns, unsigned min_decimals,
                                char buffer[PLOT_SECONDS_SIZE])
{
    uint64_t magnitude = time_ns < 0 ? -(uint64_t)time_ns : (uint64_t)time_ns;

    buffer[0] = '-';

    char *point = plot_write_digits(buffer + (time_ns < 0), magnitude / PLOT_SECOND, 1);
    char *end = plot_write_digits(point + 1, magnitude % PLOT_SECOND, NANOSECOND_DIGITS);

    *point = '.';
    for (unsigned decimals = NANOSECOND_DIGITS; decimals > min_decimals && end[-1] == '0';
         decimals--) {
        end--;
    }
    *(end == point + 1 ? point : end) = '\0';
    return buffer;
}

/* Returns U+FFFD for an invalid byte, and for U+FFFE and U+FFFF, which XML forbids. */
static gunichar read_character(const char **cursor, const char *end)
{
    gunichar character = g_utf8_get_char_validated(*cursor, end - *cursor);

    if (!g_unichar_validate(character)) {
        (*cursor)++;
        return REPLACEMENT_CHARACTER;
    }
    *cursor = g_utf8_next_char(*cursor);
    return character == 0xFFFE || character == 0xFFFF ? REPLACEMENT_CHARACTER : character;
}

static unsigned get_character_width(gunichar character)
{
    if (g_unichar_iszerowidth(character)) {
        return 0;
    }
    return g_unichar_iswide(character) ? 2 : 1;
}

char *plot_sanitize_line(const char *text, unsigned max_width)
{
    GString *line = g_string_new(NULL);
    const char *end = text + strlen(text);
    size_t truncated_length = 0;
    unsigned width = 0;

    while (text < end) {
        gunichar character = read_character(&text, end);

        g_string_append_unichar(line, g_unichar_iscntrl(character) ? ' ' : character);
        /* Zero-width characters count as 1, to bound the length in bytes. */
        width += MAX(1, get_character_width(character));
        if (width > max_width) {
            g_string_append(g_string_truncate(line, truncated_length), ELLIPSIS);
            break;
        }
        if (width + strlen(ELLIPSIS) <= max_width) {
            truncated_length = line->len;
        }
    }
    return g_string_free(line, FALSE);
}

unsigned plot_get_width(const char *text)
{
    unsigned width = 0;

    for (; *text != '\0'; text = g_utf8_next_char(text)) {
        width += get_character_width(g_utf8_get_char(text));
    }
    return width;
}

/* g_markup_escape_text() would write references to control characters, which XML 1.0 forbids. */
void plot_append_markup(GString *out, const char *bytes, gssize length)
{
    const char *end = bytes + (length < 0 ? strlen(bytes) : (size_t)length);

    while (bytes < end) {
        gunichar character = read_character(&bytes, end);

        if (character == '<') {
            g_string_append(out, "&lt;");
        } else if (character == '>') {
            g_string_append(out, "&gt;");
        } else if (character == '&') {
            g_string_append(out, "&amp;");
        } else if (character == '"') {
            g_string_append(out, "&quot;");
        } else if (character == '\n' || character == '\t' || !g_unichar_iscntrl(character)) {
            g_string_append_unichar(out, character);
        } else if (character != '\r' || bytes == end || *bytes != '\n') {
            g_string_append_unichar(out, REPLACEMENT_CHARACTER);
        }
    }
}
