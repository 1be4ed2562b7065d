/* QoS preconditions: RFC 3312 and RFC 4032. */
#include "tests/support/media.h"

#define PEER_AUDIO PEER_SDP "m=audio 5000 RTP/AVP 0\r\n"
#define CURRENT(local, remote) "a=curr:qos local " local "\r\na=curr:qos remote " remote "\r\n"
#define DESIRED(remote)                                                                            \
    "a=des:qos mandatory local sendrecv\r\na=des:qos " remote " remote sendrecv\r\n"
#define CONFIRM "a=conf:qos remote sendrecv\r\n"
#define END_TO_END(current) "a=curr:qos e2e " current "\r\na=des:qos mandatory e2e sendrecv\r\n"

#define assert_status(sdp, expected) g_assert_cmpstr(strstr(sdp, "a=curr"), ==, expected)

static SipMedia create_ue_media(void)
{
    static SipMediaConfig config;

    config = test_media_create_config("PCMU H264", true);
    return test_media_create(&config);
}

static void test_the_callee_may_ring_once_both_sides_are_reserved(void)
{
    SipMedia caller = create_ue_media();
    SipMedia callee = create_ue_media();
    const char *offer = test_media_write_offer(&caller, 0);
    const char *answer = test_media_answer_offer(&callee, offer);

    assert_status(offer, CURRENT("none", "none") DESIRED("optional"));
    assert_status(answer, CURRENT("none", "none") DESIRED("mandatory") CONFIRM);
    test_media_process_answer(&caller, answer);
    g_assert_false(sip_media_needs_offer(&caller));
    sip_media_set_bearer(&caller, true);
    g_assert_true(sip_media_needs_offer(&caller));

    offer = test_media_write_offer(&caller, 0);
    g_assert_false(sip_media_needs_offer(&caller));
    answer = test_media_answer_offer(&callee, offer);
    assert_status(offer, CURRENT("sendrecv", "none") DESIRED("mandatory"));
    assert_status(answer, CURRENT("none", "sendrecv") DESIRED("mandatory"));
    g_assert_false(sip_media_are_preconditions_met(&callee));
    sip_media_set_bearer(&callee, true);
    g_assert_true(sip_media_are_preconditions_met(&callee));
    g_assert_false(sip_media_needs_offer(&callee));
}

static void test_no_confirmation_is_requested_from_a_reserved_caller(void)
{
    SipMedia caller = create_ue_media();
    SipMedia callee = create_ue_media();

    sip_media_set_bearer(&caller, true);
    sip_media_set_bearer(&callee, true);
    assert_status(test_media_negotiate(&caller, 0, &callee),
                  CURRENT("sendrecv", "sendrecv") DESIRED("mandatory"));
    g_assert_true(sip_media_are_preconditions_met(&caller));
    g_assert_false(sip_media_needs_offer(&caller));
}

static void test_a_bearer_set_before_the_answer_is_still_reported(void)
{
    SipMedia caller = create_ue_media();

    test_media_write_offer(&caller, 0);
    sip_media_set_bearer(&caller, true);
    test_media_process_answer(&caller,
                              PEER_AUDIO CURRENT("none", "none") DESIRED("mandatory") CONFIRM);
    g_assert_true(sip_media_needs_offer(&caller));

    SipMedia before = caller;

    test_media_write_offer(&caller, 0);
    sip_media_roll_back(&caller, &before);
    g_assert_true(sip_media_needs_offer(&caller));
    test_media_write_offer(&caller, 0);
    sip_media_set_bearer(&caller, false);
    g_assert_true(sip_media_needs_offer(&caller));
}

static void test_a_callee_that_offers_first_requests_confirmation(void)
{
    SipMedia callee = create_ue_media();
    SipMedia caller = create_ue_media();

    test_media_negotiate(&callee, SIP_OFFER_REQUEST_CONFIRMATION, &caller);
    sip_media_set_bearer(&callee, true);
    g_assert_false(sip_media_are_preconditions_met(&callee));
    sip_media_set_bearer(&caller, true);
    g_assert_true(sip_media_needs_offer(&caller));
    test_media_negotiate(&caller, 0, &callee);
    g_assert_true(sip_media_are_preconditions_met(&callee));
}

/* RFC 3312 13.1 */
static void test_end_to_end_status_combines_both_directions(void)
{
    SipMedia callee = create_ue_media();

    assert_status(test_media_answer_offer(&callee, PEER_AUDIO END_TO_END("none")),
                  END_TO_END("none") "a=conf:qos e2e recv\r\n");
    sip_media_set_bearer(&callee, true);
    g_assert_false(sip_media_are_preconditions_met(&callee));
    assert_status(test_media_answer_offer(&callee, PEER_AUDIO END_TO_END("send")),
                  END_TO_END("sendrecv"));
    g_assert_true(sip_media_are_preconditions_met(&callee));
}

