"""Outages reorder the messages of a call, which the checker and the invariants must allow for."""

import sipsim

CALLER = {"type": "ue", "address": "192.0.2.1"}
CALLEE = {"type": "ue", "address": "192.0.2.2"}
PROXY = {"type": "proxy", "address": "192.0.2.4", "users": {"bob": ["b"]}}


class LateMessages(sipsim.TestCase):
    def test_the_ack_of_a_491_does_not_acknowledge_a_2xx_with_the_same_cseq(self):
        run = self.run_scenario({
            "nodes": {"a": {**CALLER, "proxy": "p"}, "b": CALLEE, "p": PROXY},
            "links": {"default": {"delay": "300ms"}},
            "faults": [{"crash": "p", "at": "10.45s", "for": "100ms"}],
            "steps": [{"do": "call", "node": "a", "to": "bob"}, {"wait": "10s"},
                      {"do": "refresh", "node": "b", "offer": False}]})
        self.assert_passed(run)
        self.assertIn("491 INVITE", run.result["metrics"]["messages_by_name"])
        self.assertFalse(run.result.get("findings"))

    def test_an_outage_explains_a_bye_that_overtakes_the_2xx(self):
        run = self.run_scenario({
            "judged_by": "invariants",
            "nodes": {"a": {**CALLER, "timers": "3gpp", "max_udp_size": 400}, "b": CALLEE},
            "links": {"l": {"between": ["a", "b"], "delay": "20ms"}},
            "faults": [{"link_down": "l", "from": "b", "at": "50ms", "for": "32s"}],
            "steps": [{"do": "call", "node": "a", "to": "b"}]})
        self.assert_passed(run)
        self.assertIn("an outage", run.result["set_apart"])
        self.assertIn("exempt: an outage", run.stdout)


if __name__ == "__main__":
    sipsim.main()
