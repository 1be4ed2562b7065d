#include "models/link/samples.h"

#include "models/link/csv.h"
#include "models/link/numeral.h"

constexpr int MAX_COLUMNS = 1000;

typedef struct {
    ModelConfig file;
    char separator;
    GArray *rows;
    const ModelCsvRow *header; /* the row above the first number; may be NULL */
    const ModelCsvRow *units;  /* a row of units between `header` and `first`; may be NULL */
    const ModelCsvRow *first;
    const ModelCsvRow *end;
    unsigned header_line; /* the line of `header`, or else of `first` */
    unsigned width;
    unsigned column;
    char decimal_mark; /* 0 until it is detected */
    int64_t unit_ns;   /* for cells without a unit; may be 0 */
} Table;

[[gnu::format(printf, 3, 4)]]
static bool fail_at_line(const Table *table, unsigned line, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    model_config_fail(table->file, "%s:%u: %s", model_config_get_string(table->file, ""), line,
                      cause);
    return false;
}

static bool has_number(const ModelCsvRow *row)
{
    ModelNumeral numeral;

    for (unsigned i = 0; i < row->cells->len; i++) {
        if (model_numeral_parse(model_csv_get_cell(row, i), &numeral)) {
            return true;
        }
    }
    return false;
}

static bool split_rows(Table *table, const char *text, char separator)
{
    ModelCsvError error = {.line = 1};

    g_clear_pointer(&table->rows, g_array_unref);
    table->separator = separator;
    table->rows = model_csv_split(text, separator, &error);
    if (table->rows == NULL) {
        fail_at_line(table, error.line, "%s", error.cause);
        return false;
    }
    if (table->rows->len == 0) {
        fail_at_line(table, error.line, "the file has no rows");
        return false;
    }
    table->header = NULL;
    table->first = &g_array_index(table->rows, ModelCsvRow, 0);
    table->end = table->first + table->rows->len;
    table->header_line = table->first->line;
    while (table->first < table->end && !has_number(table->first)) {
        table->header_line = table->first->line;
        table->header = table->first++;
    }
    table->width = 0;
    for (const ModelCsvRow *row = table->first; row < table->end; row++) {
        table->width = MAX(table->width, row->cells->len);
    }
    if (table->width > MAX_COLUMNS) {
        return fail_at_line(table, table->first->line, "more columns than the limit of %d",
                            MAX_COLUMNS);
    }
    return table->width > 0 ||
           fail_at_line(table, table->end[-1].line, "the file ends without a number");
}

/* In a file with one column, a comma is a decimal mark or part of the heading. */
static bool read_rows(Table *table, const char *text, ModelConfig column)
{
    if (!split_rows(table, text, model_csv_guess_separator(text))) {
        return false;
    }
    bool has_one_column =
        table->header != NULL ? table->header->cells->len == 1 : table->decimal_mark == ',';

    if (table->separator == ',' &&
        (table->width == 1 || (has_one_column && !cJSON_IsNumber(column.json)))) {
        return split_rows(table, text, '\0');
    }
    return true;
}

static const char *get_heading(const Table *table, unsigned column)
{
    return table->header != NULL ? model_csv_get_cell(table->header, column) : "";
}

static bool column_has_values(const Table *table, unsigned column)
{
    for (const ModelCsvRow *row = table->first; row < table->end; row++) {
        if (*model_csv_get_cell(row, column) != '\0') {
            return true;
        }
    }
    return false;
}

/* Splits `text` into lowercase words, so that "Delay (ms)" matches "delay_ms". */
static char **split_words(const char *text)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    g_autofree char *lower = g_ascii_strdown(text, -1);

    for (const char *cursor = lower; *cursor != '\0';) {
        const char *start = cursor;

        while (g_unichar_isalnum(g_utf8_get_char(cursor)) || *cursor == '\'') {
            cursor = g_utf8_next_char(cursor);
        }
        if (cursor > start) {
            g_autofree char *word = g_strndup(start, (size_t)(cursor - start));

            g_strv_builder_add(words, word);
        } else {
            cursor = g_utf8_next_char(cursor);
        }
    }
    return g_strv_builder_end(words);
}

