#include "stack/ua/register/registration.h"

#include "stack/dialog/routing.h"
#include "stack/message/grant.h"
#include "stack/ua/core/discovery.h"
#include "stack/ua/core/security.h"
#include "stack/ua/register/subscription.h"

constexpr int MAX_RETRIES = 3; /* after 423 and Retry-After */
constexpr int LONG_EXPIRY_S = 1200;
constexpr int REFRESH_MARGIN_S = 600;

struct SipRegistration {
    SipUa *ua;
    SipSubject subject;
    SipRegistrationInfo info;
    SipDialog dialog; /* one Call-ID for every REGISTER (RFC 3261 10.2.4) */
    SipCredentials credentials;
    uint32_t requested_expires_s;
    bool is_enabled;
    bool is_busy;     /* a REGISTER is pending, or delayed by Retry-After */
    bool is_removing; /* that REGISTER has an expiry of 0 */
    SipAuthAttempts attempts;
    unsigned retry_count;
    unsigned tried_proxy_count;
    bool has_failed_over; /* to another server of the same name */
    SipDiscoveryWaiter discovery;
    SipTimer timer;
};

int64_t sip_get_refresh_delay_ns(uint32_t expires_s)
{
    return expires_s <= LONG_EXPIRY_S ? expires_s * SIP_SECOND / 2
                                      : (expires_s - REFRESH_MARGIN_S) * SIP_SECOND;
}

static void set_state(SipRegistration *registration, SipRegistrationState state, const char *cause)
{
    SipRegistrationState old_state = registration->info.state;
    bool has_ended = state == SIP_REGISTRATION_UNREGISTERED || state == SIP_REGISTRATION_FAILED;

    registration->info.state = state;
    registration->info.cause = has_ended ? cause : NULL;
    if (state != old_state) {
        sip_trace_state(&registration->subject, sip_registration_state_get_name(old_state),
                        sip_registration_state_get_name(state), cause);
    }
}

/* TS 24.229 5.1.1.2.2 and 5.1.1.2.3: the private identity, with an empty nonce and response. */
static void write_initial_authorization(const SipUaConfig *config, SipWriter *headers)
{
    SipUri registrar;

    if (!sip_uri_parse(config->registrar, &registrar)) {
        return;
    }
    sip_write_header_name(headers, SIP_HEADER_AUTHORIZATION);
    sip_digest_write_credentials(headers, &(SipDigestChallenge){.realm = registrar.host},
                                 &(SipDigestRequest){.username = config->username,
                                                     .uri = config->registrar,
                                                     .has_no_response = true});
    sip_write_line_end(headers);
}

static void on_outcome(void *user, const SipOutcome *outcome);

static void send_register(SipRegistration *registration)
{
    SipUa *ua = registration->ua;
    SipWriter headers;

    sip_writer_init(&headers);
    sip_ua_write_contact(ua, &headers);
    sip_write_number_header(&headers, SIP_HEADER_EXPIRES,
                            registration->is_removing ? 0 : registration->requested_expires_s);
    if (!sip_security_write_authorization(ua, &headers) &&
        ua->config->sends_initial_authorization && registration->credentials.first == NULL) {
        write_initial_authorization(ua->config, &headers);
    }
    sip_ua_set_route(ua, &registration->dialog, SIP_NO_TEXT);

    SipUaRequest request = {
        .dialog = &registration->dialog,
        .method = SIP_METHOD_REGISTER,
        .headers = sip_writer_get_text(&headers),
        .credentials = &registration->credentials,
    };

    sip_ua_send_request(ua, &request, on_outcome, registration);
}

static void send_first_attempt(SipRegistration *registration)
{
    registration->attempts = (SipAuthAttempts){};
    sip_security_begin(registration->ua);
    send_register(registration);
}

static void on_discovered(void *user, const char *failure);

