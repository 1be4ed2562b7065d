"""Link models in complete runs. tests/unit/test_link_models.c tests their statistics."""

import os
import subprocess

import sipsim


def make_ping_scenario(count=1, **link):
    """Returns a scenario in which alice sends `count` OPTIONS to bob, one per minute."""
    return {
        "nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
                  "bob": {"type": "ue", "address": "192.0.2.2"}},
        "links": {"access": {"between": ["alice", "bob"], **link}},
        "steps": [{"do": "options", "node": "alice", "to": "bob", "count": count,
                   "rate": "1/min", "arrivals": "fixed"}],
    }


def get_events(run, kind):
    return [event for event in run.trace if event.get("event") == kind]


class Links(sipsim.TestCase):
    def test_each_direction_has_its_own_delay_and_bit_rate(self):
        run = self.run_scenario(make_ping_scenario(delay="10ms", **{"from": {
            "alice": {"bit_rate": "8kbit/s"}, "bob": {"delay": "300ms"}}}) | {"timers": "3gpp"})
        self.assert_passed(run)
        size = len(get_events(run, "sent")[0]["text"]) + 8 + 20
        request_time_s, response_time_s = (event["time_s"] for event in get_events(run,
                                                                                   "delivered"))
        self.assertAlmostEqual(request_time_s, size / 1000 + 0.01)
        self.assertAlmostEqual(response_time_s - request_time_s, 0.3)

    def test_a_full_queue_loses_packets(self):
        scenario = make_ping_scenario(bit_rate="64kbit/s", queue_bytes=1)
        scenario["steps"] = [{"do": "options", "node": "alice", "to": "bob", "count": 2}]
        run = self.run_scenario(scenario)
        self.assert_passed(run)
        self.assertEqual([event["cause"] for event in get_events(run, "lost")],
                         ["queue full on link access"])

    def test_a_duplicate_arrives_twice_also_beyond_a_router(self):
        scenario = make_ping_scenario()
        scenario["nodes"]["r"] = {"type": "router", "address": "192.0.2.3"}
        scenario["links"] = {
            "access": {"between": ["alice", "r"], "from": {"alice": {"duplicate": "100%"}}},
            "core": {"between": ["r", "bob"], "delay": "1ms"}}
        run = self.run_scenario(scenario)
        self.assert_passed(run)
        self.assertEqual([event["to"] for event in get_events(run, "delivered")],
                         ["bob", "bob", "alice", "alice"])

    def test_a_corrupted_packet_is_lost(self):
        run = self.run_scenario(make_ping_scenario(corrupt="100%"))
        self.assertEqual([event["cause"] for event in get_events(run, "lost")],
                         ["corrupted on link access"] * 11)

    def test_a_corrupted_datagram_can_be_delivered_with_one_bit_flipped(self):
        run = self.run_scenario(make_ping_scenario(20, **{"from": {
            "alice": {"corrupt": "100%", "deliver_corrupt": True}}}))
        self.assert_passed(run)
        sent = [event["text"] for event in get_events(run, "sent")]
        rejected = [event["text"] for event in run.trace if event.get("node") == "bob"
                    and "cause" in event and event.get("text", "é").isascii()]
        self.assertNotIn("alice", [event["from"] for event in get_events(run, "lost")])
        self.assertTrue(rejected)
        for text in rejected:
            self.assertEqual(min(sum((ord(a) ^ ord(b)).bit_count() for a, b in zip(text, original))
                                 for original in sent), 1)

    def test_the_checker_is_off_where_corruption_is_delivered(self):
        scenario = make_ping_scenario(corrupt="20%", deliver_corrupt=True, delay="10ms")
        scenario["steps"] = [{"do": "call", "node": "alice", "to": "bob", "count": 200,
                              "rate": "5/s", "give_up_after": "20s", "hang_up_after": "5s"}]
        scenario["nodes"]["hub"] = {"type": "proxy", "address": "192.0.2.3"}
        scenario["nodes"]["alice"]["proxy"] = "hub"
        scenario["links"]["access"]["between"] = ["alice", "hub"]
        scenario["links"]["default"] = {}
        self.assertEqual(self.run_scenario(scenario).result["findings"], [])
        self.assertNotEqual(self.run_scenario(scenario | {"checker": True}).result["findings"], [])

    def test_tcp_repairs_corruption_even_with_deliver_corrupt(self):
        run = self.run_scenario(make_ping_scenario(20, corrupt="10%", deliver_corrupt=True),
                                "--set", "nodes.alice.transport=tcp")
        self.assertIn("corrupted on link access", run.read("trace.jsonl"))
        self.assertEqual(run.result["metrics"]["final_delay.OPTIONS"]["n"], 20)

    def test_one_value_of_a_preset_can_be_set(self):
        run = self.run_scenario(make_ping_scenario(20, preset="satellite", loss="0%"),
                                "--set", "links.access.delay.max=271ms")
        delay = run.result["metrics"]["final_delay.OPTIONS"]
        self.assertGreater(delay["min"], 0.54)
        self.assertLess(delay["max"], 0.542 + 2 * 1500 * 8 / 1e6)

    def test_invalid_settings_are_rejected(self):
        for link, message in [
            ({"preset": "ltee"}, 'did you mean "lte"'),
            ({"delay": {"mean": "1s"}}, '"distribution" is missing'),
            ({"delay": {"distribution": "uniform", "min": "2s", "max": "1s"}}, "longer than"),
            ({"delay": {"distribution": "exponential", "mean": "1s", "min": "2s"}}, "between"),
            ({"delay": {"distribution": "pareto", "min": "0s", "shape": 2}}, "above 0s"),
            ({"delay": {"distribution": "pareto", "min": "1s", "shape": 0}}, "from 0.1 to 1000"),
            ({"preset": "lte", "delay": {"shape": 2}}, 'unknown key "shape"'),
            ({"loss": {"rate": "80%", "burst": 2}}, "at least 4 packets"),
            ({"loss": {"rate": "100%", "burst": "1s"}}, 'below "in_bad"'),
            ({"loss": {"rate": "1%", "in_bad": "50%"}}, 'unknown key "in_bad"'),
            ({"bit_rate": "1MB/s"}, "Mbit/s"),
            ({"bit_rate": "0bit/s"}, "at least 1bit/s"),
            ({"queue_bytes": 100}, '"bit_rate"'),
            ({"reorder": "1%"}, '"reorder_by" is missing'),
            ({"from": {"carol": {}}}, 'are "alice" and "bob"'),
        ]:
            with self.subTest(link):
                self.assert_refused(self.run_scenario(make_ping_scenario(**link)), "links.access",
                                    message)

    def test_no_random_variate_depends_on_libm(self):
        for layer in ("sim", "models", "stack"):
            archive = f"{os.environ['SIPSIM_BUILD']}/{layer}/libsipsim_{layer}.a"
            symbols = subprocess.run(["nm", "-u", archive], capture_output=True, check=True,
                                     encoding="utf-8").stdout
            self.assertRegex(symbols, r"\bg_free\b")
            self.assertNotRegex(symbols, r"(?m) (log|exp|pow|sin|cos|tan|erf)\w{0,2}$")


