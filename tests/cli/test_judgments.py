"""Every rule of the built-in judgments fails when a fault corrupts what sipsim's UE sends."""

import json

import scripted
import sipsim
from scripted import expect_delivery, respond, send

JUDGMENTS = json.loads((sipsim.SOURCE / "experiments/suites/parts/judgments.json")
                       .read_text(encoding="utf-8"))["judgments"]
NETWORK = "P-CSCFa1"

CANCELLED = {"include": ["UE-SE-B-5-DIP"]}
ANSWERED = {
    "include": ["registered-by-digest", "outgoing-call-rings"],
    "steps": [
        respond("200 INVITE", NETWORK, label="final", body="${invite.body}",
                headers={"Record-Route": "<sip:s.a1.under.test.com;lr>, "
                         "<sip:p.a1.under.test.com;lr>"}),
        expect_delivery("ACK", NETWORK, judge=["generic_ACK"]),
        respond("200 INVITE", NETWORK, repeat="final"),
        send("BYE", NETWORK, dialog="invite", label="bye",
             headers={"Via": ["SIP/2.0/UDP p.a1.under.test.com;branch=z9hG4bK1",
                              "SIP/2.0/UDP s.a1.under.test.com;branch=z9hG4bK2"]}),
        expect_delivery("200 BYE", NETWORK, judge=["generic_200-BYE"]),
    ],
}


def make_header_rewrite(line):
    return "Content-Length:", f"{line}\r\nContent-Length:"


# For each field, the text to replace and its replacement.
ECHOED = {
    "Call-ID": ("Call-ID: ", "Call-ID: x"),
    "From": ("From: <sip:", "From: <sip:x"),
    "To": ("To: <sip:", "To: <sip:x"),
}
DERIVED = {
    **ECHOED,
    "Request-URI": (" SIP/2.0\r\n", ";maddr=x SIP/2.0\r\n"),
    "CSeq.number": ("CSeq: ", "CSeq: 1"),
    "Route": ("s.a1.under", "s.a2.under"),
}
NEW_BRANCH = ("z9hG4bK", "z9hG4bKx")
REWRITES = {
    "any_message": (CANCELLED, "CANCEL", {
        "well_formed": ("Call-ID: ", "Call-ID: two words"),
        "line_ends": ("\r\nCSeq", "\nCSeq"),
        "Content-Length": ("\r\n\r\n", "\r\n\r\nmore"),
        "Via.branch": ("z9hG4bK", "old"),
        "From.tag": (";tag=", ";gat="),
        "To": ("\nTo:", "\nTwo:"),
        "Call-ID": ("Call-ID:", "Call-Idea:"),
        "CSeq.method": (" CANCEL\r\n", " INVITE\r\n"),
    }),
    "any_request": (CANCELLED, "ACK", {"Max-Forwards": ("Max-Forwards:", "Min-Forwards:")}),
    "generic_CANCEL": (CANCELLED, "CANCEL", {
        **DERIVED,
        "Via": make_header_rewrite("Via: SIP/2.0/UDP second;branch=z9hG4bK2"),
        "Require": make_header_rewrite("Require: 100rel"),
        "Proxy-Require": make_header_rewrite("Proxy-Require: sec-agree"),
    }),
    "generic_ACK-non2XX": (CANCELLED, "ACK", {**DERIVED, "To": ("314259", "314160"),
                                              "Via": NEW_BRANCH}),
    "generic_ACK": (ANSWERED, "ACK", {
        **DERIVED,
        "Authorization": make_header_rewrite('Authorization: Digest username="x"'),
        "Proxy-Authorization": make_header_rewrite('Proxy-Authorization: Digest username="x"'),
    }),
    "generic_200-BYE": (ANSWERED, "200 BYE", {**ECHOED, "CSeq": DERIVED["CSeq.number"],
                                              "Via": ("z9hG4bK2", "z9hG4bK3")}),
}

