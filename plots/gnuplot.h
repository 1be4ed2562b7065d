/* String quoting for gnuplot scripts, and running gnuplot. */
#pragma once

#include <glib.h>

/* Appends `text`, from plot_sanitize_line(), as a literal that gnuplot does not evaluate. */
void gnuplot_append_string(GString *script, const char *text);

/* Appends the commands that select SVG output to `picture`, a file name without a directory. */
void gnuplot_append_svg_output(GString *script, const char *picture, int width, int height);

/* Likewise for STEM.svg, STEM.png or STEM.pdf, selected by the script variable "kind". */
void gnuplot_append_any_output(GString *script, const char *stem, int width, int height);

/* Runs `script` in `directory`, and writes `picture` atomically in its extension's format. */
bool gnuplot_draw(const char *directory, const char *script, const char *picture, GError **error);
