"""--baseline, expected failures and --coverage."""

import json
import os
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from sipsim import TestCase, main

STORED = Path(os.environ["SIPSIM_SOURCE"]) / "tests" / "baselines"
SUITES = ("conformance", "races", "ims")

LOST_CANCEL = {
    "format": 1,
    "name": "lost",
    "nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
              "bob": {"type": "ue", "address": "192.0.2.2",
                      "on_call": {"answer_after": "never"}}},
    "links": {"access": {"between": ["alice", "bob"], "delay": "20ms"}},
    "faults": [{"drop": "CANCEL", "copies": [1]}],
    "steps": [{"do": "call", "node": "alice", "to": "bob"},
              {"expect": "180 INVITE", "to": "alice"},
              {"do": "hang_up", "node": "alice"},
              {"expect": "487 INVITE", "to": "alice"}],
}
FAILING = ("--set", "steps.3.expect=486 INVITE")


class Baselines(TestCase):
    def setUp(self):
        super().setUp()
        self.file = self.directory / "base" / "lost.baseline"
        self.assert_passed(self.run_with_baseline("--update-baseline"))

    def run_with_baseline(self, *arguments):
        return self.run_scenario(LOST_CANCEL, "--baseline", "base", *arguments)

    def test_the_file_lists_time_sender_receiver_and_message(self):
        target = "sip:bob@192.0.2.2:5060"
        parties = f"From=<sip:alice@192.0.2.1> To=<{target}>"
        cancel = f"CANCEL {target}  call=1 cseq=1 tags=1/0 branch=1 Reason=RELEASE_CAUSE:1 {parties}"
        self.assertEqual(self.file.read_text().splitlines(), [
            "sipsim baseline, format 2",
            "scenario lost",
            f"    0.000  alice -> bob  INVITE {target}  call=1 cseq=1 tags=1/0 branch=1"
            f" body=application/sdp {parties}"
            " m=audio RTP/AVP=0 c=192.0.2.1 sendrecv rtpmap=0%20PCMU/8000",
            "    0.020  bob -> alice  180 INVITE  call=1 cseq=1 tags=1/2 branch=1",
            f"    0.040  alice -> bob  {cancel}",
            f"    0.540  alice -> bob  {cancel}",
            "    0.560  bob -> alice  200 CANCEL  call=1 cseq=1 tags=1/2 branch=1",
            "    0.560  bob -> alice  487 INVITE  call=1 cseq=1 tags=1/2 branch=1",
            f"    0.580  alice -> bob  ACK {target}  call=1 cseq=1 tags=1/2 branch=1 {parties}",
            "and the run ends at 32.580",
            "end of 8 lines"])

    def test_a_different_seed_matches(self):
        self.assert_passed(self.run_with_baseline("--seed", "77"))

    def test_one_millisecond_more_of_t1_is_shown_as_two_ladders(self):
        run = self.run_with_baseline("--set", "timers.T1=501ms")
        self.assert_failed(run, "entry 4 is the first that differs", "--baseline base")
        marked = [line.split()[:4] for line in run.stdout.splitlines() if line.strip()[:1] == ">"]
        self.assertEqual(marked, [[">", "0.540", "|--", "CANCEL"], [">", "0.541", "|--", "CANCEL"]])
        self.assertEqual(run.result["verdict"], "fail")

    def test_a_changed_t1_differs_even_without_retransmissions(self):
        self.assert_passed(self.run_with_baseline("--set", "faults=[]", "--update-baseline"))
        self.assert_failed(self.run_with_baseline("--set", "faults=[]", "--set", "timers.T1=501ms"),
                           "ends at 32.080", "ends at 32.144")

    def test_a_changed_key_header_differs_and_changed_free_text_does_not(self):
        def run_with_rewrite(old, new):
            fault = json.dumps({"rewrite": "CANCEL", "replace": old, "with": new})
            return self.run_with_baseline("--set", f"faults.1={fault}")

        self.assert_passed(run_with_rewrite("User ends call", "Goodbye"))
        self.assert_failed(run_with_rewrite("cause=1", "cause=2"), "RELEASE_CAUSE:2")

    def test_messages_after_the_end_of_the_baseline_differ(self):
        step = json.dumps({"do": "options", "node": "alice", "to": "bob"})
        self.assert_failed(self.run_with_baseline("--set", f"steps.4={step}"),
                           "baseline  and the run ends", "OPTIONS")

    def test_a_file_with_crlf_and_a_byte_order_mark_matches(self):
        self.file.write_bytes(b"\xef\xbb\xbf" + self.file.read_bytes().replace(b"\n", b"\r\n"))
        self.assert_passed(self.run_with_baseline())

    def test_a_missing_or_damaged_file_is_rejected(self):
        original = self.file.read_bytes()
        lines = original.splitlines(keepends=True)
        for content, cause in [
            (b"", ":1: this is not a baseline"),
            (original.replace(b"format 2", b"format 3"), ":1: this baseline has a format"),
            (original.replace(b"scenario lost", b"scenario other"), ":2: this is not the baseline"),
            (b"".join(lines[:2]), ":2: the baseline is damaged"),
            (b"".join(lines[:-1]), ":10: the baseline is damaged"),
            (b"".join(lines[:4] + lines[5:]), ":10: the baseline is damaged"),
            (b"".join(lines[:4] + [b"<<<<<<< HEAD\n"] + lines[5:]), ":5: the baseline is damaged"),
            (original.replace(b"alice", b"\0\xff", 1), ":3:12: byte 0x00 is not valid in UTF-8"),
        ]:
            with self.subTest(cause):
                self.file.write_bytes(content)
                self.assert_refused(self.run_with_baseline(), "lost.baseline" + cause)
        self.file.unlink()
        self.assert_refused(self.run_with_baseline(), "there is no baseline for lost")

    def test_an_update_replaces_the_file_and_does_not_write_into_it(self):
        before = self.file.read_text()
        os.link(self.file, self.directory / "old")
        self.assert_passed(self.run_with_baseline("--update-baseline", "--set", "timers.T1=1s"))
        self.assertEqual((self.directory / "old").read_text(), before)
        self.assertIn("    1.040  alice -> bob  CANCEL", self.file.read_text())
        self.assertEqual(os.listdir(self.file.parent), ["lost.baseline"])

    def test_an_update_needs_a_directory(self):
        self.assert_refused(self.run_scenario(LOST_CANCEL, "--update-baseline"), "needs --baseline")

    def test_an_expected_failure_does_not_fail_the_command(self):
        self.assert_failed(self.run_with_baseline(*FAILING))
        self.write("base/expected-failures.txt", "format 1\n# why\nlost\n")
        run = self.run_with_baseline(*FAILING, "--junit", "junit.xml")
        self.assert_status(run, 0, "XFAIL lost", "0 failed, 1 failed as expected")
        suite = ElementTree.parse(self.directory / "junit.xml").find("testsuite")
        self.assertEqual((suite.get("failures"), suite.get("skipped")), ("0", "1"))

    def test_an_expected_failure_must_still_match_its_baseline(self):
        self.write("base/expected-failures.txt", "format 1\nlost\n")
        self.assert_failed(self.run_with_baseline(*FAILING, "--set", "timers.T1=1s"),
                           "differs from")

    def test_an_expected_failure_that_passes_is_reported(self):
        self.write("base/expected-failures.txt", "format 1\nlost\n")
        self.assert_failed(self.run_with_baseline(),
                           "it passes, but is listed as an expected failure")

    def test_a_list_without_a_format_line_is_rejected(self):
        self.write("base/expected-failures.txt", "# known\nlost\n")
        self.assert_refused(self.run_with_baseline(), 'expected-failures.txt:2:', '"format 1"')

    def test_a_change_late_in_a_long_run_differs(self):
        steps = [{"do": "options", "node": "alice", "to": "bob"}] * 600
        long_run = {**LOST_CANCEL, "steps": steps}
        self.assert_passed(self.run_scenario(long_run, "--baseline", "base", "--update-baseline"))
        self.assertIn("\nand 200 more, with the hash ", self.file.read_text())
        late = {**long_run, "faults": [{"drop": "200 OPTIONS", "copies": [600]}]}
        self.assert_failed(self.run_scenario(late, "--baseline", "base"), "and 202 more")


