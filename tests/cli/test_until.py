"""The end of a run causes no failure and no finding, and hides no stuck transaction."""

import json

import sipsim

ALICE = {"type": "ue", "address": "192.0.2.1"}
BOB = {"type": "ue", "address": "192.0.2.2"}
PROXY = {"type": "proxy", "address": "192.0.2.4", "users": {"bob": ["bob"]}}
PAIR = {"alice": ALICE, "bob": BOB}
PROXIED = {"alice": {**ALICE, "proxy": "proxy"}, "bob": BOB, "proxy": PROXY}
CALL = {"do": "call", "node": "alice", "to": "bob"}
LINKS = {"default": {"delay": "30ms"}}

# Every message of a call's set-up, and then a stride that is coprime to all refresh intervals.
END_TIMES_MS = [*range(0, 1300, 59), *range(1300, 700_000, 29_983), 600_000, 1_800_000]


def with_alice(nodes, **settings):
    return {**nodes, "alice": {**nodes["alice"], **settings}}


HEALTHY = {
    "session": {"nodes": with_alice(PAIR, session_expires="120s"), "steps": [CALL]},
    "overlapping refreshes": {"timers": "3gpp", "steps": [CALL],
                              "nodes": with_alice(PROXIED, session_expires="90s")},
    "tcp": {"nodes": with_alice(PROXIED, session_expires="90s", transport="tcp"), "steps": [CALL]},
    "cancelled": {"nodes": {**PROXIED, "bob": {**BOB, "on_call": {"answer_after": "never"}}},
                  "steps": [{**CALL, "count": 1, "give_up_after": "200s"}]},
    "traffic": {"nodes": PROXIED, "steps": [
        {**CALL, "rate": "6/min", "for": "1000h", "hang_up_after": "25s"},
        {"do": "options", "node": "alice", "to": "bob", "rate": "6/min", "for": "1000h"}]},
    "registration and subscription": {
        "nodes": {
            "alice": {**ALICE, "proxy": "pcscf", "identity": "sip:alice@ims.example",
                      "private_identity": "alice@ims.example", "password": "secret",
                      "register_expires": "120s"},
            "pcscf": {"type": "p-cscf", "address": "192.0.2.10", "next_hop": "icscf"},
            "icscf": {"type": "i-cscf", "address": "192.0.2.20"},
            "scscf": {"type": "s-cscf", "address": "192.0.2.30", "domain": "ims.example"}},
        "hss": {"subscribers": {"alice": {"ue": "alice"}}},
        "steps": [{"do": "register", "node": "alice"}]},
}


class Until(sipsim.TestCase):
    def run_all(self, scenarios):
        paths = [self.write(f"{index}.json", {**scenario, "name": str(index)})
                 for index, scenario in enumerate(scenarios)]
        return json.loads(self.sipsim("run", *paths, "--json").stdout)["results"]

    def assert_healthy(self, scenario):
        results = self.run_all({**scenario, "until": f"{time_ms}ms"} for time_ms in END_TIMES_MS)
        self.assertEqual(len(results), len(END_TIMES_MS))
        for time_ms, result in zip(END_TIMES_MS, results):
            self.assertEqual((result["failures"], result.get("findings") or []), ([], []), time_ms)
            if "judged_by" not in scenario:
                self.assertLessEqual(result["virtual_time_s"], time_ms / 1000)

    def test_a_healthy_run_passes_wherever_until_falls(self):
        for name, scenario in HEALTHY.items():
            with self.subTest(name):
                self.assert_healthy({**scenario, "links": LINKS})

    def test_stopped_refreshes_cause_no_finding(self):
        scenario = {"timers": "3gpp", "nodes": with_alice(PAIR, session_expires="120s"),
                    "steps": [CALL]}
        self.assertFalse(self.run_scenario(scenario).result.get("findings"))
        self.assert_healthy({**scenario, "judged_by": "invariants"})

    def test_nothing_after_until_is_recorded(self):
        run = self.run_scenario({"nodes": PAIR, "steps": [CALL], "until": "500ms"})
        self.assert_passed(run)
        self.assertEqual(set(run.result["metrics"]["messages_by_name"]), {"INVITE", "180 INVITE"})
        self.assertNotIn("200 OK", run.read("ladder.txt"))

    def test_an_outage_after_until_has_no_effect(self):
        self.assert_passed(self.run_scenario({"nodes": PAIR, "steps": [CALL], "until": "500ms",
                                              "faults": [{"crash": "bob", "at": "700ms"}]}))

    def test_a_transaction_that_nothing_will_end_fails(self):
        crashed = {"nodes": PAIR, "faults": [{"crash": "bob", "at": "700ms"}]}
        ringing = [{"nodes": {**nodes, "bob": {**BOB, "on_call": {"answer_after": "never"}}}}
                   for nodes in (PAIR, PROXIED)]
        for scenario in (crashed, *ringing):
            for until in ("1s", "10min"):
                run = self.run_scenario({**scenario, "steps": [CALL], "until": until})
                self.assert_failed(run, "still open at the end",
                                   "alice: INVITE client transaction in state Proceeding")


if __name__ == "__main__":
    sipsim.main()
