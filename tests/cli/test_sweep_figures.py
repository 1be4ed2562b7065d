"""The figures of a sweep, and its report."""

import os
import subprocess
from xml.etree import ElementTree

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario

DELAY = "links.access.delay"
METRIC = "final_delay.OPTIONS"
SPECIAL_CHARACTERS = "=\"a\" 'b' `touch ran` @c <script> %s $x"


def read_svg_texts(path):
    return ["".join(text.itertext()).strip()
            for text in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def read_curves(path):
    return [[[float(cell) for cell in line.split()] for line in block.splitlines()
             if line and not line.startswith("#")] for block in path.read_text().split("\n\n\n")]


class Figures(sweeps.TestCase):
    def test_the_default_figures_match_the_grid(self):
        scenario = make_options_scenario({DELAY: ["1ms", "2ms"], LOSS: ["0%", "1%", "2%"]}, 2)
        sweep = self.sweep({**scenario, "measure_until": "2s", "series_bin": "1s"}, "--plots")
        self.assert_passed(sweep)
        pictures = [read_svg_texts(path) for path in sorted(sweep.directory.glob("*.svg"))]
        self.assertLessEqual({f"{DELAY} (ms)", f"{METRIC} (s)", "loss = 2%"}, set(pictures[0]))
        for label in (LOSS, "share above", "time (s)"):
            self.assertTrue(any(label in picture for picture in pictures), label)
        self.assertEqual((sweep.out / "report.html").read_text().count("<img"), len(pictures))

    def test_a_figure_has_the_sorted_results_and_the_expected_curve(self):
        expected = {"label": "twice the delay", "points": [["1ms", "2ms"], ["0.1s", 0.2]]}
        plots = [{"metric": METRIC, "expected": expected}]
        sweep = self.sweep(make_options_scenario({DELAY: ["0.1s", "5ms"]}, 2, plots=plots),
                           "--plot-format", "png", "--plot-format", "pdf")
        stem = f"{sweep.directory}/figure-1-{METRIC}"
        measured, reference = read_curves(sweep.directory / f"{stem}.dat")
        self.assertEqual(measured, [[5, 0.01, 0.01, 0.01], [100, 0.2, 0.2, 0.2]])
        self.assertEqual([point[:2] for point in reference], [[1, 0.002], [100, 0.2]])
        self.assertIn("twice the delay", read_svg_texts(f"{stem}.svg"))
        self.assertEqual((sweep.directory / f"{stem}.png").read_bytes()[:4], b"\x89PNG")
        self.assertEqual((sweep.directory / f"{stem}.pdf").read_bytes()[:4], b"%PDF")

    def test_a_metric_without_samples_gives_a_labelled_empty_figure(self):
        plots = [{"metric": "rrd", "type": kind} for kind in ("curve", "distribution", "heat_map")]
        plots.append({"metric": "timeouts.OPTIONS", "log_x": True, "log_y": True})
        sweep = self.sweep(make_options_scenario({LOSS: ["0%"], DELAY: ["1s"]}, 1, plots=plots),
                           "--plots")
        self.assert_passed(sweep)
        self.assertIn("no values to show", read_svg_texts(sweep.directory / "figure-1-rrd.svg"))

    def test_a_figure_states_its_sample_counts(self):
        plots = [{"metric": METRIC}, {"metric": METRIC, "type": "distribution"},
                 {"metric": METRIC, "type": "series"}, {"metric": "sends.OPTIONS"},
                 {"metric": "rrd"}]
        scenario = make_options_scenario({LOSS: ["0%", "80%", "100%"]}, 20, plots=plots)
        sweep = self.sweep({**scenario, "measure_until": "40s", "series_bin": "40s"}, "--plots")
        count = int(sweep.select_rows(METRIC)[1]["n"])
        self.assertIn(count, range(1, 20))
        for path, note in zip(sorted(sweep.directory.glob("*.svg")), [
                f"{count} to 20 samples a point from 20 runs",
                f"{count} to 20 samples a curve from 20 runs",
                f"{count} to 20 samples a point from 20 runs",
                "20 runs a point", "no samples in 20 runs"], strict=True):
            self.assertIn(note, [text.split(",")[0] for text in read_svg_texts(path)])

    def test_a_logarithmic_x_axis_has_no_point_or_band_at_zero(self):
        expected = {"label": "expected", "points": [["0%", "40ms"], ["10%", "191ms"]]}
        plots = [{"metric": METRIC, "log_x": True, "expected": expected}]
        sweep = self.sweep(make_options_scenario({LOSS: ["0%", "10%", "20%"]}, 20, plots=plots),
                           "--plots")
        curves = read_curves(sweep.directory / f"figure-1-{METRIC}.dat")
        self.assertEqual([[point[0] for point in curve] for curve in curves], [[10, 20], [10]])

    def test_a_point_between_gaps_has_a_marker_and_its_interval(self):
        scenario = make_options_scenario({LOSS: ["30%"]}, 50,
                                         plots=[{"metric": METRIC, "type": "series"}])
        sweep = self.sweep({**scenario, "measure_until": "80s", "series_bin": "40s"}, "--plots")
        self.assert_passed(sweep)
        row, = sweep.select_rows(METRIC)
        script = sweep.read(f"figure-1-{METRIC}.gp")
        self.assertIn(f"at 0, clamp({row['mean']}) point", script)
        self.assertIn(f"from 0, clamp({row['ci95_low']}) to 0, {row['ci95_high']} nohead", script)

    def test_special_characters_in_names_are_escaped(self):
        name = SPECIAL_CHARACTERS[:22]
        plots = [{"metric": METRIC, "x": "about", "title": SPECIAL_CHARACTERS},
                 {"metric": METRIC, "x": LOSS}]
        scenario = make_options_scenario({"about": [name, SPECIAL_CHARACTERS], LOSS: ["0%"]}, 1,
                                         plots=plots)
        sweep = self.sweep({**scenario, "name": SPECIAL_CHARACTERS}, "--plots")
        self.assert_passed(sweep)
        first, second = (read_svg_texts(path) for path in sorted(sweep.directory.glob("*.svg")))
        self.assertLessEqual({SPECIAL_CHARACTERS, name}, set(first))
        self.assertIn(f"about = {SPECIAL_CHARACTERS}", second)
        self.assertEqual(list(self.directory.rglob("ran")), [])
        self.assertNotIn("<script>", (sweep.out / "report.html").read_text())

    def test_without_gnuplot_the_data_is_written_and_can_be_drawn_later(self):
        scenario = make_options_scenario({LOSS: ["0%", "1%"]}, 1)
        self.sweep(scenario, "--plots", "--set", 'sweep.plots=[{"metric": "ser"}]', out="out")
        sweep = self.sweep(scenario, "--plots", out="out", env={**os.environ, "PATH": "/nowhere"})
        self.assert_status(sweep, 3, "apt install gnuplot-nox")
        self.assertEqual(len(sweep.select_rows(METRIC)), 2)
        self.assertEqual(list(sweep.directory.glob("*.svg")), [])
        self.assertIn(METRIC, (sweep.out / "report.html").read_text())
        script = sorted(sweep.directory.glob("*.gp"))[-1]
        subprocess.run(["gnuplot", script.name], cwd=sweep.directory, check=True)
        self.assertIn("share above", read_svg_texts(script.with_suffix(".svg")))


if __name__ == "__main__":
    sipsim.main()
