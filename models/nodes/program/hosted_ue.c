#include "models/nodes/program/hosted_ue.h"

#include "models/config/spelling.h"
#include "models/nodes/program/hosting.h"
#include "models/nodes/ue/user.h"
#include "models/world/sip_values.h"

typedef struct {
    UeSettings ue; /* first, as ue_user_agent_interface and ue_load_action() require */
    ProgramCommand command;
    ModelConfig actions;
    GPtrArray *gaps;
    const char *on_call; /* the input for an incoming call, or NULL */
} Settings;

typedef struct {
    ProgramValues base;
    ModelConfig step; /* absent outside an action */
    const char *target;
} Values;

typedef struct {
    Hosting hosting;
    GHashTable *call_ids;  /* of the incoming calls */
    GArray *answer_events; /* of SimEventId */
} HostedUe;

/* The keys of a node or a step that every profile supports. */
static const char *const common_node_keys[] = {
    "type",  "about",    "address",          "port",     "host",      "timers",
    "proxy", "identity", "private_identity", "password", "transport", "on_call",
    NULL};
static const char *const common_step_keys[] = {"do",    "node", "to",     "about",      "section",
                                               "label", "if",   "unless", "if_feature", NULL};

/* Returns the value of a string, or the JSON text of any other type. */
static const char *format_json(ModelConfig owner, const cJSON *json)
{
    return json->valuestring != NULL
               ? json->valuestring
               : model_config_own(owner, cJSON_PrintUnformatted(json), cJSON_free);
}

static const char *find_value(const ProgramValues *base, const char *name, ModelConfig owner)
{
    const Values *values = (const Values *)base;
    const SipUaConfig *ua = &((const Settings *)base->spec->settings)->ue.ua;
    const SipTimers *timers = &base->spec->timers;
    const cJSON *step_value = cJSON_GetObjectItemCaseSensitive(values->step.json, name);
    const char *transport = sip_protocols[ua->stack.protocol].name;
    SipUri identity;

    sip_uri_parse(ua->identity, &identity);

    const struct {
        const char *name;
        SipText text;
    } texts[] = {
        {"identity", ua->identity},
        {"user", identity.user},
        {"domain", identity.host},
        {"registrar", ua->registrar},
        {"username", ua->username},
        {"password", ua->password},
        {"proxy", ua->proxy_count > 0 ? ua->proxies[0] : SIP_TEXT("")},
        {"transport", sip_text_from_string(transport)},
        {"tcp", sip_text_from_string(strcmp(name, transport) == 0 ? transport : "")},
        {"to", sip_text_from_string(values->target)},
    };
    const struct {
        const char *name;
        int64_t number;
    } numbers[] = {
        {"T1_ms", timers->t1_ns / SIM_MILLISECOND}, {"T2_ms", timers->t2_ns / SIM_MILLISECOND},
        {"T4_ms", timers->t4_ns / SIM_MILLISECOND}, {"register_expires", ua->register_expires_s},
        {"session_expires", ua->session_expires_s},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
        if (strcmp(name, texts[i].name) == 0) {
            return model_config_own(owner, sip_text_dup(texts[i].text), g_free);
        }
    }
    for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++) {
        if (strcmp(name, numbers[i].name) == 0) {
            return model_text_new(owner, "%" G_GINT64_FORMAT, numbers[i].number);
        }
    }
    return step_value != NULL ? format_json(owner, step_value)
                              : program_find_node_value(base, name, owner);
}

/* Whether any template in `json` contains {{name}}. */
static bool has_placeholder(const cJSON *json, const char *name)
{
    char *text = cJSON_PrintUnformatted(json);
    g_autofree char *plain = g_strconcat("{{", name, "}}", NULL);
    g_autofree char *with_pattern = g_strconcat("{{", name, "|", NULL);
    bool is_found =
        text != NULL && (strstr(text, plain) != NULL || strstr(text, with_pattern) != NULL);

    cJSON_free(text);
    return is_found;
}

/* Reads the action "VERB KEY=VALUE...", or else "VERB" if its template uses each KEY. */
static const char *read_action(const Settings *settings, const char *verb, const Values *values)
{
    ModelConfig actions = settings->actions;
    ModelConfig general = model_config_get(actions, verb);
    g_autoptr(GString) name = g_string_new(verb);
    bool is_supported = model_config_is_present(general);
    const cJSON *key;

    cJSON_ArrayForEach (key, values->step.json) {
        if (!g_strv_contains(common_step_keys, key->string)) {
            g_string_append_printf(name, " %s=%s", key->string, format_json(actions, key));
            is_supported &= has_placeholder(general.json, key->string);
        }
    }
    ModelConfig specific = model_config_get(actions, model_text_new(actions, "%s", name->str));

    if (!model_config_is_present(specific) && !is_supported) {
        g_ptr_array_add(settings->gaps,
                        (void *)model_text_new(actions, "the action \"%s\"", name->str));
        return NULL;
    }
    return program_template_read(model_config_is_present(specific) ? specific : general,
                                 &values->base);
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    return ue_settings_load(node, spec, sizeof(Settings));
}

static const void *load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    const void *action = ue_load_action(step, verb, spec);
    Values values = {{find_value, spec}, step, ue_action_get_target(action)};

    return read_action(spec->settings, model_config_get_string(verb, ""), &values);
}

static void on_answer_due(void *data)
{
    HostedUe *ue = data;

    hosting_write_input(&ue->hosting, ((const Settings *)ue->hosting.node->spec->settings)->on_call,
                        NULL);
}

