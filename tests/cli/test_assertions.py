"""Fields, expectations and the comparison rules, on one literal message."""

import scripted
import sipsim
from scripted import A, B, expect_delivery, send

MESSAGE = [
    "INVITE sip:bob@Example.COM:5070;user=phone SIP/2.0",
    "v: SIP/2.0/UDP [2001:db8::1]:1357;branch=z9hG4bKa;rport, SIP/2.0/TCP far;branch=z9hG4bKb",
    "Via: SIP/2.0/UDP farther;branch=z9hG4bKc;received=192.0.2.9",
    'f: "Smith, A" <sip:alice@example.com>;tag=Abc',
    "To: sip:bob@example.com",
    "Call-ID: Call",
    "CSeq: 7  INVITE",
    "RAck: 3 6 INVITE",
    "Max-Forwards: 070",
    "Route: <sip:one;lr>,<sip:two;lr>",
    'Contact: <sip:0x5@192.0.2.1;ob>;q=0.5;+g.3gpp.icsi-ref="urn%3Ax";video',
    'Authorization: Digest username="Al, ice", nc=00000002, nonce=""',
    'Reason: SIP;cause=200;text="Done", Q.850;cause=16',
    "Supported:",
    "X-Own: a",
    "Content-Type: application/sdp",
    "l: 5",
    "",
    "v=0",
    "m=audio 9",
]

# A field, an expectation that holds, and one that fails.
CASES = [
    ("method", "INVITE", "invite"),
    ("status", None, {"present": True}),
    ("reason", {"present": False}, ""),
    ("Request-URI", "sip:%62ob@example.com:5070;user=phone", "sip:Bob@example.com:5070;user=phone"),
    ("Request-URI.scheme", "sip", "sips"),
    ("Request-URI.user", "bob", "Bob"),
    ("Request-URI.host", "example.com", "example.org"),
    ("Request-URI.port", 5070, 5060),
    ("body", {"matches": ["^v=0$", "^m=audio \\d$"]}, {"matches": ["^v=0$", "^audio"]}),
    ("body.length", 16, "${this.Content-Length}"),
    ("source", A, B),
    ("destination", B, A),
    ("source.port", 5060, 5061),
    ("destination.port", {"min": 5060, "max": 5060}, {"max": 5059}),
    ("transport", "udp", "TCP"),
    ("protected", False, True),
    ("well_formed", True, False),
    ("line_ends", "CRLF", "bare"),
    ("Via.count", 3, 2),
    ("Via[0]", "SIP/2.0/udp [2001:DB8:0::1]:1357;received=::1;branch=z9hG4bKa",
     "SIP/2.0/UDP [2001:db8::1];branch=z9hG4bKa"),
    ("Via[1].transport", "TCP", "UDP"),
    ("Via[-1].branch", {"starts_with": "z9hG4bKc"}, {"starts_with": "9hG"}),
    ("Via[3]", None, {"contains": ""}),
    ("Via.host", "2001:db8::1", "2001:db8::2"),
    ("Via.port", 1357, {"min": 1358}),
    ("Via[1].port", None, 5060),
    ("v.rport", "", None),
    ("Via", "${this.Via[0]}, ${this.Via[1]}, ${this.Via[2]}",
     "${this.Via[0]}, ${this.Via[1]}, SIP/2.0/UDP farther;branch=z9hG4bKc"),
    ("From", "<sip:alice@example.com>;TAG=abc", "<sip:alice@example.com>"),
    ("From.count", 1, 2),
    ("From.display_name", '"Smith, A"', "Smith"),
    ("To", "Bob <sip:bob@example.com>", "<sip:bob@example.com>;tag=1"),
    ("To.tag", "${this.Record-Route}", "${this.From.tag}"),
    ("From.tag", {"not": "${this.To.tag}"}, {"not": "x${this.To.tag}"}),
    ("Call-ID", "Call", "call"),
    ("CSeq", "7 INVITE", "7 INVITE 1"),
    ("CSeq.number", {"one_of": [6, 7]}, {"one_of": [6, 8]}),
    ("CSeq.method", "${this.RAck.method}", "invite"),
    ("RAck.rseq", 3, 6),
    ("RAck.number", {"max": "${this.CSeq.number}"}, {"min": "${this.CSeq.number}"}),
    ("Max-Forwards", "70", {"not": 70}),
    ("Route", "<sip:one;lr>, <sip:two;lr>", "<sip:one;lr>"),
    ("Route.reversed", "<sip:two;lr>,<sip:one;lr>", "${this.Route}"),
    ("Contact.uri", {"matches": "@${this.source};"}, {"matches": "${this.Contact.q}"}),
    ("Contact.uri.ob", {"present": True}, None),
    ("Contact.q", 0.5, 5),
    ("Contact.+g.3gpp.icsi-ref", "urn%3Ax", "URN%3Ax"),
    ("Authorization", 'digest nonce="",nc=00000002,username="Al, ice"', 'Digest nonce=""'),
    ("Authorization.scheme", "Digest", "Basic"),
    ("Authorization.username", "Al, ice", "al, ice"),
    ("Authorization.nc", 2, 1),
    ("Reason.value", "SIP", "Q.850"),
    ("Reason[1].cause", 16, 200),
    ("Reason", {"contains": ["Done", "Q.850"]}, {"contains": ["Done", "done"]}),
    ("Supported", "", None),
    ("X-OWN", {"not": "$${this.X-Own}"}, {"min": 0}),
]


