#include "experiments/metrics/summary.h"

constexpr double MAX_INTEGER = 1e15;

const char *const statistic_names[STATISTIC_COUNT + 1] = {
    "n", "mean", "ci95_low", "ci95_high", "p50", "p95", "p99", "min", "max", NULL,
};

double metric_convert_to_unit(MetricKey key, double value)
{
    ModelMetricKind kind = metric_get_family(key.family)->kind;

    if (kind == MODEL_METRIC_TIME) {
        return value / SIP_SECOND;
    }
    return kind == MODEL_METRIC_RATE ? value * SIP_SECOND : value;
}

static MetricSummary summarize_moments(const Measures *measures, MetricKey key, unsigned index)
{
    const Tally *tally = measures_find(measures, key);
    Moments moments = tally != NULL ? tally->moments[index] : (Moments){};
    Estimate estimate = metric_get_family(key.family)->kind == MODEL_METRIC_SHARE
                            ? estimate_share(&moments)
                            : estimate_mean(&moments);

    return (MetricSummary){{moments.sample_count, metric_convert_to_unit(key, estimate.mean),
                            metric_convert_to_unit(key, estimate.low),
                            metric_convert_to_unit(key, estimate.high), NAN, NAN, NAN, NAN, NAN}};
}

static double compute_quantile(const Measures *measures, MetricKey key, double share)
{
    const Tally *tally = measures_find(measures, key);

    return tally != NULL
               ? metric_convert_to_unit(key, histogram_get_quantile(tally->histogram, share))
               : NAN;
}

MetricSummary metric_summarize(const Measures *measures, MetricKey key)
{
    MetricSummary summary = summarize_moments(measures, key, 0);

    summary.values[STATISTIC_P50] = compute_quantile(measures, key, 0.5);
    summary.values[STATISTIC_P95] = compute_quantile(measures, key, 0.95);
    summary.values[STATISTIC_P99] = compute_quantile(measures, key, 0.99);
    summary.values[STATISTIC_MIN] = compute_quantile(measures, key, 0);
    if (!isnan(summary.values[STATISTIC_MIN])) {
        summary.values[STATISTIC_MAX] =
            metric_convert_to_unit(key, measures_find(measures, key)->maximum);
    }
    return summary;
}

MetricSummary metric_summarize_bin(const Measures *measures, MetricKey key, unsigned bin)
{
    return summarize_moments(measures, key, 1 + bin);
}

double metric_get_bin_time_s(const Measures *measures, unsigned bin)
{
    return (double)(measures->window.start_ns + bin * measures->window.bin_ns) / SIP_SECOND;
}

bool metric_has_distribution(MetricKey key)
{
    ModelMetricKind kind = metric_get_family(key.family)->kind;

    return kind != MODEL_METRIC_SHARE && kind != MODEL_METRIC_RATE;
}

const char *metric_format(double value, char buffer[G_ASCII_DTOSTR_BUF_SIZE])
{
    if (isnan(value)) {
        buffer[0] = '\0';
        return buffer;
    }
    bool is_integer = ABS(value) < MAX_INTEGER && value == (double)(int64_t)value;

    return g_ascii_formatd(buffer, G_ASCII_DTOSTR_BUF_SIZE, is_integer ? "%.0f" : "%.9g", value);
}

void metric_add_empty_tallies(Measures *measures)
{
    for (MetricFamily family = 0; family < METRIC_FIRST_PER_METHOD; family++) {
        measures_ensure(measures, (MetricKey){family, ""});
    }
    for (SipMethod method = 0; method < SIP_METHOD_COUNT; method++) {
        if (measures_find(measures, (MetricKey){METRIC_SENDS, metric_get_method_subject(method)}) !=
            NULL) {
            measures_ensure(measures,
                            (MetricKey){METRIC_FINAL_DELAY, metric_get_method_subject(method)});
        }
    }
}

static const char *format_json_number(double value, char buffer[G_ASCII_DTOSTR_BUF_SIZE])
{
    return isnan(value) ? "null" : metric_format(value, buffer);
}

static void add_statistics(cJSON *object, MetricSummary summary, Statistic last)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];

    for (Statistic statistic = 0; statistic <= last; statistic++) {
        cJSON_AddRawToObject(object, statistic_names[statistic],
                             format_json_number(summary.values[statistic], number));
    }
}

/* A bin is raw text, which needs a fifth of the memory of an object. There can be millions. */
static void add_series(cJSON *series, const Measures *measures, MetricKey key)
{
    g_autoptr(GString) text = g_string_new(NULL);
    char number[G_ASCII_DTOSTR_BUF_SIZE];

    for (unsigned bin = 0; bin < measures->window.bin_count; bin++) {
        MetricSummary summary = metric_summarize_bin(measures, key, bin);

        g_string_assign(text, "{ \"time_s\": ");
        g_string_append(text, format_json_number(metric_get_bin_time_s(measures, bin), number));
        for (Statistic statistic = 0; statistic <= STATISTIC_HIGH; statistic++) {
            g_string_append_printf(text, ", \"%s\": %s", statistic_names[statistic],
                                   format_json_number(summary.values[statistic], number));
        }
        cJSON_AddItemToArray(series, cJSON_CreateRaw(g_string_append(text, " }")->str));
    }
}

void metric_report(const Measures *measures, const Measures *listed, cJSON *object)
{
    for (unsigned i = 0; i < listed->tallies->len; i++) {
        MetricKey key = measures_get_key(listed, i);
        g_autofree char *name = metric_format_name(key);
        cJSON *member = cJSON_AddObjectToObject(object, name);
        MetricSummary summary = metric_summarize(measures, key);

        cJSON_AddStringToObject(member, "unit", metric_get_unit(key));
        if (isnan(summary.values[STATISTIC_MEAN])) {
            add_statistics(member, summary, STATISTIC_MEAN);
            continue;
        }
        add_statistics(member, summary,
                       metric_has_distribution(key) ? STATISTIC_MAX : STATISTIC_HIGH);
        if (measures->window.bin_count > 0) {
            add_series(cJSON_AddArrayToObject(member, "series"), measures, key);
        }
    }
}
