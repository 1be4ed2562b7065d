/* Reads the files that users edit. */
#pragma once

#include <glib.h>

/* Returns the path of `name`, which is absolute or relative to `directory`; g_free() it. */
char *model_disk_resolve_path(const char *directory, const char *name);

/* Returns NULL for a regular file, else an error message. A pipe or device might never end. */
const char *model_disk_check_regular_file(const char *path);

/*
 * Reads at most `max_size` + 1 bytes, so that the caller can detect an oversized file. Returns NULL
 * and sets errno on failure. Records the file as an input.
 */
GString *model_disk_read(const char *path, size_t max_size);

/* Records a file as an input of this process, so that no output replaces it. Thread-safe. */
void model_disk_record_input(const char *path);

/* Returns the recorded path of the input that is the same file as `path`, or NULL. */
const char *model_disk_find_input(const char *path);