static void test_directions_of_unequal_strength_get_a_line_each(void)
{
    SipMedia callee = create_ue_media();

    assert_status(
        test_media_answer_offer(&callee, PEER_AUDIO "a=des:qos optional local send\r\n"),
        CURRENT("none", "none") "a=des:qos mandatory local sendrecv\r\n"
                                "a=des:qos mandatory remote recv\r\na=des:qos none remote send\r\n"
                                "a=conf:qos remote recv\r\n");
}

static void test_preconditions_are_disabled_unless_both_sides_use_them(void)
{
    SipMedia caller = create_ue_media();
    SipMedia callee = create_ue_media();

    sip_media_disable_preconditions(&callee);
    assert_status(test_media_negotiate(&caller, 0, &callee), NULL);
    g_assert_false(sip_media_has_preconditions(&caller));
    g_assert_true(sip_media_are_preconditions_met(&caller));
    assert_status(test_media_write_offer(&caller, SIP_OFFER_ADD_VIDEO), NULL);

    callee = create_ue_media();
    assert_status(test_media_answer_offer(&callee, PEER_AUDIO), NULL);
}

/* RFC 3312 8.1 */
static void test_a_rejected_stream_does_not_block_preconditions(void)
{
    SipMedia callee = create_ue_media();

    test_media_answer_offer(&callee, PEER_AUDIO CURRENT("sendrecv", "none")
                                         DESIRED("optional") "m=video 2 RTP/AVP 31\r\n" CURRENT(
                                             "none", "none") DESIRED("mandatory"));
    sip_media_set_bearer(&callee, true);
    g_assert_true(sip_media_has_preconditions(&callee));
    g_assert_true(sip_media_are_preconditions_met(&callee));
}

static unsigned get_offer_status(const char *offer)
{
    SipMedia callee = create_ue_media();

    return sip_media_process_offer(&callee, sip_text_from_string(offer), test_reset_writer())
        .status;
}

/* RFC 3312 sections 8 and 9 */
static void test_an_unsupported_precondition_gets_580_with_the_cause(void)
{
    g_assert_cmpuint(get_offer_status(PEER_AUDIO "a=des:foo mandatory e2e recv\r\n"), ==, 580);
    g_assert_cmpstr(test_media_get_lines(test_get_written()), ==,
                    "m=audio 0 RTP/AVP 0\r\na=des:foo unknown e2e send\r\n");
    g_assert_cmpuint(get_offer_status(PEER_AUDIO "a=des:qos failure local sendrecv\r\n"), ==, 580);
    g_assert_cmpuint(get_offer_status(PEER_AUDIO "a=des:foo optional e2e recv\r\n"), ==, 0);
    g_assert_cmpuint(get_offer_status(PEER_AUDIO "a=des:qos mandatory nearby send\r\n"), ==, 400);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/preconditions/the-callee-may-ring-once-both-sides-are-reserved",
                    test_the_callee_may_ring_once_both_sides_are_reserved);
    g_test_add_func("/preconditions/no-confirmation-is-requested-from-a-reserved-caller",
                    test_no_confirmation_is_requested_from_a_reserved_caller);
    g_test_add_func("/preconditions/a-bearer-set-before-the-answer-is-still-reported",
                    test_a_bearer_set_before_the_answer_is_still_reported);
    g_test_add_func("/preconditions/a-callee-that-offers-first-requests-confirmation",
                    test_a_callee_that_offers_first_requests_confirmation);
    g_test_add_func("/preconditions/end-to-end-status-combines-both-directions",
                    test_end_to_end_status_combines_both_directions);
    g_test_add_func("/preconditions/directions-of-unequal-strength-get-a-line-each",
                    test_directions_of_unequal_strength_get_a_line_each);
    g_test_add_func("/preconditions/preconditions-are-disabled-unless-both-sides-use-them",
                    test_preconditions_are_disabled_unless_both_sides_use_them);
    g_test_add_func("/preconditions/a-rejected-stream-does-not-block-preconditions",
                    test_a_rejected_stream_does_not_block_preconditions);
    g_test_add_func("/preconditions/an-unsupported-precondition-gets-580-with-the-cause",
                    test_an_unsupported_precondition_gets_580_with_the_cause);
    return g_test_run();
}
