"""The order and timing of steps. Two testers send the traffic, so every time can be computed."""

import scripted
import sipsim
from scripted import expect_delivery, expect_transmission, respond, send

INVITE = send("INVITE", to="b", label="invite")
OPTIONS = send("OPTIONS", to="b")
RETRANSMISSION = send("INVITE", repeat="invite")


def wait(time, **keys):
    return {"wait": time, **keys}


def retransmit_after(*intervals):
    return [step for interval in intervals for step in (wait(interval), RETRANSMISSION)]


def get_statuses(run):
    return [step["status"] for step in run.result["steps"]]


def get_end_times(run):
    return [step["time_s"] for step in run.result["steps"]]


class Expect(scripted.TestCase):
    def test_from_matches_the_transmission_and_to_the_delivery(self):
        run = self.run_steps(wait("1s"), INVITE, expect_transmission("INVITE"),
                             expect_delivery("INVITE"))
        self.assert_passed(run)
        self.assertEqual(get_end_times(run), [1, 1, 1, 1.01])

    def test_a_lost_message_is_sent_but_not_delivered(self):
        run = self.run_steps(INVITE, expect_transmission("INVITE"), expect_delivery("INVITE"),
                             faults=[{"drop": "INVITE"}])
        self.assert_failed(run, "step 3", "no INVITE to b was observed", "a -> b  INVITE, lost")

    def test_order_is_enforced(self):
        self.assert_passed(self.run_steps(INVITE, OPTIONS, expect_delivery("INVITE"),
                                          expect_delivery("OPTIONS")))
        self.assert_failed(self.run_steps(INVITE, OPTIONS, expect_delivery("OPTIONS"),
                                          expect_delivery("INVITE")),
                           "step 4", "one was observed at 0.010 s, too early")

    def test_a_failure_stops_the_steps_and_cites_title_and_section(self):
        run = self.run_steps(expect_delivery("BYE", about="a hangs up", section="RFC 3261 15"),
                             INVITE)
        self.assert_failed(run, "step 1: a hangs up (RFC 3261 15)", "no message was sent")
        self.assertEqual(get_statuses(run), ["failed", "not_reached"])

    def test_the_default_timeout_does_not_advance_the_clock(self):
        run = self.run_steps(INVITE, expect_delivery("BYE"))
        self.assert_failed(run, "no event is pending at 0.010 s")
        self.assertEqual(run.result["virtual_time_s"], 0.01)

    def test_a_retransmission_is_not_a_new_message(self):
        steps = [INVITE, *retransmit_after("1s"), expect_delivery("INVITE")]
        self.assert_failed(self.run_steps(*steps, expect_delivery("INVITE")), "step 5")
        self.assert_passed(self.run_steps(*steps, expect_delivery("INVITE", copy=2, at="1s")))

    def test_the_first_delivery_may_be_of_a_retransmission(self):
        self.assert_passed(self.run_steps(INVITE, *retransmit_after("1s"),
                                          expect_delivery("INVITE", at="1.01s", since="invite"),
                                          faults=[{"drop": "INVITE", "copies": [1]}]))

    def test_where_selects_among_messages_of_one_name(self):
        sends = [send("INFO", to="b", headers={"Subject": word}) for word in ("one", "two")]
        self.assert_passed(self.run_steps(*sends, expect_delivery("INFO", where={"Subject": "two"},
                                                                  fields={"Subject": "two"})))
        self.assert_failed(self.run_steps(*sends,
                                          expect_delivery("INFO", where={"Subject": "three"})),
                           'does not match "where"', "expected  three", "actual    two")

    def test_a_class_matches_any_of_its_codes(self):
        steps = [INVITE, expect_delivery("INVITE"), respond("183 INVITE")]
        self.assert_passed(self.run_steps(*steps, expect_delivery("1xx INVITE", "a")))
        self.assert_failed(self.run_steps(*steps, expect_delivery("2xx INVITE", "a")))

    def test_within_includes_its_last_instant(self):
        self.assert_passed(self.run_steps(INVITE, expect_delivery("INVITE", within="10ms")))
        self.assert_failed(self.run_steps(INVITE, expect_delivery("INVITE", within="9ms")),
                           "within 0.009 s")

    def test_within_applies_to_a_message_that_arrived_during_a_wait(self):
        self.assert_failed(
            self.run_steps(INVITE, wait("1s"),
                           expect_delivery("INVITE", within="9ms", since="invite")),
            "within 0.009 s", "one was observed at 0.010 s, too late")

    def test_at_is_exact_or_a_window(self):
        for at in ("10ms", ["10ms", "1s"], ["0s", "10ms"]):
            self.assert_passed(self.run_steps(INVITE, expect_delivery("INVITE", at=at)))
        self.assert_failed(self.run_steps(INVITE, expect_delivery("INVITE", at="0.009999999s")),
                           "expected at +0.009999999 s, delivered at +0.010 s")
        self.assert_failed(self.run_steps(INVITE, expect_delivery("INVITE", at=["11ms", "1s"])),
                           "expected between +0.011 s and +1.000 s")

    def test_a_step_that_waits_at_until_fails(self):
        self.assert_failed(self.run_steps(expect_delivery("BYE", within="9s"), until="2s"),
                           "ended at 2.000 s")
        self.assert_failed(self.run_steps(wait("9s"), until="2s"), "ended at 2.000 s")

    def test_the_backlog_is_bounded_and_overflow_is_reported(self):
        def run_flood(count):
            return self.run_steps(*[OPTIONS] * count, wait("1s"), expect_delivery("OPTIONS"))

        self.assert_passed(run_flood(1024))
        self.assert_failed(run_flood(1025), "more than 1024 messages")

    def test_a_waiting_step_keeps_no_backlog(self):
        self.assert_passed(self.run_steps(*[OPTIONS] * 1100,
                                          send("OPTIONS", to="b", headers={"Subject": "last"}),
                                          expect_delivery("OPTIONS", where={"Subject": "last"})))


