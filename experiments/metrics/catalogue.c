#include "experiments/metrics/catalogue.h"

#include "models/config/spelling.h"

static const ModelMetric families[METRIC_FIRST_PER_NODE] = {
    [METRIC_RRD] = {"rrd", MODEL_METRIC_TIME, "Registration request delay"},
    [METRIC_IRA] = {"ira", MODEL_METRIC_SHARE, "Ineffective registration attempts"},
    [METRIC_SRD] = {"srd", MODEL_METRIC_TIME, "Session request delay"},
    [METRIC_SRD_FAILED] = {"srd_failed", MODEL_METRIC_TIME, "Request delay of failed sessions"},
    [METRIC_SDD] = {"sdd", MODEL_METRIC_TIME, "Session disconnect delay"},
    [METRIC_SDT] = {"sdt", MODEL_METRIC_TIME, "Session duration"},
    [METRIC_SER] = {"ser", MODEL_METRIC_SHARE, "Sessions established"},
    [METRIC_SEER] = {"seer", MODEL_METRIC_SHARE, "Sessions that reach the callee"},
    [METRIC_ISA] = {"isa", MODEL_METRIC_SHARE, "Ineffective session attempts"},
    [METRIC_SCR] = {"scr", MODEL_METRIC_SHARE, "Sessions completed"},
    [METRIC_SETUP_DELAY] = {"setup_delay", MODEL_METRIC_TIME, "Call set-up delay"},
    [METRIC_GOODPUT] = {"goodput", MODEL_METRIC_RATE, "Calls established"},
    [METRIC_FINAL_DELAY] = {"final_delay", MODEL_METRIC_TIME, "Delay of the final response"},
    [METRIC_SENDS] = {"sends", MODEL_METRIC_COUNT, "Transmissions per request"},
    [METRIC_TIMEOUTS] = {"timeouts", MODEL_METRIC_SHARE, "Requests that time out"},
};

const ModelMetric *metric_get_family(MetricFamily family)
{
    return family < METRIC_FIRST_PER_NODE ? &families[family]
                                          : &model_metrics[family - METRIC_FIRST_PER_NODE];
}

int metric_compare(const MetricKey *a, const MetricKey *b)
{
    return a->family != b->family ? (int)a->family - (int)b->family
                                  : strcmp(a->subject, b->subject);
}

char *metric_format_name(MetricKey key)
{
    return g_strconcat(metric_get_family(key.family)->name,
                       key.family >= METRIC_FIRST_PER_METHOD ? "." : "", key.subject, NULL);
}

const char *metric_get_unit(MetricKey key)
{
    static const char *const units[] = {
        [MODEL_METRIC_TIME] = "s",   [MODEL_METRIC_COUNT] = "count", [MODEL_METRIC_SHARE] = "share",
        [MODEL_METRIC_RATE] = "1/s", [MODEL_METRIC_LEVEL] = "count",
    };

    return units[metric_get_family(key.family)->kind];
}

const char *metric_get_method_subject(SipMethod method)
{
    return method == SIP_METHOD_OTHER ? "OTHER" : sip_method_get_name(method).data;
}

/* The array is NULL-terminated. */
static GPtrArray *list_subjects(MetricFamily family, const ModelNodeTable *node_table)
{
    GPtrArray *subjects = g_ptr_array_new();

    if (family >= METRIC_FIRST_PER_NODE) {
        for (unsigned i = 0; i < node_table->group_count; i++) {
            g_ptr_array_add(subjects, (void *)node_table->groups[i].name);
        }
    } else {
        for (SipMethod method = 0; method < SIP_METHOD_COUNT; method++) {
            if (method != SIP_METHOD_ACK) {
                g_ptr_array_add(subjects, (void *)metric_get_method_subject(method));
            }
        }
    }
    g_ptr_array_add(subjects, NULL);
    return subjects;
}

/* `suffix` is the text after the family's name. */
static const char *read_subject(ModelConfig value, MetricFamily family, const char *suffix,
                                const ModelNodeTable *node_table)
{
    const char *name = metric_get_family(family)->name;

    if (family < METRIC_FIRST_PER_METHOD) {
        if (suffix[0] != '\0') {
            model_config_fail(value, "%s covers all nodes; write it without \"%s\"", name, suffix);
        }
        return "";
    }
    g_autoptr(GPtrArray) subjects = list_subjects(family, node_table);
    const char *const *known_names = (const char *const *)subjects->pdata;
    const char *subject = suffix + (suffix[0] == '.');

    if (!g_strv_contains(known_names, subject)) {
        g_autofree char *advice = model_spelling_suggest(subject, known_names);

        model_config_fail(value, "expected %s.%s%s", name,
                          family >= METRIC_FIRST_PER_NODE ? "NODE" : "METHOD", advice);
    }
    return subject;
}

MetricKey metric_read(ModelConfig value, const ModelNodeTable *node_table)
{
    const char *text = model_config_get_string(value, "");
    g_autofree char *name = g_strndup(text, strcspn(text, "."));
    const char *known_names[METRIC_FAMILY_COUNT + 1] = {NULL};

    for (MetricFamily family = 0; family < METRIC_FAMILY_COUNT; family++) {
        const char *subject_pattern = family < METRIC_FIRST_PER_METHOD ? "" : "\\..+";

        known_names[family] = metric_get_family(family)->name;
        MODEL_CONFIG_OBSERVE(value, "pattern metric %s%s", known_names[family], subject_pattern);
        MODEL_CONFIG_OBSERVE(value, "example %s%s", known_names[family],
                             *subject_pattern != '\0' ? "." : "");
        if (strcmp(known_names[family], name) == 0) {
            return (MetricKey){family,
                               read_subject(value, family, text + strlen(name), node_table)};
        }
    }
    g_autofree char *advice = model_spelling_suggest(name, known_names);

    model_config_fail(value, "unknown metric \"%s\"%s", name, advice);
    return (MetricKey){.subject = ""};
}

double metric_read_value(ModelConfig value, MetricKey key, const SipTimers *timers)
{
    ModelMetricKind kind = metric_get_family(key.family)->kind;

    if (cJSON_IsNumber(value.json)) {
        double number = value.json->valuedouble;

        if (number < 0 || number > (kind == MODEL_METRIC_SHARE ? 1 : G_MAXDOUBLE)) {
            model_config_fail(value, "%s is %s", value.json->valuestring,
                              kind == MODEL_METRIC_SHARE ? "not a share from 0 to 1"
                                                         : "out of range");
        }
        return number;
    }
    if (kind == MODEL_METRIC_TIME) {
        return (double)model_config_get_time_ns(value, timers, 0) / SIP_SECOND;
    }
    if (kind == MODEL_METRIC_SHARE) {
        return model_config_get_fraction(value, 0);
    }
    model_config_fail(value, "expected a number");
    return 0;
}
