"""Compares the wall time of the Timer F case on hosted Sofia-SIP, with start-up, to its 128 s."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import cost

ARGUMENTS = ["run", "UE-TM-B-5-DIP", "--ue", "sofia", "--json"]
TIMER_F_S = 128
TARGET_RATIO = 1000
RUN_COUNT = 31


def measure_wall_time_s(program: Path) -> float:
    start_s = time.perf_counter()
    completed = subprocess.run([program, *ARGUMENTS], capture_output=True, encoding="utf-8",
                               check=False)
    elapsed_s = time.perf_counter() - start_s
    if (completed.returncode != 0
            or json.loads(completed.stdout)["results"][0]["virtual_time_s"] < TIMER_F_S):
        sys.exit(f"hosted: the case must pass and run past Timer F:\n"
                 f"{completed.stdout}{completed.stderr}")
    return elapsed_s


def main() -> None:
    program = cost.find_program()
    median_s = statistics.median(measure_wall_time_s(program) for _ in range(RUN_COUNT))
    print(json.dumps({"name": "run the Timer F case on Sofia-SIP", "unit": "s", "ours": median_s,
                      "peer": TIMER_F_S, "peer_name": "the real clock",
                      "ratio": TIMER_F_S / median_s, "target": TARGET_RATIO}))


if __name__ == "__main__":
    main()