/* RFC 3261 10.2: one REGISTER at a time. finish_registration() handles a request made meanwhile. */
static void start_registration(SipRegistration *registration, const char *cause)
{
    if (registration->is_busy) {
        return;
    }
    sip_timer_stop(&registration->timer);
    registration->is_busy = true;
    registration->is_removing = !registration->is_enabled;
    registration->retry_count = 0;
    registration->tried_proxy_count = 1;
    registration->has_failed_over = false;
    if (registration->is_removing) {
        set_state(registration, SIP_REGISTRATION_UNREGISTERING, cause);
    } else if (registration->info.state != SIP_REGISTRATION_REGISTERED) {
        set_state(registration, SIP_REGISTRATION_REGISTERING, cause);
    }
    if (!sip_discovery_wait(registration->ua, &registration->discovery, on_discovered,
                            registration)) {
        send_first_attempt(registration);
    }
}

static void on_refresh_due(SipTimer *timer)
{
    start_registration(SIP_CONTAINER_OF(timer, SipRegistration, timer), "refresh");
}

static void on_retry_due(SipTimer *timer)
{
    send_first_attempt(SIP_CONTAINER_OF(timer, SipRegistration, timer));
}

static void set_granted_expiry(SipRegistration *registration, uint32_t expires_s)
{
    registration->info.expires_s = expires_s;
    sip_timer_start(&registration->timer, &registration->subject, SIP_TIMER_REGISTRATION,
                    sip_get_refresh_delay_ns(expires_s), on_refresh_due);
}

static void clear_binding(SipRegistration *registration)
{
    SipUa *ua = registration->ua;

    sip_timer_stop(&registration->timer);
    sip_security_finish(ua, false);
    sip_security_deactivate(ua);
    sip_subscription_stop_refreshing(ua);
    sip_ua_unpin_server(ua);
    sip_credentials_clear(&registration->credentials, ua->env->pool);
    sip_pool_clear_text(ua->env->pool, &ua->service_route);
    registration->info.expires_s = 0;
}

static void finish_registration(SipRegistration *registration, SipRegistrationState state,
                                const char *cause)
{
    bool was_toggled = registration->is_enabled == registration->is_removing;

    registration->is_busy = false;
    if (state != SIP_REGISTRATION_REGISTERED) {
        clear_binding(registration);
    }
    set_state(registration, state, cause);
    if (was_toggled && registration->is_enabled != (state == SIP_REGISTRATION_REGISTERED)) {
        start_registration(registration, "user");
    } else if (state == SIP_REGISTRATION_REGISTERED &&
               registration->ua->config->subscribes_to_reg) {
        sip_subscription_start(registration->ua);
    }
}

static void on_discovered(void *user, const char *failure)
{
    SipRegistration *registration = user;

    if (!registration->is_enabled) {
        finish_registration(registration, SIP_REGISTRATION_UNREGISTERED, "user");
    } else if (failure != NULL) {
        finish_registration(registration, SIP_REGISTRATION_FAILED, failure);
    } else {
        send_first_attempt(registration);
    }
}

/* TS 24.229 5.1.1.2.1: an unlisted identity is barred, and the first listed is the default. */
static void read_identities(SipUa *ua, const SipMessage *response)
{
    SipValues values = sip_message_get_values(response, SIP_HEADER_P_ASSOCIATED_URI);
    SipText identity = SIP_NO_TEXT;
    SipNameAddr listed;
    SipText value;

    while (sip_values_next(&values, &value) && sip_name_addr_parse(value, &listed)) {
        if (sip_uri_matches(&listed.uri, ua->config->identity)) {
            identity = SIP_NO_TEXT;
            break;
        }
        if (identity.length == 0) {
            identity = listed.uri.text;
        }
    }
    sip_pool_set_text(ua->env->pool, &ua->default_identity, identity);
}

static void handle_2xx(SipRegistration *registration, const SipMessage *response)
{
    SipUa *ua = registration->ua;
    SipWriter text;

    sip_security_finish(ua, true);
    if (registration->is_removing) {
        finish_registration(registration, SIP_REGISTRATION_UNREGISTERED, "user");
        return;
    }
    SipUri contact = sip_ua_get_contact_uri(ua, &text);
    uint32_t expires_s =
        sip_get_granted_expiry_s(response, &contact, registration->requested_expires_s);

    if (expires_s == 0) {
        finish_registration(registration, SIP_REGISTRATION_FAILED, "no_binding");
        return;
    }
    sip_routes_store(ua->env->pool, &ua->service_route, response, SIP_HEADER_SERVICE_ROUTE);
    read_identities(ua, response);
    set_granted_expiry(registration, expires_s);
    finish_registration(registration, SIP_REGISTRATION_REGISTERED, "2xx");
}

