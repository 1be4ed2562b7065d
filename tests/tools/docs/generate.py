"""Rewrites the generated tables and images of docs/ from the program and the suites.

A generated table replaces the one with the same headings.
Exit status: 0 if docs/ is now up to date; 1 if not; 2 for invalid usage.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import clauses

TREE = Path(__file__).resolve().parents[3]


def run_sipsim(program: Path, *arguments: str | Path) -> str:
    return subprocess.run([program, *arguments], stdout=subprocess.PIPE, encoding="utf-8",
                          check=True).stdout.strip()


def split_cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("|")[1:-1]]


def get_headings(table: str) -> list[str]:
    """Returns the column headings of a table, or the title of a Mermaid diagram."""
    lines = table.splitlines()
    return lines[2:3] if table.startswith("```mermaid") else split_cells(lines[0] if lines else "")


def generate_tables(program: Path, tree: Path) -> dict[str, list[str]]:
    rules = run_sipsim(program, "rules")
    rule_rows = [dict(zip(get_headings(rules), split_cells(line)))
                 for line in rules.splitlines()[2:]]
    return {"timers.md": run_sipsim(program, "timers").split("\n\n"),
            "transactions.md": run_sipsim(program, "machines").split("\n\n"),
            "checker.md": [rules],
            "conformance.md": [clauses.format_table(tree / "experiments" / "suites", rule_rows)]}


def replace_tables(page: Path, tables: list[str]) -> str:
    paragraphs = page.read_text(encoding="utf-8").rstrip("\n").split("\n\n")
    for table in tables:
        indexes = [index for index, text in enumerate(paragraphs)
                  if get_headings(text) == get_headings(table)]
        if len(indexes) != 1:
            raise ValueError(f"{page} must have one table with the headings {get_headings(table)}")
        paragraphs[indexes[0]] = table
    return "\n\n".join(paragraphs) + "\n"


def generate_images(program: Path, tree: Path) -> dict[Path, str]:
    """Returns the README's timing plot and ladder, by path."""
    example = re.search(r"```json\n(.*?)```", (tree / "README.md").read_text("utf-8"), re.DOTALL)
    if example is None:
        raise ValueError("README.md has no scenario to draw")
    with tempfile.TemporaryDirectory(prefix="sipsim-docs-") as name:
        out = Path(name)
        (out / "example.json").write_text(example[1], encoding="utf-8")
        run_sipsim(program, "run", "UE-TM-B-5-DIP", out / "example.json",
               "--out", out, "--plots")
        return {tree / "docs" / "images" / image: (out / source).read_text(encoding="utf-8")
                for image, source in (("timer-f-timing.svg", "UE-TM-B-5-DIP/timing.svg"),
                                     ("lost-cancel-ladder.svg", "cancel-is-lost-twice/ladder.svg"))}


def update_docs(program: Path, tree: Path, check_only: bool) -> int:
    texts = {tree / "docs/reference" / page: replace_tables(tree / "docs/reference" / page, tables)
             for page, tables in generate_tables(program, tree).items()}
    if not check_only:
        texts |= generate_images(program, tree)
    stale = [path for path, text in texts.items()
             if not path.is_file() or path.read_text(encoding="utf-8") != text]
    for path in stale:
        if check_only:
            print(f"docs: {path.relative_to(tree)} is out of date; run ./dev docs")
        else:
            partial = path.with_name(path.name + ".partial")
            partial.write_text(texts[path], encoding="utf-8")
            partial.replace(path)
            print(f"docs: wrote {path.relative_to(tree)}")
    return 1 if stale and check_only else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="sipsim, built from this tree")
    parser.add_argument("--tree", type=Path, default=TREE, help="the source tree")
    parser.add_argument("--check", action="store_true",
                        help="write nothing, and fail if a table is out of date; the images "
                             "are not checked, since they depend on the version of gnuplot")
    arguments = parser.parse_args()
    try:
        return update_docs(arguments.program.resolve(), arguments.tree, arguments.check)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        print(f"docs: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
