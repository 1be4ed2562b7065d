/* Session timers (RFC 4028). */
#include "stack/message/append.h"
#include "stack/ua/call/call_private.h"

#define MAX_EARLY_BYE_NS (32 * SIP_SECOND)

static bool is_uas_refresher(const SipMessage *message)
{
    return sip_message_has_param(message, SIP_HEADER_SESSION_EXPIRES, "refresher", "uas");
}

static uint32_t get_header_number(const SipMessage *message, SipHeaderId id)
{
    uint32_t number = 0;

    return sip_message_get_number(message, id, &number) ? number : 0;
}

static void write_interval(SipWriter *writer, uint32_t interval_s, SipText refresher)
{
    SIP_APPEND(writer, "Session-Expires: ", interval_s, refresher.length > 0 ? ";refresher=" : "",
               refresher, "\r\n");
}

/* RFC 4028 7.1 and 7.4. A refresh keeps the roles of the current timer. */
void sip_session_write_request(SipWriter *writer, uint32_t interval_s, uint32_t min_interval_s,
                               const SipSessionParams *current)
{
    SipText refresher = SIP_NO_TEXT;

    if (current != NULL && current->interval_s != 0) {
        refresher = current->is_local_refresher ? SIP_TEXT("uac") : SIP_TEXT("uas");
    }
    if (interval_s != 0) {
        write_interval(writer, interval_s, refresher);
    }
    if (min_interval_s != 0) {
        sip_write_number_header(writer, SIP_HEADER_MIN_SE, min_interval_s);
    }
}

/* RFC 4028 7.3 */
bool sip_session_handle_422(const SipMessage *response, uint32_t requested_s,
                            uint32_t *min_interval_s)
{
    uint32_t required_s = get_header_number(response, SIP_HEADER_MIN_SE);

    *min_interval_s = MAX(*min_interval_s, required_s);
    return required_s > requested_s;
}

/* RFC 4028 7.2. If the peer lacks session timers, keep the requested one and refresh locally. */
SipSessionParams sip_session_read_response(const SipMessage *response, uint32_t requested_s)
{
    uint32_t interval_s = get_header_number(response, SIP_HEADER_SESSION_EXPIRES);

    if (interval_s != 0) {
        return (SipSessionParams){interval_s, !is_uas_refresher(response), true};
    }
    return (SipSessionParams){
        sip_message_has_option_tag(response, SIP_TEXT("timer")) ? 0 : requested_s, true, false};
}

/*
 * RFC 4028 9, table 2. A request without Session-Expires keeps a running timer: it may belong to
 * the early dialog, where its sender did not mean a refresh. By default the sender refreshes.
 */
bool sip_session_read_request(const SipUa *ua, SipServer *server, const SipMessage *request,
                              SipSessionParams *params)
{
    uint32_t requested_s = get_header_number(request, SIP_HEADER_SESSION_EXPIRES);
    bool keeps_params = requested_s == 0 && params->interval_s != 0;
    uint32_t local_s = keeps_params ? params->interval_s : ua->config->session_expires_s;

    params->peer_supports = sip_message_has_option_tag(request, SIP_TEXT("timer"));
    params->is_local_refresher =
        !params->peer_supports ||
        (keeps_params ? params->is_local_refresher : is_uas_refresher(request));
    params->interval_s = requested_s != 0 || local_s == 0
                             ? requested_s
                             : MAX(local_s, get_header_number(request, SIP_HEADER_MIN_SE));
    if (requested_s == 0 || !params->peer_supports ||
        requested_s >= ua->config->min_session_expires_s) {
        return true;
    }
    SipWriter headers;

    sip_writer_init(&headers);
    sip_write_number_header(&headers, SIP_HEADER_MIN_SE, ua->config->min_session_expires_s);
    sip_server_reply(server, SIP_STATUS_SESSION_INTERVAL_TOO_SMALL, NULL,
                     sip_writer_get_text(&headers));
    return false;
}

void sip_session_write_response(SipWriter *writer, const SipSessionParams *params)
{
    if (params->interval_s == 0) {
        return;
    }
    write_interval(writer, params->interval_s,
                   params->is_local_refresher ? SIP_TEXT("uas") : SIP_TEXT("uac"));
    if (params->peer_supports) {
        sip_write_header(writer, SIP_HEADER_REQUIRE, SIP_TEXT("timer"));
    }
}

/* RFC 4028 7.4 */
void sip_session_update_peer(SipLeg *leg, const SipMessage *message)
{
    if (message->is_request) {
        leg->session.min_interval_s =
            MAX(leg->session.min_interval_s, get_header_number(message, SIP_HEADER_MIN_SE));
    }
    if (sip_message_has_header(message, SIP_HEADER_ALLOW)) {
        leg->peer_allows_update =
            sip_message_has_token(message, SIP_HEADER_ALLOW, SIP_TEXT("UPDATE"));
    }
}

static void on_refresh(SipTimer *timer)
{
    sip_call_change(SIP_CONTAINER_OF(timer, SipLegTimers, refresh)->leg->call, &(SipChange){});
}

static void on_expiry(SipTimer *timer)
{
    sip_call_hang_up(SIP_CONTAINER_OF(timer, SipLegTimers, expiry)->leg->call,
                     SIP_END_SESSION_EXPIRED);
}

/* RFC 4028 10: refresh at half the interval. The other side sends BYE shortly before expiry. */
void sip_session_start(SipLeg *leg, SipSessionParams params)
{
    const SipSubject *subject = &leg->call->subject;
    int64_t interval_ns = MAX(params.interval_s, SIP_MIN_SESSION_INTERVAL_S) * SIP_SECOND;

    sip_session_stop(leg);
    leg->session.params = params;
    if (params.interval_s == 0 || leg->state != SIP_LEG_CONFIRMED || leg != leg->call->leg) {
        return;
    }
    SipLegTimers *timers = sip_leg_get_timers(leg);

    if (params.is_local_refresher) {
        sip_timer_start(&timers->refresh, subject, SIP_TIMER_SESSION_REFRESH, interval_ns / 2,
                        on_refresh);
    } else {
        interval_ns -= MIN(MAX_EARLY_BYE_NS, interval_ns / 3);
    }
    sip_timer_start(&timers->expiry, subject, SIP_TIMER_SESSION_EXPIRES, interval_ns, on_expiry);
}

void sip_session_stop(SipLeg *leg)
{
    if (leg->timers != NULL) {
        sip_timer_stop(&leg->timers->refresh);
        sip_timer_stop(&leg->timers->expiry);
    }
}
