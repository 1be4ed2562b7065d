#include "experiments/capture/verdict.h"

#include "experiments/result/json_format.h"
#include "plots/text.h"

constexpr int MAX_PRINTED_INFERENCES = 20;
constexpr int PPM_IN_PERCENT = 10000;

CaptureVerdict *capture_verdict_new(void)
{
    CaptureVerdict *verdict = g_new0(CaptureVerdict, 1);

    verdict->findings = check_finding_array_new();
    verdict->inferences = g_array_new(FALSE, FALSE, sizeof(CheckInference));
    verdict->notes = g_ptr_array_new_with_free_func(g_free);
    return verdict;
}

void capture_verdict_free(CaptureVerdict *verdict)
{
    g_array_unref(verdict->findings);
    g_array_unref(verdict->inferences);
    g_ptr_array_unref(verdict->notes);
    g_free(verdict);
}

void capture_verdict_add(CaptureVerdict *verdict, const CheckReport *report)
{
    for (size_t i = 0; i < report->finding_count && verdict->findings->len < CHECK_MAX_FINDINGS;
         i++) {
        CheckFinding finding = report->findings[i];

        finding.text = g_strdup(finding.text);
        g_array_append_val(verdict->findings, finding);
    }
    g_array_append_vals(verdict->inferences, report->inferences, (unsigned)report->inference_count);
    verdict->error_count += report->error_count;
    verdict->warning_count += report->warning_count;
    if (report->incomplete_reason != NULL) {
        verdict->exceeds_checker_limit = true;
        g_ptr_array_add(verdict->notes, g_strdup(report->incomplete_reason));
    }
}

static cJSON *seconds_to_json(int64_t time_ns)
{
    char text[PLOT_SECONDS_SIZE];

    return time_ns != 0 ? cJSON_CreateRaw(plot_format_seconds(time_ns, 0, text))
                        : cJSON_CreateNull();
}

static cJSON *inference_to_json(const CheckInference *inference)
{
    cJSON *json = cJSON_CreateObject();
    char address[SIP_ADDRESS_TEXT_SIZE];

    cJSON_AddStringToObject(json, "source", sip_address_format(&inference->host, address).data);
    cJSON_AddStringToObject(json, "peer", sip_address_format(&inference->peer, address).data);
    cJSON_AddItemToObject(json, "t1_s", seconds_to_json(inference->t1_ns));
    cJSON_AddItemToObject(json, "t2_s", seconds_to_json(inference->t2_ns));
    return json;
}

char *capture_verdict_to_json(const CaptureVerdict *verdict)
{
    cJSON *json = cJSON_CreateObject();
    char seconds[PLOT_SECONDS_SIZE];

    cJSON_AddNumberToObject(json, "format", CAPTURE_VERDICT_FORMAT);
    cJSON_AddNumberToObject(json, "messages", (double)verdict->message_count);
    cJSON_AddNumberToObject(json, "seen_again", (double)verdict->duplicate_count);
    cJSON_AddNumberToObject(json, "errors", (double)verdict->error_count);
    cJSON_AddNumberToObject(json, "warnings", (double)verdict->warning_count);
    if (verdict->is_incomplete) {
        cJSON_AddTrueToObject(json, "incomplete");
    }
    cJSON_AddRawToObject(json, "tolerance_s",
                         plot_format_seconds(verdict->tolerance_ns, 0, seconds));

    cJSON *inferences = cJSON_AddArrayToObject(json, "inferred_timers");
    cJSON *notes = cJSON_AddArrayToObject(json, "notes");
    cJSON *findings = cJSON_AddArrayToObject(json, "findings");

    for (unsigned i = 0; i < verdict->inferences->len; i++) {
        cJSON_AddItemToArray(
            inferences, inference_to_json(&g_array_index(verdict->inferences, CheckInference, i)));
    }
    for (unsigned i = 0; i < verdict->notes->len; i++) {
        cJSON_AddItemToArray(notes, cJSON_CreateString(verdict->notes->pdata[i]));
    }
    for (unsigned i = 0; i < verdict->findings->len; i++) {
        cJSON_AddItemToArray(
            findings, check_finding_to_json(&g_array_index(verdict->findings, CheckFinding, i)));
    }
    char *text = json_format_document(json);

    cJSON_Delete(json);
    return text;
}