static bool heading_matches(const char *text, const char *name)
{
    g_auto(GStrv) words = split_words(text);
    const char *const *list = (const char *const *)words;

    if (name == NULL) {
        return g_strv_contains(list, "delay") || g_strv_contains(list, "latency");
    }
    g_auto(GStrv) expected_words = split_words(name);

    return g_strv_equal(list, (const char *const *)expected_words);
}

/* Returns the unit in the last word, or 0. "min" in a heading usually means minimum. */
static int64_t get_trailing_unit_ns(char **words)
{
    unsigned count = g_strv_length(words);

    return count > 0 && strcmp(words[count - 1], "min") != 0 ? model_parse_unit_ns(words[count - 1])
                                                             : 0;
}

/* Detects a row with only a unit, such as "(ms)", below the heading of the delay column. */
static void find_unit_row(Table *table)
{
    if (table->header == NULL || table->header == &g_array_index(table->rows, ModelCsvRow, 0)) {
        return;
    }
    const ModelCsvRow *previous_row = table->header - 1;

    for (unsigned i = 0; i < table->width; i++) {
        g_auto(GStrv) words = split_words(get_heading(table, i));

        if (g_strv_length(words) == 1 && get_trailing_unit_ns(words) != 0 &&
            heading_matches(model_csv_get_cell(previous_row, i), NULL)) {
            table->units = table->header;
            table->header = previous_row;
            return;
        }
    }
}

/* The header "delay, ms" above "12,5" is ambiguous: one column or two. */
static bool has_ambiguous_unit_heading(const Table *table)
{
    return table->separator == ',' && model_parse_unit_ns(get_heading(table, 1)) != 0;
}

static bool choose_column(Table *table, ModelConfig value)
{
    unsigned line = table->header_line;
    unsigned candidate_count = 0;
    unsigned match_count = 0;

    find_unit_row(table);
    MODEL_CONFIG_OBSERVE(value, "integer 1 %d", MAX_COLUMNS);
    if (cJSON_IsNumber(value.json)) {
        table->column = (unsigned)model_config_get_integer(value, 1, table->width, 1) - 1;
        return true;
    }
    const char *name = model_config_get_string(value, NULL);
    unsigned heading_count =
        table->header != NULL ? MIN(table->header->cells->len, MAX_COLUMNS) : 0;

    for (unsigned i = 0; i < MAX(table->width, heading_count); i++) {
        bool is_match = heading_matches(get_heading(table, i), name);

        if (is_match || column_has_values(table, i)) {
            table->column = is_match || match_count == 0 ? i : table->column;
            match_count += is_match;
            candidate_count++;
        }
    }
    if (name != NULL) {
        return match_count == 1 || fail_at_line(table, line, "%s column has the heading \"%s\"",
                                                match_count == 0 ? "no" : "more than one", name);
    }
    return candidate_count == 1 || (match_count == 1 && !has_ambiguous_unit_heading(table)) ||
           fail_at_line(table, line,
                        "it has %u columns; give the heading or number of one as \"column\"%s",
                        candidate_count,
                        table->header == NULL && table->separator == ','
                            ? ", or \"decimal\": \",\" if these are decimal commas"
                            : "");
}

static bool choose_unit(Table *table, ModelConfig value)
{
    g_auto(GStrv) words =
        split_words(table->units != NULL ? model_csv_get_cell(table->units, table->column)
                                         : get_heading(table, table->column));
    const char *unit = model_config_get_string(value, NULL);
    int64_t heading_unit_ns = get_trailing_unit_ns(words);

    table->unit_ns = unit != NULL ? model_parse_unit_ns(unit) : 0;
    if (unit != NULL && table->unit_ns == 0) {
        model_config_fail(value, "unknown unit \"%s\"; the units are ns, us, ms, s and min", unit);
        return false;
    }
    if (unit != NULL && heading_unit_ns != 0 && heading_unit_ns != table->unit_ns) {
        return fail_at_line(table, table->header_line, "the heading says %s, but \"unit\" says %s",
                            words[g_strv_length(words) - 1], unit);
    }
    table->unit_ns = MAX(table->unit_ns, heading_unit_ns);
    return true;
}

/*
 * The first unambiguous cell determines the mark. Otherwise every cell must have three decimals, as
 * ping prints them, after the mark that is usual with the separator.
 */
