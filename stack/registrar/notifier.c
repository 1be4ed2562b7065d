#include "stack/registrar/notifier.h"

#include "stack/dialog/dialog.h"
#include "stack/dialog/routing.h"
#include "stack/message/append.h"
#include "stack/transaction/request.h"

constexpr int DEFAULT_EXPIRES_S = 3761; /* RFC 3680 4.4 */

typedef struct {
    GList node;
    SipHashLink by_record;
    SipNotifier *notifier;
    const SipRecord *record;
    SipText identities;
    SipDialog dialog;
    SipText event; /* including any id parameter */
    uint32_t version;
    int64_t expiry_ns;
    SipTimer timer;
    const char *end_reason; /* NULL until the final NOTIFY is built */
    SipRequest *request;
    SipText queued_notify; /* the latest NOTIFY, while an earlier one is pending (RFC 6665 4.2.2) */
} Subscription;

void sip_notifier_init(SipNotifier *notifier, SipStack *stack, SipText contact)
{
    *notifier = (SipNotifier){
        .stack = stack, .subject = sip_stack_new_subject(stack, "notifier"), .contact = contact};
}

static void subscription_free(Subscription *subscription)
{
    SipNotifier *notifier = subscription->notifier;
    SipPool *pool = notifier->stack->env->pool;

    g_queue_unlink(&notifier->subscriptions, &subscription->node);
    sip_hash_table_remove(&notifier->by_dialog, &subscription->dialog.link);
    sip_hash_table_remove(&notifier->by_record, &subscription->by_record);
    sip_request_detach(subscription->request);
    sip_timer_stop(&subscription->timer);
    sip_dialog_clear(&subscription->dialog, pool);
    sip_pool_clear_text(pool, &subscription->event);
    sip_pool_clear_text(pool, &subscription->queued_notify);
    sip_pool_release(pool, subscription, sizeof *subscription);
}

void sip_notifier_clear(SipNotifier *notifier)
{
    while (notifier->subscriptions.head != NULL) {
        subscription_free(notifier->subscriptions.head->data);
    }
    sip_hash_table_clear(&notifier->by_dialog);
    sip_hash_table_clear(&notifier->by_record);
}

static void on_outcome(void *user, const SipOutcome *outcome);

static void send_queued_notify(Subscription *subscription)
{
    SipStack *stack = subscription->notifier->stack;
    SipDialog *dialog = &subscription->dialog;
    SipWriter writer;

    sip_dialog_begin_request(dialog, &writer, SIP_METHOD_NOTIFY, ++dialog->local_cseq);
    sip_write(&writer, subscription->queued_notify);
    sip_pool_clear_text(stack->env->pool, &subscription->queued_notify);
    subscription->version++;

    SipOutgoingRequest outgoing = {.text = sip_writer_get_message(&writer),
                                   .next_hop = sip_dialog_get_next_hop(dialog)};

    subscription->request = sip_request_send(stack, &outgoing, on_outcome, subscription);
}

/* RFC 6665 4.2.2. Any other failure affects only that NOTIFY. */
static bool is_fatal_outcome(const SipOutcome *outcome)
{
    return outcome->kind != SIP_OUTCOME_RESPONSE || sip_status_ends_subscription(outcome->status);
}

static void on_outcome(void *user, const SipOutcome *outcome)
{
    Subscription *subscription = user;

    if (!outcome->is_last) {
        return;
    }
    subscription->request = NULL;
    if (!is_fatal_outcome(outcome) && subscription->queued_notify.length > 0) {
        send_queued_notify(subscription);
    } else if (is_fatal_outcome(outcome) || subscription->end_reason != NULL) {
        subscription_free(subscription);
    }
}

static void queue_notify(Subscription *subscription, const char *end_reason)
{
    SipEnv *env = subscription->notifier->stack->env;
    SipWriter document;
    SipWriter content;

    sip_writer_init(&content);
    SIP_APPEND(&content, "Contact: <", subscription->notifier->contact, ">\r\n");
    sip_write_header(&content, SIP_HEADER_EVENT, subscription->event);
    if (end_reason != NULL) {
        subscription->end_reason = end_reason;
        sip_timer_stop(&subscription->timer);
        SIP_APPEND(&content, "Subscription-State: terminated;reason=", end_reason, "\r\n");
    } else {
        SIP_APPEND(&content, "Subscription-State: active;expires=",
                   (subscription->expiry_ns - env->get_time_ns(env)) / SIP_SECOND, "\r\n");
    }
    sip_writer_init(&document);
    sip_write_reginfo(&document, subscription->record, subscription->identities,
                      subscription->version);
    sip_write_body(&content, SIP_TEXT("application/reginfo+xml"),
                   sip_writer_get_message(&document));
    sip_pool_set_text(env->pool, &subscription->queued_notify, sip_writer_get_text(&content));
    if (subscription->request == NULL) {
        send_queued_notify(subscription);
    }
}

