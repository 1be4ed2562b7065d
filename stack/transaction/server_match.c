/* Matches requests to server transactions: RFC 3261 17.2.3, 9.2 and 8.2.2.2. */
#include "stack/message/append.h"
#include "stack/pool.h"
#include "stack/transaction/server_machine.h"

static void write_caseless_part(SipWriter *key, SipText part)
{
    size_t start = key->length;

    SIP_APPEND(key, part, "\n");
    for (size_t i = start; i < key->length; i++) {
        if (key->data[i] >= 'A' && key->data[i] <= 'Z') {
            key->data[i] += 'a' - 'A';
        }
    }
}

static void write_dialog_parts(SipWriter *key, const SipMessage *request)
{
    SIP_APPEND(key, request->from.tag, "\n", request->call_id, "\n", request->cseq);
}

/* A branch that consists of the magic cookie alone is not unique (RFC 4475 3.2.1). */
static bool has_unique_branch(const SipVia *via)
{
    return via->branch.length > strlen(SIP_BRANCH_COOKIE) &&
           sip_text_has_prefix(via->branch, SIP_TEXT(SIP_BRANCH_COOKIE));
}

/*
 * For an RFC 2543 peer, the key of an INVITE omits the To tag so that its ACK and CANCEL match. An
 * ACK for a 2xx then matches the transaction in Accepted, which passes it to the core.
 */
void sip_server_write_key(SipWriter *key, const SipMessage *request)
{
    const SipVia *via = &request->via;

    sip_writer_init(key);
    SIP_APPEND(key, via->branch, "\n");
    write_caseless_part(key, via->host);
    sip_write_number(key, sip_via_get_port(via));
    if (has_unique_branch(via)) {
        return;
    }
    SIP_APPEND(key, request->uri.text, "\n");
    if (request->method != SIP_METHOD_INVITE && request->method != SIP_METHOD_ACK &&
        request->method != SIP_METHOD_CANCEL) {
        SIP_APPEND(key, request->to.tag, "\n");
    }
    write_dialog_parts(key, request);
}

void sip_server_index(SipServer *server, SipText key, const SipMessage *request)
{
    SipStack *stack = server->base.stack;
    SipWriter cseq_key;

    sip_pool_set_text(stack->env->pool, &server->key, key);
    sip_hash_table_add(&stack->servers, &server->base.link, sip_text_hash(key, 0));
    if (request->to.tag.length > 0 || stack->core->forwards_requests) {
        return;
    }
    sip_writer_init(&cseq_key);
    write_dialog_parts(&cseq_key, request);
    sip_write(&cseq_key, request->method_name);
    sip_pool_set_text(stack->env->pool, &server->cseq_key, sip_writer_get_text(&cseq_key));
    sip_hash_table_add(&stack->servers_by_cseq, &server->by_cseq,
                       sip_text_hash(server->cseq_key, 0));
}

void sip_server_unindex(SipServer *server)
{
    SipStack *stack = server->base.stack;

    sip_hash_table_remove(&stack->servers, &server->base.link);
    if (server->cseq_key.length > 0) {
        sip_hash_table_remove(&stack->servers_by_cseq, &server->by_cseq);
    }
    sip_pool_clear_text(stack->env->pool, &server->key);
    sip_pool_clear_text(stack->env->pool, &server->cseq_key);
}

SipServer *sip_server_find(const SipStack *stack, SipText key, SipText method, bool is_same_method)
{
    SIP_HASH_TABLE_FOR_EACH (SipServer, server, base.link, &stack->servers, sip_text_hash(key, 0)) {
        if (sip_text_equal(server->key, key) &&
            sip_text_equal(server->base.subject.trace.method, method) == is_same_method) {
            return server;
        }
    }
    return NULL;
}

bool sip_server_is_merged(const SipServer *server)
{
    if (server->cseq_key.length == 0) {
        return false;
    }
    for (SipHashLink *link = server->by_cseq.next; link != NULL; link = link->next) {
        const SipServer *older = SIP_CONTAINER_OF(link, SipServer, by_cseq);

        if (sip_text_equal(older->cseq_key, server->cseq_key)) {
            return true;
        }
    }
    return false;
}
