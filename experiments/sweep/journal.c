#include "experiments/sweep/journal.h"

#include <stdio.h>
#include <unistd.h>

#include "experiments/result/output_directory.h"
#include "experiments/result/output_guard.h"
#include "stack/token.h"

#define OTHER_SCENARIO "of another scenario, or one with other --set options"

constexpr int FORMAT_VERSION = 2;
constexpr int CHECKSUM_LENGTH = 16;
/* A power failure loses at most this interval. A killed process loses nothing. */
constexpr int SYNC_INTERVAL_US = G_USEC_PER_SEC;

struct Journal {
    char *path;
    FILE *file;
    int64_t synced_us;
    off_t valid_size; /* when opened; excludes a truncated last line */
    const SweepPlan *plan;
    cJSON *header;          /* of this sweep */
    char *change;           /* how the stored header differs in the build or in a file, or NULL */
    GPtrArray *first_parts; /* for each point, its first record or NULL */
    GPtrArray *last_parts;
};

static bool append_line(Journal *journal, const char *line, GError **error)
{
    if (fputs(line, journal->file) == EOF || fflush(journal->file) == EOF) {
        return output_set_error("write", journal->path, error);
    }
    if (g_get_monotonic_time() - journal->synced_us < SYNC_INTERVAL_US) {
        return true;
    }
    bool is_synced =
        fdatasync(fileno(journal->file)) == 0 || output_set_error("write", journal->path, error);

    journal->synced_us = g_get_monotonic_time();
    return is_synced;
}

static bool truncate_file(Journal *journal, off_t size, GError **error)
{
    return (ftruncate(fileno(journal->file), size) == 0 &&
            fseeko(journal->file, 0, SEEK_END) == 0) ||
           output_set_error("write", journal->path, error);
}

static cJSON *make_header(const SweepPlan *plan, const char *executable_hash)
{
    g_autofree char *seed = g_strdup_printf("%" G_GUINT64_FORMAT, plan->base->seed);
    cJSON *header = cJSON_CreateObject();

    cJSON_AddNumberToObject(header, "format", FORMAT_VERSION);
    cJSON_AddStringToObject(header, "scenario", g_checksum_get_string(plan->inputs->checksum));
    cJSON_AddStringToObject(header, "seed", seed);
    cJSON_AddStringToObject(header, "program", executable_hash);
    sweep_inputs_hash_files(plan->inputs, cJSON_AddObjectToObject(header, "files"));
    return header;
}

static bool append_header(Journal *journal, GError **error)
{
    g_autofree char *text = cJSON_PrintUnformatted(journal->header);
    g_autofree char *line = g_strconcat(text, "\n", NULL);

    return append_line(journal, line, error);
}

static bool has_same_member(const cJSON *object, const cJSON *other, const char *key)
{
    return cJSON_Compare(cJSON_GetObjectItemCaseSensitive(object, key),
                         cJSON_GetObjectItemCaseSensitive(other, key), true);
}

/* The "scenario" of format 1 covers "about" texts, so only a rerun identifies its sweep. */
static bool is_format_1(const cJSON *header)
{
    return cJSON_GetNumberValue(cJSON_GetObjectItem(header, "format")) == 1;
}

/* Returns NULL if both headers identify the same sweep, even with different builds or files. */
static const char *describe_difference(const cJSON *stored, const cJSON *current)
{
    if (!is_format_1(stored) && !has_same_member(stored, current, "format")) {
        return "in a format that this sipsim does not read";
    }
    if (!is_format_1(stored) && !has_same_member(stored, current, "scenario")) {
        return OTHER_SCENARIO;
    }
    return has_same_member(stored, current, "seed") ? NULL : "with another seed";
}

/* Returns the first path of `files` that has another hash in `other_files`, or NULL. */
static const char *find_changed_file(const cJSON *files, const cJSON *other_files)
{
    const cJSON *file;

    cJSON_ArrayForEach (file, files) {
        if (!has_same_member(files, other_files, file->string)) {
            return file->string;
        }
    }
    return NULL;
}

