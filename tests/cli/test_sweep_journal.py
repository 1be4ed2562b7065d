"""A sweep gives bit-identical results with any job count, and after any interruption."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import time

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario, make_order_sensitive_scenario


class Journal(sweeps.TestCase):
    def setUp(self):
        super().setUp()
        self.journal = self.directory / "out/options/sweep.journal"
        self.small_scenario = make_options_scenario({LOSS: ["10%", "20%", "30%"]}, 5)

    def start_sweep(self, scenario):
        """Returns a sweep process that has finished a point. Its full stdout pipe keeps it from
        exiting."""
        self.write("scenario.json", scenario)
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        os.set_blocking(writer, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(writer, bytes(4096))
        os.set_blocking(writer, True)
        process = self.enterContext(subprocess.Popen(
            [sipsim.PROGRAM, "sweep", "scenario.json", "--jobs", "1", "--out", "out"],
            cwd=self.directory, stdout=writer, stderr=subprocess.PIPE, encoding="utf-8",
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)))
        self.addCleanup(process.kill)
        os.close(writer)
        deadline = time.monotonic() + sipsim.TIMEOUT_S
        while not self.journal.exists() or self.journal.read_bytes().count(b"\n") < 2:
            self.assertIsNone(process.poll())
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.001)
        return process

    def kill_sweep(self, scenario):
        process = self.start_sweep(scenario)
        process.kill()
        self.assertEqual(process.wait(), -signal.SIGKILL)

    def test_results_are_identical_for_any_job_count_and_after_a_kill(self):
        scenario = make_order_sensitive_scenario()
        reference = self.sweep(scenario, "--jobs", "1")
        self.assert_same_data(self.sweep(scenario, "--jobs", "2"), reference)
        self.kill_sweep(scenario)
        self.assertFalse((self.journal.parent / "results.csv").exists())
        resumed = self.sweep(scenario, "--jobs", "7", out="out")
        self.assert_status(resumed, 0, "resuming")
        self.assert_same_data(resumed, reference)

    def test_sigint_prints_how_to_resume(self):
        process = self.start_sweep(self.small_scenario)
        process.send_signal(signal.SIGINT)
        self.assertIn("the same command resumes", process.communicate()[1])
        self.assertEqual(process.returncode, -signal.SIGINT)
        self.assert_status(self.sweep(self.small_scenario, out="out"), 0, "resuming")

    def test_a_truncated_or_corrupt_record_reruns_only_its_point(self):
        reference = self.sweep(self.small_scenario, "--jobs", "1")
        header, first, second, third = reference.read("sweep.journal").splitlines(True)
        corrupt = first[:100] + ("A" if first[100] != "A" else "B") + first[101:]
        self.write("out/options/sweep.journal", header + corrupt + second + third[:-40])
        resumed = self.sweep(self.small_scenario, out="out")
        self.assert_status(resumed, 0, "has 5 of 15 runs")
        self.assert_same_data(resumed, reference)

    def test_a_full_disk_is_reported_and_loses_nothing(self):
        reference = self.sweep(self.small_scenario, "--jobs", "1")
        size_limit = sum(map(len, reference.read("sweep.journal").splitlines(True)[:2])) + 50
        full = self.sweep(self.small_scenario, "--jobs", "1", out="out", preexec_fn=lambda:
                          resource.setrlimit(resource.RLIMIT_FSIZE, (size_limit, size_limit)))
        self.assert_status(full, 3, "cannot write out/options/sweep.journal")
        resumed = self.sweep(self.small_scenario, out="out")
        self.assert_status(resumed, 0, "has 5 of 15 runs")
        self.assert_same_data(resumed, reference)

    def test_the_journal_of_another_sweep_is_rejected_and_kept(self):
        self.kill_sweep(self.small_scenario)
        before = self.journal.read_bytes()
        self.assert_refused(self.sweep(self.small_scenario, "--seed", "2", out="out"),
                            "another seed")
        self.assert_refused(self.sweep(self.small_scenario, "--set", "timers=3gpp", out="out"),
                            "another scenario", "--restart")
        self.assertEqual(self.journal.read_bytes(), before)
        self.journal.write_bytes(before.replace(b'"format":2', b'"format":3'))
        self.assert_refused(self.sweep(self.small_scenario, out="out"), "in a format")
        self.assert_passed(self.sweep(self.small_scenario, "--restart", out="out"))

    def test_another_build_resumes_only_if_its_runs_are_identical(self):
        other_build = shutil.copy(sipsim.PROGRAM, self.directory / "other")
        with open(other_build, "ab") as file:
            file.write(b"\0")
        self.sweep(self.small_scenario, "--set", "timers=3gpp", "--set", "links.access.delay=7ms",
                   out="out")
        other_records = self.journal.read_bytes().split(b"\n", 1)[1]
        self.sweep(self.small_scenario, "--restart", out="out")
        header, first_record, _ = self.journal.read_bytes().split(b"\n", 2)

        self.journal.write_bytes(header + b"\n" + first_record + b"\n")
        self.assert_same_data(self.sweep(self.small_scenario, out="out", program=other_build),
                              self.sweep(self.small_scenario))
        self.journal.write_bytes(header + b"\n" + other_records)
        self.assert_refused(self.sweep(self.small_scenario, out="out", program=other_build),
                            "another build of sipsim, whose runs differ")

    def test_a_finished_journal_is_reused_for_new_bounds_but_not_for_another_seed(self):
        self.sweep(self.small_scenario, out="out")
        bounded = {**self.small_scenario, "bounds": [{"metric": "sends.OPTIONS", "max": 0}]}
        self.assert_failed(self.sweep(bounded, out="out"), "has 15 of 15 runs")
        self.assert_refused(self.sweep(self.small_scenario, "--seed", "2", out="out"),
                            "another seed")
        self.assert_same_data(self.sweep(self.small_scenario, "--seed", "2", "--restart",
                                         out="out"),
                              self.sweep(self.small_scenario, "--seed", "2"))

    def test_a_concurrent_sweep_into_the_same_directory_is_rejected(self):
        self.start_sweep(self.small_scenario)
        self.assert_status(self.sweep(self.small_scenario, "--restart", out="out"), 3,
                           "another sweep")
        self.assertGreaterEqual(self.journal.read_bytes().count(b"\n"), 2)


if __name__ == "__main__":
    sipsim.main()
