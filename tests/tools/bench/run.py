"""Runs the benchmarks and checks each result's target. See docs/development/performance.md.

Exit status: 0 if every target is met; 1 if one is missed or a benchmark fails; 2 for wrong usage.
"""

import argparse
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HEADING = ["benchmark", "unit", "ours", "peer", "peer is", "ratio", "target", "verdict"]
NUMERIC_COLUMNS = {"ours", "peer", "ratio", "target"}


class BenchmarkError(Exception):
    """A benchmark failed or printed no valid result."""


@dataclass(frozen=True)
class Result:
    name: str
    unit: str
    ours: float
    peer: float
    peer_name: str
    ratio: float
    target: float

    @property
    def is_met(self) -> bool:
        return self.ratio >= self.target

    def format_cells(self) -> list[str]:
        return [self.name, self.unit, format_number(self.ours), format_number(self.peer),
                self.peer_name, format_number(self.ratio), format_number(self.target),
                "met" if self.is_met else "MISSED"]


def format_number(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def find_benchmarks(build: Path) -> dict[str, list[str]]:
    """Returns the command of each benchmark, by name."""
    commands = {path.name.removeprefix("bench_"): [str(path)] for path in build.glob("bench_*")
                if path.is_file() and os.access(path, os.X_OK)}
    for script in Path(__file__).parent.glob("*/bench.py"):
        commands[script.parent.name] = [sys.executable, str(script), str(build)]
    return dict(sorted(commands.items()))


def parse_result(line: str) -> Result:
    try:
        fields = json.loads(line)
        return Result(str(fields["name"]), str(fields["unit"]), float(fields["ours"]),
                      float(fields["peer"]), str(fields["peer_name"]), float(fields["ratio"]),
                      float(fields["target"]))
    except (ValueError, KeyError, TypeError) as error:
        raise BenchmarkError(f"printed a line that is not a result ({error!r}): {line}") from error


def run_benchmark(command: list[str]) -> list[Result]:
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parent),
                   "PYTHONDONTWRITEBYTECODE": "1"}
    completed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8",
                               check=False)
    if completed.returncode != 0:
        raise BenchmarkError(f"exited with status {completed.returncode}")
    results = [parse_result(line) for line in completed.stdout.splitlines() if line.strip()]
    if not results:
        raise BenchmarkError("printed no result")
    return results


def print_table(results: list[Result]) -> None:
    rows = [HEADING] + [result.format_cells() for result in results]
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        cells = [cell.rjust(width) if title in NUMERIC_COLUMNS else cell.ljust(width)
                 for cell, width, title in zip(row, widths, HEADING)]
        print("  ".join(cells).rstrip())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build directory made with -DSIPSIM_BENCH=ON")
    parser.add_argument("names", nargs="*", help="the benchmarks to run; all by default")
    arguments = parser.parse_args()
    if not arguments.build.is_dir():
        parser.error(f"{arguments.build} is not a directory")
    benchmarks = find_benchmarks(arguments.build.resolve())
    for name in arguments.names:
        if name not in benchmarks:
            parser.error(f"no benchmark is named {name}; available: {', '.join(benchmarks)}")

    results: list[Result] = []
    failures: list[str] = []
    for name in arguments.names or benchmarks:
        print(f"bench: running {name}", file=sys.stderr)
        try:
            results += run_benchmark(benchmarks[name])
        except BenchmarkError as error:
            failures.append(f"FAILED  {name} {error}")
    print_table(results)
    for failure in failures:
        print(failure)
    return 0 if not failures and all(result.is_met for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
