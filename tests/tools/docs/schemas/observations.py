"""Finds out what the loader reads, by observing it on example scenarios and on mutations of them.

A location names a value in any scenario: "node[ue].dns" is a key of a node of type ue,
"node[ue].dns.[]" an item of that list, and "scenario.nodes.*" an entry of a map with user-defined
keys. An observation is the text of a MODEL_CONFIG_OBSERVE() call (models/config/config.h):

    key, required, alternative, rejected    how the key of the value is looked up
    type TYPE, integer MIN MAX, number MIN MAX, choice TEXT, pattern NAME REGEX, array, map,
    secret, any                             a form that the value may have
    length MIN MAX, either KEY KEY          a constraint on a list, map or object
    example TEXT                            a value for an editor to suggest

A loader often chooses an accessor by the JSON type of a value, so each location is also loaded
with each of PROBES, and a tag with its choices. everything.json therefore needs only the objects
whose keys depend on other values, and one valid example of each object that has required keys.
"""

import functools
import json
import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SOURCE_DIRECTORY = Path(__file__).resolve().parents[4]
PROBE_TEXT = "x"
PROBES: list[Any] = [None, True, 1, PROBE_TEXT, {}, []]
JSON_TYPES = {type(None): "null", bool: "boolean", int: "number", float: "number", str: "string",
              list: "array", dict: "object"}
KEY_OBSERVATIONS = {"key", "required", "alternative", "rejected"}
ABSENT = object()

# Names for the objects that are recursive, have variants, or occur at several locations.
OBJECT_NAMES = {
    r"scenario\.nodes\.\*": "node",
    r"scenario\.links\.\*": "link",
    r"scenario\.faults\.\[\]": "fault",
    r"scenario\.steps\.\[\]": "step",
    r"scenario\.ue": "profile",
    r"step\[any_order\]\.any_order\.\[\]": "step[expect]",
    r".*\.(assert|where)\.\*|expectation\.(not|one_of\.\[\])": "expectation",
    r".*\.(delay|reorder_by|cost|hang_up_after)": "distribution",
    r".*\.(access_)?timers": "timers",
    r".*\.loss": "loss",
    r".*\.server": "server",
    r".*\.records\.\[\]": "record",
    r".*\.plots\.\[\]": "plot",
    r".*\.expected(\.\[\])?": "curve",
    r".*\.users\.\*(\.\[\])?": "contact",
}

# The key whose value selects the variant of an object. An "alternative" key selects one too.
TAG_KEYS = {"node": "type", "record": "type", "plot": "type", "distribution": "distribution",
            "step": "do"}

JsonPath = tuple[str, ...]


@dataclass
class Load:
    """One run of the loader. It reports on the value at `path`, whose location is `location`."""

    scenario: Any
    location: str = "scenario"
    path: JsonPath = ()
    error: str = ""
    observations: dict[JsonPath, list[str]] = field(default_factory=lambda: defaultdict(list))
    keys: dict[JsonPath, list[str]] = field(default_factory=lambda: defaultdict(list))


def run_loader(build_directory: Path, loads: list[Load]) -> list[Load]:
    """Sets `error`, `observations` and `keys` of each of `loads`, and returns them."""
    lines = [f"{'/'.join(('', *load.path))}\t{json.dumps(load.scenario)}\n" for load in loads]
    output = subprocess.check_output([build_directory / "tests/observe_loader"],
                                     input="".join(lines).encode())
    for load, line in zip(loads, output.splitlines(), strict=True):
        result = json.loads(line)
        load.error = result["error"]
        for joined_path, texts in result["observations"].items():
            path = tuple(joined_path.split("/")[1:])
            load.observations[path] = texts
            if "key" in texts:
                load.keys[path[:-1]].append(path[-1])
    return loads


@functools.cache
def get_object_name(location: str) -> str:
    return next((name for pattern, name in OBJECT_NAMES.items() if re.fullmatch(pattern, location)),
                location)


def get_value(value: Any, path: JsonPath) -> Any:
    for key in path:
        if isinstance(value, list):
            value = value[int(key)] if int(key) < len(value) else ABSENT
        else:
            value = value.get(key, ABSENT)
    return value


def replace_value(value: Any, path: JsonPath, replacement: Any) -> Any:
    """Returns a copy of `value` that has `replacement` at `path`."""
    if not path:
        return replacement
    child = replace_value(get_value(value, path[:1]), path[1:], replacement)
    if isinstance(value, list):
        return [*value[:int(path[0])], child, *value[int(path[0]) + 1:]]
    return {**value, path[0]: child}


