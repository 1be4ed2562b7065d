"""Converts the trace of a run into operations for the ue and proxy targets."""

import json
import re
from pathlib import Path
from typing import Any, Iterator

Json = dict[str, Any]

SERVERS = {"proxy", "p-cscf", "i-cscf", "s-cscf"}

# The pattern that extracts each placeholder's value from a message of the stack.
PLACEHOLDER_PATTERNS = {
    "$branch": r"branch=([^;,\r]+)",
    "$from_tag": r"\nFrom: [^\r]*;tag=([^;\r]+)",
    "$to_tag": r"\nTo: [^\r]*;tag=([^;\r]+)",
    "$call_id": r"\nCall-ID: ([^\r]+)",
}
VIA_LINES = re.compile(r"(?:Via: [^\r]*\r\n)+")
MIN_VALUE_LENGTH = 8


def insert_placeholders(text: str, earlier: str) -> str:
    """Replaces the values that `text` copies from `earlier` with placeholders."""
    if text.startswith("SIP/"):
        if vias := VIA_LINES.search(earlier):
            text = text.replace(vias[0], "Via: $vias\r\n")
        if "Via: $vias" in text and (cseq := re.search(r"CSeq: \d+ ", earlier)):
            text = text.replace(cseq[0], "CSeq: $cseq ")
    if rseq := re.search(r"RSeq: (\d+)", earlier):
        text = text.replace(f"RAck: {rseq[1]} ", "RAck: $rseq ")
    for placeholder, pattern in PLACEHOLDER_PATTERNS.items():
        if (found := re.search(pattern, earlier)) and len(found[1]) >= MIN_VALUE_LENGTH:
            text = text.replace(found[1], placeholder)
    return text


def format_send(message: Json, history: list[Json]) -> str:
    """Returns the operation that sends `message`, using the best match in `history`."""
    size = len(message["text"].partition("\r\n\r\n")[2].encode())
    text = message["text"].replace(f"Content-Length: {size}\r", "Content-Length: $length\r")
    best, reference = text, ""
    names: list[str] = []
    for earlier in reversed(history):
        if (earlier["from"], earlier["to"]) == (message["to"], message["from"]):
            template = insert_placeholders(text, earlier["text"])
            if template.count("$") > best.count("$"):
                best = template
                reference = f" {names.count(earlier['message'])} {earlier['message']}"
            names.append(earlier["message"])
    source, destination = (message[end].rpartition(":")[2] for end in ("source", "destination"))
    return (f"{message['transport']} {message['from']}:{source} {message['to']}:{destination}"
            f"{reference}\n{best}")


def list_actions(scenario: Json) -> list[Json]:
    """Returns the "do" steps, with their ${NAME} values expanded."""
    def expand_value(found: re.Match[str]) -> str:
        return json.dumps(scenario.get("values", {}).get(found[1], found[0])).strip('"')

    steps = [{key: value for key, value in step.items() if key not in ("about", "label", "section")}
             for step in scenario.get("steps", []) if "do" in step]
    return [json.loads(re.sub(r"\$\{(\w+)\}", expand_value, json.dumps(step))) for step in steps]


def list_operations(scenario: Json, events: list[Json],
                    injected: set[int]) -> Iterator[tuple[int, str]]:
    """Yields (time in ms, operation). `injected` has the IDs of node messages to send again."""
    pending = list_actions(scenario)
    history: list[Json] = []
    by_id = {event["id"]: event for event in events if event["event"] == "sent"}
    for node, settings in scenario["nodes"].items():
        if settings.get("refuse_tcp"):
            yield 0, f"refuse {node}"
    for event in events:
        time_ms, kind, node = round(event["time_s"] * 1000), event["event"], event.get("node")
        if kind in ("sent", "delivered"):
            message = by_id[event["id"]]
            is_tester = scenario["nodes"].get(message["from"], {}).get("type") == "tester"
            # A datagram is delivered directly, while stream data crosses the network.
            trigger_event = "delivered" if is_tester and message["transport"] == "udp" else "sent"
            if kind == trigger_event and (is_tester or event["id"] in injected):
                yield time_ms, format_send(message, history)
            if kind == "sent" and not is_tester and message["copy"] == 1:
                history.append(message)
        elif kind == "restart":
            yield time_ms, f"restart {node}"
        elif kind == "action":
            own = (step for step in pending if step.get("node") == node)
            step = next((step for step in own if step["do"] == event["action"]), None)
            if step is not None and scenario["nodes"][node]["type"] != "tester":
                pending.remove(step)
                keys = {key: value for key, value in step.items() if key != "node"}
                yield time_ms, f"do {node}\n{json.dumps(keys)}"
            elif event["action"].endswith("_connections") and history:
                yield time_ms, f"{event['action'].partition('_')[0]} {node} {history[-1]['from']}"


def list_sequences(run: Path) -> Iterator[tuple[str, list[bytes]]]:
    """Yields (target, sections) for each input derived from the output directory `run`."""
    scenario = json.loads((run / "scenario.json").read_text())
    events = [json.loads(line) for line in (run / "trace.jsonl").read_text().split("\n") if line]
    types = {node.get("type") for node in scenario["nodes"].values()}
    ids = [event["id"] for event in events if event["event"] == "sent" and event["copy"] == 1]
    # Without a tester, each input injects a different subset of the nodes' messages.
    choices = [ids[start::len(ids) // 3 + 1] for start in range(0, 12, 3)]
    for injected in [[]] if "tester" in types else choices:
        sections, now_ms = [run.name], 0
        for time_ms, operation in list_operations(scenario, events, set(injected)):
            sections.append(f"{time_ms - now_ms} {operation}")
            now_ms = time_ms
        yield "proxy" if types & SERVERS else "ue", [section.encode() for section in sections]
