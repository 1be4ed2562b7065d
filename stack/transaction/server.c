#include "stack/pool.h"
#include "stack/transaction/response.h"
#include "stack/transaction/server_machine.h"

static bool is_invite(const SipServer *server)
{
    return server->base.machine == SIP_MACHINE_INVITE_SERVER;
}

static SipServer *create_server(SipStack *stack, SipText key, const SipMessage *request,
                                const SipFlow *source)
{
    SipServer *server = sip_pool_alloc(stack->env->pool, sizeof *server);
    SipMachine machine = request->method == SIP_METHOD_INVITE ? SIP_MACHINE_INVITE_SERVER
                                                              : SIP_MACHINE_NON_INVITE_SERVER;
    SipFlow flow = sip_transport_get_response_flow(&stack->transport, request, source);
    SipWriter echo;

    sip_transaction_init(&server->base, stack, machine, request->method_name, &flow);
    sip_server_index(server, key, request);
    sip_writer_init(&echo);
    server->tag_offset = (uint32_t)sip_write_echoed_headers(&echo, request, source);
    sip_pool_set_text(stack->env->pool, &server->echo, sip_writer_get_text(&echo));
    return server;
}

static void start_server(SipStack *stack, SipText key, const SipMessage *request,
                         const SipFlow *source)
{
    SipServer *server = create_server(stack, key, request, source);

    if (stack->ingress_filter == NULL ||
        stack->ingress_filter->admit(stack->ingress_filter, server, request)) {
        stack->core->on_request(stack, server, request, source);
    }
    if (!sip_server_is_pending(server)) {
        return;
    }
    if (is_invite(server)) {
        sip_invite_server_send_trying(server);
    } else {
        sip_non_invite_server_start_timers(server);
    }
}

void sip_server_dispatch(SipStack *stack, const SipMessage *request, const SipFlow *source)
{
    bool is_ack = request->method == SIP_METHOD_ACK;
    SipWriter key;

    sip_server_write_key(&key, request);
    SipServer *server = sip_server_find(stack, sip_writer_get_text(&key),
                                        is_ack ? SIP_TEXT("INVITE") : request->method_name, true);

    if (server != NULL && is_invite(server)) {
        sip_invite_server_receive(server, request, source);
    } else if (server != NULL) {
        sip_non_invite_server_receive(server);
    } else if (is_ack) {
        stack->core->on_request(stack, NULL, request, source);
    } else {
        start_server(stack, sip_writer_get_text(&key), request, source);
    }
}

void sip_server_free(SipServer *server)
{
    SipPool *pool = server->base.stack->env->pool;

    sip_server_unindex(server);
    sip_pool_clear_text(pool, &server->echo);
    sip_transaction_clear(&server->base);
    sip_pool_release(pool, server, sizeof *server);
}

void sip_server_terminate(SipTimer *timer, SipTrigger trigger)
{
    SipServer *server = sip_server_from_timer(timer);
    SipServerEndFunc on_end = server->on_end;
    void *user = server->user;

    sip_transaction_apply_event(&server->base, trigger);
    g_assert(server->base.state == SIP_STATE_TERMINATED);
    sip_server_free(server);
    if (on_end != NULL) {
        on_end(user);
    }
}

void sip_server_watch(SipServer *server, SipServerEndFunc on_end, void *user)
{
    server->on_end = on_end;
    server->user = user;
}

void *sip_server_get_watcher(const SipServer *server)
{
    return server->user;
}

SipToken sip_server_get_tag(SipServer *server)
{
    if (!server->has_tag) {
        server->tag = sip_token_generate(server->base.stack->env);
        server->has_tag = true;
    }
    return server->tag;
}

void sip_server_begin_response(SipServer *server, SipWriter *writer, unsigned status,
                               const char *phrase)
{
    g_assert(sip_server_is_pending(server));
    if (server->tag_offset > 0) {
        sip_server_get_tag(server);
    }
    sip_write_response_start(writer, status, phrase, server->echo, server->tag_offset,
                             sip_token_get_text(&server->tag));
}

static bool send_unmodified(SipServer *server, unsigned status, SipText response)
{
    bool is_sent = is_invite(server) ? sip_invite_server_send(server, status, response)
                                     : sip_non_invite_server_send(server, status, response);

    server->has_responded = true;
    if (!sip_server_is_pending(server)) {
        sip_pool_clear_text(server->base.stack->env->pool, &server->echo);
    }
    return is_sent;
}

static bool send_with_feedback(SipServer *server, unsigned status, SipText response)
{
    SipWriter writer;
    bool has_feedback =
        sip_feedback_write(&writer, server->base.stack->ingress_filter->feedback, response);

    return send_unmodified(server, status, has_feedback ? sip_writer_get_text(&writer) : response);
}

bool sip_server_send(SipServer *server, unsigned status, SipText response)
{
    const SipIngressFilter *filter = server->base.stack->ingress_filter;

    return filter != NULL && filter->feedback != NULL ? send_with_feedback(server, status, response)
                                                      : send_unmodified(server, status, response);
}

bool sip_server_reply(SipServer *server, unsigned status, const char *phrase, SipText headers)
{
    SipWriter writer;

    if (!sip_server_is_pending(server)) {
        return false;
    }
    sip_server_begin_response(server, &writer, status, phrase);
    sip_write(&writer, headers);
    sip_write_body(&writer, SIP_TEXT(""), SIP_TEXT(""));
    return sip_server_send(server, status, sip_writer_get_message(&writer));
}

void sip_server_send_late_success(SipServer *server, SipText response)
{
    if (server->base.state == SIP_STATE_ACCEPTED) {
        sip_server_send(server, SIP_STATUS_OK, response);
    } else {
        sip_transaction_send(&server->base, response);
    }
}

bool sip_server_is_pending(const SipServer *server)
{
    return server->base.state == SIP_STATE_TRYING || server->base.state == SIP_STATE_PROCEEDING;
}

SipServer *sip_server_answer_cancel(SipServer *cancel)
{
    SipServer *cancelled =
        sip_server_find(cancel->base.stack, cancel->key, SIP_TEXT("CANCEL"), false);

    if (cancelled == NULL) {
        sip_server_reply(cancel, SIP_STATUS_DOES_NOT_EXIST, NULL, SIP_TEXT(""));
        return NULL;
    }
    cancel->tag = sip_server_get_tag(cancelled);
    cancel->has_tag = true;
    sip_server_reply(cancel, SIP_STATUS_OK, NULL, SIP_TEXT(""));
    return is_invite(cancelled) && sip_server_is_pending(cancelled) ? cancelled : NULL;
}
