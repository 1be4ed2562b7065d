"""Servers with a queue, overload control, and the studies that have analytic results."""

import csv
import json
import re

import sipsim

STUDY = "overload-and-its-cure"
CAPACITY = 1 / (6 * 0.01)


def make_scenario(server, **step):
    return {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
                      "hub": {"type": "proxy", "address": "192.0.2.9", "server": server}},
            "steps": [{"do": "options", "node": "alice", "to": "sip:192.0.2.9", **step}]}


def make_overload_arguments(control, *settings):
    """Returns the arguments for two seconds of the study at three times the capacity."""
    settings = [f"nodes.core.server.control={control}", "values.rate=50/s", "steps.0.for=2s",
                *settings]
    return [word for setting in settings for word in ("--set", setting)]


class Servers(sipsim.TestCase):
    def run_sweep(self, scenario, sweep):
        """Returns the rows of results.csv, keyed by the point's values and the metric."""
        process = self.sipsim("sweep", scenario, "--out", "out", "--set",
                              f"sweep={json.dumps(sweep)}")
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        with next(self.directory.glob("out/*/results.csv")).open(encoding="utf-8") as file:
            return {(*(row[path] for path in sweep.get("vary", ())), row["metric"]): row
                    for row in csv.DictReader(file)}

    def assert_agrees(self, row, expected, precision):
        """Asserts agreement within twice the 95% interval, whose width `precision` limits."""
        width = float(row["ci95_high"]) - float(row["ci95_low"])
        self.assertAlmostEqual(float(row["mean"]), expected, delta=width)
        self.assertLess(width, precision * expected)

    def test_messages_are_served_in_order_and_a_full_queue_drops_them(self):
        run = self.run_scenario(make_scenario({"cost": "10ms", "queue": 2}, count=4))
        self.assert_passed(run)
        self.assertEqual([event["time_s"] for event in run.trace
                          if event.get("event") == "sent" and event["from"] == "hub"],
                         [0.01, 0.02, 0.03, 0.51])
        self.assertEqual(run.result["nodes"]["hub"]["server"],
                         {"served": 4, "dropped": 1, "rejected": 0})
        self.assertIn("the server's queue is full", run.read("trace.jsonl"))

    def test_a_crash_empties_the_queue(self):
        run = self.run_scenario(make_scenario({"cost": "10ms"}, count=4)
                                | {"faults": [{"crash": "hub", "at": "15ms", "for": "1ms"}]})
        self.assert_passed(run)
        self.assertEqual(run.result["metrics"]["sends.OPTIONS"]["mean"], (1 + 3 * 2) / 4)

    def test_an_m_d_1_server_has_the_wait_of_pollaczek_and_khinchine(self):
        scenario = make_scenario({"cost": "1ms"}, rate="600/s", **{"for": "2s"})
        self.write("queue.json", scenario | {"warm_up": "100ms", "measure_until": "2s"})
        rows = self.run_sweep("queue.json", {"runs": 20})
        wait = 0.6 * 0.001 / (2 * (1 - 0.6))
        self.assert_agrees(rows[("queue_delay.hub",)], wait, 0.2)
        self.assert_agrees(rows[("queue_length.hub",)], 600 * wait, 0.25)

    def test_options_under_loss_agree_with_arithmetic(self):
        rows = self.run_sweep("options-under-loss",
                              {"vary": {"links.access.loss": ["10%", "30%"]}, "runs": 50})
        for loss, q, delay in (("10%", 0.19, 0.15125), ("30%", 0.51, 1.30938)):
            self.assert_agrees(rows[loss, "final_delay.OPTIONS"], delay, 0.25)
            self.assert_agrees(rows[loss, "sends.OPTIONS"], (1 - q**11) / (1 - q), 0.06)

    def test_goodput_collapses_without_control_and_holds_with_feedback(self):
        rows = self.run_sweep(STUDY, {"vary": {
            "nodes.core.server.control": ["none", "loss", "rate"], "values.rate": ["50/s"]}})
        self.assertLess(float(rows["none", "50/s", "goodput"]["mean"]), 0.1 * CAPACITY)
        for control in ("loss", "rate"):
            self.assertAlmostEqual(float(rows[control, "50/s", "goodput"]["mean"]), CAPACITY,
                                   delta=0.1 * CAPACITY)

    def test_tshark_decodes_the_feedback_in_via_parameters(self):
        run = self.run_scenario(STUDY, *make_overload_arguments("rate"))
        self.assert_passed(run)
        self.assertEqual(run.result["findings"], [])
        self.assertGreater(run.result["nodes"]["edge"]["held_back"], 0)
        rows = run.tshark("ip.src == 192.0.2.20 && ip.dst == 192.0.2.10 && sip.Status-Code",
                          "sip.Via.oc_algo", "sip.Via.oc_validity", "sip.Via.oc_seq")
        self.assertEqual({row[0] for row in rows}, {'"rate"'})
        self.assertLessEqual({"0", "500"}, {row[1] for row in rows})
        self.assertLess(float(rows[0][2]), float(rows[-1][2]))

    def test_a_client_without_feedback_support_gets_503(self):
        run = self.run_scenario(STUDY,
                                *make_overload_arguments("loss", "nodes.edge.obey_overload=false"))
        self.assert_passed(run)
        self.assertGreater(run.result["nodes"]["core"]["server"]["rejected"], 0)
        self.assertIsNone(re.search("Retry-After|;oc", run.read("trace.jsonl")))

    def test_after_503_the_upstream_sends_nothing_new_until_retry_after(self):
        run = self.run_scenario(STUDY, *make_overload_arguments(
            "reject", "nodes.core.server.retry_after=5s", "steps.0.for=8s"))
        self.assert_passed(run)
        self.assertEqual(run.result["findings"], [])
        trace = run.trace
        rejections = [event["time_s"] for event in trace if event.get("event") == "delivered"
                      and event["message"] == "503 INVITE"]
        invites = [event["time_s"] for event in trace if event.get("event") == "sent"
                   and (event["message"], event["from"], event["copy"]) == ("INVITE", "edge", 1)]
        resumed = min(time for time in invites if time > rejections[0])
        self.assertAlmostEqual(resumed - max(time for time in rejections if time < resumed), 5.1,
                               delta=0.1)
        self.assertIn("500 INVITE", run.result["metrics"]["messages_by_name"])

    def test_invalid_settings_are_rejected(self):
        for server, phrase in [
                ({}, '"cost" is missing'), ({"cost": "1ms", "control": "503"}, "reject"),
                ({"cost": "1ms", "retry_after": "1s"}, 'unknown key "retry_after"'),
                ({"cost": "1ms", "control": "rate", "target_delay": "0s"}, "from 1ms to 1h"),]:
            with self.subTest(server):
                self.assert_refused(self.run_scenario(make_scenario(server)), "nodes.hub.server",
                                    phrase)

    def test_the_studies_pass_at_their_base_points(self):
        process = self.sipsim("run", "studies")
        self.assertEqual(process.returncode, 0, process.stdout)
        self.assertIn("7 passed", process.stdout)


if __name__ == "__main__":
    sipsim.main()
