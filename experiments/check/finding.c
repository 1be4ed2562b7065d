#include "experiments/check/finding.h"

#include "plots/text.h"

const char *check_get_severity_name(CheckSeverity severity)
{
    return severity == CHECK_ERROR ? "error" : "warning";
}

static void clear_finding(void *finding)
{
    g_free(((CheckFinding *)finding)->text);
}

GArray *check_finding_array_new(void)
{
    GArray *findings = g_array_new(FALSE, FALSE, sizeof(CheckFinding));

    g_array_set_clear_func(findings, clear_finding);
    return findings;
}

cJSON *check_finding_to_json(const CheckFinding *finding)
{
    cJSON *json = cJSON_CreateObject();
    char address[SIP_ADDRESS_TEXT_SIZE];
    char seconds[PLOT_SECONDS_SIZE];

    cJSON_AddStringToObject(json, "rule", finding->rule->name);
    cJSON_AddStringToObject(json, "severity", check_get_severity_name(finding->rule->severity));
    cJSON_AddStringToObject(json, "source", sip_address_format(&finding->source, address).data);
    if (finding->frame != 0) {
        cJSON_AddNumberToObject(json, "frame", (double)finding->frame);
    } else {
        cJSON_AddNullToObject(json, "frame");
    }
    cJSON_AddRawToObject(json, "time_s", plot_format_seconds(finding->time_ns, 0, seconds));
    cJSON_AddStringToObject(json, "section", finding->section);
    cJSON_AddStringToObject(json, "text", finding->text);
    return json;
}

char *check_finding_format(const CheckFinding *finding)
{
    GString *text = g_string_new(NULL);
    char address[SIP_ADDRESS_TEXT_SIZE];
    char seconds[PLOT_SECONDS_SIZE];

    g_string_printf(text, "%s violates rule %s (%s)\nat %s s",
                    sip_address_format(&finding->source, address).data, finding->rule->name,
                    finding->section, plot_format_seconds(finding->time_ns, 3, seconds));
    if (finding->frame != 0) {
        g_string_append_printf(text, ", frame %" G_GUINT64_FORMAT, finding->frame);
    }
    g_string_append_printf(text, ": %s", finding->text);
    return g_string_free(text, FALSE);
}
