#include "experiments/explore/counterexample.h"

#include "experiments/result/json_format.h"
#include "experiments/run/run.h"

/* At up to 4 bytes per character, this leaves room for the suffix in a file name. */
constexpr int MAX_NAME_CHARACTERS = 40;

static bool reproduces_failure(const Trial *trial, const char *cause)
{
    g_auto(TrialResult) result = trial_run(trial, NULL, NULL);

    return trial_find_failure(result.outcome, cause) != NULL;
}

static Trial select_faults(const Trial *original, unsigned mask)
{
    Trial subset = {.scenario = original->scenario, .seed = original->seed};

    for (unsigned i = 0; i < original->faults.count; i++) {
        if ((mask >> i & 1) != 0) {
            subset.faults.items[subset.faults.count++] = original->faults.items[i];
        }
    }
    return subset;
}

/*
 * Retargets faults at the earliest transmissions, because the other faults may only have served to
 * cause the retransmission. Returns whether any fault changed.
 */
static bool retarget_first_transmissions(FaultSet *set)
{
    FaultSet before = *set;
    bool has_changed = false;

    for (unsigned i = 0; i < set->count; i++) {
        ExploreFault *fault = &set->items[i];

        fault->transmission_number = MIN(fault->transmission_number, 1);
        for (unsigned j = 0; j < set->count; j++) {
            fault->transmission_number +=
                explore_faults_share_name(&before.items[j], fault) &&
                before.items[j].transmission_number < before.items[i].transmission_number;
        }
        has_changed |= fault->transmission_number != before.items[i].transmission_number;
    }
    return has_changed;
}

/* There are at most EXPLORE_MAX_FAULTS faults, so all subsets are tried, smallest first. */
static Trial shrink_trial(const Trial *original, const char *cause)
{
    for (unsigned size = 0; size < original->faults.count; size++) {
        for (unsigned mask = 0; mask < 1U << original->faults.count; mask++) {
            Trial subset = select_faults(original, mask);

            if (subset.faults.count == size && (reproduces_failure(&subset, cause) ||
                                                (retarget_first_transmissions(&subset.faults) &&
                                                 reproduces_failure(&subset, cause)))) {
                return subset;
            }
        }
    }
    return *original;
}

/* The scenario's own faults come first. Its "faults" may be a ${value} reference. */
static cJSON *list_faults(const Trial *trial)
{
    const Scenario *scenario = trial->scenario;
    const cJSON *scenario_faults = cJSON_GetObjectItemCaseSensitive(scenario->standalone, "faults");

    if (cJSON_IsString(scenario_faults)) {
        scenario_faults = cJSON_GetObjectItemCaseSensitive(
            model_document_get_root(scenario->document).json, "faults");
    }
    cJSON *faults = cJSON_IsArray(scenario_faults) ? cJSON_Duplicate(scenario_faults, true)
                                                   : cJSON_CreateArray();

    fault_set_append_json(&trial->faults, &scenario->world.node_table, faults);
    return faults;
}

static char *format_scenario(const Trial *trial, const char *cause, unsigned number)
{
    cJSON *json = cJSON_Duplicate(trial->scenario->standalone, true);
    const char *full_name = trial->scenario->name;
    g_autofree char *stem =
        g_utf8_substring(full_name, 0, MIN(g_utf8_strlen(full_name, -1), MAX_NAME_CHARACTERS));
    g_autofree char *name = g_strdup_printf("%s-failure-%u", stem, number);
    g_autofree char *seed = g_strdup_printf("%" G_GUINT64_FORMAT, trial->seed);
    g_autoptr(GString) about = g_string_new(cause);

    g_string_replace(about, "${", "$${", 0);
    g_string_prepend(about, "Found by sipsim explore: ");
    model_json_put(json, "name", cJSON_CreateString(name));
    model_json_put(json, "about", cJSON_CreateString(about->str));
    model_json_put(json, "seed", cJSON_CreateString(seed));
    model_json_put(json, "judged_by", cJSON_CreateString("invariants"));
    model_json_put(json, "faults", list_faults(trial));
    cJSON_DeleteItemFromObjectCaseSensitive(json, "sweep");
    return json_format_and_delete(json);
}

static bool has_failure_with_seed(const Scenario *scenario, uint64_t seed, const char *cause)
{
    g_autoptr(Outcome) outcome =
        scenario_run(scenario, &(RunOptions){.seed = seed, .with_details = true});

    return trial_find_failure(outcome, cause) != NULL;
}

