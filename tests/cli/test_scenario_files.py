"""The error messages for invalid scenario files."""

import json

import sipsim

BASE = {
    "about": "é€😀",
    "nodes": {"alice": {"type": "tester", "address": "192.0.2.1"},
              "bob": {"type": "tester", "address": "192.0.2.2", "host": "bob.example"}},
    "links": {"wire": {"between": ["alice", "bob"]}},
    "steps": [{"send": "OPTIONS", "node": "alice", "to": "bob"}],
}


class Files(sipsim.TestCase):
    def assert_file_rejected(self, content, *messages):
        self.assert_refused(self.run_scenario(self.write("a.json", content).name), *messages)

    def test_invalid_utf8_is_reported_with_its_location(self):
        for content, error in [(b'{\n"a\x81"}', "2:3: byte 0x81"),
                               (b'{\n"a\x00"}', "2:3: byte 0x00"),
                               (b'\xef\xbb\xbf{\r"\xc3\xa9\xe9"}', "2:3: byte 0xE9"),
                               ("\ufeff{}".encode("utf-16-le"), "1:1: byte 0xFF"),
                               ("{}".encode("utf-16-le"), "1:2: byte 0x00")]:
            with self.subTest(content):
                self.assert_file_rejected(content, f"a.json:{error} is not valid in UTF-8 text")

    def test_an_error_in_an_include_names_that_file(self):
        self.write("cases/a.json", {"include": ["../parts/one.json"], **BASE})
        self.write("parts/one.json", {"include": ["two.json"]})
        self.write("parts/two.json", '{"links":\n  {"wire": {"loss": "101%"}}}')
        self.assert_refused(self.run_scenario("cases/a.json"),
                            'parts/two.json:2:21: links.wire.loss: "101%" is over 100%')

    def test_includes_must_exist_and_form_no_cycle(self):
        self.write("b.json", {"include": ["./a.json"]})
        self.assert_file_rejected({"include": ["b.json"]}, "b.json:3:5: include[0]:", "cycle")
        self.assert_file_rejected({"include": ["c.json"]}, "a.json:3:5: include[0]:",
                                  "c.json: No such file")

    def test_needs_are_concatenated_across_includes(self):
        self.write("b.json", {"needs": ["tcp"]})
        path = self.write("a.json", {"include": ["b.json"], "needs": ["digest", "tcp"], **BASE})
        self.assert_passed(self.run_scenario(path.name))
        self.assertEqual(set(json.loads(self.sipsim("show", path).stdout)["needs"]),
                         {"tcp", "digest"})

    def test_the_node_under_test_and_its_features_must_exist(self):
        self.assert_file_rejected({**BASE, "needs": ["tcp", "100rell"]}, "needs[1]:",
                                  'did you mean "100rel"')
        self.assert_file_rejected({**BASE, "needs": "tcp"}, "needs:")
        self.assert_file_rejected({**BASE, "under_test": "bop"}, "under_test:",
                                  'did you mean "bob"')

    def test_a_typo_is_reported_before_the_error_that_it_causes(self):
        text = json.dumps({**BASE, "values": {"time": "1s"}, "until": "${time}"})
        for key, typo in {"nodes": "ndoes", "type": "typ", "address": "adress", "send": "sned",
                          "between": "betwen", "values": "value", "links": "Links"}.items():
            with self.subTest(key):
                self.assert_file_rejected(text.replace(f'"{key}"', f'"{typo}"'),
                                          f'unknown key "{typo}"; did you mean "{key}"?')

    def test_invalid_values_name_their_path_and_cause(self):
        for assignment, message in {
            "format=2": "format 2 needs a newer sipsim",
            "seed=1.5": "seed: expected a whole number",
            "timers=3ggp": 'did you mean "3gpp"',
            "name=../x": "a path to another directory",
            "name=..": "a path to another directory",
            "name=report.html": "the report has that name",
            "name=a\nb": "control character",
            "nodes={}": "at least one node",
            "nodes.bob=5": "nodes.bob: expected an object",
            "nodes.bob.type=testre": 'did you mean "tester"',
            "nodes.bob.address=192.0.2": "not an IPv4 or IPv6 address",
            "nodes.bob.address=192.0.2.1": 'node "alice" already has the address',
            "nodes.bob.address=2001:db8::1": "one has IPv4, the other IPv6",
            "nodes.bob.port=65536": "from 1 to 65535",
            "nodes.alice.host=BOB.example": "already has the host name",
            "links={}": '"alice" has no path to any other node',
            "links.wire.between.1=bbo": 'unknown node "bbo"; did you mean "bob"',
            "links.wire.between.2=alice": "two different nodes",
            'links.more.between=["bob","alice"]': 'link "wire" already joins',
            "links.wire.delay=20": "links.wire.delay: expected a time with a unit",
            "links.wire.delay=2,5ms": "write decimals with a point",
            "links.wire.loss=2,5%": "write decimals with a point",
            "links.wire.bit_rate=2,5Mbit/s": "write decimals with a point",
            "links.wrie.loss=1%": 'did you mean "wire"',
            "links.wire.mtu=500": "from 576 to 65535",
            'faults=[{"drop":"ACK","duplicate":"ACK"}]': "exactly one of",
            'faults=[{"drop":"ACK","by":"1s"}]': 'faults[0].by: unknown key "by"',
            'faults=[{"delay":"ACK"}]': 'the key "by" is missing',
            'faults=[{"drop":"ACK","copies":[0]}]': "faults[0].copies[0]: expected a whole number",
            'faults=[{"drop":"ACK","copies":[]}]': "the list is empty",
            'faults=[{"rewrite":"ACK","replace":"","with":""}]': "cannot be empty",
            "colour=red": 'unknown key "colour"',
        }.items():
            with self.subTest(assignment):
                self.assert_refused(self.run_scenario(BASE, "--set", assignment), message)


if __name__ == "__main__":
    sipsim.main()
