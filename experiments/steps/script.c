#include "experiments/steps/script.h"

#include "experiments/steps/hops.h"
#include "experiments/steps/times.h"
#include "models/config/spelling.h"
#include "models/world/sip_values.h"

typedef struct {
    const ModelNodeTable *node_table;
    const SipTimers *timers;
    ModelConfig judgments;
    ScenarioFeatures missing_features;
    GArray *steps;
    GPtrArray *label_names;
    Labels labels;
    ModelBurst burst;
} Loader;

/* A step has exactly one of these keys. */
typedef enum {
    VERB_DO,
    VERB_SEND,
    VERB_RESPOND,
    VERB_WAIT,
    VERB_SILENCE,
    VERB_EXPECT,
    VERB_ANY_ORDER,
    VERB_INSPECT,
    VERB_NONE,
} Verb;

static const char *const verb_keys[] = {
    "do", "send", "respond", "wait", "silence", "expect", "any_order", "inspect", NULL,
};

/* The keys of an action whose values are labels. */
static const char *const label_keys[] = {"request", "response", "dialog", "repeat", NULL};

static void report_missing_verb(ModelConfig config)
{
    const cJSON *member = NULL;

    cJSON_ArrayForEach (member, config.json) {
        for (Verb verb = 0; verb < VERB_NONE && member->string != NULL; verb++) {
            if (model_is_typo(member->string, verb_keys[verb]) &&
                strcmp(member->string, "to") != 0) {
                model_config_fail(config, "unknown key \"%s\"; did you mean \"%s\"?",
                                  member->string, verb_keys[verb]);
            }
        }
    }
    model_config_fail(config, "a step needs one of \"do\", \"send\", \"respond\", \"expect\", "
                              "\"any_order\", \"silence\", \"inspect\" and \"wait\"");
}

static Verb read_verb(ModelConfig config, ModelConfig *value)
{
    Verb found = VERB_NONE;

    for (Verb verb = 0; verb < VERB_NONE; verb++) {
        ModelConfig candidate = model_config_get_alternative(config, verb_keys[verb]);

        if (!model_config_is_present(candidate)) {
            continue;
        }
        if (found != VERB_NONE) {
            model_config_fail(candidate, "\"%s\" and \"%s\" must be in separate steps",
                              verb_keys[found], verb_keys[verb]);
            return VERB_NONE;
        }
        found = verb;
        *value = candidate;
    }
    if (found == VERB_NONE) {
        report_missing_verb(config);
    }
    return found;
}

/* Iterates over the JSON directly, so that only the node's loader marks keys as known. */
static void check_references(const Loader *loader, ModelConfig value, bool is_step)
{
    const cJSON *json = NULL;

    if (cJSON_IsString(value.json) && strchr(value.json->valuestring, '$') != NULL) {
        g_autoptr(GError) error = NULL;
        g_autoptr(Template) template =
            template_parse(value.json->valuestring, &loader->labels, &error);

        if (template == NULL) {
            model_config_fail(value, "%s", error->message);
        }
    }
    cJSON_ArrayForEach (json, value.json) {
        ModelConfig child = {value.document, json, value.json, json->string};

        if (is_step && g_strv_contains(label_keys, child.key)) {
            labels_read(&loader->labels, child);
        } else if (!is_step || strcmp(child.key, "about") != 0) {
            check_references(loader, child, false);
        }
    }
}

static void load_action(Loader *loader, ModelConfig config, ModelConfig verb, Step *step)
{
    const char *name = model_config_get_string(verb, "");
    bool is_do = strcmp(verb.key, verb_keys[VERB_DO]) == 0;

    step->outage = is_do ? model_outage_step_load(config, name, loader->node_table) : NULL;
    if (step->outage != NULL) {
        step->kind = STEP_OUTAGE;
        step->title = step->outage->title;
        return;
    }
    step->traffic =
        is_do ? model_traffic_load(config, verb, step->number, loader->node_table, &loader->burst)
              : NULL;
    if (step->traffic != NULL) {
        step->kind = STEP_TRAFFIC;
        step->title =
            model_text_new(config, "%s: do %s",
                           model_config_get_string(model_config_get(config, "node"), ""), name);
        return;
    }
    step->kind = STEP_ACTION;
    step->node = model_read_node(loader->node_table, model_config_require(config, "node"));
    if (step->node == NULL) {
        return;
    }
    step->title = model_text_new(config, "%s: %s %s", step->node->name, verb.key, name);
    step->action_name = is_do ? name : NULL;
    if (step->node->type->load_action == NULL) {
        model_config_fail(verb, "a %s takes no actions", step->node->type->name);
        return;
    }
    step->action = step->node->type->load_action(config, verb, step->node);
    check_references(loader, config, true);
}