class Choices(scripted.TestCase):
    def test_any_order_accepts_either_order_and_requires_both(self):
        group = {"any_order": [expect_delivery("INVITE"), expect_delivery("OPTIONS")]}
        self.assert_passed(self.run_steps(INVITE, OPTIONS, group))
        self.assert_passed(self.run_steps(OPTIONS, INVITE, group))
        self.assert_failed(self.run_steps(INVITE, group), "step 2", "no OPTIONS to b")
        self.assert_failed(self.run_steps(OPTIONS, group), "step 2", "no INVITE to b")

    def test_one_message_matches_only_one_member(self):
        self.assert_failed(self.run_steps(OPTIONS, {"any_order": [expect_delivery("OPTIONS")] * 2}))

    def test_the_step_after_a_group_comes_after_all_of_it(self):
        self.assert_failed(
            self.run_steps(INVITE, send("INFO", to="b"), OPTIONS,
                           {"any_order": [expect_delivery("INVITE"), expect_delivery("OPTIONS")]},
                           expect_delivery("INFO")),
            "step 5", "too early")

    def test_an_optional_step_is_skipped_when_a_later_step_matches(self):
        rest = [expect_delivery("OPTIONS", optional=True, within="5s", label="asked"),
                respond("200 OPTIONS", **{"if": "asked"}), expect_delivery("INVITE")]
        run = self.run_steps(OPTIONS, INVITE, *rest)
        self.assertEqual(get_statuses(run), ["passed"] * 5)
        run = self.run_steps(INVITE, OPTIONS, *rest)
        self.assertEqual(get_statuses(run), ["passed", "passed", "skipped", "skipped", "passed"])
        self.assertEqual(run.result["virtual_time_s"], 0.01)

    def test_an_optional_step_is_skipped_at_its_timeout(self):
        run = self.run_steps(expect_delivery("OPTIONS", optional=True, within="5s"), INVITE)
        self.assertEqual(list(zip(get_statuses(run), get_end_times(run))),
                         [("skipped", 5), ("passed", 5)])

    def test_unless_is_the_opposite_of_if(self):
        rest = [expect_delivery("OPTIONS", optional=True, within="1s", label="options"),
                {**INVITE, "unless": "options"}]
        self.assertEqual(get_statuses(self.run_steps(OPTIONS, *rest))[1:], ["passed", "skipped"])
        self.assertEqual(get_statuses(self.run_steps(*rest)), ["skipped", "passed"])

    def test_an_optional_message_is_checked_if_it_arrives(self):
        self.assert_failed(self.run_steps(OPTIONS, expect_delivery("OPTIONS", "b", {"To.tag": "x"},
                                                                   optional=True)), "To.tag")

    def test_a_skipped_step_has_no_fields(self):
        self.assert_failed(
            self.run_steps(expect_delivery("INFO", optional=True, label="info"), OPTIONS,
                           expect_delivery("OPTIONS", fields={"To": {"not": "${info.To}"}})),
            "${info.To}: that step has no message")