static char *describe_change(const cJSON *stored, const cJSON *current)
{
    const cJSON *stored_files = cJSON_GetObjectItem(stored, "files");
    const cJSON *current_files = cJSON_GetObjectItem(current, "files");
    const char *path = find_changed_file(stored_files, current_files);

    if (is_format_1(stored)) {
        return g_strdup("by an older sipsim or of another scenario");
    }
    if (!has_same_member(stored, current, "program")) {
        return g_strdup("by another build of sipsim");
    }
    path = path != NULL ? path : find_changed_file(current_files, stored_files);
    return path != NULL ? g_strconcat("with another version of ", path, NULL) : NULL;
}

static bool reject_journal(const Journal *journal, const char *difference, GError **error)
{
    g_set_error(
        error, SWEEP_ERROR, SWEEP_ERROR_INPUT,
        "%s is the journal of a sweep %s; choose another --out, or discard it with --restart",
        journal->path, difference);
    return false;
}

static char *format_record(const char *encoded)
{
    return g_strdup_printf("%0*" G_GINT64_MODIFIER "x %s\n", CHECKSUM_LENGTH,
                           sip_compute_fingerprint(sip_text_from_string(encoded), 0), encoded);
}

/* Skips a corrupt record. Returns false for one that is outside the plan. */
static bool restore_record(Journal *journal, const char *line)
{
    size_t size = strlen(line);

    if (size <= CHECKSUM_LENGTH + strlen(" \n")) {
        return true;
    }
    g_autofree char *encoded =
        g_strndup(line + CHECKSUM_LENGTH + 1, size - CHECKSUM_LENGTH - strlen(" \n"));
    g_autofree char *expected = format_record(encoded);

    if (strcmp(line, expected) != 0) {
        return true;
    }
    guchar *data = g_base64_decode(encoded, &size);
    g_autoptr(GBytes) bytes = g_bytes_new_take(data, size);
    g_autoptr(SweepPart) part = sweep_part_deserialize(bytes);
    unsigned point = part->point;

    if (point >= journal->last_parts->len || part->first_block != 0 ||
        part->block_count > journal->plan->block_count) {
        return false;
    }
    if (journal->first_parts->pdata[point] == NULL) {
        journal->first_parts->pdata[point] = sweep_part_deserialize(bytes);
    }
    sweep_part_free(journal->last_parts->pdata[point]);
    journal->last_parts->pdata[point] = g_steal_pointer(&part);
    return true;
}

/* Discards the records before the header in `line`, and returns describe_difference(). */
static const char *restore_header(Journal *journal, const char *line)
{
    cJSON *header = cJSON_Parse(line);
    const char *difference = describe_difference(header, journal->header);

    g_free(journal->change);
    journal->change = describe_change(header, journal->header);
    for (unsigned point = 0; point < journal->last_parts->len; point++) {
        g_clear_pointer(&journal->first_parts->pdata[point], sweep_part_free);
        g_clear_pointer(&journal->last_parts->pdata[point], sweep_part_free);
    }
    cJSON_Delete(header);
    return difference;
}

static bool read_journal(Journal *journal, GError **error)
{
    g_autofree char *line = NULL;
    size_t capacity = 0;
    const char *difference = NULL;

    for (ssize_t length;
         (length = getline(&line, &capacity, journal->file)) > 0 && line[length - 1] == '\n';
         journal->valid_size += length) {
        if (journal->valid_size == 0 || g_str_has_prefix(line, "{\"format\"")) {
            difference = restore_header(journal, line);
        } else if (difference == NULL && !restore_record(journal, line)) {
            difference = OTHER_SCENARIO;
        }
    }
    if (ferror(journal->file)) {
        return output_set_error("read", journal->path, error);
    }
    return difference == NULL || reject_journal(journal, difference, error);
}

