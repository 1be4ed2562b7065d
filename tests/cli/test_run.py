"""The output, files and exit status of the commands."""

import hashlib
import json
import os
import subprocess
import xml.etree.ElementTree as ElementTree

import sipsim

PASSING_SCENARIO = {
    "nodes": {"a": {"type": "tester", "address": "192.0.2.1"},
              "b": {"type": "tester", "address": "192.0.2.2"}},
    "links": {"wire": {"between": ["a", "b"], "delay": "20ms"}},
    "steps": [{"send": "OPTIONS", "node": "a", "to": "b"},
              {"expect": "OPTIONS", "to": "b", "about": "it arrives"}],
}
FAILING_SCENARIO = {**PASSING_SCENARIO, "faults": [{"drop": "OPTIONS"}]}


class Usage(sipsim.TestCase):
    def test_every_command_has_help(self):
        names = ("list", "show", "run", "check", "rules", "sweep", "explore", "timers", "machines")
        for command in ([], *([name] for name in names)):
            completed = self.sipsim(*command, "--help")
            self.assertEqual((completed.returncode, completed.stderr), (0, ""))
            self.assertTrue(completed.stdout.startswith(" ".join(["Usage: sipsim", *command])))
            self.assertEqual(self.sipsim("help", *command).stdout, completed.stdout)
            self.assertNotRegex(completed.stdout, r"(?m)^  --\S+( [A-Z]\S*)? *$")
        self.assertRegex(self.sipsim("--version").stdout, r"^sipsim \d+\.\d+\.\d+\n$")

    def test_invalid_usage_exits_2_and_names_the_cause(self):
        self.write("a.json", PASSING_SCENARIO)
        for arguments, phrase in {
            "": "a command is missing",
            "rnu": 'did you mean "run"',
            "run": "name a scenario",
            "run a.json --sede 1": 'did you mean "--seed"',
            "run a.json --seed": "--seed",
            "run a.json --seed -1": "--seed takes a whole number",
            "run a.json --seed 18446744073709551616": "--seed takes a whole number",
            "run a.json --plots": "--plots needs --out",
            "run a.json --out --plots": "--out needs",
            "run a.json a.json --out out": "both named",
            "run b.json": "b.json: No such file",
            "run nothing": "no such file, directory, built-in scenario or suite",
            "show": "name one scenario",
            "list more": "unexpected argument",
        }.items():
            with self.subTest(arguments):
                completed = self.sipsim(*arguments.split())
                self.assertEqual((completed.returncode, completed.stdout), (2, ""),
                                 completed.stderr)
                self.assertIn(phrase, completed.stderr)
        self.assertEqual(os.listdir(self.directory), ["a.json"])

    def test_nothing_runs_if_any_scenario_is_invalid(self):
        self.write("all/a.json", PASSING_SCENARIO)
        self.write("all/b.json", "{")
        self.write("all/c.json", "[]")
        completed = self.sipsim("run", "all", "--out", "out")
        self.assertEqual((completed.returncode, completed.stdout), (2, ""))
        self.assertRegex(completed.stderr, r"all/b.json:1:2: .*\n.*all/c.json:1:1: ")
        self.assertFalse((self.directory / "out").exists())

    def test_an_empty_directory_exits_1(self):
        completed = self.sipsim("run", ".")
        self.assertEqual(completed.returncode, 1)
        self.assertIn("nothing to run", completed.stderr)


class BuiltIns(sipsim.TestCase):
    def test_the_list_has_each_file_of_the_suites_but_no_part(self):
        files = sorted((sipsim.SOURCE / "experiments/suites").glob("*/*.json"))
        listed = [line.split()[:2] for line in self.sipsim("list").stdout.splitlines()]
        self.assertCountEqual(listed, [[file.stem, file.parent.name] for file in files
                                       if file.parent.name not in ("parts", "ue")])
        for file in files:
            self.assertEqual(json.loads(file.read_bytes()).get("name", file.stem), file.stem)
        for file in files[::20]:
            shown = self.sipsim("show", file.stem).stdout
            self.assertEqual(json.loads(shown)["name"], file.stem)
            self.assertEqual(shown, self.sipsim("show", file).stdout)

    def test_show_prints_a_standalone_scenario(self):
        self.write("parts/base.json", PASSING_SCENARIO)
        self.write("a.json", {"include": ["parts/base.json"], "values": {"delay": "1s"},
                              "links": {"wire": {"delay": "${delay}"}}})
        shown = self.sipsim("show", "a.json").stdout
        self.assertIn('\n  "links": { "wire": { "between": ["a", "b"], "delay": "${delay}" } },\n',
                      shown)
        self.assertLessEqual(max(map(len, shown.splitlines())), 100)
        self.assertEqual(self.run_scenario(self.write("other/b.json", shown)).result,
                         self.run_scenario("a.json").result)


