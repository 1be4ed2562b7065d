/* How the point and the start time of the observation limit the checker's findings. */
#include "experiments/check/state.h"
#include "tests/support/flow.h"

#define MS CHECK_MILLISECOND
#define I "A>B INVITE 1, "
#define O "A>B OPTIONS 1, "

static const TestObserver mid_path = {.host = 'A', .is_mid_path = true, .starts_late = true};
static const TestObserver at_host = {.host = 'A'};

static void test_mid_path_observation_allows_loss_on_either_side(void)
{
    test_flow_expect(&mid_path, I "B>A 180/INVITE 1, 0.5 " I "1.5 " I, "");
    test_flow_expect(&mid_path, I "B>A 486/INVITE 1, 60 end", "");
    test_flow_expect(&mid_path, I "0.5 " I "7.5 " I "60 end", "");
    test_flow_expect(&mid_path, I "B>A 200/INVITE 1, A>B BYE 3, A>B UPDATE 2", "");
}

static void test_violations_that_loss_cannot_explain_are_reported_mid_path(void)
{
    test_flow_expect_pair(&mid_path, I "0.5 " I "{1|1.5} " I, "retransmission-early");
    test_flow_expect_pair(&mid_path, O "4 " O "{9|12} " O, "retransmission-late");
    test_flow_expect_pair(&mid_path, O "28 " O "{36|32} " O, "retransmission-after-timeout");
    test_flow_expect_pair(&mid_path, I "B>A 486/INVITE 1, {A>B ACK 1|}, 0.5 " I,
                          "retransmission-after-stop");
    test_flow_expect_pair(&mid_path, I "{|B>A 100/INVITE 1}, A>B CANCEL 1", "cancel-too-early");
    test_flow_expect_pair(&mid_path, I "B>A 200/INVITE 1, A>B BYE {1|2}", "cseq-order");
}

static void test_first_observed_message_may_be_a_retransmission(void)
{
    TestObserver late = {.host = 'A', .starts_late = true};

    test_flow_expect(&late, I "16 " I "17 B>A 486/INVITE 1, 60 end", "");
    test_flow_expect(&late, I "60 end", "");
    test_flow_expect(&late, I "0.5 " I "60 end", "retransmission-late");
    test_flow_expect(&at_host, I "60 end", "retransmission-late");
}

static void test_tolerance_is_applied(void)
{
    TestObserver tolerant = {.host = 'A', .tolerance_ns = 50 * MS};

    test_flow_expect_pair(&tolerant, I "{0.449|0.45} " I, "retransmission-early");
    test_flow_expect_pair(&tolerant, I "{0.449|0.45} B>A 180/INVITE 1, 0.5 " I,
                          "retransmission-after-stop");
}

static void test_simultaneous_events_may_have_either_order(void)
{
    test_flow_expect(&at_host, I "0.5 B>A 180/INVITE 1, " I "60 end", "");
    test_flow_expect(&at_host, I "0.5 B>A 180/INVITE 1, 60 end", "");
    test_flow_expect(&at_host, O "0.5 B>A 100/OPTIONS 1, " O "4.5 " O, "");
    test_flow_expect(&at_host, O "0.5 " O "B>A 100/OPTIONS 1, 1.5 " O "5.5 " O, "");
}

static void test_exemption_cancels_requirements(void)
{
    test_flow_expect_pair(&at_host, I "{0.6|0.4} restart, 60 end", "retransmission-late");
    test_flow_expect_pair(&at_host, I "{|0.1 error}, 60 end", "retransmission-late");
    test_flow_expect_pair(&at_host, "{error|gap}, " I "60 end", "retransmission-late");
    test_flow_expect_pair(&at_host, I "B>A 200/INVITE 1, {|lookup}, 60 end", "ack-2xx-missing");
    test_flow_expect(&at_host, I "B>A 180/INVITE 1, restart, B>A 486/INVITE 1, 60 end", "");
    test_flow_expect(&(TestObserver){.host = 'B', .is_slow = true},
                     I "9 B>A 486/INVITE 1, 9.7 B>A 486/INVITE 1", "");
}

static void assert_inferred(const char *flow, int64_t t1_ms, int64_t t2_ms, unsigned error_count)
{
    TestObserver observer = {
        .host = 'A', .is_mid_path = true, .infers_timers = true, .tolerance_ns = 20 * MS};
    g_autoptr(Checker) checker = test_flow_new_checker(&observer);
    const CheckReport *report =
        checker_finish(checker, test_flow_observe(checker, &observer, flow, 1));

    g_assert_cmpuint(report->inference_count, ==, 1);
    g_assert_cmpint(report->inferences[0].t1_ns, ==, t1_ms * MS);
    g_assert_cmpint(report->inferences[0].t2_ns, ==, t2_ms * MS);
    g_assert_cmpuint(report->error_count, ==, error_count);
}

static void test_timers_are_inferred_despite_jitter_loss_and_violations(void)
{
    assert_inferred(O "2.01 " O "6 " O "14.01 " O "30 " O "46 " O, 2000, 16000, 0);
    assert_inferred(O "0.3 " O "0.9 " O "2.1 " O "4.5 " O "7 " O "9.5 " O, 300, 2500, 0);
    assert_inferred(I "3 " I "7 " I "31 " I, 1000, 0, 0);
    assert_inferred(I "0.5 " I "1.5 " I "3.5 " I "4 " I, 500, 0, 1);
    assert_inferred(O "0.5 " O "1.5 " O "3.5 " O "7.5 " O "11.5 " O "15.5 " O "35.5 " O, 500, 4000,
                    1);
}

