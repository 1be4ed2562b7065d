"""Runs Debian's Sofia-SIP, baresip and SIPp on virtual time."""

import json

import sipsim

EXAMPLE = sipsim.SOURCE / "docs" / "examples" / "sipp-answers.json"
TIMER_F_CASE = "UE-TM-B-5-DIP"


def find_sent(run, name):
    return [event for event in run.trace
            if event["event"] == "sent" and event.get("message") == name]


class UserAgents(sipsim.TestCase):
    def test_each_registers_and_retransmits_cancel_on_its_own_timers(self):
        # RFC 3261 17.1.2.2, with T1 = 2 s and T2 = 16 s, and with 0.5 s and 4 s.
        for profile, expected in (("sofia", [0, 2, 6, *range(14, 128, 16)]),
                                  ("baresip", [0, 0.5, 1.5, *(n + 0.5 for n in range(3, 32, 4))])):
            with self.subTest(profile):
                self.assert_passed(self.run_scenario("UE-SE-B-5-DIP", "--ue", profile))
                run = self.run_scenario(TIMER_F_CASE, "--ue", profile)
                self.assert_passed(run)
                self.assertEqual(len(find_sent(run, "REGISTER")), 2)
                times = [event["time_s"] for event in find_sent(run, "CANCEL")]
                self.assertEqual([round(time - times[0], 2) for time in times], expected)

    def test_twenty_runs_with_one_seed_give_one_hash(self):
        for profile in ("sofia", "baresip"):
            with self.subTest(profile):
                self.assertEqual(len(set(self.collect_hashes(profile, 20, seed=1))), 1)
                self.assertNotEqual(self.collect_hashes(profile, 1, seed=1),
                                    self.collect_hashes(profile, 1, seed=2))

    def collect_hashes(self, profile, run_count, seed):
        completed = self.sipsim("run", *[TIMER_F_CASE] * run_count, "--ue", profile, "--seed", seed,
                                "--json")
        hashes = [result["trace_hash"] for result in json.loads(completed.stdout)["results"]]
        self.assertEqual(len(hashes), run_count)
        return hashes

    def test_the_tolerance_applies_to_steps_and_to_the_checker(self):
        """baresip's T1 is 500 ms and the profile's 501 ms, so the last CANCEL is 31 ms early."""
        wrong_timers = ("--ue", "baresip", "--allow-programs",
                        "--set", 'ue.timers={"T1": "501ms", "T2": "4003ms"}')
        self.assert_passed(self.run_scenario(TIMER_F_CASE, *wrong_timers, "--set",
                                             "ue.tolerance=30ms"))
        self.assert_failed(self.run_scenario(TIMER_F_CASE, *wrong_timers, "--set",
                                             "ue.tolerance=2ms"),
                           "transmission 3 expected at +1.503 s", "retransmission-early")


class Sipp(sipsim.TestCase):
    def test_baresip_calls_sipp_through_the_proxy_over_a_lossy_link(self):
        run = self.run_scenario(EXAMPLE, "--allow-programs", "--ue", "baresip", "--seed", 3)
        self.assert_passed(run)
        self.assertTrue([event for event in run.trace if event["event"] == "lost"])
        self.assertIn("Call established", run.read("output-alice.txt"))
        self.assertEqual(run.result["nodes"]["desk"]["state"], "exited")


if __name__ == "__main__":
    sipsim.main()
