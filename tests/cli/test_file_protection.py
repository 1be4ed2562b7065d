"""No command replaces or removes an input, another kind of file, or another command's results."""

import fcntl
import json
import os
import re
import shlex
import shutil
import subprocess
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

import sipsim
import sweeps

SCENARIO = sweeps.make_options_scenario({sweeps.LOSS: ["0%", "10%"]}, 2,
                                        plots=[{"metric": "final_delay.OPTIONS"}])
FAILING_SCENARIO = {**SCENARIO, "outcomes": [{"inspect": "alice", "assert": {"call_count": 9}}]}
USER_TEXT = "the user's notes\n"
skip_if_sanitized = unittest.skipIf(sipsim.is_sanitized(),
                                    "slow under sanitizers, and independent of the build")


def read_tree(directory):
    """The content and the modification time of each file, and None for each directory."""
    return {str(path.relative_to(directory)):
            (path.read_bytes(), path.stat().st_mtime_ns) if path.is_file() else None
            for path in directory.rglob("*")}


class ProtectionTestCase(sipsim.TestCase):
    def setUp(self):
        super().setUp()
        self.write("a.json", SCENARIO)
        self.write("failing.json", FAILING_SCENARIO)

    def run_command(self, command, status=0):
        completed = self.sipsim(*shlex.split(command))
        self.assertEqual(completed.returncode, status, completed.stdout + completed.stderr)
        return completed

    def assert_nothing_changes(self, command, *phrases, status=2):
        before = read_tree(self.directory)
        completed = self.run_command(command, status)
        self.assertEqual(completed.stdout, "")
        for phrase in phrases:
            self.assertIn(phrase, completed.stderr)
        self.assertEqual(read_tree(self.directory), before)

    def make_capture(self):
        (self.run_scenario("a.json").directory / "capture.pcap").rename(self.directory / "a.pcap")


class Inputs(ProtectionTestCase):
    def test_junit_cannot_name_an_input_by_any_path(self):
        (self.directory / "symlink.xml").symlink_to("a.json")
        (self.directory / "hard.xml").hardlink_to(self.directory / "a.json")
        (self.directory / "here").symlink_to(".")
        for path in ("a.json", "./a.json", "symlink.xml", "hard.xml", "here/a.json",
                     f"{self.directory}/a.json", f"../{self.directory.name}/a.json",
                     "/proc/self/cwd/a.json"):
            with self.subTest(path):
                self.assert_nothing_changes(f"run a.json --out new --junit {path}",
                                            f"the output {path} ", "the input a.json")
        self.assert_nothing_changes("run a.json --junit new/../a.json", "new/, which does not")

    def test_junit_cannot_name_an_indirect_input(self):
        self.write("main.json", {"include": ["a.json"]})
        self.write("delay.csv", "10ms\n20ms\n")
        self.write("phone.json", {"format": 1, "command": ["true"], "actions": {}})
        self.run_command("run a.json --baseline known --update-baseline")
        self.write("known/expected-failures.txt", "")
        for arguments, path in [
            ("main.json", "a.json"),
            ("""a.json --set 'links.access.delay={"distribution":"measured","file":"delay.csv"}'""",
             "delay.csv"),
            ("UE-TM-B-5-DIP --ue phone.json", "phone.json"),
            ("a.json --baseline known", "known/options.baseline"),
            ("a.json --baseline known", "known/expected-failures.txt"),
        ]:
            with self.subTest(path):
                self.assert_nothing_changes(f"run {arguments} --junit {path}", f"the input {path}")

    def test_out_cannot_replace_an_input(self):
        self.make_capture()
        capture = (self.directory / "a.pcap").read_bytes()
        for command, path, content in [
            ("run", "o/options/scenario.json", SCENARIO),
            ("run", "o/options/result.json", SCENARIO),
            ("run", "o/options/result.json.abcdef.part", SCENARIO),
            ("sweep", "o/options/scenario.json", SCENARIO),
            ("sweep --restart", "o/options/sweep.journal", SCENARIO),
            ("sweep --plots", "o/report.html", SCENARIO),
            ("explore", "o/options/failure-1.json", SCENARIO),
            ("check", "o/findings.json", capture),
            ("check", "o/calls/007-x/ladder.txt", capture),
        ]:
            with self.subTest(command=command, path=path):
                shutil.rmtree(self.directory / "o", ignore_errors=True)
                self.write(path, content)
                self.assert_nothing_changes(f"{command} {path} --out ./o", f"the input {path}")

    def test_a_stored_scenario_runs_in_place_unless_it_would_change(self):
        for command in ("run", "sweep"):
            with self.subTest(command):
                self.run_command(f"{command} a.json --seed 5 --out {command}")
                in_place = f"{command} {command}/options/scenario.json --out {command}"
                self.run_command(in_place)
                self.assert_nothing_changes(f"{in_place} --set about=new", "replace the input")

    def test_a_search_does_not_remove_the_failure_that_it_reads(self):
        self.run_command("explore failing.json --out o", 1)
        self.run_command("run o/options/failure-1.json --out o", 1)
        self.run_command("explore o/options/failure-1.json --out o", 1)
        self.assert_nothing_changes("explore o/options/failure-1.json --set name=options --out o",
                                    "replace the input")


