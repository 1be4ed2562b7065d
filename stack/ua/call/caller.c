/* The initial INVITE of an outgoing call: its attempts and forked dialogs (RFC 3261 13.2). */
#include "stack/ua/call/call_private.h"
#include "stack/ua/call/redirect.h"
#include "stack/ua/core/discovery.h"

constexpr int MAX_RETRIES = 3; /* after 422 and 503 */
constexpr int MAX_LEGS = 64;

struct SipCaller {
    SipCall *call;
    SipDialog dialog;    /* the template for each leg */
    SipRequest *request; /* NULL between attempts and after the last */
    SipMediaOrigin origin;
    SipMedia *media; /* the state after the offer; NULL once a leg has copied it */
    SipText credential_lines;
    SipAuthAttempts attempts;
    SipRedirects redirects;
    unsigned retry_count;
    SipTimer retry_delay;
    SipDiscoveryWaiter discovery;
    uint32_t requested_interval_s;
    uint32_t min_interval_s;
    bool has_offer;
    bool has_video;
    bool ends_with_bye;
};

static void on_outcome(void *user, const SipOutcome *outcome);

/* Rebuilt for each attempt and fork, so that it need not be stored for 64*T1 after a 2xx. */
static SipText build_offer(SipCaller *caller, SipWriter *offer)
{
    const SipUa *ua = caller->call->ua;

    if (caller->media == NULL) {
        caller->media = sip_pool_alloc(ua->env->pool, sizeof *caller->media);
    }
    sip_media_init(caller->media, &ua->config->media, caller->origin.session_id,
                   caller->origin.port);
    sip_writer_init(offer);
    if (caller->has_offer) {
        sip_media_write_offer(caller->media, caller->has_video ? SIP_OFFER_ADD_VIDEO : 0, offer);
    }
    return sip_writer_get_text(offer);
}

static void free_media(SipCaller *caller)
{
    if (caller->media != NULL) {
        sip_pool_release(caller->call->ua->env->pool, g_steal_pointer(&caller->media),
                         sizeof(SipMedia));
    }
}

static void send_invite(SipCaller *caller)
{
    SipUa *ua = caller->call->ua;
    SipWriter headers;
    SipWriter offer;

    caller->requested_interval_s = MAX(ua->config->session_expires_s, caller->min_interval_s);
    sip_writer_init(&headers);
    sip_ua_write_contact(ua, &headers);
    sip_ua_write_allow(ua, &headers);
    sip_write_header(&headers, SIP_HEADER_ACCEPT, SIP_SDP_TYPE);
    sip_ua_write_service(ua, &headers);
    sip_session_write_request(&headers, caller->requested_interval_s, caller->min_interval_s, NULL);

    SipUaRequest request = {
        .dialog = &caller->dialog,
        .method = SIP_METHOD_INVITE,
        .headers = sip_writer_get_text(&headers),
        .sdp = build_offer(caller, &offer),
        .credentials = &caller->call->credentials,
        .credential_lines = &caller->credential_lines,
    };

    caller->request = sip_ua_send_request(ua, &request, on_outcome, caller);
}

static void on_discovered(void *user, const char *failure)
{
    SipCaller *caller = user;
    SipCall *call = caller->call;

    sip_call_enter(call);
    if (failure != NULL) {
        call->info.status = SIP_STATUS_SERVICE_UNAVAILABLE;
        sip_call_end(call, SIP_END_TRANSPORT_ERROR, NULL);
    } else {
        sip_ua_set_route(call->ua, &caller->dialog, call->ua->service_route);
        send_invite(caller);
    }
    sip_call_leave(call);
}

SipCall *sip_call_start(SipUa *ua, const SipCallOptions *options)
{
    SipCall *call = sip_call_new(ua, true);
    SipCaller *caller = sip_pool_alloc(ua->env->pool, sizeof *caller);

    call->user = options->user;
    call->caller = caller;
    caller->call = call;
    sip_ua_init_dialog(ua, &caller->dialog, options->uri);
    caller->origin = sip_ua_new_media_origin(ua);
    caller->has_offer = !options->omits_offer;
    caller->has_video = options->has_video;
    if (!sip_discovery_wait(ua, &caller->discovery, on_discovered, caller)) {
        send_invite(caller);
    }
    return call;
}

void sip_caller_free(SipCaller *caller)
{
    SipPool *pool = caller->call->ua->env->pool;

    caller->call->caller = NULL;
    sip_request_detach(caller->request);
    sip_timer_stop(&caller->retry_delay);
    sip_discovery_cancel_wait(caller->call->ua, &caller->discovery);
    free_media(caller);
    sip_dialog_clear(&caller->dialog, pool);
    sip_redirects_clear(&caller->redirects, pool);
    sip_pool_clear_text(pool, &caller->credential_lines);
    sip_pool_release(pool, caller, sizeof *caller);
}

