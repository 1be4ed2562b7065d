"""Compares the CPU time of a single-threaded search with the virtual time of its runs.

Probe runs count towards the CPU time, but not towards the virtual time.
"""

import json
import statistics

import cost

COMMAND = ["explore", "basic-call", "--faults", "3", "--jobs", "1", "--json"]
TARGET_RATIO = 300_000
RUN_COUNT = 5


def main() -> None:
    command = [str(cost.find_program()), *COMMAND]
    virtual_s = json.loads(cost.capture_output(command))["virtual_time_s"]
    median_s = statistics.median(cost.measure_process(command).cpu_s for _ in range(RUN_COUNT))
    print(json.dumps({"name": "explore a basic call", "unit": "s", "ours": median_s,
                      "peer": virtual_s, "peer_name": "the real clock",
                      "ratio": virtual_s / median_s, "target": TARGET_RATIO}))


if __name__ == "__main__":
    main()
