"""No output holds a password or key that came from --set or from the environment."""

import base64
import json
import os
import re
import shlex
import shutil
import socket
import urllib.parse
from pathlib import Path

import sipsim
import sweeps

SECRET = "MADEUP123"
OTHER_SECRET = "INVENTED456"
K = "000102030405060708090a0b0c0d0e0f"
OP = "f0e1d2c3b4a5968778695a4b3c2d1e0f"
PASSWORD = "nodes.alice.password"
VARIABLE = "SIPSIM_NODES_ALICE_PASSWORD"
REFERENCE = {"env": "SIP_PASSWORD"}
ALICE = {"type": "ue", "address": "192.0.2.1", "proxy": "hub"}


def make_scenario(password="x", expected_password="y", **keys):
    """Passes if the two passwords are equal."""
    return {"name": "login",
            "nodes": {"alice": {**ALICE, "password": password},
                      "hub": {"type": "proxy", "address": "192.0.2.10",
                              "passwords": {"alice": expected_password}}},
            "steps": [{"do": "register", "node": "alice"},
                      {"expect": "200 REGISTER", "to": "alice"}], **keys}


def make_environment(**variables):
    return {**os.environ, **variables}


def make_set_options(*assignments):
    return [argument for assignment in assignments for argument in ("--set", assignment)]


class SecretTestCase(sweeps.TestCase):
    def assert_concealed(self, run, *secrets):
        """Searches the terminal output and every file but the inputs, which are at the top."""
        outputs = {path: path.read_bytes() for path in self.directory.glob("*/**/*")
                   if path.is_file()}
        outputs["terminal"] = run.output.encode()
        for secret in secrets or [SECRET]:
            for name, content in outputs.items():
                self.assertFalse(secret.encode() in content, f"{secret} is in {name}")

    def run_replay(self, run, **variables):
        command = re.findall(r"replay:? +sipsim (run .*)", run.stdout)[-1]
        process = self.sipsim(*shlex.split(command), "--out", "again",
                              env=make_environment(**variables))
        return sipsim.Run(process, self.directory / "again")


class References(SecretTestCase):
    def test_each_kind_of_password_and_key_takes_a_reference(self):
        aka = {"k": {"env": "K"}, "op": {"env": "OP"}}
        cases = [
            make_scenario(REFERENCE, REFERENCE),
            make_scenario("${p}", "${p}", values={"p": REFERENCE}),
            make_scenario("${q}", "a-${p}", values={"p": REFERENCE, "q": "a-${p}"}),
            {"include": ["registered-by-digest"], "values": {"password": REFERENCE}},
            {"include": ["registered-by-aka"], "values": aka},
            {"include": ["small-ims"], "steps": make_scenario()["steps"],
             "nodes": {"alice": {"aka": aka}},
             "hss": {"subscribers": {"alice": {"aka": aka}}}},
        ]
        for scenario in cases:
            with self.subTest(scenario=scenario):
                run = self.run_scenario(
                    scenario, env=make_environment(SIP_PASSWORD=SECRET, K=K, OP=OP))
                self.assert_passed(run)
                self.assertIn('"env"', run.read("scenario.json"))
                self.assert_concealed(run, SECRET, K, OP)

    def test_a_reference_gives_the_trace_of_its_value(self):
        literal = self.run_scenario(make_scenario("a-\u00e9", "a-\u00e9"))
        run = self.run_scenario(make_scenario("a-${p}", "a-${p}", values={"p": REFERENCE}),
                                env=make_environment(SIP_PASSWORD="e\u0301"))
        self.assert_passed(run)
        self.assertEqual(run.trace, literal.trace)

    def test_an_unset_or_empty_variable_is_reported_with_its_location(self):
        for variables in ({}, {"SIP_PASSWORD": ""}):
            run = self.run_scenario(make_scenario(REFERENCE), env=make_environment(**variables))
            self.assert_refused(run, "scenario.json:8:19: nodes.alice.password: the environment "
                                     "variable SIP_PASSWORD is unset or empty")

    def test_a_secret_cannot_be_put_in_a_message(self):
        for value, options in ((REFERENCE, []), ("x", ["--set", f"values.p={SECRET}"])):
            scenario = make_scenario("${p}", values={"p": value})
            scenario["nodes"]["alice"]["identity"] = "sip:${p}@192.0.2.10"
            run = self.run_scenario(scenario, *options, env=make_environment(SIP_PASSWORD=SECRET))
            self.assert_refused(run, "nodes.alice.identity: expected a string, found a secret")
            self.assert_concealed(run)

    def test_ck_and_ik_of_a_secret_key_are_in_no_packet(self):
        def get_keys(run):
            return re.findall(r'\b[ci]k=\\"(\w+)', run.read("trace.jsonl"))

        public = self.run_scenario("cscf-aka-registration")
        keys = set(get_keys(public))
        k = json.loads(public.read("scenario.json"))["nodes"]["alice"]["aka"]["k"]
        shutil.rmtree(public.out)
        run = self.run_scenario("cscf-aka-registration", "--set", f"nodes.alice.aka.k={k}",
                                "--baseline", "baselines", "--update-baseline")
        self.assert_passed(run)
        self.assertEqual(len(keys), 2)
        self.assertEqual(set(get_keys(run)), {"0" * 32})
        self.assert_concealed(run, k, *keys)


