#include "tests/fuzz/targets/sandbox.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

FILE *real_fopen(const char *path, const char *mode) __asm__("__real_fopen");
FILE *wrap_fopen(const char *path, const char *mode) __asm__("__wrap_fopen");
int real_stat(const char *path, struct stat *status) __asm__("__real_stat");
int wrap_stat(const char *path, struct stat *status) __asm__("__wrap_stat");
void wrap_module_open(const char *name) __asm__("__wrap_g_module_open");
void wrap_socket(void) __asm__("__wrap_socket");
void wrap_spawn(void) __asm__("__wrap_g_spawn_async_with_pipes_and_fds");

static GHashTable *files; /* descriptors, by name */

static void close_file(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

/* A memfd has an inode, which the loader needs to detect a repeated include. */
void fuzz_sandbox_add_file(const char *name, SipText bytes)
{
    int descriptor = memfd_create("input", MFD_CLOEXEC);

    g_assert_cmpint(descriptor, >, 0);
    g_assert_cmpint(write(descriptor, bytes.data, bytes.length), ==, bytes.length);
    if (files == NULL) {
        files = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, close_file);
    }
    g_hash_table_insert(files, g_strdup(name), GINT_TO_POINTER(descriptor));
}

void fuzz_sandbox_clear(void)
{
    g_clear_pointer(&files, g_hash_table_unref);
}

/* Returns the descriptor of `path`, or 0 with errno set to ENOENT. */
static int find_file(const char *path)
{
    errno = ENOENT;
    return GPOINTER_TO_INT(g_hash_table_lookup(files, path));
}

int wrap_stat(const char *path, struct stat *status)
{
    if (files == NULL) {
        return real_stat(path, status);
    }
    int descriptor = find_file(path);

    return descriptor != 0 ? fstat(descriptor, status) : -1;
}

/* Returns a new descriptor at the start of `path`, or -1 with errno set to ENOENT. */
static int open_file(const char *path)
{
    int descriptor = find_file(path);

    return descriptor != 0 && lseek(descriptor, 0, SEEK_SET) == 0 ? dup(descriptor) : -1;
}

/* Writes are not intercepted, because libFuzzer saves crashing inputs with fopen(). */
FILE *wrap_fopen(const char *path, const char *mode)
{
    if (files == NULL || mode[0] != 'r') {
        return real_fopen(path, mode);
    }
    int descriptor = open_file(path);
    return descriptor >= 0 ? fdopen(descriptor, mode) : NULL;
}

void wrap_module_open(const char *name)
{
    g_error("the input loaded the module %s", name);
}

void wrap_socket(void)
{
    g_error("the input opened a socket");
}

void wrap_spawn(void)
{
    g_error("the input started a program");
}
