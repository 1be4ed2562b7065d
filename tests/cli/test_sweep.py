"""`sipsim sweep`: its results against closed-form values, its failures, and input validation."""

import os
import pty
import shlex

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario

SEND_TIMES_S = [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]
ROUND_TRIP_S = 0.04


def compute_expected_metrics(loss):
    """A transmission fails with probability q, and Timer F allows 11 transmissions."""
    q = 1 - (1 - loss) ** 2
    extra_s = sum(time_s * (1 - q) * q ** i for i, time_s in enumerate(SEND_TIMES_S))
    return {"timeouts.OPTIONS": q ** 11, "sends.OPTIONS": (1 - q ** 11) / (1 - q),
            "final_delay.OPTIONS": ROUND_TRIP_S + extra_s / (1 - q ** 11)}


class Results(sweeps.TestCase):
    def test_options_under_loss_agree_with_the_closed_form(self):
        """A 95% interval misses with probability 1/20; three or more of five miss with 1/860."""
        self.assertAlmostEqual(compute_expected_metrics(0.1)["final_delay.OPTIONS"], 0.04 + 0.15125,
                               5)
        self.assertAlmostEqual(compute_expected_metrics(0.3)["final_delay.OPTIONS"], 0.04 + 1.30938,
                               5)
        scenario = make_options_scenario({LOSS: ["10%", "30%", "60%"]}, 700)
        results = [self.sweep(scenario, "--seed", seed) for seed in range(1, 6)]
        for point, loss in enumerate((0.1, 0.3, 0.6)):
            for metric, expected in compute_expected_metrics(loss).items():
                rows = [sweep.select_rows(metric)[point] for sweep in results]
                hit_count = sum(float(row["ci95_low"]) <= expected <= float(row["ci95_high"])
                                for row in rows)
                self.assertGreaterEqual(hit_count, 3, (expected, rows))

    def test_the_table_has_a_column_for_each_path_and_the_same_rows_at_each_point(self):
        sweep = self.sweep(make_options_scenario({"timers": ["3gpp"], LOSS: ["0%", "100%"]}, 4))
        self.assert_passed(sweep)
        lines = sweep.read("results.csv").splitlines()
        self.assertEqual(lines[0],
                         f"timers,{LOSS},metric,unit,n,mean,ci95_low,ci95_high,p50,p95,p99")
        self.assertIn("3gpp,0%,final_delay.OPTIONS,s,4,0.04,0.04,0.04,0.04,0.04,0.04", lines)
        self.assertIn("3gpp,100%,final_delay.OPTIONS,s,0,,,,,,", lines)
        self.assertIn("3gpp,100%,ser,share,0,,,,,,", lines)
        point = sweep.results["points"][1]
        self.assertEqual(point["values"], {"timers": "3gpp", LOSS: "100%"})
        self.assertEqual(point["metrics"]["sends.OPTIONS"]["mean"], 11)
        self.assertEqual(sweep.stderr, "")

    def test_a_value_may_be_an_object_that_uses_another_varied_value(self):
        links = [{"between": ["alice", "bob"], "delay": delay} for delay in ("${t}", "2*${t}")]
        scenario = make_options_scenario({"values.t": ["1ms", "3ms"], "links.access": links}, 1)
        sweep = self.sweep({**scenario, "values": {"t": "9ms"}})
        self.assertEqual([row["mean"] for row in sweep.select_rows("final_delay.OPTIONS")],
                         ["0.002", "0.004", "0.006", "0.012"])

    def test_run_runs_the_base_point_once(self):
        run = self.run_scenario(make_options_scenario({LOSS: ["100%"]}, 50))
        self.assertEqual(run.result["metrics"]["final_delay.OPTIONS"]["n"], 1)

    def test_a_failed_run_is_counted_and_its_command_replays_it(self):
        scenario = make_options_scenario({LOSS: ["0%", "30%"]}, 40)
        scenario["steps"].append({"expect": "200 OPTIONS", "to": "alice", "within": "T1"})
        sweep = self.sweep(scenario, "--set", "links.access.delay=5ms")
        self.assert_failed(sweep, f"At {LOSS}=30%", "of 40 runs failed")
        self.assertEqual([row["n"] for row in sweep.select_rows("sends.OPTIONS")], ["40", "40"])
        clean, lossy = sweep.results["points"]
        self.assertEqual(clean["failed_runs"], 0)
        command = shlex.split(sweep.stdout.split("replay    ")[1].splitlines()[0])
        self.assertEqual(command[:2], ["sipsim", "run"])
        replay = sipsim.Run(self.sipsim(*command[1:]), sweep.out / "replay")
        self.assert_failed(replay)
        self.assertEqual({**replay.result["failures"][0], "seed": replay.result["seed"]},
                         lossy["failures"][0])

    def test_bounds_apply_to_a_point_and_not_to_each_run(self):
        scenario = make_options_scenario({LOSS: ["10%", "50%"]}, 100)
        scenario["bounds"] = [{"metric": "sends.OPTIONS", "max": 1.9}]
        sweep = self.sweep(scenario)
        self.assert_failed(sweep, "0 runs failed, 1 bound violated", f"At {LOSS}=50%")
        scenario["sweep"]["bounds"] = [{**scenario.pop("bounds")[0], "where": {LOSS: "10%"}}]
        self.assert_passed(self.sweep(scenario))

    def test_series_are_written_for_each_point(self):
        scenario = {**make_options_scenario({LOSS: ["0%"]}, 2), "measure_until": "2s",
                    "series_bin": "1s"}
        lines = self.sweep(scenario).read("series.csv").splitlines()
        self.assertEqual(lines[0], f"{LOSS},metric,unit,time_s,n,mean,ci95_low,ci95_high")
        self.assertIn("0%,sends.OPTIONS,count,0,2,1,1,1", lines)
        self.assertIn("0%,sends.OPTIONS,count,1,0,,,", lines)

    def test_a_terminal_gets_a_progress_bar(self):
        reader, terminal = pty.openpty()
        self.addCleanup(os.close, reader)
        self.write("scenario.json", make_options_scenario({}, 1))
        self.sipsim("sweep", "scenario.json", stderr=terminal)
        os.close(terminal)
        self.assertRegex(os.read(reader, 4096).decode(), r"\[[#.]{24}\] +\d+% +\d of 1 runs")


