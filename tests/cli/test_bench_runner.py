"""Tests the verdicts of tests/tools/bench/run.py with stub benchmarks."""

import json
import sys

import sipsim


def format_result(ratio):
    return json.dumps({"name": "sample", "unit": "1/s", "ours": 1000 * ratio, "peer": 1000,
                       "peer_name": "other", "ratio": ratio, "target": 5})


class Runner(sipsim.TestCase):
    def run_benchmark(self, output, status=0, name="sample"):
        self.write("bench_sample", f"#!/bin/sh\necho '{output}'\nexit {status}\n").chmod(0o755)
        runner = sipsim.SOURCE / "tests/tools/bench/run.py"
        completed = sipsim.sipsim(runner, self.directory, name, program=sys.executable)
        return sipsim.Run(completed, self.directory)

    def test_a_ratio_at_its_target_is_met(self):
        self.assert_status(self.run_benchmark(format_result(5)), 0, "5,000", "met")

    def test_one_missed_target_exits_1(self):
        self.assert_status(self.run_benchmark(format_result(6) + "\n" + format_result(4.99)), 1,
                           "MISSED")

    def test_a_failed_benchmark_or_invalid_output_exits_1(self):
        self.assert_status(self.run_benchmark(format_result(6), status=3), 1, "status 3")
        self.assert_status(self.run_benchmark(""), 1, "no result")
        self.assert_status(self.run_benchmark("{}"), 1, "not a result")

    def test_an_unknown_name_lists_the_available_benchmarks(self):
        self.assert_status(self.run_benchmark(format_result(6), name="simple"), 2, "available",
                           "sample")


if __name__ == "__main__":
    sipsim.main()
