"""A full disk, a closed pipe or a signal leaves no incomplete output that looks complete."""

import contextlib
import json
import os
import select
import signal
import subprocess
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

import sipsim
import sweeps

GUEST = str(Path(os.environ["SIPSIM_BUILD"], "tests/support/hosted/hosted_guest"))
IS_SANITIZED = sipsim.is_sanitized()
skip_if_sanitized = unittest.skipIf(IS_SANITIZED,
                                    "slow under sanitizers, and independent of the build")
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
SCENARIO = sweeps.make_options_scenario({sweeps.LOSS: ["0%", "10%"]}, 2,
                                        plots=[{"metric": "final_delay.OPTIONS"}])
FAILING_OUTCOME = '{"inspect": "alice", "assert": {"call_count": 9}}'
ENDLESS_OPTIONS = ("--set", "steps.0.rate=100/s", "--set", "steps.0.for=900h")
BLOCKED_SCENARIO = {"name": "blocked", "sweep": {"runs": 100},
                    "nodes": {"guest": {"type": "program", "address": "192.0.2.1",
                                        "stall_limit": "1000s",
                                        "command": [GUEST, "misbehave", "block"]}}}

# Each command that writes files, and the file whose presence marks them as complete.
COMPLETION_MARKERS = {
    ("run", "a.json", "--plots"): "options/result.json",
    ("check", "a.pcap", "--plots"): "findings.json",
    ("sweep", "a.json", "--plots", "--restart", "--jobs", "1"): "options/results.json",
    ("explore", "a.json", "--set", f"outcomes=[{FAILING_OUTCOME}]"): "options/explore.json",
}


def read_files(directory):
    return {str(path.relative_to(directory)): path.read_bytes()
            for path in directory.rglob("*") if path.is_file()}


def close_standard_output():
    os.close(1)


class OutputTestCase(sipsim.TestCase):
    def setUp(self):
        super().setUp()
        self.out = self.directory / "out"
        self.write("a.json", SCENARIO)

    def make_capture(self):
        (self.run_scenario("a.json").directory / "capture.pcap").rename(self.directory / "a.pcap")


class StandardOutput(OutputTestCase):
    @skip_if_sanitized
    def test_every_command_reports_a_full_stdout_and_ends_quietly_on_a_closed_pipe(self):
        self.make_capture()
        reader, closed_pipe = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, closed_pipe)
        full_device = self.enterContext(open("/dev/full", "wb"))
        for command in ("--help", "--version", "list", "show a.json", "rules", "timers", "machines",
                        "run a.json", "run a.json --json", "check a.pcap", "check a.pcap --json",
                        "sweep a.json", "explore a.json", "explore a.json --json", "run --help"):
            with self.subTest(command):
                completed = self.sipsim(*command.split(), stdout=full_device)
                self.assertEqual(completed.returncode, 3, completed.stderr)
                self.assertEqual(completed.stderr.count("cannot write to standard output"), 1)
                completed = self.sipsim(*command.split(), stdout=closed_pipe)
                self.assertEqual((completed.returncode, completed.stderr), (-signal.SIGPIPE, ""))

    def test_a_closed_pipe_keeps_the_exit_status_of_a_failure_and_all_files(self):
        reader, closed_pipe = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, closed_pipe)
        self.write("b.json", {**SCENARIO, "name": "b", "outcomes": [json.loads(FAILING_OUTCOME)]})
        command = ("run", "a.json", "b.json")
        completed = self.sipsim(*command, "--out", "out", stdout=closed_pipe)
        self.assertEqual((completed.returncode, completed.stderr), (1, ""))
        self.sipsim(*command, "--out", "expected")
        self.assertEqual(read_files(self.out), read_files(self.directory / "expected"))
        # Without output files, the scenarios after the first write error do not run.
        completed = self.sipsim(*command, stdout=closed_pipe)
        self.assertEqual((completed.returncode, completed.stderr), (-signal.SIGPIPE, ""))

    def test_a_file_does_not_reuse_the_descriptor_of_a_closed_stdout(self):
        completed = self.sipsim("sweep", "a.json", "--out", "out", preexec_fn=close_standard_output)
        self.assertEqual(completed.returncode, 3, completed.stderr)
        self.assertNotIn(b"PASS", (self.out / "options/sweep.journal").read_bytes())

    def test_junit_on_a_full_device_is_reported(self):
        completed = self.sipsim("run", "a.json", "--junit", "/dev/full")
        self.assertEqual(completed.returncode, 3)
        self.assertIn("cannot write /dev/full: No space left", completed.stderr)

    def test_junit_on_standard_output_overwrites_nothing(self):
        with open(self.directory / "log", "wb") as log:
            self.sipsim("run", "a.json", "--junit", "/dev/stdout", stdout=log)
        self.assertRegex((self.directory / "log").read_text(),
                         r"(?s)^PASS .*1 passed.*\n<\?xml .*</testsuites>\njunit ")


