/* Loads and performs the steps of a UE's user. */
#include "models/nodes/ue/user.h"
#include "models/world/population.h"
#include "models/world/sip_values.h"

typedef struct {
    ModelUserAction verb;
    ModelCallParameters parameters;
    uint64_t call_number; /* 0 selects the newest call to which the action applies */
    UeRejection rejection;
    bool uses_bye;
    SipChange change;
} Action;

static bool has_user(const ModelNodeSpec *spec, const char *user)
{
    const ModelServerInterface *server = spec != NULL ? spec->type->server : NULL;

    return server != NULL && server->has_user != NULL && server->has_user(spec, user);
}

/* Returns the proxy that has `user`; the UE's own has priority, and gets unknown names. */
static const ModelNodeSpec *find_home_proxy(const char *user, const UeSettings *settings,
                                            const ModelNodeTable *node_table)
{
    if (has_user(settings->proxy, user)) {
        return settings->proxy;
    }
    for (unsigned i = 0; i < node_table->group_count; i++) {
        if (has_user(node_table->groups[i].first, user)) {
            return node_table->groups[i].first;
        }
    }
    bool is_unknown = model_node_table_find(node_table, user) == NULL;

    return is_unknown && has_user(settings->proxy, NULL) ? settings->proxy : NULL;
}

/* Through a proxy, a UE is called by its explicit identity if any; otherwise at its address. */
const char *ue_read_target(ModelConfig value, const char *text, const ModelNodeSpec *spec)
{
    const ModelNodeTable *node_table = spec->group->table;
    const UeSettings *settings = spec->settings;

    if (model_node_table_find(node_table, text) == NULL && strchr(text, ':') != NULL) {
        return model_uri_read(value);
    }
    const ModelNodeSpec *home = find_home_proxy(text, settings, node_table);

    if (settings->ua.proxy_count == 0) {
        model_require_path(value, spec,
                           home != NULL ? home : model_node_table_find(node_table, text));
    }
    if (home != NULL) {
        SipText domain = home->type->server->get_domain(home);
        bool needs_port = settings->proxy != home && home->address.port != SIP_DEFAULT_PORT;

        return needs_port ? model_format_node_uri(value, home, text)
                          : model_text_new(value, "sip:%s@%.*s", model_escape_user(value, text),
                                           (int)domain.length, domain.data);
    }
    const ModelNodeSpec *target = model_node_table_find(node_table, text);

    if (target == NULL) {
        model_read_node(node_table, value);
        return NULL;
    }
    const ModelUserAgentInterface *other = target->type->user_agent;

    if (other != NULL && other->has_explicit_identity(target) &&
        (settings->ua.proxy_count > 0 || settings->ua.discovers_proxies)) {
        return model_member_get_name(value, other->get_config(target)->identity, target).data;
    }
    return model_format_node_uri(value, target, target->name);
}

static void require_video(ModelConfig value, const ModelNodeSpec *spec)
{
    const UeSettings *settings = spec->settings;

    if (!sip_media_config_has_kind(&settings->ua.media, SIP_MEDIA_VIDEO)) {
        model_config_fail(value, "%s has no video codec among its \"codecs\"", spec->name);
    }
}

void ue_read_call(ModelConfig step, const ModelNodeSpec *spec, ModelCallParameters *parameters)
{
    SipCallOptions *options = &parameters->options;
    ModelConfig video = model_config_get(step, "video");

    options->omits_offer = !model_config_get_bool(model_config_get(step, "offer"), true);
    options->has_video = model_config_get_bool(video, false);
    if (options->has_video && options->omits_offer) {
        model_config_fail(video, "a call without an offer cannot request video");
    } else if (options->has_video) {
        require_video(video, spec);
    }
    parameters->give_up_after_ns = model_config_get_time_or_never_ns(
        model_config_get(step, "give_up_after"), &spec->timers, MODEL_NEVER);
}

static SipChange load_change(ModelConfig step, ModelUserAction verb)
{
    static const char *const names[] = {"INVITE", "UPDATE", NULL};
    bool is_update = model_config_get_choice(model_config_get(step, "with"), names, 0) == 1;
    SipChange change = {.method = is_update ? SIP_METHOD_UPDATE : SIP_METHOD_INVITE};

    if (verb == MODEL_ACTION_REFRESH) {
        change.omits_offer = !model_config_get_bool(model_config_get(step, "offer"), !is_update);
    } else if (verb == MODEL_ACTION_HOLD || verb == MODEL_ACTION_RESUME) {
        change.sets_direction = true;
        change.direction =
            verb == MODEL_ACTION_HOLD ? SIP_DIRECTION_SENDONLY : SIP_DIRECTION_SENDRECV;
    } else {
        change.offer_flags =
            verb == MODEL_ACTION_ADD_VIDEO ? SIP_OFFER_ADD_VIDEO : SIP_OFFER_REMOVE_VIDEO;
    }
    return change;
}

