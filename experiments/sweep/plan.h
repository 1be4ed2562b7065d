/*
 * A validated sweep. It depends only on `text`, a standalone scenario, so another machine can build
 * the same plan without any file. The runs of each point are divided into blocks, whose size also
 * depends only on `text`.
 */
#pragma once

#include "experiments/sweep/inputs.h"

#define SWEEP_ERROR (sweep_error_quark())
GQuark sweep_error_quark(void);

typedef enum {
    SWEEP_ERROR_INPUT,
    SWEEP_ERROR_ENVIRONMENT,
} SweepError;

typedef struct {
    char *text;
    Scenario *base;
    const SweepSpec *spec;
    unsigned block_size;
    unsigned block_count; /* per point */
    SweepInputs *inputs;  /* NULL after sweep_plan_from_text() */
    char *set_options;    /* for a replay; NULL from sweep_plan_from_text() */
} SweepPlan;

/* Loads and validates every point. `overrides` ends with NULL. An error means invalid input. */
SweepPlan *sweep_plan_load(const ScenarioSource *source, const char *const *overrides,
                           GError **error);

/* `text` is that of another plan. */
SweepPlan *sweep_plan_from_text(const char *text, GError **error);

void sweep_plan_free(SweepPlan *plan);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SweepPlan, sweep_plan_free)

Scenario *sweep_plan_load_point(const SweepPlan *plan, unsigned point, GError **error);

/* The PATH=VALUE overrides that define `point`. The caller frees them with g_strfreev(). */
char **sweep_plan_get_assignments(const SweepSpec *spec, unsigned point);

/* The seed of `run` is the same at every point. Run 0 has the scenario's seed. */
uint64_t sweep_plan_get_seed(const SweepPlan *plan, uint64_t run);

/* The number of runs in the blocks of a point that precede `block`. */
uint64_t sweep_plan_count_runs_before(const SweepPlan *plan, unsigned block);
