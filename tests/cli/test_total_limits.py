"""Limits apply to totals and products, so repeating a key that is within its limit is no bypass."""

import sipsim

MIB = 2**20
NODES = {"a": {"type": "ue", "address": "10.0.0.1"}, "b": {"type": "ue", "address": "10.0.0.2"}}
CALL = {"do": "call", "node": "a", "to": "b"}
PHONES = {"type": "ue", "address": "11.0.0.1", "count": 100000, "identity": "sip:u1@h",
          "password": "x"}
S_CSCF = {"type": "s-cscf", "address": "12.0.0.1", "domain": "h"}


def make_nodes(count, **keys):
    return {f"n{i}": {"address": f"10.1.{i // 250}.{i % 250 + 1}", **keys} for i in range(count)}


class TotalLimitTestCase(sipsim.TestCase):
    def run_capped(self, scenario, *arguments, command="run", memory=256 * MIB):
        limits = sipsim.capped(AS=memory, CPU=60, CORE=0)
        self.write("a.json", scenario)
        return sipsim.Run(self.sipsim(command, "a.json", *arguments, preexec_fn=limits),
                          self.directory)


class Bursts(TotalLimitTestCase):
    def load_bursts(self, *separators):
        """The event limit stops a scenario that loads."""
        steps = [{**CALL, "count": 4000000}, *separators] * 3
        return self.run_capped({"nodes": NODES, "steps": steps, "limits": {"events": 1}})

    def test_steps_within_64_t1_count_together(self):
        for separators in ([], [{"wait": "15s"}], [{"silence": "BYE", "from": "a", "for": "1s"}],
                           [{"expect": "INVITE", "from": "a", "within": "1s"}]):
            with self.subTest(separators):
                self.assert_refused(self.load_bursts(*separators),
                                    f"steps[{2 + 2 * len(separators)}].count", "limit of 10000000")

    def test_steps_that_can_be_further_apart_count_separately(self):
        for separator in ({"wait": "16s"}, {"expect": "BYE", "from": "a"}):
            with self.subTest(separator):
                self.assert_failed(self.load_bursts(separator), "limits.events=1")


class MemberEntries(TotalLimitTestCase):
    def assert_exceeds_limit(self, scenario, location):
        self.assert_refused(self.run_capped(scenario), location, "limit of 20000000")

    def test_hss_identities_count_for_each_member(self):
        entry = {"ue": "phones", "identities": [f"sip:x{i}y1@h" for i in range(1000)]}
        for subscribers in ({"p": entry}, {f"p{i}": {"ue": "phones"} for i in range(1000)}):
            self.assert_exceeds_limit({"nodes": {"phones": PHONES, "s": S_CSCF},
                                       "hss": {"subscribers": subscribers}}, "hss.subscribers.p")

    def test_links_count_for_each_member(self):
        routers = make_nodes(300, type="router")
        links = {name: {"between": ["phones", name]} for name in routers}
        self.assert_exceeds_limit({"nodes": {"phones": PHONES, **routers}, "links": links},
                                  "links.n200.between")

    def test_a_long_identity_counts_by_its_length(self):
        phones = {**PHONES, "identity": f"sip:{'u' * 30000}1@h"}
        self.assert_exceeds_limit({"nodes": {"phones": phones}}, "nodes.phones")

    def test_the_users_and_passwords_of_a_proxy_count_for_each_member(self):
        routers = make_nodes(198, type="router")
        links = {name: {"between": ["phones", name]} for name in [*routers, "proxy"]}
        for key in ("users", "passwords"):
            proxy = {"type": "proxy", "address": "12.0.0.1", key: {"phones": "phones"}}
            self.assert_exceeds_limit(
                {"nodes": {"phones": PHONES, "proxy": proxy, **routers}, "links": links},
                f"nodes.proxy.{key}.phones")

    def test_the_identities_of_one_subscriber_need_linear_memory(self):
        entry = {"password": "x", "identities": [f"sip:u{i}@h" for i in range(20000)]}
        self.assert_passed(self.run_capped({"nodes": {"s": S_CSCF},
                                            "hss": {"subscribers": {"p": entry}}}))


class Events(TotalLimitTestCase):
    def test_an_attempt_after_the_20th_adds_2000_to_the_default_event_limit(self):
        """A retransmission every millisecond for 64 minutes."""
        run = self.run_capped({
            "nodes": NODES, "timers": {"T1": "60s", "T2": "1ms"}, "checker": False,
            "links": {"default": {"loss": "100%"}},
            "steps": [{**CALL, "do": "options", "count": 23}]})
        self.assert_failed(run, f"limits.events={21 * 200000 + 3 * 2000}")


class Series(TotalLimitTestCase):
    SCENARIO = {"nodes": make_nodes(100, type="proxy", server={"cost": "1ms"}),
                "until": "2000s", "series_bin": "1s"}

    def test_200000_bins_fit_in_128_mib(self):
        run = self.run_capped(self.SCENARIO, "--json", memory=128 * MIB)
        self.assertEqual((run.status, run.stderr), (0, ""))
        self.assertEqual(run.stdout.count('"time_s"'), (100 + 1) * 2000)  # queues and goodput


if __name__ == "__main__":
    sipsim.main()
