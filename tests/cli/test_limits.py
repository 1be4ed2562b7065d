"""Verifies each limit of docs/reference/limits.md, under resource limits on memory and CPU time."""

import gzip
import json
import os
import re
import struct

import sipsim

MIB = 2**20
RESOURCE_LIMITS = {"CPU": 20, "AS": 512 * MIB}

PAIR = {"nodes": {"a": {"type": "ue", "address": "10.0.0.1"},
                  "b": {"type": "ue", "address": "10.0.0.2", "on_call": {"answer_after": "0s"}}}}
CALL = {"do": "call", "node": "a", "to": "b"}
OPTIONS = ("OPTIONS sip:b@example.com SIP/2.0\r\nVia: SIP/2.0/UDP a.example;branch=z9hG4bK1\r\n"
           "From: <sip:a@example.com>;tag=1\r\nTo: <sip:b@example.com>\r\nCall-ID: 1\r\n"
           "CSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n")
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)


def read_documented_limits():
    """Maps the first cell of each row to the limit as error messages print it, and its value."""
    page = (sipsim.SOURCE / "docs/reference/limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.+?) \| (\d+)( MiB|) \|", page.replace(",", ""), re.MULTILINE)
    return {limit_name: (digits + unit, int(digits) * (MIB if unit else 1))
            for limit_name, digits, unit in rows}


LIMITS = read_documented_limits()


def make_measured_delay_scenario(file):
    delay = {"distribution": "measured", "file": file, "unit": "ms", "column": 1}
    return {**PAIR, "links": {"wire": {"between": ["a", "b"], "delay": delay}}}


def make_sweep(**sweep):
    return {**PAIR, "sweep": {"runs": 1, **sweep}}


def make_series(bins):
    return {"until": f"{bins}s", "series_bin": "1s"}


def make_population_scenario(members):
    return {"nodes": {"a": {"type": "ue", "address": "10.0.0.1", "count": 1},
                      "b": {"type": "ue", "address": "10.1.0.1", "count": members - 1}}}


def make_doubling_values(double):
    """Each value expands to twice the next, so the first has 2**40 copies of the last."""
    values = {f"v{i}": double(f"${{v{i + 1}}}") for i in range(40)}
    return {"values": {**values, "v40": "x"}, "about": "${v0}"}


def make_nested_json(depth):
    return '{"about":' * depth + "0" + "}" * depth


class LimitTestCase(sipsim.TestCase):
    def run_limited(self, *arguments):
        return sipsim.Run(self.sipsim(*arguments, preexec_fn=sipsim.capped(**RESOURCE_LIMITS)),
                          self.directory)

    def run_command_on(self, command, content, *arguments):
        self.write("a.json", content if isinstance(content, (str, bytes)) else json.dumps(content))
        return self.run_limited(command, "a.json", *arguments)

    def run_file(self, content, *arguments):
        return self.run_command_on("run", content, *arguments)

    def run_with_csv(self, text):
        self.write("delays.csv", text)
        return self.run_file(make_measured_delay_scenario("delays.csv"))

    def run_with_expected_failures(self, text):
        self.write("known/expected-failures.txt", text)
        return self.run_file(PAIR, "--baseline", "known", "--update-baseline")

    def run_with_includes(self, count):
        self.write("empty.json", {})
        return self.run_file({**PAIR, "include": ["empty.json"] * count})