static void test_findings_are_capped_and_errors_kept_first(void)
{
    g_autoptr(Checker) checker = test_flow_new_checker(&at_host);

    for (unsigned call = 0; call < CHECK_MAX_FINDINGS + 5; call++) {
        g_autofree char *flow = g_strdup_printf(
            "%u " I "B>A 486/INVITE 1, A>B ACK 1, %u.5 A>B CANCEL 1, B>A 481/CANCEL 1", call, call);

        test_flow_observe(checker, &at_host, flow, call);
    }
    int64_t end_ns = test_flow_observe(checker, &at_host, "2000 A>B OPTIONS 1 -Max-Forwards", 0);
    const CheckReport *report = checker_finish(checker, end_ns);

    g_assert_cmpuint(report->finding_count, ==, CHECK_MAX_FINDINGS);
    g_assert_cmpuint(report->warning_count, ==, CHECK_MAX_FINDINGS + 5);
    g_assert_cmpuint(report->error_count, ==, 1);
    g_assert_cmpstr(report->findings[CHECK_MAX_FINDINGS - 1].rule->name, ==, "missing-header");
}

static unsigned count_chunks(const Checker *checker)
{
    unsigned count = 0;

    for (void *const *chunk = checker->blocks.chunks; chunk != NULL; chunk = *chunk) {
        count++;
    }
    return count;
}

static void test_memory_is_bounded_under_steady_traffic(void)
{
    g_autoptr(Checker) checker = test_flow_new_checker(&at_host);
    unsigned early_chunk_count = 0;

    for (unsigned call = 0; call < 600; call++) {
        g_autofree char *flow =
            g_strdup_printf("%u " I "B>A 200/INVITE 1, A>B ACK2 1, A>B BYE 2, B>A 200/BYE 2", call);

        test_flow_observe(checker, &at_host, flow, call);
        early_chunk_count = call == 200 ? count_chunks(checker) : early_chunk_count;
    }
    g_assert_cmpuint(count_chunks(checker), ==, early_chunk_count);
}

static void append_random_item(GString *flow, GRand *random, unsigned time_ms)
{
    static const char *const hops[] = {"A>B", "B>A", "A>P", "P>A", "P>B", "B>P", "P>C", "C>P"};
    static const char *const names[] = {"INVITE",     "100/INVITE", "183/INVITE", "200/INVITE",
                                        "603/INVITE", "491/INVITE", "ACK",        "ACK2",
                                        "CANCEL",     "PRACK",      "200/PRACK",  "UPDATE",
                                        "200/UPDATE", "BYE",        "200/BYE"};
    static const char *const words[] = {
        "", "", " tcp", " rseq=1 sdp", " +RAck:1_1_INVITE", " tag=x", " -Via", " bare"};

    g_string_append_printf(flow, "%u.%03u ", time_ms / 1000, time_ms % 1000);
    g_string_append_printf(flow, "%s ", hops[g_rand_int(random) % G_N_ELEMENTS(hops)]);
    g_string_append_printf(flow, "%s ", names[g_rand_int(random) % G_N_ELEMENTS(names)]);
    g_string_append_printf(flow, "%d", g_rand_int_range(random, 1, 3));
    g_string_append_printf(flow, "%s, ", words[g_rand_int(random) % G_N_ELEMENTS(words)]);
}

static void test_random_flows_give_sorted_findings_for_the_checked_host(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (unsigned round = 0; round < 48; round++) {
        TestObserver observer = {
            .host = "ABP"[round % 3], .is_mid_path = round / 3 % 2, .infers_timers = round / 6 % 2};
        g_autoptr(Checker) checker = test_flow_new_checker(&observer);
        g_autoptr(GString) flow = g_string_new(NULL);

        for (unsigned i = 0, time_ms = 0; i < 300; i++) {
            time_ms += g_rand_int(random) % (i % 100 == 99 ? 200000 : 200);
            append_random_item(flow, random, time_ms);
        }
        const CheckReport *report =
            checker_finish(checker, test_flow_observe(checker, &observer, flow->str, 1));

        g_assert_cmpuint(report->finding_count, >, 1);
        g_assert_cmpuint(report->finding_count, ==, report->error_count + report->warning_count);
        for (size_t i = 1; i < report->finding_count; i++) {
            g_assert_cmpint(report->findings[i - 1].time_ns, <=, report->findings[i].time_ns);
            g_assert_true(
                sip_address_equal(&report->findings[0].source, &report->findings[i].source));
        }
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/check/mid-path-observation-allows-loss-on-either-side",
                    test_mid_path_observation_allows_loss_on_either_side);
    g_test_add_func("/check/violations-that-loss-cannot-explain-are-reported-mid-path",
                    test_violations_that_loss_cannot_explain_are_reported_mid_path);
    g_test_add_func("/check/first-observed-message-may-be-a-retransmission",
                    test_first_observed_message_may_be_a_retransmission);
    g_test_add_func("/check/tolerance-is-applied", test_tolerance_is_applied);
    g_test_add_func("/check/simultaneous-events-may-have-either-order",
                    test_simultaneous_events_may_have_either_order);
    g_test_add_func("/check/exemption-cancels-requirements", test_exemption_cancels_requirements);
    g_test_add_func("/check/timers-are-inferred-despite-jitter-loss-and-violations",
                    test_timers_are_inferred_despite_jitter_loss_and_violations);
    g_test_add_func("/check/findings-are-capped-and-errors-kept-first",
                    test_findings_are_capped_and_errors_kept_first);
    g_test_add_func("/check/memory-is-bounded-under-steady-traffic",
                    test_memory_is_bounded_under_steady_traffic);
    g_test_add_func("/check/random-flows-give-sorted-findings-for-the-checked-host",
                    test_random_flows_give_sorted_findings_for_the_checked_host);
    return g_test_run();
}
