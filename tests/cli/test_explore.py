"""sipsim explore: its coverage, its counterexamples, and its stop conditions."""

import itertools
import json
import signal
import subprocess

import sipsim

ESTABLISHED = {"inspect": "alice", "assert": {"calls[0].was_established": True},
               "about": "the call is established"}


def make_call(**overrides):
    """INVITE, 180, 200 and ACK, then BYE and 200 one second later."""
    return {"format": 1, "name": "call", "include": ["basic-call"], **overrides}


def make_options(**overrides):
    """One request and its response."""
    return {"format": 1, "name": "options",
            "nodes": {"alice": {"type": "ue", "address": "10.0.0.1"},
                      "bob": {"type": "ue", "address": "10.0.0.2"}},
            "links": {"access": {"between": ["alice", "bob"], "delay": "20ms"}},
            "steps": [{"do": "options", "node": "alice", "to": "bob"}], **overrides}


def make_fault(kind, name, sender, transmission_number=1, **overrides):
    receiver = "bob" if sender == "alice" else "alice"
    return {kind: name, "from": sender, "to": receiver, "copies": [transmission_number],
            **overrides}


def collect_values(groups, key):
    return {group[key] for group in groups}


class ExploreTestCase(sipsim.TestCase):
    def run_explore(self, scenario, *arguments):
        if isinstance(scenario, dict):
            scenario = self.write("scenario.json", scenario).name
        return sipsim.Run(self.sipsim("explore", scenario, "--out", "out", *arguments),
                          self.directory / "out")

    def explore(self, scenario, *arguments, status=0):
        run = self.run_explore(scenario, "--json", *arguments)
        self.assert_status(run, status)
        self.assertEqual(run.stdout, run.read("explore.json"))
        return json.loads(run.stdout)


class BuiltInStack(ExploreTestCase):
    def test_short_searches_find_no_failure(self):
        for name, *scope in (("basic-call", "--faults", 2), ("cancelled-call", "--faults", 2),
                             ("three-way-fork", "--faults", 1), ("three-way-fork", "--seeds", 100),
                             ("UE-SE-B-5-DIP-ims", "--faults", 1, "--only", "drop_all,move")):
            with self.subTest(name):
                completed = self.sipsim("explore", name, *scope, "--json")
                self.assertEqual(completed.returncode, 0, completed.stdout + completed.stderr)
                self.assertGreater(json.loads(completed.stdout)["runs"], 50)


