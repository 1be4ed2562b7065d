"""Detectors of a faulty sipsim build. Each is a function and a row in DETECTORS."""

import json
import signal
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from xml.etree import ElementTree

from faults import MutateError

SUITES = ("conformance", "races", "ims")
MAX_NAME_COUNT = 2
JUNIT_FILE = "junit.xml"
EXPLORED_SCENARIO = "basic-call"
EXPLORED_FAULT_COUNT = 2
REPLAY_SEED = "77"


class Outcome(Enum):
    CAUGHT = "caught"
    CRASHED = "crashed"
    HUNG = "hung"
    PLAIN = "plain"  # the fault-free network already reveals it
    SURVIVED = "SURVIVED"


@dataclass(frozen=True)
class Detection:
    outcome: Outcome
    evidence: str = ""


# Called with the program's path and a timeout in seconds.
Detector = Callable[[Path, float], Detection]


def run_program(program: Path, timeout_s: float, *arguments: str) -> tuple[Detection, str]:
    """Runs sipsim in its directory. Returns the detection for its exit status, and its stdout."""
    try:
        process = subprocess.run([program, *arguments], capture_output=True, encoding="utf-8",
                                 errors="replace", cwd=program.parent, timeout=timeout_s,
                                 check=False)
    except subprocess.TimeoutExpired:
        return Detection(Outcome.HUNG, f"no verdict within {timeout_s:.0f} s"), ""
    if process.returncode < 0:
        return Detection(Outcome.CRASHED, signal.Signals(-process.returncode).name), ""
    if process.returncode > 1:
        raise MutateError(f"sipsim exited with status {process.returncode}:\n{process.stderr}")
    outcome = Outcome.CAUGHT if process.returncode == 1 else Outcome.SURVIVED
    return Detection(outcome), process.stdout


def read_failed_scenarios(junit: Path) -> list[str]:
    return [case.attrib["name"] for case in ElementTree.parse(junit).iter("testcase")
            if case.find("failure") is not None]


def read_violated_rules(output: str) -> list[str]:
    return sorted({finding["rule"] for result in json.loads(output)["results"]
                   for finding in result["findings"] if finding["severity"] == "error"})


def run_suites(program: Path, timeout_s: float) -> Detection:
    """Reruns only the first failed scenarios with --json, because tracing is slow."""
    detection, _ = run_program(program, timeout_s, "run", *SUITES, "--junit", JUNIT_FILE)
    if detection.outcome is not Outcome.CAUGHT:
        return detection
    failed = read_failed_scenarios(program.parent / JUNIT_FILE)
    if not failed:
        raise MutateError("sipsim ran no scenario")
    named, unnamed = failed[:MAX_NAME_COUNT], failed[MAX_NAME_COUNT:]
    detection, output = run_program(program, timeout_s, "run", *named, "--json")
    if detection.outcome is not Outcome.CAUGHT:
        return detection
    rules = read_violated_rules(output)
    return Detection(Outcome.CAUGHT, ", ".join(named)
                     + (f" (rules: {', '.join(rules)})" if rules else "")
                     + (f" and {len(unnamed)} more" if unnamed else ""))


def explore_call(program: Path, timeout_s: float) -> Detection:
    """Explores one loss-free call. A counterexample must also fail under `sipsim run`."""
    for arguments in (("run", EXPLORED_SCENARIO), ("explore", EXPLORED_SCENARIO, "--faults", "0")):
        if run_program(program, timeout_s, *arguments)[0].outcome is not Outcome.SURVIVED:
            return Detection(Outcome.PLAIN, "the loss-free call fails")
    detection, output = run_program(program, timeout_s, "explore", EXPLORED_SCENARIO, "--faults",
                                    str(EXPLORED_FAULT_COUNT), "--out", "out", "--json")
    if detection.outcome is not Outcome.CAUGHT:
        return detection
    smallest = json.loads(output)["failures"][0]
    replay, _ = run_program(program, timeout_s, "run", f"out/{EXPLORED_SCENARIO}/failure-1.json",
                            "--seed", REPLAY_SEED)
    if replay.outcome is not Outcome.CAUGHT:
        raise MutateError("failure-1.json does not fail under another seed")
    faults = ", ".join(" ".join(next(iter(fault.items())))
                       + " and repeats" * ("and_repeats" in fault)
                       for fault in smallest["faults"])
    return Detection(Outcome.CAUGHT, f"[{faults}] {smallest['cause']}")


DETECTORS: dict[str, Detector] = {"suites": run_suites, "explore": explore_call}