class FullDisk(OutputTestCase):
    def test_after_any_write_error_each_file_is_complete_or_absent(self):
        self.make_capture()
        for command, marker in COMPLETION_MARKERS.items():
            out = self.directory / command[0]
            self.assertLess(self.sipsim(*command, "--out", out.name).returncode, 2)
            complete_files = read_files(out)
            self.assertIn(marker, complete_files)
            sizes = sorted({len(content) for content in complete_files.values()})
            for size in sizes[::3] if IS_SANITIZED else sizes:
                with self.subTest(command=command[0], size=size):
                    for name, content in complete_files.items():
                        self.write(out / name, content if "scenario" in name else content + b"stale")
                    completed = self.sipsim(*command, "--out", out.name,
                                            preexec_fn=sipsim.capped(FSIZE=size - 1))
                    self.assertEqual(completed.returncode, 3, completed.stderr)
                    self.assertIn("File too large", completed.stderr)
                    self.assert_complete_or_absent(read_files(out), complete_files, marker)

    def assert_complete_or_absent(self, remaining_files, complete_files, marker):
        for name, content in remaining_files.items():
            if name == "report.html" and b"gnuplot did not draw" in content:
                continue
            self.assertTrue(content == complete_files.get(name) or name.endswith(".journal"), name)
        if marker in remaining_files:
            self.assertEqual([name for name in complete_files.keys() - remaining_files.keys()
                              if "figure-" not in name and name != "report.html"], [])

    def test_a_write_error_keeps_the_baseline_and_removes_the_junit_file_through_symlinks(self):
        (self.directory / "known").mkdir()
        (self.directory / "known/options.baseline").symlink_to("../stored")
        (self.directory / "link.xml").symlink_to("junit.xml")
        update = ("run", "a.json", "--baseline", "known", "--update-baseline",
                  "--junit", "link.xml")
        self.assertEqual(self.sipsim(*update).returncode, 0)
        self.assertEqual(ElementTree.parse(self.directory / "junit.xml").getroot().get("tests"),
                         "1")
        expected = read_files(self.directory)
        del expected["junit.xml"], expected["link.xml"]
        self.assertEqual(self.sipsim(*update, preexec_fn=sipsim.capped(FSIZE=60)).returncode, 3)
        self.assertEqual(read_files(self.directory), expected)

    def test_a_missing_temporary_directory_exits_3_without_a_verdict(self):
        temporary = self.directory / "tmp"
        self.write("blocked.json", BLOCKED_SCENARIO)
        for command in ("run", "sweep", "explore"):
            with self.subTest(command):
                completed = self.sipsim(command, "blocked.json", "--allow-programs", "--out", "out",
                                        env={**os.environ, "TMPDIR": str(temporary)})
                self.assertEqual((completed.returncode, completed.stdout), (3, ""))
                self.assertIn("cannot start a program", completed.stderr)
        self.assertEqual(sorted(os.listdir(self.out / "blocked")),
                         ["scenario.json", "sweep.journal"])
        self.assertEqual((self.out / "blocked/sweep.journal").read_text().count("\n"), 1)


@skip_if_sanitized
class Reports(OutputTestCase):
    def test_removing_pictures_also_removes_the_report(self):
        self.make_capture()
        for command in (("run", "a.json"), ("sweep", "a.json"), ("check", "a.pcap")):
            with self.subTest(command):
                report = self.directory / command[0] / "report.html"
                self.sipsim(*command, "--out", command[0], "--plots")
                self.sipsim("run", "a.json", "--set", "name=other", "--out", command[0])
                self.assertTrue(report.exists())
                self.sipsim(*command, "--out", command[0])
                self.assertFalse(report.exists())

    def test_the_report_states_that_gnuplot_failed(self):
        for command in ("run", "sweep"):
            completed = self.sipsim(command, "a.json", "--out", command, "--plots",
                                    env={**os.environ, "PATH": str(self.directory)})
            self.assertEqual(completed.returncode, 3)
            self.assertIn(b"gnuplot did not draw",
                          read_files(self.directory / command)["report.html"])


