"""Compares the wall time of the Timer F case, with start-up, to its 128 s on a real clock."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cost

CASE = "UE-TM-B-5-DIP"
TIMER_F_S = 128
TARGET_RATIO = 10_000
RUN_COUNT = 201


def run_case(program: Path, directory: str, *options: str) -> float:
    """Returns the wall time in seconds. Exits unless the case passes."""
    start_s = time.perf_counter()
    completed = subprocess.run([str(program), "run", CASE, *options], cwd=directory, check=False,
                               stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
    elapsed_s = time.perf_counter() - start_s
    if completed.returncode != 0:
        sys.exit(f"timer_f: {CASE} exited with status {completed.returncode}:\n{completed.stdout}")
    return elapsed_s


def check_result(program: Path, directory: str) -> None:
    run_case(program, directory, "--out", "out")
    result = json.loads(Path(directory, "out", CASE, "result.json").read_text(encoding="utf-8"))
    if result["verdict"] != "pass" or result["virtual_time_s"] < TIMER_F_S:
        sys.exit(f"timer_f: {CASE} must pass and run past Timer F, but its verdict is "
                 f"{result['verdict']} after {result['virtual_time_s']} s")


def main() -> None:
    program = cost.find_program()
    with tempfile.TemporaryDirectory(prefix="sipsim-bench-") as directory:
        check_result(program, directory)
        median_s = statistics.median(run_case(program, directory) for _ in range(RUN_COUNT))
    print(json.dumps({"name": "run the Timer F case", "unit": "s", "ours": median_s,
                      "peer": TIMER_F_S, "peer_name": "the real clock",
                      "ratio": TIMER_F_S / median_s, "target": TARGET_RATIO}))


if __name__ == "__main__":
    main()