class Silence(scripted.TestCase):
    def test_it_covers_what_the_action_before_it_sent(self):
        self.assert_failed(self.run_steps(INVITE, {"silence": "INVITE", "from": "a", "for": "1s"}),
                           "step 2", "INVITE from a was sent at 0.000 s")

    def test_it_ends_just_before_its_last_instant(self):
        def run_silence(time):
            return self.run_steps(INVITE, {"silence": "any", "to": "b", "for": time},
                                  expect_delivery("INVITE"))

        self.assert_passed(run_silence("10ms"))
        self.assert_failed(run_silence("11ms"), "was delivered at 0.010 s")

    def test_a_message_at_its_last_instant_belongs_to_the_next_silence(self):
        for first in ({"silence": "any", "to": "b", "for": "10ms"}, wait("10ms")):
            self.assert_failed(self.run_steps(INVITE, first, {"silence": "any", "to": "b"}),
                               "step 3")

    def test_without_for_it_lasts_to_the_end_and_matches_retransmissions(self):
        steps = [INVITE, wait("1s"), {"silence": "INVITE", "from": "a"}, OPTIONS]
        run = self.run_steps(*steps)
        self.assert_passed(run)
        self.assertEqual(get_end_times(run)[-1], 1)
        self.assert_failed(self.run_steps(*steps, *retransmit_after("9s")), "step 3",
                           "transmission 2 of INVITE from a was sent at 10.000 s")

    def test_it_ends_after_its_duration(self):
        self.assert_passed(self.run_steps({"silence": "any", "for": "1s"}, INVITE))


class Times(scripted.TestCase):
    def run_with_times(self, times, *intervals, **more):
        return self.run_steps(INVITE, expect_transmission("INVITE", times=times),
                              *retransmit_after(*intervals), **more)

    def test_every_transmission_must_be_on_time(self):
        times = ["0s", "T1", "3*T1"]
        self.assert_passed(self.run_with_times(times, "0.5s", "1s"))
        self.assert_failed(self.run_with_times(times, "0.5s", "2s"), "step 2",
                           "transmission 3 expected at +1.500 s, sent at +2.500 s",
                           "expected  0 0.5 1.5\n", "sent      0 0.5 2.5\n")
        self.assert_failed(self.run_with_times(times, "0.5s"),
                           "transmission 3 expected at +1.500 s, never sent")
        self.assert_failed(self.run_with_times(times, "0.5s", "1s", "1min"),
                           "transmission 4 not expected, sent at +61.500 s")

    def test_transmissions_before_the_step_count(self):
        self.assert_passed(self.run_steps(INVITE, *retransmit_after("1s"),
                                          expect_delivery("INVITE", times=["0s", "1s"])))

    def test_a_schedule_doubles_up_to_its_cap(self):
        self.assert_failed(self.run_with_times({"first": "T1", "cap": "T2", "before": "64*T1"}),
                           "expected  0 0.5 1.5 3.5 7.5 11.5 15.5 19.5 23.5 27.5 31.5\n")
        self.assert_failed(self.run_with_times({"first": "T1", "before": "63*T1"}),
                           "expected  0 0.5 1.5 3.5 7.5 15.5\n")

    def test_times_are_in_the_timers_of_the_node(self):
        nodes = {"a": {"timers": {"T1": "1s"}}, "b": {"timers": {"T1": "2s"}}}
        for step, row in ((expect_transmission("INVITE"), "0 1"),
                          (expect_delivery("INVITE"), "0 2"),
                          ({**expect_delivery("INVITE"), "from": "a"}, "0 1"),
                          (expect_transmission("INVITE", timers_of="b"), "0 2")):
            self.assert_failed(self.run_steps(INVITE, {**step, "times": ["0s", "T1"]}, **nodes),
                               f"expected  {row}\n")
        run = self.run_steps(wait("T1"), wait("T1", timers_of="b"), **nodes)
        self.assertEqual(get_end_times(run), [0.5, 2.5])

    def test_a_wait_counts_from_its_label(self):
        run = self.run_steps(INVITE, wait("2s"), wait("3s", since="invite"),
                             wait("1s", since="invite"))
        self.assertEqual(get_end_times(run), [0, 2, 3, 3])

    def test_wrong_times_are_reported_before_a_later_failure(self):
        def get_failed_steps(times):
            run = self.run_steps(INVITE, expect_transmission("INVITE", times=times), wait("2s"),
                                 expect_delivery("BYE"))
            return [failure["step"] for failure in run.result["failures"]]

        self.assertEqual(get_failed_steps(["0s", "1s"]), [2, 4])
        self.assertEqual(get_failed_steps(["0s", "3s"]), [4])


