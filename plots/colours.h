/* The colours shared by ladders, timing plots and charts. */
#pragma once

#define PLOT_TEXT_COLOUR "#1c2430"
#define PLOT_GREY "#5b6675"
#define PLOT_GRID "#e3e7ec"
#define PLOT_LOSS "#c85200"
#define PLOT_TIMER "#9c4a7c"
