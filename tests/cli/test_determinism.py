"""A scenario and a seed give the same bytes, whatever the compiler, locale and time zone."""

import hashlib
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import sipsim

LOSSY = {
    "format": 1,
    "name": "lossy",
    "nodes": {
        "alice": {"type": "ue", "address": "2001:db8::a"},
        "bob": {"type": "ue", "address": "2001:db8::b",
                "on_call": {"ring_after": "0s", "answer_after": "1.5s"}},
    },
    "links": {"default": {"delay": "20.5ms", "loss": "30.5%"}},
    "steps": [{"do": "call", "node": "alice", "to": "bob"},
              *[{"do": "options", "node": "bob", "to": "alice"}, {"wait": "0.7s"}] * 10],
}


class Determinism(sipsim.TestCase):
    def hash_output_files(self, scenarios, *arguments, **options):
        """The hash of each file that a run writes, by its path."""
        work_directory = Path(tempfile.mkdtemp(dir=self.directory))
        done = sipsim.sipsim("run", *scenarios, "--out", "out", *arguments, cwd=work_directory, **options)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        self.assertEqual(done.stderr, "")
        self.assertEqual(len(list(work_directory.glob("out/*/result.json"))), len(scenarios))
        return {str(path.relative_to(work_directory)): hashlib.sha256(path.read_bytes()).hexdigest()
                for path in work_directory.rglob("*") if path.is_file()}

    def assert_same_files(self, **options):
        """Drawing is slow beside a run, so only the first two have their plots compared."""
        built_ins = [line.split()[0] for line in self.sipsim("list").stdout.splitlines()]
        all_scenarios = [self.write("lossy.json", LOSSY), *built_ins]
        for scenarios, flags in ((all_scenarios, []), (all_scenarios[:2], ["--plots"])):
            self.assertEqual(self.hash_output_files(scenarios, *flags),
                             self.hash_output_files(scenarios, *flags, **options))

    def test_another_locale_and_time_zone_give_the_same_files(self):
        # Turkish has a decimal comma, and "i" is not the lower case of its "I".
        subprocess.run(["localedef", "-i", "tr_TR", "-f", "ISO-8859-9", self.directory / "tr_TR"],
                       check=True)
        turkish_environment = {**os.environ, "LOCPATH": str(self.directory), "LC_ALL": "tr_TR", "TZ": "NPT-5:45"}
        self.assertEqual(subprocess.check_output(["locale", "decimal_point"], env=turkish_environment), b",\n")
        self.assert_same_files(env=turkish_environment)

    @unittest.skipUnless(os.environ.get("SIPSIM_OTHER"), "SIPSIM_OTHER names no second build")
    def test_another_compiler_gives_the_same_files(self):
        self.assert_same_files(program=os.environ["SIPSIM_OTHER"])

    def test_another_seed_gives_other_tags_and_losses(self):
        traces = [self.run_scenario(LOSSY, "--seed", seed).trace for seed in (1, 2)]
        tags = [{tag for event in trace for tag in re.findall(r";tag=(\w+)", event.get("text", ""))}
                for trace in traces]
        losses = [[event["id"] for event in trace if event["event"] == "lost"] for trace in traces]
        self.assertTrue(all(tags) and all(losses))
        self.assertEqual(tags[0] & tags[1], set())
        self.assertNotEqual(losses[0], losses[1])


if __name__ == "__main__":
    sipsim.main()
