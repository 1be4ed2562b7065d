#include "tests/support/public_data.h"

#include <glib.h>

char *test_get_public_data_path(const char *name)
{
    const char *directory = g_getenv("SIPSIM_TEST_DATA");
    g_autofree char *path = directory != NULL ? g_build_filename(directory, name, NULL) : NULL;

    if (path == NULL || !g_file_test(path, G_FILE_TEST_EXISTS)) {
        g_test_skip("SIPSIM_TEST_DATA does not name a directory with the public test data");
        return NULL;
    }
    return g_steal_pointer(&path);
}