void capture_append_count(GString *text, uint64_t count, const char *noun)
{
    g_string_append_printf(text, "%" G_GUINT64_FORMAT " %s%s", count, noun, count == 1 ? "" : "s");
}

void capture_append_finding(GString *text, const CheckFinding *finding)
{
    g_autofree char *formatted = check_finding_format(finding);
    g_auto(GStrv) lines = g_strsplit(formatted, "\n", -1);

    for (size_t i = 0; lines[i] != NULL; i++) {
        g_string_append_printf(text, "%-11s%s\n",
                               i == 0 ? check_get_severity_name(finding->rule->severity) : "",
                               lines[i]);
    }
}

static void append_timer(GString *text, const char *name, int64_t time_ns)
{
    char seconds[PLOT_SECONDS_SIZE];

    if (time_ns != 0) {
        g_string_append_printf(text, "  %s %s s", name, plot_format_seconds(time_ns, 0, seconds));
    }
}

static void append_inferences(GString *text, const GArray *inferences)
{
    char host[SIP_ADDRESS_TEXT_SIZE];
    char peer[SIP_ADDRESS_TEXT_SIZE];

    for (unsigned i = 0; i < MIN(inferences->len, MAX_PRINTED_INFERENCES); i++) {
        const CheckInference *inference = &g_array_index(inferences, CheckInference, i);

        g_string_append_printf(
            text, "inferred   %s towards %s:", sip_address_format(&inference->host, host).data,
            sip_address_format(&inference->peer, peer).data);
        append_timer(text, "T1", inference->t1_ns);
        append_timer(text, "T2", inference->t2_ns);
        g_string_append_c(text, '\n');
    }
    if (inferences->len > MAX_PRINTED_INFERENCES) {
        g_string_append_printf(text, "inferred   %u more, which --json lists\n",
                               inferences->len - MAX_PRINTED_INFERENCES);
    }
}

static void append_tolerance(GString *text, const CaptureVerdict *verdict)
{
    char seconds[PLOT_SECONDS_SIZE];

    g_string_append_printf(text, "tolerance  %s s",
                           plot_format_seconds(verdict->tolerance_ns, 0, seconds));
    if (verdict->drift_ppm > 0) {
        g_string_append_printf(text, ", and %u%% of the interval",
                               verdict->drift_ppm / PPM_IN_PERCENT);
    }
    g_string_append_c(text, '\n');
}

void capture_append_total(GString *text, const CaptureVerdict *verdict)
{
    capture_append_count(text, verdict->message_count, "message");
    if (verdict->duplicate_count > 0) {
        g_string_append_printf(text, " (%" G_GUINT64_FORMAT " duplicates)",
                               verdict->duplicate_count);
    }
    capture_append_count(g_string_append(text, ": "), verdict->error_count, "error");
    capture_append_count(g_string_append(text, ", "), verdict->warning_count, "warning");
    if (verdict->error_count + verdict->warning_count > verdict->findings->len) {
        g_string_append_printf(text, "; %u are listed", verdict->findings->len);
    }
    g_string_append(text, verdict->is_incomplete ? "; the check is incomplete\n" : "\n");
}

char *capture_verdict_to_text(const CaptureVerdict *verdict)
{
    GString *text = g_string_new(NULL);

    for (unsigned i = 0; i < verdict->findings->len; i++) {
        capture_append_finding(text, &g_array_index(verdict->findings, CheckFinding, i));
        g_string_append_c(text, '\n');
    }
    append_inferences(text, verdict->inferences);
    if (verdict->frame_count > 0) {
        append_tolerance(text, verdict);
    }
    capture_append_total(text, verdict);
    return g_string_free(text, FALSE);
}
