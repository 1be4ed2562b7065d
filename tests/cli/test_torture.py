"""The messages of RFC 4475, each sent to a fresh UE and a fresh proxy, which then serve a call."""

import base64
import csv
import json
import os
import re
import unittest
from pathlib import Path

import scripted
import sipsim
from scripted import expect_delivery, send

DATA = Path(os.environ.get("SIPSIM_TEST_DATA", "/nonexistent")) / "rfc4475"

FORWARD = "forward"
DROP = "drop"

# The reactions of a UE and of a proxy and registrar for example.com, and the messages. A valid
# request gets the response of RFC 3261 8.2, 10.3 and 16: 404 for an unknown user, 481 for an
# unknown dialog, 500 for an unresolvable Route.
REACTIONS = {name: (ue, proxy) for ue, proxy, names in (
    (200, FORWARD, "esc01 lwsdisp longreq transports baddate badbranch"),
    (200, 404, "semiuri inv2543"),
    (200, 483, "zeromf"),
    (400, 400, "badinv01 clerr ncl scalar02 quotbal ltgtruri lwsruri lwsstart trws escruri regbadct"
     " badaspec baddn mismatch01 insuf multi01 mcl01"),
    (405, 200, "escnull dblreq regaut01 cparam01 cparam02 regescrt"),
    (405, 400, "unksm2"),
    (405, 500, "mpart01"),
    (406, FORWARD, "sdp01"),
    (415, FORWARD, "invut"),
    (416, 416, "unkscm novelsc"),
    (420, 420, "bext01"),
    (481, 500, "wsinv"),
    (501, 404, "intmeth"),
    (501, FORWARD, "esc02"),
    (501, 501, "mismatch02"),
    (505, 505, "badvers"),
    (DROP, DROP, "unreason noreason scalarlg bigcode bcast"),
) for name in names.split()}

UE = {"type": "ue"}
PROXY = {"type": "proxy", "domain": "example.com", "next_hop": "beyond",
         "users": {"user": ["beyond"], "callee": ["callee"]}}


def read_table():
    with open(DATA / "EXPECTED.tsv", encoding="utf-8", newline="") as file:
        return {Path(row["file"]).stem: row["expected"]
                for row in csv.DictReader(file, delimiter="\t")}


def build_scenario(name, node, transport):
    """Tester a sends the message to b. Then b answers or forwards a call."""
    message = base64.b64encode((DATA / f"{name}.dat").read_bytes()).decode()
    is_proxy = node["type"] == "proxy"
    scenario = scripted.scenario(
        send("OPTIONS", to="b", transport=transport, base64=message), {"wait": "2s"},
        {"do": "call", "node": "caller", "to": "callee" if is_proxy else "b"},
        expect_delivery("200 INVITE", "caller"), {"do": "hang_up", "node": "caller"},
        expect_delivery("200 BYE", "caller"), b=node, name=name)
    scenario["nodes"].update(
        caller={"type": "ue", "address": "192.0.2.201", **({"proxy": "b"} if is_proxy else {})},
        callee={"type": "ue", "address": "192.0.2.202"},
        beyond={"type": "tester", "address": "192.0.2.203"})
    return scenario


def get_reaction(events):
    """Returns the status of each new final response, or else FORWARD or DROP."""
    sent = [event for event in events if event["event"] == "sent" and event["copy"] == 1]
    if any(event["to"] == "beyond" for event in sent):
        return [FORWARD]
    finals = [int(event["text"].split()[1]) for event in sent
              if not event["text"].startswith("SIP/2.0 1")]
    return finals or [DROP for event in events if event["event"] == "discard"]


@unittest.skipUnless(DATA.is_dir(), "SIPSIM_TEST_DATA does not name a directory with rfc4475")
class Torture(sipsim.TestCase):
    def send_each(self, names, node, transport="udp"):
        """Returns, for each name, the trace events of b before the call."""
        files = [self.write(f"{name}.json", build_scenario(name, node, transport))
                 for name in names]
        self.assert_passed(sipsim.Run(self.sipsim("run", *files, "--out", "out"), None))
        events = {}
        for name in names:
            lines = (self.directory / "out" / name / "trace.jsonl").read_bytes().splitlines()
            events[name] = [event for event in map(json.loads, lines)
                            if event.get("node") == "b" and event["time_s"] < 2]
        return events

    def assert_reactions(self, events, column):
        self.assertEqual({name: get_reaction(node_events) for name, node_events in events.items()},
                         {name: [REACTIONS[name][column]] for name in events})

    def assert_response_contains(self, events, text):
        self.assertIn(text, next(event["text"] for event in events if event["event"] == "sent"))

    def test_expected_reactions_match_the_published_table(self):
        table = read_table()
        self.assertEqual(set(table), set(REACTIONS))
        for name, expected in table.items():
            named = {int(status) for status in re.findall(r"\b[45]\d\d\b", expected)}
            with self.subTest(name):
                self.assertEqual(DROP in REACTIONS[name], name in ("unreason", "noreason")
                                 or "drop" in expected)
                if named and "fall back" not in expected:
                    self.assertTrue(named & set(REACTIONS[name]))

    def test_a_ue_reacts_as_expected(self):
        events = self.send_each(REACTIONS, UE)
        self.assert_reactions(events, 0)
        self.assert_response_contains(
            events["bext01"], "Unsupported: nothingSupportsThis,nothingSupportsThisEither\r")
        self.assert_response_contains(events["invut"], "Accept: application/sdp\r")

    def test_a_proxy_and_registrar_reacts_as_expected(self):
        events = self.send_each(REACTIONS, PROXY)
        self.assert_reactions(events, 1)
        for name, text in (
                ("bext01", "Unsupported: noProxiesSupportThis,norDoAnyProxiesSupportThis\r"),
                ("cparam01", "@gw1.example.net>;unknownparam"),
                ("cparam02", "@gw1.example.net;unknownparam>"),
                ("regescrt", "<sip:user@example.com?Route=%3Csip:sip.example.com%3E>"),
                ("escnull", "<sip:%00@host5.example.com>"),
                ("escnull", "<sip:%00%00@host5.example.com>")):
            self.assert_response_contains(events[name], text)

    def test_a_registrar_with_passwords_challenges_an_unknown_scheme(self):
        events = self.send_each(["regaut01"], {**PROXY, "passwords": {"j.user": "secret"}})
        self.assertEqual(get_reaction(events["regaut01"]), [401])
        self.assert_response_contains(events["regaut01"], "WWW-Authenticate: Digest ")

    def test_an_invalid_content_length_closes_the_tcp_connection(self):
        closing = [name for name, expected in read_table().items() if "close on TCP" in expected]
        self.assertEqual(closing, ["ncl", "mcl01"])
        for column, node in enumerate((UE, PROXY)):
            events = self.send_each([*closing, "scalar02", "clerr"], node, "tcp")
            self.assertEqual(get_reaction(events.pop("clerr")), [],
                             "the rest of its body may still arrive")
            self.assert_reactions(events, column)
            for name in events:
                fins = sipsim.tshark(self.directory / "out" / name / "capture.pcap",
                                     "tcp.flags.fin == 1", "ip.src")
                self.assertEqual(fins[:1], [[scripted.B]] if name in closing else [], name)


if __name__ == "__main__":
    sipsim.main()
