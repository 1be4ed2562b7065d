"""Measures complete calls per CPU second: two sipsim UEs against two SIPp processes on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cost

SCENARIO = Path(__file__).with_name("calls.json")
FLOW = ["INVITE", "180 INVITE", "200 INVITE", "ACK", "BYE", "200 BYE"]
CALLS = 1_000_000
TARGETS = {False: 10, True: 6}  # keyed by whether the checker is enabled
ROUND_COUNT = 2

SIPP_CALLS = 20_000
SIPP_RATES = [4000, 8000]  # SIPp completes more calls per CPU second at higher rates
SIPP_PORT = 25060
SIPP_TIMEOUT_S = 60


def build_command(program: Path, calls: int, *options: str) -> list[str | Path]:
    return [program, "run", SCENARIO, "--set", f"steps.0.count={calls}",
            "--set", f"steps.2.assert.established_count={calls}", *options]


def check_message_flow(program: Path) -> None:
    """Checks that a call is exactly FLOW. The run is short, because counting messages is slow."""
    calls = 100
    result = json.loads(cost.capture_output(build_command(program, calls, "--json")))["results"][0]
    counts = {name: count["delivered"]
              for name, count in result["metrics"]["messages_by_name"].items()}
    if counts != dict.fromkeys(FLOW, calls):
        sys.exit(f"calls: {calls} calls must each deliver {FLOW}; got {counts}")


def run_sipsim(program: Path, with_checker: bool) -> float:
    command = build_command(program, CALLS, "--set", f"checker={json.dumps(with_checker)}")
    return cost.average_over_cores(lambda: CALLS / cost.measure_process(command).cpu_s)


def start_sipp(directory: str, role: str, address: str, *options: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        ["sipp", "-sn", role, "-i", address, "-mi", address, "-ci", address, "-p", str(SIPP_PORT),
         "-m", str(SIPP_CALLS), "-buff_size", "8000000", "-nostdin",
         "-timeout", str(SIPP_TIMEOUT_S), "-timeout_error", *options],
        cwd=directory, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL)


def run_sipp(rate: int) -> float:
    """Returns calls per CPU second, or 0 if a call failed, as happens under CPU overload."""
    caller, callee = (f"127.63.{os.getpid() & 255}.{host}" for host in (1, 2))
    with tempfile.TemporaryDirectory(prefix="sipsim-bench-") as directory:
        with start_sipp(directory, "uas", callee) as uas:
            time.sleep(1)
            with start_sipp(directory, "uac", caller, "-r", str(rate),
                            f"{callee}:{SIPP_PORT}") as uac:
                costs = [cost.wait_for_cost(uac), cost.wait_for_cost(uas)]
    if any(usage.status != 0 for usage in costs):
        return 0
    return SIPP_CALLS / sum(usage.cpu_s for usage in costs)


def main() -> None:
    program = cost.find_program()
    check_message_flow(program)
    peer_rate = 0.0
    rates = dict.fromkeys(TARGETS, 0.0)
    for _ in range(ROUND_COUNT):
        with cost.pin_to_cores(cost.get_two_cores()):
            peer_rate = max(peer_rate, *map(run_sipp, SIPP_RATES))
        rates = {with_checker: max(best, run_sipsim(program, with_checker))
                 for with_checker, best in rates.items()}
    if peer_rate == 0:
        sys.exit("calls: SIPp had failed calls in every round")
    for with_checker, target in TARGETS.items():
        print(json.dumps({"name": "whole calls" + (", with the checker" if with_checker else ""),
                          "unit": "calls/s of CPU", "ours": rates[with_checker], "peer": peer_rate,
                          "peer_name": "a SIPp pair", "ratio": rates[with_checker] / peer_rate,
                          "target": target}))


if __name__ == "__main__":
    main()
