/* Each rule is reported exactly once for a violating flow, and not for a similar conforming one. */
#include "experiments/check/rules.h"
#include "tests/support/flow.h"

#define INVITE "A>B INVITE 1, "
#define RINGING INVITE "B>A 180/INVITE 1, "
#define ANSWERED RINGING "B>A 200/INVITE 1, "
#define CALL ANSWERED "A>B ACK2 1, "
#define BUSY RINGING "B>A 486/INVITE 1, "
#define INVITE_100REL "A>B INVITE 1 +Supported:100rel, "
#define PROGRESS INVITE_100REL "B>A 183/INVITE 1 rseq=7 sdp, "
#define PRACK "A>B PRACK 2 +RAck:7_1_INVITE, B>A 200/PRACK 2, "
#define TIMED "A>B INVITE 1 +Supported:timer +Session-Expires:100, "
#define GRANT "B>A 200/INVITE 1 +Require:timer +Session-Expires:"
#define FORWARDED "A>P INVITE 1, P>A 100/INVITE 1, P>B INVITE 1, "
#define B_RINGS "B>P 180/INVITE 1, P>A 180/INVITE 1, "
#define C_RINGS "C>P 180/INVITE 1, P>A 180/INVITE 1 tag=c, "
#define FORKED FORWARDED "P>C INVITE 1, " B_RINGS C_RINGS
#define B_ANSWERS "B>P 200/INVITE 1, P>A 200/INVITE 1, "
#define CANCEL_C "P>C CANCEL 1, C>P 200/CANCEL 1, "
#define NONCE "+Authorization:Digest_nonce=\"n\",nc="

/* Timer A from 0 to 31.5 s, and Timers E and G from 0 to 27.5 s. */
#define DOUBLING(m) m "0.5 " m "1.5 " m "3.5 " m "7.5 " m "15.5 " m "31.5 " m
#define CAPPED(m)                                                                                  \
    m "0.5 " m "1.5 " m "3.5 " m "7.5 " m "11.5 " m "15.5 " m "19.5 " m "23.5 " m "27.5 " m

typedef struct {
    const char *rule;
    char host;
    const char *flow;
} Case;

