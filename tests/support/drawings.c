#include "tests/support/drawings.h"

#include <glib/gstdio.h>

typedef struct {
    void (*run)(const char *directory);
} DirectoryTest;

static int compare_names(gconstpointer a, gconstpointer b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static GStrv list_directory(const char *directory)
{
    g_autoptr(GDir) entries = g_dir_open(directory, 0, NULL);
    GPtrArray *names = g_ptr_array_new();

    for (const char *name; (name = g_dir_read_name(entries)) != NULL;) {
        g_ptr_array_add(names, g_strdup(name));
    }
    g_ptr_array_sort(names, compare_names);
    g_ptr_array_add(names, NULL);
    return (GStrv)g_ptr_array_free(names, FALSE);
}

static void run_in_directory(gconstpointer data)
{
    g_autofree char *directory = g_dir_make_tmp("sipsim-test-XXXXXX", NULL);

    g_assert_nonnull(directory);
    ((const DirectoryTest *)data)->run(directory);

    g_auto(GStrv) names = list_directory(directory);

    for (GStrv name = names; *name != NULL; name++) {
        g_autofree char *path = g_build_filename(directory, *name, NULL);

        g_assert_cmpint(g_remove(path), ==, 0);
    }
    g_assert_cmpint(g_rmdir(directory), ==, 0);
}

void drawings_add_test(const char *name, void (*test)(const char *directory))
{
    g_test_add_data_func_full(name, g_memdup2(&(DirectoryTest){test}, sizeof(DirectoryTest)),
                              run_in_directory, g_free);
}

char *drawings_read(const char *directory, const char *name)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);
    g_autoptr(GError) error = NULL;
    char *content = NULL;

    g_file_get_contents(path, &content, NULL, &error);
    g_assert_no_error(error);
    return content;
}

void drawings_assert_files(const char *directory, const char *names)
{
    g_auto(GStrv) found = list_directory(directory);
    g_autofree char *joined = g_strjoinv(" ", found);

    g_assert_cmpstr(joined, ==, names);
}

typedef struct {
    const char *element;
    GString *lines;
} Collector;

static void collect_text(GMarkupParseContext *context, const char *text, gsize length,
                         gpointer data, GError **)
{
    Collector *collector = data;
    const GSList *element_stack = g_markup_parse_context_get_element_stack(context);
    g_autofree char *content = g_strstrip(g_strndup(text, length));

    if (content[0] != '\0' && g_slist_find_custom((GSList *)element_stack, collector->element,
                                                  (GCompareFunc)strcmp) != NULL) {
        g_string_append_printf(collector->lines, "%s\n", content);
    }
}

char *drawings_extract_svg_text(const char *svg, const char *element)
{
    static const GMarkupParser parser = {.text = collect_text};
    Collector collector = {element, g_string_new("\n")};
    g_autoptr(GMarkupParseContext) context =
        g_markup_parse_context_new(&parser, 0, &collector, NULL);
    g_autoptr(GError) error = NULL;

    if (g_markup_parse_context_parse(context, svg, -1, &error)) {
        g_markup_parse_context_end_parse(context, &error);
    }
    g_assert_no_error(error);
    return g_string_free(collector.lines, FALSE);
}

void drawings_assert_contains(const char *text, const char *part)
{
    if (strstr(text, part) == NULL) {
        g_error("\"%s\" is not in:\n%s", part, text);
    }
}

unsigned drawings_count_occurrences(const char *text, const char *part)
{
    g_auto(GStrv) pieces = g_strsplit(text, part, -1);

    return MAX(g_strv_length(pieces), 1) - 1;
}
