"""A copy of the sources in which faults are injected and built. The original is only read."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faults import Fault, MutateError

DIRECTORIES = ("stack", "sim", "models", "plots", "experiments", "packaging")


def list_source_files(tree: Path) -> set[Path]:
    paths = [path for directory in DIRECTORIES for path in tree.glob(f"{directory}/**/*")]
    return {path.relative_to(tree) for path in [tree / "CMakeLists.txt", *paths] if path.is_file()}


def run_tool(*command: str | Path) -> None:
    process = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                             encoding="utf-8", errors="replace", check=False)
    if process.returncode != 0:
        raise MutateError(f"the build failed:\n{process.stdout}")


class Scratch:
    def __init__(self, tree: Path, directory: Path) -> None:
        """Synchronises `directory` with `tree`. Unchanged files are not rebuilt."""
        self._copy = directory / "source"
        self._build = directory / "build"
        source_names = list_source_files(tree)
        for name in list_source_files(self._copy) - source_names:
            (self._copy / name).unlink()
        for name in source_names:
            content, path = (tree / name).read_bytes(), self._copy / name
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
        run_tool("cmake", "-S", self._copy, "-B", self._build, "-G", "Ninja",
                 "-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_C_FLAGS_DEBUG=-O0")

    def build(self) -> Path:
        """Returns the path of the program."""
        run_tool("cmake", "--build", self._build, "--target", "sipsim")
        return self._build / "sipsim"

    @contextmanager
    def inject_fault(self, fault: Fault) -> Iterator[Path]:
        """Yields the path of the program built with `fault`."""
        path = fault.get_path(self._copy)
        original = path.read_text(encoding="utf-8")
        try:
            path.write_text(original.replace(fault.old, fault.new), encoding="utf-8")
            yield self.build()
        finally:
            path.write_text(original, encoding="utf-8")
