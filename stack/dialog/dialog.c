#include "stack/dialog/dialog.h"

#include "stack/dialog/routing.h"
#include "stack/message/append.h"

static void set_name_addr(SipPool *pool, SipText *owned, SipText uri)
{
    SipWriter writer;

    sip_writer_init(&writer);
    SIP_APPEND(&writer, "<", uri, ">");
    sip_pool_set_text(pool, owned, sip_writer_get_text(&writer));
}

static void set_route_set(SipDialog *dialog, SipPool *pool, const SipMessage *message)
{
    SipValues values = sip_message_get_values(message, SIP_HEADER_RECORD_ROUTE);
    SipText value;

    sip_pool_set_list(pool, &dialog->route_set, message, SIP_HEADER_RECORD_ROUTE);

    /* RFC 3261 12.1.2: reverse the list of a response, by overwriting it from its end. */
    char *list = (char *)dialog->route_set.data;
    size_t end = dialog->route_set.length;

    while (!message->is_request && sip_values_next(&values, &value) && value.length <= end) {
        end -= value.length;
        memcpy(list + end, value.data, value.length);
        if (end > 0) {
            list[--end] = ',';
        }
    }
}

static bool has_target(const SipMessage *message)
{
    return message->contact.text.length > 0 &&
           !sip_text_equal(message->contact.text, SIP_TEXT("*"));
}

void sip_dialog_init_outgoing(SipDialog *dialog, SipEnv *env, SipText from, SipText to)
{
    SipToken call_id[2];

    call_id[0] = sip_token_generate(env);
    call_id[1] = sip_token_generate(env);
    *dialog = (SipDialog){.local_tag = sip_token_generate(env)};
    sip_pool_set_text(env->pool, &dialog->call_id,
                      (SipText){(const char *)call_id, sizeof call_id});
    set_name_addr(env->pool, &dialog->local, from);
    set_name_addr(env->pool, &dialog->remote, to);
    sip_pool_set_text(env->pool, &dialog->target, to);
}

void sip_dialog_init_incoming(SipDialog *dialog, SipPool *pool, const SipMessage *request,
                              SipToken local_tag)
{
    *dialog =
        (SipDialog){.local_tag = local_tag, .remote_cseq = request->cseq, .has_remote_cseq = true};
    sip_pool_set_text(pool, &dialog->call_id, request->call_id);
    sip_pool_set_text(pool, &dialog->local, request->to.text);
    if (!has_target(request)) {
        /* RFC 2543 did not require a Contact. */
        sip_pool_set_text(pool, &dialog->target, request->from.uri.text);
    }
    sip_dialog_establish(dialog, pool, request);
}

void sip_dialog_init_copy(SipDialog *dialog, SipPool *pool, const SipDialog *original)
{
    *dialog = (SipDialog){.local_tag = original->local_tag, .local_cseq = original->local_cseq};
    sip_pool_set_text(pool, &dialog->call_id, original->call_id);
    sip_pool_set_text(pool, &dialog->local, original->local);
    sip_pool_set_text(pool, &dialog->target, original->target);
    sip_pool_set_text(pool, &dialog->route_set, original->route_set);
}

void sip_dialog_clear(SipDialog *dialog, SipPool *pool)
{
    sip_pool_clear_text(pool, &dialog->call_id);
    sip_pool_clear_text(pool, &dialog->local);
    sip_pool_clear_text(pool, &dialog->remote);
    sip_pool_clear_text(pool, &dialog->remote_tag);
    sip_pool_clear_text(pool, &dialog->target);
    sip_pool_clear_text(pool, &dialog->route_set);
}

void sip_dialog_establish(SipDialog *dialog, SipPool *pool, const SipMessage *message)
{
    const SipNameAddr *peer = message->is_request ? &message->from : &message->to;

    sip_pool_set_text(pool, &dialog->remote, peer->text);
    sip_pool_set_text(pool, &dialog->remote_tag, peer->tag);
    sip_dialog_refresh_target(dialog, pool, message);
    if (has_target(message) || sip_message_has_header(message, SIP_HEADER_RECORD_ROUTE)) {
        set_route_set(dialog, pool, message);
    }
}

void sip_dialog_refresh_target(SipDialog *dialog, SipPool *pool, const SipMessage *message)
{
    SipWriter buffer;

    if (has_target(message)) {
        sip_pool_set_text(pool, &dialog->target,
                          sip_routing_get_request_uri(&message->contact.uri, &buffer));
    }
}

bool sip_dialog_update_remote_cseq(SipDialog *dialog, const SipMessage *request)
{
    if (dialog->has_remote_cseq && request->cseq < dialog->remote_cseq) {
        return false;
    }
    dialog->remote_cseq = request->cseq;
    dialog->has_remote_cseq = true;
    return true;
}

bool sip_dialog_matches_local_id(const SipDialog *dialog, const SipMessage *request)
{
    return sip_text_equal_caseless(sip_token_get_text(&dialog->local_tag), request->to.tag) &&
           sip_text_equal(dialog->call_id, request->call_id);
}

bool sip_dialog_matches(const SipDialog *dialog, const SipMessage *request)
{
    return sip_dialog_matches_local_id(dialog, request) &&
           sip_text_equal_caseless(dialog->remote_tag, request->from.tag);
}

void sip_dialog_index_add(SipHashTable *index, SipDialog *dialog)
{
    sip_hash_table_add(index, &dialog->link, sip_text_hash(dialog->call_id, 0));
}

SipDialog *sip_dialog_index_find(const SipHashTable *index, const SipMessage *request)
{
    SIP_HASH_TABLE_FOR_EACH (SipDialog, dialog, link, index, sip_text_hash(request->call_id, 0)) {
        if (sip_dialog_matches(dialog, request)) {
            return dialog;
        }
    }
    return NULL;
}

SipText sip_dialog_begin_request(const SipDialog *dialog, SipWriter *writer, SipMethod method,
                                 uint32_t cseq)
{
    SipRouting routing = sip_routing_compute(dialog->target, dialog->route_set);

    sip_writer_init(writer);
    sip_write_request_line(writer, sip_method_get_name(method), routing.request_uri);
    sip_write_routing(writer, &routing);
    sip_write_number_header(writer, SIP_HEADER_MAX_FORWARDS, SIP_INITIAL_MAX_FORWARDS);
    SIP_APPEND(writer, "From: ", dialog->local, ";tag=", sip_token_get_text(&dialog->local_tag),
               "\r\n");
    sip_write_header(writer, SIP_HEADER_TO, dialog->remote);
    sip_write_header(writer, SIP_HEADER_CALL_ID, dialog->call_id);
    sip_write_cseq(writer, cseq, sip_method_get_name(method));
    return routing.request_uri;
}

SipText sip_dialog_get_next_hop(const SipDialog *dialog)
{
    return sip_routing_compute(dialog->target, dialog->route_set).next_hop;
}

bool sip_status_ends_subscription(unsigned status)
{
    static const unsigned statuses[] = {404, 405, 410, 416, 480, 481, 482,
                                        483, 484, 485, 489, 501, 604};

    for (size_t i = 0; i < sizeof statuses / sizeof *statuses; i++) {
        if (status == statuses[i]) {
            return true;
        }
    }
    return false;
}
