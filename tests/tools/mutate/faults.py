"""The one-line faults of faults.json, and their locations in a source tree."""

import json
from dataclasses import dataclass
from pathlib import Path

FAULTS_FILE = Path(__file__).with_name("faults.json")


class MutateError(Exception):
    """The faults cannot be injected or evaluated."""


@dataclass(frozen=True)
class Fault:
    name: str
    breaks: str
    file: str  # relative to stack/
    old: str
    new: str

    def get_path(self, tree: Path) -> Path:
        return tree / "stack" / self.file

    def find_mismatch(self, tree: Path) -> str | None:
        """Returns why the fault cannot be injected into `tree`, or None."""
        path = self.get_path(tree)
        if not path.is_file():
            return f"{self.name}: stack/{self.file} does not exist"
        if self.old == self.new or "\n" in self.old + self.new:
            return f"{self.name}: old and new must be different and one line each"
        match_count = path.read_text(encoding="utf-8").count(self.old)
        if match_count != 1:
            return (f"{self.name}: stack/{self.file} contains old {match_count} times, "
                    f"not once: {self.old}")
        return None


def load_faults(faults_file: Path, tree: Path, pattern: str) -> list[Fault]:
    """Returns the faults with `pattern` in their name or file, validated against `tree`."""
    try:
        faults = [Fault(name, **fields)
                  for name, fields in json.loads(faults_file.read_text(encoding="utf-8")).items()]
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise MutateError(f"{faults_file}: {error}") from error
    selected = [fault for fault in faults if pattern in fault.name or pattern in fault.file]
    if not selected:
        raise MutateError(f'no fault has "{pattern}" in its name or file')
    mismatches = [text for fault in selected if (text := fault.find_mismatch(tree)) is not None]
    if mismatches:
        raise MutateError("\n".join([f"{faults_file} does not match the sources:", *mismatches]))
    return selected