class InvalidSteps(scripted.TestCase):
    def test_each_is_rejected_with_its_cause(self):
        def expect_fields(fields):
            return expect_delivery("INVITE", fields=fields)

        for step, cause in (
                ({"expcet": "ACK", "to": "b"}, 'did you mean "expect"'),
                ({"to": "b"}, "a step needs one of"),
                ("wait", "expected an object"),
                ({"wait": "1s", "expect": "ACK"}, "must be in separate steps"),
                ({"expect": "ACK"}, '"from", "to" or both'),
                (expect_delivery("ACK", "c"), 'unknown node "c"'),
                (expect_delivery("ACK", witin="1s"), 'did you mean "within"'),
                (expect_delivery("ACK", at=["2s", "1s"]), "the earlier one first"),
                (expect_delivery("ACK", at="1s", within="1s"), "already sets the timeout"),
                (expect_delivery("ACK", since="invite"), '"since" needs'),
                (expect_delivery("ACK", times=["1s"]), 'the first is "0s"'),
                (expect_delivery("ACK", times=["0s", "2s", "1s"]), "is earlier than"),
                (expect_delivery("ACK", times={"first": "0s", "before": "1s"}), "limit of 10000"),
                (expect_delivery("ACK", label="a.b"), "a label consists of"),
                (expect_delivery("ACK", judge=["nothing"]), 'unknown judgment "nothing"'),
                (expect_delivery("ACK", **{"if": "later"}),
                 'no earlier step has the label "later"'),
                ({"any_order": []}, "empty"),
                ({"any_order": [wait("1s")]}, 'only "expect"'),
                (expect_fields({"To": "${invte.To}"}), 'did you mean "invite"'),
                (expect_fields({"To": "${later.To}"}), 'the label "later"'),
                (expect_fields({"To": "${invite.To"}), "is not a reference"),
                (expect_fields({"To": "${invite.Via[x]}"}), "is not a field"),
                (expect_fields({"staus": None}), 'did you mean "status"'),
                (expect_fields({"CSeq.nr": 1}), 'CSeq has no part "nr"'),
                (expect_fields({"To": {"contans": "x"}}), 'did you mean "contains"'),
                (expect_fields({"To": {}}), "has no operator"),
                (expect_fields({"To": ["x"]}), "an expectation cannot be a list"),
                (expect_fields({"To": {"matches": "("}}), "regular expression"),
                (expect_fields({"Expires": {"min": "soon"}}), "not a decimal number"),
                (send("BYE", dialog="later"), 'the label "later"'),
                (send("INFO", to="b", body=["${later.To}"]), 'the label "later"')):
            with self.subTest(step=step):
                self.assert_refused(self.run_steps(INVITE, step, wait("1s", label="later")),
                                    "scenario.json", "steps[1]", cause)


if __name__ == "__main__":
    sipsim.main()
