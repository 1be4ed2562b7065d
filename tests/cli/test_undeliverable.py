"""A message that a node cannot send appears in the trace and the ladder, with the cause."""

import os
from pathlib import Path

import sipsim

SUPPORT = Path(os.environ["SIPSIM_BUILD"], "tests/support")
ALICE = {"type": "ue", "address": "192.0.2.1"}
OTHER_NODES = {name: {"type": "ue", "address": address} for name, address in (
    ("bob", "192.0.2.2"), ("carol", "2001:db8::2"), ("dave", "2001:db8::3"))}


def make_options(uri, **alice):
    return {"nodes": {"alice": {**ALICE, **alice}, **OTHER_NODES},
            "steps": [{"do": "options", "node": "alice", "to": uri}]}


class Undeliverable(sipsim.TestCase):
    def list_undeliverable(self, scenario, *arguments):
        """Returns the run, and the node, message, peer and cause of each event."""
        run = self.run_scenario(scenario, *arguments)
        self.assert_passed(run)
        events = [(line["node"], line["message"], line.get("peer"), line["cause"])
                  for line in run.trace if line["event"] == "undeliverable"]
        self.assertEqual(run.read("ladder.txt").count("! cannot send "), len(events))
        for *_, cause in events:
            self.assertIn(cause, run.read("ladder.txt"))
        return run, events

    def test_each_ack_to_a_private_contact_is_shown(self):
        run, events = self.list_undeliverable({
            "nodes": {"alice": {**ALICE, "proxy": "proxy"},
                      "proxy": {"type": "proxy", "address": "192.0.2.10", "users": {"bob": "desk"}},
                      "desk": {"type": "ue", "address": "192.0.2.2"}},
            "faults": [{"rewrite": "200 INVITE", "from": "desk", "replace": "192.0.2.2",
                        "with": "192.168.1.20"}],
            "steps": [{"do": "call", "node": "alice", "to": "bob"}]})
        # RFC 3261 13.3.1.4: the 200 is sent 11 times in 64*T1, and each gets an ACK.
        self.assertEqual(events,
                         [("proxy", "ACK", "192.168.1.20:5060", "no node has this address")] * 11)
        self.assertIn("! cannot send ACK", run.read("ladder.txt"))

    def test_each_cause_is_named_on_each_transport(self):
        for transport in ("udp", "tcp"):
            for uri, peer, cause in (
                    ("sip:192.0.2.9", "192.0.2.9:5060", "no node has this address"),
                    ("sip:[2001:db8::2]", "[2001:db8::2]:5060", "no route to this address"),
                    ("sip:unknown.example", None, "the next hop has no usable address")):
                with self.subTest(transport=transport, uri=uri):
                    run, events = self.list_undeliverable(make_options(uri, transport=transport))
                    self.assertEqual(events, [("alice", "OPTIONS", peer, cause)])
                    self.assertEqual(run.result["metrics"]["timeouts.OPTIONS"]["mean"], 1)

    def test_a_throttled_request_is_shown(self):
        causes = {line["cause"] for line in self.run_scenario("overload-and-its-cure").trace
                  if line["event"] == "undeliverable"}
        self.assertEqual(causes, {"throttled by overload control"})

    def test_a_plugin_is_covered(self):
        plugin = {"type": "plugin", "address": "192.0.2.1",
                  "library": str(SUPPORT / "plugins/options.so")}
        run = self.run_scenario({
            "nodes": {"mine": plugin},
            "steps": [{"do": "options", "node": "mine", "arguments": {"address": "192.0.2.9"}}],
        }, "--allow-programs")
        self.assertRegex(run.read("ladder.txt"),
                         "cannot send OPTIONS .*to 192.0.2.9:5060: no node has this address")

    def test_a_hosted_program_is_covered(self):
        for mode, label in (("udp", "OPTIONS"), ("tcp", "a message")):
            with self.subTest(mode):
                guest = {"type": "program", "address": "192.0.2.1",
                         "command": [str(SUPPORT / "hosted/hosted_guest"), mode, "192.0.2.9"]}
                run = self.run_scenario({"nodes": {"guest": guest}}, "--allow-programs")
                self.assertRegex(run.read("ladder.txt"),
                                 f"cannot send {label} .*to 192.0.2.9:5060: no node has")


if __name__ == "__main__":
    sipsim.main()
