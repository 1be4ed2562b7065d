"""What the tests of the command line share: running sipsim, and reading what it writes.

    class Calls(sipsim.TestCase):
        def test_a_call_rings(self):
            run = self.run_scenario({"nodes": ..., "steps": ...})
            self.assert_passed(run)
            self.assertEqual(run.tshark("sip", "sip.Method")[0], ["INVITE"])
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

PROGRAM = os.environ["SIPSIM"]
SOURCE = Path(__file__).resolve().parents[2]
TIMEOUT_S = 120
SKIP_EXIT_STATUS = 77


def main():
    """Runs the module's tests. If one was skipped and none failed, CTest shows it as skipped."""
    result = unittest.main(exit=False).result
    for test, reason in result.skipped:
        print(f"skipped {test}: {reason}")
    if not result.wasSuccessful() or result.testsRun == 0 and not result.skipped:
        sys.exit(1)
    sys.exit(SKIP_EXIT_STATUS if result.skipped else 0)


def sipsim(*arguments, program=PROGRAM, **options):
    """Runs the program; `options` are those of subprocess.run()."""
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": TIMEOUT_S}
    return subprocess.run([program, *map(str, arguments)], encoding="utf-8", check=False,
                          **{**defaults, **options})


def is_sanitized():
    """Such a build takes ten times as long to start."""
    return b"__asan_init" in Path(PROGRAM).read_bytes()


def capped(**limits):
    """A preexec_fn that sets limits, as in capped(FSIZE=100) for RLIMIT_FSIZE."""
    def apply():
        for name, limit in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (limit, limit))
    return apply


def tshark(capture, display_filter, *fields, options=()):
    """A list of the fields' values for each packet that the filter lets through."""
    command = ["tshark", "-n", "-r", str(capture), "-Y", display_filter, "-T", "fields", *options]
    for protocol in ("ip", "udp", "tcp"):
        command += ["-o", f"{protocol}.check_checksum:TRUE"]
    for field in fields:
        command += ["-e", field]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True,
                          timeout=TIMEOUT_S)
    return [line.split("\t") for line in done.stdout.splitlines()]


class Run:
    """One `sipsim run` of one scenario, with --out."""

    def __init__(self, process, out):
        self.status = process.returncode
        self.stdout = process.stdout
        self.stderr = process.stderr
        self.output = process.stdout + process.stderr
        self.out = out

    @property
    def directory(self):
        """The directory of the scenario's files."""
        directories = [path for path in self.out.glob("*") if path.is_dir()]
        assert len(directories) == 1, f"{len(directories)} result directories:\n{self.output}"
        return directories[0]

    def read(self, name):
        return (self.directory / name).read_text(encoding="utf-8")

    @property
    def result(self):
        return json.loads(self.read("result.json"))

    @property
    def trace(self):
        return [json.loads(line) for line in self.read("trace.jsonl").split("\n") if line]

    def tshark(self, display_filter, *fields, options=()):
        return tshark(self.directory / "capture.pcap", display_filter, *fields, options=options)


class TestCase(unittest.TestCase):
    """Gives each test a temporary directory, `self.directory`, in which the program runs."""

    maxDiff = None

    def setUp(self):
        directory = tempfile.TemporaryDirectory(prefix="sipsim-test-")
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)
        self._runs = 0

    def write(self, name, content):
        """Writes bytes or text as they are, and anything else as JSON. Returns the path."""
        if not isinstance(content, (str, bytes)):
            content = json.dumps(content, indent=2)
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def sipsim(self, *arguments, **options):
        return sipsim(*arguments, cwd=self.directory, **options)

    def run_scenario(self, scenario, *arguments, **options):
        """Runs a dict, a file or a built-in name, each time into a new directory."""
        if isinstance(scenario, dict):
            scenario = self.write("scenario.json", scenario).name
        self._runs += 1
        out = self.directory / f"out-{self._runs}"
        return Run(self.sipsim("run", scenario, "--out", out.name, *arguments, **options), out)

    def assert_status(self, run, status, *phrases):
        """The run ended with that exit status, and printed each phrase."""
        self.assertEqual(run.status, status, run.output)
        self.assertNotIn("Sanitizer", run.stderr)
        self.assertNotIn("runtime error", run.stderr)
        for phrase in phrases:
            self.assertIn(phrase, run.output)

    def assert_passed(self, run):
        self.assert_status(run, 0)

    def assert_failed(self, run, *phrases):
        self.assert_status(run, 1, "FAIL", *phrases)

    def assert_refused(self, run, *phrases):
        self.assert_status(run, 2, *phrases)
