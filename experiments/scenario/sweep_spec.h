/* The "sweep" key of a scenario. The document owns all of it. */
#pragma once

#include "experiments/metrics/settings.h"
#include "experiments/scenario/grid.h"

constexpr int FIGURE_MAX_METRICS = 4;
constexpr int FIGURE_MAX_EXPECTED = 4;

typedef enum {
    FIGURE_CURVE,
    FIGURE_DISTRIBUTION,
    FIGURE_HEAT_MAP,
    FIGURE_SERIES,
} FigureType;

typedef struct {
    const char *label;
    double (*points)[2];
    unsigned point_count;
} ExpectedCurve;

/* A NULL title or label selects the default. */
typedef struct {
    FigureType type;
    MetricKey metrics[FIGURE_MAX_METRICS];
    unsigned metric_count;
    Statistic statistic;
    int x; /* an axis, or GRID_ANY */
    int y;
    GridSelection where;
    const char *title;
    const char *x_label;
    const char *y_label;
    bool has_log_x;
    bool has_log_y;
    ExpectedCurve expected[FIGURE_MAX_EXPECTED];
    unsigned expected_count;
} FigureSpec;

typedef struct {
    MetricBound bound;
    GridSelection where;
} SweepBound;

typedef struct {
    Grid grid;
    uint64_t runs; /* at each point */
    SweepBound *bounds;
    unsigned bound_count;
    FigureSpec *figures; /* NULL selects the default figures */
    unsigned figure_count;
} SweepSpec;

/* Returns NULL without a "sweep". `standalone` is the scenario before ${values} are expanded. */
const SweepSpec *sweep_spec_load(ModelConfig scenario, const cJSON *standalone,
                                 const ModelNodeTable *node_table, const SipTimers *timers);

/*
 * Returns the best axis that `where` does not fix, except `other`, or GRID_ANY. Prefers an axis
 * with several values, then one of quantities.
 */
int sweep_choose_default_axis(const Grid *grid, const GridSelection *where, int other);
