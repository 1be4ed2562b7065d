#include "plots/text.h"
#include "plots/time_axis.h"
#include "plots/timing.h"
#include "tests/support/drawings.h"

#include <glib/gstdio.h>

#define MS INT64_C(1000000)

/* RFC 3261 17.1.2.2 with T1 = 2 s and T2 = 16 s. */
static const int64_t send_times_s[] = {0, 2, 6, 14, 30, 46, 62, 78, 94, 110, 126};

static Timing *create_timer_f_plot(void)
{
    Timing *timing = timing_new("Timer F");
    TimingLane *lane = timing_add_lane(timing, "alice", "CANCEL client");

    timing_enter_state(lane, 40 * MS, "Trying", 1);
    for (unsigned i = 0; i < G_N_ELEMENTS(send_times_s); i++) {
        int64_t time_ns = 40 * MS + send_times_s[i] * PLOT_SECOND;

        timing_add_transmission(timing, lane,
                                &(TimingTransmission){i, 0, time_ns, "CANCEL", i > 0, time_ns});
    }
    timing_mark_lost(timing, 1);
    timing_mark_lost(timing, 2);
    timing_mark_delivered(timing, 2);
    timing_end_lane(lane, 128040 * MS, "Timer F, 128 s", true);
    return timing;
}

/* Returns the text of the picture. */
static char *draw_plot(const Timing *timing, const char *directory)
{
    g_autoptr(GError) error = NULL;

    timing_write(timing, 200 * PLOT_SECOND, directory, &error);
    g_assert_no_error(error);
    drawings_assert_files(directory, "timing.dat timing.gp timing.svg");

    g_autofree char *svg = drawings_read(directory, "timing.svg");

    return drawings_extract_svg_text(svg, "text");
}

static void test_every_send_time_is_labelled(const char *directory)
{
    g_autoptr(Timing) timing = create_timer_f_plot();
    g_autofree char *texts = draw_plot(timing, directory);
    g_autofree char *data = drawings_read(directory, "timing.dat");

    drawings_assert_contains(texts, "\nCANCEL\n+2\n+6\n+14\n+30\n+46\n+62\n+78\n+94\n+110\n+126\n");
    drawings_assert_contains(texts, "\nalice\nCANCEL client\nTrying\nTimer F, 128 s\n");
    drawings_assert_contains(texts, "\ntime (s)");
    g_assert_cmpuint(drawings_count_occurrences(data, "\nsent\t"), ==, 10);
    g_assert_cmpuint(drawings_count_occurrences(data, "\nlost\t"), ==, 1);
    g_assert_cmpuint(drawings_count_occurrences(data, "\ndue\t"), ==, 10);
    drawings_assert_contains(data, "\t0.04\t128.04\n");
}

static void test_the_script_draws_the_same_picture_again(const char *directory)
{
    g_autoptr(Timing) timing = create_timer_f_plot();
    g_autofree char *path = g_build_filename(directory, "timing.svg", NULL);
    g_autofree char *error_text = NULL;
    char *command[] = {"gnuplot", "--default-settings", "timing.gp", NULL};

    g_free(draw_plot(timing, directory));

    g_autofree char *first = drawings_read(directory, "timing.svg");

    g_assert_cmpint(g_unlink(path), ==, 0);
    g_assert_true(g_spawn_sync(directory, command, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL,
                               &error_text, NULL, NULL));
    g_assert_cmpstr(error_text, ==, "");

    g_autofree char *second = drawings_read(directory, "timing.svg");

    g_assert_cmpstr(first, ==, second);
}

static void test_names_are_escaped(const char *directory)
{
    static const char *const names[][2] = {
        {"`touch ran`", NULL},
        {"\"; system \"touch ran\" #", NULL},
        {"'; system 'touch ran' #", NULL},
        {"@data a_b^c {/Symbol x} ~a &{x}", NULL},
        {"back\\slash\\n \\101 \\", NULL},
        {"<script>&amp; 100%s `1 @2", NULL},
        {"Zoë 電話", NULL},
        {"x\nsystem 'touch ran'\xff", "x system 'touch ran'\uFFFD"},
        {"&#x0; ]]>", "&\u2060#x0; ]]\u2060>"},
    };
    g_autoptr(Timing) timing = timing_new(names[0][0]);

    for (unsigned i = 0; i < G_N_ELEMENTS(names); i++) {
        TimingLane *lane = timing_add_lane(timing, names[i][0], names[i][0]);

        timing_add_transmission(timing, lane, &(TimingTransmission){i, i, .label = names[i][0]});
        timing_end_lane(lane, PLOT_SECOND, names[i][0], true);
    }
    g_autofree char *texts = draw_plot(timing, directory);

    for (unsigned i = 0; i < G_N_ELEMENTS(names); i++) {
        const char *expected = names[i][names[i][1] != NULL];
        g_autofree char *lane = g_strdup_printf("\n%s\n%s\n%s\n", expected, expected, expected);

        drawings_assert_contains(texts, lane);
    }
}

