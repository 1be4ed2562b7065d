#include "experiments/run/programs.h"

#include "experiments/steps/times.h"
#include "models/config/secret.h"

constexpr int MAX_QUOTED_LINES = 10;
constexpr int MAX_QUOTED_SIZE = 2000;

static const char *find_last_lines(const char *text)
{
    const char *end = text + strlen(text);
    const char *start = end;

    for (unsigned line_count = 0; start > text && end - start < MAX_QUOTED_SIZE;
         start = g_utf8_prev_char(start)) {
        if (start[-1] == '\n' && ++line_count == MAX_QUOTED_LINES) {
            break;
        }
    }
    return start;
}

static Failure make_failure(const ModelNode *node, const ModelProgramReport *report)
{
    g_autofree char *output = g_strchomp(g_strdup(report->output));

    return (Failure){
        .headline = g_strdup_printf("the program of %s %s", node->spec->name, report->failure),
        .detail = g_strdup_printf("at %s s; %s%s", SECONDS(report->end_ns),
                                  output[0] != '\0' ? "its output ends:\n" : "it printed nothing",
                                  find_last_lines(output)),
    };
}

void programs_report_results(const ModelWorld *world, bool keeps_output, Outcome *outcome)
{
    const ModelNode *nodes = model_world_get_nodes(world);
    unsigned failure_count = 0;

    for (const ModelNode *node = nodes; node < nodes + model_world_get_node_table(world)->count;
         node++) {
        if (node->is_down || node->spec->type->report_program == NULL) {
            continue;
        }
        ModelProgramReport report = node->spec->type->report_program(node);

        report.output = model_secrets_redact(report.output);
        if (report.failure != NULL) {
            Failure failure = make_failure(node, &report);

            g_array_insert_vals(outcome->failures, failure_count++, &failure, 1);
            outcome->verdict = VERDICT_FAIL;
        }
        if (keeps_output) {
            outcome->outputs = outcome->outputs != NULL ? outcome->outputs : cJSON_CreateObject();
            cJSON_AddStringToObject(outcome->outputs, node->spec->name, report.output);
        }
        g_free(report.output);
    }
}
