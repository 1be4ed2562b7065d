/* A loaded scenario. It is immutable, so it can be run many times and from several threads. */
#pragma once

#include "experiments/metrics/settings.h"
#include "experiments/scenario/sweep_spec.h"
#include "experiments/steps/features.h"
#include "experiments/steps/steps.h"
#include "models/config/document.h"
#include "models/world/world.h"

typedef struct LiveSettings LiveSettings;

/* Either `path` or `built_in` is set. */
typedef struct {
    const char *path;
    const ModelBuiltIn *built_in;
    bool is_live; /* for a run on real sockets */
} ScenarioSource;

typedef struct {
    const char *name;  /* valid as a directory name */
    const char *about; /* may be NULL */
    uint64_t seed;
    int64_t until_ns; /* MODEL_NEVER without "until" */
    int64_t time_limit_ns;
    int64_t event_limit;
    bool has_checker;
    bool is_judged_by_invariants; /* rather than by its steps */
    ModelWorldSpec world;
    const ModelNodeSpec *under_test; /* the node that a UE profile replaces; may be NULL */
    ScenarioFeatures needs;          /* the features that this UE must have */
    /* why the scenario does not apply to the UE profile, or NULL */
    const char *inapplicable_reason;
    const Script *script;
    const LiveSettings *live; /* NULL unless it was loaded for a live run */
    MetricSettings metrics;
    const SweepSpec *sweep;  /* may be NULL */
    const cJSON *standalone; /* includes and overrides are merged; ${values} are not expanded */
    const char *const *overrides; /* those of scenario_load(), without secrets; may be NULL */
    const char *variable_names;   /* the environment variables that a replay needs, or NULL */
    ModelDocument *document;
} Scenario;

/*
 * `overrides` is NULL or a NULL-terminated list of PATH=VALUE. Each password or key in it is
 * replaced with a reference (models/config/secret.h). Any error means invalid input.
 */
Scenario *scenario_load(const ScenarioSource *source, const char *const *overrides, GError **error);

/* For `overrides` that come from a loaded scenario and its grid, and so need no replacement. */
Scenario *scenario_load_point(const ScenarioSource *source, const char *const *overrides,
                              GError **error);
void scenario_free(Scenario *scenario);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Scenario, scenario_free)

/*
 * Returns the --set options of a replay, then `other_options`; free it with g_free(). It omits the
 * overrides of --ue, which is the first, and of the seed.
 */
char *scenario_format_options(const Scenario *scenario, const char *other_options);

/*
 * Returns `source` merged with its includes; free it with cJSON_Delete(). The keys are not
 * validated, so `source` may be a part.
 */
cJSON *scenario_read_standalone(const ScenarioSource *source, GError **error);

/* Parses an unsigned 64-bit decimal integer. */
bool scenario_parse_seed(const char *text, uint64_t *seed);