/* NFS shares the lock of a file between machines, but not that of the --out directory. */
static bool open_locked(Journal *journal, GError **error)
{
    journal->file = fopen(journal->path, "a+e");
    if (journal->file == NULL) {
        return output_set_error("write", journal->path, error);
    }
    if (!output_lock_file(fileno(journal->file), journal->path, error)) {
        return false;
    }
    return fseeko(journal->file, 0, SEEK_SET) == 0 ||
           output_set_error("read", journal->path, error);
}

Journal *journal_open(const char *directory, const SweepPlan *plan, bool truncates, GError **error)
{
    g_autofree char *executable_hash = sweep_compute_executable_hash(error);

    if (executable_hash == NULL) {
        return NULL;
    }
    g_autoptr(Journal) journal = g_new(Journal, 1);

    *journal = (Journal){
        .path = g_build_filename(directory, JOURNAL_FILE, NULL),
        .synced_us = g_get_monotonic_time(),
        .plan = plan,
        .header = make_header(plan, executable_hash),
        .first_parts = sweep_part_array_new(plan),
        .last_parts = sweep_part_array_new(plan),
    };
    if (!output_create_directory(directory, error)) {
        return NULL;
    }
    bool is_open = open_locked(journal, error) && (truncates || read_journal(journal, error));

    return is_open ? g_steal_pointer(&journal) : NULL;
}

void journal_close(Journal *journal)
{
    g_clear_pointer(&journal->file, fclose);
    g_ptr_array_unref(journal->first_parts);
    g_ptr_array_unref(journal->last_parts);
    cJSON_Delete(journal->header);
    g_free(journal->change);
    g_free(journal->path);
    g_free(journal);
}

const char *journal_get_change(const Journal *journal)
{
    return journal->change;
}

/*
 * A change may affect any run, so all are repeated. Foreign code may also depend on files that the
 * header lacks, such as shared libraries, so the first block of each of its points always is.
 */
static const SweepPart *get_unverified_part(const Journal *journal, unsigned point)
{
    if (journal->change != NULL) {
        return journal->last_parts->pdata[point];
    }
    return sweep_inputs_have_foreign_code(journal->plan->inputs)
               ? journal->first_parts->pdata[point]
               : NULL;
}

unsigned journal_count_unverified_blocks(const Journal *journal, unsigned point)
{
    const SweepPart *part = get_unverified_part(journal, point);

    return part != NULL ? part->block_count : 0;
}

bool journal_verify(const Journal *journal, const SweepPart *rerun, GError **error)
{
    if (sweep_part_has_same_results(get_unverified_part(journal, rerun->point), rerun)) {
        return true;
    }
    g_autofree char *difference = g_strconcat(
        journal->change != NULL ? journal->change
                                : "with other libraries or files of a program or plug-in",
        ", whose runs differ", NULL);

    return reject_journal(journal, difference, error);
}

bool journal_resume(Journal *journal, SweepPart **points, GError **error)
{
    bool needs_header = journal->valid_size == 0 || journal->change != NULL;
    bool is_written = truncate_file(journal, journal->valid_size, error) &&
                      (!needs_header || append_header(journal, error));

    for (unsigned point = 0; is_written && point < journal->last_parts->len; point++) {
        if (journal->change == NULL) {
            sweep_part_free(points[point]);
            points[point] = g_steal_pointer(&journal->last_parts->pdata[point]);
        } else if (points[point] != NULL) {
            is_written = journal_add(journal, points[point], error);
        }
    }
    return is_written;
}

bool journal_add(Journal *journal, const SweepPart *part, GError **error)
{
    g_autoptr(GBytes) bytes = sweep_part_serialize(part);
    g_autofree char *encoded =
        g_base64_encode(g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes));
    g_autofree char *line = format_record(encoded);

    return append_line(journal, line, error);
}
