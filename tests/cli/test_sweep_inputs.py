"""A sweep never resumes with stored results that its current inputs would not give."""

import json
import os
import shutil
from pathlib import Path

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario

BUILD = Path(os.environ["SIPSIM_BUILD"])
JOURNALS = sipsim.SOURCE / "tests/support/journals"
ALLOW = "--allow-programs"


def make_program_scenario(*command, vary=None, runs=2, **keys):
    return {"name": "hosted", "steps": [{"wait": "1s"}],
            "nodes": {"guest": {"type": "program", "address": "192.0.2.1",
                                "command": list(command), **keys}},
            "sweep": {"vary": vary or {}, "runs": runs}}


class Programs(sweeps.TestCase):
    def write_script(self, name, text):
        path = self.write(name, f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)
        return str(path)

    def assert_change_is_detected(self, scenario, change, *phrases, **options):
        """The sweep passes and resumes before `change()`, and fails afterwards."""
        self.assert_passed(self.sweep(scenario, ALLOW, out="out", **options))
        resumed = self.sweep(scenario, ALLOW, out="out", **options)
        self.assert_status(resumed, 0, "resuming")
        self.assertNotIn("verifying", resumed.output)
        change()
        self.assert_refused(self.sweep(scenario, ALLOW, out="out", **options), "--restart",
                            *phrases)
        self.assertEqual((resumed.directory / "sweep.journal").read_text().count('"seed"'), 1)
        self.assert_failed(self.sweep(scenario, ALLOW, "--restart", out="out", **options))

    def test_a_replaced_program_is_detected(self):
        program = shutil.copy("/bin/true", self.directory / "phone")
        self.assert_change_is_detected(make_program_scenario("./phone"),
                                       lambda: shutil.copy("/bin/false", program), "/phone")

    def test_another_program_in_path_is_detected(self):
        self.write_script("second/phone", "exit 0")
        path = f"{self.directory}/first:{self.directory}/second:{os.environ['PATH']}"
        self.assert_change_is_detected(make_program_scenario("phone"),
                                       lambda: self.write_script("first/phone", "exit 1"),
                                       "second/phone", env={**os.environ, "PATH": path})

    def test_a_replaced_interpreter_is_detected(self):
        interpreter = shutil.copy("/bin/true", self.directory / "interpreter")
        self.write("phone", f"#!{interpreter}\n").chmod(0o755)
        self.assert_change_is_detected(make_program_scenario("./phone"),
                                       lambda: shutil.copy("/bin/false", interpreter),
                                       str(interpreter))

    def test_a_file_in_an_argument_variable_or_configuration_is_detected(self):
        script = str(self.directory / "the script")
        included = str(self.directory / "included")
        for path, scenario in [
                (script, make_program_scenario("/bin/sh", script)),
                (included, make_program_scenario("/bin/sh", "-c", f". {included}; exit")),
                (included, make_program_scenario("/bin/sh", "-c", '. "$FILE"',
                                                 environment={"FILE": included})),
                (included, make_program_scenario("/bin/sh", "rc",
                                                 config={"rc": f'. "{included}"'}))]:
            with self.subTest(scenario["nodes"]):
                shutil.rmtree(self.directory / "out", ignore_errors=True)
                self.write(path, "exit 0")
                self.assert_change_is_detected(scenario, lambda p=path: self.write(p, "exit 1"),
                                               f"another version of {path}")

    def test_a_copied_file_is_detected(self):
        self.write("rc.txt", "exit 0")
        self.assert_change_is_detected(
            make_program_scenario("/bin/sh", "rc", config={"rc": {"copy": "rc.txt"}}),
            lambda: self.write("rc.txt", "exit 1"), "another scenario")

    def test_a_program_of_only_one_point_is_detected(self):
        program = self.write_script("phone", "exit 0")
        vary = {"nodes.guest.command": [["/bin/true"], [program], ["/bin/true", "last"]]}
        self.assert_change_is_detected(make_program_scenario("/bin/true", vary=vary),
                                       lambda: self.write_script("phone", "exit 1"), program)

    def test_an_unnamed_file_of_only_one_point_is_detected_by_a_rerun(self):
        for name in "abc":
            self.write(f"lib/{name}", "exit 0")
        scenario = make_program_scenario("/bin/sh", "-c", f'cd {self.directory}/lib; . "./$NAME"',
                                         environment={"NAME": "a"},
                                         vary={"nodes.guest.environment.NAME": list("abc")})
        self.assert_change_is_detected(scenario, lambda: self.write("lib/b", "exit 1"),
                                       "other libraries or files")

    def test_a_variable_named_about_is_an_input(self):
        scenario = make_program_scenario("/bin/true", environment={"about": "0"})
        self.assert_passed(self.sweep(scenario, ALLOW, out="out"))
        self.assert_refused(self.sweep(scenario, ALLOW, "--set", "nodes.guest.environment.about=x",
                                       out="out"), "another scenario")

    def test_a_change_without_effect_is_verified_once(self):
        scenario = make_program_scenario(self.write_script("phone", "exit 0"), runs=3)
        reference = self.sweep(scenario, ALLOW)
        self.sweep(scenario, ALLOW, out="out")
        self.write_script("phone", "exit 0 # rebuilt")
        verified = self.sweep(scenario, ALLOW, out="out")
        self.assert_status(verified, 0, "/phone; repeating its 3 runs")
        self.assert_same_data(verified, reference)
        self.assertNotIn("verifying", self.sweep(scenario, ALLOW, out="out").output)

    def test_a_changed_plugin_or_helper_file_repeats_all_runs(self):
        program = shutil.copy(sipsim.PROGRAM, self.directory)
        plugin = shutil.copy(BUILD / "tests/support/plugins/probe.so", self.directory)
        preload = shutil.copy(BUILD / "libsipsim-preload.so", self.directory)
        helper = self.write_script("sipsim-phone", "exit 0")
        scenario = make_program_scenario("sipsim-phone")
        scenario["nodes"]["mine"] = {"type": "plugin", "address": "192.0.2.2",
                                     "library": "probe.so"}
        self.assert_passed(self.sweep(scenario, ALLOW, out="out", program=program))
        for path in (plugin, preload, helper):
            with self.subTest(path):
                with open(path, "ab") as file:
                    file.write(b"\n")
                self.assert_status(self.sweep(scenario, ALLOW, out="out", program=program), 0,
                                   f"{Path(path).name}; repeating its 2 runs")

    def test_the_program_of_a_profile_is_an_input(self):
        program = self.write_script("phone", "exit 0")
        self.write("profile.json", {"format": 1, "command": ["./phone"],
                                    "actions": {"answer": ["answer"]}})
        scenario = {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1"}},
                    "under_test": "alice", "steps": [{"wait": "1s"}], "sweep": {"runs": 2}}
        self.assert_passed(self.sweep(scenario, "--ue", "profile.json", out="out"))
        self.write_script("phone", "exit 1")
        self.assert_refused(self.sweep(scenario, "--ue", "profile.json", out="out"), program)


