/*
 * A piecewise linear time axis that shows both millisecond bursts and gaps of minutes. Intervals
 * that would be too narrow to read are stretched.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

/* The axis is linear from one knot to the next. */
typedef struct {
    int64_t time_ns;
    double x;
    bool ends_stretch; /* the interval that ends here is stretched */
} TimeKnot;

typedef struct {
    GArray *knots; /* of TimeKnot; at least two, from x = 0 to the width */
    GArray *ticks; /* of int64_t: the labelled times */
} TimeAxis;

/* Sorts `instants`, an array of int64_t. The axis spans all of them. */
void time_axis_init(TimeAxis *axis, GArray *instants, double width);
void time_axis_clear(TimeAxis *axis);

double time_axis_get_x(const TimeAxis *axis, int64_t time_ns);