static void load_inspect(const Loader *loader, ModelConfig config, ModelConfig verb, Step *step)
{
    ModelConfig assertions = model_config_require(config, "assert");
    ModelGroup group = model_read_node_group(loader->node_table, verb);

    step->kind = STEP_INSPECT;
    step->node = group.first;
    step->is_population = group.is_population;
    step->title = model_text_new(config, "inspect %s", model_config_get_string(verb, ""));
    if (step->node == NULL || model_config_has_failed(config)) {
        return;
    }
    const ModelNodeType *type = step->node->type;
    const char *const *paths = group.is_population ? type->population_paths : type->report_paths;

    if (paths == NULL) {
        model_config_fail(verb, "a node of the type \"%s\" reports nothing", type->name);
        return;
    }
    step->assertions =
        assertions_load(assertions, (AssertionScope){.labels = &loader->labels, .paths = paths});
}

static const SipTimers *read_timers(const Loader *loader, ModelConfig config, const Step *step)
{
    const ModelNodeSpec *node =
        model_read_node(loader->node_table, model_config_get(config, "timers_of"));

    if (node == NULL) {
        node = step->pattern.from != NULL ? step->pattern.from : step->pattern.to;
    }
    return node != NULL ? &node->timers : loader->timers;
}

static void load_wait(const Loader *loader, ModelConfig config, ModelConfig verb, Step *step)
{
    step->kind = STEP_WAIT;
    step->since = labels_read(&loader->labels, model_config_get(config, "since"));
    step->duration_ns = model_config_get_time_ns(verb, read_timers(loader, config, step), 0);
    step->title = model_text_new(config, "wait %s", model_config_get_string(verb, ""));
}

/* Returns whether a wait or a silence before `step` always ends at or after the end of `step`. */
static bool has_elapsed(const Loader *loader, const Step *step)
{
    bool has_expect = false;

    for (int slot = step->since + 1; step->since != SLOT_NONE && slot < step->slot; slot++) {
        const Step *earlier = &g_array_index(loader->steps, Step, slot);

        /* An expect ends at the time of its message, which may precede the "since" step. */
        has_expect |= earlier->kind == STEP_EXPECT;
        if ((earlier->kind == STEP_WAIT || earlier->kind == STEP_SILENCE) && !earlier->is_omitted &&
            earlier->condition == SLOT_NONE && earlier->negated_condition == SLOT_NONE &&
            (earlier->since == step->since || (earlier->since == SLOT_NONE && !has_expect)) &&
            earlier->duration_ns != MODEL_NEVER && earlier->duration_ns >= step->duration_ns) {
            return true;
        }
    }
    return false;
}

static void load_silence(const Loader *loader, ModelConfig config, ModelConfig verb, Step *step)
{
    ModelConfig duration = model_config_get(config, "for");

    step->kind = STEP_SILENCE;
    step->pattern = pattern_load(config, verb, loader->node_table, loader->labels);
    step->title = model_text_new(config, "no %s", step->pattern.description);
    if (model_config_is_present(duration)) {
        step->since = labels_read(&loader->labels, model_config_get(config, "since"));
        step->duration_ns =
            model_config_get_time_ns(duration, read_timers(loader, config, step), 0);
    }
    if (step->duration_ns == 0) {
        model_config_fail(duration, "a silence must be longer than 0s");
    } else if (has_elapsed(loader, step)) {
        model_config_fail(duration, "this silence cannot fail: counted from \"since\", it ends "
                                    "before an earlier wait or silence lets it begin");
    }
}

