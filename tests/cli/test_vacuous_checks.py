"""A check that cannot fail is an error at load time, and one that cannot be evaluated fails."""

import json
import re

import sipsim

ALICE = {"type": "ue", "address": "192.0.2.1"}
BOB = {"type": "ue", "address": "192.0.2.2"}
CALL = {"do": "call", "node": "alice", "to": "bob", "hang_up_after": "1s"}
INVITE = {"expect": "INVITE", "from": "alice"}
# It matches an SDP body, after more backtracking than the match limit allows.
SLOW_PATTERN = r"(\S+\s*)+m=video|m=audio"


def make_scenario(*steps, **keys):
    return {"nodes": {"alice": ALICE, "bob": BOB}, "steps": [CALL, *steps], **keys}


def expect_any(fields):
    return {"expect": "any", "from": "alice", "assert": fields}


def inspect_alice(paths):
    return {"inspect": "alice", "assert": paths}


class Case(sipsim.TestCase):
    def run_file(self, scenario):
        return sipsim.Run(self.sipsim("run", self.write("a.json", scenario).name), self.directory)

    def assert_loads(self, scenario):
        run = self.run_file(scenario)
        self.assertIn(run.status, (0, 1), run.output)


class Values(Case):
    def test_a_misspelt_value_is_refused_wherever_it_is_negated(self):
        for value in ({"not": "UPD"}, {"not": {"one_of": ["TCP", "UPD"]}},
                      {"one_of": ["TCP", {"not": {"contains": ["U", "UPD"]}}]}):
            fields = {"transport": value}
            for scenario in (make_scenario(expect_any(fields)),
                             make_scenario({**INVITE, "where": fields}),
                             make_scenario({"any_order": [expect_any(fields)]}),
                             make_scenario(judgments={"unused": {"assert": fields}})):
                self.assert_refused(self.run_file(scenario), "a.json:", ".transport.",
                                    'unknown value "UPD"; did you mean "UDP"?')

    def test_a_value_that_a_field_cannot_have_is_refused(self):
        for field, value, phrase in (
                ("method", "INVTIE", '"INVITE"'), ("CSeq.method", "invite", '"INVITE"'),
                ("Allow", {"contains": "UPDTAE"}, '"UPDATE"'), ("Via[0].transport", "UPD", '"UDP"'),
                ("Supported", {"contains": "100rell"}, '"100rel"'), ("line_ends", "LF", "CRLF, bare"),
                ("Request-URI.scheme", "spi", '"sip"'), ("protected", "yes", "true, false"),
                ("well_formed", 0, "true, false"), ("status", "OK", "100 to 699"),
                ("status", 4860, "100 to 699"), ("status", {"contains": "Busy"}, "100 to 699"),
                ("Route.count", "none", "0 or more"), ("Route.count", None, "0 or more"),
                ("Route.count", 1.5, "0 or more"), ("Expires", "0s", "any integer"),
                ("Via.port", 65536, "1 to 65535"), ("source", "alice", "an IP address"),
                ("transport", {"matches": "^udp$"}, "UDP, TCP"),
                ("X-Own", {"min": 5, "max": 3}, "can never match")):
            with self.subTest(field=field, value=value):
                self.assert_refused(self.run_file(make_scenario(expect_any({field: {"not": value}}))),
                                    phrase)

    def test_a_value_that_a_node_cannot_report_is_refused(self):
        for path, value, phrase in (
                ("calls[0].end", "rejectd", '"rejected"'), ("calls[-1].state", "Ended", '"ended"'),
                ("registration.state", "ok", "unregistered, "), ("calls[0].audio.codec", "pcmu", '"PCMU"'),
                ("calls[0].was_established", "no", "true, false"), ("calls.count", "one", "0 or more"),
                ("counters.timeouts", -1, "0 or more")):
            step = inspect_alice({path: {"not": value}})
            with self.subTest(path):
                self.assert_refused(self.run_file(make_scenario(step)), phrase)
                self.assert_refused(self.run_file(make_scenario(outcomes=[step])), phrase)

    def test_possible_values_load(self):
        values = {"method": "FOO", "transport": "tcp", "status": {"starts_with": "4"},
                  "Supported": {"contains": ["100", "timer,", "x-own"]}, "Via.transport": "TLS",
                  "source": "2001:DB8::1", "Max-Forwards": "069", "X-Caller.number": "+1-555",
                  "X-Own": {"min": 0.1, "max": 0.2}, "Require": {"matches": "100rell"},
                  "Route.count": "${this.Max-Forwards}"}
        self.assert_passed(self.run_file(make_scenario(expect_any(
            {field: {"not": value} for field, value in values.items() if field != "Supported"}))))
        self.assert_loads(make_scenario({"silence": "any", "where": values}))

    def test_each_documented_or_reported_value_is_possible(self):
        page = (sipsim.SOURCE / "docs/reference/ue.md").read_text(encoding="utf-8")
        pairs = {(path.replace("[]", "[0]"), value)
                 for path, cell in re.findall(r"^\| `(registration\.\w+|calls\[\]\.end)` \|(.*)", page, re.M)
                 for value in re.findall(r"`(\w+)`", cell)}

        def collect_values(path, value):
            if isinstance(value, dict):
                for key, member in value.items():
                    collect_values(f"{path}.{key}".lstrip("."), member)
            elif isinstance(value, list):
                for item in value:
                    collect_values(f"{path}[0]", item)
            else:
                pairs.add((path, value))

        for result in json.loads(self.sipsim("run", "conformance", "ims", "--json").stdout)["results"]:
            for report in result["nodes"].values():
                if "calls" in report:
                    collect_values("", {key: report[key] for key in ("registration", "calls")})
        self.assertIn(("registration.cause", "no_proxy_offered"), pairs)
        self.assertIn(("calls[0].video.codec", "H264"), pairs)
        self.assert_loads(make_scenario(*(inspect_alice({path: {"not": value}}) for path, value in pairs)))

    def test_an_assertion_that_every_value_satisfies_is_refused(self):
        for step in (expect_any({"Route.count": {"min": 0}}), inspect_alice({"call_count": {"min": 0}}),
                     expect_any({"transport": {"one_of": ["UDP", "TCP"]}}),
                     expect_any({"protected": {"present": True}}),
                     expect_any({"To": {"one_of": [None, {"present": True}]}}),
                     expect_any({"body.length": {"one_of": [{"max": 5}, {"min": 6}]}}),
                     expect_any({"Call-ID": "${this.Call-ID}"}),
                     {"expect": "2xx INVITE", "to": "alice", "assert": {"status": {"max": 299}}}):
            with self.subTest(step):
                self.assert_refused(self.run_file(make_scenario(step)), "this assertion cannot fail")
        self.assert_loads(make_scenario(expect_any({"body.length": {"one_of": [{"max": 5}, {"min": 7}]}})))

    def test_a_call_that_the_report_omits_is_not_taken_as_absent(self):
        def run_with_outcome(paths):
            return self.run_file(make_scenario(steps=[{**CALL, "count": 101}], outcomes=[inspect_alice(paths)]))

        self.assert_passed(run_with_outcome({"call_count": 101, "calls[99].end": "hung_up"}))
        for paths in ({"calls[100].end": {"not": "hung_up"}}, {"calls.count": 100}, {"calls[-1].end": "hung_up"}):
            self.assert_failed(run_with_outcome(paths), "only the first items")

    def test_an_empty_check_is_refused(self):
        for scenario, phrase in (
                (make_scenario(expect_any({})), "has no assertion"),
                (make_scenario(judgments={"rule": {"assert": {}}}), "has no assertion"),
                (make_scenario({**INVITE, "judge": []}), "the list is empty"),
                (make_scenario(expect_any({"To": {"present": True, "contains": []}})), "the list is empty"),
                (make_scenario({**INVITE, "label": "a"}, {"silence": "BYE", "if": "a", "unless": "a"}),
                 "never runs")):
            self.assert_refused(self.run_file(scenario), phrase)

    def test_a_bound_that_admits_every_value_is_refused(self):
        bound = {"metric": "ser", "statistic": "n", "min": 0}
        for keys in ({"bounds": [bound]}, {"sweep": {"bounds": [bound]}}):
            self.assert_refused(self.run_file(make_scenario(**keys)), "this bound cannot fail")


