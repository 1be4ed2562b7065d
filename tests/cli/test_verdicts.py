"""For each kind of assertion, step and gate in the JSON Schema: an input that passes, and one that
fails. The schema is generated from the loader, so a new kind fails here until it has both."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import scripted
import sipsim
from scripted import expect_delivery, expect_transmission, respond, send

SCHEMA = json.loads((sipsim.SOURCE / "docs/schemas/scenario.schema.json").read_text("utf-8"))
DEFINITIONS = SCHEMA["definitions"]
SUPPORT_DIRECTORY = Path(os.environ["SIPSIM_BUILD"], "tests/support")

# The keys that neither check nor select anything.
SETTINGS = {
    "scenario": {"$schema", "about", "faults", "files", "format", "hss", "include", "judgments",
                 "links", "live", "name", "needs", "nodes", "seed", "series_bin", "steps", "sweep",
                 "timers", "ue", "under_test", "values"},
    # The "expected" curves of "plots" are only drawn; see test_an_expected_curve_is_no_gate.
    "scenario_sweep": {"plots", "runs", "vary"},
}
METADATA = {"about", "if_feature", "label", "section"}
# Each key of these definitions is a kind, as is each value of an enumeration among the keys.
KEYED_DEFINITIONS = ("scenario", "scenario_bounds", "scenario_judgments", "scenario_limits",
                     "scenario_outcomes", "scenario_sweep", "scenario_sweep_bounds", "step_expect",
                     "step_expect_times", "step_inspect", "step_silence", "step_wait")


class Example(NamedTuple):
    passing: dict
    failing: dict
    phrase: str  # in the failure


def vary(make_scenario, passing_value, failing_value, phrase):
    return Example(make_scenario(passing_value), make_scenario(failing_value), phrase)


def list_choices(schema):
    return [value for option in schema.get("anyOf", []) for value in option.get("enum", [])]


def list_assertion_sites():
    """Returns "DEFINITION.KEY" for each key that maps fields to expectations."""
    return [f"{name}.{key}" for name, definition in DEFINITIONS.items() if name != "expectation"
            for key, schema in definition.get("properties", {}).items()
            if '"#/definitions/expectation"' in json.dumps(schema)]


def list_operators():
    """Returns the keys of an expectation, and the JSON types of a plain expected value."""
    operators = DEFINITIONS["expectation"]["properties"]
    return [*operators, *(option["type"] for option in operators["not"]["anyOf"] if "type" in option)]


def list_kinds():
    step = DEFINITIONS["step"]["properties"]
    kinds = {f"step.{verb}" for verb in step} | {"plugin_action"}
    kinds |= {f"step.do={action}" for action in list_choices(step["do"])}
    for name in KEYED_DEFINITIONS:
        for key, schema in DEFINITIONS[name]["properties"].items():
            if key not in METADATA | SETTINGS.get(name, set()):
                kinds |= {f"{name}.{key}", *(f"{name}.{key}={value}" for value in list_choices(schema))}
    return kinds | {f"{site}:{prefix}{operator}" for site in list_assertion_sites()
                    for operator in list_operators() for prefix in ("", "not ")}


def do(action, node="alice", **keys):
    return {"do": action, "node": node, **keys}


def make_ue_scenario(*steps, bob=None, **keys):
    codecs = {"codecs": ["PCMU", "H264"]}
    return {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1", **codecs},
                      "bob": {"type": "ue", "address": "192.0.2.2", **codecs, **(bob or {})}},
            "links": {"wire": {"between": ["alice", "bob"], "delay": "10ms"}},
            "steps": list(steps), **keys}


def make_plugin_scenario(*steps, **keys):
    return scripted.scenario(*steps, **keys, a={
        "type": "plugin", "library": str(SUPPORT_DIRECTORY / "plugins/probe.so")})


CALL = do("call", to="bob")
WHOLE_CALL = {**CALL, "hang_up_after": "1s"}
INVITE = {"expect": "INVITE", "from": "alice"}
INFO = send("INFO", to="b", label="info")


def make_assertion_examples():
    # The field of alice's INVITE, its path in her report, and a true and a false expectation.
    text, number = ("Request-URI.user", "calls[0].role"), ("Max-Forwards", "call_count")
    operators = {
        "boolean": (("well_formed", "calls[0].was_established"), True, False),
        "null": (("Via[1]", "calls[1]"), None, None),
        "number": (number, (70, 1), 2),
        "string": (text, ("bob", "caller"), "callee"),
        "present": (text, {"present": True}, {"present": False}),
        "starts_with": (text, ({"starts_with": "b"}, {"starts_with": "caller"}), {"starts_with": "callee"}),
        "contains": (text, ({"contains": "ob"}, {"contains": "ler"}), {"contains": ["l", "ee"]}),
        "matches": (text, {"matches": "^(bob|caller)$"}, {"matches": "e$"}),
        "min": (number, {"min": 1}, {"min": 71}),
        "max": (number, {"max": 70}, {"max": 0}),
        "one_of": (number, {"one_of": [1, 70]}, {"one_of": [2, 69]}),
        "not": (number, {"not": 2}, {"not": {"one_of": [1, 70]}}),
    }
    # Whether the site reads a report, whether a match fails it, its scenario and its failure.
    sites = {
        "step_expect.assert": (False, False, "of INVITE is wrong", lambda fields: make_ue_scenario(
            CALL, {**INVITE, "assert": fields})),
        "step_expect.where": (False, False, 'does not match "where"', lambda fields: make_ue_scenario(
            CALL, {**INVITE, "where": fields})),
        "step_silence.where": (False, True, "INVITE from alice was sent", lambda fields: make_ue_scenario(
            {"silence": "INVITE", "where": fields}, CALL)),
        "scenario_judgments.assert": (False, False, "violates rule", lambda fields: make_ue_scenario(
            CALL, {**INVITE, "judge": ["rule"]}, judgments={"rule": {"assert": fields}})),
        "step_inspect.assert": (True, False, "alice reports", lambda fields: make_ue_scenario(
            CALL, {"wait": "2s"}, {"inspect": "alice", "assert": fields})),
        "scenario_outcomes.assert": (True, False, "outcome 1 does not", lambda fields: make_ue_scenario(
            CALL, outcomes=[{"inspect": "alice", "assert": fields}])),
    }
    examples = {}
    for site, (is_report, is_inverted, phrase, make_scenario) in sites.items():
        for operator, (fields, true_value, false_value) in operators.items():
            true_field = fields[is_report]
            false_field = text[is_report] if operator == "null" else true_field
            true_value = true_value[is_report] if isinstance(true_value, tuple) else true_value
            for prefix, pair in (("", [{true_field: true_value}, {false_field: false_value}]),
                                 ("not ", [{false_field: {"not": false_value}},
                                           {true_field: {"not": true_value}}])):
                examples[f"{site}:{prefix}{operator}"] = vary(
                    make_scenario, *(pair[::-1] if is_inverted else pair), phrase)
        examples[site] = examples[f"{site}:string"]
    examples["step.inspect"] = examples["step_inspect.inspect"] = examples["step_inspect.assert"]
    examples["scenario.outcomes"] = examples["scenario_outcomes.assert"]
    examples["scenario_outcomes.inspect"] = examples["scenario_outcomes.assert"]
    examples["step_expect.judge"] = examples["scenario_judgments.assert"]
    return examples


def make_action_examples():
    def needs(prerequisites, step, phrase, **keys):
        return vary(lambda steps: make_ue_scenario(*steps, step, **keys), prerequisites, [], phrase)

    def needs_node_up(make_scenario, step, *prerequisites):
        return vary(lambda crash: make_scenario(*prerequisites, *crash, step), [],
                    [do("crash", step["node"])], "is down")

    def make_ims_scenario(steps):
        return {"include": ["small-ims-registered"], "steps": steps}

    def make_verification(password):
        return {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1", "proxy": "b", "password": password},
                          "b": {"type": "tester", "address": "192.0.2.2",
                                "subscriber": {"username": "alice", "realm": "r", "password": "right"}}},
                "steps": [do("register"), expect_delivery("REGISTER"), respond("401 REGISTER", challenge={}),
                          expect_delivery("REGISTER"), do("verify", "b"), respond("403 REGISTER")]}

    def make_resynchronisation(is_stale):
        tester = "P-CSCFa1"
        return {"include": ["conformance-network", "aka-network"],
                "nodes": {"UEa1": {"aka": {"sqn": 4096 if is_stale else 0}}},
                "steps": [do("register", "UEa1"), expect_delivery("REGISTER", tester),
                          respond("401 REGISTER", tester, challenge={"stale_sqn": is_stale}),
                          expect_delivery("REGISTER", tester), do("resynchronise", tester),
                          respond("403 REGISTER", tester)]}

    def make_hosted_scenario(*steps):
        return scripted.scenario(*steps, a={
            "type": "program", "command": [str(SUPPORT_DIRECTORY / "hosted/hosted_guest"), "echo"]})

    def make_delivery(steps):
        return scripted.scenario(*steps, INFO, expect_delivery("INFO"))

    established = [{**CALL, "video": True}, {"wait": "2s"}]
    incoming = [CALL, expect_delivery("INVITE", "bob")]
    link_down, link_up = ({"do": action, "link": "default"} for action in ("link_down", "link_up"))
    deregister = do("deregister", "scscf", identity="sip:alice@ims.example")
    actions = {
        **{name: needs(established, do(name), "alice has no")
           for name in ("hang_up", "hold", "resume", "add_video", "remove_video", "refresh")},
        **{name: needs(incoming, do(name, "bob", **keys), "bob has no")
           for name, keys in (("progress", {}), ("ring", {}), ("answer", {}), ("reject", {"status": 486}))},
        **{name: needs_node_up(make_ue_scenario, do(name, **keys))
           for name, keys in (("call", {"to": "bob"}), ("options", {"to": "bob"}), ("register", {}),
                              ("unregister", {}))},
        **{name: vary(lambda transport, name=name: scripted.scenario(
            {**INFO, "transport": transport}, expect_delivery("INFO"), do(name, "a")),
            "tcp", "udp", "no open connection")
           for name in ("close_connections", "reset_connections")},
        "crash": vary(lambda steps: make_ue_scenario(*steps, do("crash")), [], [do("crash")], "down"),
        # These three are always possible, so their effect decides the step that follows.
        "restart": vary(lambda steps: scripted.scenario(do("crash", "a"), *steps, INFO),
                        [do("restart", "a")], [], "is down"),
        "link_down": vary(make_delivery, [], [link_down], "no INFO"),
        "link_up": vary(make_delivery, [link_down, link_up], [link_up, link_down], "no INFO"),
        "deregister": vary(make_ims_scenario, [deregister], [deregister] * 2, "is not registered"),
        "verify": vary(make_verification, "right", "wrong", "step 5"),
        "resynchronise": vary(make_resynchronisation, True, False, "auts"),
        "input": needs_node_up(make_hosted_scenario, do("input", "a", text="x")),
    }
    return {
        **{f"step.do={name}": example for name, example in actions.items()},
        "step.do": actions["hang_up"],
        "step.send": needs_node_up(scripted.scenario, INFO),
        "step.respond": vary(lambda steps: scripted.scenario(*steps, respond("200 INFO")),
                             [INFO, expect_delivery("INFO")], [], "step 1"),
        "plugin_action": vary(lambda key: make_plugin_scenario(
            do("every", "a", arguments={"ms": 5, key: 1})), "count", "unread", "unread"),
    }


def make_step_examples():
    """Node a sends INFO at 0 s and again at 1 s, and OPTIONS at 2 s. Each takes 10 ms."""
    traffic = [INFO, {"wait": "1s"}, send("INFO", repeat="info"), {"wait": "1s"},
               send("OPTIONS", to="b", label="options")]

    def vary_step(step, key, passing_value, failing_value, phrase, before=traffic, after=(), **keys):
        return vary(lambda value: scripted.scenario(
            *before, {**step, key: value}, *after, a={"timers": {"T1": "1s"}}, **keys),
            passing_value, failing_value, phrase)

    def vary_schedule(key, passing_value, failing_value):
        schedule = {"first": "1s", "cap": "1s", "before": "2.5s"}
        return vary_step(expect_transmission("INFO"), "times", {**schedule, key: passing_value},
                         {**schedule, key: failing_value}, "transmission",
                         before=[*traffic, send("INFO", repeat="info")])

    def vary_silence(key, passing_value, failing_value, **keys):
        """A duplicate of the INFO is delivered at 0.81 s."""
        return vary_step({"silence": "INFO", "to": "b", **keys}, key, passing_value, failing_value,
                         "was delivered", faults=[{"duplicate": "INFO", "by": "0.8s"}],
                         before=[INFO, {"wait": "0.2s", "label": "pause"}])

    def vary_wait(key, passing_value, failing_value, **keys):
        return vary_step({"wait": "1s", **keys}, key, passing_value, failing_value, "the run ended",
                         until="2.7s")

    def vary_judgment(key, passing_value, failing_value, phrase):
        return vary(lambda value: scripted.scenario(
            *exchange, {**answer, "judge": ["rule"]},
            judgments={"rule": {key: value}, "true": {"assert": {"status": 200}},
                       "false": {"assert": {"status": 202}}}), passing_value, failing_value, phrase)

    options = expect_delivery("OPTIONS")
    missing = expect_delivery("BYE")
    # b responds once, after the OPTIONS has arrived and before the two INFOs do.
    exchange = [traffic[-1], options, INFO, send("INFO", repeat="info"), respond("200 OPTIONS")]
    answer = expect_delivery("200 OPTIONS", "a")
    examples = {
        "step_expect.expect": vary_step(options, "expect", "OPTIONS", "BYE", "no BYE"),
        "step_expect.from": vary_step({"expect": "INFO"}, "from", "a", "b", "no INFO from b"),
        "step_expect.to": vary_step(options, "to", "b", "a", "no OPTIONS to a"),
        "step_expect.copy": vary_step(expect_delivery("INFO"), "copy", 2, 3, "no transmission 3"),
        "step_expect.within": vary_step(options, "within", "10ms", "9ms", "within 0.009 s"),
        "step_expect.at": vary_step(options, "at", ["0s", "10ms"], ["11ms", "1s"], "expected between"),
        "step_expect.since": vary_step({**options, "at": "10ms"}, "since", "options", "info", "expected at"),
        "step_expect.timers_of": vary_step({**options, "at": "2*T1+10ms", "since": "info"},
                                           "timers_of", "a", "b", "expected at"),
        "step_expect.optional": vary_step(missing, "optional", True, False, "no BYE"),
        "step_expect.times": vary_step(expect_transmission("INFO"), "times", ["0s", "1s"], ["0s"],
                                       "transmission 2 not expected"),
        "step_expect.with": vary_step(
            {**options, "judge": ["rule"]}, "with", {"own": "options"}, {"own": "info"}, "violates rule",
            judgments={"rule": {"assert": {"Call-ID": "${own.Call-ID}"}}}),
        "step_expect_times.first": vary_schedule("first", "1s", "0.9s"),
        "step_expect_times.cap": vary_schedule("cap", "1s", "2s"),
        "step_expect_times.before": vary_schedule("before", "2.1s", "2s"),
        "step_silence.silence": vary_silence("silence", "BYE", "INFO"),
        "step_silence.from": vary_silence("from", "b", "a"),
        "step_silence.to": vary_silence("to", "a", "b"),
        "step_silence.for": vary_silence("for", "0.61s", "0.62s"),
        "step_silence.since": vary_silence("since", "info", "pause", **{"for": "0.7s"}),
        "step_silence.timers_of": vary_silence("timers_of", "b", "a", **{"for": "T1"}),
        "step_wait.wait": vary_wait("wait", "0.5s", "1s"),
        "step_wait.since": vary_wait("since", "info", "options"),
        "step_wait.timers_of": vary_wait("timers_of", "b", "a", wait="T1"),
        "scenario_judgments.judge": vary_judgment("judge", ["true"], ["false"], "violates false"),
        "step.any_order": vary_step({}, "any_order", [options, expect_delivery("INFO")],
                                    [options, missing], "no BYE"),
    }
    for key, phrase in (("not_before", "it was sent before"), ("once_per", "number of transmissions")):
        examples[f"step_expect.{key}"] = vary_step(answer, key, "options", "info", phrase, exchange)
        examples[f"scenario_judgments.{key}"] = vary_judgment(key, "options", "info", phrase)
    labels = [{"wait": "0s", "label": "passed"}, {"wait": "0s", "label": "skipped", "unless": "passed"}]
    for verb, step in (("expect", missing), ("silence", {"silence": "OPTIONS"}), ("wait", {"wait": "1h"}),
                       ("inspect", {"inspect": "b", "assert": {"call_count": 1}})):
        for key, values in (("if", ("skipped", "passed")), ("unless", ("passed", "skipped"))):
            examples[f"step_{verb}.{key}"] = vary_step(
                step, key, *values, "step 4", [*labels, traffic[-1]], b={"type": "ue"}, until="1min")
        examples.setdefault(f"step.{verb}", examples.get(f"step_{verb}.{verb}"))
    return {kind: example for kind, example in examples.items() if example is not None}


def make_gate_examples():
    """The caller gets its 200 after 1.02 s."""
    def vary_bound(passing_keys, failing_keys, **keys):
        return vary(lambda more: make_ue_scenario(
            WHOLE_CALL, bounds=[{"metric": "setup_delay", **more}], **keys),
            passing_keys, failing_keys, " must be ")

    def vary_key(key, passing_value, failing_value, phrase, **keys):
        return vary(lambda value: make_ue_scenario(WHOLE_CALL, **{key: value}, **keys),
                    passing_value, failing_value, phrase)

    def vary_sweep_bound(passing_keys, failing_keys):
        return vary(lambda keys: make_ue_scenario(WHOLE_CALL, sweep={
            "runs": 2, "vary": {"links.wire.delay": ["10ms", "20ms"]},
            "bounds": [{"metric": "setup_delay", **keys}]}), passing_keys, failing_keys, " must be ")

    def make_invalid_request(has_checker):
        """The branch lacks the magic cookie of RFC 3261 8.1.1.7."""
        request = ("OPTIONS sip:192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/TCP 192.0.2.1;branch=1\r\n"
                   "Max-Forwards: 70\r\nFrom: <sip:a@192.0.2.1>;tag=1\r\nTo: <sip:192.0.2.2>\r\n"
                   "Call-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n")
        return make_plugin_scenario(do("connect", "a", arguments={"address": scripted.B, "port": 5060}),
                                    do("write", "a", arguments={"text": request}), checker=has_checker)

    one_call = [{"metric": "ser", "statistic": "n", "min": 1}]
    no_call = [{"metric": "ser", "statistic": "n", "max": 0}]
    stray_bye = [{"rewrite": "BYE", "replace": "Call-ID: ", "with": "Call-ID: x"}]
    examples = {
        "scenario.until": vary(lambda until: make_ue_scenario({"wait": "2s"}, until=until),
                               "3s", "1s", "the run ended"),
        "scenario.warm_up": vary_key("warm_up", "0s", "1s", " must be ", bounds=one_call),
        "scenario.measure_until": vary(lambda end: make_ue_scenario(
            {"wait": "1s"}, WHOLE_CALL, bounds=no_call, measure_until=end), "1s", "2s", " must be "),
        "scenario.checker": vary(make_invalid_request, False, True, "violates rule"),
        "scenario.judged_by=invariants": vary_key("faults", [], stray_bye, "bob is in a call",
                                                  judged_by="invariants"),
        "scenario.judged_by=steps": vary(lambda source: make_ue_scenario(INVITE, judged_by=source),
                                         "invariants", "steps", "no INVITE"),
        "scenario_limits.events": vary_key("limits", {"events": 100}, {"events": 3}, "limits.events"),
        "scenario_limits.time": vary_key("limits", {"time": "1h"}, {"time": "1s"}, "limits.time"),
        "scenario_sweep_bounds.where": vary_sweep_bound(
            *({"max": "1.03s", "where": {"links.wire.delay": delay}} for delay in ("10ms", "20ms"))),
    }
    for name, vary_keys in (("scenario_bounds", vary_bound), ("scenario_sweep_bounds", vary_sweep_bound)):
        examples[f"{name}.min"] = vary_keys({"min": "1.02s"}, {"min": "1.021s"})
        examples[f"{name}.max"] = vary_keys({"max": "1.04s"}, {"max": "1.019s"})
        examples[f"{name}.metric"] = vary_keys({"max": "1.5s"}, {"max": "1.5s", "metric": "srd_failed"})
        for statistic in ("mean", "p50", "p95", "p99", "min", "max", "ci95_low", "ci95_high", "n"):
            limits = (2, 0) if statistic == "n" else ("1.1s", "1s")
            examples[f"{name}.statistic={statistic}"] = vary_keys(
                *({"statistic": statistic, "max": limit} for limit in limits))
        examples[f"{name}.statistic"] = examples[f"{name}.statistic=n"]
    # An interval needs two runs, so only a sweep can meet a bound on one.
    for statistic in ("ci95_low", "ci95_high"):
        examples[f"scenario_bounds.statistic={statistic}"] = vary_bound(
            *({"statistic": statistic, "max": limit} for limit in ("1.1s", "1s")), sweep={"runs": 2})
    for kind, same_kind in (("scenario.bounds", "scenario_bounds.max"),
                            ("scenario.limits", "scenario_limits.time"),
                            ("scenario.judged_by", "scenario.judged_by=invariants"),
                            ("scenario_sweep.bounds", "scenario_sweep_bounds.max")):
        examples[kind] = examples[same_kind]
    return examples


EXAMPLES = {**make_assertion_examples(), **make_action_examples(), **make_step_examples(),
            **make_gate_examples()}


class Verdicts(sipsim.TestCase):
    def test_each_kind_in_the_schema_has_an_example(self):
        self.assertEqual(set(EXAMPLES), list_kinds())

    def run_batch(self, scenarios):
        """Returns the result of each scenario, by kind."""
        files = [self.write(f"{index}.json", {**scenario, "name": f"case-{index}"}).name
                 for index, scenario in enumerate(scenarios.values())]
        process = self.sipsim("run", *files, "--json", "--allow-programs")
        self.assertEqual(process.stderr, "")
        output = process.stdout.removeprefix("probe: loaded\n")
        return dict(zip(scenarios, json.loads(output)["results"], strict=True))

    def test_each_kind_passes_on_one_input_and_fails_on_another(self):
        examples = {kind: example for kind, example in EXAMPLES.items() if "sweep" not in example.passing}
        passed = self.run_batch({kind: example.passing for kind, example in examples.items()})
        failed = self.run_batch({kind: example.failing for kind, example in examples.items()})
        for kind, example in examples.items():
            with self.subTest(kind):
                self.assertEqual(passed[kind]["verdict"], "pass", passed[kind]["failures"])
                self.assertEqual(failed[kind]["verdict"], "fail")
                self.assertIn(example.phrase, "\n".join(
                    f"step {failure.get('step')}: {failure['headline']}\n{failure['detail']}"
                    for failure in failed[kind]["failures"]))

    def sweep(self, scenario):
        return sipsim.Run(self.sipsim("sweep", self.write("sweep.json", scenario)), self.directory)

    def test_each_gate_of_a_sweep_passes_on_one_input_and_fails_on_another(self):
        for kind, example in EXAMPLES.items():
            if "sweep" in example.passing:
                with self.subTest(kind):
                    self.assert_passed(self.sweep(example.passing))
                    self.assert_failed(self.sweep(example.failing), example.phrase)

    def test_an_expected_curve_is_no_gate(self):
        plot = {"metric": "setup_delay", "expected": {"points": [["10ms", "9s"]]}}
        self.assert_passed(self.sweep(make_ue_scenario(
            WHOLE_CALL, sweep={"vary": {"links.wire.delay": ["10ms"]}, "plots": [plot]})))


if __name__ == "__main__":
    sipsim.main()
