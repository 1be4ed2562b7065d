"""Link outages, node crashes and ICMP errors. Every link has a delay of 10 ms."""

import sipsim

CALL = {"do": "call", "node": "alice", "to": "bob"}
OPTIONS = {"do": "options", "node": "alice", "to": "bob"}


def make_network(prefix="192.0.2.", **alice):
    """Returns alice, bob and hub, each linked to the router r1 by a link with its name."""
    types = {"alice": "ue", "bob": "ue", "hub": "proxy", "r1": "router"}
    nodes = {name: {"type": kind, "address": f"{prefix}{number}"}
             for number, (name, kind) in enumerate(types.items(), 1)}
    nodes["alice"].update(alice)
    return {"nodes": nodes, "links": {name: {"between": [name, "r1"], "delay": "10ms"}
                                      for name in ("alice", "bob", "hub")}}


def select_events(run, event, *keys, **expected):
    return [(line["time_s"], *(line.get(key) for key in keys)) for line in run.trace
            if line["event"] == event and expected.items() <= line.items()]


class Case(sipsim.TestCase):
    def run_steps(self, steps, faults=(), world=None, arguments=()):
        return self.run_scenario({**(world or make_network()), "steps": steps, "faults": faults},
                                 *arguments)

    def run_passing(self, *arguments, **options):
        run = self.run_steps(*arguments, **options)
        self.assert_passed(run)
        return run


class Links(Case):
    def test_an_outage_includes_its_first_instant_and_not_its_last(self):
        # Timer E: the transmissions are at 0, 0.5, 1.5 and 3.5 s.
        run = self.run_passing([OPTIONS], [{"link_down": "alice", "for": "0.5s"},
                                           {"link_down": "alice", "at": "0.5s", "for": "3s"}])
        self.assertEqual(select_events(run, "lost", "cause"),
                         [(time_s, "link down: alice") for time_s in (0, 0.5, 1.5)])
        self.assertEqual(select_events(run, "delivered", node="bob"), [(3.52,)])
        self.assertEqual(select_events(run, "link_up", "link", "node"),
                         [(0.5, "alice", None), (3.5, "alice", None)])
        self.assertEqual(run.result["metrics"]["fault_hits"], [1, 1])

    def test_a_one_way_link_loses_only_what_that_end_sends(self):
        for sender, message, time_s in (("bob", "200 OPTIONS", 0.02), ("r1", "OPTIONS", 0.01)):
            run = self.run_passing([OPTIONS], [{"link_down": "bob", "from": sender, "for": "T1"}])
            self.assertEqual(select_events(run, "lost", "message"), [(time_s, message)])
            self.assertIn(f"== link bob down from {sender} ==", run.read("ladder.txt"))

    def test_steps_take_the_default_link_down_and_up(self):
        run = self.run_passing([{"do": "link_down", "link": "default"}, OPTIONS, {"wait": "1s"},
                                {"do": "link_up", "link": "default"}],
                               world={"nodes": make_network()["nodes"]})
        self.assertEqual(select_events(run, "delivered", node="alice"), [(1.5,)])