class Assertions(scripted.TestCase):
    def check_fields(self, fields, raw=MESSAGE):
        return self.run_steps(send("INVITE", to="b", raw=raw),
                              expect_delivery("INVITE", fields=fields))

    def test_true_expectations_hold(self):
        self.assert_passed(self.check_fields({field: true for field, true, _ in CASES}))

    def test_each_false_expectation_fails(self):
        self.assert_failed(self.check_fields({field: false for field, _, false in CASES}),
                           *[f"  {field} of INVITE is wrong\n" for field, _, _ in CASES])

    def test_a_failure_names_field_expected_and_actual(self):
        self.assert_failed(self.check_fields({"CSeq.number": "${this.RAck.number}", "body": None}),
                           "CSeq.number of INVITE is wrong",
                           "expected  6 (from ${this.RAck.number})", "actual    7",
                           "expected  absent", "actual    v=0\\r\\nm=audio 9\\r\\n")

    def test_a_typo_in_a_field_does_not_pass_as_absent(self):
        for field, message in (("Requier", '"Require"'), ("CallID", '"Call-ID"'),
                               ("To.tga", '"To.tag"'), ("Via[1].brnach", '"Via[1].branch"'),
                               ("From.user", '"From.uri.user"'), ("Route.cuont", '"Route.count"'),
                               ("Contact.uri.hots", '"Contact.uri.host"'),
                               ("Request-URI.usr", '"Request-URI.user"'),
                               ("Authorization.nonse", '"Authorization.nonce"'),
                               ("Contact.url.host", 'Contact has no part "url.host"')):
            self.assert_refused(self.check_fields({field: None}), message)

    def test_a_header_or_parameter_need_not_be_known(self):
        fields = ("X-Call-ID", "Privacy", "Refer-To", "Accept-Encoding", "P-Asserted-Service",
                  "Via.keep", "Contact.reg-id", "Contact.+sip.instance", "Request-URI.gr")
        self.assert_passed(self.check_fields(dict.fromkeys(fields)))

    def test_one_bare_line_end_is_detected(self):
        raw = "\r\n".join(MESSAGE).replace("Own: a\r\n", "Own: a\n")
        self.assert_passed(self.check_fields({"line_ends": "bare"}, raw))

    def test_every_transmission_is_checked(self):
        first = send("INVITE", to="b", raw=MESSAGE, label="first")
        retransmission = send("INVITE", repeat="first")
        expect = expect_delivery("INVITE", fields={"X-Own": "a"})
        fault = {"rewrite": "INVITE", "copies": [2], "replace": "Own: a", "with": "Own: b"}
        for steps in ([first, expect, retransmission], [first, retransmission, expect]):
            self.assert_failed(self.run_steps(*steps, faults=[fault]),
                               "X-Own of transmission 2 of INVITE")


