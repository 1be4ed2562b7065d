/* An outgoing re-INVITE or UPDATE (RFC 3261 14.1, RFC 3311 5.1 and 5.3, RFC 6337 4.3). */
#include "stack/ua/call/call_private.h"

constexpr int MAX_FAILED_CHANGES = 8;
constexpr int GLARE_STEP_MS = 10;
constexpr int OWNER_GLARE_MIN_MS = 2100;
constexpr int OWNER_GLARE_MAX_MS = 4000;
constexpr int PEER_GLARE_MAX_MS = 2000;

/* No transaction timer ends Proceeding. This exceeds the time for a user to approve a change. */
#define PROCEEDING_TIMEOUT_NS (180 * SIP_SECOND)

static bool has_media_change(const SipChange *change)
{
    return change->sets_direction || change->offer_flags != 0;
}

/* Combines two changes into one request. `newer` wins a conflict. */
static SipChange merge_changes(const SipChange *older, const SipChange *newer)
{
    const unsigned video_flags = SIP_OFFER_ADD_VIDEO | SIP_OFFER_REMOVE_VIDEO;
    SipChange merged = *newer;

    if (!newer->sets_direction) {
        merged.sets_direction = older->sets_direction;
        merged.direction = older->direction;
    }
    if ((newer->offer_flags & video_flags) == 0) {
        merged.offer_flags |= older->offer_flags;
    }
    merged.omits_offer = newer->omits_offer && !has_media_change(&merged);
    return merged;
}

static void set_pending_change(SipLeg *leg, SipChange change)
{
    leg->change = change;
    leg->has_pending_change = true;
}

void sip_change_enqueue(SipLeg *leg, const SipChange *change)
{
    set_pending_change(leg,
                       leg->has_pending_change ? merge_changes(&leg->change, change) : *change);
    leg->failed_change_count = 0;
}

static void on_delay_expiry(SipTimer *timer)
{
    SipCall *call = SIP_CONTAINER_OF(timer, SipLegTimers, change_delay)->leg->call;

    sip_call_enter(call);
    sip_call_leave(call);
}

/* RFC 3261 14.1: the owner of the Call-ID waits longer, so that its peer retries first. */
static int64_t draw_glare_delay_ns(const SipCall *call)
{
    SipEnv *env = call->ua->env;
    unsigned min_ms = call->info.is_caller ? OWNER_GLARE_MIN_MS : 0;
    unsigned max_ms = call->info.is_caller ? OWNER_GLARE_MAX_MS : PEER_GLARE_MAX_MS;
    int64_t steps = (int64_t)(env->get_random(env) % ((max_ms - min_ms) / GLARE_STEP_MS + 1));

    return (min_ms + steps * GLARE_STEP_MS) * SIP_MILLISECOND;
}

/* Starts any retry delay. Returns whether the change is to be retried. */
static bool schedule_retry(const SipLegRequest *request, const SipMessage *response)
{
    SipLeg *leg = request->leg;
    const SipSubject *subject = &leg->call->subject;
    bool is_temporary = response->status == SIP_STATUS_SERVER_INTERNAL_ERROR ||
                        response->status == SIP_STATUS_SERVICE_UNAVAILABLE;
    uint32_t seconds = 0;

    if (response->status == SIP_STATUS_SESSION_INTERVAL_TOO_SMALL) {
        return sip_session_handle_422(response, request->requested_interval_s,
                                      &leg->session.min_interval_s);
    }
    if (is_temporary && sip_message_get_number(response, SIP_HEADER_RETRY_AFTER, &seconds)) {
        sip_timer_start(&sip_leg_get_timers(leg)->change_delay, subject, SIP_TIMER_RETRY_AFTER,
                        seconds * SIP_SECOND, on_delay_expiry);
        return true;
    }
    /* A 500 without Retry-After means that the request arrived out of order (RFC 3261 12.2.2). */
    if (response->status == SIP_STATUS_REQUEST_PENDING ||
        response->status == SIP_STATUS_SERVER_INTERNAL_ERROR) {
        sip_timer_start(&sip_leg_get_timers(leg)->change_delay, subject, SIP_TIMER_GLARE,
                        draw_glare_delay_ns(leg->call), on_delay_expiry);
        return true;
    }
    return false;
}

static void handle_failure(SipLegRequest *request, const SipOutcome *outcome)
{
    SipLeg *leg = request->leg;

    if (request->progress.has_offer && !request->progress.is_negotiated) {
        leg->offer = SIP_OFFER_NONE;
        sip_media_roll_back(&leg->media, &request->media_before);
    }
    if (!sip_leg_is_open(leg) || sip_leg_fail_if_lost(leg, outcome)) {
        return;
    }
    if (++leg->failed_change_count < MAX_FAILED_CHANGES && outcome->response != NULL &&
        schedule_retry(request, outcome->response)) {
        set_pending_change(leg, leg->has_pending_change
                                    ? merge_changes(&request->change, &leg->change)
                                    : request->change);
        return;
    }
    leg->failed_change_count = MAX_FAILED_CHANGES;
    if (leg->state == SIP_LEG_EARLY) {
        /* Without this offer the preconditions can never be met. */
        sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, outcome->response);
    }
}