class Output(sipsim.TestCase):
    def test_the_result_has_the_verdict_steps_and_trace_hash(self):
        run = self.run_scenario(PASSING_SCENARIO)
        result = run.result
        self.assert_status(run, 0, "1 passed, 0 failed", "out-1/scenario")
        self.assertRegex(run.stdout, r"^PASS  scenario +0\.020 s virtual +[\d.]+ ms wall\n")
        self.assertEqual(
            [result[key] for key in ("format", "name", "verdict", "seed", "virtual_time_s")],
            [1, "scenario", "pass", "1", 0.02])
        self.assertEqual(result["steps"][1],
                         {"step": 2, "title": "it arrives", "status": "passed", "time_s": 0.02})
        self.assertEqual(result["trace_hash"],
                         hashlib.sha256(run.read("trace.jsonl").encode()).hexdigest())
        self.assertCountEqual(os.listdir(run.directory), [
            "result.json", "scenario.json", "trace.jsonl", "capture.pcap", "ladder.txt"])

    def test_scenario_json_repeats_the_run(self):
        seed = 2**64 - 1
        first = self.run_scenario({**PASSING_SCENARIO, "seed": 5}, "--seed", seed,
                                  "--set", "links.wire.delay=1s")
        second = self.run_scenario(first.directory / "scenario.json")
        self.assertEqual((first.result["seed"], first.result["virtual_time_s"]), (str(seed), 1))
        for name in os.listdir(first.directory):
            self.assertEqual((first.directory / name).read_bytes(),
                             (second.directory / name).read_bytes())

    def test_all_64_bits_of_a_seed_affect_the_run(self):
        hashes = {self.run_scenario({**PASSING_SCENARIO, "seed": seed}).result["trace_hash"]
                  for seed in (2**63, 2**63 + 1, 1, "1")}
        self.assertEqual(len(hashes), 3)

    def test_json_and_junit_contain_every_verdict_and_escape_user_text(self):
        name = "<b>&\"é"
        self.write("all/a.json", PASSING_SCENARIO)
        self.write("all/b.json", {**FAILING_SCENARIO, "name": name})
        completed = self.sipsim("run", "all", "--json", "--junit", "new/junit.xml",
                                "--set", "steps.1.about=]]>\x1b")
        document = json.loads(completed.stdout)
        suite = ElementTree.parse(self.directory / "new/junit.xml").find("testsuite")
        self.assertEqual((completed.returncode, document["passed"], document["failed"]), (1, 1, 1))
        self.assertEqual([(result["name"], result["verdict"]) for result in document["results"]],
                         [("a", "pass"), (name, "fail")])
        self.assertEqual((suite.get("tests"), suite.get("failures")), ("2", "1"))
        self.assertEqual([(case.get("name"), len(case)) for case in suite], [("a", 0), (name, 1)])
        self.assertEqual(suite[1][0].get("message"), "step 2: ]]>\\x1b")

    def test_the_replay_line_replays_in_a_shell(self):
        file = self.write("it's $x.json", FAILING_SCENARIO).name
        first = self.run_scenario(file, "--seed", 7, "--set", "about=\x1b[2J'\\\n\u009b",
                                  "--set", "steps.1.about=a\x07 *")
        self.assert_failed(first, "FAIL  it's $x  step 2: a\\x07 *\n")
        self.assertNotRegex(first.output, "[\x00-\x09\x0b-\x1f\x7f-\x9f]")
        before = first.read("scenario.json")
        replay = first.stdout.split("replay    sipsim ")[1].split("\n")[0]
        subprocess.run(["bash", "-c", f'"$0" {replay}', sipsim.PROGRAM], cwd=self.directory,
                       capture_output=True, check=False, timeout=sipsim.TIMEOUT_S)
        self.assertEqual((first.out / "replay/it's $x/scenario.json").read_text(encoding="utf-8"),
                         before)

    def test_plots_also_writes_a_report(self):
        run = self.run_scenario(FAILING_SCENARIO, "--plots")
        self.assert_failed(run, "out-1/report.html")
        self.assertIn("it arrives", (run.out / "report.html").read_text(encoding="utf-8"))


class Environment(sipsim.TestCase):
    def test_an_output_directory_that_is_a_file_exits_3(self):
        self.write("out-1", "")
        self.assert_status(self.run_scenario(PASSING_SCENARIO), 3,
                           "cannot create the directory out-1")

    def test_junit_is_written_through_a_symlink(self):
        (self.directory / "link.xml").symlink_to("target.xml")
        self.assert_passed(self.run_scenario(PASSING_SCENARIO, "--junit", "link.xml"))
        self.assertEqual(ElementTree.parse(self.directory / "target.xml").getroot().get("tests"),
                         "1")

    def test_without_gnuplot_the_result_is_still_written(self):
        run = self.run_scenario(PASSING_SCENARIO, "--plots",
                                env={**os.environ, "PATH": str(self.directory)})
        self.assert_status(run, 3, "gnuplot is not installed")
        self.assertEqual(run.result["verdict"], "pass")


if __name__ == "__main__":
    sipsim.main()
