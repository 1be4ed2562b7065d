"""User-edited files load in every form of UTF-8, and are rejected in any other encoding."""

import json
import os
import re
import shlex
import subprocess
import unicodedata

import sipsim

SCENARIO = """{
  "name": "appel-annulé",
  "include": ["réseau/accès.json"],
  "steps": [
    { "do": "options", "node": "zoë", "to": "josé", "count": 8, "rate": "1/s" },
    { "wait": "20ms" }
  ]
}
"""
NETWORK = """{
  "nodes": { "zoë": { "type": "ue", "address": "192.0.2.1" },
             "josé": { "type": "ue", "address": "192.0.2.2" } },
  "links": { "accès": { "between": ["zoë", "josé"], "loss": "20%",
                        "delay": { "distribution": "measured", "file": "délais.csv",
                                   "column": "Durée (µs)" } } }
}
"""
DELAYS = "Lieu,Durée (µs)\nGenève,12500\nZürich,20000\nKöln,700000\n"
FILES = {"appel.json": SCENARIO, "réseau/accès.json": NETWORK, "réseau/délais.csv": DELAYS}
C_LOCALE = {**os.environ, "LC_ALL": "C"}


def decompose(text):
    return unicodedata.normalize("NFD", text)


ENCODERS = {
    "with a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "NFD": lambda text: decompose(text).encode(),
}
REJECTED_ENCODINGS = ("UTF-16", "UTF-16LE", "UTF-16BE", "WINDOWS-1252")


class TextFiles(sipsim.TestCase):
    def setUp(self):
        super().setUp()
        self.write_files(".", FILES)

    def write_files(self, directory, files):
        """Returns the path of the scenario."""
        return [self.write(f"{directory}/{name}", content) for name, content in files.items()][0]

    def get_outcomes(self, *arguments):
        process = self.sipsim("run", *arguments, "--json", env=C_LOCALE)
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        return [(run["name"], run["trace_hash"]) for run in json.loads(process.stdout)["results"]]

    def assert_all_equivalent(self, variants):
        """`variants` maps a name to a dict of files, of which the first is the scenario."""
        paths = [self.write_files(i, files) for i, files in enumerate(variants.values())]
        expected, *others = self.get_outcomes("appel.json", *paths)
        self.assertEqual(dict(zip(variants, others)), dict.fromkeys(variants, expected))

    def test_a_scenario_its_include_and_its_delays(self):
        self.assert_all_equivalent({(name, form): {**FILES, name: encode(text)}
                                    for name, text in FILES.items() for form,
                                    encode in ENCODERS.items()})

    def test_comments_trailing_commas_and_unicode_spaces_are_accepted(self):
        changes = [("\n", " // note\n"), ("{ ", "{ /* note */ "), (" }", ", }"),
                   ("}\n  ]", "},\n  ],"), ("  ", "\u00a0 "), ("20ms", "20 ms"),
                   ("20ms", "20\u00a0ms"), ("20ms", "20000 \u03bcs"), ("20%", "20\u202f%"),
                   ("1/s", "1\u00a0/s"), ("ë", "e\\u0308")]
        self.assertEqual([old for old, _ in changes if old not in SCENARIO + NETWORK], [])
        self.assert_all_equivalent({new: {**FILES, "appel.json": SCENARIO.replace(old, new),
                                          "réseau/accès.json": NETWORK.replace(old, new)}
                                    for old, new in changes})

    def test_a_long_text_is_normalized_completely(self):
        text = "é한が" * 200
        shown = self.sipsim("show", self.write("a.json", {"about": decompose(text)})).stdout
        self.assertEqual(json.loads(shown)["about"], text)

    def test_other_encodings_are_rejected_with_an_iconv_command_that_works(self):
        expected = self.get_outcomes("appel.json")
        for name, text in FILES.items():
            for encoding in REJECTED_ENCODINGS:
                with self.subTest(name=name, encoding=encoding):
                    self.write(name, text.encode(encoding))
                    process = self.sipsim("run", "appel.json", env=C_LOCALE)
                    self.assertEqual(process.returncode, 2)
                    self.assertRegex(process.stderr,
                                     rf"{name}:\d+:\d+: byte 0x\w\w is not valid in UTF-8")
                    command = re.search("`(.*)`", process.stderr)[1].replace("ENCODING", encoding)
                    self.write(name, subprocess.check_output(shlex.split(command),
                                                             cwd=self.directory))
                    self.assertEqual(self.get_outcomes("appel.json"), expected)

    def test_a_file_name_in_another_normalization_form_is_not_found(self):
        (self.directory / "réseau").rename(self.directory / decompose("réseau"))
        self.assert_refused(self.run_scenario("appel.json"), "cannot include réseau/accès.json")

    def test_a_set_argument_is_normalized_and_must_be_utf8(self):
        assignment = "links.accès.loss=0%"
        changed = self.get_outcomes("appel.json", "--set", assignment)
        self.assertNotEqual(changed, self.get_outcomes("appel.json"))
        self.assertEqual(self.get_outcomes("appel.json", "--set", decompose(assignment)), changed)
        self.assert_refused(
            self.run_scenario("appel.json", "--set", os.fsdecode(assignment.encode("cp1252"))),
            "the argument is not valid UTF-8")

    def test_a_baseline_and_a_list_of_expected_failures(self):
        failing_command = ["run", "appel.json", "--set", 'steps.2={"expect": "BYE", "to": "zoë"}',
                           "--baseline", "known"]
        self.assertEqual(self.sipsim(*failing_command, "--update-baseline").returncode, 1)
        stored = self.directory / "known/appel-annulé.baseline"
        baseline = stored.read_text(encoding="utf-8")
        for form, encode in ENCODERS.items():
            with self.subTest(form):
                stored.write_bytes(encode(baseline))
                self.write("known/expected-failures.txt",
                           encode("format 1\n# connu\nappel-annulé\n"))
                process = self.sipsim(*failing_command, env=C_LOCALE)
                self.assertEqual(process.returncode, 0, process.stdout + process.stderr)

    def test_a_ue_profile_and_the_file_that_it_copies(self):
        guest = os.path.join(os.environ["SIPSIM_BUILD"], "tests/support/hosted/hosted_guest")
        profile = json.dumps({"format": 1, "about": "Téléphone", "command": [guest],
                              "actions": {}, "config": {"settings": {"copy": "réglages.txt"}}},
                             indent=1, ensure_ascii=False)
        for form, encode in ENCODERS.items():
            with self.subTest(form):
                self.write("phone.json", encode(profile))
                self.write("réglages.txt", encode("name=Zoë"))
                run = self.run_scenario("appel.json", "--ue", "phone.json",
                                        "--set", 'needs=["aka"]', "--set", "steps=[]")
                used = json.loads(run.read("scenario.json"))["ue"]
                self.assertEqual((used["about"], used["config"]),
                                 ("Téléphone", {"settings": "name=Zoë"}))


if __name__ == "__main__":
    sipsim.main()
