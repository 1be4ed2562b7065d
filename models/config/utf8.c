#include "models/config/utf8.h"

#include <string.h>

/* The UTF-8 lead byte of U+0300. NFC changes no character below U+0300. */
constexpr int FIRST_COMBINING_LEAD_BYTE = 0xCC;

/* g_utf8_normalize() takes quadratic time, so long texts are normalized in chunks. */
constexpr ptrdiff_t CHUNK_SIZE = 128;

char *model_utf8_format_location(const char *path, const char *text, size_t offset)
{
    unsigned line = 1;
    unsigned column = 1;

    for (const char *cursor = text; cursor < text + offset; cursor = g_utf8_next_char(cursor)) {
        bool ends_line = *cursor == '\n' || (*cursor == '\r' && cursor[1] != '\n');

        line += ends_line;
        column = ends_line ? 1 : column + 1;
    }
    return g_strdup_printf("%s:%u:%u", path, line, column);
}

char *model_utf8_decode_file(const char *path, const char *bytes, size_t length, GError **error)
{
    size_t bom_size = strlen(MODEL_UTF8_BOM);
    bool has_bom = length >= bom_size && memcmp(bytes, MODEL_UTF8_BOM, bom_size) == 0;
    const char *text = has_bom ? bytes + bom_size : bytes;
    const char *end;

    if (g_utf8_validate_len(text, (size_t)(bytes + length - text), &end)) {
        return g_strndup(text, (size_t)(end - text));
    }
    g_autofree char *location = model_utf8_format_location(path, text, (size_t)(end - text));
    g_autofree char *quoted_path = g_shell_quote(path);

    g_set_error(error, G_CONVERT_ERROR, G_CONVERT_ERROR_ILLEGAL_SEQUENCE,
                "%s: byte 0x%02X is not valid in UTF-8 text; convert the file with `iconv -f "
                "ENCODING -t UTF-8 %s`, where ENCODING is its current encoding, such as "
                "WINDOWS-1252 or UTF-16",
                location, (guchar)*end, quoted_path);
    return NULL;
}

bool model_utf8_is_trivially_normalized(const char *text)
{
    while (*text != '\0' && (guchar)*text < FIRST_COMBINING_LEAD_BYTE) {
        text++;
    }
    return *text == '\0';
}

/* A chunk ends before a character that composes with no preceding one, or at 2 * CHUNK_SIZE. */
static size_t get_chunk_size(const char *text)
{
    const char *cursor = text;

    for (; *cursor != '\0' && cursor - text < 2 * CHUNK_SIZE; cursor = g_utf8_next_char(cursor)) {
        gunichar character = g_utf8_get_char(cursor);
        GUnicodeBreakType kind = g_unichar_break_type(character);

        if (cursor - text >= CHUNK_SIZE && !g_unichar_ismark(character) &&
            kind != G_UNICODE_BREAK_HANGUL_V_JAMO && kind != G_UNICODE_BREAK_HANGUL_T_JAMO) {
            break;
        }
    }
    return (size_t)(cursor - text);
}

char *model_utf8_normalize(const char *text)
{
    if (model_utf8_is_trivially_normalized(text)) {
        return g_strdup(text);
    }
    GString *normalized = g_string_new(NULL);

    for (size_t size = 0; *text != '\0'; text += size) {
        size = get_chunk_size(text);
        g_autofree char *chunk = g_utf8_normalize(text, (gssize)size, G_NORMALIZE_NFC);

        g_string_append(normalized, chunk);
    }
    return g_string_free(normalized, FALSE);
}