class NoEffect(scripted.TestCase):
    """Input that is well-formed, but would check or change nothing."""

    def test_a_step_that_could_check_nothing_is_rejected(self):
        nodes = {**scripted.scenario()["nodes"], "r": {"type": "router", "address": "192.0.2.3"},
                 "c": {"type": "tester", "address": "192.0.2.4"}}
        links = {"ar": {"between": ["a", "r"]}, "rb": {"between": ["r", "b"]},
                 "bc": {"between": ["b", "c"]}}
        for step, message in (({"silence": "BYE", "from": "r"}, "steps match only SIP"),
                              ({"silence": "BYE", "from": "a", "to": "c"}, "no path"),
                              ({"silence": "BYE", "for": "0s"}, "must be longer than 0s"),
                              (expect_delivery("BYE", timers_of="a"), '"timers_of" needs')):
            self.assert_refused(self.run_steps(step, nodes=nodes, links=links), message)

    def test_a_fault_that_matches_nothing_is_reported(self):
        faults = [{"duplicate": "INFO"}, {"drop": "INFO", "from": "b"}]
        run = self.run_steps(send("INFO", to="b"), faults=faults)
        self.assert_status(run, 0, " wall  faults[1] never applied\n")

    def test_a_fault_that_matches_nothing_is_reported_without_output_files(self):
        process = self.sipsim("run", "basic-call", "--set", 'faults=[{"drop": "CANCEL"}]')
        self.assertIn(" wall  faults[0] never applied\n", process.stdout)

    def test_an_algorithm_is_offered_once(self):
        proxy = {"type": "proxy", "algorithm": ["MD5", "SHA-256", "MD5"]}
        self.assert_refused(self.run_steps(b=proxy), "algorithm[2]", "MD5 is listed twice")

    def test_a_misspelt_header_can_be_sent_but_not_removed(self):
        self.assert_passed(self.run_steps(send("INVITE", to="b", headers={"Contcat": "x"})))
        self.assert_refused(self.run_steps(send("INVITE", to="b", headers={"Contcat": None})),
                            'did you mean "Contact"?')


class Judgments(scripted.TestCase):
    JUDGMENTS = {"same_call": {"section": "RFC 3261 8.1.1.4", "judge": ["same_call"],
                               "assert": {"Call-ID": "${first.Call-ID}"}}}

    def apply_judgment(self, **keys):
        return self.run_steps(send("INFO", to="b", label="first"),
                              send("OPTIONS", to="b", label="own"),
                              expect_delivery("OPTIONS", judge=["same_call"], **keys),
                              judgments=self.JUDGMENTS)

    def test_a_failure_names_the_judgment(self):
        self.assert_failed(self.apply_judgment(),
                           "Call-ID of OPTIONS violates same_call (RFC 3261 8.1.1.4)")

    def test_with_binds_its_labels(self):
        self.assert_passed(self.apply_judgment(**{"with": {"first": "own"}}))
        self.assert_refused(self.apply_judgment(**{"with": {"frist": "own"}}),
                            'did you mean "first"')

    def test_a_missing_label_is_rejected_at_the_step_that_needs_it(self):
        run = self.run_steps(expect_delivery("ACK", judge=["same_call"]), judgments=self.JUDGMENTS)
        self.assert_refused(run, 'the label "first"', "steps[0]")

    def test_an_unused_judgment_is_checked(self):
        self.assert_refused(self.run_steps({"wait": "1s"},
                                           judgments={"x": {"assert": {"staus": 1}}}),
                            "unknown field")
        self.assert_refused(self.run_steps({"wait": "1s"}, judgments={"x": {"about": "To come."}}),
                            "this judgment has no rule")


if __name__ == "__main__":
    sipsim.main()
