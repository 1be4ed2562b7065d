"""Generates the seed inputs and the dictionary of each fuzzer."""

import gzip
import json
import re
from pathlib import Path
from typing import Iterator

import frames
from sequences import list_sequences

ROOT = Path(__file__).resolve().parents[2]
SEPARATOR = b"\n====\n"
DNS_PORT = 53
DHCP_SERVER_PORT = 547
MAX_FRAMES = 16

# The target, and the sections of an input.
Seed = tuple[str, list[bytes]]

# The string literals of these files make a target's dictionary.
STACK = ["stack/**/*.c", "tests/fuzz/targets/placeholders.c", "tests/fuzz/targets/sequence.c"]
WORD_SOURCES: dict[str, list[str]] = {
    "sip": ["stack/message/*.[ch]", "stack/auth/*.c", "stack/overload/*.[ch]"],
    "sdp": ["stack/message/sdp*.c", "stack/ua/media/*.c"],
    "dns": ["stack/dns/server_search.c"],
    "dhcp": [],
    "packets": ["stack/message/*.c", "experiments/check/**/*.c"],
    "scenario": ["models/**/*.c", "experiments/scenario/*.c", "experiments/steps/*.c"],
    "ue": [*STACK, "models/nodes/ue/action.c"],
    "proxy": [*STACK, "models/nodes/ims/*.c"],
}
COMMON_WORDS = {SEPARATOR, b"\r\n", b"$pad1500", b"$pad33000", b"$pad64000", b"$pad64900"}


def list_run_seeds(number: int, run: Path) -> Iterator[Seed]:
    yield from list_sequences(run)
    captured = frames.read_capture((run / "capture.pcap").read_bytes())[1]
    yield "packets", frames.make_sections(number % 8,
                                          *frames.encapsulate(number, captured[:MAX_FRAMES]))

    datagrams = list(frames.list_datagrams(captured))
    yield "dns", [payload for port, payload in datagrams if port == DNS_PORT]
    yield from (("dhcp", [payload]) for port, payload in datagrams if port == DHCP_SERVER_PORT)

    events = map(json.loads, (run / "trace.jsonl").read_bytes().splitlines())
    messages = [event["text"].encode() for event in events if event["event"] == "sent"]
    yield from (("sip", [message]) for message in messages[:MAX_FRAMES])
    bodies = [message.partition(b"\r\n\r\n")[2] for message in dict.fromkeys(messages)]
    yield "sdp", [body for body in bodies if body.startswith(b"v=")][:4]
    if number % 100 == 0 and messages:
        yield "sip", [b"\r\n".join(messages[:3])]
        yield "packets", [b"\4" + messages[0].decode().replace("\r", "").encode("utf-8-sig")]
        yield "packets", [b"\4" + gzip.compress((run / "capture.pcap").read_bytes()[:2000])]


def list_public_seeds(directory: Path) -> Iterator[Seed]:
    for path in sorted(directory.glob("rfc*/*")):
        yield "sip", [path.read_bytes()]
        yield "packets", [b"\4" + path.read_bytes()]
        yield "sdp", [path.read_bytes().partition(b"\r\n\r\n")[2]]
    for path in sorted(directory.glob("captures/*.pcap*")):
        link_type, captured = frames.read_capture(path.read_bytes())
        yield "packets", [b"\4" + path.read_bytes()[:4000]]
        for start in range(0, len(captured), MAX_FRAMES):
            yield "packets", frames.make_sections(7, link_type, captured[start:start + MAX_FRAMES])


def list_scenario_seeds() -> Iterator[Seed]:
    paths = [*ROOT.glob("experiments/suites/*/*.json"), *ROOT.glob("docs/examples/**/*.json")]
    yield from (("scenario", [path.read_bytes()]) for path in sorted(paths))
    for example in json.loads((ROOT / "tests/support/schema/everything.json").read_text()):
        yield "scenario", [json.dumps(example, indent=1).encode()]
    for page in sorted(ROOT.glob("docs/**/*.md")):
        for example in re.findall(rb"```json\n(.*?)```", page.read_bytes(), re.DOTALL):
            yield "scenario", [example]


def write_seeds(runs: Path, public_data: Path | None, directory: Path) -> None:
    """Writes each target's seeds below `directory`. `runs` is the output of `sipsim run --out`."""
    seeds = list(list_scenario_seeds())
    for number, trace in enumerate(sorted(runs.glob("*/trace.jsonl"))):
        seeds += list_run_seeds(number, trace.parent)
    if public_data is not None:
        seeds += list_public_seeds(public_data)
    for target in WORD_SOURCES:
        (directory / target).mkdir(parents=True, exist_ok=True)
    for number, (target, sections) in enumerate(seeds):
        if any(sections):
            (directory / target / str(number)).write_bytes(SEPARATOR.join(sections))


def find_sources(pattern: str) -> list[Path]:
    if paths := list(ROOT.glob(pattern)):
        return paths
    raise FileNotFoundError(f"the pattern {pattern} in WORD_SOURCES matches no file")


def format_dictionary(target: str) -> str:
    """Returns the dictionary of `target` in libFuzzer's format."""
    words = set(COMMON_WORDS)
    for path in (path for pattern in WORD_SOURCES[target] for path in find_sources(pattern)):
        for literal in re.findall(rb'"((?:[^"\\\n]|\\.)*)"', path.read_bytes()):
            if 1 < len(literal) < 32 and literal.count(b" ") < 2 and not literal.endswith(b".h"):
                words.add(literal.decode("unicode_escape").encode("latin-1", "ignore"))
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in sorted(words))
    return "".join(f'"{word}"\n' for word in escaped)
