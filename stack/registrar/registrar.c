#include "stack/registrar/registrar.h"

#include "stack/dialog/routing.h"
#include "stack/message/append.h"
#include "stack/message/edit.h"
#include "stack/pool.h"

constexpr int DEFAULT_EXPIRES_S = 3600;
constexpr int MAX_BINDINGS = 64; /* per record, which also limits forking */

static SipEnv *get_env(const SipRecord *record)
{
    return record->registrar->subject.env;
}

void sip_registrar_init(SipRegistrar *registrar, SipStack *stack, SipRegistrarConfig config,
                        SipRecordFunc on_change)
{
    *registrar = (SipRegistrar){.subject = sip_stack_new_subject(stack, "registrar"),
                                .config = config,
                                .on_change = on_change};
}

static void binding_free(SipBinding *binding)
{
    SipPool *pool = get_env(binding->record)->pool;

    sip_timer_stop(&binding->timer);
    sip_pool_clear_text(pool, &binding->uri);
    sip_pool_clear_text(pool, &binding->params);
    sip_pool_clear_text(pool, &binding->path);
    sip_pool_clear_text(pool, &binding->call_id);
    sip_pool_release(pool, binding, sizeof *binding);
}

static void publish_changes(SipRecord *record)
{
    if (record->registrar->on_change != NULL) {
        record->registrar->on_change(record->registrar, record);
    }
    for (SipBinding **link = &record->bindings; *link != NULL;) {
        SipBinding *binding = *link;

        if (sip_binding_has_ended(binding)) {
            *link = binding->next;
            binding_free(binding);
        } else {
            link = &binding->next;
        }
    }
}

static void set_binding_events(SipRecord *record, SipBindingEvent event)
{
    for (SipBinding *binding = record->bindings; binding != NULL; binding = binding->next) {
        binding->event = event;
    }
}

void sip_record_end_bindings(SipRecord *record, SipBindingEvent event)
{
    set_binding_events(record, event);
    publish_changes(record);
}

void sip_registrar_clear(SipRegistrar *registrar)
{
    SipPool *pool = registrar->subject.env->pool;

    registrar->on_change = NULL;
    while (registrar->records.head != NULL) {
        SipRecord *record = g_queue_pop_head_link(&registrar->records)->data;

        sip_record_end_bindings(record, SIP_BINDING_EVENT_EXPIRED);
        sip_pool_clear_text(pool, &record->key);
        sip_pool_release(pool, record, sizeof *record);
    }
    sip_hash_table_clear(&registrar->records_by_key);
}

SipRecord *sip_registrar_find_record(const SipRegistrar *registrar, SipText key)
{
    SIP_HASH_TABLE_FOR_EACH (SipRecord, record, link, &registrar->records_by_key,
                             sip_text_hash(key, 0)) {
        if (sip_text_equal(record->key, key)) {
            return record;
        }
    }
    return NULL;
}

static SipRecord *find_or_add_record(SipRegistrar *registrar, SipText key)
{
    SipPool *pool = registrar->subject.env->pool;
    SipRecord *record = sip_registrar_find_record(registrar, key);

    if (record == NULL) {
        record = sip_pool_alloc(pool, sizeof *record);
        record->registrar = registrar;
        record->node.data = record;
        sip_pool_set_text(pool, &record->key, key);
        g_queue_push_tail_link(&registrar->records, &record->node);
        sip_hash_table_add(&registrar->records_by_key, &record->link, sip_text_hash(key, 0));
    }
    return record;
}

/* Returns the link to the binding of `uri`, or the NULL link at the end of the list. */
static SipBinding **find_binding_link(SipRecord *record, const SipUri *uri)
{
    SipBinding **link = &record->bindings;

    while (*link != NULL && !sip_uri_matches(uri, (*link)->uri)) {
        link = &(*link)->next;
    }
    return link;
}

