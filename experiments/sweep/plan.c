#include "experiments/sweep/plan.h"

#include "experiments/result/json_format.h"
#include "models/config/secret.h"

/* Odd, and with no small multiple near 0 mod 2^64, so sweeps with nearby seeds share no run. */
#define SEED_STEP UINT64_C(0xd1342543de82ef95)

constexpr int TARGET_BLOCK_COUNT = 1024; /* over all points; enough to balance many workers */
constexpr int MAX_BLOCK_SIZE = 1000;
constexpr int MAX_BINS = 50000; /* over all points */
constexpr int MAX_SERVER_BINS = 2000000;

G_DEFINE_QUARK(sweep_error, sweep_error)

char **sweep_plan_get_assignments(const SweepSpec *spec, unsigned point)
{
    char **assignments = g_new0(char *, spec->grid.axis_count + 1);

    for (unsigned i = 0; i < spec->grid.axis_count; i++) {
        assignments[i] = g_strdup(grid_get_value(&spec->grid.axes[i], point)->assignment);
    }
    return assignments;
}

static Scenario *load_text(const char *text, char **overrides, GError **error)
{
    ModelBuiltIn built_in = {.name = "scenario", .suite = "sweep", .text = text};

    return scenario_load_point(&(ScenarioSource){.built_in = &built_in},
                               (const char *const *)overrides, error);
}

SweepPlan *sweep_plan_from_text(const char *text, GError **error)
{
    Scenario *base = load_text(text, NULL, error);

    if (base == NULL) {
        return NULL;
    }
    SweepPlan *plan = g_new(SweepPlan, 1);
    const SweepSpec *spec = base->sweep;
    uint64_t size = CLAMP(spec->runs * spec->grid.point_count / TARGET_BLOCK_COUNT, 1,
                          (uint64_t)MAX_BLOCK_SIZE);

    *plan = (SweepPlan){.text = g_strdup(text),
                        .base = base,
                        .spec = spec,
                        .block_size = (unsigned)size,
                        .block_count = (unsigned)((spec->runs + size - 1) / size)};
    return plan;
}

void sweep_plan_free(SweepPlan *plan)
{
    scenario_free(plan->base);
    g_clear_pointer(&plan->inputs, sweep_inputs_free);
    g_free(plan->set_options);
    g_free(plan->text);
    g_free(plan);
}

Scenario *sweep_plan_load_point(const SweepPlan *plan, unsigned point, GError **error)
{
    g_auto(GStrv) assignments = sweep_plan_get_assignments(plan->spec, point);

    return load_text(plan->text, assignments, error);
}

static bool check_overrides(const Grid *grid, const char *const *overrides, GError **error)
{
    for (; *overrides != NULL; overrides++) {
        for (const GridAxis *axis = grid->axes; axis < grid->axes + grid->axis_count; axis++) {
            if (grid_path_covers(axis->path, *overrides)) {
                g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_INPUT,
                            "--set %.*s: the sweep varies %s; to change its values, use "
                            "--set 'sweep.vary.%s=[...]'",
                            (int)strcspn(*overrides, "="), *overrides, axis->path, axis->path);
                return false;
            }
        }
    }
    return true;
}

static void embed_data_files(cJSON *standalone, const Scenario *point)
{
    const cJSON *file;

    cJSON_ArrayForEach (file,
                        cJSON_GetObjectItemCaseSensitive(point->standalone, MODEL_DOCUMENT_FILES)) {
        model_document_embed_file(standalone, file);
    }
}

/* A value from --set may be a secret at a mistyped path, so only its index is given. */
static void prefix_error_with_point(const Grid *grid, unsigned point, GError **error)
{
    g_autoptr(GString) label = g_string_new(NULL);

    for (const GridAxis *axis = grid->axes; axis < grid->axes + grid->axis_count; axis++) {
        const GridValue *value = grid_get_value(axis, point);

        g_string_append(label, label->len > 0 ? ", " : "");
        if (model_json_depends_on_option(value->expanded)) {
            g_string_append_printf(label, "index %u of %s", grid_get_value_index(axis, point),
                                   axis->path);
        } else {
            g_string_append(label, value->assignment);
        }
    }
    g_prefix_error(error, "in sweep.vary, at %s: ", label->str);
}

