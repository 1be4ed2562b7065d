"""The conformance suite passes with any timer profile, and each case has complete metadata."""

import json
import re

import sipsim

SUITES = sipsim.SOURCE / "experiments" / "suites"
PROFILES = ["3gpp", "rfc3261",
            {"T1": "300ms", "T2": "2.5s", "T4": "5s"},  # T2 != 2^n * T1; 64*T1 < 32 s
            {"T1": "1.3s", "T2": "7s", "T4": "3s"}]  # T4 < T2


def read_scenario(name):
    return json.loads(next(SUITES.glob(f"*/{name}.json")).read_text(encoding="utf-8"))


def read_with_includes(name):
    """Returns the scenario and everything that it includes, recursively."""
    scenario = read_scenario(name)
    return [scenario] + [part for included in scenario.get("include", [])
                         for part in read_with_includes(included)]


def list_scenario_names(*suites):
    return [path.stem for suite in suites for path in sorted((SUITES / suite).glob("*.json"))]


class Suite(sipsim.TestCase):
    def test_every_case_passes_under_every_profile(self):
        case_count = len(list_scenario_names("conformance"))
        self.assertGreater(case_count, 100)
        for profile in PROFILES:
            with self.subTest(profile):
                process = self.sipsim("run", "conformance", "--set",
                                      f"timers={json.dumps(profile)}")
                self.assertEqual(process.returncode, 0,
                                 process.stdout.partition("\n\n")[2] + process.stderr)
                self.assertIn(f"{case_count} passed, 0 failed", process.stdout.splitlines()[-1])

    def test_each_timer_has_cases_on_both_transports(self):
        names = list_scenario_names("conformance")
        for timer in "abdefghijklmn":
            cases = [name for name in names if name.startswith(f"timer-{timer}-")]
            self.assertLessEqual({f"timer-{timer}-just-before", f"timer-{timer}-just-after"},
                                 set(cases))
            self.assertTrue(any(name.endswith("-tcp") for name in cases), timer)

    def test_each_case_names_its_purpose_its_clause_and_its_ue(self):
        for name in list_scenario_names("conformance", "races"):
            with self.subTest(name):
                scenarios = read_with_includes(name)
                self.assertEqual(scenarios[0]["name"], name)
                self.assertTrue(scenarios[0]["about"])
                self.assertIn('"section"',
                              json.dumps([scenario.get("steps") for scenario in scenarios]))
                self.assertTrue(any("under_test" in scenario for scenario in scenarios))

    def test_a_case_declares_the_features_that_its_steps_use(self):
        patterns = {"tcp": r'"transport": "tcp"', "100rel": r'"reliable": true|"send": "PRACK"',
                 "update": r'"(send|respond|with)": "(200 )?UPDATE"', "options": r'"do": "options"',
                 "hold": r'"do": "(hold|resume|refresh)"', "early_bye": r'"with": "BYE"',
                 "offerless_invite": r'"do": "call"[^}]*"offer": false', "digest": r'"password":',
                 "aka": r'"aka": \{', "preconditions": r'"preconditions": true'}
        for name in list_scenario_names("conformance", "races"):
            scenarios = read_with_includes(name)
            text = json.dumps(scenarios)
            used = {feature for feature, pattern in patterns.items() if re.search(pattern, text)}
            needs = {feature for scenario in scenarios for feature in scenario.get("needs", [])}
            self.assertEqual(used - needs, set(), name)


if __name__ == "__main__":
    sipsim.main()
