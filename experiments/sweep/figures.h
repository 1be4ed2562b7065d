/* Converts the results of a sweep to charts. */
#pragma once

#include "experiments/sweep/results.h"
#include "plots/chart.h"

/* Returns an array of FigureSpec: those of "sweep.plots", or else defaults for the results. */
GArray *sweep_choose_figures(const SweepResults *results);

Chart *sweep_make_chart(const SweepResults *results, const FigureSpec *figure);