class DocumentedLimits(LimitTestCase):
    def get_exact_cases(self):
        """Each case runs input of exactly size n, and is fast enough to run at the limit too."""
        return {
            "Size of the JSON": lambda n: self.run_file(json.dumps(PAIR).ljust(n)),
            "JSON values": lambda n: self.run_command_on("show", {"about": [None] * (n - 2)}),
            "Nesting": lambda n: self.run_command_on("show", make_nested_json(n)),
            "Keys in one object": lambda n: self.run_command_on("show", dict.fromkeys(range(n), 0)),
            "Includes": self.run_with_includes,
            "Name of a scenario": lambda n: self.run_file(
                {**PAIR, "name": "x" * n}, "--out", "out", "--baseline", "b", "--update-baseline"),
            "Name of a node": lambda n: self.run_file({"nodes": {"x" * n: PAIR["nodes"]["a"]}}),
            "Nodes": lambda n: self.run_file({"nodes": {
                f"n{i}": {"type": "tester", "address": f"2001:db8::{i + 1}"} for i in range(n)}}),
            "A time": lambda n: self.run_file({**PAIR, "until": f"{n}h"}),
            "Bins of a time series": lambda n: self.run_file({**PAIR, **make_series(n)}),
            "Data files of a scenario": lambda n: self.run_with_csv("1\n# ".ljust(n, "x")),
            "Columns of a CSV file": lambda n: self.run_with_csv(";".join("1" * n)),
            "Size of a baseline or a list of expected failures":
                lambda n: self.run_with_expected_failures("format 1\n#".ljust(n, "x")),
            "Lines of a baseline or a list of expected failures":
                lambda n: self.run_with_expected_failures("format 1\n" + "#\n" * (n - 1)),
            "Size of a message": lambda n: self.run_command_on(
                "check", (OPTIONS + "Subject: ").ljust(n - 4, "x") + "\r\n\r\n"),
            "Header lines": lambda n: self.run_command_on(
                "check", OPTIONS + "X: y\r\n" * (n - OPTIONS.count("\n") + 1) + "\r\n"),
            "Values of a path": lambda n: self.run_file(
                make_sweep(vary={"about": [f"v{i}" for i in range(n)]})),
            "Varied paths": lambda n: self.run_file(make_sweep(vary={f"p{i}": [0]
                                                                     for i in range(n)})),
            "Runs of a point": lambda n: self.run_file(make_sweep(runs=n)),
        }

    def get_oversized_cases(self):
        """Each case runs input of size n or larger."""
        return {
            "Growth through `values`": lambda n: self.run_file(
                {**PAIR, "values": {"v": "x" * n}, "about": "-${v}"}),
            "Members of populations": lambda n: self.run_file(make_population_scenario(n)),
            "Entries of members": lambda n: self.run_file({"nodes": {"a": {
                **PAIR["nodes"]["a"], "count": n // 100, "identity": f"sip:{'u' * 10000}1@h"}}}),
            "Attempts of a traffic step": lambda n: self.run_file(
                {**PAIR, "steps": [{**CALL, "rate": "1000/s", "for": f"{n}ms"}]}),
            "Attempts within 64*T1": lambda n: self.run_file(
                {**PAIR, "steps": [{**CALL, "count": n}]}),
            "Transmissions of a `times` schedule": lambda n: self.run_file({**PAIR, "steps": [
                {"expect": "ACK", "to": "b",
                 "times": {"first": "1ns", "cap": "1ns", "before": f"{n}ns"}}]}),
            "Cells of a CSV file": lambda n: self.run_with_csv("1" + "\n" * n),
            "Ratio of a gzipped capture": lambda _: self.run_command_on(
                "check", gzip.compress(PCAP_HEADER) + gzip.compress(bytes(MIB)) * 10000),
            "Points of a grid": lambda n: self.run_command_on("sweep", make_sweep(vary={
                "about": [f"v{i}" for i in range(n // 100 + 1)], "until": list(range(100))})),
            "Bins of all points": lambda n: self.run_command_on("sweep", {
                **make_sweep(vary={"about": [f"v{i}" for i in range(n // 1000 + 1)]}),
            **make_series(1000)}),
            "Bins of all points times their servers": lambda n: self.run_command_on("sweep", {
                **make_sweep(vary={"about": [f"v{i}" for i in range(n // 100000 + 1)]}),
                **make_series(1000), "nodes": {
                    f"n{i}": {"type": "proxy", "address": f"10.0.0.{i + 1}",
                              "server": {"cost": "1ms"}} for i in range(100)}}),
            "Figures": lambda n: self.run_command_on("sweep", make_sweep(plots=[{}] * n)),
            "Jobs": lambda n: self.run_command_on("sweep", make_sweep(), "--jobs", n),
        }

    def test_every_row_of_the_page_has_a_case(self):
        self.assertEqual(set(LIMITS), {*self.get_exact_cases(), *self.get_oversized_cases(),
                                       "`limits.events`", "`limits.time`"})

    def test_input_above_a_limit_is_rejected_with_the_documented_value(self):
        for limit_name, case in {**self.get_exact_cases(), **self.get_oversized_cases()}.items():
            limit_text, limit = LIMITS[limit_name]
            with self.subTest(limit_name):
                run = case(limit + 1)
                self.assert_refused(run)
                self.assertRegex(run.stderr, rf"(limit of|limit is| to) {limit_text}(?!\d)")

    def test_input_at_a_limit_is_accepted(self):
        for limit_name, case in self.get_exact_cases().items():
            with self.subTest(limit_name):
                self.assert_passed(case(LIMITS[limit_name][1]))

    def test_an_endless_run_stops_at_the_documented_defaults(self):
        events, hours = LIMITS["`limits.events`"][1], LIMITS["`limits.time`"][1]
        self.assert_failed(self.run_file({**PAIR, "steps": [{"wait": f"{hours + 1}h"}]}),
                           f"limits.time={hours * 3600}.000s")
        refreshed = self.run_file({**PAIR, "steps": [CALL], "until": "100000h"},
                                  "--set", "nodes.a.session_expires=90s")
        self.assert_failed(refreshed, f"limits.events={events}")


class UnboundedInput(LimitTestCase):
    def test_exponential_value_expansion_is_rejected(self):
        for double in (lambda name: name * 2, lambda name: [name] * 2):
            self.assert_refused(self.run_file(make_doubling_values(double)), "limit of 4 MiB")

    def test_exponential_includes_are_rejected(self):
        for i in range(40):
            self.write(f"{i}.json", {"include": [f"{i + 1}.json"] * 2})
        self.write("40.json", {})
        self.assert_refused(self.run_limited("run", "0.json"), "more includes than the limit")

    def test_the_key_limit_applies_to_merged_includes(self):
        for i in range(50):
            self.write(f"{i}.json", {"links": {f"{i}-{key}": 0 for key in range(1000)}})
        self.assert_refused(self.run_file({"include": [f"{i}.json" for i in range(50)]}),
                            "2.json:2:12: links: more keys than the limit")

    def test_each_use_of_a_data_file_counts(self):
        self.write("delays.csv", "1\n# ".ljust(9 * MIB, "x"))
        scenario = make_measured_delay_scenario("delays.csv")
        scenario["links"]["default"] = {"delay": scenario["links"]["wire"]["delay"]}
        self.assert_refused(self.run_file(scenario), "links.default.delay.file: with delays.csv")

    def test_an_endless_device_is_rejected(self):
        for command, cause in [("run", "larger than the limit"), ("check", "neither a capture"),
                               ("sweep", "not a regular file")]:
            with self.subTest(command):
                self.assert_refused(self.run_limited(command, "/dev/zero"), "/dev/zero", cause)

    def test_a_fifo_or_a_directory_is_rejected_without_blocking(self):
        for make, cause in [(os.mkfifo, "it is a pipe"), (os.mkdir, "it is a directory")]:
            directory = self.directory / make.__name__
            directory.mkdir()
            for name in ("x.json", "a.baseline"):
                make(directory / name)
            for run in (self.run_file({"include": [f"{directory}/x.json"]}),
                        self.run_file(make_measured_delay_scenario(f"{directory}/x.json")),
                        self.run_file(PAIR, "--baseline", directory),
                        self.run_limited("run", directory)):
                self.assert_refused(run, str(directory), cause)

    def test_a_scenario_can_be_read_from_a_pipe(self):
        self.assertEqual(self.sipsim("run", "/dev/stdin", input=json.dumps(PAIR)).returncode, 0)

    def test_times_whose_sum_overflows_64_bits_stop_at_the_time_limit(self):
        long_scenario = {**PAIR, "limits": {"time": "100000h"}}
        for overrides in ({"steps": [{"wait": "100000h"}] * 40},
                          {"steps": [CALL], "faults": [{"delay": "INVITE", "by": "100000h"}] * 40},
                          {"steps": [{**CALL, "count": 2, "rate": "0.0000000000000000001/h"}]}):
            self.assert_failed(self.run_file({**long_scenario, **overrides}),
                               "limits.time=360000000.000s")

    def test_an_error_quotes_only_the_ends_of_a_huge_value(self):
        run = self.run_file({**PAIR, "under_test": "x" * MIB})
        self.assert_refused(run, "under_test: unknown node", 'x"; ')
        self.assertLess(len(run.stderr), 5000)


class Names(LimitTestCase):
    def test_a_name_cannot_leave_the_output_directory_or_collide_with_the_report(self):
        for name in ("", ".", "..", "../x", "/x", "a/b", "..\\x", "report.html", "Report.HTML"):
            scenario = {**make_sweep(), "name": name}
            for command in (("run", "--baseline", "in/known", "--update-baseline"), ("sweep",),
                            ("explore",)):
                with self.subTest(name=name, command=command):
                    run = self.run_command_on(command[0], scenario, "--out", "in/out", *command[1:])
                    self.assert_refused(run, "cannot name the scenario")
        self.assertEqual(os.listdir(self.directory), ["a.json"])

    def test_a_name_derived_from_the_file_name_is_validated(self):
        self.assert_refused(self.run_limited("run", self.write("...json", PAIR), "--out", "out"),
                            '".." cannot name the scenario')

    def test_canonically_equivalent_names_cannot_share_files(self):
        files = [self.write(f"{i}.json", {**PAIR, "name": name})
                 for i, name in enumerate(("\u00e9", "e\u0301"))]
        for options in (("--out", "out"), ("--baseline", "known", "--update-baseline")):
            self.assert_refused(self.run_limited("run", *files, *options), 'named "\u00e9"')

    def test_a_name_that_collides_with_the_junit_file_is_reported(self):
        run = self.run_file({**PAIR, "name": "j.xml"}, "--out", "out", "--junit", "out/j.xml")
        self.assert_status(run, 3, "out/j.xml: Is a directory")


class Streaming(LimitTestCase):
    def test_a_trace_and_a_capture_far_larger_than_the_memory_are_written(self):
        memory = 24 * MIB
        traffic = {**CALL, "count": 12000, "rate": "2/s", "hang_up_after": "1s"}
        run = self.run_scenario({**PAIR, "steps": [traffic]},
                                preexec_fn=sipsim.capped(DATA=memory, STACK=MIB))
        self.assert_passed(run)
        self.assertEqual(run.result["metrics"]["messages_by_name"]["200 BYE"]["delivered"], 12000)
        self.assertGreater((run.directory / "trace.jsonl").stat().st_size, 4 * memory)
        self.assertGreater((run.directory / "capture.pcap").stat().st_size, memory)
        self.assertIn("Truncated after 2000 rows", run.read("ladder.txt"))


if __name__ == "__main__":
    sipsim.main()
