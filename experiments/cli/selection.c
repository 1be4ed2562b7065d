#include "experiments/cli/selection.h"

#include <errno.h>
#include <sys/stat.h>

#include "experiments/result/terminal.h"
#include "experiments/scenario/built_ins.h"
#include "models/config/disk.h"
#include "models/config/spelling.h"

#define EXTENSION ".json"

static void clear_source(void *data)
{
    g_free((char *)((ScenarioSource *)data)->path);
}

GArray *selection_new(void)
{
    GArray *selection = g_array_new(FALSE, FALSE, sizeof(ScenarioSource));

    g_array_set_clear_func(selection, clear_source);
    return selection;
}

const char *selection_get_operand(const ScenarioSource *source)
{
    return source->built_in != NULL ? source->built_in->name : source->path;
}

static void add_file(GArray *selection, const char *path)
{
    ScenarioSource source = {.path = g_strconcat(path[0] == '-' ? "./" : "", path, NULL)};

    g_array_append_val(selection, source);
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static ExitStatus add_directory(GArray *selection, const char *path)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GDir) directory = g_dir_open(path, 0, &error);
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);

    if (directory == NULL) {
        return terminal_report_error(error, STATUS_BAD_INPUT);
    }
    for (const char *name; (name = g_dir_read_name(directory)) != NULL;) {
        g_autofree char *lower_name = g_ascii_strdown(name, -1);

        if (name[0] == '.' || !g_str_has_suffix(lower_name, EXTENSION)) {
            continue;
        }
        char *file = g_build_filename(path, name, NULL);
        const char *problem = model_disk_check_regular_file(file);

        g_ptr_array_add(files, file);
        if (problem != NULL) {
            terminal_print_error("%s: %s", file, problem);
            return STATUS_BAD_INPUT;
        }
    }
    if (files->len == 0) {
        terminal_print_error("%s: nothing to run; the directory has no " EXTENSION " file", path);
        return STATUS_FAILED;
    }
    g_ptr_array_sort(files, compare_paths);
    for (unsigned i = 0; i < files->len; i++) {
        add_file(selection, g_ptr_array_index(files, i));
    }
    return STATUS_PASSED;
}

static bool add_suite(GArray *selection, const char *name)
{
    unsigned initial_length = selection->len;

    for (const ModelBuiltIn *built_in = scenario_built_ins; built_in->name != NULL; built_in++) {
        if (strcmp(built_in->suite, name) == 0 && !scenario_built_in_is_part(built_in)) {
            g_array_append_vals(selection, &(ScenarioSource){.built_in = built_in}, 1);
        }
    }
    return selection->len > initial_length;
}

static void report_unknown_operand(const char *operand)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new();

    for (const ModelBuiltIn *built_in = scenario_built_ins; built_in->name != NULL; built_in++) {
        if (scenario_built_in_is_part(built_in)) {
            continue;
        }
        if (built_in == scenario_built_ins || strcmp(built_in[-1].suite, built_in->suite) != 0) {
            g_ptr_array_add(names, (void *)built_in->suite);
        }
        g_ptr_array_add(names, (void *)built_in->name);
    }
    g_ptr_array_add(names, NULL);

    g_autofree char *hint = model_spelling_suggest(operand, (const char *const *)names->pdata);

    terminal_print_error("%s: no such file, directory, built-in scenario or suite%s", operand,
                         hint);
}

ExitStatus selection_add(GArray *selection, const char *operand)
{
    const ModelBuiltIn *built_in = model_built_in_find(scenario_built_ins, operand);
    struct stat file;
    int stat_errno = stat(operand, &file) == 0 ? 0 : errno;

    if (stat_errno == 0 && !S_ISDIR(file.st_mode)) {
        add_file(selection, operand);
        return STATUS_PASSED;
    }
    /* Before directories: one with a scenario's name is probably its output. */
    if (built_in != NULL) {
        g_array_append_vals(selection, &(ScenarioSource){.built_in = built_in}, 1);
        return STATUS_PASSED;
    }
    if (stat_errno == 0) {
        return add_directory(selection, operand);
    }
    if (add_suite(selection, operand)) {
        return STATUS_PASSED;
    }
    size_t path_length = strcspn(operand, "=/");

    if (operand[path_length] == '=' && !g_str_has_suffix(operand, EXTENSION)) {
        /* The value may be a secret. */
        terminal_print_error("%.*s=...: no such scenario; is --set missing?", (int)path_length,
                             operand);
    } else if (strchr(operand, '/') != NULL || g_str_has_suffix(operand, EXTENSION)) {
        terminal_print_error("%s: %s", operand, g_strerror(stat_errno));
    } else {
        report_unknown_operand(operand);
    }
    return STATUS_BAD_INPUT;
}

ExitStatus selection_add_single(GArray *selection, const char *operand)
{
    ExitStatus status = selection_add(selection, operand);

    if (status == STATUS_PASSED && selection->len > 1) {
        return command_reject_usage("%s has %u scenarios; name one of them", operand,
                                    selection->len);
    }
    return status;
}
