"""Generates the table that maps each RFC clause to its checker rules and cases."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

SUITES = ("conformance", "races", "ims")
HEADINGS = ["Clause", "Rules", "Cases"]

Clause = tuple[str, str]  # a standard, and a section of it


def parse_citation(citation: str) -> list[Clause]:
    """Parses "RFC 3261 9.1, 17.1.3; RFC 3326 2": a section belongs to the standard before it."""
    clauses, standard = [], ""
    for part in re.split(r"\s*[,;]\s*", citation):
        match = re.fullmatch(r"((?:RFC|TS) \S+)?\s*(.*?)( step \d+)?", part)
        assert match is not None
        standard = match[1] or standard
        if not standard:
            raise ValueError(f'the section "{citation}" names no RFC or TS')
        clauses.append((standard, match[2]))
    return clauses


def list_step_citations(steps: list[dict[str, Any]]) -> list[str]:
    members = [member for step in steps for member in [step, *step.get("any_order", [])]]
    return [member["section"] for member in members if "section" in member]


def list_scenario_citations(name: str, scenarios: dict[str, Any]) -> list[str]:
    """Returns the citations of the scenario's steps or, if it has none, those of its includes."""
    scenario = scenarios[name]
    return list_step_citations(scenario.get("steps", [])) or [
        citation for included in scenario.get("include", [])
        for citation in list_scenario_citations(included, scenarios)]


def group_cases_by_clause(suites: Path) -> dict[Clause, set[str]]:
    paths = [path for suite in (*SUITES, "parts") for path in suites.glob(f"{suite}/*.json")]
    scenarios = {}
    for path in paths:
        try:
            scenarios[path.stem] = json.loads(path.read_text(encoding="utf-8"))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
    cases = defaultdict(set)
    for name in (path.stem for path in paths if path.parent.name in SUITES):
        for citation in list_scenario_citations(name, scenarios):
            for clause in parse_citation(citation):
                cases[clause].add(name)
    return cases


def make_sort_key(text: str) -> list[str]:
    return [part.zfill(8) if part.isdigit() else part for part in re.split(r"(\d+)", text)]


def format_table(suites: Path, rule_rows: list[dict[str, str]]) -> str:
    cases = group_cases_by_clause(suites)
    rules = defaultdict(list)
    for row in rule_rows:
        for clause in parse_citation(row["Clause"]):
            rules[clause].append(f"`{row['Rule']}`")
    rows = [HEADINGS, ["---"] * len(HEADINGS)] + [
        [" ".join(clause).strip(), ", ".join(rules[clause]), ", ".join(sorted(cases[clause]))]
        for clause in sorted({*cases, *rules}, key=lambda clause: make_sort_key(" ".join(clause)))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
