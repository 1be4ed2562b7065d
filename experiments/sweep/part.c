#include "experiments/sweep/part.h"

#include "experiments/run/run.h"

#define FAILED_RUNS_TYPE "a(tuss)"

constexpr int MAX_FAILED_RUNS = 3;

static SweepPart *part_new(void)
{
    SweepPart *part = g_new0(SweepPart, 1);

    part->failed_runs = g_array_new(FALSE, FALSE, sizeof(FailedRun));
    g_array_set_clear_func(part->failed_runs, failure_clear);
    return part;
}

void sweep_part_free(SweepPart *part)
{
    if (part != NULL) {
        g_array_unref(part->failed_runs);
        measures_free(part->measures);
        g_free(part);
    }
}

GPtrArray *sweep_part_array_new(const SweepPlan *plan)
{
    GPtrArray *parts = g_ptr_array_new_with_free_func((GDestroyNotify)sweep_part_free);

    g_ptr_array_set_size(parts, (int)plan->spec->grid.point_count);
    return parts;
}

static void add_failed_run(SweepPart *part, FailedRun run)
{
    if (part->failed_runs->len < MAX_FAILED_RUNS) {
        run.cause.headline = g_utf8_make_valid(run.cause.headline, -1);
        run.cause.detail = g_utf8_make_valid(run.cause.detail, -1);
        g_array_append_val(part->failed_runs, run);
    }
}

/* Returns whether the run failed. */
static bool run_seed(SweepPart *part, const Scenario *scenario, uint64_t seed, Measures *measures)
{
    g_autoptr(Outcome) outcome =
        scenario_run(scenario, &(RunOptions){.seed = seed, .measures = measures});

    if (outcome->verdict == VERDICT_FAIL) {
        add_failed_run(part, (FailedRun){g_array_index(outcome->failures, Failure, 0), seed});
    }
    return outcome->verdict == VERDICT_FAIL;
}

SweepPart *sweep_part_run(const SweepPlan *plan, const Scenario *scenario, unsigned point,
                          unsigned block)
{
    SweepPart *part = part_new();
    uint64_t end = sweep_plan_count_runs_before(plan, block + 1);

    part->point = point;
    part->first_block = block;
    part->block_count = 1;
    part->measures = measures_new(&scenario->metrics.window);
    for (uint64_t run = sweep_plan_count_runs_before(plan, block); run < end; run++) {
        part->failed_run_count +=
            run_seed(part, scenario, sweep_plan_get_seed(plan, run), part->measures);
    }
    return part;
}

void sweep_part_append(SweepPart *part, const SweepPart *next)
{
    g_assert(next->point == part->point &&
             next->first_block == part->first_block + part->block_count);
    part->block_count += next->block_count;
    part->failed_run_count += next->failed_run_count;
    for (unsigned i = 0; i < next->failed_runs->len; i++) {
        add_failed_run(part, g_array_index(next->failed_runs, FailedRun, i));
    }
    measures_merge(part->measures, next->measures);
}

bool sweep_part_has_same_results(const SweepPart *part, const SweepPart *other)
{
    SweepPart comparable = *other;

    comparable.failed_runs = part->failed_runs;

    g_autoptr(GBytes) bytes = sweep_part_serialize(part);
    g_autoptr(GBytes) other_bytes = sweep_part_serialize(&comparable);

    return g_bytes_equal(bytes, other_bytes);
}

bool sweep_part_update_failures(const SweepPlan *plan, SweepPart *part, GError **error)
{
    if (part->failed_runs->len == 0) {
        return true;
    }
    g_autoptr(Scenario) scenario = sweep_plan_load_point(plan, part->point, error);

    for (unsigned count = part->failed_runs->len; scenario != NULL && count > 0; count--) {
        uint64_t seed = g_array_index(part->failed_runs, FailedRun, 0).seed;
        g_autoptr(Measures) measures = measures_new(&scenario->metrics.window);

        g_array_remove_index(part->failed_runs, 0);
        run_seed(part, scenario, seed, measures);
    }
    return scenario != NULL;
}

GBytes *sweep_part_serialize(const SweepPart *part)
{
    GVariantBuilder runs;

    g_variant_builder_init(&runs, G_VARIANT_TYPE(FAILED_RUNS_TYPE));
    for (unsigned i = 0; i < part->failed_runs->len; i++) {
        const FailedRun *run = &g_array_index(part->failed_runs, FailedRun, i);

        g_variant_builder_add(&runs, "(tuss)", run->seed, run->cause.step, run->cause.headline,
                              run->cause.detail);
    }
    g_autoptr(GVariant) variant = g_variant_ref_sink(g_variant_new(
        "(uuut" FAILED_RUNS_TYPE "@" MEASURES_VARIANT_TYPE ")", part->point, part->first_block,
        part->block_count, part->failed_run_count, &runs, measures_to_variant(part->measures)));

    return g_variant_get_data_as_bytes(variant);
}

SweepPart *sweep_part_deserialize(GBytes *bytes)
{
    g_autoptr(GVariant) variant = g_variant_ref_sink(g_variant_new_from_bytes(
        G_VARIANT_TYPE("(uuut" FAILED_RUNS_TYPE MEASURES_VARIANT_TYPE ")"), bytes, FALSE));
    g_autoptr(GVariantIter) runs = NULL;
    g_autoptr(GVariant) measures = NULL;
    SweepPart *part = part_new();

    g_variant_get(variant, "(uuut" FAILED_RUNS_TYPE "@" MEASURES_VARIANT_TYPE ")", &part->point,
                  &part->first_block, &part->block_count, &part->failed_run_count, &runs,
                  &measures);
    for (FailedRun run = {}; g_variant_iter_next(runs, "(tu&s&s)", &run.seed, &run.cause.step,
                                                 &run.cause.headline, &run.cause.detail);) {
        add_failed_run(part, run);
    }
    part->measures = measures_from_variant(measures);
    return part;
}