/* RFC 3261 20.10: a malformed value counts as the default. */
static uint32_t get_requested_expiry_s(const SipMessage *request, SipText contact_params)
{
    uint32_t seconds = 0;
    SipText value;

    if (sip_param_find(contact_params, SIP_TEXT("expires"), &value)) {
        return sip_text_to_number(value, &seconds) ? seconds : DEFAULT_EXPIRES_S;
    }
    return sip_message_get_number(request, SIP_HEADER_EXPIRES, &seconds) ? seconds
                                                                         : DEFAULT_EXPIRES_S;
}

static bool is_out_of_order(const SipBinding *binding, const SipMessage *request)
{
    return binding != NULL && sip_text_equal(binding->call_id, request->call_id) &&
           request->cseq <= binding->cseq;
}

static bool has_wildcard(const SipMessage *request)
{
    return sip_message_has_token(request, SIP_HEADER_CONTACT, SIP_TEXT("*"));
}

/* A REGISTER is atomic, so every failure is detected before any change. */
static unsigned validate_register(SipRecord *record, const SipMessage *request, SipWriter *headers)
{
    uint32_t min_expires_s = record->registrar->config.min_expires_s;
    SipValues values = sip_message_get_values(request, SIP_HEADER_CONTACT);
    unsigned binding_count = 0;
    SipNameAddr contact;
    SipText value;

    if (!sip_routes_are_valid(request, SIP_HEADER_PATH)) {
        return SIP_STATUS_BAD_REQUEST;
    }
    for (const SipBinding *binding = record->bindings; binding != NULL;
         binding = binding->next, binding_count++) {
        if (has_wildcard(request) && is_out_of_order(binding, request)) {
            return SIP_STATUS_SERVER_INTERNAL_ERROR;
        }
    }
    if (has_wildcard(request)) {
        sip_values_next(&values, &value);
        return sip_values_next(&values, &value) ||
                       get_requested_expiry_s(request, SIP_TEXT("")) != 0
                   ? SIP_STATUS_BAD_REQUEST
                   : 0;
    }
    while (sip_values_next(&values, &value) && sip_name_addr_parse(value, &contact)) {
        const SipBinding *binding = *find_binding_link(record, &contact.uri);
        uint32_t expires_s = get_requested_expiry_s(request, contact.params);

        if (expires_s > 0 && expires_s < min_expires_s) {
            sip_write_number_header(headers, SIP_HEADER_MIN_EXPIRES, min_expires_s);
            return SIP_STATUS_INTERVAL_TOO_BRIEF;
        }
        if (is_out_of_order(binding, request)) {
            return SIP_STATUS_SERVER_INTERNAL_ERROR;
        }
        binding_count += binding == NULL && expires_s > 0;
    }
    return binding_count > MAX_BINDINGS ? SIP_STATUS_FORBIDDEN : 0;
}

static void on_expiry(SipTimer *timer)
{
    SipBinding *binding = SIP_CONTAINER_OF(timer, SipBinding, timer);

    binding->event = SIP_BINDING_EVENT_EXPIRED;
    publish_changes(binding->record);
}

static void set_binding_fields(SipBinding *binding, const SipMessage *request,
                               const SipNameAddr *contact)
{
    SipPool *pool = get_env(binding->record)->pool;
    SipWriter text;

    sip_writer_init(&text);
    sip_write_params_without(&text, contact->params, SIP_TEXT("expires"));
    sip_pool_set_text(pool, &binding->params, sip_writer_get_text(&text));
    sip_pool_set_list(pool, &binding->path, request, SIP_HEADER_PATH);
    sip_pool_set_text(pool, &binding->uri, contact->uri.text);
    sip_pool_set_text(pool, &binding->call_id, request->call_id);
    binding->cseq = request->cseq;
    binding->q = sip_param_get_q(contact->params);
}

