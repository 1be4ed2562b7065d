"""`sipsim check` reports no error for a built-in node in the capture of a passed run."""

import bisect
import itertools
import json
import os
import struct

import checking
import sipsim

SEEDS = int(os.environ.get("SIPSIM_CHECK_SEEDS", "3"))
PCAP_HEADER_SIZE = 24
ADDRESSES = {4: ("192.0.2.1", "192.0.2.2"), 6: ("2001:db8::a", "2001:db8::b")}
PROFILES = {"rfc3261": "rfc3261", "3gpp": "3gpp",
            "T1=300ms,T2=2.5s,T4=5s": {"T1": "300ms", "T2": "2.5s", "T4": "5s"}}
VIDEO = {"codecs": ["EVS", "AMR-WB", "AMR", "telephone-event", "H264"], "mmtel": True,
         "preconditions": True, "bearer_setup": "150ms"}

# The callee's on_call and the caller's options. No step depends on the state of the call.
CALLS = {
    "answered": ({"answer_after": "1s"}, {"hang_up_after": "3s"}),
    "left-by-the-callee": ({"answer_after": "0s", "hang_up_after": "0s"}, {"offer": False}),
    "cancelled": ({"answer_after": "150s"}, {"give_up_after": "1s"}),
    "rejected": ({"reject": 486}, {}),
}

# The UEs' settings, the IP version, the link and the faults.
NETWORKS = {
    "lossy": ({}, 4, {"loss": "35%"}, []),
    "duplicating": ({"100rel": "always"}, 6, {"loss": "15%"},
                    [{"duplicate": name} for name in ("INVITE", "200 INVITE", "BYE", "CANCEL")]),
    "tcp": ({"transport": "tcp", **VIDEO}, 4, {"loss": "20%", "mtu": 576}, []),
    "fragments4": ({"max_udp_size": 9000, **VIDEO}, 4, {"loss": "10%", "mtu": 576}, []),
    "fragments6": ({"max_udp_size": 9000, **VIDEO}, 6, {"loss": "15%", "mtu": 1280}, []),
}


def build_direct_call(call, network):
    if network == "forked":
        return build_forked_call(call)
    on_call, options = CALLS[call]
    settings, version, link, faults = NETWORKS[network]
    alice, bob = ({"type": "ue", "address": address, **settings} for address in ADDRESSES[version])
    return {"nodes": {"alice": alice, "bob": {**bob, "on_call": on_call}},
            "links": {"access": {"between": ["alice", "bob"], "delay": "20ms", **link}},
            "faults": faults,
            "steps": [{"do": "call", "node": "alice", "to": "bob", **options,
                       "video": "codecs" in settings and "offer" not in options}]}


def build_forked_call(call):
    on_call, options = CALLS[call]
    return {"nodes": {"alice": {"type": "ue", "address": "192.0.2.1", "proxy": "hub"},
                      "hub": {"type": "proxy", "address": "192.0.2.10",
                              "users": {"bob": ["desk", "mobile"]}},
                      "desk": {"type": "ue", "address": "192.0.2.2", "on_call": on_call},
                      "mobile": {"type": "ue", "address": "192.0.2.3", "on_call": on_call}},
            "links": {"default": {"delay": "20ms", "loss": "25%"}},
            "steps": [{"do": "call", "node": "alice", "to": "bob", **options}]}


def build_esp_registration(transport):
    return {"nodes": {"alice": {"type": "ue", "address": "2001:db8::a", "proxy": "pcscf",
                                "timers": "3gpp", "transport": transport,
                                "identity": "sip:u@ims.example", "private_identity": "u",
                                "aka": {"k": "00" * 16, "opc": "11" * 16}},
                      "pcscf": {"type": "p-cscf", "address": "2001:db8::10", "next_hop": "scscf"},
                      "scscf": {"type": "s-cscf", "address": "2001:db8::30",
                                "domain": "ims.example"}},
            "hss": {"subscribers": {"alice": {"ue": "alice"}}},
            "links": {"default": {"delay": "20ms", "loss": "20%"}},
            "steps": [{"do": "register", "node": "alice"}]}


def join_captures(paths):
    """Returns one capture, so that one process checks all, and each part's first frame number.

    Each part follows a step back in time, which resets the checker, and then an idle period in
    which the connections of the previous part expire.
    """
    record = struct.Struct("=IIII")
    records, first_frames = [], []
    for number, path in enumerate(paths):
        content = path.read_bytes()
        offset, shift_s = PCAP_HEADER_SIZE, number * 100_000
        first_s = record.unpack_from(content, offset)[0]
        records.append(record.pack(first_s - shift_s - 1000, 0, 0, 0))
        first_frames.append(len(records))
        while offset < len(content):
            seconds, fraction, size, _ = record.unpack_from(content, offset)
            offset += record.size + size
            records.append(record.pack(seconds - shift_s, fraction, size, size)
                           + content[offset - size:offset])
    return content[:PCAP_HEADER_SIZE] + b"".join(records), first_frames