class Options(SecretTestCase):
    def test_no_file_of_a_run_has_the_password(self):
        plots = ["--plots"] if shutil.which("gnuplot") else []
        for options in (plots, ["--json"]):
            run = self.run_scenario(make_scenario(), "--set", f"{PASSWORD}={SECRET}", "--junit",
                                    "reports/junit.xml", *options)
            self.assert_status(run, 1)
            self.assert_concealed(run)

    def test_a_replay_needs_the_variable_and_gives_the_same_trace(self):
        values = {"values": {"p": "x"}}
        cases = [
            (make_scenario(), [f"{PASSWORD}={SECRET}"], VARIABLE),
            (make_scenario(), [f"{PASSWORD}={OTHER_SECRET}", f"{PASSWORD}={SECRET}"], VARIABLE),
            (make_scenario(), [f"nodes.alice={json.dumps({**ALICE, 'password': SECRET})}"],
             VARIABLE),
            (make_scenario(), [f'nodes.hub.passwords={{"alice": "{SECRET}"}}'],
             "SIPSIM_NODES_HUB_PASSWORDS_ALICE"),
            (make_scenario("${p}", **values), [f"values.p={SECRET}"], "SIPSIM_VALUES_P"),
            (make_scenario("${q}", values={"p": "x", "q": "a${p}${p}"}), [f"values.p={SECRET}"],
             "SIPSIM_VALUES_P"),
            (make_scenario(), [f"{PASSWORD}=${{p}}", f"values.p={SECRET}"], "SIPSIM_VALUES_P"),
        ]
        for scenario, assignments, variable in cases:
            with self.subTest(assignments=assignments):
                run = self.run_scenario(scenario, *make_set_options(*assignments))
                self.assert_failed(run, f"to replay, export {variable}\n")
                self.assert_refused(self.run_replay(run), f"variable {variable} is unset")
                self.assertEqual(self.run_replay(run, **{variable: SECRET}).trace, run.trace)
                stored = self.run_scenario(run.directory / "scenario.json",
                                           env=make_environment(**{variable: SECRET}))
                self.assertEqual(stored.result["trace_hash"], run.result["trace_hash"])
                self.assert_concealed(run, SECRET, OTHER_SECRET)

    def test_a_password_of_digits_replaces_a_reference(self):
        run = self.run_scenario(make_scenario(REFERENCE, REFERENCE), *make_set_options(
            f"{PASSWORD}=97531086420", "nodes.hub.passwords.alice=97531086420"))
        self.assert_passed(run)
        self.assert_concealed(run, "97531086420")

    def test_paths_with_one_variable_name_keep_their_values(self):
        run = self.run_scenario(make_scenario(), *make_set_options(
            f"{PASSWORD}={SECRET}", f"nodes.hub.passwords.Alice={OTHER_SECRET}",
            f"nodes.hub.passwords.alice={SECRET}"))
        self.assert_passed(run)
        self.assertIn("SIPSIM_NODES_HUB_PASSWORDS_ALICE_2", run.read("scenario.json"))

    def test_a_scenario_on_a_pipe_takes_a_password(self):
        process = self.sipsim("run", "/dev/stdin", "--set", f"{PASSWORD}=y", "--out", "out",
                              input=json.dumps(make_scenario()))
        run = sipsim.Run(process, self.directory / "out")
        self.assert_passed(run)
        self.assertIn(VARIABLE, run.read("scenario.json"))

    def test_no_error_quotes_the_value(self):
        cases = [
            ([f"nodes.alice.pasword={SECRET}"], 'did you mean "password"?'),
            ([f"nodes.alce.password={SECRET}"], 'did you mean "alice"?'),
            ([f"{PASSWORD}.x={SECRET}"], "is a scalar"),
            ([f"nodes..password={SECRET}"], "expected a path"),
            ([f"{PASSWORD}:{SECRET}"], "expected PATH=VALUE"),
            ([PASSWORD, SECRET], "expected PATH=VALUE"),
            ([f"nodes.hub.passwords={SECRET}"], "expected an object, found a string"),
            ([f'nodes.alice={{"password": "{SECRET}"'], "expected an object, found a string"),
            ([f'nodes.alice={{"password": "{SECRET}"}}'], 'the key "type" is missing'),
            ([f"nodes.alice.aka.k={SECRET}"], "character 1 is not a hexadecimal digit"),
            ([f"values.p={SECRET}"], "unused value"),
            ([f"values.p={SECRET}", *make_set_options(f"{PASSWORD}=${{p}}", "nodes.hub.type=${p}")],
             "unknown value"),
            ([f"values.p={SECRET}", *make_set_options(f"{PASSWORD}=${{p}}", "timers.T1=1${p}")],
             "has an unknown unit"),
            (["seed=1", f"{PASSWORD}={SECRET}"], "is --set missing?"),
            ([f"{PASSWORD}=a${{{SECRET}}}"], 'is not in "values"'),
            ([f"{PASSWORD}={SECRET}${{p}}", "--set", "values.p=1"], "cannot mix text"),
        ]
        for arguments, phrase in cases:
            with self.subTest(arguments=arguments):
                run = self.run_scenario(make_scenario(), "--set", *arguments)
                self.assert_refused(run, phrase)
                self.assert_concealed(run)

    def test_a_failure_file_of_a_search_has_a_reference(self):
        outcomes = [{"inspect": "alice", "assert": {"registration.state": "registered"}}]
        self.write("login.json", make_scenario(outcomes=outcomes))
        run = sipsim.Run(self.sipsim("explore", "login.json", "--faults", "0", "--out", "out",
                                     "--set", f"{PASSWORD}={SECRET}"), self.directory / "out")
        self.assert_failed(run, f"to replay, export {VARIABLE}\n")
        self.assert_refused(self.run_replay(run), f"variable {VARIABLE} is unset")
        self.assert_failed(self.run_replay(run, **{VARIABLE: SECRET}))
        self.assert_concealed(run)

    def test_a_live_run_conceals_the_password(self):
        with socket.socket(type=socket.SOCK_DGRAM) as peer:
            peer.bind(("127.0.0.2", 0))
            with socket.socket(type=socket.SOCK_DGRAM) as unused:
                unused.bind(("127.0.0.1", 0))
                port = unused.getsockname()[1]
            run = self.run_scenario(
                {"nodes": {"alice": {**ALICE, "address": "127.0.0.1", "port": port},
                           "hub": {"type": "external", "address": "127.0.0.2",
                                   "port": peer.getsockname()[1]}},
                 "steps": make_scenario()["steps"], "until": "50ms"},
                "--live", "--set", f"{PASSWORD}={SECRET}")
        self.assert_failed(run, VARIABLE)
        self.assert_concealed(run)