static void load_window(ModelConfig window, const SipTimers *timers, Step *step)
{
    static const char cause[] = "a window is two times, the earlier one first";

    step->has_window = model_config_is_present(window);
    if (!cJSON_IsArray(window.json)) {
        step->earliest_ns = model_config_get_time_ns(window, timers, 0);
        step->latest_ns = step->earliest_ns;
        return;
    }
    for (ModelConfig bound = {}; model_config_next_item(window, &bound);) {
        step->earliest_ns = step->latest_ns;
        step->latest_ns = model_config_get_time_ns(bound, timers, 0);
    }
    if (model_config_check_length(window, 2, 2, cause) && step->earliest_ns > step->latest_ns) {
        model_config_fail(window, "%s", cause);
    }
}

static void load_expect(const Loader *loader, ModelConfig config, ModelConfig verb, Step *step)
{
    Pattern *pattern = &step->pattern;
    ModelConfig within = model_config_get(config, "within");
    Labels labels = loader->labels;

    step->kind = STEP_EXPECT;
    step->pattern = pattern_load(config, verb, loader->node_table, loader->labels);
    model_config_require_either(config, "from", "to", "an expect");
    pattern->transmission_number =
        (unsigned)model_config_get_integer(model_config_get(config, "copy"), 1, G_MAXINT32, 1);
    if (pattern->transmission_number > 1) {
        pattern->description = model_text_new(config, "transmission %u of %s",
                                              pattern->transmission_number, pattern->description);
    }
    step->title = model_text_new(config, "expect %s", pattern->description);
    step->is_optional = model_config_get_bool(model_config_get(config, "optional"), false);

    const SipTimers *timers = read_timers(loader, config, step);

    step->since = labels_read(&loader->labels, model_config_get(config, "since"));
    step->duration_ns = model_config_get_time_ns(within, timers, MODEL_NEVER);
    load_window(model_config_get(config, "at"), timers, step);
    if (step->has_window && model_config_is_present(within)) {
        model_config_fail(within, "\"at\" already sets the timeout");
    }
    if (step->since != SLOT_NONE && !step->has_window && !model_config_is_present(within)) {
        model_config_fail(config, "\"since\" needs \"at\" or \"within\"");
    }
    step->times = times_load(model_config_get(config, "times"), timers);
    if (model_config_is_present(model_config_get(config, "timers_of")) && step->times == NULL &&
        !step->has_window && !model_config_is_present(within)) {
        model_config_fail(config, "\"timers_of\" needs \"at\", \"within\" or \"times\"");
    }
    labels.has_this = true;
    step->judgments =
        judgments_load(config, loader->judgments,
                       (AssertionScope){.labels = &labels, .name = pattern_get_name(pattern)},
                       loader->missing_features);
}

static void load_step(Loader *loader, ModelConfig config, unsigned number, bool is_member);

static void load_any_order(Loader *loader, ModelConfig members, Step *step)
{
    GString *title = g_string_new("in any order");

    step->kind = STEP_ANY_ORDER;
    for (ModelConfig member = {}; model_config_next_item(members, &member);) {
        load_step(loader, member, step->number, true);
        g_string_append_printf(title, "%s %s", step->member_count++ == 0 ? ":" : ";",
                               g_array_index(loader->steps, Step, loader->steps->len - 1).title);
    }
    model_config_check_length(members, 1, INT_MAX, "the list is empty");
    step->title = model_config_own(members, g_string_free(title, FALSE), g_free);
}

