"""Links, faults, and the limits of a run."""

import sipsim

NODES = {name: {"type": "tester", "address": f"192.0.2.{number}"}
         for number, name in enumerate("abc", 1)}


def make_pings(count, to="b"):
    """Returns steps that send a new OPTIONS every second."""
    return [{"send": "OPTIONS", "node": "a", "to": to}, {"wait": "1s"}] * count


def list_event_times(run, event):
    return [line["time_s"] for line in run.trace if line.get("event") == event]


class Network(sipsim.TestCase):
    def run_passing(self, steps, **keys):
        run = self.run_scenario({"nodes": NODES, "steps": steps, **keys})
        self.assert_passed(run)
        return run

    def test_without_links_every_pair_has_no_loss_or_delay(self):
        self.assertEqual(list_event_times(self.run_passing(make_pings(1) + make_pings(1, "c")),
                                          "delivered"), [0, 1])

    def test_the_default_link_joins_the_pairs_that_have_none(self):
        links = {"default": {"delay": "0.5*T1"}, "near": {"between": ["b", "a"], "delay": "1ms"}}
        run = self.run_passing(make_pings(1) + make_pings(1, "c"), links=links)
        self.assertEqual(list_event_times(run, "delivered"), [0.001, 1.25])

    def test_the_losses_of_a_link_do_not_depend_on_other_nodes(self):
        links = {"default": {"loss": "25%"}}
        lost = list_event_times(self.run_passing(make_pings(400), links=links), "lost")
        more = {"d": {"type": "tester", "address": "192.0.2.4"}, **NODES}
        # The count is binomial: 100, with a standard deviation of 8.7.
        self.assertAlmostEqual(len(lost), 100, delta=35)
        self.assertEqual(
            list_event_times(self.run_passing(make_pings(400), links=links, nodes=more), "lost"),
            lost)

    def test_copies_count_only_the_transmissions_that_match(self):
        faults = [{"drop": "OPTIONS", "to": "b", "copies": [1, 3]},
                  {"drop": "OPTIONS", "from": "b"}, {"drop": "200 OPTIONS"}]
        run = self.run_passing(make_pings(1, "c") + make_pings(4), faults=faults)
        self.assertEqual(list_event_times(run, "lost"), [1, 3])
        self.assertEqual(run.result["metrics"]["fault_hits"], [2, 0, 0])
        self.assertEqual(run.result["metrics"]["messages_by_name"],
                         {"OPTIONS": {"sent": 5, "retransmitted": 0, "lost": 2, "delivered": 3}})

    def test_faults_duplicate_and_delay_in_the_senders_timers(self):
        nodes = {**NODES, "a": {**NODES["a"], "timers": "3gpp"}}
        faults = [{"duplicate": "OPTIONS", "copies": [2]},
                  {"delay": "OPTIONS", "from": "a", "copies": [1], "by": "T1"}]
        run = self.run_passing(make_pings(2), nodes=nodes, faults=faults)
        self.assertEqual(list_event_times(run, "delivered"), [1, 1, 2])

    def test_rewrites_apply_in_order_to_the_transmitted_bytes(self):
        faults = [{"rewrite": "OPTIONS", "replace": "Forwards: 70", "with": "Forwards: 5"},
                  {"rewrite": "OPTIONS", "replace": "Forwards: 5", "with": "Forwards: 55"},
                  {"rewrite": "OPTIONS", "replace": "not there", "with": ""}]
        run = self.run_passing(make_pings(1), faults=faults)
        self.assertEqual(run.tshark("sip", "sip.Max-Forwards"), [["55"]])
        self.assertEqual(run.result["metrics"]["fault_hits"], [1, 1, 0])

    def test_a_run_stops_and_fails_at_its_limits(self):
        for limits, phrase in (({"time": "2.5s"}, "limits.time=2.500s"),
                               ({"events": 5}, "limits.events=5")):
            run = self.run_scenario({"nodes": NODES, "steps": make_pings(9), "limits": limits})
            self.assert_failed(run, phrase)
            self.assertEqual(len(run.result["failures"]), 1)

    def test_until_fails_a_pending_step(self):
        run = self.run_scenario({"nodes": NODES, "steps": make_pings(9), "until": "2.5s"})
        self.assert_failed(run, "step 6")
        self.assertEqual(run.result["virtual_time_s"], 2.5)


if __name__ == "__main__":
    sipsim.main()
