"""The dns and dhcp nodes and their clients, verified with tshark and with steps."""

import json
import re

import sipsim

REGISTER = {"do": "register", "node": "alice"}


def make_example(steps=None, **changes):
    """Returns the manual's scenario with changes to its nodes. None removes a node or a key."""
    page = (sipsim.SOURCE / "docs/reference/discovery.md").read_text("utf-8")
    scenario = json.loads(re.search(r"```json\n(.*?)```", page, re.S)[1])
    for name, keys in changes.items():
        node = scenario["nodes"].pop(name, {})
        if keys is not None:
            scenario["nodes"][name] = {key: value for key, value in {**node, **keys}.items()
                                       if value is not None}
    return {**scenario, "steps": scenario["steps"] if steps is None else steps}


def make_srv_records(*weights):
    return [{"name": "_sip._udp.ims.example", "type": "SRV", "weight": weight,
             "target": f"{name}.ims.example"} for name, weight in zip(("one", "two"), weights)]


def make_options_steps(uri):
    return [{"do": "options", "node": "alice", "to": uri}, {"wait": "1s"}]


def inspect_registration(**fields):
    return {"inspect": "alice",
            "assert": {f"registration.{key}": value for key, value in fields.items()}}


class Case(sipsim.TestCase):
    def run_passing(self, scenario, *arguments):
        run = self.run_scenario(scenario, *arguments)
        self.assert_passed(run)
        return run

    def decode_packets(self, run, display_filter, *fields):
        """Returns the packets that match the filter. No DNS or DHCPv6 packet may be invalid."""
        invalid = "(dns || dhcpv6) && (_ws.expert || _ws.malformed || udp.checksum.status != 1)"
        rows = run.tshark(f"({display_filter}) || ({invalid})", "_ws.expert.message",
                          "_ws.malformed", "udp.checksum.status", *fields)
        self.assertEqual({tuple(row[:3]) for row in rows}, {("", "", "1")})
        return [row[3:] for row in rows]


class Packets(Case):
    def test_tshark_decodes_records_and_negative_responses(self):
        records = [
            {"name": "IMS.example.", "type": "NAPTR", "order": 7, "preference": 8, "ttl": "1h",
             "service": "SIP+D2U", "replacement": "_sip._udp.deep.example"},
            {"name": "_sip._udp.deep.example", "type": "SRV", "priority": 3, "weight": 4,
             "port": 5070, "target": "one.ims.example"},
            {"name": "two.ims.example", "type": "AAAA", "address": "one", "ttl": "0s"}]
        uris = ("sip:ims.example", "sip:two.ims.example:5070", "sip:deep.example:1",
                "sip:no.example:1")
        run = self.run_passing(make_example(
            [step for uri in uris for step in make_options_steps(uri)], one={"port": 5070},
            alice={"proxy": None, "dns": "dns"},
            dns={"records": records, "ttl": "90s", "negative_ttl": "20s"}))
        rows = self.decode_packets(
            run, "dns.flags.response == 1", "dns.qry.name", "dns.flags.rcode", "dns.resp.ttl",
            "dns.naptr.order", "dns.naptr.preference", "dns.naptr.flags", "dns.naptr.service",
            "dns.naptr.replacement", "dns.srv.priority", "dns.srv.weight", "dns.srv.port",
            "dns.srv.target", "dns.aaaa", "dns.soa.minimum_ttl")
        self.assertEqual([" ".join(filter(None, row)) for row in rows], [
            "ims.example 0 3600 7 8 s SIP+D2U _sip._udp.deep.example",
            "_sip._udp.deep.example 0 90 3 4 5070 one.ims.example",
            "one.ims.example 0 90 2001:db8::1",
            "two.ims.example 0 0 2001:db8::1",
            "deep.example 0 20 20",
            "no.example 3 20 20"])
        self.assertEqual(run.result["nodes"]["dns"]["queries"], 6)

    def test_an_ipv4_node_queries_a_records_and_hosts_can_be_omitted(self):
        run = self.run_passing(
            {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1", "dns": "dns"},
                       "bob": {"type": "ue", "address": "192.0.2.2", "host": "bob.example"},
                       "dns": {"type": "dns", "address": "192.0.2.53", "hosts": False, "records": [
                           {"name": "other.example", "type": "A", "address": "192.0.2.2"}]}},
             "steps": make_options_steps(
                 "sip:bob.example:5060") + make_options_steps("sip:other.example:5060")})
        rows = self.decode_packets(run, "dns.flags.response == 1", "dns.qry.type",
                                   "dns.flags.rcode", "dns.a")
        self.assertEqual(rows, [["1", "3", ""], ["1", "0", "192.0.2.2"]])

    def test_tshark_shows_the_dhcp_options_of_the_scenario(self):
        run = self.run_passing(make_example(dhcp={"sip_names": ["ims.example", "spare.example"],
                                                  "sip_addresses": ["two", "2001:db8::99"]}))
        request, reply = self.decode_packets(
            run, "dhcpv6", "dhcpv6.xid", "ipv6.dst", "udp.dstport", "dhcpv6.msgtype",
            "dhcpv6.option.type", "dhcpv6.requested_option_code",
            "dhcpv6.sip_server_domain_search_fqdn", "dhcpv6.sip_server_a", "dhcpv6.dns_server")
        self.assertEqual(request[1:6], ["ff02::1:2", "547", "11", "1,6,8", "21,22,23,32,83"])
        self.assertEqual(reply, [request[0], "2001:db8::a", "546", "7", "1,2,21,22,23", "",
                                 "ims.example.,spare.example.", "2001:db8::2,2001:db8::99",
                                 "2001:db8::53"])

    def test_steps_ignore_dns_and_dhcp_but_the_trace_records_their_losses(self):
        run = self.run_passing(
            {**make_example([REGISTER, {"silence": "any", "from": "alice"}, {"wait": "17s"},
                             inspect_registration(cause="transport_error")]),
             "links": {"default": {}, "lossy": {"between": ["alice", "dns"], "loss": "100%"}}})
        self.assertEqual(sum("lost" in event["event"] for event in run.trace), 4)