SipText sip_caller_get_call_id(const SipCaller *caller)
{
    return caller->dialog.call_id;
}

/* While its INVITE transaction exists, even a closed leg must acknowledge a 2xx. */
bool sip_caller_needs_leg(const SipCaller *caller, const SipLeg *leg)
{
    return caller->request != NULL && leg->progress.cseq == caller->dialog.local_cseq;
}

/* Returns the leg for the To tag of `response`, or NULL for a 1xx beyond MAX_LEGS. */
static SipLeg *find_or_add_leg(SipCaller *caller, const SipMessage *response)
{
    SipCall *call = caller->call;
    SipPool *pool = call->ua->env->pool;
    unsigned leg_count = 0;
    SipDialog dialog;
    SipWriter offer;

    for (SipLeg *leg = call->legs; leg != NULL; leg = leg->next, leg_count++) {
        if (sip_caller_needs_leg(caller, leg) &&
            sip_text_equal_caseless(leg->dialog.remote_tag, response->to.tag)) {
            return leg;
        }
    }
    if (leg_count >= MAX_LEGS && sip_status_is_provisional(response->status)) {
        return NULL;
    }
    sip_dialog_init_copy(&dialog, pool, &caller->dialog);
    sip_dialog_establish(&dialog, pool, response);
    if (caller->media == NULL) {
        build_offer(caller, &offer);
    }
    SipLeg *leg = sip_leg_new(call, &dialog, caller->media);

    free_media(caller);
    leg->progress =
        (SipProgress){.cseq = caller->dialog.local_cseq, .has_offer = caller->has_offer};
    leg->offer = leg->progress.has_offer ? SIP_OFFER_SENT : SIP_OFFER_NONE;
    return leg;
}

static void handle_1xx(SipCaller *caller, const SipMessage *response)
{
    bool creates_dialog = response->status != SIP_STATUS_TRYING && response->to.tag.length > 0;
    SipLeg *leg = creates_dialog ? find_or_add_leg(caller, response) : NULL;

    if (leg != NULL) {
        if (leg->state != SIP_LEG_EARLY) {
            return;
        }
        /* The first response of the dialog may have lacked Contact and Record-Route. */
        if (leg->progress.rseq == 0 && sip_message_has_header(response, SIP_HEADER_CONTACT)) {
            sip_dialog_establish(&leg->dialog, sip_leg_get_pool(leg), response);
        }
        sip_session_update_peer(leg, response);
        /* No CANCEL is sent in this mode, so a fork that responds after the hang-up needs a BYE. */
        leg->needs_bye |= caller->ends_with_bye;
        if (!sip_progress_handle_1xx(&leg->progress, leg, response)) {
            return;
        }
        if (response->status == SIP_STATUS_EARLY_DIALOG_TERMINATED) {
            /* RFC 6228 4 */
            sip_leg_close(leg);
        }
    }
    if (response->status == SIP_STATUS_RINGING) {
        sip_call_set_state(caller->call, SIP_CALL_RINGING, "180");
    }
}

/* RFC 3261 13.2.2.4: acknowledge every 2xx. The first establishes the call; others get a BYE. */
static void handle_2xx(SipCaller *caller, const SipMessage *response)
{
    SipCall *call = caller->call;
    SipLeg *leg = find_or_add_leg(caller, response);

    if (leg->progress.ack_branch == 0) {
        sip_dialog_establish(&leg->dialog, sip_leg_get_pool(leg), response);
        sip_session_update_peer(leg, response);
        if (!leg->has_seen_bye) {
            leg->state = SIP_LEG_CONFIRMED;
            leg->needs_bye |= call->leg != NULL;
        }
        if (call->leg == NULL) {
            call->leg = leg;
            call->info.status = response->status;
        }
    }
    if (!sip_progress_handle_2xx(&leg->progress, leg, response, caller->credential_lines) ||
        leg != call->leg) {
        return;
    }
    if (leg->needs_bye || leg->has_seen_bye) {
        sip_call_end(call, SIP_END_DIALOG_LOST, NULL);
    } else if (!sip_call_has_ended(call)) {
        sip_session_start(leg, sip_session_read_response(response, caller->requested_interval_s));
        sip_call_set_state(call, SIP_CALL_ESTABLISHED, "2xx");
    }
}

static void on_retry_due(SipTimer *timer)
{
    send_invite(SIP_CONTAINER_OF(timer, SipCaller, retry_delay));
}

