"""Compares the wall time of a sweep with --jobs 2 and with --jobs 1."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cost

TARGET_RATIO = 1.8
ROUND_COUNT = 3
RUN_COUNT = 15_000
LOSSES = ["0%", "5%", "10%", "20%"]
SCENARIO = {
    "name": "calls",
    "nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
              "bob": {"type": "ue", "address": "192.0.2.2"}},
    "links": {"access": {"between": ["alice", "bob"], "delay": "20ms"}},
    "steps": [{"do": "call", "node": "alice", "to": "bob", "hang_up_after": "30s"}],
    "sweep": {"vary": {"links.access.loss": LOSSES}, "runs": RUN_COUNT},
}


def run_sweep(program: Path, directory: Path, jobs: int, tables: set[bytes]) -> float:
    """Returns the runs per second, and adds the content of results.csv to `tables`."""
    command = [str(program), "sweep", "calls.json", "--jobs", str(jobs), "--out", "out",
               "--restart"]
    start_s = time.perf_counter()
    completed = subprocess.run(command, cwd=directory, check=False, stdout=subprocess.PIPE,
                               stderr=subprocess.STDOUT, encoding="utf-8")
    elapsed_s = time.perf_counter() - start_s
    if completed.returncode != 0:
        sys.exit(f"sweep: sipsim exited with status {completed.returncode}:\n{completed.stdout}")
    tables.add((directory / "out/calls/results.csv").read_bytes())
    return RUN_COUNT * len(LOSSES) / elapsed_s


def main() -> None:
    program = cost.find_program()
    best = {1: 0.0, 2: 0.0}
    tables: set[bytes] = set()
    with tempfile.TemporaryDirectory(prefix="sipsim-bench-") as directory:
        Path(directory, "calls.json").write_text(json.dumps(SCENARIO), encoding="utf-8")
        for _ in range(ROUND_COUNT):
            serial_rate = cost.average_over_cores(
                lambda: run_sweep(program, Path(directory), 1, tables))
            with cost.pin_to_cores(cost.get_two_cores()):
                parallel_rate = run_sweep(program, Path(directory), 2, tables)
            best = {1: max(best[1], serial_rate), 2: max(best[2], parallel_rate)}
    if len(tables) != 1:
        sys.exit("sweep: results.csv differs between the rounds")
    print(json.dumps({"name": "sweep with two jobs", "unit": "runs/s", "ours": best[2],
                      "peer": best[1], "peer_name": "one job", "ratio": best[2] / best[1],
                      "target": TARGET_RATIO}))


if __name__ == "__main__":
    main()