class Coverage(ExploreTestCase):
    def test_drops_reach_the_retransmissions_that_earlier_drops_cause(self):
        # Each attempt fails by losing the request or the response, so k drops give 2^k runs.
        report = self.explore(make_options(), "--faults", 4, "--only", "drop")
        self.assertEqual(report["runs_by_faults"], [1, 2, 4, 8, 16])
        self.assertEqual((report["complete"], report["faults_covered"]), (True, 4))

    def test_no_fault_is_injected_before_the_from_time(self):
        # Only the BYE and its 200 are sent after 2 s.
        report = self.explore(make_call(), "--only", "drop", "--from", "2s")
        self.assertEqual(report["runs_by_faults"], [1, 2])

    def test_a_delay_passes_as_many_events_as_the_reach(self):
        # If the 200 is delayed, Timer E fires at 0.5 s and a second 200 arrives at 0.54 s. If the
        # request is delayed, its retransmission arrives at 0.52 s, and Timer J is over T4 away.
        for reach, runs in ((1, 2), (2, 3)):
            report = self.explore(make_options(), "--only", "delay", "--reach", reach)
            self.assertEqual(report["runs_by_faults"], [1, runs])

    def test_a_hang_up_is_moved_to_where_its_cancel_crosses_the_200(self):
        report = self.explore("cancelled-call", "--only", "move")
        self.assertEqual(collect_values(report["endings"], "calls"),
                         {"alice: hung_up; bob: cancelled",
                          "alice: hung_up; bob: peer_hung_up after answer",
                          "alice: hung_up after answer; bob: peer_hung_up after answer"})

    def test_pruning_loses_no_outcome(self):
        for transport in ("udp", "tcp"):
            scenario = make_call(outcomes=[ESTABLISHED], nodes={"alice": {"transport": transport}})
            pruned = self.explore(scenario, "--faults", 2, status=1)
            unpruned = self.explore(scenario, "--faults", 2, "--no-pruning", status=1)
            self.assertLess(pruned["runs"], unpruned["runs"])
            self.assertEqual(sum(unpruned["pruned"].values()), 0)
            for groups, key in (("endings", "calls"), ("set_apart", "reason"),
                                ("failures", "cause")):
                self.assertEqual(collect_values(pruned[groups], key),
                                 collect_values(unpruned[groups], key))

    def test_the_search_reaches_the_same_final_states_as_an_enumeration_with_sipsim_run(self):
        messages = [("INVITE", "alice"), ("180 INVITE", "bob"), ("200 INVITE", "bob"),
                    ("ACK", "alice"), ("BYE", "alice"), ("200 BYE", "bob"), ("BYE", "bob"),
                    ("200 BYE", "alice"), ("CANCEL", "alice")]
        single_faults = [make_fault("drop", *message, and_repeats=True) for message in messages]
        pairs = itertools.combinations_with_replacement(single_faults, 2)
        for number, faults in enumerate([[], *pairs]):
            self.write(f"all/{number}.json",
                       make_call(name=f"n{number}", judged_by="invariants", faults=list(faults)))

        def describe_calls(node):
            return ", ".join(item.get("end", item["state"])
                             + " after answer" * ("end" in item and item["was_established"])
                             for item in node["calls"]) or "no call"

        results = json.loads(self.sipsim("run", "all", "--json").stdout)["results"]
        expected = {"; ".join(f"{name}: {describe_calls(node)}"
                              for name, node in item["nodes"].items())
                    for item in results}
        report = self.explore(make_call(), "--faults", 2, "--only", "drop_all")
        self.assertGreater(len(expected), 4)
        self.assertEqual(collect_values(report["endings"], "calls"), expected)

    def test_the_report_does_not_depend_on_the_job_count(self):
        for scope in (("--faults", 2), ("--seeds", 100)):
            one_job, five_jobs = (self.explore(make_call(outcomes=[ESTABLISHED]), *scope,
                                               "--jobs", jobs, status=1) for jobs in (1, 5))
            self.assertEqual(one_job, five_jobs)

    def test_coverage_sums_the_transitions_of_all_runs(self):
        # Timer F fires in the two runs that lose every request or every response.
        report = self.explore(make_options(), "--only", "drop_all", "--coverage")
        self.assertEqual(sum(row["count"] for row in report["coverage"] if row["on"] == "Timer F"),
                         2)

    def test_random_mixes_cut_links_and_restart_nodes(self):
        for kind, key in (("link_cut", "link_down"), ("restart", "crash")):
            report = self.explore(make_call(), "--seeds", 40, "--only", kind)
            self.assertEqual(report["runs"], 40)
            self.assertIn(key, report["set_apart"][0]["faults"][0])


