"""What a baseline detects, after a random wait too, and what guards its file."""

import json
import shutil

from sipsim import SOURCE, TestCase, main

FORMAT_1 = SOURCE / "tests" / "baselines" / "format-1"

NODES = {name: {"type": "ue", "address": f"192.0.2.{i}"}
         for i, name in enumerate(("alice", "bob", "carol"), 1)}
CALL = {"name": "call", "nodes": NODES, "links": {"default": {"delay": "20ms"}},
        "steps": [{"do": "call", "node": "alice", "to": "bob"}, {"wait": "3s"}]}
GLARE = {**CALL, "faults": [{"drop": "OPTIONS", "copies": [1, 2]}],
         "steps": CALL["steps"] + [{"do": "hold", "node": "alice"}, {"do": "hold", "node": "bob"},
                                   {"wait": "60s"},
                                   {"do": "options", "node": "carol", "to": "bob"}]}
FAILING = ("--set", 'steps.2={"expect": "BYE", "to": "bob"}')


def make_sdp(payload_type):
    return ["v=0", "o=- 1 1 IN IP4 192.0.2.2", "s=-", "c=IN IP4 192.0.2.2", "t=0 0",
            f"m=audio 4000 RTP/AVP {payload_type}"]


def make_rejection_scenario(status, headers):
    """The first transmission of the retry is lost, and a step depends on the second."""
    return {
        **CALL, "nodes": {**NODES, "bob": {"type": "tester", "address": "192.0.2.2"}},
        "faults": [{"drop": "INVITE", "copies": [3]}],
        "steps": [{"do": "call", "node": "alice", "to": "bob"},
                  {"expect": "INVITE", "to": "bob"},
                  {"respond": "200 INVITE", "node": "bob", "body": make_sdp(0)},
                  {"expect": "ACK", "to": "bob"}, {"do": "hold", "node": "alice"},
                  {"expect": "INVITE", "to": "bob"},
                  {"respond": f"{status} INVITE", "node": "bob", "headers": headers},
                  {"expect": "INVITE", "to": "bob"}, {"respond": "488 INVITE", "node": "bob"},
                  {"wait": "1s"}, {"do": "options", "node": "carol", "to": "alice"},
                  {"wait": "100s"}, {"do": "options", "node": "carol", "to": "alice"}]}


def make_rewrite(message, old, new):
    return "--set", "faults=" + json.dumps([{"rewrite": message, "replace": old, "with": new}])


class BaselineTestCase(TestCase):
    def compare(self, scenario, *arguments):
        return self.run_scenario(scenario, "--baseline", "base", *arguments)

    def store(self, scenario, *arguments):
        return self.compare(scenario, "--update-baseline", *arguments)


class RandomWaits(BaselineTestCase):
    def test_later_traffic_keeps_its_timing_under_any_seed(self):
        self.assert_passed(self.store(GLARE))
        for seed in (1, 2, 3):
            with self.subTest(seed=seed):
                self.assert_passed(self.compare(GLARE, "--seed", seed))
                self.assert_failed(
                    self.compare(GLARE, "--seed", seed, "--set", "nodes.carol.timers.T1=2s"),
                    "baseline  63.500  carol -> bob", "this run  65.000  carol -> bob")

    def test_dependent_traffic_is_timed_from_the_retry(self):
        for status, headers in ((491, {}), (500, {}), (500, {"Retry-After": "3"})):
            with self.subTest(status=status, headers=headers):
                scenario = make_rejection_scenario(status, headers)
                self.assert_passed(self.store(scenario))
                self.assert_passed(self.compare(scenario, "--seed", 2))
                for change in ("nodes.alice.timers.T1=501ms", "steps.9.wait=1001ms"):
                    self.assert_failed(self.compare(scenario, "--seed", 2, "--set", change),
                                       "differs from")

    def test_a_retry_after_is_random_only_up_to_10_s(self):
        self.assert_passed(self.store(make_rejection_scenario(500, {"Retry-After": "3"})))
        self.assert_passed(self.compare(make_rejection_scenario(500, {"Retry-After": "10"})))
        self.assert_failed(self.compare(make_rejection_scenario(500, {"Retry-After": "11"})),
                           "differs from")

    def test_a_wait_in_the_range_of_the_other_party_differs(self):
        scenario = make_rejection_scenario(491, {})
        self.assert_passed(self.store(scenario))
        file = self.directory / "base" / "call.baseline"
        file.write_text(file.read_text().replace("wait=2.1-4s", "wait=0-2s"))
        self.assert_failed(self.compare(scenario, "--seed", 2), "wait=0-2s", "wait=2.1-4s")


