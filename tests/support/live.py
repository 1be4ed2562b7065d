"""Helpers for tests of live runs: unique loopback addresses, and background processes."""

import contextlib
import itertools
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import sipsim

# Below the ephemeral ports, and not 5060, which a server may have bound on all addresses.
PORT = 25060
TIMEOUT_S = 30

_host_numbers = itertools.count(1)


def allocate_address():
    """Returns an address in 127.0.0.0/8 that is unique across tests and test processes."""
    return f"127.{64 + (os.getpid() >> 8) % 128}.{os.getpid() & 255}.{next(_host_numbers)}"


def make_node(node_type, **settings):
    return {"type": node_type, "address": allocate_address(), "port": PORT, **settings}


def make_scenario(nodes, steps, **overrides):
    """Uses timers and tolerances large enough that system load does not affect the result."""
    return {"timers": {"T1": "10s", "T2": "40s"}, "nodes": nodes, "steps": steps, **overrides,
            "live": {"tolerance": "20s", "patience": f"{TIMEOUT_S}s", "linger": "50ms",
                     **overrides.get("live", {})}}


def is_listening(address, protocol):
    number = int.from_bytes(socket.inet_aton(address), sys.byteorder)
    state = {"udp": "07", "tcp": "0A"}[protocol]
    rows = map(str.split, Path("/proc/net", protocol).read_text(encoding="ascii").splitlines())
    return any(row[1] == f"{number:08X}:{PORT:04X}" and row[3] == state for row in rows)


class Process:
    """A program in its own process group, with its output in the file `log`."""

    def __init__(self, command, log):
        self._log = log
        with log.open("wb") as output:
            self.child = subprocess.Popen(list(map(str, command)), cwd=log.parent, stdout=output,
                                          stderr=output, stdin=subprocess.DEVNULL,
                                          start_new_session=True)

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def wait_until(self, is_ready):
        deadline = time.monotonic() + TIMEOUT_S
        while True:
            has_ended = self.child.poll() is not None
            if is_ready():
                return
            assert not has_ended and time.monotonic() < deadline, f"not ready:\n{self.output}"
            time.sleep(0.01)

    def wait(self):
        return self.child.wait(2 * TIMEOUT_S)

    def stop(self):
        if self.child.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()


class TestCase(sipsim.TestCase):
    def start_process(self, *command):
        process = Process(command, self.directory / f"{Path(command[0]).name}.log")
        self.addCleanup(process.stop)
        return process

    def start_live(self, content, *arguments):
        """Returns once the nodes are listening."""
        path = self.write("scenario.json", content)
        process = self.start_process(sipsim.PROGRAM, "run", path, "--live", "--out", "out",
                                     *arguments)
        process.wait_until(lambda: " is live" in process.output)
        return process

    def finish_live(self, process):
        status = process.wait()
        completed = subprocess.CompletedProcess([], status, "", process.output)
        return sipsim.Run(completed, self.directory / "out")