static bool choose_decimal_mark(Table *table)
{
    const ModelCsvRow *ambiguous_row = NULL;
    char default_mark = table->separator == ';' ? ',' : '.';
    bool has_only_default_marks = true;

    for (const ModelCsvRow *row = table->first; row < table->end; row++) {
        ModelNumeral numeral;
        bool is_unambiguous = false;

        if (!model_numeral_parse(model_csv_get_cell(row, table->column), &numeral)) {
            continue;
        }
        char mark = model_numeral_guess_decimal_mark(&numeral, &is_unambiguous);

        if (is_unambiguous) {
            table->decimal_mark = mark;
            return true;
        }
        ambiguous_row = ambiguous_row == NULL && mark != 0 ? row : ambiguous_row;
        has_only_default_marks &= mark == default_mark;
    }
    table->decimal_mark = default_mark;
    return ambiguous_row == NULL || has_only_default_marks ||
           fail_at_line(table, ambiguous_row->line,
                        "\"%s\" has an ambiguous separator; give the decimal mark as \"decimal\"",
                        model_csv_get_cell(ambiguous_row, table->column));
}

static bool is_summary(const ModelCsvRow *row)
{
    static const char *const labels[] = {"total", "totals", "subtotal", "sum", "mean", "average",
                                         "avg",   "median", "min",      "max", NULL};
    g_auto(GStrv) words = split_words(model_csv_get_cell(row, 0));

    return words[0] != NULL && g_strv_contains(labels, words[0]);
}

static bool append_sample(const Table *table, const ModelCsvRow *row, GArray *samples_ns)
{
    const char *cell = model_csv_get_cell(row, table->column);
    ModelNumeral numeral;
    double value;

    if (is_summary(row)) {
        return fail_at_line(table, row->line, "this is a summary row; remove it");
    }
    if (table->header != NULL && table->separator == ',' &&
        *model_csv_get_cell(row, table->header->cells->len) != '\0' &&
        table->header->cells->len > 1) {
        return fail_at_line(table, row->line,
                            "more cells than headings; with decimal commas, separate cells by ';'");
    }
    if (!model_numeral_parse(cell, &numeral)) {
        return *cell == '\0' ? fail_at_line(table, row->line, "column %u is empty; remove the row",
                                            table->column + 1)
                             : fail_at_line(table, row->line, "\"%s\" is not a time", cell);
    }
    if (!model_numeral_to_double(&numeral, table->decimal_mark, &value)) {
        return fail_at_line(table, row->line,
                            "\"%s\" is not a number with '%c' as its decimal mark", cell,
                            table->decimal_mark);
    }
    if (numeral.unit_ns == 0 && table->unit_ns == 0) {
        return fail_at_line(
            table, row->line,
            "\"%s\" has no unit; end the heading in one, as in delay_ms, or give \"unit\"", cell);
    }
    value *= (double)(numeral.unit_ns != 0 ? numeral.unit_ns : table->unit_ns);
    if (value < 0 || value > (double)MODEL_MAX_TIME_NS) {
        return fail_at_line(table, row->line, "\"%s\" is %s", cell,
                            value < 0 ? "negative" : "too long");
    }
    int64_t time_ns = (int64_t)(2 * value + 1) / 2;

    g_array_append_val(samples_ns, time_ns);
    return true;
}

const GArray *model_samples_read(ModelConfig object)
{
    static const char *const marks[] = {".", ",", NULL};
    GArray *samples_ns = model_config_own(object, g_array_new(FALSE, FALSE, sizeof(int64_t)),
                                          (GDestroyNotify)g_array_unref);
    ModelConfig column = model_config_get(object, "column");
    ModelConfig unit = model_config_get(object, "unit");
    int mark = model_config_get_choice(model_config_get(object, "decimal"), marks, -1);
    Table table = {.file = model_config_require(object, "file")};
    const char *text = model_config_read_file(table.file);

    if (mark >= 0) {
        table.decimal_mark = marks[mark][0];
    }
    if (text != NULL && read_rows(&table, text, column) && choose_column(&table, column) &&
        choose_unit(&table, unit) && (mark >= 0 || choose_decimal_mark(&table))) {
        const ModelCsvRow *row = table.first;

        while (row < table.end && append_sample(&table, row, samples_ns)) {
            row++;
        }
    }
    g_clear_pointer(&table.rows, g_array_unref);
    return samples_ns;
}