static Scenario *load_text(const char *text, GError **error)
{
    ModelBuiltIn file = {.name = "failure", .suite = "", .text = text};

    return scenario_load(&(ScenarioSource){.built_in = &file}, NULL, error);
}

static void verify_scenario_text(Counterexample *counterexample)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario = load_text(counterexample->text, &error);
    const char *cause = counterexample->group->key;

    if (scenario != NULL && has_failure_with_seed(scenario, scenario->seed, cause)) {
        counterexample->needs_seed = !has_failure_with_seed(scenario, scenario->seed + 1, cause);
    } else {
        counterexample->export_error =
            g_strdup(scenario != NULL ? "it does not reproduce the failure" : error->message);
        g_clear_pointer(&counterexample->text, g_free);
    }
}

/* Returns NULL if the modified scenario does not load. */
static Scenario *load_without_loss(const Scenario *scenario)
{
    cJSON *json = cJSON_Duplicate(scenario->standalone, true);
    cJSON *link = NULL;

    cJSON_ArrayForEach (link, cJSON_GetObjectItemCaseSensitive(json, "links")) {
        cJSON_DeleteItemFromObjectCaseSensitive(link, "loss");
    }
    cJSON_DeleteItemFromObjectCaseSensitive(json, "sweep");

    g_autofree char *text = json_format_and_delete(json);

    return load_text(text, NULL);
}

/* Adds a drop for each datagram that a link lost. Returns false above EXPLORE_MAX_FAULTS. */
static bool add_random_losses(Trial *trial)
{
    g_autoptr(RunLog) run_log = run_log_new();
    [[maybe_unused]] g_auto(TrialResult) result = trial_run(trial, run_log, NULL);

    for (unsigned i = 0; i < run_log->transmissions->len; i++) {
        const Transmission *transmission = &g_array_index(run_log->transmissions, Transmission, i);

        if (transmission->is_lost_randomly && transmission->arrival_index < 0) {
            if (trial->faults.count == EXPLORE_MAX_FAULTS) {
                return false;
            }
            trial->faults.items[trial->faults.count++] = transmission->target;
        }
    }
    return true;
}

static const ModelNodeSpec *find_corresponding_node(const Scenario *scenario,
                                                    const ModelNodeSpec *node)
{
    return node != NULL ? &scenario->world.node_table.specs[node->index] : NULL;
}

/* Unlike random losses, explicit faults do not depend on the seed. */
static void replace_random_losses(Counterexample *counterexample)
{
    Trial trial = counterexample->trial;

    if (!add_random_losses(&trial)) {
        return;
    }
    g_autoptr(Scenario) lossless = load_without_loss(trial.scenario);

    if (lossless == NULL) {
        return;
    }
    trial.scenario = lossless;
    for (ExploreFault *fault = trial.faults.items; fault < trial.faults.items + trial.faults.count;
         fault++) {
        fault->from = find_corresponding_node(lossless, fault->from);
        fault->to = find_corresponding_node(lossless, fault->to);
    }
    if (reproduces_failure(&trial, counterexample->group->key)) {
        counterexample->trial = shrink_trial(&trial, counterexample->group->key);
        counterexample->lossless_scenario = g_steal_pointer(&lossless);
    }
}

Counterexample *counterexample_new(const RunGroup *group, unsigned number)
{
    Counterexample *counterexample = g_new0(Counterexample, 1);

    counterexample->group = group;
    counterexample->trial = shrink_trial(&group->example, group->key);
    replace_random_losses(counterexample);

    Trial reseeded = counterexample->trial;

    reseeded.seed = reseeded.scenario->seed;
    if (reproduces_failure(&reseeded, group->key)) {
        counterexample->trial = reseeded;
    }
    g_auto(TrialResult) result = trial_run(&counterexample->trial, NULL, NULL);

    counterexample->detail = g_strdup(trial_find_failure(result.outcome, group->key)->detail);
    counterexample->text = format_scenario(&counterexample->trial, group->key, number);
    verify_scenario_text(counterexample);
    return counterexample;
}

void counterexample_free(Counterexample *counterexample)
{
    g_clear_pointer(&counterexample->lossless_scenario, scenario_free);
    g_free(counterexample->detail);
    g_free(counterexample->text);
    g_free(counterexample->export_error);
    g_free(counterexample);
}