static void handle_2xx(SipLegRequest *request, const SipMessage *response)
{
    SipLeg *leg = request->leg;

    if (request->progress.ack_branch == 0) {
        sip_dialog_refresh_target(&leg->dialog, sip_leg_get_pool(leg), response);
    }
    if (request->method == SIP_METHOD_INVITE) {
        if (!sip_progress_handle_2xx(&request->progress, leg, response,
                                     request->credential_lines)) {
            return;
        }
    } else if (request->progress.has_offer &&
               !sip_leg_process_answer(leg, sip_message_get_sdp(response))) {
        sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, NULL);
    }
    leg->failed_change_count = 0;
    if (request->is_refresh) {
        sip_session_start(leg, sip_session_read_response(response, request->requested_interval_s));
    }
}

static void on_proceeding_timeout(SipTimer *timer)
{
    sip_request_cancel(SIP_CONTAINER_OF(timer, SipLegRequest, proceeding_timer)->request,
                       SIP_NO_TEXT);
}

static void handle_1xx(SipLegRequest *request, const SipMessage *response)
{
    SipLeg *leg = request->leg;

    if (request->method != SIP_METHOD_INVITE || !sip_leg_is_open(leg)) {
        return;
    }
    sip_timer_start(&request->proceeding_timer, &leg->call->subject, SIP_TIMER_REINVITE,
                    PROCEEDING_TIMEOUT_NS, on_proceeding_timeout);
    if (response->status != SIP_STATUS_TRYING) {
        sip_progress_handle_1xx(&request->progress, leg, response);
    }
}

static void on_outcome(SipLegRequest *request, const SipOutcome *outcome)
{
    if (sip_status_is_provisional(outcome->status)) {
        handle_1xx(request, outcome->response);
    } else if (sip_status_is_success(outcome->status)) {
        handle_2xx(request, outcome->response);
    } else {
        handle_failure(request, outcome);
    }
}

/* RFC 4028 7.4: a pure refresh is an UPDATE without an offer, if the peer allows UPDATE. */
static SipChange select_method(const SipLeg *leg, SipChange change)
{
    if (change.method != SIP_METHOD_OTHER) {
        return change;
    }
    if (!has_media_change(&change) && leg->peer_allows_update) {
        return (SipChange){.method = SIP_METHOD_UPDATE, .omits_offer = true};
    }
    change.method = SIP_METHOD_INVITE;
    return change;
}

static uint32_t write_headers(const SipLeg *leg, SipWriter *headers)
{
    const SipUa *ua = leg->call->ua;
    const SipSessionTimer *session = &leg->session;
    uint32_t interval_s = MAX(session->params.interval_s, session->min_interval_s);

    sip_writer_init(headers);
    sip_ua_write_contact(ua, headers);
    sip_ua_write_allow(ua, headers);
    if (leg->state == SIP_LEG_EARLY) {
        return 0;
    }
    sip_session_write_request(headers, interval_s, session->min_interval_s, &session->params);
    return interval_s;
}

static void send_change(SipLeg *leg, SipChange change)
{
    SipMedia before = leg->media;
    SipWriter headers;
    SipWriter offer;
    uint32_t interval_s = write_headers(leg, &headers);

    sip_writer_init(&offer);
    if (change.sets_direction) {
        sip_media_set_direction(&leg->media, change.direction);
    }
    if (!change.omits_offer) {
        sip_media_write_offer(&leg->media, change.offer_flags, &offer);
        leg->offer = SIP_OFFER_SENT;
    }
    SipLegRequest *request = sip_leg_request_start(
        leg, change.method, sip_writer_get_text(&headers), sip_writer_get_text(&offer), on_outcome);

    request->change = change;
    request->media_before = before;
    request->is_refresh = leg->state == SIP_LEG_CONFIRMED;
    request->requested_interval_s = interval_s;
}

/* Whether no offer, INVITE, UPDATE or PRACK is pending in either direction. */
static bool is_idle(const SipLeg *leg)
{
    return leg->has_session && leg->offer == SIP_OFFER_NONE && leg->retransmitters == NULL &&
           (leg->unacked_rseq == 0 || leg->state == SIP_LEG_CONFIRMED) &&
           (leg->timers == NULL || !sip_timer_is_running(&leg->timers->change_delay)) &&
           sip_leg_find_pending(leg, SIP_METHOD_INVITE) == NULL &&
           sip_leg_find_pending(leg, SIP_METHOD_UPDATE) == NULL &&
           sip_leg_find_pending(leg, SIP_METHOD_PRACK) == NULL;
}

void sip_change_advance(SipLeg *leg)
{
    if (leg->has_pending_change && is_idle(leg)) {
        leg->has_pending_change = false;
        send_change(leg, select_method(leg, leg->change));
    } else if (sip_media_needs_offer(&leg->media) &&
               leg->failed_change_count < MAX_FAILED_CHANGES && is_idle(leg)) {
        /* RFC 3312 7 */
        send_change(leg, (SipChange){.method = SIP_METHOD_UPDATE});
    }
}
