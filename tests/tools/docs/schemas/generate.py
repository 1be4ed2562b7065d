"""Writes the JSON Schemas (draft 7) of docs/schemas/. Usage: generate.py BUILD_DIRECTORY

The structure comes from the loader (observations.py), and the descriptions from the manual
(descriptions.py). Any value may be "${NAME}". An included file may complete an object that is not
in a list, so the keys that such an object requires are checked only in a file without "include".
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

from descriptions import find_description
from observations import SOURCE_DIRECTORY, TAG_KEYS, Format

DIRECTORY = SOURCE_DIRECTORY / "docs/schemas"
MAX_LINE_LENGTH = 400
INT_MAX = 2**31 - 1

Schema = dict[str, Any]


def combine(alternatives: list[Schema]) -> Schema:
    return alternatives[0] if len(alternatives) == 1 else {"anyOf": alternatives}


def require_any(keys: list[str]) -> Schema:
    return {"anyOf": [{"required": [key]} for key in dict.fromkeys(keys)]}


def match_variant(key: str, value: str | None) -> Schema:
    return {"required": [key], **({} if value is None else {"properties": {key: {"const": value}}})}


def make_identifier(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


def make_reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{make_identifier(name)}"}


class Generator:
    def __init__(self, observed: Format) -> None:
        self.format = observed
        self.undocumented_keys: list[str] = []
        self.definitions: Schema = {
            "template": {"type": "string", "pattern": r"\$\{"},
            "variable": {"type": "string", "pattern": r"^\$\{[^}.\[$]*\}$"},
            "secret": {"type": "object", "required": ["env"], "additionalProperties": False,
                       "properties": {"env": {
                           "description": find_description("secret", "env"), "type": "string",
                           "pattern": r"^[A-Za-z0-9_]+$|\$\{"}}},
        }
        patterns: dict[str, set[str]] = {}
        for location in list(observed.observations):
            for text in observed.get_arguments(location, "pattern"):
                name, _, pattern = text.partition(" ")
                patterns.setdefault(make_identifier(name), set()).add(pattern)
        for name, alternatives in patterns.items():
            self.definitions[name] = {"type": "string",
                                      "pattern": f"^({'|'.join(sorted(alternatives))})$"}
        for name in list(observed.keys):
            self.definitions[make_identifier(name)] = self.make_object(name)
        # A plug-in names its own actions; the observed choices are those of the example plug-in.
        self.definitions["plugin_action"]["properties"]["do"] = {
            "description": find_description("plugin_action", "do"), "type": "string"}
        self.definitions["plugin_action"]["required"].insert(0, "do")
        for name in observed.variants:
            self.definitions[name] = self.make_union(name)

    def make_value(self, location: str) -> Schema:
        def get(kind: str) -> list[str]:
            return self.format.get_arguments(location, kind)

        if get("any"):
            return {"type": "object"} if get("map") else {}
        forms: list[Schema] = [{"enum": get("choice")}] if get("choice") else []
        forms += map(make_reference, dict.fromkeys(text.split()[0] for text in get("pattern")))
        has_strings = bool(forms) or "string" in get("type")
        # Choices and patterns restrict "type string", and a range restricts "type number".
        types = set(get("type")) - {"string" if forms else "", "number" if get("number") else ""}
        forms += [{"type": name} for name in sorted(types)]
        for kind in ("integer", "number"):
            if limits := [json.loads(limit) for text in get(kind) for limit in text.split()]:
                forms.append({"type": kind, "minimum": min(limits), "maximum": max(limits)})
        if get("array"):
            forms.append({"type": "array", "items": self.make_value(f"{location}.[]"),
                          **self.make_length(location, "Items")})
        if get("map"):
            forms.append({"type": "object",
                          "additionalProperties": self.make_value(f"{location}.*")})
        forms += map(make_reference, get("object"))
        forms += [make_reference("secret")] if get("secret") else []
        if not forms:
            raise ValueError(f"no value of {location} was read; add an example to everything.json")
        if "string" not in types:
            forms.append(make_reference("template" if has_strings else "variable"))
        return {**combine(forms), **({"examples": get("example")} if get("example") else {})}

    def make_length(self, location: str, suffix: str) -> Schema:
        limits = [int(limit) for text in self.format.get_arguments(location, "length")
                  for limit in text.split()] or [0, INT_MAX]
        return {f"{bound}{suffix}": limit for bound, limit in
                (("min", min(limits)), ("max", max(limits))) if 0 < limit < INT_MAX}

    def make_requirements(self, name: str) -> Schema:
        required = sorted(self.format.required_keys.get(name, []))
        schema: Schema = {"required": required} if required else {}
        for text in self.format.get_arguments(name, "either"):
            schema.update(require_any(text.split()))
        return schema

    def make_object(self, name: str) -> Schema:
        properties = {}
        for key in self.format.keys[name]:
            if not self.format.is_rejected(f"{name}.{key}"):
                description = find_description(name, key)
                if not description:
                    self.undocumented_keys.append(f"{name}.{key}")
                properties[key] = {"description": description, **self.make_value(f"{name}.{key}")}
        return {"type": "object", "properties": properties, "additionalProperties": False,
                **({} if name in self.format.mergeable_objects else self.make_requirements(name))}

    def make_union(self, name: str) -> Schema:
        """Selects a variant by its tag or alternative key, and moves the common keys out of it."""
        variants = self.format.variants[name]
        schemas = [self.definitions[make_identifier(variant)] for variant in variants.values()]
        properties = {key: schema["properties"][key] for (key, _), schema in zip(variants, schemas)}
        rules = [{"if": match_variant(*selector), "then": make_reference(variant)}
                 for selector, variant in variants.items()]
        if tag := TAG_KEYS.get(name):
            values = [value for key, value in variants if key == tag]
            properties[tag] = {"description": find_description(name, tag),
                               "anyOf": [{"enum": values}, make_reference("template")]}
            for schema in schemas:
                if tag in schema["properties"]:
                    schema["properties"][tag] = True
        if name in self.format.mergeable_objects:
            untagged = combine([make_reference(variant) for variant in variants.values()])
        else:
            untagged = self.definitions.get(name, {"not": {}})
        rules.append({"if": require_any([key for key, _ in variants]), "else": untagged})
        return {"type": "object", "properties": properties, "allOf": rules}

    def make_completeness_rules(self) -> Schema:
        """Returns the rules for a scenario without "include"."""
        node_rules = [{"if": match_variant(*selector), "then": self.make_requirements(variant)}
                      for selector, variant in self.format.variants["node"].items()]
        return {
            **self.make_requirements("scenario"),
            "properties": {
                "nodes": {**self.make_length("scenario.nodes", "Properties"),
                          "additionalProperties": {"required": ["type"], "allOf": node_rules}},
                "links": {"properties": {"default": True},
                          "additionalProperties": self.make_requirements("link")},
            },
            # A plug-in defines its own actions, so without one every action is a built-in step.
            "if": {"properties": {"nodes": {"type": "object", "additionalProperties": {
                "type": "object", "properties": {"type": {"not": {"anyOf": [
                    {"const": "plugin"}, make_reference("template")]}}}}}}},
            "then": {"properties": {"steps": {"items": combine(
                [make_reference("step"), make_reference("variable")])}}},
        }

    def make_file(self, title: str, schema: Schema) -> str:
        """Returns the text of `schema` with the definitions that it refers to."""
        definitions: Schema = {}
        pending = [schema]
        while pending:
            for name in re.findall(r'"#/definitions/(\w+)"', json.dumps(pending.pop())):
                if name not in definitions:
                    definitions[name] = self.definitions[name]
                    pending.append(definitions[name])
        return format_json({
            "$schema": "http://json-schema.org/draft-07/schema#", "title": title,
            "$comment": "Generated by ./dev docs from sipsim's loader and manual.", **schema,
            **({"definitions": dict(sorted(definitions.items()))} if definitions else {})}) + "\n"

    def make_files(self) -> dict[str, str]:
        """Returns the text of each schema by its file name."""
        has_include = {"required": ["include"]}
        profile = self.definitions["profile"]
        file_keys = {key: self.definitions["scenario"]["properties"][key]
                     for key in ("$schema", "include")}
        return {
            "scenario.schema.json": self.make_file("A sipsim scenario", {"allOf": [
                make_reference("scenario"),
                {"if": has_include, "else": self.make_completeness_rules()}]}),
            "part.schema.json": self.make_file("A file that sipsim scenarios include", {
                "allOf": [{"$ref": "scenario.schema.json#/definitions/scenario"}]}),
            "profile.schema.json": self.make_file("A sipsim UE profile", {
                **profile, "properties": {**file_keys, **profile["properties"]},
                "if": has_include, "else": self.make_requirements("profile")}),
        }


def format_json(value: Any, indent: str = "") -> str:
    """Puts each described key on one line, so that a change gives a small diff."""
    line = json.dumps(value, ensure_ascii=False)
    is_key = isinstance(value, dict) and "description" in value
    if is_key or indent and '"description"' not in line and len(line) < MAX_LINE_LENGTH:
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        members = [f"{inner}{json.dumps(key)}: {format_json(value[key], inner)}" for key in value]
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, list):
        items = [inner + format_json(item, inner) for item in value]
        return "[\n" + ",\n".join(items) + f"\n{indent}]"
    return line


if __name__ == "__main__":
    generator = Generator(Format(Path(sys.argv[1])))
    for file_name, file_text in generator.make_files().items():
        (DIRECTORY / file_name).write_text(file_text, encoding="utf-8")
    if generator.undocumented_keys:
        sys.exit("no table of docs/reference/ describes " + ", ".join(generator.undocumented_keys))
