/* Response processing (RFC 3261 16.9, RFC 4320 4.2). The step numbers are of RFC 3261 16.7. */
#include "stack/message/append.h"
#include "stack/message/reason.h"
#include "stack/proxy/relay.h"

static bool is_final_pending(const SipRelay *relay)
{
    return relay->server != NULL && sip_server_is_pending(relay->server);
}

/* Steps 3 and 9. `challenges` are those of the other branches. */
static void write_response(SipWriter *writer, SipRelay *relay, const SipMessage *response,
                           SipText challenges)
{
    const SipProxyPolicy *policy = relay->proxy->policy;
    SipValues vias = sip_message_get_values(response, SIP_HEADER_VIA);
    SipEdit edit = {.added = challenges};
    SipText via;

    sip_writer_init(writer);
    SIP_APPEND(writer, "SIP/2.0 ", response->status, " ", response->reason, "\r\n");
    sip_values_next(&vias, &via);
    while (sip_values_next(&vias, &via)) {
        sip_write_header(writer, SIP_HEADER_VIA, via);
    }
    if (policy->on_response != NULL) {
        edit.removed = policy->on_response(relay, response, writer);
    }
    sip_write_edited(writer, response, edit);
}

static void forward_response(SipRelay *relay, const SipMessage *response, SipText challenges)
{
    bool is_late_success = relay->method == SIP_METHOD_INVITE &&
                           sip_status_is_success(response->status) && !is_final_pending(relay);
    SipWriter writer;

    /* RFC 6026 8.3: a response without a server transaction is dropped. */
    if (relay->server == NULL || !(is_late_success || is_final_pending(relay))) {
        return;
    }
    write_response(&writer, relay, response, challenges);
    if (is_late_success) {
        sip_server_send_late_success(relay->server, sip_writer_get_message(&writer));
    } else {
        sip_server_send(relay->server, response->status, sip_writer_get_message(&writer));
    }
}

/* Step 6. A lower rank is better. */
static unsigned get_rank(unsigned status)
{
    bool allows_retry =
        sip_status_is_challenge(status) || status == SIP_STATUS_UNSUPPORTED_MEDIA_TYPE ||
        status == SIP_STATUS_BAD_EXTENSION || status == SIP_STATUS_ADDRESS_INCOMPLETE ||
        status == SIP_STATUS_SESSION_INTERVAL_TOO_SMALL;
    bool is_uninformative =
        status == SIP_STATUS_REQUEST_TIMEOUT || status == SIP_STATUS_SERVICE_UNAVAILABLE;

    if (status >= SIP_STATUS_BUSY_EVERYWHERE) {
        return 0;
    }
    return status / 100 * 3 + (is_uninformative ? 2 : !allows_retry);
}

/* Steps 4 and 7. Stores the best response, and the challenges of the other responses. */
static void store_response(SipRelay *relay, const SipOutcome *outcome)
{
    const SipMessage *response = outcome->response;
    SipPool *pool = sip_relay_get_pool(relay);

    /* A timeout counts as a 408 only if no branch has a response (RFC 3261 16.6 step 7). */
    if (outcome->kind == SIP_OUTCOME_TIMEOUT ||
        (outcome->status == SIP_STATUS_REQUEST_TIMEOUT && relay->method != SIP_METHOD_INVITE)) {
        return;
    }
    /* The first response of a rank wins, except that a cancelled INVITE ends with its 487. */
    if (relay->best_status == 0 || get_rank(outcome->status) < get_rank(relay->best_status) ||
        (outcome->status == SIP_STATUS_REQUEST_TERMINATED && relay->is_closed &&
         get_rank(outcome->status) == get_rank(relay->best_status))) {
        relay->best_status = outcome->status;
        sip_pool_set_text(pool, &relay->best_response,
                          response != NULL ? response->text : SIP_TEXT(""));
    } else if (response != NULL && sip_status_is_challenge(outcome->status)) {
        SipWriter challenges;

        sip_writer_init(&challenges);
        sip_write(&challenges, relay->challenges);
        sip_copy_headers(&challenges, response, SIP_HEADER_WWW_AUTHENTICATE);
        sip_copy_headers(&challenges, response, SIP_HEADER_PROXY_AUTHENTICATE);
        sip_pool_set_text(pool, &relay->challenges, sip_writer_get_text(&challenges));
    }
}

/* Step 10, with the Reason of RFC 3326 3.1. */
static void cancel_other_branches(SipRelay *relay, const SipMessage *response)
{
    SipReason reason = {SIP_TEXT("SIP"), response->status, response->reason};
    SipWriter headers;

    sip_writer_init(&headers);
    if (relay->branches->next != NULL) {
        sip_write_reason(&headers, sip_status_is_success(response->status)
                                       ? SIP_REASON_COMPLETED_ELSEWHERE
                                       : reason);
    }
    sip_relay_close(relay, sip_writer_get_text(&headers));
}

void sip_relay_handle_response(SipRelay *relay, const SipOutcome *outcome)
{
    const SipMessage *response = outcome->response;
    unsigned status = outcome->status;

    /* Step 3: a response with only this proxy's Via is not forwarded. */
    if (status == SIP_STATUS_TRYING || (response != NULL && response->via_count < 2)) {
        return;
    }
    if (response != NULL && status < SIP_STATUS_MULTIPLE_CHOICES) {
        forward_response(relay, response, SIP_TEXT(""));
    } else {
        store_response(relay, outcome);
    }
    if (response != NULL &&
        (sip_status_is_success(status) || status >= SIP_STATUS_BUSY_EVERYWHERE)) {
        cancel_other_branches(relay, response);
    }
}

void sip_relay_send_best_response(SipRelay *relay)
{
    SipMessage best;

    if (!is_final_pending(relay)) {
        return;
    }
    if (relay->best_status == 0) {
        /* The server transaction suppresses a 408 to a non-INVITE request. */
        sip_relay_reply(relay, SIP_STATUS_REQUEST_TIMEOUT, SIP_TEXT(""));
    } else if (relay->best_status == SIP_STATUS_SERVICE_UNAVAILABLE) {
        sip_relay_reply(relay, SIP_STATUS_SERVER_INTERNAL_ERROR, SIP_TEXT(""));
    } else if (relay->best_response.length == 0) {
        /* The branch was cancelled before it could be sent. */
        sip_relay_reply(relay, relay->best_status, SIP_TEXT(""));
    } else {
        sip_message_parse(relay->best_response, &best);
        forward_response(relay, &best,
                         sip_status_is_challenge(best.status) ? relay->challenges : SIP_TEXT(""));
    }
}
