/* The `plugin` node: a SIP stack that was compiled against <sipsim/plugin.h>. */
#include "models/nodes/plugin/host.h"
#include "models/nodes/plugin/library.h"
#include "models/nodes/plugin/values.h"
#include "models/nodes/program/command.h"

typedef struct {
    const SipsimPlugin *plugin;
    SipsimNode node;
    const PluginValue *values;
} Settings;

typedef struct {
    const char *name;
    const PluginValue *arguments;
} Action;

/* create() can fail in a run after it succeeded at load. Then only `failure` is set. */
typedef struct {
    void *instance;
    PluginHost *host;
    char *failure;
} State;

typedef struct {
    SipsimList api;
    GPtrArray *lines;
} List;

static const SipsimPlugin *get_plugin(const ModelNodeSpec *spec)
{
    return ((const Settings *)spec->settings)->plugin;
}

/* Initialises `reader`, which holds the error if the result is NULL. */
static void *create_instance(const Settings *settings, PluginReader *reader)
{
    plugin_reader_init(reader, settings->values);

    void *instance = settings->plugin->create(&settings->node, &reader->api);

    if (instance == NULL) {
        reader->api.fail(&reader->api, NULL, "the plug-in's create() returned NULL");
        return NULL;
    }
    plugin_reader_finish(reader);
    if (reader->error != NULL) {
        settings->plugin->stop(instance);
        return NULL;
    }
    return instance;
}

static void validate_settings(ModelConfig node, const Settings *settings)
{
    g_auto(PluginReader) reader;
    void *instance = create_instance(settings, &reader);

    if (instance != NULL) {
        settings->plugin->stop(instance);
        return;
    }
    ModelConfig object = model_config_get(node, "settings");
    ModelConfig invalid_value =
        reader.error_key != NULL ? model_config_get(object, reader.error_key) : (ModelConfig){};
    g_autofree char *description = plugin_reader_format_error(&reader);

    if (model_config_is_present(invalid_value)) {
        model_config_fail(invalid_value, "%s", reader.error);
    } else {
        model_config_fail(model_config_is_present(object) ? object : node, "%s", description);
    }
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    Settings *settings = model_config_alloc(node, sizeof *settings);

    settings->node = (SipsimNode){
        .name = spec->name,
        .address = program_find_node_value(&(ProgramValues){.spec = spec}, "address", node),
        .port = spec->address.port,
        .t1_ns = spec->timers.t1_ns,
        .t2_ns = spec->timers.t2_ns,
        .t4_ns = spec->timers.t4_ns,
    };
    settings->values = plugin_values_load(model_config_get(node, "settings"), spec);
    settings->plugin = plugin_library_open(model_config_require(node, "library"));
    if (settings->plugin != NULL) {
        validate_settings(node, settings);
    }
    return settings;
}

static const void *load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    const char *const *names = get_plugin(spec)->actions;
    Action *action = model_config_alloc(step, sizeof *action);

    if (strcmp(verb.key, "do") != 0) {
        model_config_fail(verb, "%s is a plug-in, so its steps need \"do\"", spec->name);
    } else if (names == NULL) {
        model_config_fail(verb, "the plug-in of %s has no actions", spec->name);
    } else if (model_config_get_choice(verb, names, -1) >= 0) {
        action->name = model_config_get_string(verb, "");
    }
    action->arguments = plugin_values_load(model_config_get(step, "arguments"), spec);
    return action;
}

static void start_node(ModelNode *node)
{
    State *state = node->state = g_new0(State, 1);
    g_auto(PluginReader) reader;

    state->instance = create_instance(node->spec->settings, &reader);
    if (state->instance != NULL) {
        state->host = plugin_host_start(node, get_plugin(node->spec), state->instance);
    } else {
        g_autofree char *cause = plugin_reader_format_error(&reader);

        state->failure = g_strconcat("the plug-in did not start: ", cause, NULL);
    }
}

/* A node that did not start has no port or connection, so it receives nothing. */
static void receive_input(ModelNode *node, const SimInput *input)
{
    plugin_host_receive(((State *)node->state)->host, input);
}

static bool call_action(ModelNode *node, const char *name, const PluginValue *arguments,
                        GError **error)
{
    g_auto(PluginReader) reader;

    plugin_reader_init(&reader, arguments);
    get_plugin(node->spec)->act(((State *)node->state)->instance, name, &reader.api);
    plugin_reader_finish(&reader);
    if (reader.error != NULL) {
        g_autofree char *cause = plugin_reader_format_error(&reader);

        g_set_error_literal(error, MODEL_ACTION_ERROR, 0, cause);
    }
    return reader.error == NULL;
}

static bool perform_action(ModelNode *node, const void *loaded, ModelScript *script, GError **error)
{
    const State *state = node->state;
    const Action *action = loaded;
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GArray) arguments = g_array_new(TRUE, FALSE, sizeof(PluginValue));

    if (state->failure != NULL) {
        g_set_error_literal(error, MODEL_ACTION_ERROR, 0, state->failure);
        return false;
    }
    for (const PluginValue *value = action->arguments; value->key != NULL; value++) {
        char *text = script->expand(script, value->text, error);

        if (text == NULL) {
            return false;
        }
        g_ptr_array_add(texts, text);
        g_array_append_vals(arguments, &(PluginValue){value->key, text}, 1);
    }
    return call_action(node, action->name, &g_array_index(arguments, PluginValue, 0), error);
}

static void add_line(SipsimList *api, const char *line)
{
    g_ptr_array_add(((List *)api)->lines, g_utf8_make_valid(line, -1));
}

static void list_transactions(const ModelNode *node, GPtrArray *lines)
{
    const State *state = node->state;
    const SipsimPlugin *plugin = get_plugin(node->spec);
    List list = {{add_line}, lines};

    if (state->failure != NULL) {
        add_line(&list.api, state->failure);
    } else if (plugin->list_transactions != NULL) {
        plugin->list_transactions(state->instance, &list.api);
    }
}

static void stop_node(ModelNode *node)
{
    State *state = node->state;

    g_clear_pointer(&state->host, plugin_host_stop);
    g_free(state->failure);
}

const ModelNodeType model_plugin_type = {
    .name = "plugin",
    .runs_foreign_code = true,
    .load = load_settings,
    .load_action = load_action,
    .start = start_node,
    .receive = receive_input,
    .act = perform_action,
    .list_transactions = list_transactions,
    .stop = stop_node,
};