static const char *get_failure_name(SipSecurityResult result)
{
    static const char *const names[] = {
        [SIP_SECURITY_UNANSWERABLE] = "challenge_unanswerable",
        [SIP_SECURITY_MAC_FAILURE] = "mac_failure",
        [SIP_SECURITY_SYNC_FAILURE] = "sync_failure",
        [SIP_SECURITY_REJECTED] = "credentials_refused",
        [SIP_SECURITY_NO_AGREEMENT] = "no_security_agreement",
    };

    return names[result];
}

static void handle_challenge(SipRegistration *registration, const SipOutcome *outcome)
{
    SipUa *ua = registration->ua;
    SipSecurityResult result = SIP_SECURITY_UNANSWERABLE;

    if (ua->config->auth == SIP_AUTH_AKA) {
        result = sip_security_process_challenge(ua, outcome);
    } else {
        SipChallengeResult digest = sip_ua_process_challenge(ua, &registration->credentials,
                                                             outcome, &registration->attempts);

        if (digest != SIP_CHALLENGE_UNANSWERABLE) {
            result =
                digest == SIP_CHALLENGE_ACCEPTED ? SIP_SECURITY_ANSWERED : SIP_SECURITY_REJECTED;
        }
    }
    if (result == SIP_SECURITY_ANSWERED) {
        send_register(registration);
    } else {
        finish_registration(registration, SIP_REGISTRATION_FAILED, get_failure_name(result));
    }
}

/* RFC 3261 10.2.8 and 20.33 */
static bool retry_if_requested(SipRegistration *registration, const SipMessage *response)
{
    uint32_t seconds = 0;

    if (response == NULL || registration->is_removing ||
        registration->retry_count++ >= MAX_RETRIES) {
        return false;
    }
    if (response->status == SIP_STATUS_INTERVAL_TOO_BRIEF &&
        sip_message_get_number(response, SIP_HEADER_MIN_EXPIRES, &seconds) &&
        seconds > registration->requested_expires_s) {
        registration->requested_expires_s = seconds;
        registration->attempts = (SipAuthAttempts){};
        send_register(registration);
        return true;
    }
    if (sip_message_get_number(response, SIP_HEADER_RETRY_AFTER, &seconds)) {
        sip_security_finish(registration->ua, false);
        sip_timer_start(&registration->timer, &registration->subject, SIP_TIMER_RETRY_AFTER,
                        seconds * SIP_SECOND, on_retry_due);
        return true;
    }
    return false;
}

/*
 * TS 24.229 5.1.1.2.1 and 5.1.1.4.1: fails over to the next server or proxy. If the network has
 * lost the binding, replaces the refresh with an initial registration.
 */
static bool restart_registration(SipRegistration *registration, const SipOutcome *outcome)
{
    SipUa *ua = registration->ua;
    unsigned status = outcome->status;
    bool is_unreachable = outcome->response == NULL || status == SIP_STATUS_SERVICE_UNAVAILABLE;
    bool is_binding_lost = status == SIP_STATUS_REQUEST_TIMEOUT || status == SIP_STATUS_FORBIDDEN ||
                           status == SIP_STATUS_SERVER_INTERNAL_ERROR ||
                           status == SIP_STATUS_SERVER_TIMEOUT;

    if (registration->is_removing || !registration->is_enabled) {
        return false;
    }
    if (is_unreachable && ua->server.has_alternates && !registration->has_failed_over) {
        registration->has_failed_over = true;
        ua->failed_server = ua->server.address;
    } else if (is_unreachable && registration->tried_proxy_count < sip_ua_get_proxies(ua).count) {
        registration->tried_proxy_count++;
        ua->proxy_index = (ua->proxy_index + 1) % sip_ua_get_proxies(ua).count;
    } else if (!is_binding_lost || registration->info.state != SIP_REGISTRATION_REGISTERED) {
        return false;
    }
    clear_binding(registration);
    set_state(registration, SIP_REGISTRATION_REGISTERING, "starting over");
    send_first_attempt(registration);
    return true;
}