class Silences(Case):
    SILENCE = {"silence": "BYE", "from": "alice", "to": "bob"}

    def make_proxied_call(self, *steps, alice=None, edge=None, nodes=None, silence=None, **keys):
        return {"nodes": {"alice": {**ALICE, "proxy": "edge"} if alice is None else alice, "bob": BOB,
                          "edge": {"type": "proxy", "address": "192.0.2.10", "users": {"ben": "bob"},
                                   **(edge or {})}, **(nodes or {})},
                "steps": [silence or self.SILENCE, {**CALL, "to": "ben"}, *steps], **keys}

    def test_a_silence_across_a_proxy_is_refused(self):
        for scenario in (self.make_proxied_call(), self.make_proxied_call(alice=ALICE),
                         self.make_proxied_call({"do": "call", "node": "bob", "to": "ben"}),
                         self.make_proxied_call(silence={"silence": "200 BYE", "from": "bob", "to": "alice"})):
            self.assert_refused(self.run_file(scenario), "steps[0]", "share no hop")

    def test_a_silence_that_a_direct_message_can_violate_loads(self):
        reverse_call = {"do": "call", "node": "bob", "to": "alice"}
        direct_bye = {"rewrite": "200 INVITE", "replace": "Record-Route", "with": "X-Route"}
        redirector = {"type": "ue", "address": "192.0.2.3",
                      "on_call": {"reject": 302, "contact": "sip:bob@192.0.2.2"}}
        for scenario in (self.make_proxied_call(edge={"record_route": False}),
                         self.make_proxied_call(edge={"redirect": True}, alice=ALICE),
                         self.make_proxied_call(edge={"users": {"ben": "carol"}}, alice=ALICE,
                                                nodes={"carol": redirector}),
                         self.make_proxied_call(alice={**ALICE, "proxy": "bob"}, silence={
                             **self.SILENCE, "silence": "INVITE"}),
                         self.make_proxied_call(faults=[direct_bye]),
                         self.make_proxied_call(reverse_call, silence={**self.SILENCE, "silence": "any"})):
            with self.subTest(scenario):
                self.assert_failed(self.run_file(scenario), "from alice was delivered")

    def test_a_silence_between_a_ue_and_a_distant_proxy_is_refused(self):
        core = {"core": {"type": "proxy", "address": "192.0.2.11", "users": {"ben": "bob"}}}
        for ends in (("alice", "core"), ("edge", "bob")):
            run = self.run_file(self.make_proxied_call(
                edge={"users": {}}, nodes=core, silence={"silence": "BYE", "from": ends[0], "to": ends[1]}))
            self.assert_refused(run, "share no hop")

    def test_a_silence_between_a_ue_and_its_s_cscf_is_refused(self):
        def run_with_silence(cscf):
            return self.run_file({
                "include": ["small-ims"], "nodes": {"bob": {"type": "ue"}},
                "steps": [{"silence": "REGISTER", "from": "alice", "to": cscf},
                          {"do": "register", "node": "alice"}]})

        self.assert_refused(run_with_silence("scscf"), "share no hop")
        self.assert_failed(run_with_silence("pcscf"), "REGISTER from alice was delivered")

    def test_a_silence_loads_on_each_hop_that_a_built_in_scenario_uses(self):
        self.sipsim("run", "ims", "races", "explore", "--out", "out")
        files = []
        for trace in self.directory.glob("out/*/trace.jsonl"):
            events = map(json.loads, trace.read_text(encoding="utf-8").splitlines())
            hops = {(event["from"], event["to"]) for event in events
                    if event["event"] == "delivered" and "message" in event}
            scenario = json.loads(trace.with_name("scenario.json").read_text(encoding="utf-8"))
            scenario["steps"] += [{"silence": "any", "from": source, "to": destination}
                                  for source, destination in hops]
            files += [self.write(f"{trace.parent.name}.json", scenario).name] if hops else []
        self.assertGreater(len(files), 50)
        self.assertEqual(self.sipsim("run", *files, "--set", "limits.events=1").stderr, "")

    def test_a_where_that_cannot_match_is_refused(self):
        for name, fields in (("BYE", {"transport": "UPD"}), ("BYE", {"method": "INVITE"}),
                             ("BYE", {"status": 200}), ("4xx INVITE", {"status": 503}),
                             ("200 BYE", {"Request-URI.user": "bob"}), ("any", {"Via.count": {"max": -1}})):
            with self.subTest(fields):
                self.assert_refused(self.run_file(make_scenario({"silence": name, "where": fields})),
                                    "steps[1].where")

    def test_a_silence_that_ends_before_it_begins_is_refused(self):
        def make_steps(duration):
            return make_scenario({"wait": "0s", "label": "start"}, {"wait": "1s"},
                                 {"silence": "BYE", "since": "start", "for": duration})

        self.assert_refused(self.run_file(make_steps("1s")), "this silence cannot fail")
        self.assert_failed(self.run_file(make_steps("3s")), "BYE from alice")

    def test_a_where_with_an_unresolved_reference_fails_the_silence(self):
        steps = [{"expect": "PRACK", "to": "bob", "optional": True, "within": "1ms", "label": "prack"},
                 {"silence": "BYE", "where": {"Call-ID": "${prack.Call-ID}"}}]
        self.assert_failed(self.run_file(make_scenario(*steps)), "that step has no message")

    def test_a_message_is_checked_however_many_others_are_in_flight(self):
        options = {"do": "options", "node": "alice", "to": "bob"}
        steps = [{"silence": "OPTIONS", "to": "bob", "where": {"Request-URI.user": "first"}},
                 {**options, "to": "sip:first@192.0.2.2"}, {**options, "count": 2100}]
        run = self.run_file(make_scenario(steps=steps, links={"default": {"delay": "10ms"}}))
        self.assert_failed(run, "OPTIONS from alice was delivered at 0.010 s")


