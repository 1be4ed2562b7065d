/* The options of sipsim explore. */
#include "experiments/explore/explore.h"
#include "experiments/cli/overrides.h"
#include "experiments/cli/selection.h"
#include "experiments/run/worker_pool.h"
#include "models/config/spelling.h"

constexpr int MAX_REACH = 1000;

static ExploreOptions options = {.budget_ns = MODEL_NEVER};

/* The options that load_options() converts. */
static struct {
    char *faults;
    char *seeds;
    char *only;
    char *reach;
    char *from;
    gboolean no_pruning;
    char *budget;
    char *jobs;
} raw;

static const GOptionEntry entries[] = {
    OPTION_VALUE("faults", "K", &raw.faults,
                 "every combination of up to K faults (default: 1; at most 8)"),
    OPTION_VALUE("seeds", "N", &raw.seeds, "N random mixes of faults, with link cuts and restarts"),
    OPTION_VALUE("only", "KIND,...", &raw.only,
                 "of drop, drop_all, duplicate, late_duplicate, delay and move; with --seeds also "
                 "link_cut and restart"),
    OPTION_VALUE("reach", "N", &raw.reach,
                 "delay messages and move actions past up to N events (default: 1)"),
    OPTION_VALUE("from", "TIME", &raw.from, "inject no fault before this virtual time"),
    OPTION_FLAG("no-pruning", &raw.no_pruning,
                "also run the faults that are known to be redundant"),
    OPTION_VALUE("budget", "TIME", &raw.budget,
                 "stop after this much real time, as in 90s or 10min"),
    OPTION_VALUE("jobs", "N", &raw.jobs, "the number of threads (default: all cores)"),
    OVERRIDE_OPTIONS("the scenario's seed, from which the random mixes are also derived"),
    OPTION_VALUE("out", "DIR", &options.output_directory,
                 "write explore.json, failure-1.json, ... into DIR/NAME/"),
    OPTION_FLAG("json", &options.as_json, "print explore.json instead of the report"),
    OPTION_FLAG("coverage", &options.with_coverage,
                "count the transitions of the transaction state machines"),
    {},
};

/* Like command_parse_number(). */
static bool parse_time(const char *option, const char *text, int64_t *time_ns)
{
    if (text == NULL) {
        return true;
    }

    const char *problem = strchr(text, 'T') != NULL
                              ? "must be in a unit, as in \"90s\""
                              : model_time_parse(text, &sip_timer_profiles[0].timers, time_ns);

    if (problem != NULL) {
        command_reject_usage("--%s: \"%s\" %s", option, text, problem);
    }
    return problem == NULL;
}

/* Reduces the mask `kinds` to the kinds that `text` lists. */
static ExitStatus parse_kinds(const char *text, unsigned *kinds)
{
    g_auto(GStrv) names = g_strsplit(*text != '\0' ? text : ",", ",", -1);
    unsigned allowed_kinds = *kinds;

    *kinds = 0;
    for (char **name = names; *name != NULL; name++) {
        ExploreKind kind = 0;

        while (kind < EXPLORE_KIND_COUNT && strcmp(*name, explore_kind_names[kind]) != 0) {
            kind++;
        }
        if (kind == EXPLORE_KIND_COUNT) {
            g_autofree char *hint = model_spelling_suggest(*name, explore_kind_names);

            return command_reject_usage("--only: unknown fault \"%s\"%s", *name, hint);
        }
        if ((allowed_kinds & EXPLORE_KIND_BIT(kind)) == 0) {
            return command_reject_usage("--only: %s needs --seeds", *name);
        }
        *kinds |= EXPLORE_KIND_BIT(kind);
    }
    return STATUS_PASSED;
}

static ExitStatus load_options(void)
{
    SearchScope *scope = &options.scope;
    uint64_t max_faults = 1;
    uint64_t reach = 1;
    uint64_t job_count = worker_pool_get_default_jobs();

    if (raw.seeds != NULL && (raw.faults != NULL || raw.reach != NULL || raw.no_pruning)) {
        return command_reject_usage(
            "--seeds cannot be combined with --faults, --reach or --no-pruning");
    }
    if (!command_parse_number("faults", raw.faults, 0, EXPLORE_MAX_FAULTS, &max_faults) ||
        !command_parse_number("seeds", raw.seeds, 1, UINT32_MAX, &scope->mix_count) ||
        !command_parse_number("reach", raw.reach, 1, MAX_REACH, &reach) ||
        !command_parse_number("jobs", raw.jobs, 1, WORKER_POOL_MAX_JOBS, &job_count) ||
        !parse_time("from", raw.from, &scope->from_ns) ||
        !parse_time("budget", raw.budget, &options.budget_ns) || !overrides_load() ||
        !command_validate_output(options.output_directory, false)) {
        return STATUS_BAD_INPUT;
    }
    scope->max_faults = (unsigned)max_faults;
    scope->reach = (unsigned)reach;
    scope->prunes = !raw.no_pruning;
    scope->kinds = EXPLORE_ALL_KINDS & ~(raw.seeds != NULL ? 0 : EXPLORE_OUTAGE_KINDS);
    options.job_count = (unsigned)job_count;
    return raw.only != NULL ? parse_kinds(raw.only, &scope->kinds) : STATUS_PASSED;
}

static ExitStatus run_search(char **operands)
{
    g_autoptr(GArray) selection = selection_new();
    ExitStatus status = load_options();

    if (status == STATUS_PASSED) {
        status = selection_add_single(selection, operands[0]);
    }
    if (status != STATUS_PASSED) {
        return status;
    }
    return explore_run(&g_array_index(selection, ScenarioSource, 0),
                       (const char *const *)overrides.assignments, &options);
}

const Command command_explore = {
    .name = "explore",
    .summary = "search a scenario for races, by injecting faults on all its packets",
    .usage = "SCENARIO [--faults K | --seeds N] [OPTION...]",
    .description = "Runs the scenario with lost, duplicated and delayed packets, and with its "
                   "users' actions moved. The checker's rules and the final state decide the "
                   "verdict of each run; the steps do not. Each failure is shrunk to the fewest "
                   "faults.",
    .options = entries,
    .examples = "  sipsim explore cancelled-call --faults 3 --out out\n"
                "  sipsim explore three-way-fork --seeds 10000 --budget 1min\n",
    .exit_statuses = "0 passed; 1 a run failed, or the search did not finish; 2 invalid usage or "
                     "input; 3 the environment failed.",
    .max_operand_count = 1,
    .operand_error = "name one scenario",
    .run = run_search,
};