class Scenarios(sweeps.TestCase):
    def test_a_data_file_of_only_one_point_is_an_input(self):
        measured = {"distribution": "measured", "file": "delays.csv", "unit": "ms"}
        scenario = make_options_scenario({"links.access.delay": ["1ms", measured]}, 2)
        self.write("delays.csv", "10\n20\n")
        self.assert_passed(self.sweep(scenario, out="out"))
        self.assert_status(self.sweep("out/options/scenario.json", out="out"), 0, "has 4 of 4 runs")
        self.write("delays.csv", "10\n30\n")
        self.assert_refused(self.sweep(scenario, out="out"), "another scenario")

    def test_about_texts_may_change_and_failures_quote_the_current_ones(self):
        def make_scenario(about):
            scenario = make_options_scenario({LOSS: ["0%", "100%"]}, 5)
            scenario["nodes"]["bob"]["about"] = about
            scenario["steps"].append({"expect": "200 OPTIONS", "from": "bob", "about": about})
            return scenario

        self.assert_failed(self.sweep(make_scenario("old text"), out="out"), "old text")
        resumed = self.sweep(make_scenario("new text"), out="out")
        self.assert_failed(resumed, "has 10 of 10 runs", "new text")
        self.assertNotIn("verifying", resumed.output)
        self.assertEqual(resumed.results, self.sweep(make_scenario("new text")).results)


class Format1(sweeps.TestCase):
    """Release 0.1.0 wrote the journals. format-1/ is of cancel.json, whose include had other
    "about" texts."""

    def setUp(self):
        super().setUp()
        self.scenario = json.loads((JOURNALS / "cancel.json").read_text())
        self.journal = shutil.copytree(JOURNALS / "format-1",
                                       self.directory / "out/cancel") / "sweep.journal"
        self.stored = self.journal.read_bytes()

    def test_a_finished_sweep_resumes_and_is_verified_once(self):
        resumed = self.sweep(self.scenario, out="out")
        self.assert_status(resumed, 0, "repeating its 4 runs", "has 4 of 4 runs")
        self.assert_same_data(resumed, self.sweep(self.scenario))
        self.assertTrue(self.journal.read_bytes().startswith(self.stored))
        again = self.sweep(self.scenario, out="out")
        self.assert_status(again, 0, "has 4 of 4 runs")
        self.assertNotIn("verifying", again.output)

    def test_an_interrupted_sweep_resumes_without_its_scenario_file(self):
        self.journal.with_name("scenario.json").unlink()
        self.journal.write_bytes(self.stored[:-40])
        resumed = self.sweep(self.scenario, out="out")
        self.assert_status(resumed, 0, "has 2 of 4 runs")
        self.assert_same_data(resumed, self.sweep(self.scenario))

    def test_a_difference_at_any_point_is_rejected_and_the_journal_is_kept(self):
        for timers in ([{"T1": "1s"}, "3gpp"], ["rfc3261", {"T1": "1s"}], ["rfc3261"]):
            with self.subTest(timers):
                self.scenario["sweep"]["vary"]["timers"] = timers
                self.assert_refused(self.sweep(self.scenario, out="out"), "another scenario",
                                    "--restart")
                self.assertEqual(self.journal.read_bytes(), self.stored)

    def test_a_metric_that_the_release_computed_differently_is_not_mixed_in(self):
        """RFC 6076 4.5.2: sdt ends at the BYE's timeout. The release ended it at the BYE."""
        scenario = json.loads((JOURNALS / "bye-timeout.json").read_text())
        stored = (JOURNALS / "bye-timeout.journal").read_bytes()
        journal = self.write("old/bye-timeout/sweep.journal", stored)
        self.assert_refused(self.sweep(scenario, out="old"), "an older sipsim", "--restart")
        self.assertEqual(journal.read_bytes(), stored)
        restarted = self.sweep(scenario, "--restart", out="old")
        self.assertEqual([row["mean"] for row in restarted.select_rows("sdt")], ["42", "10"])


if __name__ == "__main__":
    sipsim.main()
