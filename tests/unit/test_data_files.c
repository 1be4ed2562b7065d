/* A data file is resolved relative to its scenario, and embedded in the standalone scenario. */
#include <glib/gstdio.h>

#include "experiments/result/json_format.h"
#include "models/config/document.h"

static const ModelBuiltIn no_built_ins[] = {{0}};

static char *directory;

static char *write_file(const char *name, const char *text)
{
    char *path = g_build_filename(directory, name, NULL);

    g_assert_true(g_file_set_contents(path, text, -1, NULL));
    return path;
}

/*
 * Returns the text of the file that "data" names. Overwrites `path` with the standalone scenario.
 */
static char *load_data_file(const char *path, GError **error)
{
    g_autoptr(ModelDocument) document = model_document_new(no_built_ins);

    model_document_read_file(document, path);

    ModelConfig root = model_document_get_root(document);
    cJSON *standalone = cJSON_Duplicate(root.json, true);

    model_document_expand_values(document);

    const char *text = model_config_read_file(model_config_get(root, "data"));

    model_document_embed_files(document, standalone);

    g_autofree char *standalone_text = json_format_document(standalone);

    cJSON_Delete(standalone);
    g_assert_true(g_file_set_contents(path, standalone_text, -1, NULL));
    return model_document_finish(document, error) ? g_strdup(text) : NULL;
}

static void test_an_embedded_file_is_not_read_from_disk(void)
{
    g_autofree char *data = write_file("delay.csv", "\xEF\xBB\xBF${ms}\r\n20\r\n");
    g_autofree char *scenario = write_file("scenario.json", "{\"data\": \"delay.csv\"}");
    g_autofree char *from_disk = load_data_file(scenario, NULL);

    g_assert_cmpstr(from_disk, ==, "${ms}\r\n20\r\n");
    g_assert_cmpint(g_unlink(data), ==, 0);

    g_autofree char *embedded = load_data_file(scenario, NULL);

    g_assert_cmpstr(embedded, ==, from_disk);
    g_unlink(scenario);
}

static void test_a_missing_file_or_a_device_is_rejected(void)
{
    static const char *const cases[][2] = {
        {"{\"data\": \"none.csv\"}", "*:1:10: data: cannot read */none.csv: *"},
        {"{\"data\": \"/dev/zero\"}", "*cannot read /dev/zero: it is a pipe or a device*"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *scenario = write_file("scenario.json", cases[i][0]);
        g_autoptr(GError) error = NULL;

        g_assert_null(load_data_file(scenario, &error));
        g_assert_true(g_pattern_match_simple(cases[i][1], error->message));
        g_unlink(scenario);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    directory = g_dir_make_tmp("sipsim-test-XXXXXX", NULL);
    g_test_add_func("/data-files/an-embedded-file-is-not-read-from-disk",
                    test_an_embedded_file_is_not_read_from_disk);
    g_test_add_func("/data-files/a-missing-file-or-a-device-is-rejected",
                    test_a_missing_file_or_a_device_is_rejected);

    int status = g_test_run();

    g_rmdir(directory);
    return status;
}