const void *ue_load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    static const char *const methods[] = {"CANCEL", "BYE", NULL};
    Action *action = model_config_alloc(step, sizeof *action);

    if (strcmp(verb.key, "do") != 0) {
        model_config_fail(verb,
                          "%s is a ue, which generates its own messages; only a tester can \"%s\"",
                          spec->name, verb.key);
        return action;
    }
    action->verb = model_user_action_read(verb, MODEL_ACTION_REFRESH);
    if (action->verb == MODEL_ACTION_OPTIONS || action->verb == MODEL_ACTION_CALL) {
        ModelConfig to = model_config_require(step, "to");

        action->parameters.options.uri =
            sip_text_from_string(ue_read_target(to, model_config_get_string(to, ""), spec));
    } else if (action->verb >= MODEL_ACTION_PROGRESS) {
        action->call_number =
            model_config_get_integer(model_config_get(step, "call"), 1, INT32_MAX, 0);
    }
    if (action->verb == MODEL_ACTION_CALL) {
        ue_read_call(step, spec, &action->parameters);
        action->parameters.hang_up_after_ns = model_config_get_time_or_never_ns(
            model_config_get(step, "hang_up_after"), &spec->timers, MODEL_NEVER);
    } else if (action->verb == MODEL_ACTION_REJECT) {
        action->rejection =
            ue_rejection_read(step, model_config_require(step, "status"), &spec->timers);
    } else if (action->verb == MODEL_ACTION_HANG_UP) {
        action->uses_bye = model_config_get_choice(model_config_get(step, "with"), methods, 0) == 1;
    } else if (action->verb >= MODEL_ACTION_HOLD) {
        action->change = load_change(step, action->verb);
    }
    if (action->verb == MODEL_ACTION_ADD_VIDEO) {
        require_video(verb, spec);
    }
    return action;
}

const char *ue_action_get_target(const void *action)
{
    return ((const Action *)action)->parameters.options.uri.data;
}

static bool is_applicable(const SipCallInfo *info, ModelUserAction verb)
{
    if (verb == MODEL_ACTION_HANG_UP) {
        return info->state != SIP_CALL_ENDED;
    }
    return verb >= MODEL_ACTION_HOLD ? info->state == SIP_CALL_ESTABLISHED
                                     : !info->is_caller && info->state < SIP_CALL_ESTABLISHED;
}

static SipCall *find_call(const Ue *ue, const Action *action, GError **error)
{
    for (const SipListLink *node = ue->calls.last; node != NULL; node = node->previous) {
        const UeCall *call = SIP_CONTAINER_OF(node, UeCall, node);

        if ((action->call_number == 0 || action->call_number == call->number) &&
            is_applicable(sip_call_get_info(call->call), action->verb)) {
            return call->call;
        }
    }
    const char *kind = action->verb >= MODEL_ACTION_HOLD ? "established" : "unanswered incoming";

    g_set_error(error, MODEL_ACTION_ERROR, 0, "%s has no %s call%s", ue->host.node->spec->name,
                action->verb == MODEL_ACTION_HANG_UP ? "current" : kind,
                action->call_number != 0 ? " of that number" : "");
    return NULL;
}

static void act_on_call(SipCall *call, const Action *action)
{
    if (action->verb == MODEL_ACTION_PROGRESS) {
        sip_call_send_progress(call);
    } else if (action->verb == MODEL_ACTION_RING) {
        sip_call_ring(call);
    } else if (action->verb == MODEL_ACTION_ANSWER) {
        ue_answer_call(sip_call_get_user(call));
    } else if (action->verb == MODEL_ACTION_REJECT) {
        sip_call_reject(call, action->rejection.status, action->rejection.headers);
    } else if (action->uses_bye) {
        sip_call_hang_up_with_bye(call);
    } else if (action->verb == MODEL_ACTION_HANG_UP) {
        sip_call_hang_up(call, SIP_END_HUNG_UP);
    } else {
        sip_call_change(call, &action->change);
    }
}

bool ue_perform_action(ModelNode *node, const void *data, ModelScript *, GError **error)
{
    const Action *action = data;

    if (action->verb <= MODEL_ACTION_CALL) {
        ue_start_request(node, action->verb, &action->parameters);
        return true;
    }
    SipCall *call = find_call(node->state, action, error);

    if (call != NULL) {
        act_on_call(call, action);
    }
    return call != NULL;
}
