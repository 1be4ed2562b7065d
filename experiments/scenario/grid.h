/* The paths that a sweep varies, and the grid of their values. The document owns all of it. */
#pragma once

#include "models/config/config.h"

constexpr int GRID_MAX_AXES = 8;
constexpr int GRID_MAX_VALUES = 1000;
constexpr int GRID_MAX_POINTS = 10000;
constexpr int GRID_ANY = -1;

typedef struct {
    const cJSON *json;      /* before the expansion of ${values} */
    const cJSON *expanded;  /* what a "where" is compared with */
    const char *text;       /* a string unquoted, any other value as JSON */
    const char *caption;    /* for a figure: an object's "about", or else the text */
    const char *assignment; /* PATH=VALUE, for --set */
    double position;        /* in the axis's unit, or else the value's index */
} GridValue;

typedef struct {
    const char *path;
    GridValue *values;
    unsigned value_count;
    /* the index distance between points with adjacent values; 1 for the last axis */
    unsigned stride;
    const char *unit; /* NULL unless all values are quantities of one kind */
} GridAxis;

typedef struct {
    GridAxis axes[GRID_MAX_AXES];
    unsigned axis_count;
    unsigned point_count;
} Grid;

/* For each axis, the index of a value or GRID_ANY. */
typedef struct {
    int value_indexes[GRID_MAX_AXES];
} GridSelection;

/* `unexpanded` is the object `vary` before the expansion of ${values}, or NULL. */
void grid_load(Grid *grid, ModelConfig vary, const cJSON *unexpanded);

static inline unsigned grid_get_value_index(const GridAxis *axis, unsigned point)
{
    return point / axis->stride % axis->value_count;
}

static inline const GridValue *grid_get_value(const GridAxis *axis, unsigned point)
{
    return &axis->values[grid_get_value_index(axis, point)];
}

/* Returns whether setting `path` overwrites `other`, which is a path or a PATH=VALUE. */
bool grid_path_covers(const char *path, const char *other);

/* Returns the index of the axis that `value` names; GRID_ANY if it is absent or invalid. */
int grid_read_axis(ModelConfig value, const Grid *grid);

/* Returns the position of `value` on `axis`. An axis of quantities accepts any such quantity. */
double grid_read_position(ModelConfig value, const GridAxis *axis);

GridSelection grid_select_all(void);

/* Reads {"PATH": VALUE, ...}, which may be absent. */
GridSelection grid_read_selection(ModelConfig where, const Grid *grid);
bool grid_is_selected(const Grid *grid, const GridSelection *selection, unsigned point);