class Dhcp(Case):
    def test_five_requests_are_sent_by_the_rules_of_rfc_8415(self):
        run = self.run_passing(make_example(
            [REGISTER, {"do": "call", "node": "alice", "to": "one"}, *make_options_steps("one"),
             {"wait": "45s"}, inspect_registration(state="failed", cause="no_dhcp_reply"),
             {"inspect": "alice", "assert": {"calls[0].end": "transport_error"}}], dhcp=None))
        rows = self.decode_packets(run, "dhcpv6", "frame.time_epoch", "dhcpv6.xid",
                                   "dhcpv6.elapsed_time")
        self.assertEqual((len(rows), len({row[1] for row in rows})), (5, 1))
        times = [event["time_s"] for event in run.trace
                 if event["event"] == "timer_fired" and event["timer"] == "dhcp"]
        intervals = [later - earlier for earlier, later in zip(times, times[1:])]
        self.assertTrue(0 < times[0] <= 1 and 0.9 <= intervals[0] <= 1.1, times)
        self.assertEqual([1.9 <= b / a <= 2.1 for a, b in zip(intervals, intervals[1:])],
                         [True] * 4)
        for row, time in zip(rows, times):
            self.assertAlmostEqual(float(row[0]) - float(rows[0][0]), time - times[0], places=5)
            self.assertEqual(int(row[2]), int((time - times[0]) * 100) * 10)

    def test_a_reply_without_proxies_has_its_own_cause_and_is_not_cached(self):
        attempt = [REGISTER, {"wait": "2s"}, inspect_registration(cause="no_proxy_offered")]
        run = self.run_passing(make_example(attempt * 2, dhcp={"sip_names": None}))
        self.assertEqual(run.result["nodes"]["dhcp"]["requests"], 2)

    def test_one_exchange_releases_all_pending_requests_in_order(self):
        call = {"do": "call", "node": "alice", "to": "sip:bob@ims.example"}
        routed = {"from": "alice", "assert": {"Route": "<sip:ims.example;lr>"}}
        run = self.run_passing(make_example([
            call, {"do": "hang_up", "node": "alice"}, REGISTER, call, make_options_steps("one")[0],
            *({"expect": method, **routed} for method in ("REGISTER", "INVITE", "OPTIONS")),
            {"silence": "INVITE", "from": "alice"}]))
        self.assertEqual(run.result["nodes"]["dhcp"]["requests"], 1)
        self.assertEqual([call.get("status") for call in run.result["nodes"]["alice"]["calls"]],
                         [None, 404])

    def test_the_addresses_are_used_when_no_name_resolves(self):
        self.run_passing(make_example([REGISTER,
                                       {"expect": "200 REGISTER", "from": "two", "to": "alice"}],
                                      dhcp={"sip_names": "no.example", "sip_addresses": "two"}))

    def test_a_proxy_may_be_named_dhcp(self):
        self.run_passing(make_example([REGISTER, {"expect": "200 REGISTER", "from": "dhcp"}], dhcp={
            "type": "proxy", "domain": "ims.example", "sip_names": None, "dns_servers": None}))


