"""Injects one-line faults into a copy of stack/, one at a time, and reports what detects each.

Exit status: 0 if every fault is detected; 1 if one survives or cannot be injected; 2 on a usage
error.
One call covers little of the stack, so --detector explore requires only ten caught faults.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import faults
from detectors import DETECTORS, Detector, Outcome
from faults import Fault, MutateError
from scratch import Scratch

TREE = Path(__file__).resolve().parents[3]
BASELINE_TIMEOUT_S = 600
TIMEOUT_FACTOR = 20
MIN_TIMEOUT_S = 10
MIN_EXPLORE_CAUGHT_COUNT = 10


def measure_timeout_s(program: Path, detector: Detector) -> float:
    """Also verifies that the unmodified program passes `detector`."""
    start_s = time.monotonic()
    detection = detector(program, BASELINE_TIMEOUT_S)
    if detection.outcome is not Outcome.SURVIVED:
        raise MutateError(f"the program fails without any fault: {detection.evidence}")
    return max(MIN_TIMEOUT_S, TIMEOUT_FACTOR * (time.monotonic() - start_s))


def evaluate_faults(scratch: Scratch, selected: list[Fault],
                    detector: Detector) -> Counter[Outcome]:
    timeout_s = measure_timeout_s(scratch.build(), detector)
    width = max(len(fault.name) for fault in selected)
    outcomes: Counter[Outcome] = Counter()
    for fault in selected:
        try:
            with scratch.inject_fault(fault) as program:
                detection = detector(program, timeout_s)
        except MutateError as error:
            raise MutateError(f"{fault.name}: {error}") from error
        outcomes[detection.outcome] += 1
        note = detection.evidence or fault.breaks
        print(f"{detection.outcome.value:8}  {fault.name:{width}}  {note}", flush=True)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev mutate", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="",
                        help="only the faults with this text in their name or file")
    parser.add_argument("--detector", choices=DETECTORS, default="suites")
    parser.add_argument("--faults", type=Path, default=faults.FAULTS_FILE, metavar="FILE",
                        help="use FILE instead of faults.json")
    parser.add_argument("--check", action="store_true",
                        help="only check that each fault matches the sources")
    arguments = parser.parse_args()
    try:
        selected = faults.load_faults(arguments.faults, TREE, arguments.pattern)
        if arguments.check:
            print(f"{len(selected)} faults match the sources")
            return 0
        print("mutate: building in build/mutate", file=sys.stderr)
        outcomes = evaluate_faults(Scratch(TREE, TREE / "build" / "mutate"), selected,
                                   DETECTORS[arguments.detector])
    except (MutateError, OSError) as error:
        print(f"mutate: {error}", file=sys.stderr)
        return 1
    counts = ", ".join(f"{outcomes[outcome]} {outcome.value.lower()}" for outcome in Outcome
                       if outcome is not Outcome.PLAIN or outcomes[outcome])
    print(f"\n{len(selected)} faults: {counts}")
    is_enough = (arguments.detector == "explore"
                 and outcomes[Outcome.CAUGHT] >= MIN_EXPLORE_CAUGHT_COUNT)
    return 1 if outcomes[Outcome.SURVIVED] and not is_enough else 0


if __name__ == "__main__":
    sys.exit(main())
