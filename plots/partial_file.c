#include "plots/partial_file.h"

#include <errno.h>
#include <fcntl.h>
#include <glib/gstdio.h>
#include <string.h>
#include <unistd.h>

/* Do not allocate under `lock`: a failed allocation calls partial_file_remove_all(). */
static GMutex lock;
static GQueue open_files;

static void report_failure(const PartialFile *file, GError **error)
{
    g_set_error(error, G_FILE_ERROR, g_file_error_from_errno(file->error_number),
                "cannot write %s: %s", file->path, g_strerror(file->error_number));
}

/* Returns the descriptor, or -1. The name is unique, so two processes never share a file. */
static int create_file(PartialFile *file)
{
    [[maybe_unused]] g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&lock);
    int descriptor = g_mkstemp_full(file->partial_path, O_WRONLY | O_CLOEXEC, 0666);

    if (descriptor < 0) {
        partial_file_record_errno(file);
    } else {
        file->link.data = file;
        g_queue_push_tail_link(&open_files, &file->link);
    }
    return descriptor;
}

static PartialFile *open_path(const char *path, GError **error)
{
    g_autoptr(PartialFile) file = g_new0(PartialFile, 1);

    file->path = g_strdup(path);
    file->partial_path = g_strconcat(path, ".XXXXXX.part", NULL);

    int descriptor = create_file(file);

    if (descriptor < 0) {
        report_failure(file, error);
        return NULL;
    }
    /* Only its allocation can fail. */
    file->stream = fdopen(descriptor, "wb");
    g_assert(file->stream != NULL);
    return g_steal_pointer(&file);
}

PartialFile *partial_file_open(const char *directory, const char *name, GError **error)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);

    return open_path(path, error);
}

/* Returns true if the file was renamed to `path`, and otherwise removes it. */
static bool close_file(PartialFile *file, bool should_commit)
{
    if (fclose(g_steal_pointer(&file->stream)) != 0) {
        partial_file_record_errno(file);
    }
    [[maybe_unused]] g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&lock);

    g_queue_unlink(&open_files, &file->link);
    if (should_commit && file->error_number == 0) {
        if (g_rename(file->partial_path, file->path) == 0) {
            return true;
        }
        partial_file_record_errno(file);
    }
    g_unlink(file->partial_path);
    return false;
}

void partial_file_free(PartialFile *file)
{
    if (file == NULL) {
        return;
    }
    if (file->stream != NULL) {
        close_file(file, false);
    }
    g_free(file->partial_path);
    g_free(file->path);
    g_free(file);
}

void partial_file_record_errno(PartialFile *file)
{
    if (file->error_number == 0) {
        file->error_number = errno != 0 ? errno : EIO;
    }
}

void partial_file_write(PartialFile *file, const void *bytes, size_t length)
{
    if (file->error_number == 0 && fwrite(bytes, 1, length, file->stream) != length) {
        partial_file_record_errno(file);
    }
}

bool partial_file_commit(PartialFile *file, GError **error)
{
    if (close_file(file, true)) {
        return true;
    }
    report_failure(file, error);
    return false;
}

bool partial_file_set_contents(const char *path, const char *bytes, gssize length, GError **error)
{
    g_autoptr(PartialFile) file = open_path(path, error);

    if (file == NULL) {
        return false;
    }
    partial_file_write(file, bytes, length < 0 ? strlen(bytes) : (size_t)length);

    return partial_file_commit(file, error);
}

void partial_file_remove_all(void)
{
    g_mutex_lock(&lock);
    for (const GList *entry = open_files.head; entry != NULL; entry = entry->next) {
        g_unlink(((const PartialFile *)entry->data)->partial_path);
    }
}