class OtherKinds(ProtectionTestCase):
    @skip_if_sanitized
    def test_every_output_is_replaced_only_if_sipsim_wrote_it(self):
        self.make_capture()
        for command, status in [
            ("run a.json --plots --junit o/junit.xml --baseline o/known --update-baseline", 0),
            ("sweep a.json --plot-format png --plot-format pdf --restart", 0),
            ("explore failing.json", 1),
            ("check a.pcap --plots", 0),
        ]:
            shutil.rmtree(self.directory / "o", ignore_errors=True)
            self.run_command(f"{command} --out o", status)
            paths = [path for path in (self.directory / "o").rglob("*") if path.is_file()]
            self.assertGreater(len(paths), 1)
            for path in paths:
                name = str(path.relative_to(self.directory))
                with self.subTest(command=command, file=name):
                    content = path.read_bytes()
                    self.write(path, USER_TEXT)
                    self.assert_nothing_changes(f"{command} --out o", f"the output {name} ")
                    self.write(path, content)
            self.run_command(f"{command} --out o", status)

    def test_a_symlink_to_another_kind_of_file_is_refused(self):
        self.write("notes.txt", USER_TEXT)
        (self.directory / "o/options").mkdir(parents=True)
        (self.directory / "o/options/result.json").symlink_to("../../notes.txt")
        self.assert_nothing_changes("run a.json --out o", "o/options/result.json", "notes.txt")

    def test_a_scenario_that_is_not_being_run_is_not_replaced(self):
        self.write("options/scenario.json", self.run_command("show a.json").stdout)
        self.assert_nothing_changes("run a.json --out .", "options/scenario.json")

    def test_the_output_of_a_node_that_was_not_hosted_is_not_removed(self):
        self.run_command("run a.json --out o")
        self.write("o/options/output-alice.txt", USER_TEXT)
        self.assert_nothing_changes("run a.json --out o", "output-alice.txt")

    def test_files_that_a_command_does_not_write_are_ignored(self):
        for name in ("report.html", "options/notes.txt", "options/results.csv"):
            self.write(f"o/{name}", USER_TEXT)
        before = read_tree(self.directory / "o")
        self.run_command("run a.json --out o")
        self.assertLessEqual(before.items(), read_tree(self.directory / "o").items())

    def test_junit_replaces_only_its_own_kind_or_an_empty_file(self):
        self.run_command("run a.json --baseline known --update-baseline")
        self.write("pytest.xml", '<?xml version="1.0"?>\n<testsuites name="pytest"/>')
        for path in ("failing.json", "known/options.baseline", "pytest.xml"):
            with self.subTest(path):
                self.assert_nothing_changes(f"run --junit {path} a.json", "--junit", path)
        self.write("empty.xml", "")
        self.run_command("run a.json --junit empty.xml")
        self.run_command("run a.json --junit empty.xml")

    def test_junit_cannot_name_another_output_of_the_command(self):
        (self.directory / "link.xml").symlink_to("o/options/result.json")
        for path in ("o/options/result.json", "link.xml", "o/report.html", "b/options.baseline"):
            with self.subTest(path):
                self.assert_nothing_changes("run a.json --out o --plots --baseline b "
                                            f"--update-baseline --junit {path}", path)

    def test_run_and_sweep_keep_each_others_scenario(self):
        for first, second, result in [("sweep", "run", "results.json"),
                                      ("run", "sweep", "result.json")]:
            with self.subTest(first):
                self.run_command(f"{first} a.json --out {first}")
                self.assert_nothing_changes(f"{second} a.json --seed 2 --out {first}",
                                            "options/scenario.json", f"options/{result}")
                self.run_command(f"{second} a.json --out {first}")