static void apply_contact(SipRecord *record, const SipMessage *request, const SipNameAddr *contact)
{
    SipRegistrar *registrar = record->registrar;
    SipEnv *env = get_env(record);
    SipBinding **link = find_binding_link(record, &contact->uri);
    int64_t expires_ns =
        MIN(get_requested_expiry_s(request, contact->params), registrar->config.max_expires_s) *
        SIP_SECOND;

    if (*link != NULL) {
        (*link)->event =
            expires_ns > 0 ? SIP_BINDING_EVENT_REFRESHED : SIP_BINDING_EVENT_UNREGISTERED;
    } else if (expires_ns > 0) {
        *link = sip_pool_alloc(env->pool, sizeof **link);
        (*link)->record = record;
        (*link)->id = ++registrar->binding_count;
    }
    if (*link != NULL && expires_ns > 0) {
        set_binding_fields(*link, request, contact);
        (*link)->expiry_ns = env->get_time_ns(env) + expires_ns;
        sip_timer_start(&(*link)->timer, &registrar->subject, SIP_TIMER_BINDING, expires_ns,
                        on_expiry);
    }
}

uint32_t sip_binding_get_remaining_s(const SipBinding *binding)
{
    SipEnv *env = get_env(binding->record);

    return (binding->expiry_ns - env->get_time_ns(env) + SIP_SECOND - 1) / SIP_SECOND;
}

static void write_bindings(SipWriter *writer, const SipRecord *record)
{
    for (const SipBinding *binding = record->bindings; binding != NULL; binding = binding->next) {
        if (!sip_binding_has_ended(binding)) {
            SIP_APPEND(writer, "Contact: <", binding->uri, ">", binding->params,
                       ";expires=", sip_binding_get_remaining_s(binding), "\r\n");
        }
    }
}

void sip_registrar_handle_register(SipRegistrar *registrar, SipServer *server,
                                   const SipMessage *request, SipText key, SipText headers)
{
    SipRecord *record = find_or_add_record(registrar, key);
    SipValues values = sip_message_get_values(request, SIP_HEADER_CONTACT);
    SipNameAddr contact;
    SipWriter lines;
    SipText value;

    sip_writer_init(&lines);
    unsigned status = sip_write_unsupported(&lines, request, SIP_HEADER_REQUIRE, SIP_TEXT("path"))
                          ? SIP_STATUS_BAD_EXTENSION
                          : validate_register(record, request, &lines);

    if (status != 0) {
        sip_server_reply(server, status, NULL, sip_writer_get_text(&lines));
        return;
    }
    if (has_wildcard(request)) {
        set_binding_events(record, SIP_BINDING_EVENT_UNREGISTERED);
    }
    while (!has_wildcard(request) && sip_values_next(&values, &value) &&
           sip_name_addr_parse(value, &contact)) {
        apply_contact(record, request, &contact);
    }
    write_bindings(&lines, record);
    sip_copy_headers(&lines, request, SIP_HEADER_PATH);
    sip_write(&lines, headers);
    sip_server_reply(server, SIP_STATUS_OK, NULL, sip_writer_get_text(&lines));
    if (sip_message_has_header(request, SIP_HEADER_CONTACT)) {
        publish_changes(record);
    }
}

void sip_write_canonical_aor(SipWriter *writer, const SipUri *uri)
{
    SipText user = uri->user;

    for (size_t i = 0; i < user.length; i++) {
        char character = user.data[i];

        if (character == '%' && i + 2 < user.length) {
            character = (char)(g_ascii_xdigit_value(user.data[i + 1]) * 16 +
                               g_ascii_xdigit_value(user.data[i + 2]));
            i += 2;
        }
        if (uri->scheme != SIP_SCHEME_TEL || strchr("-.()", character) == NULL) {
            sip_write(writer, (SipText){&character, 1});
        }
    }
    sip_write(writer, uri->host.length > 0 ? SIP_TEXT("@") : SIP_TEXT(""));
    for (size_t i = 0; i < uri->host.length; i++) {
        sip_write(writer, (SipText){&(char){g_ascii_tolower(uri->host.data[i])}, 1});
    }
}
