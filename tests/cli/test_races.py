"""The races suite: each flow of RFC 5407 passes in both roles, and its messages cross."""

import json

import sipsim

# By section, the messages of Alice and Bob that cross. "#2" marks the second transmission.
CROSSINGS = {
    "3.1.1": ("INVITE#2", "200 INVITE"),
    "3.1.2": ("CANCEL", "200 INVITE"),
    "3.1.3": ("BYE", "200 INVITE"),
    "3.1.4": ("INVITE", "200 INVITE#2"),
    "3.1.5": ("INVITE", "200 INVITE#2"),
    "3.1.6": ("BYE", "200 INVITE#2"),
    "3.2.1": ("BYE", "BYE"),
    "3.2.2": ("BYE", "INVITE"),
    "3.2.3": ("200 INVITE", "BYE"),
    "3.2.4": ("ACK", "BYE"),
    "3.3.1": ("INVITE", "INVITE"),
    "3.3.2": ("UPDATE", "INVITE"),
}


def find_crossings(trace):
    """Returns the (Alice, Bob) message pairs that were both sent before either arrived."""
    events = [json.loads(line) for line in trace.read_bytes().splitlines()]
    sent_s = {event["id"]: event["time_s"] for event in events if event["event"] == "sent"}
    deliveries = {"alice": [], "bob": []}
    for event in events:
        if event["event"] == "delivered":
            name = event["message"] + (f"#{event['copy']}" if event["copy"] > 1 else "")
            deliveries[event["from"]].append((name, sent_s[event["id"]], event["time_s"]))
    return {(alice_name, bob_name)
            for alice_name, alice_sent_s, alice_arrival_s in deliveries["alice"]
            for bob_name, bob_sent_s, bob_arrival_s in deliveries["bob"]
            if max(alice_sent_s, bob_sent_s) < min(alice_arrival_s, bob_arrival_s)}


class Races(sipsim.TestCase):
    def test_each_flow_crosses_with_the_ue_in_each_role(self):
        run = self.run_scenario("races")
        self.assert_passed(run)
        for section, pair in CROSSINGS.items():
            for role in ("alice", "bob"):
                directory = run.out / f"rfc5407-{section}-as-{role}"
                with self.subTest(directory.name):
                    result = json.loads((directory / "result.json").read_bytes())
                    self.assertEqual(result["nodes"][role]["type"], "ue")
                    self.assertIn(pair, find_crossings(directory / "trace.jsonl"))

    def test_the_flows_pass_with_other_seeds_and_timers(self):
        for arguments in (("--seed", 2), ("--seed", 3, "--set", "timers=3gpp")):
            process = self.sipsim("run", "races", *arguments)
            self.assertEqual(process.returncode, 0, process.stdout)

    def test_a_dialog_that_a_2xx_restores_after_a_199_accepts_requests(self):
        desk = {"node": "P-CSCFa1", "to_tag": "desk"}
        self.assert_passed(self.run_scenario({"include": ["ue-invites", "audio-sdp"], "steps": [
            {"respond": "180 INVITE", **desk},
            {"respond": "199 INVITE", **desk},
            {"wait": "1s"},
            {"respond": "200 INVITE", **desk, "body": "${sdp}", "label": "final"},
            {"expect": "ACK", "to": "P-CSCFa1"},
            {"send": "BYE", "node": "P-CSCFa1", "dialog": "final"},
            {"expect": "200 BYE", "to": "P-CSCFa1"}]}))


if __name__ == "__main__":
    sipsim.main()