static void on_expiry(SipTimer *timer)
{
    queue_notify(SIP_CONTAINER_OF(timer, Subscription, timer), "timeout");
}

/* RFC 6665 4.2.1.1 and 4.2.1.4 */
static void accept_subscribe(Subscription *subscription, SipServer *server,
                             const SipMessage *request)
{
    SipNotifier *notifier = subscription->notifier;
    SipEnv *env = notifier->stack->env;
    uint32_t expires_s = DEFAULT_EXPIRES_S;
    SipWriter headers;

    sip_message_get_number(request, SIP_HEADER_EXPIRES, &expires_s);
    sip_writer_init(&headers);
    sip_copy_headers(&headers, request, SIP_HEADER_RECORD_ROUTE);
    SIP_APPEND(&headers, "Contact: <", notifier->contact, ">\r\n");
    sip_write_number_header(&headers, SIP_HEADER_EXPIRES, expires_s);
    sip_server_reply(server, SIP_STATUS_OK, NULL, sip_writer_get_text(&headers));
    if (expires_s > 0) {
        subscription->expiry_ns = env->get_time_ns(env) + expires_s * SIP_SECOND;
        sip_timer_start(&subscription->timer, &notifier->subject, SIP_TIMER_NOTIFIER,
                        expires_s * SIP_SECOND, on_expiry);
    }
    queue_notify(subscription, expires_s > 0 ? NULL : "timeout");
}

void sip_notifier_subscribe(SipNotifier *notifier, SipServer *server, const SipMessage *request,
                            const SipRecord *record, SipText identities)
{
    SipPool *pool = notifier->stack->env->pool;
    Subscription *subscription = sip_pool_alloc(pool, sizeof *subscription);

    subscription->node.data = subscription;
    subscription->notifier = notifier;
    subscription->record = record;
    subscription->identities = identities;
    sip_dialog_init_incoming(&subscription->dialog, pool, request, sip_server_get_tag(server));
    sip_pool_set_text(pool, &subscription->event,
                      sip_message_get_header(request, SIP_HEADER_EVENT));
    g_queue_push_tail_link(&notifier->subscriptions, &subscription->node);
    sip_dialog_index_add(&notifier->by_dialog, &subscription->dialog);
    sip_hash_table_add(&notifier->by_record, &subscription->by_record,
                       sip_text_hash(record->key, 0));
    accept_subscribe(subscription, server, request);
}

void sip_notifier_refresh(SipNotifier *notifier, SipServer *server, const SipMessage *request)
{
    SipDialog *dialog = sip_dialog_index_find(&notifier->by_dialog, request);
    Subscription *subscription =
        dialog != NULL ? SIP_CONTAINER_OF(dialog, Subscription, dialog) : NULL;

    if (subscription == NULL || subscription->end_reason != NULL) {
        sip_server_reply(server, SIP_STATUS_DOES_NOT_EXIST, NULL, SIP_TEXT(""));
    } else if (!sip_dialog_update_remote_cseq(dialog, request)) {
        sip_server_reply(server, SIP_STATUS_SERVER_INTERNAL_ERROR, NULL, SIP_TEXT(""));
    } else {
        sip_dialog_refresh_target(dialog, notifier->stack->env->pool, request);
        accept_subscribe(subscription, server, request);
    }
}

/* TS 24.229 5.4.2.1.2: a subscription ends with its subscriber's binding or the last binding. */
static bool has_lost_binding(const Subscription *subscription)
{
    bool has_active = false;
    SipUri target;

    for (const SipBinding *binding = subscription->record->bindings; binding != NULL;
         binding = binding->next) {
        if (!sip_binding_has_ended(binding)) {
            has_active = true;
        } else if (sip_uri_parse(subscription->dialog.target, &target) &&
                   sip_uri_matches(&target, binding->uri)) {
            return true;
        }
    }
    return !has_active;
}

void sip_notifier_publish(SipNotifier *notifier, const SipRecord *record)
{
    SIP_HASH_TABLE_FOR_EACH (Subscription, subscription, by_record, &notifier->by_record,
                             sip_text_hash(record->key, 0)) {
        if (subscription->record == record && subscription->end_reason == NULL) {
            queue_notify(subscription, has_lost_binding(subscription) ? "noresource" : NULL);
        }
    }
}