/* RFC 3261 8.1.3.4 */
static bool try_next_target(SipCaller *caller, const SipOutcome *outcome)
{
    SipPool *pool = caller->call->ua->env->pool;
    unsigned status = outcome->status;

    if (status >= SIP_STATUS_BUSY_EVERYWHERE) {
        return false;
    }
    if (status < SIP_STATUS_BAD_REQUEST && status != SIP_STATUS_USE_PROXY &&
        status != SIP_STATUS_ALTERNATIVE_SERVICE) {
        sip_redirects_add(&caller->redirects, pool, outcome->response, caller->dialog.target);
    }
    SipText target = sip_redirects_select_next(&caller->redirects);

    if (target.length == 0) {
        return false;
    }
    sip_pool_set_text(pool, &caller->dialog.target, target);
    caller->attempts = (SipAuthAttempts){};
    send_invite(caller);
    return true;
}

/* RFC 3261 21.5.4, RFC 4028 7.3 */
static bool is_retryable(SipCaller *caller, const SipMessage *response, uint32_t *after_s)
{
    if (response->status == SIP_STATUS_SESSION_INTERVAL_TOO_SMALL) {
        return sip_session_handle_422(response, caller->requested_interval_s,
                                      &caller->min_interval_s);
    }
    return response->status == SIP_STATUS_SERVICE_UNAVAILABLE &&
           sip_message_get_number(response, SIP_HEADER_RETRY_AFTER, after_s);
}

/* RFC 3261 8.1.3.5 */
static bool retry_invite(SipCaller *caller, const SipOutcome *outcome)
{
    SipCall *call = caller->call;
    const SipMessage *response = outcome->response;
    uint32_t seconds = 0;

    if (sip_ua_process_challenge(call->ua, &call->credentials, outcome, &caller->attempts) ==
        SIP_CHALLENGE_ACCEPTED) {
        send_invite(caller);
        return true;
    }
    if (response == NULL || caller->retry_count == MAX_RETRIES ||
        !is_retryable(caller, response, &seconds)) {
        return try_next_target(caller, outcome);
    }
    caller->retry_count++;
    caller->attempts = (SipAuthAttempts){};
    if (seconds == 0) {
        send_invite(caller);
    } else {
        sip_timer_start(&caller->retry_delay, &call->subject, SIP_TIMER_RETRY_AFTER,
                        seconds * SIP_SECOND, on_retry_due);
    }
    return true;
}

/* RFC 3261 12.3 and 13.2.2.4: the early dialogs end with their INVITE. */
static void handle_last_outcome(SipCaller *caller, const SipOutcome *outcome)
{
    SipCall *call = caller->call;

    caller->request = NULL;
    for (SipLeg *leg = call->legs; leg != NULL; leg = leg->next) {
        if (leg->state == SIP_LEG_EARLY) {
            sip_leg_close(leg);
        }
        sip_pool_clear_text(sip_leg_get_pool(leg), &leg->progress.ack);
    }
    if (outcome->kind == SIP_OUTCOME_NO_MORE_2XX ||
        (!sip_call_has_ended(call) && retry_invite(caller, outcome))) {
        return;
    }
    call->info.status = outcome->status;
    sip_call_end(call, sip_outcome_get_call_end(outcome), outcome->response);
}

static void on_outcome(void *user, const SipOutcome *outcome)
{
    SipCaller *caller = user;
    SipCall *call = caller->call;

    sip_call_enter(call);
    if (outcome->is_last) {
        handle_last_outcome(caller, outcome);
    } else if (sip_status_is_provisional(outcome->status)) {
        handle_1xx(caller, outcome->response);
    } else {
        handle_2xx(caller, outcome->response);
    }
    sip_call_leave(call);
}

static void abandon_invite(SipCaller *caller)
{
    SipWriter headers;

    if (caller->ends_with_bye) {
        sip_request_abandon(caller->request);
        return;
    }
    sip_writer_init(&headers);
    sip_write_reason(&headers, sip_call_get_reason(caller->call));
    sip_request_cancel(caller->request, sip_writer_get_text(&headers));
}

void sip_caller_advance(SipCaller *caller)
{
    const SipCall *call = caller->call;

    if (caller->request == NULL) {
        bool is_waiting = sip_timer_is_running(&caller->retry_delay) ||
                          sip_discovery_is_waiting(&caller->discovery);

        if (sip_call_has_ended(call) || !is_waiting) {
            sip_caller_free(caller);
        }
    } else if (sip_call_has_ended(call) && call->leg == NULL) {
        abandon_invite(caller);
    }
}

void sip_call_hang_up_with_bye(SipCall *call)
{
    sip_call_enter(call);
    for (SipLeg *leg = call->legs; leg != NULL && call->caller != NULL; leg = leg->next) {
        if (leg->state == SIP_LEG_EARLY && !sip_call_has_ended(call)) {
            leg->needs_bye = true;
            call->caller->ends_with_bye = true;
        }
    }
    sip_call_end(call, SIP_END_HUNG_UP, NULL);
    sip_call_leave(call);
}