class Failures(ExploreTestCase):
    def test_a_failure_is_a_scenario_that_fails_under_any_seed(self):
        report = self.explore(make_call(outcomes=[ESTABLISHED]), "--faults", 2, status=1)
        failure, = report["failures"]
        self.assertEqual(failure["faults"],
                         [make_fault("drop", "INVITE", "alice", and_repeats=True)])
        self.assertFalse(failure["needs_seed"])
        for seed in (1, 77):
            self.assert_failed(self.run_scenario("out/call/failure-1.json", "--seed", seed),
                               "the call is established")

    def test_a_random_mix_is_shrunk_to_the_necessary_faults(self):
        # Each fault causes at most one retransmission, so the failure needs two faults.
        outcome = {"inspect": "alice", "assert": {"counters.retransmissions": {"max": 1}}}
        report = self.explore(make_options(outcomes=[outcome]), "--seeds", 8,
                              "--only", "drop,duplicate", status=1)
        self.assertEqual([list(item)[0] for item in report["failures"][0]["faults"]], ["drop"] * 2)

    def test_random_losses_become_explicit_faults(self):
        outcome = {"inspect": "alice", "assert": {"counters.retransmissions": 0}}
        report = self.explore(make_options(outcomes=[outcome]), "--seeds", 30,
                              "--only", "duplicate", "--set", "links.access.loss=30%", status=1)
        self.assertEqual([list(item)[0] for item in report["failures"][0]["faults"]], ["drop"])
        for seed in range(5):
            self.assert_failed(self.run_scenario("out/options/failure-1.json", "--seed", seed))

    def test_failures_are_grouped_by_cause_and_keep_the_scenarios_own_faults(self):
        scenario_fault = make_fault("delay", "180 INVITE", "bob", by="1ms")
        acknowledged = {"inspect": "bob", "assert": {"calls[0].end": {"not": "no_ack"}}}
        report = self.explore(make_call(outcomes=[acknowledged, ESTABLISHED],
                                        faults=[scenario_fault]), status=1)
        self.assertEqual([item["file"] for item in report["failures"]],
                         ["failure-1.json", "failure-2.json"])
        written = json.loads((self.directory / "out/call/failure-2.json").read_bytes())
        self.assertEqual(written["faults"], [scenario_fault, *report["failures"][1]["faults"]])

    def test_a_later_search_removes_the_failures_of_an_earlier_one(self):
        self.assert_failed(self.run_explore(make_call(outcomes=[ESTABLISHED])),
                           "replay: sipsim run out/call/")
        notes = self.write("out/call/failure-notes.json", "{}")
        self.explore(make_call())
        self.assertEqual(sorted(path.name for path in notes.parent.iterdir()),
                         ["explore.json", notes.name])


class Stopping(ExploreTestCase):
    def test_a_search_that_exceeds_its_budget_warns_early_and_does_not_pass(self):
        run = self.run_explore(make_call(), "--faults", 8, "--budget", "1s")
        self.assert_status(run, 1, "INCOMPLETE", "the time budget ran out")
        self.assertIn("will not finish within --budget", run.stderr)
        report = json.loads(run.read("explore.json"))
        self.assertEqual((report["verdict"], report["complete"]), ("incomplete", False))
        self.assertLess(report["faults_covered"], 8)

    def test_a_search_without_a_fault_target_does_not_pass(self):
        for scope in (("--faults", 8), ("--seeds", 3)):
            self.assert_status(self.run_explore(make_call(), *scope, "--from", "1min"), 1,
                               "INCOMPLETE", "no packet or action to apply a fault to")

    def test_an_interrupted_search_writes_its_failures(self):
        self.write("scenario.json", make_options(outcomes=[
            {"inspect": "alice", "assert": {"counters.timeouts": 0}}]))
        command = [sipsim.PROGRAM, "explore", "scenario.json", "--seeds", "1000000000", "--out",
                   "out", "--only", "drop_all", "--budget", "60s"]
        with subprocess.Popen(command, cwd=self.directory, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, encoding="utf-8") as process:
            self.assertIn("this search needs about 1000000000 runs", process.stderr.readline())
            process.send_signal(signal.SIGTERM if signal.getsignal(signal.SIGINT) == signal.SIG_IGN
                                else signal.SIGINT)
            self.assertIn("not finished: interrupted", process.communicate()[0])
        self.assertEqual(process.returncode, 1)
        self.assert_failed(self.run_scenario("out/options/failure-1.json"))


class BadInput(ExploreTestCase):
    def test_invalid_options_are_rejected(self):
        for arguments, phrase in ((["--faults", 9], "from 0 to 8"), (["--seeds", 0], "from 1 to"),
                                  (["--faults", 1, "--seeds", 1], "cannot be combined with"),
                                  (["--only", "dorp"], '"drop"'), (["--only", ""], "unknown fault"),
                                  (["--only", "restart"], "needs --seeds"),
                                  (["--budget", "5"], "--budget"), (["--from", "T1"], "in a unit"),
                                  (["--set", "nodez=1"], '"nodes"'), (["again"], "one scenario")):
            with self.subTest(arguments):
                self.assert_refused(self.run_explore("basic-call", *arguments), phrase)
        self.assert_refused(self.run_explore("explore"), "name one of them")

    def test_an_unusable_output_directory_is_reported_before_the_search(self):
        self.write("out/call", "a file")
        self.assert_status(self.run_explore(make_call(), "--faults", 8), 3, "out/call")


if __name__ == "__main__":
    sipsim.main()
