#include "stack/ua/register/subscription.h"

#include "stack/ua/register/reginfo.h"
#include "stack/ua/register/registration.h"

constexpr int REQUESTED_EXPIRES_S = 600000; /* TS 24.229 5.1.1.3 */

struct SipSubscription {
    SipUa *ua;
    SipSubject subject;
    SipDialog dialog;
    SipCredentials credentials;
    SipAuthAttempts attempts;
    SipRequest *request;
    uint32_t first_cseq; /* of the SUBSCRIBE that created the dialog */
    unsigned notify_count;
    bool is_active; /* a NOTIFY has been received */
    bool is_ending;
    uint32_t expires_s;
    SipTimer timer_n;
    SipTimer refresh; /* also times the expiry once a refresh is sent */
};

static const char *get_state_name(const SipSubscription *subscription)
{
    return subscription->is_active ? "active" : "notify_wait";
}

void sip_subscription_free(SipUa *ua)
{
    SipSubscription *subscription = g_steal_pointer(&ua->subscription);

    if (subscription == NULL) {
        return;
    }
    sip_request_detach(subscription->request);
    sip_timer_stop(&subscription->timer_n);
    sip_timer_stop(&subscription->refresh);
    sip_dialog_clear(&subscription->dialog, ua->env->pool);
    sip_credentials_clear(&subscription->credentials, ua->env->pool);
    sip_pool_release(ua->env->pool, subscription, sizeof *subscription);
}

static void terminate_subscription(SipSubscription *subscription, const char *cause)
{
    sip_trace_state(&subscription->subject, get_state_name(subscription), "terminated", cause);
    sip_subscription_free(subscription->ua);
}

/* Replaces the subscription, if the UA is still registered. */
static void resubscribe(SipSubscription *subscription, const char *cause)
{
    SipUa *ua = subscription->ua;
    bool is_ending = subscription->is_ending;

    terminate_subscription(subscription, cause);
    if (!is_ending && sip_ua_get_registration(ua).state == SIP_REGISTRATION_REGISTERED) {
        sip_subscription_start(ua);
    }
}

static void on_timer_n(SipTimer *timer)
{
    terminate_subscription(SIP_CONTAINER_OF(timer, SipSubscription, timer_n), "Timer N");
}

static void on_expiry(SipTimer *timer)
{
    resubscribe(SIP_CONTAINER_OF(timer, SipSubscription, refresh), "expiry");
}

static void on_outcome(void *user, const SipOutcome *outcome);

static void send_subscribe(SipSubscription *subscription)
{
    SipUa *ua = subscription->ua;
    SipWriter headers;

    sip_writer_init(&headers);
    sip_ua_write_contact(ua, &headers);
    sip_write_header(&headers, SIP_HEADER_EVENT, SIP_TEXT("reg"));
    sip_write_number_header(&headers, SIP_HEADER_EXPIRES, REQUESTED_EXPIRES_S);
    sip_write_header(&headers, SIP_HEADER_ACCEPT, SIP_REGINFO_TYPE);

    SipUaRequest request = {
        .dialog = &subscription->dialog,
        .method = SIP_METHOD_SUBSCRIBE,
        .headers = sip_writer_get_text(&headers),
        .credentials = &subscription->credentials,
    };

    sip_request_detach(subscription->request);
    subscription->request = sip_ua_send_request(ua, &request, on_outcome, subscription);
    sip_timer_start(&subscription->timer_n, &subscription->subject, SIP_TIMER_N,
                    sip_timers_get_duration_ns(&ua->config->stack.timers, SIP_TIMER_N, false),
                    on_timer_n);
}

static void on_refresh_due(SipTimer *timer)
{
    SipSubscription *subscription = SIP_CONTAINER_OF(timer, SipSubscription, refresh);
    int64_t remaining_ns =
        subscription->expires_s * SIP_SECOND - sip_get_refresh_delay_ns(subscription->expires_s);

    sip_timer_start(timer, &subscription->subject, SIP_TIMER_SUBSCRIPTION, remaining_ns, on_expiry);
    subscription->attempts = (SipAuthAttempts){};
    send_subscribe(subscription);
}

static void set_expiry(SipSubscription *subscription, uint32_t expires_s)
{
    subscription->expires_s = expires_s;
    sip_timer_stop(&subscription->refresh);
    if (expires_s > 0 && !subscription->is_ending) {
        sip_timer_start(&subscription->refresh, &subscription->subject, SIP_TIMER_SUBSCRIPTION,
                        sip_get_refresh_delay_ns(expires_s), on_refresh_due);
    }
}

/* RFC 6665 4.4.1: the NOTIFY creates the dialog, because a 2xx may come from another fork. */
static void on_outcome(void *user, const SipOutcome *outcome)
{
    SipSubscription *subscription = user;
    uint32_t expires_s = REQUESTED_EXPIRES_S;

    if (!outcome->is_last) {
        return;
    }
    subscription->request = NULL;
    if (sip_status_is_success(outcome->status)) {
        sip_message_get_number(outcome->response, SIP_HEADER_EXPIRES, &expires_s);
        set_expiry(subscription, expires_s);
    } else if (sip_ua_process_challenge(subscription->ua, &subscription->credentials, outcome,
                                        &subscription->attempts) == SIP_CHALLENGE_ACCEPTED) {
        send_subscribe(subscription);
    } else if (subscription->is_active && outcome->status == SIP_STATUS_DOES_NOT_EXIST &&
               subscription->dialog.local_cseq > subscription->first_cseq) {
        /* TS 24.229 5.1.1.3 */
        resubscribe(subscription, "481");
    } else if (!subscription->is_active || sip_status_ends_subscription(outcome->status)) {
        terminate_subscription(subscription, "SUBSCRIBE failed");
    } else {
        sip_timer_stop(&subscription->timer_n);
    }
}

