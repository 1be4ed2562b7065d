#include "models/link/csv.h"

#include <string.h>

#define MAX_CELLS 2000000
#define SEPARATOR_HINT "sep="

/* Without the space, '#' may start a heading or an error value such as #N/A. */
#define COMMENT "# "

typedef struct {
    const char *cursor;
    unsigned line;
    char separator;
    unsigned cell_count;
} Parser;

static bool is_line_end(const char *text)
{
    return *text == '\n' || (*text == '\r' && text[1] != '\n');
}

/* Includes the no-break space, with which spreadsheets pad cells. */
static bool is_padding(const char *text)
{
    return g_unichar_isspace(g_utf8_get_char(text));
}

static char *trim_cell(const GString *cell)
{
    const char *start = cell->str;
    const char *end = start + cell->len;

    while (start < end && is_padding(start)) {
        start = g_utf8_next_char(start);
    }
    while (start < end && is_padding(g_utf8_prev_char(end))) {
        end = g_utf8_prev_char(end);
    }
    return g_strndup(start, (size_t)(end - start));
}

/* RFC 4180 section 2. Returns false if the text ends inside the quotes. */
static bool parse_quoted(Parser *parser, GString *cell)
{
    for (parser->cursor++; *parser->cursor != '\0'; parser->cursor++) {
        bool is_quote = *parser->cursor == '"';

        parser->cursor += is_quote;
        if (is_quote && *parser->cursor != '"') {
            return true;
        }
        parser->line += is_line_end(parser->cursor);
        g_string_append_c(cell, *parser->cursor);
    }
    return false;
}

static char *parse_cell(Parser *parser)
{
    g_autoptr(GString) cell = g_string_new(NULL);

    parser->cursor += strspn(parser->cursor, " ");
    if (*parser->cursor == '"' && !parse_quoted(parser, cell)) {
        return NULL;
    }
    while (*parser->cursor != '\0' && *parser->cursor != parser->separator &&
           !is_line_end(parser->cursor)) {
        g_string_append_c(cell, *parser->cursor++);
    }
    return trim_cell(cell);
}

/* Appends the row to `rows` unless it is empty. Returns NULL, or an error message. */
static const char *parse_row(Parser *parser, GArray *rows)
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    unsigned line = parser->line;
    bool has_content = false;

    for (;; parser->cursor++) {
        if (++parser->cell_count > MAX_CELLS) {
            return "more cells than the limit of " G_STRINGIFY(MAX_CELLS);
        }
        char *cell = parse_cell(parser);

        if (cell == NULL) {
            return "a quote is never closed";
        }
        g_ptr_array_add(cells, cell);
        has_content |= *cell != '\0';
        if (*parser->cursor == '\0' || is_line_end(parser->cursor)) {
            break;
        }
    }
    if (has_content) {
        ModelCsvRow row = {line, g_steal_pointer(&cells)};

        g_array_append_val(rows, row);
    }
    return NULL;
}

static void clear_row(void *row)
{
    g_ptr_array_unref(((ModelCsvRow *)row)->cells);
}

GArray *model_csv_split(const char *text, char separator, ModelCsvError *error)
{
    g_autoptr(GArray) rows = g_array_new(FALSE, FALSE, sizeof(ModelCsvRow));

    g_array_set_clear_func(rows, clear_row);
    for (Parser parser = {text, 1, separator, 0}; *parser.cursor != '\0'; parser.line++) {
        *error = (ModelCsvError){parser.line, NULL};
        if (g_str_has_prefix(parser.cursor, COMMENT) ||
            g_str_has_prefix(parser.cursor, SEPARATOR_HINT)) {
            parser.cursor += strcspn(parser.cursor, "\r\n");
            parser.cursor += *parser.cursor == '\r' && parser.cursor[1] == '\n';
        } else {
            error->cause = parse_row(&parser, rows);
        }
        if (error->cause != NULL) {
            return NULL;
        }
        parser.cursor += *parser.cursor != '\0';
    }
    return g_steal_pointer(&rows);
}

char model_csv_guess_separator(const char *text)
{
    if (g_str_has_prefix(text, SEPARATOR_HINT) && g_ascii_ispunct(text[strlen(SEPARATOR_HINT)])) {
        return text[strlen(SEPARATOR_HINT)];
    }
    for (const char *separator = ";|\t"; *separator != '\0'; separator++) {
        ModelCsvError error;
        g_autoptr(GArray) rows =
            strchr(text, *separator) != NULL ? model_csv_split(text, *separator, &error) : NULL;

        if (rows != NULL && rows->len > 0 &&
            g_array_index(rows, ModelCsvRow, rows->len - 1).cells->len > 1) {
            return *separator;
        }
    }
    return ',';
}

const char *model_csv_get_cell(const ModelCsvRow *row, unsigned column)
{
    return column < row->cells->len ? g_ptr_array_index(row->cells, column) : "";
}
