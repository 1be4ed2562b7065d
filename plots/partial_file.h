/* Atomic output: a commit renames PATH.XXXXXX.part to PATH. Errors are G_FILE_ERRORs. */
#pragma once

#include <glib.h>
#include <stdio.h>

/* A regular expression for the suffix of a partial file. */
#define PARTIAL_FILE_PATTERN "\\.[[:alnum:]]{6}\\.part"

typedef struct {
    char *path;
    char *partial_path;
    FILE *stream;
    int error_number; /* errno of the first failure */
    GList link;       /* in the list of uncommitted files */
} PartialFile;

PartialFile *partial_file_open(const char *directory, const char *name, GError **error);

/* Removes the file unless it was committed. `file` may be NULL. */
void partial_file_free(PartialFile *file);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PartialFile, partial_file_free)

/* partial_file_commit() reports any failure. */
void partial_file_write(PartialFile *file, const void *bytes, size_t length);

/* Records errno as the failure, for callers that write to `stream` directly. */
void partial_file_record_errno(PartialFile *file);

bool partial_file_commit(PartialFile *file, GError **error);

/* Opens, writes and commits a file. A `length` of -1 means that `bytes` is NUL-terminated. */
bool partial_file_set_contents(const char *path, const char *bytes, gssize length, GError **error);

/*
 * Removes every uncommitted file before the process exits. A thread that then opens, commits or
 * frees one blocks forever. It does not allocate.
 */
void partial_file_remove_all(void);
