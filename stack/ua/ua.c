#include "stack/ua/ua.h"

#include "stack/ua/call/call_private.h"
#include "stack/ua/core/discovery.h"
#include "stack/ua/core/security.h"
#include "stack/ua/register/subscription.h"

static void on_cancel(SipServer *server, const SipMessage *cancel)
{
    SipServer *invite = sip_server_answer_cancel(server);

    /* Only an initial INVITE can still lack a final response. */
    if (invite != NULL) {
        sip_callee_handle_cancel(sip_server_get_watcher(invite), cancel);
    }
}

static void on_request_in_dialog(SipUa *ua, SipServer *server, const SipMessage *request)
{
    SipDialog *dialog = sip_dialog_index_find(&ua->legs, request);

    if (dialog != NULL) {
        sip_leg_handle_request(SIP_CONTAINER_OF(dialog, SipLeg, dialog), server, request);
    } else if (server != NULL) {
        sip_server_reply(server, SIP_STATUS_DOES_NOT_EXIST, NULL, SIP_NO_TEXT);
    }
}

static void on_request(SipStack *stack, SipServer *server, const SipMessage *request,
                       const SipFlow *)
{
    SipUa *ua = SIP_CONTAINER_OF(stack, SipUa, stack);
    bool is_in_dialog = request->to.tag.length > 0;

    if (request->method == SIP_METHOD_CANCEL) {
        on_cancel(server, request);
    } else if (server != NULL && !sip_ua_validate_request(ua, server, request)) {
        return;
    } else if (request->method == SIP_METHOD_NOTIFY) {
        sip_subscription_handle_notify(ua, server, request);
    } else if (request->method == SIP_METHOD_INVITE && !is_in_dialog) {
        sip_callee_start(ua, server, request);
    } else if (request->method == SIP_METHOD_OPTIONS && !is_in_dialog) {
        sip_ua_answer_options(ua, server);
    } else {
        on_request_in_dialog(ua, server, request);
    }
}

SipUa *sip_ua_new(SipEnv *env, const SipUaConfig *config, const SipUaHandler *handler, void *user)
{
    static const SipCore core = {.on_request = on_request};
    SipUa *ua = sip_pool_alloc(env->pool, sizeof *ua);

    ua->env = env;
    ua->config = config;
    ua->handler = handler;
    ua->user = user;
    sip_stack_init(&ua->stack, env, &config->stack, &core);
    return ua;
}

void sip_ua_free(SipUa *ua)
{
    SipPool *pool = ua->env->pool;

    while (ua->calls.first != NULL) {
        sip_call_free(SIP_CONTAINER_OF(ua->calls.first, SipCall, node));
    }
    sip_ua_free_queries(ua);
    sip_subscription_free(ua);
    sip_registration_free(ua);
    sip_security_free(ua);
    sip_discovery_free(ua);
    sip_ua_unpin_server(ua);
    sip_stack_clear(&ua->stack);
    sip_hash_table_clear(&ua->legs);
    sip_pool_clear_text(pool, &ua->service_route);
    sip_pool_clear_text(pool, &ua->default_identity);
    sip_pool_release(pool, ua, sizeof *ua);
}

SipStack *sip_ua_get_stack(SipUa *ua)
{
    return &ua->stack;
}
