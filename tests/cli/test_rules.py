"""`sipsim rules`, the checker's independence, and the findings of a run."""

import re

import sipsim

UE = {"type": "ue", "address": "192.0.2.1"}


class Rules(sipsim.TestCase):
    def test_the_manual_has_the_table_as_it_is_printed(self):
        page = (sipsim.SOURCE / "docs/reference/checker.md").read_text("utf-8")
        process = self.sipsim("rules")
        self.assertEqual((process.returncode, process.stderr), (0, ""))
        self.assertIn("| cancel-too-early ", process.stdout)
        self.assertTrue(process.stdout in page,
                        f"docs/reference/checker.md should have:\n{process.stdout}")

    def test_an_argument_is_rejected(self):
        process = self.sipsim("rules", "cancel")
        self.assertEqual((process.returncode, process.stdout), (2, ""))
        self.assertIn('unexpected argument "cancel"', process.stderr)

    def test_the_checker_shares_only_the_parser_with_the_stack(self):
        allowed = {"experiments/check": ("experiments/check/", "stack/message/", "plots/text.h"),
                   "stack/message": ("stack/message/",)}
        for directory, prefixes in allowed.items():
            included = {name for path in (sipsim.SOURCE / directory).rglob("*.[ch]")
                        for name in re.findall(r'#include "(.*)"', path.read_text("utf-8"))}
            self.assertIn("stack/message/message.h", included)
            self.assertEqual([name for name in included if not name.startswith(prefixes)], [])

    def test_a_message_that_a_fault_rewrites_causes_no_finding(self):
        run = self.run_scenario({
            "nodes": {"alice": UE, "bob": {**UE, "address": "192.0.2.2"}},
            "faults": [{"rewrite": "INVITE", "replace": "CSeq: ", "with": "CSeq: x"}],
            "steps": [{"do": "call", "node": "alice", "to": "bob"}]})
        self.assert_passed(run)
        self.assertGreater(run.result["metrics"]["fault_hits"][0], 0)
        self.assertEqual(run.result["findings"], [])

    def test_a_proxy_acts_on_the_6xx_of_a_cancelled_branch(self):
        """RFC 3261 16.7 step 5: desk's 603 crosses the CANCEL, and no third branch may start."""
        ringing = {"type": "ue", "on_call": {"answer_after": "never"}}
        run = self.run_scenario({
            "nodes": {
                "alice": {**UE, "proxy": "hub"},
                "hub": {"type": "proxy", "address": "192.0.2.10", "fork": "sequential",
                        "ring_timeout": "3s", "users": {"bob": ["desk", "mobile", "voicemail"]}},
                "desk": {**UE, "address": "192.0.2.2",
                         "on_call": {"reject": 603, "answer_after": "2990ms"}},
                "mobile": {**ringing, "address": "192.0.2.3"},
                "voicemail": {**ringing, "address": "192.0.2.4"}},
            "links": {"default": {"delay": "20ms"}},
            "steps": [{"do": "call", "node": "alice", "to": "bob"},
                      {"expect": "CANCEL", "to": "desk"},
                      {"expect": "603 INVITE", "to": "alice"}]})
        self.assert_passed(run)
        self.assertEqual([event for event in run.trace if event.get("to") == "voicemail"], [])


if __name__ == "__main__":
    sipsim.main()
