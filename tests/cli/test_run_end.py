"""How a run ends, shown on the example of the manual."""

import json
import re

import sipsim


class End(sipsim.TestCase):
    def setUp(self):
        super().setUp()
        page = (sipsim.SOURCE / "docs/reference/scenarios.md").read_text(encoding="utf-8")
        self.example = json.loads(re.search("```json(.*?)```", page, re.DOTALL)[1])

    def test_the_example_passes_with_two_cancels_lost(self):
        run = self.run_scenario(self.example)
        self.assert_passed(run)
        self.assertEqual(run.result["metrics"]["messages_by_name"]["CANCEL"],
                         {"sent": 3, "retransmitted": 2, "lost": 2, "delivered": 1})

    def test_transactions_in_progress_at_until_do_not_fail_the_run(self):
        run = self.run_scenario(self.example, "--set", "until=7s")
        self.assert_passed(run)
        self.assertEqual(run.result["virtual_time_s"], 7)

    def test_periodic_timers_run_only_with_until(self):
        ringing = {**self.example, "steps": self.example["steps"][:2]}
        # RFC 3261 13.3.1.1: a provisional response every minute.
        for arguments, rings in (([], 1), (["--set", "until=150s"], 3)):
            run = self.run_scenario(ringing, *arguments)
            self.assert_failed(run, "still open at the end")
            self.assertEqual(run.result["metrics"]["messages_by_name"]["180 INVITE"]["sent"], rings)

    def test_a_run_that_never_becomes_idle_stops_at_the_stated_limit(self):
        ringing = {**self.example, "steps": self.example["steps"][:1], "until": "99999h"}
        done = self.sipsim("run", self.write("ringing.json", ringing))
        self.assertEqual(done.returncode, 1)
        self.assertIn("events are still pending at limits.events=200000", done.stdout)

    def test_what_a_failed_step_leaves_open_is_not_reported(self):
        run = self.run_scenario(self.example, "--set", 'steps.2={"do":"answer","node":"alice"}')
        self.assertEqual([failure.get("step") for failure in run.result["failures"]], [3])

    def test_pending_events_run_after_a_failed_step(self):
        run = self.run_scenario(self.example, "--set", 'steps.3={"do":"answer","node":"alice"}')
        self.assert_failed(run, "step 4")
        self.assertEqual(run.result["metrics"]["messages_by_name"]["ACK"]["delivered"], 1)


if __name__ == "__main__":
    sipsim.main()
