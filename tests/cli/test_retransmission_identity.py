"""A message of another transaction is no retransmission, in each output that numbers messages."""

import json

from sipsim import TestCase, main

SAME_REQUEST = {name: f"${{first.{name}}}" for name in ("From", "Call-ID", "CSeq")}
NEW_BRANCH = {
    "name": "new-branch",
    "nodes": {"phone": {"type": "ue", "address": "192.0.2.1"},
              "network": {"type": "tester", "address": "192.0.2.9"}},
    "links": {"default": {"delay": "10ms"}},
    "steps": [{"send": "OPTIONS", "node": "network", "to": "phone", "label": "first"},
              {"wait": "1s"},
              {"send": "OPTIONS", "node": "network", "to": "phone", "headers": SAME_REQUEST},
              {"wait": "1s"},
              {"send": "OPTIONS", "node": "network", "repeat": "first"}],
}
TWO_BRANCHES = {
    "nodes": {
        "a": {"type": "ue", "address": "192.0.2.1", "proxy": "hub"},
        "hub": {"type": "proxy", "address": "192.0.2.10",
                "users": {"b": ["sip:x@192.0.2.11", "sip:y@192.0.2.11"]}},
        "edge": {"type": "proxy", "address": "192.0.2.11", "users": {"x": ["x"], "y": ["y"]}},
        "x": {"type": "ue", "address": "192.0.2.2"},
        "y": {"type": "ue", "address": "192.0.2.3", "on_call": {"answer_after": "never"}}},
    "links": {"default": {"delay": "10ms"}},
    "steps": [{"do": "call", "node": "a", "to": "b"},
              {"expect": "100 INVITE", "from": "edge"},
              {"expect": "100 INVITE", "from": "edge"}],
}


def get_transmission_numbers(run, event, message):
    return [line["copy"] for line in run.trace
            if line["event"] == event and line.get("message") == message]


class RetransmissionIdentity(TestCase):
    def test_each_branch_has_its_own_100(self):
        run = self.run_scenario(TWO_BRANCHES)
        self.assert_passed(run)
        self.assertEqual(run.result["metrics"]["messages"]["retransmitted"], 0)

    def test_an_expect_matches_a_request_with_a_new_branch(self):
        steps = [{"expect": "OPTIONS", "to": "phone"},
                 {"expect": "OPTIONS", "to": "phone",
                  "assert": {"Via.branch": {"not": "${first.Via.branch}"}}},
                 {"expect": "482 OPTIONS", "to": "network"}]
        self.assert_passed(self.run_scenario({**NEW_BRANCH, "steps": NEW_BRANCH["steps"] + steps}))

    def test_the_trace_and_the_counters_number_each_transaction(self):
        run = self.run_scenario(NEW_BRANCH)
        self.assertEqual(get_transmission_numbers(run, "sent", "OPTIONS"), [1, 1, 2])
        self.assertEqual(run.result["metrics"]["messages_by_name"]["OPTIONS"]["retransmitted"], 1)

    def test_the_ladders_of_a_run_and_of_its_capture_number_each_transaction(self):
        run = self.run_scenario(NEW_BRANCH, "--plots")
        self.sipsim("check", run.directory / "capture.pcap", "--out", "checked", "--plots")
        for directory in (run.directory, self.directory / "checked"):
            with self.subTest(directory.name):
                ladder = next(directory.rglob("*ladder*.svg")).read_text()
                self.assertIn("OPTIONS #2", ladder)
                self.assertNotIn("OPTIONS #3", ladder)

    def test_and_repeats_does_not_select_another_transaction(self):
        faults = [{"drop": "OPTIONS", "copies": [1], "and_repeats": True}]
        process = self.sipsim("run", self.write("a.json", {**NEW_BRANCH, "faults": faults}),
                              "--json")
        counts = json.loads(process.stdout)["results"][0]["metrics"]["messages_by_name"]["OPTIONS"]
        self.assertEqual((counts["lost"], counts["delivered"]), (2, 1))

    def test_a_failure_names_the_node_that_retransmits_with_another_branch(self):
        # The first case checks the times of all transmissions, and the second expects number 2.
        for case, message in (("UE-TM-B-5-DIP", "CANCEL"), ("timer-e-schedule", "BYE")):
            with self.subTest(case):
                faults = [{"rewrite": message, "copies": [number], "replace": "z9hG4bK",
                           "with": f"z9hG4bK{number}"} for number in range(2, 12)]
                run = self.run_scenario(case, "--set", f"faults={json.dumps(faults)}")
                self.assert_failed(run, f"UEa1 sent {message} at ", "with another Via branch")


if __name__ == "__main__":
    main()