class Replays(ProtectionTestCase):
    def assert_replay_keeps_all_files(self, command):
        output = self.run_command(command, 1).stdout
        before = read_tree(self.directory)
        self.run_command(re.search(r"replay:? +sipsim (.*)", output)[1], 1)
        after = read_tree(self.directory)
        self.assertEqual([name for name in before if after.get(name, "") != before[name]], [])

    def test_a_replay_keeps_the_files_of_its_origin(self):
        for command in ("run --plots", "sweep --plots", "explore"):
            with self.subTest(command):
                self.assert_replay_keeps_all_files(
                    f"{command} failing.json --out {command.split()[0]}")

    def test_the_replay_of_a_stored_scenario_keeps_its_directory(self):
        for directory in ("out/replay", "out"):
            with self.subTest(directory):
                shutil.rmtree(self.directory / "out", ignore_errors=True)
                self.run_command(f"run failing.json --out {directory}", 1)
                self.assert_replay_keeps_all_files(
                    f"run {directory}/options/scenario.json --seed 2")


class ConcurrentCommands(ProtectionTestCase):
    def start_endless_search(self):
        command = [sipsim.PROGRAM, "explore", "a.json", "--seeds", "1000000000", "--jobs", "1",
                   "--out", "o"]
        process = self.enterContext(subprocess.Popen(
            command, cwd=self.directory, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            encoding="utf-8"))
        self.addCleanup(process.kill)
        self.assertIn("this search needs about", process.stderr.readline())
        return process

    def test_a_second_command_into_one_directory_is_refused_until_the_first_ends(self):
        self.make_capture()
        process = self.start_endless_search()
        commands = [f"{command} a.json --set name=other" for command in ("run", "sweep", "explore")]
        for command in (*commands, "check a.pcap"):
            with self.subTest(command):
                self.assert_nothing_changes(f"{command} --out ./o/", "is writing to ./o/", status=3)
        process.kill()
        process.wait()
        self.run_command("run a.json --out o")
        self.assertEqual(os.listdir(self.directory / "o"), ["options"])

    def test_a_sweep_also_locks_its_journal(self):
        """NFS does not share the lock of a directory between machines."""
        self.run_command("sweep a.json --out o")
        with open(self.directory / "o/options/sweep.journal", "rb") as journal:
            fcntl.flock(journal, fcntl.LOCK_EX)
            self.assert_nothing_changes("sweep a.json --out o --restart", "is writing to", status=3)

    def test_a_search_survives_a_duplicate_signal(self):
        """A full stdout pipe blocks the search until it has handled both signals."""
        reader, writer = os.pipe()
        os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
        process = self.enterContext(subprocess.Popen(
            [sipsim.PROGRAM, "explore", "a.json", "--seeds", "1000000000", "--out", "o"],
            cwd=self.directory, stdout=writer, stderr=subprocess.PIPE))
        self.addCleanup(process.kill)
        os.close(writer)
        process.stderr.readline()
        status = Path(f"/proc/{process.pid}/status")
        for _ in range(2):
            process.terminate()
            while process.poll() is None and not re.search(r"ShdPnd:\s0+\n", status.read_text()):
                time.sleep(0.001)
        with open(reader, "rb") as stdout:
            self.assertIn(b"not finished: interrupted", stdout.read())
        self.assertEqual(process.wait(), 1)
        report = json.loads((self.directory / "o/options/explore.json").read_bytes())
        self.assertFalse(report["complete"])


class DuplicateNames(ProtectionTestCase):
    def test_junit_and_json_have_a_distinct_entry_for_each_scenario(self):
        self.write("b.json", {**SCENARIO, "name": "options in failing.json"})
        output = self.run_command("run a.json failing.json failing.json b.json --json "
                                  "--junit j.xml", 1).stdout
        cases = ElementTree.parse(self.directory / "j.xml").iter("testcase")
        self.assertEqual([(case.get("name"), len(case)) for case in cases],
                         [("options", 0), ("options in failing.json", 1),
                          ("options in failing.json #3", 1),
                          ("options in failing.json in b.json", 0)])
        self.assertEqual([result["verdict"] for result in json.loads(output)["results"]],
                         ["pass", "fail", "fail", "pass"])

    def test_two_scenarios_cannot_share_a_directory_or_a_baseline(self):
        for options in ("--out o", "--baseline known --update-baseline"):
            self.assert_nothing_changes(f"run failing.json a.json {options}", 'named "options"')

    def test_a_directory_with_two_names_keeps_the_first_result(self):
        self.write("b.json", {**SCENARIO, "name": "b"})
        (self.directory / "o/options").mkdir(parents=True)
        (self.directory / "o/b").symlink_to("options")
        self.assertIn("o/b/result.json is the result of another scenario",
                      self.run_command("run failing.json b.json --out o", 3).stderr)
        self.assertEqual(json.loads((self.directory / "o/b/result.json").read_bytes())["verdict"],
                         "fail")


if __name__ == "__main__":
    sipsim.main()
