"""The plugin node: the example in docs/, the host's services, and invalid input."""

import json
import os
import shutil
from pathlib import Path

import sipsim

BUILD = Path(os.environ["SIPSIM_BUILD"])
PLUGIN_DIRECTORY = BUILD / "tests/support/plugins"
EXAMPLE = sipsim.SOURCE / "docs/examples/plugin"
ALLOW = "--allow-programs"
DATAGRAM, UNREACHABLE, ACCEPTED, STREAM, CLOSED, FAILED = range(1, 7)

OPTIONS = ("OPTIONS sip:192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bK{0}\r\n"
           "Max-Forwards: 70\r\nFrom: <sip:a@192.0.2.1>;tag=1\r\nTo: <sip:192.0.2.2>\r\n"
           "Call-ID: {0}\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n")


def make_action(action, node="mine", **arguments):
    return {"do": action, "node": node, "arguments": arguments}


def make_plugin(name, address, **keys):
    return {"type": "plugin", "address": address, "library": str(PLUGIN_DIRECTORY / f"{name}.so"),
            **keys}


def make_scenario(*steps, name="probe", bob=None, **keys):
    return {"format": 1, "links": {"default": {"delay": "10ms"}},
            "nodes": {"mine": make_plugin(name, "192.0.2.1", **keys),
                      "bob": bob or {"type": "ue", "address": "192.0.2.2"}},
            "steps": list(steps) or [{"wait": "1s"}]}


def list_printed(run):
    """Returns the lines that the probe printed after it was loaded."""
    lines = [line[7:] for line in run.stdout.splitlines() if line.startswith("probe: ")]
    return [line for line in lines if line != "loaded"]


class Example(sipsim.TestCase):
    def run_cmake(self, *arguments):
        self.assert_passed(sipsim.Run(self.sipsim(*arguments, program="cmake"), self.directory))

    def test_it_builds_on_the_installed_header_and_the_checker_finds_a_wrong_cap(self):
        self.run_cmake("--install", BUILD / "models", "--prefix", "prefix")
        shutil.copytree(EXAMPLE, self.directory / "copy", ignore=shutil.ignore_patterns("build"))
        self.run_cmake("-S", "copy", "-B", "copy/build", "-G", "Ninja",
                       f"-DCMAKE_PREFIX_PATH={self.directory / 'prefix'}")
        self.run_cmake("--build", "copy/build")
        first, repeated, other = (self.run_scenario("copy/options.json", ALLOW, "--seed", seed)
                                  for seed in (1, 1, 2))
        self.assert_passed(first)
        self.assertEqual(first.result["findings"], [])
        self.assertGreaterEqual(first.result["metrics"]["messages"]["lost"], 5)
        self.assertEqual(first.result["trace_hash"], repeated.result["trace_hash"])
        self.assertNotEqual(first.result["trace_hash"], other.result["trace_hash"])

        source = (EXAMPLE / "options.c").read_text(encoding="utf-8")
        self.write("copy/options.c", source.replace("cap_ns = agent", "cap_ns = 2 * agent"))
        self.run_cmake("--build", "copy/build", "--clean-first")
        wrong = self.run_scenario("copy/options.json", ALLOW)
        self.assert_failed(wrong, "17.1.2.2")
        self.assertIn("192.0.2.1", wrong.result["findings"][0]["source"])

    def test_an_unanswered_request_follows_timers_e_and_f(self):
        times = [f"{ms}ms" for ms in (0, 500, 1500, *range(3500, 32000, 4000))]
        content = make_scenario(make_action("options", address="{{bob.address}}"),
                                {"expect": "OPTIONS", "from": "mine", "times": times},
                                name="options")
        content["nodes"]["mine"]["address"] = "2001:db8::1"
        content["nodes"]["bob"]["address"] = "2001:db8::2"
        run = self.run_scenario({**content, "faults": [{"drop": "OPTIONS"}]}, ALLOW)
        self.assert_passed(run)
        self.assertEqual(run.result["virtual_time_s"], 32)

    def test_sweep_results_do_not_depend_on_the_thread_count(self):
        content = json.loads((EXAMPLE / "options.json").read_text(encoding="utf-8"))
        content["sweep"] = {"vary": {"links.access.loss": ["1%", "5%"]}, "runs": 200}
        self.write("copy/build/options.so", (PLUGIN_DIRECTORY / "options.so").read_bytes())
        self.write("copy/options.json", content)
        for jobs in (1, 3):
            process = self.sipsim("sweep", "copy/options.json", ALLOW, "--jobs", jobs, "--out",
                                  jobs)
            self.assert_passed(sipsim.Run(process, self.directory))
        self.assertEqual((self.directory / "1/options/results.csv").read_bytes(),
                         (self.directory / "3/options/results.csv").read_bytes())

    def test_a_stored_scenario_finds_the_library_from_its_own_directory(self):
        self.write("copy/build/options.so", (PLUGIN_DIRECTORY / "options.so").read_bytes())
        shutil.copy(EXAMPLE / "options.json", self.directory / "copy")
        first = self.run_scenario("copy/options.json", ALLOW)
        repeated = self.run_scenario(first.directory / "scenario.json", ALLOW)
        self.assert_passed(repeated)
        self.assertEqual(repeated.result["trace_hash"], first.result["trace_hash"])