class RegularExpressions(Case):
    def test_an_error_fails_the_step(self):
        negated, plain = {"body": {"not": {"matches": SLOW_PATTERN}}}, {"body": {"matches": SLOW_PATTERN}}
        optional_bye = {"expect": "BYE", "from": "alice", "optional": True}
        for steps in ([{**INVITE, "assert": negated}], [{**INVITE, "judge": ["rule"]}],
                      [{"silence": "INVITE", "where": plain}],
                      [{**INVITE, "where": plain, "optional": True}],
                      [optional_bye, {**INVITE, "where": plain, "optional": True}]):
            with self.subTest(steps):
                run = self.run_file(make_scenario(*steps, judgments={"rule": {"assert": negated}}))
                self.assert_failed(run, "error     ", "limit")

    def test_an_error_fails_an_inspect_and_an_outcome(self):
        step = inspect_alice({"registration": {"not": {"matches": "(*LIMIT_MATCH=1)(.|s)+ed"}}})
        for scenario in (make_scenario(step), make_scenario(outcomes=[step])):
            self.assert_failed(self.run_file(scenario), "error     ", "limit")

    def test_a_pattern_that_is_invalid_only_after_expansion_fails_the_step(self):
        fields = {"To": {"not": {"matches": "[${this.Max-Forwards}-0]|[${this.Request-URI.user}-0]"}}}
        self.assert_failed(self.run_file(make_scenario(expect_any(fields))), "error     ")

    def test_a_subject_that_is_not_utf_8_is_matched_as_bytes(self):
        def run_with_pattern(pattern):
            # printf 'INFO sip:b SIP/2.0\r\n\r\n\xff\x00secret' | base64
            message = "SU5GTyBzaXA6YiBTSVAvMi4wDQoNCv8Ac2VjcmV0"
            return self.run_file(make_scenario(
                nodes={"alice": {**ALICE, "type": "tester"}, "bob": {**BOB, "type": "tester"}},
                steps=[{"send": "INFO", "node": "alice", "to": "bob", "base64": message},
                       expect_any({"body": {"not": {"matches": pattern}}})]))

        self.assert_passed(run_with_pattern("public"))
        self.assert_failed(run_with_pattern("secret"), r"actual    \xff\x00secret")
        self.assert_failed(run_with_pattern("(*UTF)secret"), "error     ")


