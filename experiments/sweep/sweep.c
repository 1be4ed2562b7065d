#include "experiments/sweep/sweep.h"

#include <inttypes.h>

#include "experiments/result/interrupt.h"
#include "experiments/result/output_guard.h"
#include "experiments/result/progress.h"
#include "experiments/result/terminal.h"
#include "experiments/sweep/dispatch.h"
#include "experiments/sweep/report.h"
#include "models/config/disk.h"

static void on_progress(void *progress, uint64_t run_count)
{
    progress_update(progress, run_count);
}

/* Reruns the unverified blocks of `journal` into `points`. */
static bool verify_journal(const SweepPlan *plan, SweepPart **points, const SweepOptions *options,
                           Journal *journal, GError **error)
{
    uint64_t run_count = 0;

    for (unsigned point = 0; point < plan->spec->grid.point_count; point++) {
        run_count +=
            sweep_plan_count_runs_before(plan, journal_count_unverified_blocks(journal, point));
    }
    if (run_count == 0) {
        return true;
    }
    if (journal_get_change(journal) != NULL) {
        g_autoptr(GString) text = g_string_new("verifying: the journal is of a sweep ");

        terminal_append_text(text, journal_get_change(journal));
        g_string_append_printf(text, "; repeating its %" PRIu64 " runs\n", run_count);
        terminal_print(text->str);
    }

    Progress progress = progress_start(run_count, 0);
    DispatchOptions dispatch = {options->job_count, options->cluster, journal, true,
                                on_progress,        &progress};
    bool is_verified = sweep_dispatch(plan, points, &dispatch, error);

    progress_end(&progress);
    return is_verified;
}

static bool run_points(const SweepPlan *plan, SweepPart **points, const SweepOptions *options,
                       Journal *journal, GError **error)
{
    uint64_t total_runs = plan->spec->runs * plan->spec->grid.point_count;
    uint64_t resumed_runs = 0;

    for (unsigned point = 0; point < plan->spec->grid.point_count; point++) {
        if (points[point] != NULL) {
            resumed_runs += sweep_plan_count_runs_before(plan, points[point]->block_count);
            if (!sweep_part_update_failures(plan, points[point], error)) {
                return false;
            }
        }
    }
    if (resumed_runs > 0) {
        terminal_print_and_free(g_strdup_printf("resuming: the journal has %" PRIu64 " of %" PRIu64
                                                " runs\n",
                                                resumed_runs, total_runs));
    }

    Progress progress = progress_start(total_runs, resumed_runs);
    DispatchOptions dispatch = {options->job_count, options->cluster, journal, false,
                                on_progress,        &progress};
    bool is_done = sweep_dispatch(plan, points, &dispatch, error);

    progress_end(&progress);
    return is_done;
}

static ExitStatus run_plan(const SweepPlan *plan, const SweepOptions *options, GError **error)
{
    g_autofree char *directory = NULL;
    g_autoptr(GPtrArray) parts = sweep_part_array_new(plan);
    g_autoptr(Journal) journal = NULL;
    SweepPart **points = (SweepPart **)parts->pdata;

    if (!cluster_send_plan(options->cluster, plan, options->job_count, error)) {
        return STATUS_ENVIRONMENT;
    }
    if (options->output_directory != NULL) {
        directory = g_build_filename(options->output_directory, plan->base->name, NULL);
        if (!sweep_claim_files(options, directory, plan->text, error)) {
            return output_get_exit_status(*error);
        }
        interrupt_set_hint("the same command resumes the sweep");
        journal = journal_open(directory, plan, options->discards_journal, error);

        bool is_resumed = journal != NULL &&
                          verify_journal(plan, points, options, journal, error) &&
                          journal_resume(journal, points, error);

        if (!is_resumed && (*error)->domain == G_FILE_ERROR) {
            /* The sweep has started, so stale results must not be mistaken for its own. */
            sweep_remove_stale_files(options, directory, NULL);
        }
        if (!is_resumed || !sweep_remove_stale_files(options, directory, error)) {
            return g_error_matches(*error, SWEEP_ERROR, SWEEP_ERROR_INPUT) ? STATUS_BAD_INPUT
                                                                           : STATUS_ENVIRONMENT;
        }
    }

    g_autoptr(SweepResults) results = run_points(plan, points, options, journal, error)
                                          ? sweep_results_new(plan, points, error)
                                          : NULL;

    return results != NULL ? sweep_write_report(options, directory, results) : STATUS_ENVIRONMENT;
}

ExitStatus sweep_run(const ScenarioSource *source, const char *const *overrides,
                     const SweepOptions *options)
{
    const char *problem = source->path != NULL ? model_disk_check_regular_file(source->path) : NULL;

    if (problem != NULL) {
        terminal_print_error("%s: %s; a sweep reads it for each point", source->path, problem);
        return STATUS_BAD_INPUT;
    }

    g_autoptr(GError) error = NULL;
    g_autoptr(SweepPlan) plan = sweep_plan_load(source, overrides, &error);
    ExitStatus status = plan != NULL ? run_plan(plan, options, &error) : STATUS_BAD_INPUT;

    return terminal_report_error(error, status);
}
