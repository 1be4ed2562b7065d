"""The metrics of one run. Each expected value follows from the link's 20 ms and the timers."""

import sipsim

CALL = {"do": "call", "node": "alice", "to": "bob", "hang_up_after": "5s"}
OPTIONS = {"do": "options", "node": "alice", "to": "bob"}
REGISTER = {"do": "register", "node": "alice"}


def make_pair(*steps, on_call=None, **keys):
    return {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
                      "bob": {"type": "ue", "address": "192.0.2.2", "on_call": on_call or {}}},
            "links": {"default": {"delay": "20ms"}}, "steps": list(steps), **keys}


def make_proxy_scenario(*steps, password="secret", on_call=None, **settings):
    scenario = make_pair(*steps, on_call=on_call)
    scenario["nodes"]["alice"].update(proxy="hub", password=password)
    scenario["nodes"]["hub"] = {"type": "proxy", "address": "192.0.2.10",
                                "users": {"bob": ["bob"]}, **settings}
    return scenario


class Metrics(sipsim.TestCase):
    def assert_means(self, scenario, expected):
        run = self.run_scenario(scenario)
        self.assert_passed(run)
        metrics = run.result["metrics"]
        self.assertEqual({name: metrics[name]["mean"] for name in expected}, expected)
        return metrics

    def test_a_call_gives_each_session_metric(self):
        self.assert_means(make_pair(CALL, on_call={"ring_after": "300ms", "answer_after": "2s"}), {
            "srd": 0.34, "setup_delay": 2.04, "sdt": 5, "sdd": 0.04, "ser": 1, "seer": 1, "isa": 0,
            "scr": 1, "final_delay.INVITE": 2.04, "sends.BYE": 1, "timeouts.INVITE": 0})

    def test_a_ratio_with_no_denominator_is_empty(self):
        metrics = self.assert_means(make_pair(OPTIONS), {"ser": None, "ira": None, "rrd": None})
        self.assertEqual(metrics["ser"]["n"], 0)

    def test_a_session_that_the_callee_ends_is_measured_at_the_caller(self):
        scenario = make_pair({**CALL, "hang_up_after": "never"}, on_call={"hang_up_after": "3s"})
        self.assert_means(scenario, {"sdt": 3, "sdd": 0.04, "scr": 1})

    def test_failures_are_classed_by_their_status(self):
        for status, seer, isa in ((486, 1, 0), (603, 1, 0), (404, 0, 0), (500, 0, 1), (503, 0, 1),
                                  (504, 0, 1)):
            with self.subTest(status):
                self.assert_means(make_pair(CALL, on_call={"reject": status}), {
                    "ser": 0, "seer": seer, "isa": isa, "scr": 0, "srd": None, "srd_failed": 0.04,
                    "final_delay.INVITE": None, "timeouts.INVITE": 0})

    def test_a_redirection_is_not_in_the_denominator_of_ser(self):
        self.assert_means(make_pair(CALL, on_call={"reject": 380}), {"ser": None, "isa": 0})

    def test_a_request_that_is_never_answered_times_out(self):
        faults = [{"drop": "INVITE"}, {"drop": "OPTIONS"}]
        self.assert_means(make_pair(CALL, OPTIONS, faults=faults), {
            "sends.INVITE": 7, "sends.OPTIONS": 11, "timeouts.INVITE": 1, "timeouts.OPTIONS": 1,
            "isa": 1, "ser": 0, "final_delay.OPTIONS": None})

    def test_a_response_counts_up_to_the_instant_of_timer_f(self):
        for by, timeouts in (("64*T1-40ms", 0), ("64*T1-40ms+1ns", 1)):
            faults = [{"delay": "200 OPTIONS", "by": by}]
            self.assert_means(make_pair(OPTIONS, faults=faults), {"timeouts.OPTIONS": timeouts})

    def test_a_call_may_ring_past_timer_b(self):
        self.assert_means(make_pair(CALL, on_call={"answer_after": "50s"}),
                          {"timeouts.INVITE": 0, "setup_delay": 50.04})

    def test_a_session_whose_bye_is_lost_has_not_completed(self):
        self.assert_means(make_pair(CALL, faults=[{"drop": "BYE"}]),
                          {"ser": 1, "scr": 0, "sdt": 37, "sdd": None, "timeouts.BYE": 1})

    def test_a_lost_bye_of_the_callee_ends_the_session_at_timer_f(self):
        """RFC 6076 4.5.2. The callee's 3 s start 20 ms before the caller receives the 200."""
        scenario = make_pair({**CALL, "hang_up_after": "never"}, on_call={"hang_up_after": "3s"},
                             faults=[{"drop": "BYE"}])
        self.assert_means(scenario, {"scr": 0, "sdt": 34.98})

    def test_a_session_that_is_still_established_is_not_counted_as_failed(self):
        scenario = make_pair(CALL, {**CALL, "hang_up_after": "never"})
        self.assertEqual(self.assert_means(scenario, {"scr": 1, "ser": 1})["scr"]["n"], 1)

    def test_the_disconnect_delay_extends_over_a_retry(self):
        """RFC 6076 4.4: two round trips and the Retry-After, also one that exceeds 64*T1."""
        bye = [{"send": "BYE", "node": "alice", "dialog": "ok"}, {"expect": "BYE", "to": "bob"}]
        for retry_after_s in (5, 60):
            scenario = make_pair(
                {"send": "INVITE", "node": "alice", "to": "bob"}, {"expect": "INVITE", "to": "bob"},
                {"respond": "200 INVITE", "node": "bob"},
                {"expect": "200 INVITE", "to": "alice", "label": "ok"},
                {"send": "ACK", "node": "alice"}, {"wait": "10s"}, *bye,
                {"respond": "503 BYE", "node": "bob", "headers": {"Retry-After": retry_after_s}},
                {"expect": "503 BYE", "to": "alice"}, {"wait": f"{retry_after_s}s"}, *bye,
                {"respond": "200 BYE", "node": "bob"}, {"expect": "200 BYE", "to": "alice"})
            scenario["nodes"] = {name: {"type": "tester", "address": node["address"]}
                                 for name, node in scenario["nodes"].items()}
            self.assert_means(scenario, {"sdd": retry_after_s + 0.08, "sdt": 10, "scr": 1})

    def test_a_fall_back_to_udp_is_one_request_and_a_transport_error(self):
        scenario = make_pair(OPTIONS, {"expect": "OPTIONS", "to": "bob"},
                             {"respond": "200 OPTIONS", "node": "bob"})
        scenario["nodes"]["alice"]["max_udp_size"] = 200
        scenario["nodes"]["bob"] = {"type": "tester", "address": "192.0.2.2", "refuse_tcp": True}
        metrics = self.assert_means(
            scenario, {"timeouts.OPTIONS": 0, "sends.OPTIONS": 2, "final_delay.OPTIONS": 0.08})
        self.assertEqual(metrics["timeouts.OPTIONS"]["n"], 1)
        counters = self.run_scenario(scenario).result["nodes"]["alice"]["counters"]
        self.assertEqual(counters["transport_errors"], 1)

    def test_a_fail_over_continues_the_attempt(self):
        """RFC 6076 4. The DNS queries precede the first INVITE; the callee rings at once."""
        reject = [{"expect": "INVITE", "to": "first"}, {"respond": "503 INVITE", "node": "first"}]
        for steps, srd, timeouts in ((reject, 0.08, 0), ([], 32.04, 0.5)):
            scenario = make_pair({**CALL, "to": "sip:bob@ims.example"}, *steps)
            scenario["nodes"]["alice"]["dns"] = "dns"
            scenario["nodes"]["bob"]["host"] = "second.example"
            scenario["nodes"]["first"] = {"type": "tester", "address": "192.0.2.3",
                                          "host": "first.example"}
            scenario["nodes"]["dns"] = {"type": "dns", "address": "192.0.2.53", "records": [
                {"name": "_sip._udp.ims.example", "type": "SRV", "priority": priority,
                 "target": target}
                for priority, target in enumerate(("first.example", "second.example"))]}
            metrics = self.assert_means(
                scenario, {"ser": 1, "isa": 0, "srd": srd, "timeouts.INVITE": timeouts})
            self.assertEqual(metrics["ser"]["n"], 1)

    def test_a_call_that_cannot_be_sent_is_an_ineffective_attempt(self):
        self.assert_means(make_pair({**CALL, "to": "sip:bob@unknown.example"}),
                          {"ser": 0, "isa": 1, "scr": 0, "sends.INVITE": 0})

    def test_runs_that_agree_give_the_interval_of_all_their_trials(self):
        scenario = make_pair({**OPTIONS, "count": 500, "rate": "50/s"}, sweep={"runs": 2})
        output = self.sipsim("sweep", self.write("share.json", scenario)).stdout
        row = next(line.split() for line in output.splitlines() if line.startswith("timeouts"))
        # Wilson's upper limit for 0 of n is z^2 / (n + z^2).
        self.assertAlmostEqual(float(row[-1]), 1.959964**2 / (1000 + 1.959964**2), 7)

    def test_a_challenge_is_a_part_of_the_attempt(self):
        scenario = make_proxy_scenario(REGISTER, CALL, passwords={"alice": "secret"}, challenge="all")
        metrics = self.assert_means(scenario, {
            "rrd": 0.08, "ira": 0, "final_delay.REGISTER": 0.04, "srd": 0.12, "ser": 1})
        self.assertEqual([metrics[name]["n"] for name in ("ira", "ser", "sends.INVITE")], [1, 1, 2])

    def test_a_registration_that_times_out_is_ineffective(self):
        scenario = {**make_proxy_scenario(REGISTER), "faults": [{"drop": "REGISTER"}]}
        self.assert_means(scenario, {"ira": 1, "rrd": None})

    def test_what_a_proxy_sends_does_not_count(self):
        scenario = make_proxy_scenario({**CALL, "give_up_after": "1s"}, on_call={"answer_after": "never"})
        metrics = self.assert_means(scenario, {"ser": 0, "final_delay.CANCEL": 0.04})
        self.assertEqual([metrics[f"sends.{name}"]["n"] for name in ("INVITE", "CANCEL")], [1, 1])

    def test_only_attempts_that_start_in_the_window_count(self):
        steps = [CALL, {"wait": "10s"}] * 4
        scenario = make_pair(*steps, warm_up="10s", measure_until="30s", series_bin="8s")
        metrics = self.assert_means(scenario, {"goodput": 0.1, "sdt": 5})
        self.assertEqual(metrics["scr"]["n"], 2)
        self.assertEqual([(item["time_s"], item["mean"]) for item in metrics["goodput"]["series"]],
                         [(10, 0.125), (18, 0.125), (26, 0)])

    def test_a_bound_is_a_gate(self):
        def run(**bound):
            self.write("bound.json", make_pair(CALL, bounds=[bound]))
            return sipsim.Run(self.sipsim("run", "bound.json"), None)

        self.assert_passed(run(metric="srd", statistic="p95", min="40ms", max=0.04))
        self.assert_failed(run(metric="srd", max="39ms"), "must be at most 0.039 s", "is 0.04 s")
        self.assert_failed(run(metric="ser", statistic="n", min=2), "at least 2")
        self.assert_failed(run(metric="ira", max="100%"), "it is empty")

    def test_wrong_settings_are_refused(self):
        for keys, phrase in (
                ({"bounds": [{"metric": "setup_dealy", "max": 1}]}, 'did you mean "setup_delay"'),
                ({"bounds": [{"metric": "sends.INVTE", "max": 1}]}, 'did you mean "INVITE"'),
                ({"bounds": [{"metric": "queue_delay.hub", "max": 1}]}, "queue_delay.NODE"),
                ({"bounds": [{"metric": "ser"}]}, '"min", "max" or both'),
                ({"bounds": [{"metric": "ser", "min": 99}]}, "not a share from 0 to 1"),
                ({"bounds": [{"metric": "ser", "statistic": "p95", "min": 1}]}, "has only"),
                ({"warm_up": "5s", "measure_until": "5s"}, "window is empty"),
                ({"until": "5s", "measure_until": "6s"}, "must not be later"),
                ({"series_bin": "1s"}, "needs an end"),
                ({"series_bin": "1ms", "until": "1h"}, "2000 bins")):
            with self.subTest(keys):
                self.assert_refused(self.run_scenario(make_pair(CALL, **keys)), phrase)


if __name__ == "__main__":
    sipsim.main()