class Content(BaselineTestCase):
    def setUp(self):
        super().setUp()
        self.assert_passed(self.store(CALL))

    def test_a_change_of_media_or_identity_differs(self):
        for message, old, new, field in [
            ("INVITE", "PCMU/8000", "PCMU/9000", "PCMU/9000"),
            ("200 INVITE", "RTP/AVP 0", "RTP/AVP 8", "RTP/AVP=8"),
            ("200 INVITE", "a=rtpmap:0 PCMU/8000", "a=recvonly\r\na=filler", "recvonly"),
            ("200 INVITE", "c=IN IP4 192.0.2.2", "c=IN IP4 192.0.2.7", "c=192.0.2.7"),
            ("INVITE", "From: <sip:alice", "From: <sip:eve", "From=<sip:eve"),
            ("INVITE", "From: <", 'From: "Eve" <', 'From="Eve"<'),
            ("INVITE", "To: <sip:bob", "To: <sip:eve", "To=<sip:eve"),
            *(("INVITE", "From: ", f"{name}: <tel:1>\r\nFrom: ", f"{name}=<tel:1>") for name in
              ("P-Asserted-Identity", "P-Preferred-Identity", "Remote-Party-ID", "Diversion")),
            ("INVITE", "From: ", "Privacy: id\r\nFrom: ", "Privacy=id"),
        ]:
            with self.subTest(field):
                self.assert_failed(self.compare(CALL, *make_rewrite(message, old, new)),
                                   "differs from", field)

    def test_the_media_of_a_multipart_body_is_recorded(self):
        def make_scenario(payload_type):
            body = ["--b", "Content-Type: application/sdp", "", *make_sdp(payload_type), "--b--"]
            nodes = {name: {**node, "type": "tester"} for name, node in NODES.items()}
            return {**CALL, "nodes": nodes, "steps": [
                {"send": "INVITE", "node": "alice", "to": "bob", "body": body,
                 "headers": {"Content-Type": "multipart/mixed;boundary=b"}}]}

        self.assert_passed(self.store(make_scenario(0)))
        self.assert_failed(self.compare(make_scenario(8)), "RTP/AVP=0", "RTP/AVP=8")


class Format1(TestCase):
    def test_a_stored_file_matches_an_unchanged_run_and_detects_a_change(self):
        names = sorted(path.stem for path in FORMAT_1.glob("*.baseline"))
        self.assertEqual(len(names), 4)
        for name in names:
            with self.subTest(name):
                self.assert_passed(self.run_scenario(name, "--baseline", FORMAT_1, "--seed", 2))
                self.assert_failed(
                    self.run_scenario(name, "--baseline", FORMAT_1,
                                      *make_rewrite("INVITE", "From: ", "Expires: 900\r\nFrom: ")),
                    "differs from", "Expires=900")

    def test_an_update_writes_format_2(self):
        shutil.copytree(FORMAT_1, self.directory / "base")
        self.assert_passed(
            self.run_scenario("glare-caller-retries", "--baseline", "base", "--update-baseline"))
        text = (self.directory / "base" / "glare-caller-retries.baseline").read_text()
        self.assertTrue(text.startswith("sipsim baseline, format 2\n"))


class Updates(BaselineTestCase):
    def test_a_failing_run_replaces_a_baseline_only_if_it_is_listed(self):
        failing = (*FAILING, "--set", "timers.T1=1s")
        self.assert_passed(self.store(CALL))
        file = self.directory / "base" / "call.baseline"
        original = file.read_text()
        self.assert_failed(self.store(CALL, *failing), "does not replace base/call.baseline")
        self.assertEqual(file.read_text(), original)
        self.write("base/expected-failures.txt", "format 1\ncall\n")
        self.assert_status(self.store(CALL, *failing), 0, "XFAIL")
        self.assertNotEqual(file.read_text(), original)


class ExpectedFailures(BaselineTestCase):
    def test_each_unknown_name_is_refused(self):
        self.assert_passed(self.store(CALL))
        self.write("base/expected-failures.txt", "format 1\n# why\ncalll\nconformance\nue-rings\n")
        for run in (self.compare(CALL), self.store(CALL)):
            self.assert_refused(run, 'expected-failures.txt:3: unknown scenario "calll"',
                                ':4: unknown scenario "conformance"',
                                ':5: unknown scenario "ue-rings"')

    def test_a_list_may_name_scenarios_that_the_command_does_not_run(self):
        self.assert_passed(self.store({**CALL, "name": "stored"}))
        self.write("cases/named.json", {**CALL, "name": "sibling"})
        self.write("cases/unnamed.json", {"nodes": NODES})
        self.write("cases/broken.json", "{")
        self.write("base/expected-failures.txt",
                   "format 1\nUE-TM-B-5-DIP\nstored\nsibling\nunnamed\n")
        self.assert_passed(self.store(self.write("cases/call.json", CALL)))


if __name__ == "__main__":
    main()
