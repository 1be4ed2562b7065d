"""Measures the CPU time and peak memory of a process."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    peak_bytes: int
    status: int


def find_program() -> Path:
    """Returns the path of sipsim in the build directory sys.argv[1]."""
    if len(sys.argv) < 2:
        sys.exit(f"usage: {sys.argv[0]} BUILD_DIRECTORY")
    program = Path(sys.argv[1], "sipsim").resolve()
    if not program.is_file():
        sys.exit(f"{program} has not been built")
    return program


def get_two_cores() -> list[int]:
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("this benchmark needs two cores")
    return cores


@contextlib.contextmanager
def pin_to_cores(cores: Sequence[int]) -> Iterator[None]:
    """Sets the CPU affinity that processes started within the context inherit."""
    saved_affinity = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, saved_affinity)


def average_over_cores(measure_rate: Callable[[], float]) -> float:
    """Averages a single-threaded rate over both cores, because virtual cores can differ in
    speed."""
    rates = []
    for core in get_two_cores():
        with pin_to_cores([core]):
            rates.append(measure_rate())
    return statistics.mean(rates)


def wait_for_cost(process: "subprocess.Popen[bytes]") -> Cost:
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, process.returncode)


def measure_process(command: Sequence[str | Path], output: Path | None = None) -> Cost:
    """Runs `command` with stdout in `output`. If it fails, exits with its messages."""
    with tempfile.TemporaryFile() as log, (output.open("wb") if output else log) as file:
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file,
                              stderr=log) as process:
            cost = wait_for_cost(process)
        if cost.status != 0:
            log.seek(0)
            sys.exit(f"{command[0]} exited with status {cost.status}\n"
                     f"{log.read().decode(errors='replace')}")
    return cost


def capture_output(command: Sequence[str | Path]) -> str:
    with tempfile.NamedTemporaryFile(prefix="sipsim-bench-") as file:
        measure_process(command, Path(file.name))
        return Path(file.name).read_text(encoding="utf-8")
