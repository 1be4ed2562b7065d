#include "experiments/steps/times.h"

constexpr int MAX_TRANSMISSIONS = 10000;

static int64_t get_time_ns(const GArray *times, unsigned index)
{
    return g_array_index(times, int64_t, index);
}

static void load_list(ModelConfig list, const SipTimers *timers, GArray *times)
{
    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        int64_t time_ns = model_config_get_time_ns(item, timers, 0);

        if (times->len == 0 && time_ns != 0) {
            model_config_fail(
                item, "times are relative to the first transmission, so the first is \"0s\"");
        } else if (times->len > 0 && time_ns < get_time_ns(times, times->len - 1)) {
            model_config_fail(item, "%s s is earlier than the previous time", SECONDS(time_ns));
        }
        g_array_append_val(times, time_ns);
    }
    model_config_check_length(list, 1, INT_MAX,
                              "the list is empty; a message that is sent once has [\"0s\"]");
}

static void load_schedule(ModelConfig schedule, const SipTimers *timers, GArray *times)
{
    int64_t interval_ns =
        model_config_get_time_ns(model_config_require(schedule, "first"), timers, 1);
    int64_t cap_ns =
        model_config_get_time_ns(model_config_get(schedule, "cap"), timers, MODEL_NEVER);
    int64_t end_ns = model_config_get_time_ns(model_config_require(schedule, "before"), timers, 1);
    int64_t time_ns = 0;

    g_array_append_val(times, time_ns);
    while (interval_ns < end_ns - time_ns) {
        if (times->len == MAX_TRANSMISSIONS) {
            model_config_fail(schedule, "the schedule has more than the limit of %d transmissions",
                              MAX_TRANSMISSIONS);
            return;
        }
        time_ns += interval_ns;
        g_array_append_val(times, time_ns);
        interval_ns = interval_ns > cap_ns / 2 ? cap_ns : 2 * interval_ns;
    }
}

const GArray *times_load(ModelConfig value, const SipTimers *timers)
{
    if (!model_config_is_present(value)) {
        return NULL;
    }
    GArray *times = g_array_new(FALSE, FALSE, sizeof(int64_t));

    if (cJSON_IsObject(value.json)) {
        load_schedule(value, timers, times);
    } else {
        load_list(value, timers, times);
    }
    return model_config_own(value, times, (GDestroyNotify)g_array_unref);
}

static void append_row(GString *lines, const char *heading, const GArray *times)
{
    g_string_append_printf(lines, "%-9s", heading);
    for (unsigned i = 0; i < times->len; i++) {
        char text[PLOT_SECONDS_SIZE];

        g_string_append_printf(
            lines, " %s",
            plot_format_seconds(get_time_ns(times, i) - get_time_ns(times, 0), 0, text));
    }
    g_string_append_c(lines, '\n');
}

bool times_check(const GArray *times, const GArray *sent_ns, int64_t tolerance_ns,
                 int64_t horizon_ns, GString *lines)
{
    int64_t start_ns = get_time_ns(sent_ns, 0);
    unsigned i = 0;

    while (i < times->len && i < sent_ns->len &&
           ABS(get_time_ns(sent_ns, i) - start_ns - get_time_ns(times, i)) <= tolerance_ns) {
        i++;
    }
    bool is_missing =
        i < times->len && get_time_ns(times, i) < horizon_ns - start_ns - tolerance_ns;
    bool is_unexpected = i < sent_ns->len && get_time_ns(sent_ns, i) <= horizon_ns;

    if (!is_missing && !is_unexpected) {
        return true;
    }
    if (i < times->len) {
        g_string_append_printf(lines, "transmission %u expected at +%s s, ", i + 1,
                               SECONDS(get_time_ns(times, i)));
    } else {
        g_string_append_printf(lines, "transmission %u not expected, ", i + 1);
    }
    if (i < sent_ns->len) {
        g_string_append_printf(lines, "sent at +%s s\n",
                               SECONDS(get_time_ns(sent_ns, i) - start_ns));
    } else {
        g_string_append(lines, "never sent\n");
    }
    append_row(lines, "expected", times);
    append_row(lines, "sent", sent_ns);
    return false;
}