class Sweeps(SecretTestCase):
    SWEEP = {"vary": {"timers.T1": ["500ms", "1s"]}, "runs": 4}
    BOTH = make_set_options(f"{PASSWORD}={SECRET}", f"nodes.hub.passwords.alice={SECRET}")

    def test_a_failed_run_is_replayed_from_the_variable(self):
        run = self.sweep(make_scenario(sweep=self.SWEEP), "--set", f"{PASSWORD}={SECRET}")
        self.assert_failed(run, f"to replay, export {VARIABLE}\n")
        self.assert_passed(self.run_replay(run, **{VARIABLE: "y"}))
        self.assert_concealed(run)

    def test_the_replay_of_a_point_takes_a_password_that_the_scenario_lists(self):
        scenario = make_scenario(values={"p": "x"}, sweep={"vary": {PASSWORD: ["a${p}"]}})
        run = self.sweep(scenario, "--set", f"values.p={SECRET}")
        self.assert_failed(self.run_replay(run, SIPSIM_VALUES_P=SECRET))
        self.assert_concealed(run)

    def test_a_swept_secret_is_concealed(self):
        cases = [
            (make_scenario(sweep=self.SWEEP),
             f"sweep.vary={json.dumps({PASSWORD: [SECRET, OTHER_SECRET]})}"),
            (make_scenario("${p}", values={"p": "x"}, sweep=self.SWEEP),
             f"sweep.vary={json.dumps({'values.p': [SECRET, OTHER_SECRET]})}"),
            (make_scenario(values={"p": "x"}, sweep={"vary": {PASSWORD: ["${p}", "z"]}, "runs": 4}),
             f"values.p={SECRET}"),
        ]
        for scenario, assignment in cases:
            with self.subTest(assignment=assignment):
                options = make_set_options(assignment, f"nodes.hub.passwords.alice={SECRET}")
                run = self.sweep(scenario, *options, "--jobs", "2")
                self.assert_failed(run, "4 of 4 runs failed")
                self.assertEqual(run.stdout.count("runs failed:"), 1)
                names = re.search("to replay, export (.*)", run.stdout)[1].split(", ")
                variables = {name: OTHER_SECRET if name.endswith("_1") else SECRET for name in names}
                self.assert_failed(self.run_replay(run, **variables))
                self.assert_concealed(run, SECRET, OTHER_SECRET)
                self.assert_concealed(self.run_scenario(scenario, *options), SECRET, OTHER_SECRET)

    def test_no_error_of_a_sweep_quotes_the_value(self):
        scenario = make_scenario(sweep={"vary": {PASSWORD: ["a", "b"]}})
        for assignment, phrase in ((f"{PASSWORD}={SECRET}", "the sweep varies"),
                                   (f"{PASSWORD}.x={SECRET}", "is a scalar"),
                                   (f'sweep.vary={{"nodes.alice.pasword": ["{SECRET}"]}}',
                                    'did you mean "password"?')):
            run = self.sweep(scenario, "--set", assignment)
            self.assert_refused(run, phrase)
            self.assert_concealed(run)

    def test_a_journal_resumes_only_under_the_same_secret(self):
        def sweep(secret):
            return self.sweep(make_scenario(REFERENCE, REFERENCE, sweep=self.SWEEP), out="out",
                              env=make_environment(SIP_PASSWORD=secret))

        self.assert_passed(sweep(SECRET))
        self.assert_status(sweep(SECRET), 0, "resuming")
        run = sweep(OTHER_SECRET)
        self.assert_refused(run, "--restart")
        self.assert_concealed(run, SECRET, OTHER_SECRET)

    def test_a_journal_depends_on_the_values_that_are_joined_to_a_secret(self):
        scenario = make_scenario("${a}${p}", "${a}${p}", values={"a": "x", "p": REFERENCE},
                                 sweep=self.SWEEP)
        options = {"out": "out", "env": make_environment(SIP_PASSWORD=SECRET)}
        self.assert_passed(self.sweep(scenario, **options))
        scenario["values"]["a"] = "y"
        self.assert_refused(self.sweep(scenario, **options), "--restart")

    def test_the_other_ranks_receive_the_secret(self):
        if not (shutil.which("mpirun") and Path(sipsim.PROGRAM).with_name("sipsim-mpi.so").exists()):
            self.skipTest("needs Open MPI")
        self.write("login.json", make_scenario(sweep={**self.SWEEP, "runs": 200}))
        process = self.sipsim(
            "--allow-run-as-root", "--oversubscribe", "-n", "2", sipsim.PROGRAM, "sweep",
            "login.json", "--out", "out", *self.BOTH, program="mpirun",
            env=make_environment(ASAN_OPTIONS="detect_leaks=0"))
        run = sipsim.Run(process, self.directory / "out")
        self.assert_passed(run)
        self.assert_concealed(run)


