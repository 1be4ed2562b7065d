"""The JSON Schemas of docs/schemas/ are up to date, and agree with the loader and the manual."""

import functools
import json
import os
import re
import sys
from pathlib import Path

import jsonschema

import sipsim

sys.path.insert(0, str(sipsim.SOURCE / "tests/tools/docs/schemas"))
import generate
import observations

BUILD = Path(os.environ["SIPSIM_BUILD"])
SUITES = sipsim.SOURCE / "experiments/suites"
PAIR = {"a": {"type": "ue", "address": "192.0.2.1"}, "b": {"type": "ue", "address": "192.0.2.2"}}
PROFILE = {"format": 1, "command": ["/bin/true"], "actions": {"answer": ""}}


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


@functools.cache
def get_validator(name):
    path = generate.DIRECTORY / f"{name}.schema.json"
    schema = read_json(path)
    return jsonschema.Draft7Validator(schema,
                                      resolver=jsonschema.RefResolver(path.as_uri(), schema))


@functools.cache
def get_generator():
    return generate.Generator(observations.Format(BUILD))


def get_loader_errors(*scenarios):
    loads = observations.run_loader(BUILD, [observations.Load(each) for each in scenarios])
    return [load.error for load in loads]


class Files(sipsim.TestCase):
    def test_the_schemas_are_up_to_date_and_well_formed(self):
        for name, text in get_generator().make_files().items():
            self.assertTrue((generate.DIRECTORY / name).read_text(encoding="utf-8") == text,
                            f"{name} is out of date; run ./dev docs")
            jsonschema.Draft7Validator.check_schema(json.loads(text))

    def test_the_manual_describes_every_key_that_the_loader_reads(self):
        self.assertEqual(get_generator().undocumented_keys, [],
                         "add a row to a key table of docs/reference/, in a section that "
                         "tests/tools/docs/schemas/descriptions.py lists for the object")

    def test_every_built_in_and_example_is_valid(self):
        examples = sipsim.SOURCE / "docs/examples"
        paths = [*SUITES.glob("*/*.json"), *examples.glob("*.json"),
                 examples / "plugin/options.json"]
        files = {path: read_json(path) for path in paths}
        self.assertGreater(len(files), 500)
        seen = set()
        for path, content in files.items():
            # Validate each distinct step only once, because the steps take most of the time.
            steps = {json.dumps(add_step): add_step for add_step in content.pop("steps", [])}
            if steps:
                content["steps"] = [add_step for text,
                                    add_step in steps.items() if text not in seen]
            seen.update(steps)
            with self.subTest(path.name):
                get_validator({"parts": "part", "ue": "profile"}.get(path.parent.name, "scenario")
                          ).validate(content)

    def test_every_complete_file_in_the_manual_is_valid(self):
        pages = [sipsim.SOURCE / "README.md", *(sipsim.SOURCE / "docs").rglob("*.md")]
        blocks = [block for page in pages for block in re.findall(
            r"```json\n(\{\n.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
                  if re.search(r'^  "(actions|include|steps)"', block, re.MULTILINE)]
        self.assertGreaterEqual(len(blocks), 10)
        for block in map(json.loads, blocks):
            get_validator("profile" if "actions" in block else "scenario").validate(block)

    def test_a_file_may_name_its_schema_and_so_may_one_that_it_includes(self):
        self.write("part.json", {"$schema": "part.schema.json", "nodes": PAIR})
        self.write("phone.json", {"$schema": "profile.schema.json", **PROFILE})
        scenario = {"$schema": "scenario.schema.json", "include": ["part.json"]}
        run = self.run_scenario(scenario, "--ue", "phone.json")
        self.assert_passed(run)
        get_validator("scenario").validate(json.loads(run.read("scenario.json")))
        self.assertNotIn("$schema", run.read("scenario.json"))

    def test_both_accept_a_variable_anywhere_and_a_node_without_its_type(self):
        scenario = {"include": ["basic-call"], "nodes": {"bob": {"rport": "${on}"}},
                    "values": {"on": True, "ms": 5, "verb": "options", "step": {"wait": "1s"}},
                    "until": "${ms}min",
                    "steps": ["${step}", {"do": "${verb}", "node": "bob", "to": "alice"}]}
        get_validator("scenario").validate(scenario)
        self.assertEqual(get_loader_errors(scenario), [""])

    def test_both_accept_spaces_and_micro_signs_in_units(self):
        scenario = {"nodes": PAIR, "until": " 2 * T1 + 5\u00b5s - 5\u03bcs ", "links": {"default": {
            "delay": "20\u00a0ms", "loss": "1\u202f%", "bit_rate": "64 kbit/s"}}}
        get_validator("scenario").validate(scenario)
        self.assertEqual(get_loader_errors(scenario), [""])

    def test_both_reject_invalid_scenarios(self):
        def add_node(**keys):
            return {"nodes": {**PAIR, "c": {"address": "192.0.2.3", **keys}}}

        def add_step(**keys):
            return {"steps": [keys]}

        changes = [
            {"format": 2}, {"$schema": 1}, {"include": "basic-call"}, {"step": []}, {"nodes": {}},
            {"name": "../up"}, {"seed": -1}, {"until": "20"}, {"until": "T1*T2"}, {"until": "1d"},
            {"timers": {"T3": "1s"}}, {"nodes": {"a": {"type": "ue"}}},
            add_node(), add_node(type="phone"), add_node(type="ue", users={}),
            add_node(type="router", port=5060),
            add_node(type="program"),
            add_node(type="dns", records=[{"name": "a.example", "type": "SRV"}]),
            {"include": ["basic-call"], "nodes": {"bob": {"on_cal": {}}}},
            {"links": {"access": {"delay": "1ms"}}}, {"links": {"access": {"between": ["a"]}}},
            {"links": {"default": {"loss": "0.1"}}}, {"links": {"default": {"bit_rate": "1MB/s"}}},
            {"links": {"default": {"delay": {"distribution": "constant", "mean": "1s",
                                             "shape": 2}}}},
            {"faults": [{}]}, {"faults": [{"drop": "ACK", "crash": "a"}]},
            {"faults": [{"delay": "ACK"}]}, {"faults": [{"drop": "700 BYE"}]},
            {"faults": [{"drop": "ACK", "copies": [0]}]},
            add_step(), add_step(wait="1s", silence="ACK"), add_step(do="hangup", node="a"),
            add_step(do="register"),
            add_step(do="call", node="a"), add_step(do="answer", node="a", to="b"),
            add_step(expect="ACK"),
            add_step(expect="ACK", to="a", times=[]),
            add_step(expect="ACK", to="a", where={"Via": ["x"]}),
            add_step(any_order=[{"wait": "1s"}]), add_step(inspect="a"),
            {"bounds": [{"metric": "srd"}]}, {"bounds": [{"metric": "sends", "max": 1}]},
            {"sweep": {"vary": {"until": []}}},
        ]
        scenarios = [{"nodes": PAIR, **change} for change in changes] + [{}, [], "${all}"]
        valid_error, *errors = get_loader_errors({"nodes": PAIR}, *scenarios)
        self.assertEqual(valid_error, "")
        get_validator("scenario").validate({"nodes": PAIR})
        for scenario, error in zip(scenarios, errors, strict=True):
            with self.subTest(scenario):
                self.assertNotEqual(error, "")
                self.assertFalse(get_validator("scenario").is_valid(scenario), error)

    def test_both_reject_invalid_profiles(self):
        get_validator("profile").validate(PROFILE)
        incomplete = [{key: PROFILE[key] for key in PROFILE if key != omitted_key}
                      for omitted_key in PROFILE]
        for profile in incomplete + [{**PROFILE, **change} for change in [
                {"command": []}, {"features": ["tls"]}, {"nodes": {}}, {"actions": {"call": 1}}]]:
            with self.subTest(profile):
                self.write("phone.json", profile)
                self.assert_refused(self.run_scenario("basic-call", "--ue", "phone.json"))
                self.assertFalse(get_validator("profile").is_valid(profile))

    def test_both_agree_on_the_type_of_each_key(self):
        """Compares the schema with the loader's error messages for the generator's probes."""
        generator = get_generator()
        # The type of an entry of "files" depends on the key that refers to it.
        loads = [load for load in generator.format.loads
                 if load.path and load.location != "scenario.files"]
        self.assertGreater(len(loads), 2000)
        for load in loads:
            is_type_error = re.search(r": expected (an? [a-z ]+|true or false), found ", load.error)
            if is_type_error or not load.error:
                schema = generator.make_value(load.location)
                value = observations.get_value(load.scenario, load.path)
                with self.subTest(value=value, error=load.error):
                    is_valid = get_validator("scenario").evolve(schema=schema).is_valid(value)
                    self.assertEqual(is_valid, not is_type_error)


if __name__ == "__main__":
    sipsim.main()