static const Case cases[] = {
    {"malformed", 'A', "A>B OPTIONS 1 {~1_OPTIONS~1_BYE|}"},
    {"malformed", 'A',
     "A>B INVITE 1 {~Length:_~Length:_9|}, 0.5 A>B INVITE 1 {~Length:_~Length:_9|}"},
    {"missing-header", 'A', "A>B OPTIONS 1 {-Max-Forwards|-Contact}"},
    {"missing-header", 'A', "A>B OPTIONS 1 -Content-Length {tcp|}"},
    {"missing-header", 'A', "A>B INVITE 1 {~;tag=a~|}"},
    {"missing-header", 'B', INVITE "B>A {200|180}/INVITE 1 -Contact"},
    {"missing-header", 'B', INVITE "B>A 405/INVITE 1 {|+Allow:OPTIONS}"},
    {"branch-cookie", 'A', "A>B OPTIONS 1 {~z9hG4bK~z9hg4bk|}"},
    {"branch-reused", 'A', "A>B OPTIONS 1 branch=x, A>B OPTIONS 2 branch={x|y}"},
    {"response-mismatch", 'B',
     INVITE "B>A 180/INVITE 1 ~alice@example~{carol@example|%61lice@EXAMPLE}"},
    {"response-mismatch", 'B',
     INVITE "B>A 180/INVITE 1 {branch=x|~;branch~;received=192.0.2.1;branch}"},
    {"response-mismatch", 'B', "P>B INVITE 1, B>P 180/INVITE 1 {~AP1~XP1|~Via:~v:}"},

    {"retransmission-early", 'A', INVITE "0.5 " INVITE "{1.499|1.5} " INVITE},
    {"retransmission-early", 'A', "A>B BYE 2, B>A 100/BYE 2, 0.5 A>B BYE 2, {1.5|4.5} A>B BYE 2"},
    {"retransmission-early", 'B', BUSY "0.2 {|" INVITE "}B>A 486/INVITE 1"},
    {"retransmission-early", 'B',
     PROGRESS "0.5 B>A 183/INVITE 1 rseq=7 sdp, {1|1.5} B>A 183/INVITE 1 rseq=7 sdp"},
    {"retransmission-late", 'A', INVITE "{0.501|0.5} " INVITE},
    {"retransmission-late", 'A', "A>B BYE 2, B>A {100|200}/BYE 2, 9 end"},
    {"retransmission-late", 'A',
     "A>B BYE 2, 0.5 A>B BYE 2, 1.5 A>B BYE 2, 3.5 A>B BYE 2, 7.5 A>B BYE 2, {15.5|11.5} A>B BYE "
     "2"},
    {"retransmission-late", 'B', BUSY "{0.501|0.5} A>B ACK 1"},
    {"retransmission-late", 'B', ANSWERED "{0.501|0.5} A>B ACK2 1"},
    {"retransmission-late", 'B', PROGRESS "{0.501|0.5} " PRACK},
    {"retransmission-after-stop", 'A', INVITE "{0.499|0.5} B>A 180/INVITE 1, 0.5 " INVITE},
    {"retransmission-after-stop", 'A', "A>B BYE 2, B>A {200|100}/BYE 2, 0.5 A>B BYE 2"},
    {"retransmission-after-stop", 'B', ANSWERED "A>B ACK2 {1|2}, 0.5 B>A 200/INVITE 1"},
    {"retransmission-after-stop", 'B', BUSY "A>B ACK 1 {|branch=x}, 0.5 B>A 486/INVITE 1"},
    {"retransmission-after-stop", 'B',
     PROGRESS PRACK "0.5 {|" INVITE_100REL "}B>A 183/INVITE 1 rseq=7 sdp"},
    {"retransmission-after-timeout", 'A', DOUBLING(INVITE) "63.5 {" INVITE "|end}"},
    {"retransmission-after-timeout", 'A',
     CAPPED("A>B BYE 2, ") "31.5 A>B BYE 2, 35.5 {A>B BYE 2|end}"},
    {"retransmission-after-timeout", 'B',
     INVITE CAPPED("B>A 486/INVITE 1, ") "31.5 B>A 486/INVITE 1, 35.5 {B>A 486/INVITE 1|end}"},
    {"retransmission-changed", 'A', INVITE "0.5 A>B INVITE 1 {+Subject:x|}"},
    {"retransmission-on-reliable", 'A', "A>B INVITE 1 tcp, 0.5 {A>B INVITE 1 tcp|end}"},
    {"retransmission-on-reliable", 'B',
     "A>B INVITE 1 tcp, B>A {486|200}/INVITE 1 tcp, 0.5 B>A {486|200}/INVITE 1 tcp"},

    {"copy-unanswered", 'B', RINGING "0.5 " INVITE "{|B>A 180/INVITE 1}"},
    {"copy-unanswered", 'B', "A>B BYE 2, B>A 200/BYE 2, {31.999|32} A>B BYE 2"},
    {"response-after-final", 'B',
     CALL "{31|32} " INVITE "B>A 180/INVITE 1 tag=x, B>A 200/INVITE 1 tag=x"},
    {"response-after-final", 'B', BUSY "A>B ACK 1, {4.999|5} " INVITE "B>A 486/INVITE 1 tag=x"},
    {"response-after-final", 'B',
     RINGING "A>B CANCEL 1, B>A 200/CANCEL 1, B>A 487/INVITE 1, 0.5 A>B CANCEL 1, B>A "
             "{481|200}/CANCEL 1, A>B ACK 1"},
    {"trying-missing", 'B', INVITE "{0.201|0.2} B>A 180/INVITE 1"},
    {"non-invite-provisional", 'B', "A>B OPTIONS 1, {3.499|3.5} B>A 100/OPTIONS 1"},
    {"non-invite-provisional", 'B', "A>B OPTIONS 1 tcp, B>A {183|100}/OPTIONS 1 tcp"},
    {"non-invite-trying-missing", 'B', "A>B OPTIONS 1, {3.501|3.5} B>A 200/OPTIONS 1"},
    {"non-invite-408", 'B', "A>B {OPTIONS|INVITE} 1, B>A 408/{OPTIONS|INVITE} 1"},

    {"ack-missing", 'A', BUSY "{|A>B ACK 1}"},
    {"ack-missing", 'A', BUSY "A>B ACK 1, {31.999|32} B>A 486/INVITE 1"},
    {"ack-missing", 'P',
     FORWARDED "A>P CANCEL 1, P>A 200/CANCEL 1, B>P 180/INVITE 1, P>B CANCEL 1, B>P 487/INVITE 1, "
               "P>A 487/INVITE 1, {|P>B ACK 1}"},
    {"ack-mismatch", 'A', BUSY "A>B ACK 1 {branch=x|}"},
    {"ack-mismatch", 'A', BUSY "A>B ACK 1 tag={x|b}"},
    {"ack-unexpected", 'A', "{" RINGING "|" BUSY "}A>B ACK 1"},
    {"ack-2xx-missing", 'A', CALL "B>A 200/INVITE 1 tag=x, {|A>B ACK2 1 tag=x}, 9 end"},
    {"ack-2xx-missing", 'A',
     CALL "A>B INVITE 2, B>A 100/INVITE 2, {31.999|32} B>A 200/INVITE 1, 50 end"},
    {"ack-2xx-missing", 'A',
     RINGING "A>B CANCEL 1, B>A 200/INVITE 1, B>A 200/CANCEL 1, {|A>B ACK2 1}, 9 end"},
    {"ack-2xx-mismatch", 'A', ANSWERED "A>B ACK2 1 {branch=AB1INVITE|}, 9 end"},
    {"ack-2xx-mismatch", 'A', PROGRESS PRACK "B>A 200/INVITE 1, A>B ACK2 {2|1}, 9 end"},
    {"ack-2xx-mismatch", 'A',
     "A>B INVITE 1 " NONCE "1, B>A 200/INVITE 1, A>B ACK2 1 {|" NONCE "1}"},

    {"cancel-mismatch", 'A', RINGING "A>B CANCEL 1 {branch=x|}"},
    {"cancel-mismatch", 'A', RINGING "A>B CANCEL 1 +{Require|Supported}:100rel"},
    {"cancel-mismatch", 'A', RINGING "A>B CANCEL 1 {+Route:<sip:p;lr>|}"},
    {"cancel-mismatch", 'A',
     INVITE "B>A 401/INVITE 1, A>B ACK 1, A>B INVITE 2 out, B>A 180/INVITE 2 out, A>B CANCEL 2 out "
            "branch=AB{1|2}INVITE"},
    {"cancel-too-early", 'A', INVITE "{|B>A 100/INVITE 1, }A>B CANCEL 1"},
    {"cancel-after-final", 'A', CALL "{0.001|0} A>B CANCEL 1"},
    {"cancel-refused", 'B', RINGING "A>B CANCEL 1 {|branch=x}, B>A 481/CANCEL 1 {|branch=x}"},
    {"cancel-ignored", 'B',
     RINGING "A>B CANCEL 1, B>A 200/CANCEL 1, {|B>A 487/INVITE 1, A>B ACK 1}, 9 end"},

    {"cseq-order", 'A', CALL "A>B UPDATE 3, B>A 200/UPDATE 3, A>B BYE {2|4}"},
    {"cseq-order", 'A',
     "A>B REGISTER 1, B>A 401/REGISTER 1, A>B REGISTER {1|2} branch=x " NONCE "1"},
    {"cseq-stale-accepted", 'B',
     CALL "A>B UPDATE 3, B>A 200/UPDATE 3, A>B UPDATE 2, B>A {200|500}/UPDATE 2"},
    {"dialog-target", 'A', ANSWERED "A>B ACK2 1 {~user@~bob@|}"},
    {"dialog-target", 'A',
     CALL "B>A UPDATE 1 ~user@192.0.2.2~new@192.0.2.2, A>B {200|488}/UPDATE 1, A>B BYE 2"},
    {"dialog-route", 'A',
     INVITE "B>A 200/INVITE 1 +Record-Route:<sip:p;lr>,<sip:q;lr>, A>B ACK2 1 "
            "+Route:{<sip:p;lr>,<sip:q;lr>|<sip:q;lr>,<sip:p;lr>}"},
    {"dialog-record-route", 'B', "A>B INVITE 1 +Record-Route:<sip:p;lr>, B>A {180|486}/INVITE 1"},
    {"dialog-ended", 'A', CALL "A>B BYE 2, B>A 200/BYE 2, 1 A>B {UPDATE|INFO} 3"},
    {"bye-too-early", 'B', "{" ANSWERED "|" CALL "}B>A BYE 1"},
    {"bye-too-early", 'B', "{" RINGING "|" CALL "}B>A BYE 1"},
    {"bye-refused", 'B', ANSWERED "A>B BYE 2 {|tag=x}, B>A 481/BYE 2 {|tag=x}"},
    {"bye-leaves-request", 'B',
     CALL "A>B INVITE 2, B>A 100/INVITE 2, A>B BYE 3, B>A 200/BYE 3, {|B>A 487/INVITE 2, A>B ACK "
          "2}, 9 end"},
    {"bye-missing", 'B',
     INVITE CAPPED(
         "B>A 200/INVITE 1, ") "31.5 B>A 200/INVITE 1, {|32 B>A BYE 1, A>B 200/BYE 1}, 50 end"},
    {"bye-missing", 'A', CALL "A>B UPDATE 2, B>A {408|488}/UPDATE 2, 9 end"},

    {"reliable-misused", 'B', "{" INVITE "|" INVITE_100REL "}B>A 180/INVITE 1 rseq=1"},
    {"reliable-misused", 'B', "A>B INVITE 1 +{Require|Supported}:100rel, B>A 180/INVITE 1"},
    {"reliable-unacknowledged", 'B', PROGRESS "{|" PRACK "}B>A 180/INVITE 1 rseq=8"},
    {"reliable-unacknowledged", 'B',
     INVITE_100REL "B>A 183/INVITE 1 rseq=7 {sdp|}, B>A 200/INVITE 1"},
    {"rseq-order", 'B', PROGRESS PRACK "B>A 180/INVITE 1 rseq={9|8}"},
    {"rseq-order", 'B', PROGRESS PRACK "B>A 180/INVITE 1 rseq={7|8}"},
    {"prack-missing", 'A', PROGRESS PRACK "B>A 180/INVITE 1 rseq={8|9}, 9 end"},
    {"prack-missing", 'A', PROGRESS PRACK "B>A 183/INVITE 1 rseq=7 sdp tag={x|b}, 9 end"},
    {"rack-mismatch", 'A', PROGRESS "A>B PRACK 2 +RAck:7_{2|1}_INVITE, B>A 200/PRACK 2, 9 end"},
    {"rack-mismatch", 'A',
     PROGRESS PRACK "B>A 180/INVITE 1 rseq={9|8}, A>B PRACK 3 +RAck:{9|8}_1_INVITE"},

    {"offer-missing", 'B', "A>B INVITE 1 bare, B>A 200/INVITE 1 {bare|}"},
    {"answer-missing", 'B', "{" RINGING "|" PROGRESS PRACK "}B>A 200/INVITE 1 bare"},
    {"answer-missing", 'A', "A>B INVITE 1 bare, B>A 200/INVITE 1, A>B ACK2 1 {|sdp}"},
    {"answer-missing", 'A',
     "A>B INVITE 1 bare +Supported:100rel, B>A 183/INVITE 1 rseq=7 sdp, A>B PRACK 2 "
     "+RAck:7_1_INVITE {|sdp}"},
    {"answer-missing", 'B', CALL "A>B UPDATE 2 {sdp|}, B>A 200/UPDATE 2"},
    {"answer-mismatch", 'B', "A>B INVITE 1 sdp2, B>A 200/INVITE 1 {sdp|sdp2}"},
    {"offer-overlap", 'A', "{" RINGING "|" PROGRESS PRACK "}A>B UPDATE 3 sdp"},
    {"invite-overlap", 'A',
     CALL "A>B INVITE 2, B>A {100/INVITE 2|488/INVITE 2, A>B ACK 2}, A>B INVITE 3"},
    {"glare-status", 'A', CALL "A>B INVITE 2, B>A INVITE 1, A>B {500|491}/INVITE 1"},
    {"glare-status", 'B', CALL "A>B INVITE 2, A>B INVITE 3, B>A {491|500}/INVITE 3 +Retry-After:3"},
    {"glare-status", 'A', CALL "A>B UPDATE 2 sdp, B>A UPDATE 1 {sdp|}, A>B 200/UPDATE 1 {sdp|}"},
    {"glare-retry", 'A',
     CALL "A>B INVITE 2, B>A 491/INVITE 2, A>B ACK 2, {2.099|2.1} A>B INVITE 3"},
    {"glare-retry", 'B', CALL "B>A INVITE 1, A>B 491/INVITE 1, B>A ACK 1, {2.001|2} B>A INVITE 2"},
    {"session-interval", 'B', TIMED GRANT "{101|100};refresher=uac"},
    {"session-interval", 'B', TIMED GRANT "{89|90};refresher=uac"},
    {"session-interval", 'B', TIMED GRANT "100{|;refresher=uas}"},
    {"session-expired", 'A', TIMED GRANT "100;refresher=uas, A>B ACK2 1, {100.001|100} A>B BYE 2"},
    {"nonce-count", 'A',
     "A>B REGISTER 1 " NONCE "09, B>A 200/REGISTER 1, A>B REGISTER 2 " NONCE "{09|0a}"},

    {"proxy-via", 'P', "A>P INVITE 1, P>B INVITE 1 {~UDP_192.0.2.1;~UDP_192.0.2.9;|}"},
    {"proxy-via", 'P', "A>P INVITE 1, P>B INVITE 1 {-Via|}"},
    {"proxy-max-forwards", 'P', "A>P INVITE 1, P>B INVITE 1 {~:_69~:_70|}"},
    {"proxy-max-forwards", 'P', "A>P INVITE 1 ~:_70~:_{0|1}, P>B INVITE 1 ~:_69~:_0"},
    {"proxy-100-forwarded", 'P',
     FORWARDED "0.1 B>P 100/INVITE 1, {|A>P INVITE 1, }P>A 100/INVITE 1"},
    {"proxy-response-dropped", 'P',
     FORKED B_ANSWERS CANCEL_C "C>P 200/INVITE 1, {|P>A 200/INVITE 1 tag=c}, 9 end"},
    {"proxy-response-dropped", 'P', FORWARDED "B>P {180|100}/INVITE 1, 9 end"},
    {"proxy-response-dropped", 'P', "{" FORWARDED "|" FORKED "}B>P 486/INVITE 1, P>B ACK 1, 9 end"},
    {"proxy-best-response", 'P',
     FORKED "1 B>P 486/INVITE 1, P>B ACK 1, {|C>P 480/INVITE 1, P>C ACK 1, }P>A 486/INVITE 1, A>P "
            "ACK 1, 10 end"},
    {"proxy-best-response", 'P', FORWARDED "B>P {603|486}/INVITE 1, P>B ACK 1, P>C INVITE 1"},
    {"proxy-cancel-missing", 'P', FORKED B_ANSWERS "{|" CANCEL_C "}9 end"},
    {"proxy-cancel-missing", 'P',
     FORWARDED
     "A>P CANCEL 1, P>A 200/CANCEL 1, B>P 100/INVITE 1, {|P>B CANCEL 1, B>P 200/CANCEL 1}, 9 end"},
    {"proxy-6xx-cancel-missing", 'P', FORKED "B>P {603|486}/INVITE 1, P>B ACK 1, 9 end"},
    {"proxy-503-forwarded", 'P', FORWARDED "B>P 503/INVITE 1, P>B ACK 1, P>A {503|500}/INVITE 1"},
    {"proxy-reason-lost", 'P',
     FORWARDED B_RINGS "A>P CANCEL 1 +Reason:SIP;cause=200, P>B CANCEL 1 {|+Reason:SIP;cause=200}"},
    {"proxy-timer-c", 'P', FORKED "{100 " C_RINGS "|}181 P>B CANCEL 1, P>C CANCEL 1"},
};

