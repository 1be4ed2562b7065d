"""Paths through routers, and the scenarios that lack one."""

import sipsim


def make_nodes(**types):
    return {name: {"type": kind, "address": f"192.0.2.{number}"}
            for number, (name, kind) in enumerate(types.items(), 1)}


def make_links(*pairs, **keys):
    """Returns links named "a-r1" and so on. Delays of 1, 2, 4... ms make each path's sum unique."""
    return {pair: {"between": pair.split("-"), "delay": f"{2 ** index}ms", **keys}
            for index, pair in enumerate(pairs)}


def select_events(run, name):
    return [line for line in run.trace if line.get("event") == name]


CHAIN = ("a-r1", "r1-r2", "r2-b")
NODES = make_nodes(a="tester", r1="router", r2="router", b="tester")
PING = {"send": "OPTIONS", "node": "a", "to": "b"}


class Paths(sipsim.TestCase):
    def run_passing(self, links, steps=(PING,), members=NODES):
        run = self.run_scenario({"nodes": members, "links": links, "steps": steps})
        self.assert_passed(run)
        return run

    def measure_delay_ms(self, links, **options):
        [delivery] = select_events(self.run_passing(links, **options), "delivered")
        return round(delivery["time_s"] * 1000)

    def test_delays_add_up_and_routers_appear_in_no_output(self):
        run = self.run_passing(make_links(*CHAIN))
        self.assertEqual([line["time_s"] for line in select_events(run, "delivered")], [0.007])
        self.assertEqual(run.tshark("ip", "ip.src", "ip.dst"), [["192.0.2.1", "192.0.2.4"]])
        self.assertNotIn("r1", run.read("ladder.txt"))

    def test_the_route_has_the_fewest_hops_regardless_of_delay(self):
        self.assertEqual(self.measure_delay_ms(make_links(*CHAIN, "r1-b")), 1 + 8)
        self.assertEqual(self.measure_delay_ms(make_links(*CHAIN, "r1-b", "a-b")), 16)

    def test_the_earlier_link_breaks_a_tie_between_routes(self):
        self.assertEqual(self.measure_delay_ms(make_links("r1-b", "a-r2", "a-r1", "r2-b")), 2 + 8)
        self.assertEqual(self.measure_delay_ms(make_links("r2-b", "a-r1", "a-r2", "r1-b")), 2 + 8)

    def test_the_default_link_is_used_only_without_a_route(self):
        default = {"default": {"delay": "100ms"}}
        self.assertEqual(self.measure_delay_ms({**default, **make_links(*CHAIN)}), 7)
        self.assertEqual(self.measure_delay_ms({**default, **make_links("a-r1", "r2-b")}), 100)

    def test_only_routers_forward(self):
        members = make_nodes(a="tester", r1="router", r2="router", b="tester", c="tester")
        self.assertEqual(self.measure_delay_ms(make_links("a-c", "c-b", *CHAIN), members=members),
                         4 + 8 + 16)

    def test_each_link_applies_its_loss_rate_to_arriving_packets(self):
        run = self.run_passing(make_links(*CHAIN, loss="30%"), [PING] * 1000)
        lost = select_events(run, "lost")
        # The counts are binomial, with standard deviations of 15 at most.
        for link, time_s, expected in zip(CHAIN, (0, 0.001, 0.003), (300, 210, 147)):
            times = [line["time_s"] for line in lost if line["cause"] == f"lost on link {link}"]
            self.assertAlmostEqual(len(times), expected, delta=50)
            self.assertEqual(set(times), {time_s})
        self.assertEqual(len(lost) + len(select_events(run, "delivered")), 1000)

    def test_the_smallest_mtu_sets_fragments_and_segments(self):
        links = make_links(*CHAIN)
        links["r1-r2"]["mtu"] = 580
        large = {**PING, "body": "x" * 700}
        run = self.run_passing(links, [large, {**large, "transport": "tcp"}])
        self.assertEqual(len(select_events(run, "delivered")), 2)
        self.assertEqual(run.tshark("ip.flags.mf == 1", "ip.len"), [["580"]])
        self.assertEqual(run.tshark("tcp.flags.syn == 1", "tcp.options.mss_val"), [["540"]] * 2)


class MissingPaths(sipsim.TestCase):
    def test_a_node_that_reaches_only_routers_is_refused(self):
        run = self.run_scenario({"nodes": NODES, "links": make_links("a-r1", "r2-b")})
        self.assert_refused(run, '"a" has no path to any other node', "only to routers")

    def test_a_router_takes_no_sip_settings(self):
        members = {**NODES, "r1": {**NODES["r1"], "port": 5070}}
        self.assert_refused(self.run_scenario({"nodes": members}), "nodes.r1.port")

    def run_partitioned(self, kind, keys, steps=()):
        """Runs a scenario in which only the UE m connects a and b."""
        members = make_nodes(a=kind, m="ue", b="proxy")
        members["a"].update(keys)
        return self.run_scenario({"nodes": members, "links": make_links("a-m", "m-b"),
                                  "steps": steps})

    def test_an_unreachable_proxy_next_hop_or_target_is_rejected(self):
        for location, *case in (("nodes.a.proxy", "ue", {"proxy": "b"}),
                                ("nodes.a.next_hop", "proxy", {"next_hop": "b"}),
                                (".to", "ue", {}, [{"do": "call", "node": "a", "to": "b"}]),
                                (".to", "tester", {}, [PING])):
            self.assert_refused(self.run_partitioned(*case), location, 'no path from "a" to "b"')

    def test_a_target_behind_a_proxy_needs_no_path(self):
        members = make_nodes(a="ue", p="proxy", b="ue")
        members["a"]["proxy"] = "p"
        self.assert_passed(self.run_scenario({
            "nodes": members, "links": make_links("a-p", "p-b"),
            "steps": [{"do": "options", "node": "a", "to": "b"},
                      {"expect": "200 OPTIONS", "to": "a"}]}))


if __name__ == "__main__":
    sipsim.main()
