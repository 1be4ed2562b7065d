"""The parts of ./dev mutate that need no build: its faults, and its classification of runs."""

import json
import re
import sys

import sipsim

TOOL = sipsim.SOURCE / "tests/tools/mutate"
sys.path.append(str(TOOL))

from detectors import Detection, Outcome, run_suites
from faults import MutateError
from scratch import list_source_files


class Faults(sipsim.TestCase):
    def run_check(self, *arguments):
        process = sipsim.sipsim(TOOL / "mutate.py", "--check", *arguments, program=sys.executable)
        return sipsim.Run(process, self.directory)

    def test_every_fault_matches_the_sources(self):
        run = self.run_check()
        self.assert_status(run, 0, "faults match")
        self.assertGreaterEqual(int(run.stdout.split()[0]), 50)

    def test_a_fault_that_does_not_match_exactly_once_is_reported(self):
        for change, cause in (({"old": "no such text"}, "0 times"), ({"old": "ROW("}, "not once"),
                              ({"file": "gone.c"}, "stack/gone.c does not exist"),
                              ({"new": "\n"}, "one line")):
            fault = {"breaks": "", "file": "timers.c", "old": "#define ROW", "new": "", **change}
            self.assert_status(self.run_check("--faults", self.write("f.json", {"sample": fault})),
                               1, "sample:", cause)

    def test_the_copy_has_every_directory_that_the_build_enters(self):
        top = (sipsim.SOURCE / "CMakeLists.txt").read_text(encoding="utf-8")
        self.assertEqual({path.parts[0] for path in list_source_files(sipsim.SOURCE)},
                         {"CMakeLists.txt", *re.findall(r"^add_subdirectory\((\w+)", top, re.M)})

    def test_a_pattern_that_selects_nothing_fails(self):
        self.assert_status(self.run_check("no-such-fault"), 1, "no fault has")


class Outcomes(sipsim.TestCase):
    def run_detector(self, script, timeout_s=sipsim.TIMEOUT_S):
        program = self.write("program", f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        return run_suites(program, timeout_s)

    def test_a_failed_verdict_names_the_scenario_and_the_rule(self):
        findings = [{"rule": "broken", "severity": "error"},
                    {"rule": "mild", "severity": "warning"}]
        failed = "".join(f'<testcase name="{name}"><failure/></testcase>' for name in "bcd")
        self.write("junit.xml", f'<testsuite><testcase name="a"/>{failed}</testsuite>')
        output = json.dumps({"results": [{"findings": findings}]})
        self.assertEqual(self.run_detector(f"echo '{output}'; exit 1"),
                         Detection(Outcome.CAUGHT, "b, c (rules: broken) and 1 more"))

    def test_a_crash_and_a_hang_differ_from_a_failed_verdict(self):
        self.assertEqual(self.run_detector("kill -KILL $$"), Detection(Outcome.CRASHED, "SIGKILL"))
        self.assertEqual(self.run_detector("exec sleep 60", timeout_s=0.1).outcome, Outcome.HUNG)
        self.assertEqual(self.run_detector("exit 0").outcome, Outcome.SURVIVED)

    def test_a_usage_error_is_not_a_detection(self):
        with self.assertRaisesRegex(MutateError, "status 2"):
            self.run_detector("exit 2")


if __name__ == "__main__":
    sipsim.main()