void sip_subscription_start(SipUa *ua)
{
    if (ua->subscription != NULL && !ua->subscription->is_ending) {
        return;
    }
    if (ua->subscription != NULL) {
        terminate_subscription(ua->subscription, "replaced");
    }
    SipSubscription *subscription = sip_pool_alloc(ua->env->pool, sizeof *subscription);

    ua->subscription = subscription;
    subscription->ua = ua;
    subscription->subject = sip_stack_new_subject(&ua->stack, "subscription");
    sip_trace_state(&subscription->subject, NULL, get_state_name(subscription), "SUBSCRIBE");
    sip_ua_init_dialog(ua, &subscription->dialog, sip_ua_get_identity(ua));
    send_subscribe(subscription);
}

void sip_subscription_stop_refreshing(SipUa *ua)
{
    if (ua->subscription != NULL) {
        ua->subscription->is_ending = true;
        sip_timer_stop(&ua->subscription->refresh);
    }
}

bool sip_subscription_is_active(const SipUa *ua)
{
    return ua->subscription != NULL && ua->subscription->is_active && !ua->subscription->is_ending;
}

/* RFC 6665 4.1.3 */
static void apply_subscription_state(SipSubscription *subscription, const SipMessage *notify)
{
    SipText params;
    SipText state =
        sip_value_split(sip_message_get_header(notify, SIP_HEADER_SUBSCRIPTION_STATE), &params);
    SipText value = SIP_NO_TEXT;
    uint32_t expires_s = 0;

    if (!sip_text_equal_caseless(state, SIP_TEXT("terminated"))) {
        if (sip_param_find(params, SIP_TEXT("expires"), &value) &&
            sip_text_to_number(value, &expires_s)) {
            set_expiry(subscription, expires_s);
        }
        return;
    }
    sip_param_find(params, SIP_TEXT("reason"), &value);
    bool can_resubscribe = sip_text_equal_caseless(value, SIP_TEXT("deactivated")) ||
                           sip_text_equal_caseless(value, SIP_TEXT("timeout"));

    /* Avoid a loop with a notifier that terminates each subscription in its first NOTIFY. */
    if (can_resubscribe && subscription->notify_count > 1) {
        resubscribe(subscription, "NOTIFY");
    } else {
        terminate_subscription(subscription, "NOTIFY");
    }
}

static unsigned accept_notify(SipSubscription *subscription, const SipMessage *notify)
{
    SipDialog *dialog = &subscription->dialog;
    SipPool *pool = subscription->ua->env->pool;

    if (!(subscription->is_active ? sip_dialog_matches(dialog, notify)
                                  : sip_dialog_matches_local_id(dialog, notify))) {
        return SIP_STATUS_DOES_NOT_EXIST;
    }
    if (!sip_message_has_header(notify, SIP_HEADER_SUBSCRIPTION_STATE)) {
        return SIP_STATUS_BAD_REQUEST;
    }
    if (!sip_dialog_update_remote_cseq(dialog, notify)) {
        return SIP_STATUS_SERVER_INTERNAL_ERROR;
    }
    if (subscription->is_active) {
        sip_dialog_refresh_target(dialog, pool, notify);
    } else {
        sip_dialog_establish(dialog, pool, notify);
        sip_trace_state(&subscription->subject, get_state_name(subscription), "active", "NOTIFY");
        subscription->is_active = true;
        subscription->first_cseq = dialog->local_cseq;
    }
    subscription->notify_count++;
    sip_timer_stop(&subscription->timer_n);
    return SIP_STATUS_OK;
}

void sip_subscription_handle_notify(SipUa *ua, SipServer *server, const SipMessage *notify)
{
    SipSubscription *subscription = ua->subscription;
    unsigned status =
        subscription != NULL ? accept_notify(subscription, notify) : SIP_STATUS_DOES_NOT_EXIST;
    SipWriter headers;

    sip_writer_init(&headers);
    if (status == SIP_STATUS_OK) {
        sip_ua_write_contact(ua, &headers);
    }
    sip_server_reply(server, status, NULL, sip_writer_get_text(&headers));
    if (status != SIP_STATUS_OK) {
        return;
    }
    SipBindingUpdate update =
        subscription->is_ending ? (SipBindingUpdate){} : sip_reginfo_read(ua, notify->body);

    if (update.kind == SIP_BINDING_SHORTENED) {
        sip_registration_handle_shortening(ua, update.expires_s);
    } else if (update.kind != SIP_BINDING_UNCHANGED) {
        sip_registration_handle_termination(ua, update.kind == SIP_BINDING_DEACTIVATED);
    }
    apply_subscription_state(subscription, notify);
}