class Format:
    """All observations, merged by location. Dicts with None values serve as ordered sets."""

    def __init__(self, build_directory: Path) -> None:
        self.observations: dict[str, dict[str, None]] = defaultdict(dict)
        self.keys: dict[str, dict[str, None]] = defaultdict(dict)  # by object or variant name
        self.required_keys: dict[str, set[str]] = {}
        self.variants: dict[str, dict[tuple[str, str | None], str]] = defaultdict(dict)
        self.mergeable_objects: set[str] = set()  # outside lists, so an include may complete them
        self.loads: list[Load] = []
        self.probed_contexts: dict[str, int] = {}

        text = (SOURCE_DIRECTORY / "tests/support/schema/everything.json").read_text("utf-8")
        text = text.replace("@BUILD@", json.dumps(str(build_directory.resolve()))[1:-1])
        self.pending = [Load(scenario) for scenario in json.loads(text)]
        while self.pending:
            loads, self.pending = run_loader(build_directory, self.pending), []
            for load in loads:
                if load.error and not self.loads:
                    raise ValueError(f"a scenario of everything.json is invalid: {load.error}")
                self.merge_value(load, load.location, load.path)
            self.loads += loads

    def merge_value(self, load: Load, location: str, path: JsonPath) -> None:
        value = get_value(load.scenario, path)
        observations = load.observations.get(path, [])
        self.observations[location].update(dict.fromkeys(observations))
        if value is ABSENT or "any" in observations:
            return
        keys = load.keys.get(path, [])
        if isinstance(value, list) and "array" in observations:
            # The last item is probed, since the first may be special, as in "command".
            for index in reversed(range(max(len(value), 1))):
                self.merge_child(load, location, f"{location}.[]", (*path, str(index)))
        elif isinstance(value, dict) and "map" in observations:
            for key in value or [PROBE_TEXT]:
                self.merge_child(load, location, f"{location}.*", (*path, key))
        elif keys:
            self.merge_object(load, location, path, keys)
        elif not load.error and KEY_OBSERVATIONS.issuperset(observations):
            # The loader accepts the value without calling an accessor.
            self.observations[location][f"type {JSON_TYPES[type(value)]}"] = None

    def merge_object(self, load: Load, location: str, path: JsonPath, keys: list[str]) -> None:
        value = get_value(load.scenario, path)
        name = get_object_name(location)
        alternatives = [key for key in keys if "alternative" in load.observations[(*path, key)]]
        selectors = [key for key in alternatives or [TAG_KEYS.get(name, "")] if key in value]
        if name == "step" and "arguments" in keys:
            name = variant = "plugin_action"
        elif len(selectors) == 1:
            variant = self.add_variant(name, selectors[0], value[selectors[0]], bool(alternatives))
        else:
            # An object without its tag is usually invalid, and its lookups mean nothing.
            is_invalid = name in TAG_KEYS and name not in self.keys and load.error
            variant = "" if alternatives or is_invalid else name
        self.observations[location][f"object {name}"] = None
        if not variant:
            return
        keys = [key for key in keys if key not in alternatives or key in selectors]
        self.keys[variant].update(dict.fromkeys(keys))
        self.observations[variant].update(dict.fromkeys(
            text for text in load.observations.get(path, []) if text.startswith("either ")))
        if not any(key.isdigit() for key in path):
            self.mergeable_objects.update([variant, name])
        if not load.error and path != ("links", "default"):
            required = {key for key in keys if "required" in load.observations[(*path, key)]}
            self.required_keys[variant] = required & self.required_keys.get(variant, required)
        for key in keys:
            self.merge_child(load, location, f"{variant}.{key}", (*path, key))

    def add_variant(self, name: str, key: str, value: Any, is_alternative: bool) -> str:
        """Returns the name of the variant that `key` selects, or "" if it is invalid for `name`."""
        if name.endswith("]"):
            return name if name.endswith(f"[{key}]") else ""
        if key != TAG_KEYS.get(name):
            return self.variants[name].setdefault((key, None), f"{name}[{key}]")
        if not isinstance(value, str) or value == PROBE_TEXT:
            return ""
        return self.variants[name].setdefault(
            (key, value), f"{name}[{key}={value}]" if is_alternative else f"{name}[{value}]")

    def merge_child(self, load: Load, parent: str, location: str, path: JsonPath) -> None:
        """Probes `location` again in each better context: no error, then also a value."""
        self.merge_value(load, location, path)
        context = 0 if load.error else 1 if get_value(load.scenario, path) is ABSENT else 2
        if context > self.probed_contexts.get(location, -1):
            self.probed_contexts[location] = context
            tags = self.get_arguments(location, "choice") if path[-1] in TAG_KEYS.values() else []
            self.pending += [Load(replace_value(load.scenario, path, probe), parent, path[:-1])
                             for probe in PROBES + tags]

    def is_rejected(self, location: str) -> bool:
        """Returns whether the loader rejects the key, and accepted it in no scenario."""
        return "rejected" in self.observations[location] and self.probed_contexts[location] < 2

    def get_arguments(self, location: str, kind: str) -> list[str]:
        """Returns the text after `kind` in each observation of that kind at `location`."""
        return [text[len(kind) + 1:] for text in self.observations[location]
                if text.partition(" ")[0] == kind]
