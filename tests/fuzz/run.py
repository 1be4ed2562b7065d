"""Runs the fuzzers in sequence, each for a given CPU time. `./dev fuzz` builds them first."""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import seeds

# The maximum input size of each target, in bytes.
MAX_SIZES = {"sip": 4096, "sdp": 4096, "dns": 2048, "dhcp": 2048, "packets": 16384,
             "scenario": 8192, "ue": 16384, "proxy": 16384}
SUITES = ["conformance", "races", "ims", "explore"]
ENVIRONMENT = {
    "G_SLICE": "always-malloc",
    "G_DEBUG": "fatal-warnings",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    "ASAN_OPTIONS": "handle_sigtrap=1:quarantine_size_mb=32:malloc_context_size=8",
}


def read_cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run_fuzzer(build: Path, target: str, seed_directory: Path, seconds: float) -> bool:
    """Prints the target's statistics, and returns whether it found no failure."""
    corpus, found = build / "corpus" / target, build / "found"
    dictionary_file, log = seed_directory / f"{target}.dict", build / f"{target}.log"
    corpus.mkdir(parents=True, exist_ok=True)
    found.mkdir(exist_ok=True)
    dictionary_file.write_text(seeds.format_dictionary(target))
    command: list[str | Path] = [
        build / f"tests/fuzz/fuzz_{target}", corpus, seed_directory / target,
        seeds.ROOT / "tests/fuzz/cases" / target, f"-dict={dictionary_file}",
        f"-max_len={MAX_SIZES[target]}", f"-artifact_prefix={found}/{target}-", "-timeout=60",
        "-entropic_scale_per_exec_time=1", "-print_final_stats=1"]
    used = 0.0
    with log.open("w") as output, subprocess.Popen(command, stderr=output,
                                                   env={**os.environ, **ENVIRONMENT}) as fuzzer:
        while fuzzer.poll() is None:
            time.sleep(0.5)
            used = read_cpu_seconds(fuzzer.pid)
            # After initialisation, libFuzzer treats SIGUSR1 as a request to stop.
            if used >= seconds and "INITED" in log.read_text(errors="replace"):
                fuzzer.send_signal(signal.SIGUSR1)
    text = log.read_text(errors="replace")
    runs, edges = (int(["0", *re.findall(pattern, text)][-1])
                   for pattern in (r"executed_units: (\d+)", r" cov: (\d+)"))
    print(f"{target:9}{used / 60:6.1f} CPU minutes {runs:12,} executions {edges:7,} edges  "
          + ("passed" if fuzzer.returncode == 0 else f"FAILED: see {log}"), flush=True)
    return fuzzer.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev fuzz")
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("sipsim", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--time", type=float, default=600, metavar="SECONDS",
                        help="CPU time for each target (default: 600)")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(MAX_SIZES))
    options = parser.parse_intermixed_args()
    for target in options.targets:
        if target not in MAX_SIZES:
            parser.error(f"unknown target {target}; the targets are {', '.join(MAX_SIZES)}")
    public_data = os.environ.get("SIPSIM_TEST_DATA")
    with tempfile.TemporaryDirectory() as name:
        runs, seed_directory = Path(name) / "runs", Path(name) / "seeds"
        subprocess.run([options.sipsim, "run", *SUITES, "--out", runs], check=True,
                       stdout=subprocess.DEVNULL)
        seeds.write_seeds(runs, Path(public_data) if public_data else None, seed_directory)
        results = [run_fuzzer(options.build, target, seed_directory, options.time)
                   for target in options.targets or MAX_SIZES]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