static void test_an_empty_plot_is_drawn(const char *directory)
{
    g_autoptr(Timing) timing = timing_new("nothing");
    g_autofree char *texts = draw_plot(timing, directory);

    drawings_assert_contains(texts, "\nnothing\n");
}

static void test_excess_lanes_are_truncated_with_a_label(const char *directory)
{
    g_autoptr(Timing) timing = timing_new("crowd");

    for (unsigned i = 0; i < TIMING_MAX_LANES + 5; i++) {
        TimingLane *lane = timing_add_lane(timing, "alice", "OPTIONS client");

        timing_enter_state(lane, i * MS, "Trying", 1);
        timing_add_transmission(timing, lane, &(TimingTransmission){i, i, i * MS, .label = "x"});
    }
    g_autofree char *texts = draw_plot(timing, directory);

    drawings_assert_contains(texts,
                             "Truncated after 60 lanes and 60 transmissions; 5 more were sent.");
}

static void test_without_gnuplot_the_script_and_data_are_written(const char *directory)
{
    g_autoptr(Timing) timing = create_timer_f_plot();
    g_autoptr(GError) error = NULL;
    g_autofree char *path = g_strdup(g_getenv("PATH"));

    g_setenv("PATH", directory, TRUE);
    g_assert_false(timing_write(timing, 0, directory, &error));
    g_setenv("PATH", path, TRUE);
    drawings_assert_contains(error->message, "apt install gnuplot-nox");
    drawings_assert_files(directory, "timing.dat timing.gp");
}

static void test_the_axis_stretches_a_burst_and_keeps_long_gaps_proportional(void)
{
    static const int64_t times_ns[] = {0, 1, 20 * MS, 40 * MS, 16040 * MS, 48040 * MS, 20 * MS};
    g_autoptr(GArray) instants = g_array_new(FALSE, FALSE, sizeof(int64_t));
    TimeAxis axis;
    double x[G_N_ELEMENTS(times_ns)];

    time_axis_init(&axis, g_array_append_vals(instants, times_ns, G_N_ELEMENTS(times_ns)), 1000);
    for (unsigned i = 0; i < G_N_ELEMENTS(times_ns); i++) {
        x[i] = time_axis_get_x(&axis, times_ns[i]);
    }
    g_assert_cmpfloat(x[0], ==, 0);
    g_assert_cmpfloat(x[1] - x[0], >, 10);
    g_assert_cmpfloat(x[3] - x[2], >, 10);
    g_assert_cmpfloat_with_epsilon(x[5] - x[4], 2 * (x[4] - x[3]), 1e-6);
    g_assert_cmpfloat_with_epsilon(x[5], 1000, 1e-6);
    time_axis_clear(&axis);
}

static void test_seconds_are_exact(void)
{
    char seconds[PLOT_SECONDS_SIZE];

    g_assert_cmpstr(plot_format_seconds(0, 0, seconds), ==, "0");
    g_assert_cmpstr(plot_format_seconds(100 * PLOT_SECOND, 0, seconds), ==, "100");
    g_assert_cmpstr(plot_format_seconds(20 * MS, 3, seconds), ==, "0.020");
    g_assert_cmpstr(plot_format_seconds(-1, 3, seconds), ==, "-0.000000001");
    g_assert_cmpstr(plot_format_seconds(INT64_MAX, 0, seconds), ==, "9223372036.854775807");
}

#define ADD(name) drawings_add_test("/timing/" #name, test_##name)
#define ADD_PLAIN(name) g_test_add_func("/timing/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(without_gnuplot_the_script_and_data_are_written);
    ADD(every_send_time_is_labelled);
    ADD(the_script_draws_the_same_picture_again);
    ADD(names_are_escaped);
    ADD(an_empty_plot_is_drawn);
    ADD(excess_lanes_are_truncated_with_a_label);
    ADD_PLAIN(the_axis_stretches_a_burst_and_keeps_long_gaps_proportional);
    ADD_PLAIN(seconds_are_exact);
    return g_test_run();
}