class Services(sipsim.TestCase):
    def assert_prints(self, content, *lines):
        run = self.run_scenario(content, ALLOW)
        self.assert_passed(run)
        self.assertEqual(list_printed(run), list(lines))
        return run

    def test_create_receives_the_node_and_settings_at_load_and_in_the_run(self):
        timers = {"T1": "300ms", "T2": "2.5s", "T4": "7s"}
        for note, text in (("{{bob.address_port}}", "192.0.2.2:5060"), (2.5, "2.5"),
                           (True, "true")):
            self.assert_prints(make_scenario(port=5070, timers=timers, settings={"note": note}),
                               *[f"mine 192.0.2.1 5070 300 2500 7000 {text}"] * 2)

    def test_the_run_waits_for_a_timer_unless_it_is_stopped(self):
        self.assert_prints(make_scenario(make_action("once", ms=7000), make_action("once", ms=-5),
                                         make_action("once", ms=3000), make_action("cancel")),
                           "0 once", "7000 once")

    def test_a_periodic_timer_repeats_and_does_not_keep_the_run_alive(self):
        self.assert_prints(make_scenario(make_action("every", ms=0), make_action("every", ms=400),
                                         {"wait": "1s"}), "400 tick", "800 tick")

    def test_a_periodic_timer_can_stop_itself(self):
        self.assert_prints(make_scenario(make_action("every", ms=100, count=2), {"wait": "1s"}),
                           "100 tick", "200 tick")

    def test_a_crash_ends_its_timers_and_a_restart_makes_a_new_instance(self):
        self.assert_prints(make_scenario(make_action("once", ms=500), make_action("hold"),
                                         {"do": "crash", "node": "mine"},
                                         {"do": "restart", "node": "mine"},
                                         make_action("once", ms=900)), "900 once")

    def test_a_port_refuses_datagrams_until_it_is_opened(self):
        ping = make_action("ping", address="192.0.2.2", port=6000)
        content = make_scenario(ping, {"wait": "1s"}, make_action("listen", "bob", port=6000), ping,
                                bob=make_plugin("probe", "192.0.2.2"))
        self.assert_prints(content, f"20 input {UNREACHABLE} from 192.0.2.2",
                           f"1010 input {DATAGRAM} from 192.0.2.1")

    def test_bytes_written_one_by_one_are_framed_as_messages(self):
        text = OPTIONS.format(1) + OPTIONS.format(2)
        answered = {"expect": "200 OPTIONS", "to": "mine"}
        run = self.run_scenario(make_scenario(make_action("connect", address="192.0.2.2"),
                                              make_action("write", text=text), answered, answered),
                                ALLOW)
        self.assert_passed(run)
        self.assertEqual(run.result["findings"], [])
        self.assertEqual(run.result["metrics"]["messages"]["sent"], 4)

    def test_closing_flushes_an_incomplete_message(self):
        content = make_scenario(make_action("connect", address="192.0.2.2"), {"wait": "1s"},
                                make_action("write", text="OPT"), {"wait": "1s"},
                                make_action("close"), bob=make_plugin("probe", "192.0.2.2"))
        self.assert_prints({**content, "checker": False}, f"30 input {ACCEPTED} from 192.0.2.1",
                           f"2010 input {STREAM} from 192.0.2.1",
                           f"2010 input {CLOSED} from 192.0.2.1")

    def test_a_write_to_a_refused_connection_fails_the_action(self):
        run = self.run_scenario(
            make_scenario(make_action("connect", address="192.0.2.2", port=6000), {"wait": "1s"},
                          make_action("write", text="O")), ALLOW)
        self.assert_failed(run, "step 3", "the connection is closed")
        self.assertEqual(list_printed(run), [f"20 input {FAILED} from 192.0.2.2"])

    def test_an_argument_can_quote_an_earlier_message(self):
        asked = {"expect": "OPTIONS", "to": "mine", "label": "asked"}
        content = make_scenario({"do": "options", "node": "bob", "to": "mine"}, asked,
                                make_action("once", ms="${asked.Max-Forwards}"))
        self.assertIn("80 once", list_printed(self.run_scenario(content, ALLOW)))

    def test_an_open_transaction_fails_the_run(self):
        self.assert_failed(self.run_scenario(make_scenario(make_action("hold")), ALLOW),
                           "mine: an open INVITE")

    def test_an_argument_that_is_never_read_fails_the_step(self):
        self.assert_failed(self.run_scenario(make_scenario(make_action("every", ms=5, cuont=1)),
                                             ALLOW),
                           '"cuont": the plug-in never read it; did you mean "count"?')

    def test_a_failed_create_fails_the_run(self):
        for steps in ([], [make_action("cancel")]):
            self.assert_failed(self.run_scenario(make_scenario(*steps, settings={"instances": 1}),
                                                 ALLOW), "the plug-in did not start")


