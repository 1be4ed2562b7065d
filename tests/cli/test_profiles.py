"""UE profiles and --ue, with the guest of tests/support/hosted/, which prints its input."""

import json
import os
from pathlib import Path

import sipsim

GUEST = Path(os.environ["SIPSIM_BUILD"], "tests/support/hosted", "hosted_guest")
PROFILE = {"format": 1, "command": ["./guest", "echo"], "actions": {
    "call": "dial {{to}} as {{user}}{{password|:%}} with T1={{T1_ms}}", "answer": "answer"},}
CALL = {"do": "call", "node": "alice", "to": "bob"}


def make_scenario(*steps, alice=(), **keys):
    return {"timers": "3gpp",
            "nodes": {"alice": {"type": "ue", "address": "192.0.2.1", **dict(alice)},
                      "bob": {"type": "ue", "address": "192.0.2.2"}},
            "links": {"default": {}}, "steps": list(steps), **keys,}


class Profiles(sipsim.TestCase):
    def run_with_profile(self, content, *arguments, **changes):
        link = self.write("phone/profile.json", {**PROFILE, **changes}).with_name("guest")
        if not link.exists():
            link.symlink_to(GUEST)
        return self.run_scenario(content, "--ue", "phone/profile.json", *arguments)

    def test_the_first_ue_is_replaced_and_takes_the_scenarios_timers(self):
        run = self.run_with_profile(make_scenario({"wait": "2*T1"}, CALL,
                                                  alice={"password": "p w"}))
        self.assert_passed(run)
        self.assertEqual(run.read("output-alice.txt"),
                         "dial sip:bob@192.0.2.2:5060 as alice:p w with T1=2000 4000\n")

    def test_times_are_read_in_the_timers_of_a_profile_that_has_its_own(self):
        run = self.run_with_profile(make_scenario({"wait": "2*T1"}, CALL), timers={"T1": "300ms"})
        self.assertRegex(run.read("output-alice.txt"), "as alice with T1=300 600\n")

    def test_an_unsupported_need_makes_a_case_not_applicable(self):
        for content, gap in (
                (make_scenario(CALL, needs=["tcp"]), 'the feature "tcp"'),
                (make_scenario({"do": "register", "node": "alice"}), 'the action "register"'),
                (make_scenario({**CALL, "offer": False}), 'the action "call offer=false"'),
                (make_scenario(CALL, alice={"mmtel": True}), 'the setting "mmtel"')):
            with self.subTest(gap):
                run = self.run_with_profile(content)
                self.assert_status(run, 1, "N/A", gap)
                self.assertEqual(run.result["verdict"], "not_applicable")

    def test_a_step_for_a_feature_is_skipped_without_it(self):
        for features, status in (([], "skipped"), (["hold"], "passed")):
            run = self.run_with_profile(make_scenario({**CALL, "if_feature": "hold"}),
                                        features=features)
            self.assertEqual(run.result["steps"][0]["status"], status)

    def test_consent_covers_only_that_profile(self):
        content = make_scenario(CALL)
        self.assert_refused(self.run_with_profile(content, "--set", "ue.command.1=draw"),
                            "--allow-programs")
        content["nodes"]["bob"] = {"type": "program", "address": "192.0.2.2",
                                   "command": [str(GUEST), "draw"]}
        self.assert_refused(self.run_with_profile(content), "--allow-programs")

    def test_the_stored_scenario_repeats_the_run_but_requires_consent(self):
        run = self.run_with_profile(make_scenario(CALL))
        stored = json.loads(run.read("scenario.json"))
        self.assert_refused(self.run_scenario(stored), "--allow-programs")
        self.assertEqual(self.run_scenario(stored, "--allow-programs").read("output-alice.txt"),
                         run.read("output-alice.txt"))

    def test_a_scenario_cannot_add_a_line_to_the_programs_input(self):
        self.assert_refused(
            self.run_with_profile(make_scenario(CALL, alice={"password": "x\n/insmod y"})),
            "{{password}} contains a control character")

    def test_an_invalid_profile_is_rejected_with_its_location(self):
        self.assert_refused(self.run_with_profile(make_scenario(), tolerence="1ms"),
                            "phone/profile.json", 'did you mean "tolerance"')
        self.assert_refused(self.run_with_profile(make_scenario(CALL), actions={"call": "{{too}}"}),
                            "actions.call", "{{too}}")
        self.assert_refused(self.run_with_profile(make_scenario(),
                                                  actions={"hangup with=BYE": "b"}),
                            'no action "hangup"; did you mean "hang_up"?')


if __name__ == "__main__":
    sipsim.main()
