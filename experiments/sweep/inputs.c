#include "experiments/sweep/inputs.h"

#include "experiments/scenario/profile.h"
#include "sim/process/child.h"

/* What may surround a path in an argument, a variable or a configuration file. */
#define PATH_DELIMITERS " \t\r\n\"'=:,;<>()"

constexpr int MAX_SHEBANG_LENGTH = 256;

SweepInputs *sweep_inputs_new(void)
{
    SweepInputs inputs = {g_checksum_new(G_CHECKSUM_SHA256),
                          g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};

    return g_memdup2(&inputs, sizeof inputs);
}

void sweep_inputs_free(SweepInputs *inputs)
{
    g_checksum_free(inputs->checksum);
    g_hash_table_unref(inputs->strings);
    g_free(inputs);
}

/* Whether the member `child` of `parent`, which is not the root, has no effect on a run. */
static bool is_annotation(const cJSON *parent, const cJSON *child)
{
    /* The user chooses the keys of these objects, so their "about" is data. */
    static const char *const maps[] = {"arguments", "config",   "environment", "files",  "headers",
                                       "passwords", "settings", "users",       "values", NULL};
    const char *parent_key = parent->string != NULL ? parent->string : "";

    return g_strcmp0(child->string, "about") == 0 && cJSON_IsString(child) &&
           !g_strv_contains(maps, parent_key);
}

static void add_text(GChecksum *checksum, const char *text)
{
    text = text != NULL ? text : "";
    g_checksum_update(checksum, (const guchar *)text, (gssize)strlen(text) + 1);
}

static void add_json(SweepInputs *inputs, const cJSON *json, bool may_name_files)
{
    const cJSON *child;

    g_checksum_update(inputs->checksum, &(guchar){(guchar)json->type}, 1);
    add_text(inputs->checksum, json->string);
    add_text(inputs->checksum, json->valuestring);
    if (may_name_files && cJSON_IsString(json)) {
        g_hash_table_add(inputs->strings, g_strdup(json->valuestring));
    }
    cJSON_ArrayForEach (child, json) {
        if (!is_annotation(json, child)) {
            add_json(inputs, child, may_name_files);
        }
    }
    add_text(inputs->checksum, NULL);
}

void sweep_inputs_add_point(SweepInputs *inputs, const Scenario *point)
{
    /* "include", "values" and "sweep.vary" are already merged into the other members. */
    static const char *const ignored_keys[] = {"format", "name",   "include",
                                               "about",  "seed",   "bounds",
                                               "sweep",  "values", MODEL_DOCUMENT_FILES,
                                               NULL};
    const cJSON *root = model_document_get_root(point->document).json;
    const ModelNodeTable *nodes = &point->world.node_table;
    bool has_foreign_code = cJSON_HasObjectItem(root, PROFILE_KEY);
    const cJSON *member;

    for (unsigned i = 0; i < nodes->count; i++) {
        has_foreign_code |= nodes->specs[i].type->runs_foreign_code;
    }
    g_checksum_update(inputs->checksum, (const guchar *)&point->sweep->runs,
                      sizeof point->sweep->runs);
    cJSON_ArrayForEach (member, root) {
        /* A string that uses a secret remains unexpanded, so it depends on "values". */
        if (!g_strv_contains(ignored_keys, member->string) ||
            (point->variable_names != NULL && strcmp(member->string, "values") == 0)) {
            add_json(inputs, member, has_foreign_code);
        }
    }
}

void sweep_inputs_add_files(SweepInputs *inputs, const cJSON *standalone)
{
    const cJSON *files = cJSON_GetObjectItemCaseSensitive(standalone, MODEL_DOCUMENT_FILES);

    if (files != NULL) {
        add_json(inputs, files, sweep_inputs_have_foreign_code(inputs));
    }
}

static char *compute_file_hash(GMappedFile *file)
{
    SipText bytes = {g_mapped_file_get_contents(file), g_mapped_file_get_length(file)};

    return g_strdup_printf("%016" G_GINT64_MODIFIER "x", sip_text_hash(bytes, 0));
}

static void hash_embedded_paths(const char *text, cJSON *hashes);

/* Does nothing unless `path` is a readable regular file. Includes the interpreter of a script. */
static void hash_file(const char *path, cJSON *hashes)
{
    if (path == NULL || !g_file_test(path, G_FILE_TEST_IS_REGULAR) ||
        cJSON_GetObjectItemCaseSensitive(hashes, path) != NULL) {
        return;
    }
    g_autoptr(GMappedFile) file = g_mapped_file_new(path, FALSE, NULL);

    if (file == NULL) {
        return;
    }
    g_autofree char *hash = compute_file_hash(file);
    g_autofree char *head = g_strndup(g_mapped_file_get_contents(file),
                                      MIN(g_mapped_file_get_length(file), MAX_SHEBANG_LENGTH));

    cJSON_AddStringToObject(hashes, path, hash);
    if (head != NULL && g_str_has_prefix(head, "#!")) {
        hash_embedded_paths(head, hashes);
    }
}

/* Finds absolute paths, as in "-f/etc/a" and "lib=/opt/b.so": a program has its own directory. */
static void hash_embedded_paths(const char *text, cJSON *hashes)
{
    hash_file(strchr(text, '/'), hashes);
    while ((text = strchr(text, '/')) != NULL) {
        g_autofree char *path = g_strndup(text, strcspn(text, PATH_DELIMITERS));

        hash_file(path, hashes);
        text += strlen(path);
    }
}

void sweep_inputs_hash_files(const SweepInputs *inputs, cJSON *hashes)
{
    g_autoptr(GList) strings =
        g_list_sort(g_hash_table_get_keys(inputs->strings), (GCompareFunc)strcmp);
    g_autofree char *preload_library = sim_find_helper_file(SIM_PRELOAD_LIBRARY);

    hash_file(strings != NULL ? preload_library : NULL, hashes);
    for (const GList *string = strings; string != NULL; string = string->next) {
        g_autofree char *program = sim_child_find_program(string->data, NULL);

        hash_file(program != NULL ? program : string->data, hashes);
        hash_embedded_paths(string->data, hashes);
    }
}

char *sweep_compute_executable_hash(GError **error)
{
    g_autoptr(GMappedFile) file = g_mapped_file_new("/proc/self/exe", FALSE, error);

    return file != NULL ? compute_file_hash(file) : NULL;
}
