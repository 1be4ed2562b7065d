#include "models/nodes/program/command.h"

#include "models/config/secret.h"
#include "models/world/sip_values.h"

#define DEFAULT_STALL_LIMIT_NS (10 * SIM_SECOND)

static const char *format_address_value(const ModelNodeSpec *spec, const char *name,
                                        ModelConfig owner)
{
    char text[SIM_ADDRESS_TEXT_SIZE];

    if (strcmp(name, "address") == 0) {
        return model_text_new(owner, "%s", sim_address_format_host(&spec->address, text));
    }
    if (strcmp(name, "address_port") == 0) {
        return model_text_new(owner, "%s", sim_address_format(&spec->address, text));
    }
    return strcmp(name, "port") == 0 ? model_text_new(owner, "%u", spec->address.port) : NULL;
}

const char *program_find_node_value(const ProgramValues *values, const char *name,
                                    ModelConfig owner)
{
    const char *dot = strrchr(name, '.');

    if (dot == NULL) {
        return format_address_value(values->spec, name, owner);
    }
    g_autofree char *node_name = g_strndup(name, (size_t)(dot - name));
    const ModelNodeSpec *node = model_node_table_find(values->spec->group->table, node_name);

    return node != NULL ? format_address_value(node, dot + 1, owner) : NULL;
}

/* Rejects control characters, so a scenario cannot add lines to a profile's files or input. */
static void append_value(GString *text, ModelConfig owner, const char *reference,
                         const ProgramValues *values)
{
    g_auto(GStrv) parts = g_strsplit(reference, "|", 2);
    const char *name = parts[0] != NULL ? parts[0] : "";
    const char *value = values->find(values, name, owner);

    if (value == NULL) {
        model_config_fail(owner, "there is no value {{%s}}",
                          model_json_is_secret(owner.json) ? "..." : name);
        return;
    }
    for (const char *cursor = value; *cursor != '\0'; cursor++) {
        if (g_ascii_iscntrl(*cursor)) {
            model_config_fail(owner, "the value of {{%s}} contains a control character", name);
        }
    }
    g_auto(GStrv) pattern =
        g_strsplit(parts[0] != NULL && parts[1] != NULL ? parts[1] : "%", "%", -1);
    g_autofree char *expanded = g_strjoinv(value, pattern);

    g_string_append(text, value[0] != '\0' ? expanded : "");
}

static void append_template(GString *text, ModelConfig value, const ProgramValues *values)
{
    const char *rest = model_config_get_string_or_secret(value, "");
    /* A secret is not a template, but a string that contains one is. */
    bool is_template = !cJSON_IsObject(value.json);

    for (const char *open; is_template && (open = strstr(rest, "{{")) != NULL;) {
        const char *close = strstr(open, "}}");

        if (close == NULL) {
            model_config_fail(value, "{{ has no closing }}");
            return;
        }
        g_autofree char *reference = g_strndup(open + 2, (size_t)(close - open - 2));

        g_string_append_len(text, rest, open - rest);
        if (values != NULL) {
            append_value(text, value, reference, values);
        }
        rest = close + 2;
    }
    g_string_append(text, rest);
}

const char *program_template_read(ModelConfig value, const ProgramValues *values)
{
    GString *text = g_string_new(NULL);

    if (cJSON_IsArray(value.json)) {
        for (ModelConfig line = {}; model_config_next_item(value, &line);) {
            append_template(text, line, values);
            g_string_append_c(text, '\n');
        }
    } else {
        append_template(text, value, values);
    }
    return model_config_own(value, g_string_free(text, FALSE), g_free);
}

/* Allocates one item for each child of `value`, and a terminator. */
static void *allocate_list(ModelConfig value, size_t item_size)
{
    return model_config_alloc(value, ((size_t)cJSON_GetArraySize(value.json) + 1) * item_size);
}

static void read_arguments(ModelConfig list, const ProgramValues *values, SimChildConfig *child)
{
    const char **arguments = allocate_list(list, sizeof *arguments);
    ModelConfig program = {};
    g_autoptr(GError) error = NULL;

    child->arguments = arguments;
    if (!model_config_check_length(list, 1, INT_MAX,
                                   "a command is a list of the program and its arguments") ||
        !model_config_next_item(list, &program)) {
        return;
    }
    const char *name = model_config_get_string(program, "");
    g_autofree char *located =
        strchr(name, '/') != NULL ? model_config_resolve_path(program) : g_strdup(name);

    child->path = model_config_own(list, sim_child_find_program(located, &error), g_free);
    if (child->path == NULL) {
        model_config_fail(program, "%s", error->message);
    }
    *arguments++ = model_config_own(list, g_path_get_basename(name), g_free);
    for (ModelConfig item = program; model_config_next_item(list, &item);) {
        *arguments++ = program_template_read(item, values);
    }
}

static const char *const *read_environment(ModelConfig object, const ProgramValues *values)
{
    const char **variables = allocate_list(object, sizeof *variables);
    size_t count = 0;

    for (ModelConfig member = {}; model_config_next_member(object, &member);) {
        if (member.key[0] == '\0' || strchr(member.key, '=') != NULL ||
            strcmp(member.key, "LD_PRELOAD") == 0 || g_str_has_prefix(member.key, "SIPSIM_")) {
            model_config_fail(member, "\"%s\" is a reserved or invalid variable name", member.key);
        }
        variables[count++] =
            model_text_new(object, "%s=%s", member.key, program_template_read(member, values));
    }
    return variables;
}

static const SimChildFile *read_files(ModelConfig object, const ProgramValues *values)
{
    SimChildFile *files = allocate_list(object, sizeof *files);
    size_t count = 0;

    for (ModelConfig member = {}; model_config_next_member(object, &member);) {
        if (member.key[0] == '\0' || member.key[0] == '.' || strchr(member.key, '/') != NULL) {
            model_config_fail(member, "\"%s\" must be a file name without '/' or a leading '.'",
                              member.key);
        }
        files[count].name = member.key;
        files[count++].text = cJSON_IsObject(member.json) && !model_json_is_secret(member.json)
                                  ? model_config_read_file(model_config_require(member, "copy"))
                                  : program_template_read(member, values);
    }
    return files;
}

ProgramCommand program_command_read(ModelConfig object, const SipTimers *timers,
                                    const ProgramValues *values)
{
    ProgramCommand command = {};

    read_arguments(model_config_require(object, "command"), values, &command.child);
    command.child.environment = read_environment(model_config_get(object, "environment"), values);
    command.child.files = read_files(model_config_get(object, "config"), values);
    command.child.stall_limit_ns = model_config_get_time_ns(model_config_get(object, "stall_limit"),
                                                            timers, DEFAULT_STALL_LIMIT_NS);
    command.linger_ns =
        model_config_get_time_ns(model_config_get(object, "linger"), timers, MODEL_NEVER);
    return command;
}
