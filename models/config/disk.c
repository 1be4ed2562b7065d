#include "models/config/disk.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static GData *inputs; /* the paths, by get_file_identity() */

char *model_disk_resolve_path(const char *directory, const char *name)
{
    bool is_complete = g_path_is_absolute(name) || strcmp(directory, ".") == 0;

    return g_build_filename(is_complete ? "" : directory, name, NULL);
}

const char *model_disk_check_regular_file(const char *path)
{
    struct stat file;

    if (stat(path, &file) != 0) {
        return g_strerror(errno);
    }
    if (S_ISREG(file.st_mode)) {
        return NULL;
    }
    return S_ISDIR(file.st_mode) ? "it is a directory"
                                 : "it is a pipe or a device, not a regular file";
}

/* All links and paths to one file have the same identity. Returns 0 for a missing file. */
static GQuark get_file_identity(const char *path)
{
    struct stat file;

    if (stat(path, &file) != 0) {
        return 0;
    }
    g_autofree char *identity =
        g_strdup_printf("%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);

    return g_quark_from_string(identity);
}

void model_disk_record_input(const char *path)
{
    GQuark identity = get_file_identity(path);

    if (identity != 0) {
        g_datalist_id_set_data(&inputs, identity, (void *)g_intern_string(path));
    }
}

const char *model_disk_find_input(const char *path)
{
    return g_datalist_id_get_data(&inputs, get_file_identity(path));
}

GString *model_disk_read(const char *path, size_t max_size)
{
    FILE *file = fopen(path, "rbe");

    if (file == NULL) {
        return NULL;
    }
    GString *bytes = g_string_new(NULL);
    char buffer[BUFSIZ];

    model_disk_record_input(path);
    while (bytes->len <= max_size && !feof(file) && !ferror(file)) {
        size_t byte_count = fread(buffer, 1, MIN(sizeof buffer, max_size + 1 - bytes->len), file);

        g_string_append_len(bytes, buffer, (gssize)byte_count);
    }
    int read_errno = ferror(file) ? errno : 0;

    fclose(file);
    if (read_errno != 0) {
        g_string_free(bytes, TRUE);
        errno = read_errno;
        return NULL;
    }
    return bytes;
}