/* Each server has time series of its own. */
static unsigned count_servers(const ModelNodeTable *node_table)
{
    unsigned count = 0;

    for (unsigned i = 0; i < node_table->group_count; i++) {
        count += node_table->groups[i].first->server != NULL;
    }
    return count;
}

static bool check_bin_count(uint64_t count, const char *unit, unsigned limit, GError **error)
{
    if (count > limit) {
        g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_INPUT,
                    "series_bin: the points have %" G_GUINT64_FORMAT
                    " %s together, and the limit is %u",
                    count, unit, limit);
    }
    return count <= limit;
}

/* Loads from `source`, so errors name the user's file. Embeds data files in `standalone`. */
static bool check_points(const ScenarioSource *source, const char *const *overrides,
                         const SweepSpec *spec, cJSON *standalone, SweepInputs *inputs,
                         GError **error)
{
    uint64_t bin_count = 0;
    uint64_t server_bin_count = 0;

    for (unsigned point = 0; point < spec->grid.point_count; point++) {
        g_autoptr(GStrvBuilder) builder = g_strv_builder_new();
        g_auto(GStrv) varied = sweep_plan_get_assignments(spec, point);

        g_strv_builder_addv(builder, (const char **)overrides);
        g_strv_builder_addv(builder, (const char **)varied);

        g_auto(GStrv) assignments = g_strv_builder_end(builder);
        g_autoptr(Scenario) scenario =
            scenario_load_point(source, (const char *const *)assignments, error);

        if (scenario == NULL) {
            prefix_error_with_point(&spec->grid, point, error);
            return false;
        }
        if (scenario->sweep->runs != spec->runs) {
            g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_INPUT,
                        "sweep.runs: it cannot use a value that the sweep varies");
            return false;
        }
        if (scenario->inapplicable_reason != NULL) {
            g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_INPUT, "%s is not applicable: %s",
                        scenario->name, scenario->inapplicable_reason);
            return false;
        }
        embed_data_files(standalone, scenario);
        sweep_inputs_add_point(inputs, scenario);
        bin_count += scenario->metrics.window.bin_count;
        server_bin_count += (uint64_t)scenario->metrics.window.bin_count *
                            count_servers(&scenario->world.node_table);
    }
    return check_bin_count(bin_count, "bins", MAX_BINS, error) &&
           check_bin_count(server_bin_count, "bins of servers", MAX_SERVER_BINS, error);
}

SweepPlan *sweep_plan_load(const ScenarioSource *source, const char *const *overrides,
                           GError **error)
{
    g_autoptr(Scenario) base = scenario_load(source, overrides, error);

    if (base == NULL) {
        return NULL;
    }
    if (base->sweep == NULL) {
        g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_INPUT,
                    "%s has no \"sweep\"; add one, such as "
                    "\"sweep\": {\"vary\": {\"PATH\": [VALUE, ...]}, \"runs\": 1000}",
                    base->name);
        return NULL;
    }
    cJSON *standalone = cJSON_Duplicate(base->standalone, true);
    g_autoptr(SweepInputs) inputs = sweep_inputs_new();
    bool is_valid = check_overrides(&base->sweep->grid, overrides, error) &&
                    check_points(source, base->overrides, base->sweep, standalone, inputs, error);
    g_autofree char *text = json_format_and_delete(standalone);
    SweepPlan *plan = is_valid ? sweep_plan_from_text(text, error) : NULL;

    if (plan != NULL) {
        model_secrets_update_checksum(inputs->checksum);
        plan->set_options = scenario_format_options(base, "");
        sweep_inputs_add_files(inputs, plan->base->standalone);
        plan->inputs = g_steal_pointer(&inputs);
    }
    return plan;
}

uint64_t sweep_plan_get_seed(const SweepPlan *plan, uint64_t run)
{
    return plan->base->seed + run * SEED_STEP;
}

uint64_t sweep_plan_count_runs_before(const SweepPlan *plan, unsigned block)
{
    return MIN((uint64_t)block * plan->block_size, plan->spec->runs);
}