static void start_node(ModelNode *node)
{
    HostedUe *ue = g_new(HostedUe, 1);

    ue->call_ids = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    ue->answer_events = g_array_new(FALSE, FALSE, sizeof(SimEventId));
    hosting_start(&ue->hosting, node, &((const Settings *)node->spec->settings)->command);
}

static void receive_input(ModelNode *node, const SimInput *input)
{
    HostedUe *ue = node->state;
    const Settings *settings = node->spec->settings;
    SipMessage message;

    hosting_receive(node, input);
    if (settings->on_call != NULL && input->length > 0 &&
        sip_message_parse((SipText){(const char *)input->bytes, input->length}, &message) &&
        message.is_request && message.method == SIP_METHOD_INVITE && message.to.tag.length == 0 &&
        g_hash_table_add(ue->call_ids, sip_text_dup(message.call_id))) {
        SimEventId event = sim_kernel_schedule(
            node->kernel, SIM_EVENT_TIMER, settings->ue.on_call.answer_after_ns, on_answer_due, ue);

        g_array_append_val(ue->answer_events, event);
    }
}

static bool perform_action(ModelNode *node, const void *action, ModelScript *, GError **error)
{
    return hosting_write_input(node->state, action, error);
}

static void stop_node(ModelNode *node)
{
    HostedUe *ue = node->state;

    for (unsigned i = 0; i < ue->answer_events->len; i++) {
        sim_kernel_cancel(node->kernel, g_array_index(ue->answer_events, SimEventId, i));
    }
    g_array_unref(ue->answer_events);
    g_hash_table_unref(ue->call_ids);
    hosting_stop(node);
}

/* The program's state is unknown, so an "inspect" step is loaded but has no report(). */
const ModelNodeType model_hosted_ue_type = {
    .name = "ue",
    .user_agent = &ue_user_agent_interface,
    .load = load_settings,
    .load_action = load_action,
    .start = start_node,
    .receive = receive_input,
    .act = perform_action,
    .report_paths = ue_report_paths,
    .report_program = hosting_report,
    .stop = stop_node,
};

/* The key is "VERB" or "VERB KEY=VALUE...", and VERB must be an action of a UE. */
static void check_action(ModelConfig action)
{
    g_autofree char *verb = g_strndup(action.key, strcspn(action.key, " "));

    if (model_user_action_find(verb) > MODEL_ACTION_REFRESH) {
        const char *names[MODEL_ACTION_REFRESH + 2] = {};

        memcpy(names, model_user_action_names, sizeof names - sizeof *names);
        g_autofree char *suggestion = model_spelling_suggest(verb, names);

        model_config_fail(action, "a UE has no action \"%s\"%s", verb, suggestion);
    }
    program_template_read(action, NULL);
}

void model_hosted_ue_check(ModelConfig profile)
{
    ModelConfig actions = model_config_require(profile, "actions");

    program_command_read(profile, &sip_timer_profiles[0].timers, NULL);
    for (ModelConfig action = {}; model_config_next_member(actions, &action);) {
        check_action(action);
    }
    for (ModelConfig setting = {};
         model_config_next_item(model_config_get(profile, "settings"), &setting);) {
        model_config_get_string(setting, NULL);
    }
}

/* A setting is supported if a template uses it, or if the profile lists it in "settings". */
static bool is_setting_supported(ModelConfig profile, const char *key, const char *setting)
{
    ModelConfig settings = model_config_get(profile, "settings");

    for (ModelConfig item = {}; model_config_next_item(settings, &item);) {
        if (strcmp(model_config_get_string(item, ""), setting) == 0) {
            return true;
        }
    }
    return g_strv_contains(common_node_keys, key) || has_placeholder(profile.json, key);
}

/* The program rings immediately on its own; only the answer is written to its input. */
static void read_on_call(Settings *settings, ModelConfig node, const Values *values)
{
    const UeOnCall *on_call = &settings->ue.on_call;

    if (on_call->progress_after_ns != MODEL_NEVER || on_call->ring_after_ns != 0 ||
        on_call->hang_up_after_ns != MODEL_NEVER || on_call->rejection.headers.length > 0) {
        g_ptr_array_add(settings->gaps, "an \"on_call\" with more than an answer or a status");
    } else if (on_call->answer_after_ns != MODEL_NEVER) {
        Values step = *values;
        cJSON *keys = cJSON_CreateObject();

        if (on_call->rejection.status != 0) {
            cJSON_AddNumberToObject(keys, "status", on_call->rejection.status);
        }
        step.step = (ModelConfig){.document = node.document, .json = keys};
        settings->on_call = read_action(settings, keys->child != NULL ? "reject" : "answer", &step);
        cJSON_Delete(keys);
    }
}

void model_hosted_ue_load_program(const ModelNodeSpec *spec, ModelConfig node, ModelConfig profile,
                                  GPtrArray *gaps)
{
    Settings *settings = (Settings *)spec->settings;
    Values values = {.base = {find_value, spec}};
    const cJSON *key;

    settings->actions = model_config_get(profile, "actions");
    settings->gaps = gaps;
    settings->command = program_command_read(profile, &spec->timers, &values.base);
    cJSON_ArrayForEach (key, node.json) {
        const char *setting = model_text_new(node, "%s=%s", key->string, format_json(node, key));

        if (!is_setting_supported(profile, key->string, setting)) {
            g_ptr_array_add(gaps, (void *)model_text_new(node, "the setting \"%s\"", key->string));
        }
    }
    if (settings->ue.ua.proxy_count > 1 || settings->ue.ua.discovers_proxies) {
        g_ptr_array_add(gaps, "a way to find or change its proxy");
    }
    read_on_call(settings, node, &values);
}