# Fields that a rewrite fault cannot corrupt. The tests of ScriptedCaller cover them.
SCRIPTED = {"generic_CANCEL": {"destination", "destination.port", "transport"},
            "generic_ACK": {"Via.branch"}}


class CorruptedUe(sipsim.TestCase):
    def test_every_field_of_every_judgment_has_a_test(self):
        self.assertEqual(
            {name: set(judgment["assert"]) for name, judgment in JUDGMENTS.items()},
            {name: set(fields) | SCRIPTED.get(name, set())
             for name, (_, _, fields) in REWRITES.items()})

    def test_it_passes_without_a_fault(self):
        self.assert_passed(self.run_scenario(ANSWERED))

    def test_each_rule_fails(self):
        for name, (scenario, message, fields) in REWRITES.items():
            for field, (old, new) in fields.items():
                fault = {"rewrite": message, "from": "UEa1", "replace": old, "with": new}
                with self.subTest(judgment=name, field=field):
                    path = self.write("corrupted.json", {**scenario, "faults": [fault]})
                    process = self.sipsim("run", path)
                    self.assertEqual(process.returncode, 1, process.stderr)
                    self.assertIn(f"  {field} of {message} violates {name} (", process.stdout)

    def test_the_timer_case_checks_the_last_transmission_too(self):
        for old, new, failure in (
                (";branch=", ";x=1;branch=",
                 "Via of transmission 11 of CANCEL violates generic_CANCEL"),
                ("z9hG4bK", "z9hG4bKx", "with another Via branch, so that is no retransmission")):
            fault = {"rewrite": "CANCEL", "copies": [11], "replace": old, "with": new}
            self.assert_failed(self.run_scenario({"include": ["UE-TM-B-5-DIP"], "faults": [fault]}),
                               "transmission 11", failure)


class ScriptedCaller(scripted.TestCase):
    def run_call(self, *steps, **more):
        scenario = scripted.scenario(send("INVITE", to="b"),
                                     expect_delivery("INVITE", label="invite"),
                                     *steps, include=["judgments"], **more)
        scenario["nodes"]["c"] = {"type": "tester", "address": "192.0.2.3"}
        return self.run_scenario(scenario)

    def run_cancel(self, delay="10ms", **keys):
        return self.run_call(respond("100 INVITE", label="provisional"), {"wait": delay},
                             send("CANCEL", **keys),
                             scripted.expect_transmission("CANCEL", judge=["generic_CANCEL"]))

    def test_a_cancel_waits_for_a_provisional_response_to_arrive(self):
        self.assert_passed(self.run_cancel("10ms"))
        self.assert_failed(self.run_cancel("9ms"), "the order of CANCEL violates generic_CANCEL",
                           "it was sent before 100 INVITE arrived")

    def test_a_cancel_goes_where_the_invite_went(self):
        for field, keys in (("destination", {"to": "c"}), ("destination.port", {"port": 5070}),
                            ("transport", {"transport": "tcp"})):
            self.assert_failed(self.run_cancel(**keys),
                               f"  {field} of CANCEL violates generic_CANCEL")

    def run_ack(self, *steps, **keys):
        return self.run_call(respond("200 INVITE", label="final"),
                             expect_delivery("200 INVITE", "a"),
                             send("ACK", **keys), expect_delivery("ACK", judge=["generic_ACK"]),
                             *steps)

    def test_the_ack_of_a_2xx_has_a_new_branch(self):
        self.assert_failed(self.run_ack(headers={"Via": "${invite.Via}"}),
                           "Via.branch of ACK violates generic_ACK")

    def test_each_transmission_of_a_2xx_has_its_ack(self):
        self.assert_failed(self.run_ack(respond("200 INVITE", repeat="final")),
                           "the number of transmissions of ACK violates generic_ACK", "expected  2",
                           "actual    1")


if __name__ == "__main__":
    sipsim.main()