class Coverage(TestCase):
    def test_coverage_counts_the_transitions_of_a_run(self):
        run = self.run_scenario(LOST_CANCEL, "--coverage", "--json")
        taken = {(row["machine"], row["from"], row["on"]): row["count"]
                 for row in json.loads(run.stdout)["coverage"] if row["count"] > 0}
        self.assertEqual(taken, dict.fromkeys([
            ("INVITE client", "Calling", "1xx"),
            ("INVITE client", "Proceeding", "300-699"),
            ("INVITE client", "Completed", "Timer D"),
            ("non-INVITE client", "Trying", "Timer E"),
            ("non-INVITE client", "Trying", "200-699"),
            ("non-INVITE client", "Completed", "Timer K"),
            ("INVITE server", "Proceeding", "1xx"),
            ("INVITE server", "Proceeding", "300-699"),
            ("INVITE server", "Completed", "ACK"),
            ("INVITE server", "Confirmed", "Timer I"),
            ("non-INVITE server", "Trying", "200-699"),
            ("non-INVITE server", "Completed", "Timer J")], 1))


class BuiltInSuites(TestCase):
    """After an intended change of behaviour, `./dev baselines` updates the stored files."""

    def test_suites_match_their_baselines_and_cover_the_transitions(self):
        run = self.sipsim("run", *SUITES, "--baseline", STORED, "--coverage")
        report = "\n".join(line for line in run.stdout.splitlines() if not line.startswith("PASS"))
        self.assertEqual(run.returncode, 0, report + run.stderr)
        missed = [[cell.strip() for cell in line.split("|")[1:4]]
                  for line in report.splitlines() if "| never" in line]
        # RFC 4320 allows no provisional response but 100, and no node sends it twice.
        self.assertEqual(missed, [["non-INVITE server", "Proceeding", "1xx"]])

    def test_suites_match_under_another_seed_unless_their_links_are_random(self):
        run = self.sipsim("run", *SUITES, "--baseline", STORED, "--seed", "5")
        failed = {line.split()[1] for line in run.stdout.splitlines() if line.startswith("FAIL")}
        self.assertEqual(failed, {"forking-under-loss"})

    def test_every_baseline_has_its_scenario(self):
        listed = {line.split()[0] for line in self.sipsim("list").stdout.splitlines() if line}
        self.assertEqual({path.stem for path in STORED.glob("*.baseline")} - listed, set())


if __name__ == "__main__":
    main()
