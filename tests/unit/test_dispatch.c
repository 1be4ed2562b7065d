/* A partially completed point resumes, and gives a bit-identical result. */
#include "experiments/sweep/dispatch.h"

static const char scenario_text[] =
    "{\"nodes\": {\"a\": {\"type\": \"ue\", \"address\": \"192.0.2.1\"},"
    "             \"b\": {\"type\": \"ue\", \"address\": \"192.0.2.2\"}},"
    " \"links\": {\"default\": {\"loss\": \"40%\", \"delay\": \"12345677ns\"}},"
    " \"steps\": [{\"do\": \"options\", \"node\": \"a\", \"to\": \"b\"}],"
    " \"sweep\": {\"runs\": 30}}";

static void on_progress(void *run_count, uint64_t runs)
{
    *(uint64_t *)run_count = runs;
}

/* Takes ownership of `point`, which has the first blocks or is NULL. */
static GBytes *complete_point(const SweepPlan *plan, SweepPart *point, uint64_t expected_runs)
{
    g_autoptr(Cluster) cluster = cluster_join(NULL);
    uint64_t runs = 0;
    DispatchOptions options = {3, cluster, NULL, false, on_progress, &runs};

    g_assert_true(sweep_dispatch(plan, &point, &options, NULL));
    g_assert_cmpuint(runs, ==, expected_runs);

    GBytes *bytes = sweep_part_serialize(point);

    sweep_part_free(point);
    return bytes;
}

static void test_point_resumes_from_serialized_blocks(void)
{
    g_autoptr(SweepPlan) plan = sweep_plan_from_text(scenario_text, NULL);
    g_autoptr(SweepPart) first_blocks = sweep_part_run(plan, plan->base, 0, 0);

    for (unsigned block = 1; block < 12; block++) {
        g_autoptr(SweepPart) next = sweep_part_run(plan, plan->base, 0, block);

        sweep_part_append(first_blocks, next);
    }
    g_autoptr(GBytes) stored = sweep_part_serialize(first_blocks);
    g_autoptr(GBytes) resumed = complete_point(plan, sweep_part_deserialize(stored), 18);
    g_autoptr(GBytes) uninterrupted = complete_point(plan, NULL, 30);

    g_assert_true(g_bytes_equal(resumed, uninterrupted));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/dispatch/point-resumes-from-serialized-blocks",
                    test_point_resumes_from_serialized_blocks);
    return g_test_run();
}