/* Conforming behaviour that is often mistaken for a violation. */
static const Case conforming_flows[] = {
    {"a proxy forwards both 200s", 'P',
     FORKED B_ANSWERS CANCEL_C "C>P 200/INVITE 1, P>A 200/INVITE 1 tag=c, 60 end"},
    {"a CANCEL after the 200 changes nothing", 'B',
     ANSWERED "A>B CANCEL 1, B>A 200/CANCEL 1, A>B ACK2 1, 60 end"},
    {"a proxy defers a CANCEL", 'P',
     FORWARDED "A>P CANCEL 1, P>A 200/CANCEL 1, 0.5 P>B INVITE 1, 1 " B_RINGS
               "P>B CANCEL 1, B>P 200/CANCEL 1, 20 end"},
    {"a 486 waits for the other branches", 'P', FORKED "B>P 486/INVITE 1, P>B ACK 1, 60 end"},
    {"Timer B does not end Proceeding", 'A', RINGING "600 B>A 200/INVITE 1, A>B ACK2 1, 700 end"},
    {"a 200 has no SDP after the answer", 'B',
     PROGRESS PRACK "B>A 200/INVITE 1 bare, A>B ACK2 1, 60 end"},
    {"UDP follows a failed connection", 'A',
     "A>B INVITE 1 tcp, 0.1 error, " INVITE "0.6 " RINGING "60 end"},
    {"the next server gets the same CSeq", 'A',
     "A>B REGISTER 1, B>A 503/REGISTER 1, A>C REGISTER 1, C>A 200/REGISTER 1, 60 end"},
    {"a stateless proxy has no timers", 'P',
     "A>P INVITE 1, P>B INVITE 1, 0.7 A>P INVITE 1, P>B INVITE 1, B>P 486/INVITE 1, P>A 486/INVITE "
     "1, 60 end"},
    {"a stateless server challenges again", 'B',
     INVITE "B>A 401/INVITE 1 +WWW-Authenticate:x, 2 " INVITE
            "B>A 401/INVITE 1 +WWW-Authenticate:y, 60 end"},
};

