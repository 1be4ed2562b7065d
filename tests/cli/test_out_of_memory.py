"""Memory exhaustion is exit status 3, and leaves no partial file and no hosted program."""

import bisect
import gzip
import os
import signal
import subprocess
from pathlib import Path

import sipsim

MIB = 2**20
LOADER_ERROR_STATUS = 127
BUILD = Path(os.environ["SIPSIM_BUILD"])
MESSAGE = "sipsim: out of memory"
NODES = {"a": {"type": "ue", "address": "10.0.0.1"}, "b": {"type": "ue", "address": "10.0.0.2"}}
GUEST = {"type": "program", "address": "10.0.0.3", "stall_limit": "1000s",
         "command": [str(BUILD / "tests/support/hosted/hosted_guest"), "echo"]}
CALL = {"do": "call", "node": "a", "to": "b", "hang_up_after": "1s"}
SWEEP = {"runs": 4}
MATCHED_CALL = {"name": "call", "nodes": NODES, "sweep": SWEEP, "steps": [
    CALL, {"expect": "INVITE", "from": "a", "assert": {"body": {"matches": "(m=.*)+audio"}}}]}


class OutOfMemory(sipsim.TestCase):
    def setUp(self):
        super().setUp()
        self.temporary_directory = self.directory / "tmp"
        self.temporary_directory.mkdir()
        self.environment = {**os.environ, "TMPDIR": str(self.temporary_directory)}

    def run_capped(self, command, **limits):
        return self.sipsim(*command.split(), env=self.environment,
                           preexec_fn=sipsim.capped(CORE=0, **limits))

    def assert_exited_cleanly(self, completed, message=MESSAGE):
        self.assertEqual(completed.returncode, 3, completed.stderr)
        self.assertRegex(completed.stderr, rf"\A{message}.*\n\Z")
        self.assertEqual(list(self.directory.rglob("*.part")), [])
        self.assertEqual(os.listdir(self.temporary_directory), [])
        for link in Path("/proc").glob("[0-9]*/cwd"):
            self.assertFalse(read_link(link).startswith(str(self.temporary_directory)), link)


def read_link(path):
    try:
        return os.readlink(path)
    except OSError:
        return ""


class ResourceLimits(OutOfMemory):
    def test_each_command_that_runs_scenarios_exits_3_at_each_limit(self):
        self.write("a.json", {"nodes": {**NODES, "guest": GUEST}, "sweep": SWEEP,
                              "steps": [{**CALL, "count": 1000000}]})
        for command in ("run", "sweep --jobs 3", "explore --jobs 3"):
            for limits in ({"AS": 64 * MIB}, {"AS": 100 * MIB}, {"DATA": 50 * MIB}):
                with self.subTest(command=command, limits=limits):
                    self.assert_exited_cleanly(self.run_capped(
                        f"{command} a.json --allow-programs --out {command.split()[0]}",
                        STACK=2 * MIB, **limits))

    def test_loading_exits_3(self):
        self.write("members.json", {"nodes": {"a": {**NODES["a"], "count": 2000000}}})
        self.write("text.json", {"about": "x" * 30 * MIB})
        for command in ("run members.json", "show text.json"):
            with self.subTest(command):
                self.assert_exited_cleanly(self.run_capped(command, AS=48 * MIB))

    def test_a_limit_that_leaves_no_room_for_the_stack_to_grow_causes_no_signal(self):
        def run_at(limit):
            return self.run_capped("run service-route-is-followed", AS=limit)

        step = 32 * 1024
        limits = range(0, 128 * MIB, step)
        first_passing = bisect.bisect_left(limits, True, key=lambda n: run_at(n).returncode == 0)
        statuses = set()
        for limit in reversed(limits[:first_passing]):
            completed = run_at(limit)
            if completed.returncode == LOADER_ERROR_STATUS:
                break
            statuses.add(completed.returncode)
        self.assertEqual(statuses - {0}, {3})

    def test_worker_threads_without_memory_for_their_stacks_exit_3(self):
        self.write("a.json", {**MATCHED_CALL, "sweep": {"runs": 100000}})
        for command in ("sweep", "explore"):
            with self.subTest(command):
                self.assert_exited_cleanly(
                    self.run_capped(f"{command} a.json --jobs 100 --out {command}", AS=64 * MIB,
                                    STACK=8 * MIB), f"({MESSAGE}|sipsim: cannot start .* jobs)")

    def test_a_crash_still_ends_with_its_signal(self):
        os.mkfifo(self.directory / "fifo")
        for signal_number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGTRAP):
            with subprocess.Popen([sipsim.PROGRAM, "run", "fifo"], cwd=self.directory,
                                  preexec_fn=sipsim.capped(CORE=0, AS=64 * MIB)) as process:
                with open(self.directory / "fifo", "wb"):
                    process.send_signal(signal_number)
                    self.assertEqual(process.wait(sipsim.TIMEOUT_S), -signal_number)


class DirectoryRemoval(OutOfMemory):
    """The removal of a hosted program's directory, which must not allocate."""

    def test_subdirectories_are_removed_and_symbolic_links_are_not_followed(self):
        kept_file = self.write("kept/file", "")
        commands = (["mkdir", "-p", *(f"{i}/a/{'b' * 255}" for i in range(100))],
                    ["ln", "-s", str(kept_file.parent), "link"])
        for command in commands:
            self.write("a.json", {"nodes": {"guest": {**GUEST, "command": command}}})
            completed = self.run_capped("run a.json --allow-programs")
            self.assertEqual(completed.returncode, 0, completed.stdout + completed.stderr)
            self.assertEqual(os.listdir(self.temporary_directory), [])
        self.assertTrue(kept_file.exists())


class FailedAllocations(OutOfMemory):
    """Fails allocations at even intervals, whichever library makes them."""

    def check_command(self, command, sample_count=25):
        environment = {**self.environment,
                       "LD_PRELOAD": str(BUILD / "tests/libfailing_allocator.so")}
        complete = self.sipsim(*command.split(), env=environment)
        self.assertEqual(complete.returncode, 0, complete.stdout + complete.stderr)
        allocation_count = int(complete.stderr.split()[-1])
        # The count varies slightly with thread scheduling and with earlier output.
        for number in range(1, allocation_count * 9 // 10, allocation_count // sample_count + 1):
            with self.subTest(command=command, number=number):
                self.assert_exited_cleanly(self.sipsim(
                    *command.split(), env={**environment, "FIRST_FAILED_ALLOCATION": str(number)}))

    def test_commands_that_only_print(self):
        for command in ("list", "rules", "timers", "machines", "show timer-a-schedule"):
            self.check_command(command, 5)

    def test_a_run_with_a_regular_expression_and_output_files(self):
        self.write("a.json", MATCHED_CALL)
        self.check_command("run a.json --out out --junit j.xml --baseline b --update-baseline", 100)

    def test_a_sweep_and_a_search(self):
        self.write("a.json", MATCHED_CALL)
        self.check_command("sweep a.json --jobs 2 --restart --out sweep")
        self.check_command("explore a.json --jobs 2 --out search")

    def test_a_check_of_a_gzipped_capture(self):
        capture = self.run_scenario(MATCHED_CALL).directory / "capture.pcap"
        self.write("a.pcap.gz", gzip.compress(capture.read_bytes()))
        self.check_command("check a.pcap.gz --out out", 100)


if __name__ == "__main__":
    sipsim.main()
