"""Runs that are judged by invariants, and the faults that a search writes. A "rewrite" makes a
correct node look faulty. The checker exempts that node, so only the invariants can detect it."""

import sipsim

CALL = {"do": "call", "node": "alice", "to": "bob"}
NEVER_ANSWERS = {"bob": {"on_call": {"answer_after": "never"}}}


def corrupt_call_id(name, **extra_keys):
    """The message arrives, but belongs to no transaction and no dialog."""
    return {"rewrite": name, "replace": "Call-ID: ", "with": "Call-ID: x", **extra_keys}


def corrupt_branch(name, **extra_keys):
    return {"rewrite": name, "replace": "z9hG4bK", "with": "z9hG4bKx", **extra_keys}


class Case(sipsim.TestCase):
    def run_with_faults(self, base, *faults, **extra_keys):
        return self.run_scenario({"format": 1, "name": "case", "include": [base],
                                  "judged_by": "invariants", "faults": faults, **extra_keys})

    def run_steps(self, steps, *faults, **bob):
        return self.run_scenario({
            "format": 1, "judged_by": "invariants", "faults": faults, "steps": steps,
            "nodes": {"alice": {"type": "ue", "address": "10.0.0.1"},
                      "bob": {"type": "ue", "address": "10.0.0.2", **bob}},
            "links": {"default": {"delay": "20ms"}}})

    def assert_set_apart(self, run, reason):
        self.assert_passed(run)
        self.assertIn(reason, run.result["set_apart"])


class Invariants(Case):
    def test_a_call_that_both_ends_are_still_in_passes(self):
        run = self.run_steps([CALL])
        self.assert_passed(run)
        self.assertEqual(run.result["nodes"]["bob"]["calls"][0]["state"], "established")
        self.assertNotIn("set_apart", run.result)

    def test_an_end_that_stays_in_a_call_fails_unless_every_bye_was_lost(self):
        self.assert_set_apart(self.run_with_faults("basic-call", {"drop": "BYE"}), "every transmission of a BYE")
        self.assert_failed(self.run_with_faults("basic-call", corrupt_call_id("BYE")),
                           "bob is in a call that the other end is not in")

    def test_a_phone_that_rings_on_fails_unless_every_cancel_was_lost(self):
        self.assert_set_apart(self.run_with_faults("cancelled-call", {"drop": "CANCEL"}, nodes=NEVER_ANSWERS),
                              "every transmission of a CANCEL")
        self.assert_failed(self.run_with_faults("cancelled-call", corrupt_branch("CANCEL"), nodes=NEVER_ANSWERS),
                           "bob rings for ever")

    def test_a_caller_that_waits_on_fails_unless_every_final_response_was_lost(self):
        def run_with_faults(fault):
            return self.run_steps([CALL], fault, on_call={"reject": 486})

        self.assert_set_apart(run_with_faults({"drop": "486 INVITE"}), "every transmission of a final response")
        self.assert_set_apart(run_with_faults({"crash": "bob", "at": "0.5s", "for": "1s"}), "crashed")
        self.assert_failed(run_with_faults(corrupt_branch("486 INVITE")), "alice waits for ever")

    def test_a_2xx_counts_as_lost_once_the_core_stops_passing_it_on(self):
        # The core's Timer M is 32 s, a quarter of the time for which a UE retransmits its 200.
        run = self.run_with_faults("UE-RR-B-4-AKA-ims", {"drop": "200 INVITE", "to": "UEa1"}, {"drop": "BYE"})
        self.assert_set_apart(run, "every transmission of a final response")

    def test_a_loss_on_one_branch_does_not_explain_another(self):
        nodes = {"mobile": {"on_call": {"answer_after": "never"}}}
        run = self.run_with_faults("three-way-fork", {"drop": "CANCEL", "to": "mobile"},
                         corrupt_branch("CANCEL", to="tablet"), nodes=nodes)
        self.assert_failed(run, "tablet rings for ever")
        self.assertNotIn("mobile rings", run.output)

    def test_a_crash_after_which_the_call_began_explains_nothing(self):
        run = self.run_with_faults("basic-call", {"crash": "bob", "for": "0.1s"}, corrupt_call_id("BYE"))
        self.assert_failed(run, "bob is in a call")

    def test_a_provisional_response_after_timer_b_counts_as_lost(self):
        run = self.run_with_faults("three-way-fork", {"link_down": "default", "at": "25ms", "for": "40s"})
        self.assert_set_apart(run, "every provisional response was lost")

    def test_a_call_that_no_user_ends_is_set_apart(self):
        run = self.run_steps([CALL], on_call={"answer_after": "never"})
        self.assert_set_apart(run, "no user answers")


class Steps(Case):
    def test_an_unmatched_expect_is_skipped_and_later_actions_run(self):
        run = self.run_with_faults("cancelled-call", {"drop": "180 INVITE"})
        self.assert_passed(run)
        self.assertEqual([step["status"] for step in run.result["steps"]],
                         ["passed", "skipped", "passed", "skipped", "passed"])
        self.assertEqual(run.result["nodes"]["bob"]["calls"][0]["end"], "peer_hung_up")

    def test_an_inapplicable_action_is_skipped(self):
        run = self.run_with_faults("cancelled-call", {"drop": "INVITE"})
        self.assert_passed(run)
        self.assertEqual(run.result["steps"][2]["status"], "skipped")

    def test_outcomes_hold_also_when_the_steps_judge(self):
        outcome = {"inspect": "bob", "assert": {"call_count": 0}, "about": "nobody calls"}
        self.assert_failed(self.run_with_faults("basic-call", judged_by="steps", outcomes=[outcome]),
                           "outcome 2 does not hold: nobody calls")


class Faults(Case):
    def list_times(self, run, event, name):
        return [line["time_s"] for line in run.trace
                if line["event"] == event and line.get("message") == name]

    def test_a_duplicate_can_lag(self):
        run = self.run_with_faults("basic-call", {"duplicate": "INVITE", "by": "3s"})
        self.assertEqual(self.list_times(run, "delivered", "INVITE"), [0.02, 3.02])

    def test_and_repeats_selects_the_retransmissions_of_one_message_only(self):
        steps = [{"do": "options", "node": "alice", "to": "bob"}] * 2
        run = self.run_steps(steps, {"drop": "OPTIONS", "copies": [1], "and_repeats": True})
        self.assertEqual(len(self.list_times(run, "lost", "OPTIONS")), 11)
        self.assertEqual(len(self.list_times(run, "delivered", "OPTIONS")), 1)

    def test_a_step_moves_both_ways_and_counts_from_the_action_before_it(self):
        for after, name, time_s in (("0.5s", "CANCEL", 0.5), ("9s", "BYE", 9)):
            run = self.run_with_faults("basic-call", {"move": "hang_up", "node": "alice", "after": after})
            self.assertEqual(self.list_times(run, "sent", name), [time_s])

    def test_a_timed_answer_moves_and_counts_from_the_invite(self):
        run = self.run_with_faults("basic-call", {"move": "answer", "node": "bob", "after": "3s"})
        self.assertEqual(self.list_times(run, "sent", "200 INVITE"), [3.02])

    def test_a_move_of_no_known_action_is_refused(self):
        self.assert_refused(self.run_with_faults("basic-call", {"move": "hangup", "node": "bob", "after": "0s"}),
                            '"hang_up"')
        self.assert_refused(
            self.run_with_faults("three-way-fork", {"move": "call", "node": "proxy", "after": "0s"}),
            "only the actions of a ue")


if __name__ == "__main__":
    sipsim.main()
