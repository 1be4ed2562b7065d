#include "experiments/scenario/scenario.h"

#include "experiments/result/output_directory.h"
#include "experiments/result/terminal.h"
#include "experiments/scenario/built_ins.h"
#include "experiments/scenario/consent.h"
#include "experiments/scenario/live_settings.h"
#include "experiments/scenario/profile.h"
#include "models/config/utf8.h"
#include "models/nodes/node_types.h"

#define DEFAULT_SEED 1
#define DEFAULT_TIME_LIMIT_NS (1000 * (3600 * SIP_SECOND))

constexpr int DEFAULT_EVENT_LIMIT = 200000;
constexpr int FULL_LIMIT_ATTEMPTS = 20;
constexpr int EVENTS_PER_FURTHER_ATTEMPT = 2000;

static ModelDocument *read_document(const ScenarioSource *source)
{
    ModelDocument *document = model_document_new(scenario_built_ins);

    if (source->built_in != NULL) {
        model_document_read_built_in(document, source->built_in);
    } else {
        model_document_read_file(document, source->path);
    }
    return document;
}

/* Free the result with g_free(). */
static char *get_default_name(const ScenarioSource *source)
{
    if (source->built_in != NULL) {
        return g_strdup(source->built_in->name);
    }
    g_autofree char *file = g_path_get_basename(source->path);
    char *extension = strrchr(file, '.');

    if (extension != NULL && extension != file) {
        *extension = '\0';
    }
    g_autofree char *valid_name = g_utf8_make_valid(file, -1);

    return model_utf8_normalize(valid_name);
}

/* Moves the member `key` from `from` to the end of `to`. Returns whether it existed. */
static bool move_member(cJSON *from, cJSON *to, const char *key)
{
    cJSON *member = cJSON_DetachItemFromObjectCaseSensitive(from, key);

    return member != NULL && cJSON_AddItemToObject(to, key, member);
}

/* Returns a copy of `root` with "format", "name", "about", "seed" and "values" first. */
static cJSON *make_standalone(const cJSON *root, const char *name, bool with_seed)
{
    cJSON *rest = cJSON_Duplicate(root, true);
    cJSON *copy = cJSON_CreateObject();

    if (!move_member(rest, copy, "format")) {
        cJSON_AddNumberToObject(copy, "format", MODEL_DOCUMENT_FORMAT);
    }
    if (!move_member(rest, copy, "name")) {
        cJSON_AddStringToObject(copy, "name", name);
    }
    move_member(rest, copy, "about");
    if (!move_member(rest, copy, "seed") && with_seed) {
        cJSON_AddStringToObject(copy, "seed", G_STRINGIFY(DEFAULT_SEED));
    }
    move_member(rest, copy, "values");
    while (rest->child != NULL) {
        move_member(rest, copy, rest->child->string);
    }
    cJSON_Delete(rest);
    return copy;
}

cJSON *scenario_read_standalone(const ScenarioSource *source, GError **error)
{
    g_autoptr(ModelDocument) document = read_document(source);
    g_autofree char *name = get_default_name(source);

    if (!model_document_check(document, error)) {
        return NULL;
    }
    cJSON *standalone = make_standalone(model_document_get_root(document).json, name, false);

    /* A profile has no "name". */
    if (cJSON_HasObjectItem(standalone, "command") || cJSON_HasObjectItem(standalone, "actions")) {
        cJSON_DeleteItemFromObjectCaseSensitive(standalone, "name");
    }
    return standalone;
}

/* Returns why `name` is invalid as a subdirectory of --out, or NULL if it is valid. */
static const char *validate_name(const char *name)
{
    if (name[0] == '\0' || strlen(name) > MODEL_MAX_NAME_SIZE) {
        return "its length in bytes must be from 1 to the limit of " G_STRINGIFY(
            MODEL_MAX_NAME_SIZE);
    }
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 || strpbrk(name, "/\\") != NULL) {
        return "it is a path to another directory";
    }
    if (g_ascii_strncasecmp(name, OUTPUT_REPORT_FILE, strlen(OUTPUT_REPORT_FILE)) == 0) {
        return "the report has that name";
    }
    if (strstr(name, "${") != NULL) {
        return "it contains ${";
    }
    for (const char *cursor = name; *cursor != '\0'; cursor = g_utf8_next_char(cursor)) {
        if (g_unichar_iscntrl(g_utf8_get_char(cursor))) {
            return "it contains a control character";
        }
    }
    return NULL;
}

static const char *read_name(ModelConfig value, const char *fallback)
{
    const char *name = model_config_get_string(value, fallback);
    const char *cause = validate_name(name);

    MODEL_CONFIG_OBSERVE(value, "pattern name %s", "[^/\\\\]+");
    if (cause != NULL) {
        model_config_fail(value, "\"%s\" cannot name the scenario and its directory: %s", name,
                          cause);
    }
    return name;
}

bool scenario_parse_seed(const char *text, uint64_t *seed)
{
    return g_ascii_string_to_unsigned(text, 10, 0, UINT64_MAX, seed, NULL);
}

