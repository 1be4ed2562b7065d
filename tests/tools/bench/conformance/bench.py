"""Compares the CPU time of the conformance suite, run in one process, with its virtual time."""

import json
import os
import statistics
import tempfile

import cost

TARGET_RATIO = 50_000
RUN_COUNT = 11


def main() -> None:
    command = [str(cost.find_program()), "run", "conformance"]
    # Run in an empty directory, where no path shadows the suite's name.
    with tempfile.TemporaryDirectory(prefix="sipsim-bench-") as directory:
        os.chdir(directory)
        results = json.loads(cost.capture_output([*command, "--json"]))["results"]
        median_s = statistics.median(cost.measure_process(command).cpu_s for _ in range(RUN_COUNT))
    virtual_s = sum(result["virtual_time_s"] for result in results)
    print(json.dumps({"name": f"run the {len(results)} conformance cases", "unit": "s",
                      "ours": median_s, "peer": virtual_s, "peer_name": "the real clock",
                      "ratio": virtual_s / median_s, "target": TARGET_RATIO}))


if __name__ == "__main__":
    main()