static void test_rule_detects_only_the_violating_flow(const void *data)
{
    const CheckRule *rule = data;
    unsigned case_count = 0;

    for (const Case *test_case = cases; test_case < cases + G_N_ELEMENTS(cases); test_case++) {
        if (g_str_equal(test_case->rule, rule->name)) {
            test_flow_expect_pair(&(TestObserver){.host = test_case->host}, test_case->flow,
                                  rule->name);
            case_count++;
        }
    }
    g_assert_cmpuint(case_count, >, 0);
}

static void test_conforming_flows_have_no_finding(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(conforming_flows); i++) {
        const Case *test_case = &conforming_flows[i];

        g_test_message("%s", test_case->rule);
        test_flow_expect(&(TestObserver){.host = test_case->host}, test_case->flow, "");
        test_flow_expect(&(TestObserver){.host = test_case->host,
                                         .is_mid_path = true,
                                         .starts_late = true,
                                         .infers_timers = true},
                         test_case->flow, "");
    }
}

static void test_rule_set_holds_more_than_64_rules(void)
{
    constexpr unsigned rule_count = 193;
    uint64_t set[CHECK_RULE_SET_LENGTH(rule_count)] = {};

    g_assert_cmpuint(sizeof set * CHAR_BIT, >=, rule_count);
    for (unsigned rule = 0; rule < rule_count; rule++) {
        g_assert_true(check_rule_set_add(set, rule));
        g_assert_false(check_rule_set_add(set, rule));
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (const CheckRule *rule = check_rules; rule < check_rules + RULE_COUNT; rule++) {
        g_autofree char *path = g_strconcat("/check/detects-violation/", rule->name, NULL);

        g_test_add_data_func(path, rule, test_rule_detects_only_the_violating_flow);
    }
    g_test_add_func("/check/conforming-flows-have-no-finding",
                    test_conforming_flows_have_no_finding);
    g_test_add_func("/check/rule-set-holds-more-than-64-rules",
                    test_rule_set_holds_more_than_64_rules);
    return g_test_run();
}
