#include "experiments/result/table.h"

#include "experiments/result/terminal.h"

void table_add_cells(GPtrArray *cells, ...)
{
    va_list arguments;

    va_start(arguments, cells);
    for (const char *cell; (cell = va_arg(arguments, const char *)) != NULL;) {
        g_ptr_array_add(cells, g_strdup(cell));
    }
    va_end(arguments);
}

void table_print(GPtrArray *cells, size_t column_count)
{
    g_autoptr(GString) text = g_string_new(NULL);
    g_autoptr(GString) separator = g_string_new(NULL);
    g_autofree size_t *widths = g_new0(size_t, column_count);

    for (size_t i = 0; i < cells->len; i++) {
        size_t column = i % column_count;

        /* Only the header of the last column is padded, which keeps the lines short. */
        if (column + 1 < column_count || i < column_count) {
            widths[column] = MAX(widths[column], strlen(cells->pdata[i]));
        }
    }
    for (size_t i = 0; i < cells->len; i++) {
        size_t column = i % column_count;

        g_string_append_printf(text, "| %-*s %s", (int)widths[column], (char *)cells->pdata[i],
                               column + 1 == column_count ? "|\n" : "");
        if (i < column_count) {
            g_autofree char *dashes = g_strnfill(widths[column] + 2, '-');

            g_string_append_printf(separator, "|%s", dashes);
        }
        if (i + 1 == column_count) {
            g_string_append_printf(text, "%s|\n", separator->str);
        }
    }
    terminal_print(text->str);
    g_ptr_array_set_size(cells, 0);
}