static uint64_t read_seed(ModelConfig value)
{
    uint64_t seed = DEFAULT_SEED;

    MODEL_CONFIG_OBSERVE(value, "integer 0 %" G_GUINT64_FORMAT, UINT64_MAX);
    MODEL_CONFIG_OBSERVE(value, "pattern digits [0-9]+");
    if (value.json != NULL &&
        (value.json->valuestring == NULL || !scenario_parse_seed(value.json->valuestring, &seed))) {
        model_config_fail(value, "expected a whole number from 0 to %" G_GUINT64_FORMAT,
                          UINT64_MAX);
    }
    return seed;
}

static void read_limits(Scenario *scenario, ModelConfig root, const SipTimers *timers)
{
    ModelConfig until = model_config_get(root, "until");
    ModelConfig limits = model_config_get(root, "limits");
    int64_t until_ns = model_config_get_time_ns(until, timers, 0);

    scenario->until_ns = model_config_is_present(until) ? until_ns : MODEL_NEVER;
    scenario->event_limit =
        model_config_get_integer(model_config_get(limits, "events"), 1, INT64_MAX, 0);
    scenario->time_limit_ns = model_config_get_time_ns(model_config_get(limits, "time"), timers,
                                                       MAX(DEFAULT_TIME_LIMIT_NS, until_ns));
}

/* Lists each of `gaps` once. */
static const char *describe_gaps(ModelConfig owner, const GPtrArray *gaps)
{
    GString *text = g_string_new("the UE profile lacks ");

    for (unsigned i = 0; i < gaps->len; i++) {
        if (strstr(text->str, gaps->pdata[i]) == NULL) {
            g_string_append_printf(text, "%s%s", i > 0 ? ", " : "", (const char *)gaps->pdata[i]);
        }
    }
    return model_config_own(owner, g_string_free(text, FALSE), g_free);
}

/* Applies the profile first, because its node type loads the actions of the UE under test. */
static void read_steps(Scenario *scenario, ModelConfig root, const SipTimers *timers)
{
    ModelConfig profile = model_config_get(root, PROFILE_KEY);
    GPtrArray *gaps = model_config_own(root, g_ptr_array_new(), (GDestroyNotify)g_ptr_array_unref);
    ScenarioFeatures missing_features = 0;

    if (model_config_is_present(profile)) {
        missing_features = ~profile_get_features(profile);
        scenario->under_test = profile_apply(root, &scenario->world.node_table,
                                             scenario->under_test, scenario->needs, gaps);
    }
    scenario->script = script_load(root, &scenario->world.node_table, timers, missing_features);
    scenario->inapplicable_reason = gaps->len > 0 ? describe_gaps(root, gaps) : NULL;
}

/* Only the first attempts add the full limit, so that endless traffic also stops promptly. */
static int64_t get_default_event_limit(const Script *script)
{
    int64_t attempt_count = script_count_attempts(script);
    int64_t full_count = MIN(attempt_count, FULL_LIMIT_ATTEMPTS);

    return (1 + full_count) * DEFAULT_EVENT_LIMIT +
           (attempt_count - full_count) * EVENTS_PER_FURTHER_ATTEMPT;
}

static void read_scenario(Scenario *scenario, ModelConfig root, const char *name, bool is_live)
{
    /*
     * Look these up first, so that a typo in one is reported instead of the error that it causes.
     */
    static const char *const keys[] = {"format", "include", "nodes", "links", "faults", "steps"};
    static const char *const verdict_sources[] = {"steps", "invariants", NULL};

    for (size_t i = 0; i < G_N_ELEMENTS(keys); i++) {
        model_config_get(root, keys[i]);
    }
    SipTimers timers =
        model_config_get_timers(model_config_get(root, "timers"), &sip_timer_profiles[0].timers);

    ModelConfig profile = model_config_get(root, PROFILE_KEY);

    MODEL_CONFIG_OBSERVE(model_config_get(root, "nodes"), "required");
    scenario->live = live_settings_load(root, &timers, is_live);
    consent_require_for_nodes(model_config_get(root, "nodes"));
    if (model_config_is_present(profile)) {
        consent_require_for_profile(profile);
        timers = profile_get_timers(profile, &timers);
    }
    scenario->name = read_name(model_config_get(root, "name"), name);
    scenario->about = model_config_get_string(model_config_get(root, "about"), NULL);
    scenario->seed = read_seed(model_config_get(root, "seed"));
    scenario->is_judged_by_invariants =
        model_config_get_choice(model_config_get(root, "judged_by"), verdict_sources, 0) == 1;
    read_limits(scenario, root, &timers);
    scenario->needs = scenario_features_read(model_config_get(root, "needs"));

    ModelConfig under_test = model_config_get(root, "under_test");
    ModelConfig checker = model_config_get(root, "checker");
    ModelTypeSelection types = {model_node_types,
                                model_config_is_present(profile) ? model_ue_profile_type : NULL,
                                cJSON_GetStringValue(under_test.json)};

    model_world_load(&scenario->world, root, &types, &timers);
    if (!model_config_has_failed(root) && model_config_is_present(under_test)) {
        scenario->under_test = model_read_node(&scenario->world.node_table, under_test);
    }
    if (!model_config_has_failed(root)) {
        scenario->has_checker = model_config_get_bool(
            checker, !model_links_can_corrupt(scenario->world.node_table.links));
        live_settings_apply(scenario->live, &scenario->world.node_table);
        read_steps(scenario, root, &timers);
        if (scenario->event_limit == 0) {
            scenario->event_limit = get_default_event_limit(scenario->script);
        }
        scenario->metrics =
            metric_settings_load(root, &scenario->world.node_table, &timers, scenario->until_ns);
        scenario->sweep =
            sweep_spec_load(root, scenario->standalone, &scenario->world.node_table, &timers);
    }
}