class LargeScripts(Case):
    def run_limited(self, scenario):
        """A quadratic algorithm needs several times this CPU limit."""
        process = self.sipsim("run", self.write("a.json", json.dumps(scenario)).name,
                              preexec_fn=sipsim.capped(CPU=60 if sipsim.is_sanitized() else 10))
        return sipsim.Run(process, self.directory)

    def test_many_expects_take_linear_time(self):
        traffic = {"do": "options", "node": "alice", "to": "bob", "count": 20000, "rate": "100/s"}
        expects = [{"expect": "200 OPTIONS", "to": "alice"}] * 20000
        self.assert_passed(self.run_limited(make_scenario(steps=[traffic, {"any_order": expects}])))
        self.assert_failed(self.run_limited(make_scenario(steps=[traffic, *expects, expects[0]])),
                           "step 20002")

    def test_a_judgment_applies_once_however_often_it_is_included(self):
        judgments = {"j0": {"assert": {"method": "BYE"}},
                     **{f"j{i}": {"judge": [f"j{i - 1}"] * 2} for i in range(1, 41)}}
        run = self.run_limited(make_scenario({**INVITE, "judge": ["j40"]}, judgments=judgments))
        self.assert_failed(run)
        self.assertEqual(run.output.count("violates j0"), 1)


if __name__ == "__main__":
    sipsim.main()