class Programs(SecretTestCase):
    def test_the_output_of_a_program_is_redacted(self):
        secret = f'{SECRET} "{{{{a}}}}"'
        encodings = [urllib.parse.quote(secret), base64.b64encode(secret.encode()).decode(),
                     json.dumps(secret)[1:-1]]
        self.write("echoed.txt", " | ".join(encodings))
        profile = {"format": 1, "actions": {"register": "x", "answer": "y"},
                   "command": ["cat", "a", "b", str(self.directory / "echoed.txt"), "missing"],
                   "config": {"a": ["password={{password}}"], "b": {"env": "TOKEN"}}}
        run = self.run_scenario(make_scenario(), "--ue", self.write("profile.json", profile),
                                "--set", f"{PASSWORD}={secret}", "--junit", "reports/junit.xml",
                                env=make_environment(TOKEN=OTHER_SECRET))
        self.assert_failed(run, "its output ends:", "password=***")
        self.assertIn("password=***\n*** | *** | ***", run.read("output-alice.txt"))
        self.assert_concealed(run, SECRET, OTHER_SECRET)

    def test_the_input_of_a_program_has_the_secret_unchanged(self):
        scenario = {"values": {"p": REFERENCE},
                    "nodes": {"echo": {"type": "program", "address": "192.0.2.1",
                                       "command": ["cat"]}},
                    "steps": [{"do": "input", "node": "echo", "text": "login ${p}\n"}]}
        run = self.run_scenario(scenario, "--allow-programs",
                                env=make_environment(SIP_PASSWORD=SECRET + "$${a.b}${c}"))
        self.assert_passed(run)
        self.assertEqual(run.read("output-echo.txt"), "login ***\n")

    def test_a_profile_that_show_prints_loads(self):
        if not shutil.which("baresip"):
            self.skipTest("needs baresip")
        self.write("phone.json", self.sipsim("show", "baresip").stdout)
        self.assert_passed(self.run_scenario("UE-SE-B-5-DIP", "--ue", "phone.json"))


if __name__ == "__main__":
    sipsim.main()