class DelayFiles(sipsim.TestCase):
    PLAIN_CSV = "seq,delay_ms\n1,12.5\n2,20\n3,1234.25\n"

    def run_with_csv(self, content, **keys):
        self.write("delays.csv", content)
        scenario = make_ping_scenario(10, delay={"distribution": "measured", "file": "delays.csv",
                                                 **keys})
        return self.run_scenario(scenario | {"timers": {"T1": "4s"}})

    def test_packet_delays_come_from_the_file(self):
        run = self.run_with_csv(self.PLAIN_CSV)
        sent = {event["id"]: event["time_s"] for event in get_events(run, "sent")}
        self.assertEqual({round(event["time_s"] - sent[event["id"]], 9)
                          for event in get_events(run, "delivered")}, {0.0125, 0.02, 1.23425})

    def test_all_csv_dialects_give_the_same_result(self):
        expected_hash = self.run_with_csv(self.PLAIN_CSV).result["trace_hash"]
        for content, keys in [
            (self.PLAIN_CSV.encode("utf-8-sig"), {}),
            (self.PLAIN_CSV.replace(",", "\t").replace("\n", "\r\n"), {}),
            (self.PLAIN_CSV.replace("\n", "\r"), {}),
            ("sep=;\nRun 7, lab;\n;\nNr;Delay [ms]\n1;12,5\n\n2;20\n3;1.234,25\n;\n", {}),
            ('# a comment\n"seq","Latency (s)"\n"1"," 0.0125 "\n2,2E-2\n3,1.23425', {}),
            ("Verzögerung (µs)\n12500\n20 000\n1 234 250\n", {}),
            (self.PLAIN_CSV.replace("seq", "#"), {}),
            ("n;Delay\n-;(µs)\n1;12500\n2;20000\n3;1234250\n", {}),
            ("delay_ms\n12,5\n20\n1234,25\n", {}),
            ("delay, ms\n12.5\n20\n1234.25\n", {}),
            ('n,delay_ms\n1,"12,5"\n2,20\n3,"1234,25"\n', {}),
            ("12.5 ms\n20000us\n1.23425 s\n", {}),
            ("12,5\n20\n1234,25\n", {"decimal": ",", "unit": "ms"}),
            ("1,12.5\n2,20\n3,1234.25\n", {"column": 2, "unit": "ms"}),
            ("up_ms,down_ms\n1,12.500\n2,20.000\n3,1234.250\n", {"column": "Down (ms)"}),
        ]:
            with self.subTest(content):
                run = self.run_with_csv(content, **keys)
                self.assert_passed(run)
                self.assertEqual(run.result["trace_hash"], expected_hash)

    def test_ambiguous_or_invalid_data_is_reported_with_its_line_and_cause(self):
        for content, message in [
            ("", "1: the file has no rows"),
            ("delay_ms\n", "1: the file ends without a number"),
            ("delay\n12\n", '2: "12" has no unit'),
            ("12,5\n13,5\n", "1: it has 2 columns"),
            ("up_ms,down_ms\n1,2\n", "1: it has 2 columns"),
            ("delay, ms\n12,5\n", "1: it has 2 columns"),
            ("n,delay_ms\n1,12,5\n", "2: more cells than headings"),
            ("n;delay_ms\n1;950\n2;1.250\n", '3: "1.250" has an ambiguous separator'),
            ("n;delay_ms\n1;1,5\n2;2.5\n", "3: \"2.5\" is not a number with ','"),
            ("delay_ms\n1\n\ntimeout\n", '4: "timeout" is not a time'),
            ("delay_ms\n1\n#N/A\n", '3: "#N/A" is not a time'),
            ("time_s,delay_ms\n1,\n2,\n", "2: column 2 is empty"),
            ("delay_ms\n1\n-2\n", '3: "-2" is negative'),
            ("delay_ms\n1e99\n", '2: "1e99" is too long'),
            ("n,delay_ms\n1,5\n2,\n", "3: column 2 is empty"),
            ("n,delay_ms\n1,5\nTotal,5\n", "3: this is a summary row"),
            ('delay_ms\n1\n"2\n3\n', "3: a quote is never closed"),
        ]:
            with self.subTest(content):
                self.assert_refused(self.run_with_csv(content), "delays.csv:" + message)
        self.assert_refused(self.run_with_csv(self.PLAIN_CSV, unit="s"),
                            "delays.csv:1: the heading says ms")

    def test_scenario_json_repeats_the_run_without_the_file(self):
        first = self.run_with_csv(self.PLAIN_CSV)
        (self.directory / "delays.csv").unlink()
        repeated = self.run_scenario(first.directory / "scenario.json")
        self.assertEqual(repeated.result["trace_hash"], first.result["trace_hash"])


if __name__ == "__main__":
    sipsim.main()
