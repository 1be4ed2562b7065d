"""Measures memory and time scaling for a million concurrent calls and 100,000 registered UEs.

Each scenario also runs at a tenth of its size, at the same rate. The checker is enabled.
"""

import json
from collections.abc import Callable
from pathlib import Path

import cost

DIRECTORY = Path(__file__).parent
CALLS = 1_000_000
UES = 100_000
MAX_BYTES_PER_CALL = 4096
MAX_GROWTH = 1.5
RUN_COUNT = 2


def run_calls(program: Path, count: int) -> cost.Cost:
    return cost.measure_process([program, "run", DIRECTORY / "calls.json",
                                 "--set", f"steps.0.count={count}",
                                 "--set", f"steps.2.assert.established_count={count}"])


def run_registrations(program: Path, count: int) -> cost.Cost:
    return cost.measure_process([program, "run", DIRECTORY / "registrations.json",
                                 "--set", f"nodes.phones.count={count}",
                                 "--set", f"steps.2.assert.registered_count={count}"])


def measure_fastest(run: Callable[[Path, int], cost.Cost], program: Path, count: int) -> cost.Cost:
    return min((run(program, count) for _ in range(RUN_COUNT)), key=lambda usage: usage.cpu_s)


def report_growth(item_name: str, count: int, large: cost.Cost, small: cost.Cost) -> None:
    ours = large.cpu_s / count * 1e6
    peer = small.cpu_s / (count // 10) * 1e6
    print(json.dumps({"name": f"time for one of {count:,} {item_name}", "unit": "µs of CPU",
                      "ours": ours, "peer": peer, "peer_name": f"one of {count // 10:,}",
                      "ratio": peer / ours, "target": 1 / MAX_GROWTH}))


def main() -> None:
    program = cost.find_program()
    calls = measure_fastest(run_calls, program, CALLS)
    print(json.dumps({"name": f"memory for one of {CALLS:,} calls", "unit": "bytes",
                      "ours": calls.peak_bytes / CALLS, "peer": MAX_BYTES_PER_CALL,
                      "peer_name": "4 KiB",
                      "ratio": MAX_BYTES_PER_CALL * CALLS / calls.peak_bytes, "target": 1}))
    report_growth("calls", CALLS, calls, measure_fastest(run_calls, program, CALLS // 10))
    report_growth("registered UEs", UES, measure_fastest(run_registrations, program, UES),
                  measure_fastest(run_registrations, program, UES // 10))


if __name__ == "__main__":
    main()