static ModelDocument *apply_overrides(ModelDocument *document, const char *const *overrides)
{
    for (; overrides != NULL && *overrides != NULL; overrides++) {
        model_document_apply_override(document, *overrides);
    }
    return document;
}

/* Takes ownership of `document`, which holds any error. `standalone` is NULL if it already does. */
static Scenario *load_document(const ScenarioSource *source, ModelDocument *document)
{
    Scenario *scenario = g_new0(Scenario, 1);
    ModelConfig root = model_document_get_root(document);

    scenario->document = document;
    if (model_config_has_failed(root)) {
        return scenario;
    }
    const char *name = model_config_own(root, get_default_name(source), g_free);
    cJSON *standalone = model_config_own(root, make_standalone(root.json, name, true),
                                         (GDestroyNotify)cJSON_Delete);

    scenario->standalone = standalone;
    model_document_expand_values(document);
    read_scenario(scenario, root, name, source->is_live);
    model_document_embed_files(document, standalone);
    scenario->variable_names = model_document_format_variable_names(document);
    return scenario;
}

/* Returns `scenario`, or frees it and sets `error`. */
static Scenario *finish_loading(Scenario *scenario, GError **error)
{
    if (!(scenario->standalone != NULL ? model_document_finish(scenario->document, error)
                                       : model_document_check(scenario->document, error))) {
        g_clear_pointer(&scenario, scenario_free);
    }
    return scenario;
}

/* A swept value is read only at its points, so load one for each value that came from --set. */
static void mark_swept_secrets(const ScenarioSource *source, const Scenario *scenario,
                               const char *const *overrides)
{
    for (unsigned i = 0; scenario->sweep != NULL && i < scenario->sweep->grid.axis_count; i++) {
        const GridAxis *axis = &scenario->sweep->grid.axes[i];

        for (const GridValue *value = axis->values; value < axis->values + axis->value_count;
             value++) {
            /* The replay of a point sets a value that the scenario already lists. */
            model_document_mark_public(scenario->document, value->assignment);
            if (model_json_depends_on_option(value->expanded)) {
                ModelDocument *point =
                    apply_overrides(model_document_reread(scenario->document), overrides);

                model_document_apply_value(point, axis->path, value->expanded);
                scenario_free(load_document(source, point));
            }
        }
    }
}

/* Only the loader knows which values are secrets, so after finding any, it starts again. */
static Scenario *load_concealed(const ScenarioSource *source, ModelDocument *document,
                                const char *const *overrides)
{
    Scenario *scenario = load_document(source, apply_overrides(document, overrides));

    if (scenario->standalone == NULL || overrides == NULL) {
        return scenario;
    }
    mark_swept_secrets(source, scenario, overrides);

    g_auto(GStrv) concealed = model_document_conceal_overrides(document);

    if (concealed == NULL) {
        scenario->overrides =
            model_config_own(model_document_get_root(document), g_strdupv((char **)overrides),
                             (GDestroyNotify)g_strfreev);
        return scenario;
    }
    ModelDocument *next = model_document_reread(document);

    scenario_free(scenario);
    return load_concealed(source, next, (const char *const *)concealed);
}

Scenario *scenario_load(const ScenarioSource *source, const char *const *overrides, GError **error)
{
    return finish_loading(load_concealed(source, read_document(source), overrides), error);
}

Scenario *scenario_load_point(const ScenarioSource *source, const char *const *overrides,
                              GError **error)
{
    return finish_loading(load_document(source, apply_overrides(read_document(source), overrides)),
                          error);
}

char *scenario_format_options(const Scenario *scenario, const char *other_options)
{
    GString *options = g_string_new(NULL);

    for (const char *const *set = scenario->overrides + consent_has_profile(); *set != NULL;
         set++) {
        terminal_append_option(options, "set", g_str_has_prefix(*set, "seed=") ? NULL : *set);
    }
    return g_string_free(g_string_append(options, other_options), FALSE);
}

void scenario_free(Scenario *scenario)
{
    model_document_free(scenario->document);
    g_free(scenario);
}