@skip_if_sanitized
class Signals(OutputTestCase):
    def start_process(self, *arguments, ignored=(), **environment):
        def prepare_child():
            for signal_number in SIGNALS:
                signal.signal(signal_number, signal.SIG_IGN
                              if signal_number in ignored else signal.SIG_DFL)
            sipsim.capped(FSIZE=2**26)()

        process = self.enterContext(subprocess.Popen(
            [sipsim.PROGRAM, *arguments], cwd=self.directory, env={**os.environ, **environment},
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, preexec_fn=prepare_child))
        self.addCleanup(process.kill)
        return process

    def wait_until(self, condition, process):
        deadline = time.monotonic() + sipsim.TIMEOUT_S
        while not condition():
            self.assertIsNone(process.poll())
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.005)

    def start_endless_run(self, **options):
        """Starts a run over the files of a completed one, and returns when its trace is not
        empty."""
        files = ("--out", "out", "--plots", "--junit", "out/junit.xml")
        self.assertEqual(self.sipsim("run", "a.json", *files).returncode, 0)
        process = self.start_process("run", "a.json", *ENDLESS_OPTIONS, *files, **options)
        self.wait_until(lambda: any(path.stat().st_size > 0
                                    for path in self.out.glob("options/trace.*.part")), process)
        return process

    def assert_terminated_by(self, process, signal_number):
        process.send_signal(signal_number)
        self.assertEqual(process.wait(sipsim.TIMEOUT_S), -signal_number)

    def test_an_interrupted_run_leaves_only_its_scenario(self):
        for signal_number in SIGNALS:
            with self.subTest(signal_number):
                self.assert_terminated_by(self.start_endless_run(), signal_number)
                remaining_files = read_files(self.out)
                self.assertEqual(list(remaining_files), ["options/scenario.json"])
                self.assertIn(b"900h", remaining_files["options/scenario.json"])

    def test_an_ignored_signal_stays_ignored(self):
        process = self.start_endless_run(ignored=[signal.SIGHUP])
        status = Path(f"/proc/{process.pid}/status").read_text()
        ignored = int(status.split("SigIgn:")[1].split()[0], 16)
        self.assertTrue(ignored >> (signal.SIGHUP - 1) & 1)
        self.assert_terminated_by(process, signal.SIGTERM)

    def test_a_killed_run_leaves_partial_files_that_the_next_one_removes(self):
        self.assert_terminated_by(self.start_endless_run(), signal.SIGKILL)
        self.assertEqual([name for name in read_files(self.out) if not name.endswith(".part")],
                         ["options/scenario.json"])
        self.assertEqual(self.sipsim("run", "a.json", "--out", "out").returncode, 0)
        self.assertEqual(list(self.out.rglob("*.part")), [])

    def find_processes_in(self, directory):
        """Returns the processes whose working directory is a subdirectory of `directory`."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if (process / "cwd").readlink().parent == directory.resolve():
                    found.append(process)
        return found

    def test_a_signal_removes_hosted_programs_and_their_directories(self):
        temporary = self.directory / "tmp"
        temporary.mkdir()
        self.write("blocked.json", BLOCKED_SCENARIO)
        for command, count in [("run", 1), ("sweep --jobs 3 --out out", 3),
                               ("explore --jobs 1", 1)]:
            with self.subTest(command):
                process = self.start_process(*command.split(), "blocked.json", "--allow-programs",
                                             TMPDIR=str(temporary))
                self.wait_until(lambda n=count: len(self.find_processes_in(temporary)) == n,
                                process)
                # explore handles the first signal as a request to stop.
                process.send_signal(signal.SIGINT)
                process.send_signal(signal.SIGTERM)
                self.assertIn(-process.wait(sipsim.TIMEOUT_S), (signal.SIGINT, signal.SIGTERM))
                self.assertEqual((os.listdir(temporary), self.find_processes_in(temporary)),
                                 ([], []))
        self.assertEqual((self.out / "blocked/sweep.journal").read_text().count("\n"), 1)

    def test_gnuplot_terminates_with_the_command(self):
        """The fake gnuplot keeps a FIFO open until it exits."""
        self.make_capture()
        script = '#!/bin/sh\nexec 3>"$PIPE"\necho >&3\nexec sleep 300\n'
        self.write("bin/gnuplot", script).chmod(0o755)
        for command, signal_number in [("run a.json", signal.SIGINT),
                                       ("check a.pcap", signal.SIGTERM),
                                       ("sweep a.json", signal.SIGKILL)]:
            with self.subTest(command):
                path = self.directory / f"pipe-{signal_number}"
                os.mkfifo(path)
                pipe = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                self.addCleanup(os.close, pipe)
                process = self.start_process(*command.split(), "--out", "out", "--plots",
                                             PIPE=str(path),
                                             PATH=f"{self.directory}/bin:{os.environ['PATH']}")
                self.assertEqual(self.read_byte(pipe), b"\n")
                self.assert_terminated_by(process, signal_number)
                self.assertEqual(self.read_byte(pipe), b"")
                self.assertEqual([name for name in read_files(self.out) if name.endswith(
                    ("result.json", "findings.json", "report.html", ".part"))], [])

    def read_byte(self, pipe):
        self.assertTrue(select.select([pipe], [], [], sipsim.TIMEOUT_S)[0])
        return os.read(pipe, 1)


if __name__ == "__main__":
    sipsim.main()