class SimulatedRuns(checking.TestCase):
    def run_all(self, scenarios):
        for name, scenario in scenarios.items():
            self.write(f"scenarios/{name}.json", {"format": 1, "name": name, **scenario})
        process = self.sipsim("run", "scenarios", "--out", "out")
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)

    def get_capture_path(self, name):
        return self.directory / "out" / name / "capture.pcap"

    def read_json(self, name, file):
        return json.loads((self.directory / "out" / name / file).read_text())

    def assert_no_errors(self, names, timers=None):
        """Returns the message count. Ignores testers, which violate rules on purpose."""
        joined, first_frames = join_captures([self.get_capture_path(name) for name in names])
        arguments = ["--timers", timers, "--tolerance", "0"] if timers else []
        process = self.sipsim("check", self.write("joined.pcap", joined), "--json", *arguments)
        self.assertIn(process.returncode, (0, 1), process.stderr)
        verdict = json.loads(process.stdout)
        self.assertEqual([note for note in verdict["notes"] if "back in the time" not in note], [])
        self.assertEqual(len(verdict["findings"]), verdict["errors"] + verdict["warnings"])
        errors = []
        for finding in verdict["findings"]:
            name = names[bisect.bisect(first_frames, finding["frame"]) - 1]
            testers = [node["address"]
                       for node in self.read_json(name, "scenario.json")["nodes"].values()
                       if node["type"] == "tester"]
            if finding["severity"] == "error" and finding["source"] not in testers:
                errors.append((name, timers, finding["rule"], finding["text"]))
        self.assertEqual(errors, [])
        return verdict["messages"]

    def test_calls_on_impaired_networks(self):
        cases = enumerate(itertools.product(CALLS, [*NETWORKS, "forked"], range(SEEDS)), 1)
        profiles = itertools.cycle(PROFILES)
        runs = {f"{call}-{network}-{seed}": (build_direct_call(call, network), seed, next(profiles))
                for seed, (call, network, _) in cases}
        self.run_all({name: {**scenario, "seed": str(seed), "timers": PROFILES[timers]}
                      for name, (scenario, seed, timers) in runs.items()})
        for timers in PROFILES:
            self.assert_no_errors([name for name in runs if runs[name][2] == timers], timers)
        self.assert_no_errors([name for name in runs if "tcp" in name])

        # Over TCP, a message may never reach the wire.
        over_udp = [name for name in runs if "tcp" not in name]
        self.assertEqual(self.assert_no_errors(over_udp),
                         sum(self.read_json(name, "result.json")["metrics"]["messages"]["sent"]
                             for name in over_udp))

    def test_registrations_in_esp(self):
        runs = {f"{transport}-{seed}": {**build_esp_registration(transport), "seed": str(seed)}
                for transport in ("udp", "tcp") for seed in range(1, SEEDS + 1)}
        self.run_all(runs)
        self.assert_no_errors(list(runs))
        for name in ("udp-1", "tcp-1"):
            self.assertIn("[ESP]", (self.directory / "out" / name / "ladder.txt").read_text())
            self.assertEqual(self.assert_no_errors([name]),
                             checking.count_with_tshark(self.get_capture_path(name)))

    def test_the_built_in_suites(self):
        self.sipsim("run", "conformance", "ims", "races", "--out", "out", timeout=500)
        scenarios = {path.name: self.read_json(path.name, "scenario.json")
                     for path in sorted(self.directory.glob("out/*/"))
                     if self.read_json(path.name, "result.json")["verdict"] == "pass"}
        # In the capture, a message that a fault rewrote is attributed to its sender.
        names = [name for name, scenario in scenarios.items()
                 if not any("rewrite" in fault for fault in scenario.get("faults", []))
                 and self.get_capture_path(name).stat().st_size > PCAP_HEADER_SIZE]
        self.assertIn("UE-TM-B-5-DIP", names)
        self.assert_no_errors(names)
        for profile in ("rfc3261", "3gpp"):
            uniform = [name for name in names
                       if scenarios[name].get("timers", "rfc3261") == profile
                       and not any("timers" in node or node["type"] == "p-cscf"
                                   for node in scenarios[name]["nodes"].values())]
            self.assert_no_errors(uniform, profile)


if __name__ == "__main__":
    sipsim.main()