class BadInput(sipsim.TestCase):
    def assert_refused_at(self, content, location, cause, **variables):
        run = self.run_scenario(content, ALLOW, env={**os.environ, **variables})
        self.assert_refused(run, f"{location}: ", cause)
        self.assertRegex(run.stderr, r"scenario\.json:\d+")

    def test_none_of_its_code_runs_without_consent(self):
        self.write("s.json",
                   {**make_scenario(), "sweep": {"vary": {"timers": ["3gpp"]}, "runs": 1}})
        for command in ("run", "sweep", "explore"):
            run = sipsim.Run(self.sipsim(command, "s.json"), self.directory)
            self.assert_refused(run, "nodes.mine.type", ALLOW)
            self.assertNotIn("probe: loaded", run.output)
        self.assertIn("probe: loaded", self.sipsim("run", "s.json", ALLOW).stdout)

    def test_a_bare_name_is_a_file_beside_the_scenario(self):
        self.write("libm.so.6", (PLUGIN_DIRECTORY / "probe.so").read_bytes())
        self.assert_passed(self.run_scenario(make_scenario(library="libm.so.6"), ALLOW))

    def test_only_a_relative_name_is_remapped_by_files(self):
        files = {name: {"path": "gone.so"} for name in ("a.so", str(PLUGIN_DIRECTORY / "probe.so"))}
        self.assert_passed(self.run_scenario({**make_scenario(), "files": files}, ALLOW))
        self.assert_refused_at({**make_scenario(library="a.so"), "files": files},
                               "nodes.mine.library", "cannot read gone.so")
        self.assert_refused_at({**make_scenario(library="a.so"), "files": {"a.so": "text"}}, "",
                               "an object")

    def test_a_file_that_is_not_a_plugin_is_rejected(self):
        self.write("text.so", "not a library")
        for library, cause in (("gone.so", "cannot read gone.so: No such file"),
                               (".", "is not a regular file"), ("text.so", "cannot load text.so"),
                               (str(PLUGIN_DIRECTORY / "nameless.so"),
                                "does not export sipsim_plugin()")):
            self.assert_refused_at(make_scenario(library=library), "nodes.mine.library", cause)

    def test_another_abi_or_a_missing_callback_is_refused(self):
        for variable, value, cause in (("PROBE_MAJOR", "0", "has ABI version 0."),
                                       ("PROBE_MAJOR", "2", "has ABI version 2."),
                                       ("PROBE_MINOR", "999", "has ABI version 1.999"),
                                       ("PROBE_OMIT_RECEIVE", "1", 'lacks the callback "receive"')):
            self.assert_refused_at(make_scenario(), "nodes.mine.library", cause,
                                   **{variable: value})

    def test_invalid_settings_are_rejected(self):
        for name, settings, location, cause in (
                ("options", {"user": "A B"}, ".user", "lowercase letters and digits"),
                ("options", {"usre": "a"}, ".usre", 'never read it; did you mean "user"?'),
                ("options", {"user": {}}, ".user", "a string"),
                ("probe", {"instances": 0}, "", "create() returned NULL")):
            self.assert_refused_at(make_scenario(name=name, settings=settings),
                                   "nodes.mine.settings" + location, cause)

    def test_an_unknown_action_is_refused(self):
        self.assert_refused_at(make_scenario(make_action("conect")), ".do",
                               'did you mean "connect"?')


if __name__ == "__main__":
    sipsim.main()