class Input(sweeps.TestCase):
    def test_an_invalid_sweep_is_rejected_before_any_run(self):
        durations = [f"{number}ms" for number in range(1, 102)]
        for sweep, phrase in (
                ({"vary": {"links.access.los": ["1%"]}}, 'did you mean "loss"'),
                ({"vary": {"links.acess.loss": ["1%"]}}, 'did you mean "access"'),
                ({"vary": {LOSS: []}}, "1 to 1000 values"),
                ({"vary": {LOSS: "1%"}}, "expected an array"),
                ({"vary": {LOSS: ["1%", "101%"]}}, "over 100%"),
                ({"vary": {LOSS: ["1%", "1%"]}}, "twice"),
                ({"vary": {"seed": [1, 2]}}, "cannot vary"),
                ({"vary": {"timers.T1": ["1s"], "timers": ["3gpp"]}}, "put it first"),
                ({"vary": {"timers.T1": durations, "timers.T4": durations}},
                 "limit of 10000 points"),
                ({"runs": 0}, "from 1 to"),
                ({"plots": [{"metric": "ser", "x": "loss"}]}, "does not vary"),
                ({"plots": [{"metric": "ser", "where": {LOSS: "7%"}}]}, "not one of the values"),
                ({"plots": [{"metric": "ser", "type": "heat_map"}]}, "separate varied path"),
                ({"plots": [{"metric": "ser", "type": "series"}]}, "series_bin"),
                ({"plots": [{"metric": ["ser", "srd"]}]}, "one unit"),
                ({"plots": [{"metric": "ser", "expected": {"points": [["1s", 1]]}}]},
                 "such as 1%")):
            with self.subTest(sweep):
                scenario = make_options_scenario({LOSS: ["1%"]}, 1)
                scenario["sweep"].update(sweep)
                run = self.sweep(scenario)
                self.assert_refused(run, phrase)
                self.assertFalse(run.out.exists())

    def test_invalid_usage_is_rejected(self):
        scenario = make_options_scenario({LOSS: ["1%"]}, 1)
        self.assert_refused(self.sweep(scenario, "--jobs", "0"), "--jobs takes")
        self.assert_refused(self.sweep(scenario, "--plot-format", "gif"), "png or pdf")
        self.assert_refused(self.sweep(scenario, "--set", f"{LOSS}=5%"), "the sweep varies")
        varied_runs = {**make_options_scenario({"values.n": [2]}, "${n}"), "values": {"n": 1}}
        self.assert_refused(self.sweep(varied_runs), "sweep.runs")
        self.assert_refused(self.sweep("UE-TM-B-5-DIP"), 'has no "sweep"')
        self.assert_refused(self.sweep("conformance"), "name one of them")

    def test_the_csv_escapes_formulas_but_not_negative_numbers(self):
        texts = ["=1+1", "+1", "-x", "@a", "-2.5", 'a,"b"\nc']
        rows = self.sweep(make_options_scenario({"about": texts}, 1)).select_rows("ser")
        self.assertEqual([row["about"] for row in rows],
                         ["'=1+1", "'+1", "'-x", "'@a", "-2.5", 'a,"b"\nc'])


if __name__ == "__main__":
    sipsim.main()
