/* The `program` node: an unmodified Linux program on the virtual clock and network. */
#include "models/config/secret.h"
#include "models/nodes/program/hosting.h"

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    ProgramCommand *command = model_config_alloc(node, sizeof *command);

    *command =
        program_command_read(node, &spec->timers, &(ProgramValues){program_find_node_value, spec});
    return command;
}

static const void *load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    if (strcmp(verb.key, "do") != 0 || strcmp(model_config_get_string(verb, ""), "input") != 0) {
        model_config_fail(verb, "%s is a program; its only action is \"do\": \"input\"",
                          spec->name);
    }
    const char *text = program_template_read(model_config_require(step, "text"),
                                             &(ProgramValues){program_find_node_value, spec});

    return model_config_own(step, model_secrets_escape(text), g_free);
}

static void start_node(ModelNode *node)
{
    hosting_start(g_new(Hosting, 1), node, node->spec->settings);
}

static bool perform_action(ModelNode *node, const void *action, ModelScript *script, GError **error)
{
    g_autofree char *text = script->expand(script, action, error);

    return text != NULL && hosting_write_input(node->state, text, error);
}

static void report_node(const ModelNode *node, cJSON *object)
{
    const Hosting *hosting = node->state;
    const char *state = sim_process_get_failure(hosting->process) != NULL ? "failed"
                        : sim_process_get_end_ns(hosting->process) >= 0   ? "exited"
                                                                          : "running";

    cJSON_AddStringToObject(object, "state", state);
    cJSON_AddNumberToObject(object, "media_packets", (double)hosting->media_count);
}

const ModelNodeType model_program_type = {
    .name = "program",
    .runs_foreign_code = true,
    .load = load_settings,
    .load_action = load_action,
    .start = start_node,
    .receive = hosting_receive,
    .act = perform_action,
    .report = report_node,
    .report_paths = (const char *const[]){"state: running, exited, failed", "media_packets", NULL},
    .report_program = hosting_report,
    .stop = hosting_stop,
};
