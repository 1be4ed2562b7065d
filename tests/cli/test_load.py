"""Populations of UEs and the traffic that they generate."""

import json
import math

import sipsim

AKA = {"k": "465b5ce8b199b49faa5f0a2ee238a6bc", "op": "cdc202d5123e20f62b6d676ac72cb318"}


def make_population(count, address="10.0.0.254", **keys):
    return {"type": "ue", "count": count, "address": address, **keys}


def make_scenario(members, **step):
    return {"nodes": {"phones": make_population(members),
                      "bob": {"type": "ue", "address": "192.0.2.2"}},
            "steps": [{"do": "options", "node": "phones", "to": "bob", **step}]}


def list_sent(run, name):
    return [event for event in run.trace
            if event.get("event") == "sent" and event["message"] == name]


class Load(sipsim.TestCase):
    def run_for_result(self, scenario):
        """Runs without output files, which a large run does not need."""
        process = self.sipsim("run", self.write("load.json", scenario), "--json")
        self.assertEqual(process.returncode, 0, process.stdout[:3000] + process.stderr)
        return json.loads(process.stdout)["results"][0]

    def test_members_have_consecutive_addresses_and_identities(self):
        scenario = make_scenario(3)
        scenario["nodes"]["phones"]["identity"] = "sip:+1555099@example.com"
        run = self.run_scenario(scenario)
        self.assert_passed(run)
        self.assertEqual([event["from"] for event in list_sent(run, "OPTIONS")],
                         ["phones-1", "phones-2", "phones-3"])
        self.assertEqual(
            run.tshark('sip.Method == "OPTIONS"', "ip.src", "sip.Via.sent-by.address",
                       "sip.from.addr"),
            [[host, host, f"sip:+1555{number}@example.com"] for host, number in
             [("10.0.0.254", "099"), ("10.0.0.255", "100"), ("10.0.1.0", "101")]])

    def test_members_call_each_other_but_never_themselves(self):
        run = self.run_scenario({
            "nodes": {"phones": make_population(3, "2001:db8::ffff")},
            "steps": [{"do": "call", "node": "phones", "to": "phones", "count": 60,
                       "hang_up_after": "1s"}]})
        self.assert_passed(run)
        invites = list_sent(run, "INVITE")
        self.assertEqual({(event["from"][-1], event["to"][-1]) for event in invites},
                         {(a, b) for a in "123" for b in "123" if a != b})
        for event in invites:
            self.assertIn(f"INVITE sip:{event['to']}@{event['destination']} ", event["text"])
            self.assertIn(f"c=IN IP6 {event['source'][1:-6]}\r\n", event["text"])
        self.assertEqual(run.result["nodes"]["phones"]["established_count"], 120)

    def test_each_member_has_its_own_link(self):
        scenario = make_scenario(5)
        scenario["links"] = {"access": {"between": ["bob", "phones"], "bit_rate": "64kbit/s"}}
        delay = self.run_for_result(scenario)["metrics"]["final_delay.OPTIONS"]
        self.assertLess(delay["max"] - delay["min"], 0.002)
        scenario["faults"] = [{"link_down": "access", "from": "phones"}]
        self.assertEqual(self.run_for_result(scenario)["metrics"]["messages"]["lost"], 5 * 11)

    def test_a_proxy_registers_and_authenticates_a_population(self):
        result = self.run_for_result(
            {"nodes": {"hub": {"type": "proxy", "address": "192.0.2.9", "domain": "example.com",
                               "passwords": {"phones": "secret"}, "challenge": "all"},
                       "phones": make_population(30, proxy="hub", password="secret",
                                                 identity="sip:u1@example.com")},
             "steps": [{"do": "register", "node": "phones"}, {"wait": "1s"},
                       {"inspect": "phones", "assert": {"registered_count": 30}},
                       {"do": "call", "node": "phones", "to": "phones", "hang_up_after": "1s"}]})
        self.assertEqual(result["nodes"]["hub"]["bindings"], 30)
        self.assertEqual((result["metrics"]["scr"]["n"], result["metrics"]["scr"]["mean"]), (30, 1))

    def test_a_population_registers_in_the_ims_network(self):
        for secret in ({"aka": AKA}, {"auth": "giba"}, {"password": "secret"}):
            result = self.run_for_result(
                {"nodes": {"phones": make_population(30, "2001:db8:1::1", proxy="pcscf",
                                                     imsi="001010000000090", **secret),
                           "pcscf": {"type": "p-cscf", "address": "2001:db8::10",
                                     "next_hop": "icscf", "server": {"cost": "1ms"}},
                           "icscf": {"type": "i-cscf", "address": "2001:db8::20",
                                     "server": {"cost": "1ms"}},
                           "scscf": {"type": "s-cscf", "address": "2001:db8::30",
                                     "domain": "ims.mnc001.mcc001.3gppnetwork.org",
                                     "server": {"cost": "1ms"}}},
                 "hss": {"subscribers": {"all": {"ue": "phones"}}},
                 "steps": [{"do": "register", "node": "phones", "rate": "100/s"}, {"wait": "10s"},
                           {"do": "call", "node": "phones", "to": "phones", "rate": "10/s",
                            "hang_up_after": "1s"}]})
            self.assertEqual(result["nodes"]["phones"]["registered_count"], 30)
            self.assertEqual(result["metrics"]["scr"]["mean"], 1)
            self.assertEqual(result["findings"], [])

    def test_fixed_arrivals_end_with_the_time_or_the_count(self):
        for end, count in (({"for": "2s"}, 6), ({"count": 4}, 4), ({"for": "2s", "count": 9}, 6),
                           ({}, 2)):
            run = self.run_scenario(make_scenario(2, rate="3/s", arrivals="fixed", **end))
            self.assertEqual([event["time_s"] for event in list_sent(run, "OPTIONS")],
                             [round(i / 3, 9) for i in range(count)])

    def test_poisson_calls_have_their_rate_and_holding_time(self):
        result = self.run_for_result(make_scenario(2, do="call", rate="600/min",
                                                   hang_up_after={"distribution": "exponential",
                                                                  "mean": "30s"},
                                                   **{"for": "50s"}) | {"measure_until": "50s"})
        offered, held = result["metrics"]["offered.phones"], result["metrics"]["sdt"]
        self.assertAlmostEqual(offered["mean"], 10, delta=4 * math.sqrt(500) / 50)
        self.assertAlmostEqual(held["mean"], 30, delta=4 * 30 / math.sqrt(500))
        self.assertAlmostEqual(held["p50"], 30 * math.log(2), delta=4 * 30 / math.sqrt(500))

    def test_callers_cancel_after_give_up_after(self):
        scenario = make_scenario(4, do="call", give_up_after="500ms")
        run = self.run_scenario(scenario)
        self.assertEqual([event["time_s"] for event in list_sent(run, "CANCEL")], [0.5] * 4)

    def test_a_member_that_is_down_skips_its_attempt(self):
        scenario = make_scenario(3) | {"faults": [{"crash": "phones-1"}]}
        result = self.run_for_result(scenario)
        self.assertEqual(result["metrics"]["final_delay.OPTIONS"]["n"], 2)
        self.assertEqual(result["nodes"]["phones"]["down_count"], 1)

    def test_the_default_event_limit_grows_with_the_load(self):
        """Each unanswered OPTIONS takes 12 events."""
        scenario = make_scenario(17000, rate="1000/s") | {
            "links": {"default": {"loss": "100%"}}, "checker": False, "sweep": {}}
        self.write("load.json", scenario)
        process = self.sipsim("sweep", "load.json")
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        process = self.sipsim("sweep", "load.json", "--set", "limits.events=100")
        self.assertIn("limits.events=100", process.stdout)

    def test_invalid_settings_are_rejected(self):
        for setting, phrase in [
                ("nodes.phones.count=0", "from 1 to 2000000"),
                ("nodes.phones.address=223.255.255.254", "only 2 addresses"),
                ("nodes.bob.address=10.0.1.0", '"phones-3" already has the address 10.0.1.0'),
                ('nodes.phones-2={"type":"ue","address":"10.9.9.9"}', "name of a member"),
                ("nodes.phones.type=proxy", "only UEs"),
                ("nodes.phones.host=phone.example", "no host names"),
                ("nodes.phones.identity=sip:a%20@example.com", "has none"),
                ('links.x.between=["phones-2","bob"]', "as a whole"),
                ('faults.0={"crash":"phones"}', 'such as "phones-1"'),
                ("steps.0.node=phones-4", 'unknown node "phones-4"'),
                ("steps.0.do=answer", 'unknown value "answer"'),
                ("steps.0.rate=10", 'as in "64/s"'), ("steps.0.rate=0/s", "above 0/s"),
                ("steps.0.for=1s", 'needs a "rate"'),
                ('steps.0={"do":"register","node":"bob","rate":"1/s"}', "needs a duration"),
                ('steps.0={"do":"call","node":"bob","to":"phones","rate":"1000000/s","for":"9h"}',
                 "limit of 1000000000"),]:
            with self.subTest(setting):
                self.assert_refused(self.run_scenario(make_scenario(3), "--set", setting), phrase)


if __name__ == "__main__":
    sipsim.main()