static const char *get_failure_cause(const SipRegistration *registration, const SipOutcome *outcome)
{
    bool has_answered =
        registration->attempts.count > 0 || sip_security_has_answered(registration->ua);

    if (outcome->response == NULL) {
        return outcome->kind == SIP_OUTCOME_TIMEOUT ? "timeout" : "transport_error";
    }
    if (outcome->status == SIP_STATUS_FORBIDDEN && has_answered) {
        return get_failure_name(sip_security_get_failure(registration->ua));
    }
    return "rejected";
}

static void on_outcome(void *user, const SipOutcome *outcome)
{
    SipRegistration *registration = user;

    if (!outcome->is_last) {
        return;
    }
    registration->info.status = outcome->status;
    if (sip_status_is_success(outcome->status) || sip_status_is_challenge(outcome->status)) {
        sip_ua_pin_server(registration->ua, outcome);
    }
    if (sip_status_is_success(outcome->status)) {
        handle_2xx(registration, outcome->response);
    } else if (sip_status_is_challenge(outcome->status)) {
        handle_challenge(registration, outcome);
    } else if (!restart_registration(registration, outcome) &&
               !retry_if_requested(registration, outcome->response)) {
        finish_registration(registration, SIP_REGISTRATION_FAILED,
                            get_failure_cause(registration, outcome));
    }
}

void sip_ua_register(SipUa *ua)
{
    if (ua->registration == NULL) {
        SipRegistration *registration = sip_pool_alloc(ua->env->pool, sizeof *registration);

        registration->ua = ua;
        registration->subject = sip_stack_new_subject(&ua->stack, "registration");
        registration->requested_expires_s = ua->config->register_expires_s;
        sip_dialog_init_outgoing(&registration->dialog, ua->env, ua->config->identity,
                                 ua->config->identity);
        sip_pool_set_text(ua->env->pool, &registration->dialog.target, ua->config->registrar);
        ua->registration = registration;
    }
    ua->registration->is_enabled = true;
    start_registration(ua->registration, "user");
}

void sip_ua_unregister(SipUa *ua)
{
    SipRegistration *registration = ua->registration;

    if (registration == NULL) {
        return;
    }
    registration->is_enabled = false;
    if (registration->info.state == SIP_REGISTRATION_REGISTERED) {
        start_registration(registration, "user");
    }
}

/* While a REGISTER is pending, its outcome supersedes a NOTIFY. */
static bool is_registered_and_idle(const SipRegistration *registration)
{
    return registration != NULL && !registration->is_busy &&
           registration->info.state == SIP_REGISTRATION_REGISTERED;
}

void sip_registration_handle_termination(SipUa *ua, bool must_reregister)
{
    if (!is_registered_and_idle(ua->registration)) {
        return;
    }
    clear_binding(ua->registration);
    set_state(ua->registration, SIP_REGISTRATION_UNREGISTERED, "network");
    if (must_reregister) {
        start_registration(ua->registration, "network");
    }
}

void sip_registration_handle_shortening(SipUa *ua, uint32_t expires_s)
{
    if (is_registered_and_idle(ua->registration)) {
        set_granted_expiry(ua->registration, expires_s);
    }
}

SipRegistrationInfo sip_ua_get_registration(const SipUa *ua)
{
    SipRegistrationInfo info =
        ua->registration != NULL ? ua->registration->info : (SipRegistrationInfo){};

    info.is_subscribed = sip_subscription_is_active(ua);
    return info;
}

const char *sip_registration_state_get_name(SipRegistrationState state)
{
    static const char *const names[] = {
        [SIP_REGISTRATION_UNREGISTERED] = "unregistered",
        [SIP_REGISTRATION_REGISTERING] = "registering",
        [SIP_REGISTRATION_REGISTERED] = "registered",
        [SIP_REGISTRATION_UNREGISTERING] = "unregistering",
        [SIP_REGISTRATION_FAILED] = "failed",
    };

    return names[state];
}

void sip_registration_free(SipUa *ua)
{
    SipRegistration *registration = g_steal_pointer(&ua->registration);

    if (registration != NULL) {
        sip_timer_stop(&registration->timer);
        sip_discovery_cancel_wait(ua, &registration->discovery);
        sip_dialog_clear(&registration->dialog, ua->env->pool);
        sip_credentials_clear(&registration->credentials, ua->env->pool);
        sip_pool_release(ua->env->pool, registration, sizeof *registration);
    }
}