class Crashes(Case):
    def test_a_call_to_a_crashed_host_ends_by_timer_b(self):
        run = self.run_passing([CALL], [{"crash": "bob"}])
        self.assertEqual(select_events(run, "lost", "cause"),
                         [(time_s, "host down: bob")
                          for time_s in (0.02, 0.52, 1.52, 3.52, 7.52, 15.52, 31.52)])
        self.assertEqual(select_events(run, "timer_fired", timer="B"), [(32,)])
        self.assertEqual(run.result["nodes"]["alice"]["calls"][0]["end"], "timeout")
        self.assertEqual(run.result["nodes"]["bob"], {"type": "ue", "down": True})

    def test_a_crashed_router_forwards_nothing_and_has_no_ladder_column(self):
        run = self.run_passing([OPTIONS], [{"crash": "r1", "at": "10ms", "for": "T1"}])
        self.assertEqual(select_events(run, "lost", "cause"), [(0.01, "host down: r1")])
        self.assertEqual(select_events(run, "delivered", node="bob"), [(0.52,)])
        self.assertIn("== r1 restarts ==", run.read("ladder.txt"))
        self.assertNotIn("192.0.2.4", run.read("ladder.txt"))

    def test_a_reboot_loses_packets_in_flight(self):
        run = self.run_passing([OPTIONS], [{"crash": "bob", "at": "15ms", "for": "0s"}])
        self.assertEqual(select_events(run, "lost", "cause"), [(0.02, "host down: bob")])
        self.assertEqual(select_events(run, "delivered", node="bob"), [(0.52,)])

    def test_a_restarted_registrar_has_lost_the_registration(self):
        world = make_network(proxy="hub")
        world["nodes"]["bob"].update(proxy="hub", identity="sip:bob@192.0.2.3")
        self.run_passing([{"do": "register", "node": "bob"}, {"wait": "1s"}, OPTIONS,
                          {"expect": "200 OPTIONS", "to": "alice", "at": "80ms"},
                          {"do": "restart", "node": "hub"},
                          {"inspect": "hub", "assert": {"bindings": 0}}, OPTIONS,
                          {"expect": "404 OPTIONS", "to": "alice", "at": "40ms"}], world=world)

    def test_a_restarted_ue_loses_its_call_and_reuses_no_tag(self):
        run = self.run_passing(
            [CALL, {"expect": "ACK", "to": "bob"}, {"do": "crash", "node": "alice"},
             {"do": "restart", "node": "alice"}, {"do": "hang_up", "node": "bob"},
             {"expect": "481 BYE", "to": "bob"}, CALL], arguments=["--plots"])
        first, second = run.tshark('sip.Method == "INVITE"', "sip.from.tag", "sip.Call-ID")
        self.assertFalse(set(first) & set(second))
        self.assertIn("alice crashes", run.read("ladder.svg"))
        self.assertIn("crash", run.read("timing.svg"))

    def test_a_crash_resets_connections_only_if_the_host_answers(self):
        for answers, errors in ((False, []), (True, [(1.02, "connection failed")])):
            run = self.run_passing([OPTIONS], [{"crash": "bob", "at": "1s", "answers": answers}],
                                   world=make_network(transport="tcp"))
            self.assertEqual(select_events(run, "transport_error", "cause"), errors)
            self.assertEqual(run.tshark("frame.time_relative >= 1", "tcp.flags.reset"),
                             [["1"]] * answers)

    def test_a_step_on_a_node_that_is_down_fails(self):
        for step in (CALL, {"do": "crash", "node": "alice"},
                     {"inspect": "alice", "assert": {"call_count": 0}}):
            self.assert_failed(self.run_steps([step], [{"crash": "alice"}]), "alice is down")

    def test_invalid_outages_are_rejected(self):
        for phrase, *faults in (
                ('did you mean "alice"', {"link_down": "alise"}),
                ('"bob" is not an end of link "alice"', {"link_down": "alice", "from": "bob"}),
                ("longer than 0s", {"link_down": "alice", "for": "0s"}),
                ("never responds", {"crash": "r1", "answers": True}),
                ('unknown key "copies"', {"crash": "bob", "copies": [1]}),
                ("overlaps", {"crash": "bob", "for": "2s"}, {"crash": "bob", "at": "1s"}),
                ("overlaps", {"link_down": "bob", "at": "1s"}, {"link_down": "bob", "from": "r1"})):
            self.assert_refused(self.run_steps([CALL], faults), phrase)


class Unreachable(Case):
    def test_a_proxy_answers_500_at_the_instant_that_icmp_returns(self):
        # RFC 3261 16.9 counts the error as a 503, which 16.7 passes on as 500.
        for fault in ({"crash": "bob", "answers": True}, {"unreachable": "INVITE", "to": "bob"}):
            run = self.run_passing([CALL], [fault], world=make_network(proxy="hub"))
            self.assertEqual(select_events(run, "transport_error", "node", "peer"),
                             [(0.06, "hub", "192.0.2.2:5060")])
            self.assertEqual(select_events(run, "sent", message="500 INVITE"), [(0.06,)])
            self.assertEqual(select_events(run, "delivered", node="bob"), [])

    def test_the_fault_does_not_affect_tcp(self):
        run = self.run_passing([OPTIONS, {"expect": "200 OPTIONS", "to": "alice"}],
                               [{"unreachable": "OPTIONS"}], world=make_network(transport="tcp"))
        self.assertEqual(run.result["metrics"]["fault_hits"], [0])

    def test_icmp_has_a_valid_checksum_and_quotes_the_datagram(self):
        for prefix, icmp, ip, kind, limit in (("192.0.2.", "icmp", "ip", ["3", "3"], 576),
                                              ("2001:db8::", "icmpv6", "ipv6", ["1", "4"], 1280)):
            world = make_network(prefix)
            world["nodes"]["alice"]["type"] = "tester"
            ping = {"send": "OPTIONS", "node": "alice", "to": "bob", "port": 5099}
            run = self.run_passing([ping, {**ping, "body": "s=" + "x" * 2000}], world=world)
            [sent], [small, large] = (run.tshark("frame.number == 1", "frame.len"), run.tshark(
                icmp, "frame.len", f"{icmp}.type", f"{icmp}.code", f"{icmp}.checksum.status",
                f"{ip}.src", "udp.dstport", "_ws.malformed"))
            rest = [*kind, "1", f"{prefix}2,{prefix}1", "5099", ""]
            self.assertEqual(small, [str(int(sent[0]) + (28 if ip == "ip" else 48)), *rest])
            self.assertEqual(large, [str(limit), *rest])


if __name__ == "__main__":
    sipsim.main()
