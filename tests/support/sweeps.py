"""Shared by the tests of `sipsim sweep`: scenarios, and readers for the results."""

import csv
import json

import sipsim

LOSS = "links.access.loss"


def make_options_scenario(vary, runs, **sweep):
    """One OPTIONS transaction over a link with a one-way delay of 20 ms."""
    return {
        "name": "options",
        "nodes": {"alice": {"type": "ue", "address": "192.0.2.1"},
                  "bob": {"type": "ue", "address": "192.0.2.2"}},
        "links": {"access": {"between": ["alice", "bob"], "delay": "20ms"}},
        "steps": [{"do": "options", "node": "alice", "to": "bob"}],
        "sweep": {"vary": vary, "runs": runs, **sweep},
    }


def make_order_sensitive_scenario():
    """Each block but the last has two runs. The sums are rounded, so the merge order matters."""
    scenario = make_options_scenario({LOSS: ["10%", "30%", "50%"], "timers.T1": ["333ms", "1.7s"]},
                                     351)
    scenario["links"]["access"]["delay"] = "12345677ns"
    return scenario


class Sweep(sipsim.Run):
    @property
    def rows(self):
        with open(self.directory / "results.csv", encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def select_rows(self, metric):
        return [row for row in self.rows if row["metric"] == metric]

    @property
    def results(self):
        return json.loads(self.read("results.json"))

    @property
    def data(self):
        """The result files, and the journal records with the exact sums."""
        records = set(self.read("sweep.journal").splitlines()[1:])
        return self.read("results.csv"), self.read("results.json"), records


class TestCase(sipsim.TestCase):
    def sweep(self, scenario, *arguments, out=None, **options):
        """`scenario` is a dict or a file name. Uses a new output directory unless `out` is
        given."""
        if isinstance(scenario, dict):
            scenario = self.write("scenario.json", scenario).name
        self._runs += 1
        out = out or f"out-{self._runs}"
        return Sweep(self.sipsim("sweep", scenario, "--out", out, *arguments, **options),
                     self.directory / out)

    def assert_same_data(self, sweep, reference):
        """A slow sweep also journals unfinished points, so its journal may have more records."""
        self.assert_passed(sweep)
        self.assertEqual(sweep.data[:2], reference.data[:2])
        self.assertGreaterEqual(len(sweep.data[2] & reference.data[2]),
                                len(sweep.results["points"]))