static void load_step(Loader *loader, ModelConfig config, unsigned number, bool is_member)
{
    Step step = {.slot = (int)loader->steps->len,
                 .number = number,
                 .title = "",
                 .since = SLOT_NONE,
                 .duration_ns = MODEL_NEVER};
    const char *label = labels_read_definition(model_config_get(config, "label"));
    ModelConfig value = {};
    Verb verb = read_verb(config, &value);

    g_array_append_val(loader->steps, step);
    g_ptr_array_add(loader->label_names, (void *)label);
    if (verb == VERB_EXPECT) {
        load_expect(loader, config, value, &step);
    } else if (is_member) {
        model_config_fail(config, "\"any_order\" may contain only \"expect\" steps");
    } else if (verb == VERB_ANY_ORDER) {
        load_any_order(loader, value, &step);
    } else if (verb == VERB_SILENCE) {
        load_silence(loader, config, value, &step);
    } else if (verb == VERB_INSPECT) {
        load_inspect(loader, config, value, &step);
    } else if (verb == VERB_WAIT) {
        load_wait(loader, config, value, &step);
    } else if (verb != VERB_NONE) {
        load_action(loader, config, value, &step);
    }
    /* The duration of a step that waits for messages is unknown, so its maximum is assumed. */
    if (step.kind >= STEP_WAIT) {
        loader->burst.age_ns += (double)step.duration_ns;
    }
    step.is_omitted = scenario_features_should_omit(loader->missing_features, config);
    step.has_label = label != NULL;
    step.condition = labels_read(&loader->labels, model_config_get(config, "if"));
    step.negated_condition = labels_read(&loader->labels, model_config_get(config, "unless"));
    if (step.condition != SLOT_NONE && step.condition == step.negated_condition) {
        model_config_fail(config, "this step never runs: \"if\" and \"unless\" name the same step");
    }
    step.title = model_config_get_string(model_config_get(config, "about"), step.title);
    step.section = model_config_get_string(model_config_get(config, "section"), NULL);
    g_array_index(loader->steps, Step, step.slot) = step;
}

static void load_outcomes(const Loader *loader, ModelConfig list, Script *script)
{
    Step *outcomes =
        model_config_alloc(list, (size_t)cJSON_GetArraySize(list.json) * sizeof *outcomes);

    script->outcomes = outcomes;
    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        Step *step = &outcomes[script->outcome_count++];

        load_inspect(loader, item, model_config_require(item, "inspect"), step);
        step->title = model_config_get_string(model_config_get(item, "about"), step->title);
    }
}

static const GPtrArray *list_last_uses(ModelConfig owner, const GArray *steps)
{
    GPtrArray *last_uses = g_ptr_array_new();
    g_autoptr(GHashTable) keys = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (unsigned slot = steps->len; slot-- > 0;) {
        const Step *step = &g_array_index(steps, Step, slot);
        const Pattern *pattern = &step->pattern;

        if (step->kind == STEP_SILENCE ||
            (step->kind == STEP_EXPECT &&
             g_hash_table_add(keys,
                              g_strdup_printf("%p %p %u %s", (void *)pattern->from,
                                              (void *)pattern->to, pattern->transmission_number,
                                              pattern->is_any ? "" : pattern->name.text)))) {
            g_ptr_array_add(last_uses, (void *)step);
        }
    }
    return model_config_own(owner, last_uses, (GDestroyNotify)g_ptr_array_unref);
}

const Script *script_load(ModelConfig scenario, const ModelNodeTable *node_table,
                          const SipTimers *timers, ScenarioFeatures missing_features)
{
    Script *script = model_config_alloc(scenario, sizeof *script);
    ModelConfig steps = model_config_get(scenario, "steps");
    Loader loader = {
        .node_table = node_table,
        .timers = timers,
        .missing_features = missing_features,
        .judgments = model_config_get(scenario, "judgments"),
        .steps = g_array_new(FALSE, FALSE, sizeof(Step)),
        .label_names = g_ptr_array_new(),
    };
    unsigned number = 0;

    model_config_own(scenario, loader.steps, (GDestroyNotify)g_array_unref);
    model_config_own(scenario, loader.label_names, (GDestroyNotify)g_ptr_array_unref);
    loader.labels.names = loader.label_names;
    judgments_validate(loader.judgments);
    for (ModelConfig step = {}; model_config_next_item(steps, &step);) {
        load_step(&loader, step, ++number, false);
        loader.labels.visible_count = loader.steps->len;
    }
    *script = (Script){.steps = (const void *)loader.steps->data,
                       .slot_count = (int)loader.steps->len,
                       .labels = loader.label_names,
                       .last_uses = list_last_uses(scenario, loader.steps)};
    hops_check_silences(scenario, script, node_table);
    load_outcomes(&loader, model_config_get(scenario, "outcomes"), script);
    return script;
}

int64_t script_count_attempts(const Script *script)
{
    int64_t count = 0;

    for (int slot = 0; slot < script->slot_count; slot++) {
        const Step *step = &script->steps[slot];

        count += step->kind == STEP_TRAFFIC ? model_traffic_count_attempts(step->traffic) : 0;
    }
    return count;
}
