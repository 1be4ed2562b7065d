#include "experiments/metrics/settings.h"

static MetricWindow read_window(ModelConfig scenario, const SipTimers *timers, int64_t until_ns)
{
    ModelConfig warm_up = model_config_get(scenario, "warm_up");
    ModelConfig end = model_config_get(scenario, "measure_until");
    ModelConfig bin = model_config_get(scenario, "series_bin");
    MetricWindow window = {};

    window.start_ns = model_config_get_time_ns(warm_up, timers, 0);
    window.end_ns = model_config_get_time_ns(end, timers, until_ns);
    window.bin_ns = model_config_get_time_ns(bin, timers, 0);
    if (window.end_ns > until_ns) {
        model_config_fail(end, "must not be later than \"until\"");
    } else if (window.end_ns <= window.start_ns &&
               (model_config_is_present(warm_up) || model_config_is_present(end))) {
        model_config_fail(model_config_is_present(warm_up) ? warm_up : end,
                          "the measurement window is empty");
    }
    if (!model_config_is_present(bin)) {
        return window;
    }
    int64_t span_ns = window.end_ns - window.start_ns;

    if (window.end_ns == MODEL_NEVER) {
        model_config_fail(bin, "a time series needs an end: give \"measure_until\" or \"until\"");
    } else if (window.bin_ns == 0 || (span_ns - 1) / window.bin_ns >= METRIC_MAX_BINS) {
        model_config_fail(bin, "this gives more than the limit of %d bins", METRIC_MAX_BINS);
    } else {
        window.bin_count = (unsigned)((span_ns + window.bin_ns - 1) / window.bin_ns);
    }
    return window;
}

Statistic metric_read_statistic(ModelConfig value, MetricKey key)
{
    Statistic statistic = model_config_get_choice(value, statistic_names, STATISTIC_MEAN);

    if (statistic > STATISTIC_HIGH && !metric_has_distribution(key)) {
        model_config_fail(value, "a share or a rate has only n, mean, ci95_low and ci95_high");
    }
    return statistic;
}

static double read_limit(ModelConfig value, const MetricBound *bound, const SipTimers *timers,
                         double fallback)
{
    if (!model_config_is_present(value)) {
        return fallback;
    }
    return bound->statistic == STATISTIC_N
               ? (double)model_config_get_integer(value, 0, INT64_MAX, 0)
               : metric_read_value(value, bound->key, timers);
}

MetricBound metric_bound_read(ModelConfig value, const ModelNodeTable *node_table,
                              const SipTimers *timers)
{
    ModelConfig minimum = model_config_get(value, "min");
    ModelConfig maximum = model_config_get(value, "max");
    MetricBound bound = {.about = model_config_get_string(model_config_get(value, "about"), NULL)};

    bound.key = metric_read(model_config_require(value, "metric"), node_table);
    bound.statistic = metric_read_statistic(model_config_get(value, "statistic"), bound.key);
    bound.minimum = read_limit(minimum, &bound, timers, -INFINITY);
    bound.maximum = read_limit(maximum, &bound, timers, INFINITY);
    model_config_require_either(value, "min", "max", "a bound");
    if (bound.minimum > bound.maximum) {
        model_config_fail(minimum, "must not be greater than \"max\"");
    } else if (bound.statistic == STATISTIC_N && bound.minimum == 0 && isinf(bound.maximum)) {
        /* Any other statistic can be empty, which violates every bound. */
        model_config_fail(minimum, "this bound cannot fail: n is never below 0");
    }
    return bound;
}

MetricSettings metric_settings_load(ModelConfig scenario, const ModelNodeTable *node_table,
                                    const SipTimers *timers, int64_t until_ns)
{
    ModelConfig list = model_config_get(scenario, "bounds");
    MetricBound *bounds = model_config_alloc(list, cJSON_GetArraySize(list.json) * sizeof *bounds);
    MetricSettings settings = {.window = read_window(scenario, timers, until_ns), .bounds = bounds};

    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        bounds[settings.bound_count++] = metric_bound_read(item, node_table, timers);
    }
    return settings;
}

static void append_value(GString *text, const char *prefix, const MetricBound *bound, double value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    bool is_time = bound->statistic != STATISTIC_N &&
                   metric_get_family(bound->key.family)->kind == MODEL_METRIC_TIME;

    g_string_append_printf(text, "%s%s%s", prefix, metric_format(value, number),
                           is_time ? " s" : "");
}

/* Rounds as the results do, so that 1 in 1000 meets a bound of 0.1%. */
static double round_as_printed(double value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];

    return isfinite(value) ? g_ascii_strtod(metric_format(value, number), NULL) : value;
}

void metric_bound_check(const MetricBound *bound, const Measures *measures, Outcome *outcome)
{
    MetricSummary summary = metric_summarize(measures, bound->key);
    double value = round_as_printed(summary.values[bound->statistic]);

    if (value >= round_as_printed(bound->minimum) && value <= round_as_printed(bound->maximum)) {
        return;
    }
    g_autofree char *name = metric_format_name(bound->key);
    g_autoptr(GString) headline = g_string_new(NULL);
    g_autoptr(GString) detail = g_string_new(NULL);
    char samples[G_ASCII_DTOSTR_BUF_SIZE];

    g_string_printf(headline, "the %s of %s must be", statistic_names[bound->statistic], name);
    if (isfinite(bound->minimum)) {
        append_value(headline, " at least ", bound, bound->minimum);
    }
    if (isfinite(bound->maximum)) {
        append_value(headline, isfinite(bound->minimum) ? " and at most " : " at most ", bound,
                     bound->maximum);
    }
    if (bound->about != NULL) {
        g_string_printf(detail, "%s\n", bound->about);
    }
    if (isnan(value)) {
        g_string_append(detail, "it is empty");
    } else {
        append_value(detail, "it is ", bound, value);
    }
    g_string_append_printf(detail, ", with n = %s",
                           metric_format(summary.values[STATISTIC_N], samples));
    outcome_add_failure(outcome, 0, headline->str, detail->str);
}