class FailOver(Case):
    def test_the_suite_fails_over_at_the_instant_of_timer_f(self):
        for method in ("list", "dhcp", "srv"):
            run = self.run_passing(f"p-cscf-fail-over-by-{method}")
            rows = self.decode_packets(run, 'sip.Method == "REGISTER" && ipv6.src == 2001:db8::a',
                                       "ipv6.dst", "frame.time_relative")
            first = {address: int(time.replace(".", "")) for address, time in reversed(rows)}
            self.assertEqual(first["2001:db8::12"] - first["2001:db8::11"], 64 * 2 * 10**9, method)

    def test_a_proxy_does_not_forward_a_503_to_the_caller(self):
        self.run_passing("fail-over-on-503")

    def test_a_ue_keeps_using_the_server_of_its_registration(self):
        secret = {"passwords": {"alice": "secret"}}
        steps = [REGISTER, {"expect": "200 REGISTER", "to": "alice"},
                 *(make_options_steps("sip:ims.example") + [REGISTER]) * 6]
        used = set()
        for seed in range(1, 7):
            run = self.run_passing(
                make_example(steps, alice={"password": "secret"}, one=secret, two=secret,
                             dns={"records": make_srv_records(1, 1)}), "--seed", seed)
            receivers = {event["to"] for event in run.trace
                         if event["event"] == "sent" and event["from"] == "alice"}
            self.assertEqual(len(receivers), 1)
            used |= receivers
        self.assertEqual(used, {"one", "two"})

    def test_a_ue_changes_server_after_one_timer_f(self):
        self.run_passing(
            {**make_example([REGISTER, {"expect": "200 REGISTER", "from": "one", "to": "alice"},
                             REGISTER, {"expect": "200 REGISTER", "from": "two", "to": "alice",
                                        "at": "64*T1"}, make_options_steps("sip:ims.example")[0],
                             {"expect": "OPTIONS", "to": "two", "at": "0s"}]),
             "faults": [{"drop": "REGISTER", "to": "one", "copies": list(range(2, 40))}]})

    def make_edge_scenario(self, steps, **edge):
        return make_example(steps, alice={"proxy": "edge"}, edge={
            "type": "proxy", "address": "2001:db8::e", "dns": "dns", "next_hop": "sip:ims.example",
            **edge})

    def test_a_proxy_answers_487_to_an_invite_that_is_cancelled_during_the_look_up(self):
        self.run_passing(
            {**self.make_edge_scenario(
                [{"do": "call", "node": "alice", "to": "sip:bob@ims.example"},
                 {"silence": "INVITE", "from": "edge"}, {"expect": "100 INVITE", "to": "alice"},
                 {"do": "hang_up", "node": "alice"},
                 {"expect": "487 INVITE", "to": "alice", "at": "0s"}]),
             "links": {"default": {}, "slow": {"between": ["edge", "dns"], "delay": "100ms"}}})

    def test_a_proxy_fails_over_only_while_its_server_transaction_exists(self):
        faults = {"faults": [{"drop": "REGISTER", "to": "one"}]}
        self.run_passing({**self.make_edge_scenario([REGISTER, {"silence": "any", "to": "two"}]),
                          **faults})
        scenario = self.make_edge_scenario([
            REGISTER, {"expect": "200 REGISTER", "to": "alice", "at": "32s"}], type="p-cscf")
        scenario["nodes"]["alice"]["timers"] = "3gpp"
        self.run_passing({**scenario, **faults})


class BadInput(Case):
    def test_each_error_names_its_cause(self):
        def make_records(*changes):
            return {"dns": {"records": [{**make_srv_records(0)[0], **change}
                                        for change in changes]}}

        for changes, phrase in (
                (make_records({"type": "MX"}), "nodes.dns.records[0].type"),
                (make_records({"target": "a..b"}), '"a..b" is not a domain name'),
                (make_records({"wieght": 1}), 'did you mean "weight"'),
                (make_records({"ttl": "1.5s"}), "whole number of seconds"),
                (make_records({}, {"ttl": "1s"}), "must all have one TTL"),
                (make_records(*[{}] * 14), "take 529 bytes"),
                ({"dns": {"records": [{"name": "a", "type": "A", "address": "one"}]}},
                 '"one" is not an IPv4 address'),
                ({"dns": {"port": 5353}}, "always listens on 53"),
                ({"one": {"port": 53}}, "for DNS and DHCP"),
                ({"one": {"host": "a..b"}}, 'the host name of "one"'),
                ({"one": {"dns": "two"}}, '"two" is a proxy node, not a dns node'),
                ({"one": {"dns": ["dns"] * 4}}, "at most 3 DNS servers"),
                ({"dhcp": {"sip_addresses": "192.0.2.1"}}, "not an IPv6 address"),
                ({"dhcp": {"sip_names": ["a"] * 9}}, "at most 8 entries"),
                ({"alice": {"proxy": ["one", "dhcp"]}}, 'write "proxy": "dhcp"'),
                ({"alice": {"proxy": "tel:+15550100"}}, 'a proxy URI such as "sip:ims.example"'),
                ({"alice": {"address": "192.0.2.1"}, "bob": {"type": "ue", "address": "192.0.2.2"}},
                 "needs an IPv6 address")):
            with self.subTest(phrase):
                self.assert_refused(self.run_scenario(make_example(**changes)), phrase)


if __name__ == "__main__":
    sipsim.main()
