"""The checker judges all of its input, or its verdict says that it is incomplete."""

import gzip
import json
import random
import subprocess

import checking
import sipsim
from packets import *

TRANSACTION_LIMIT, DIALOG_LIMIT = 4096, 512
MIB = 1 << 20


def build_frame(message, is_reply=False):
    return build_ip(build_udp(message), **({"source": BOB, "destination": ALICE} if is_reply else {}))


def build_numbered_request(number):
    return (build_request().replace(b"z9hG4bK31", b"z9hG4bK-%d" % number)
            .replace(b"CSeq: 1 ", b"CSeq: %d " % (number + 1)))


def build_transactions(count):
    """Builds `count` requests of one Call-ID, and then a changed retransmission of the first."""
    requests = [build_numbered_request(number) for number in range(count)]
    changed = requests[0].replace(b"Max-Forwards: 70", b"Max-Forwards: 69")
    return build_pcap([*add_timestamps(map(build_frame, requests), 0.0001),
                       (0.5, build_frame(changed))])


def build_forks(count):
    """Builds `count` early dialogs, and then a 2xx in the last one, which gets no ACK."""
    def build_fork_response(status, number):
        return build_frame(build_sip(f"SIP/2.0 {status}", "INVITE", to_tag=f";tag={number}",
                                     headers=f"Contact: <sip:bob@{BOB}>\r\n", body=SDP), True)
    frames = [build_frame(build_request("INVITE", body=SDP)),
              *(build_fork_response("180 Ringing", number) for number in range(count)),
              build_fork_response("200 OK", count - 1)]
    return build_pcap([*add_timestamps(frames, 0.0001), (20, build_frame(build_request(call="2")))])


def list_rules(verdict):
    return [finding["rule"] for finding in verdict["findings"]]


class Capacity(checking.TestCase):
    def test_every_transmission_is_timed(self):
        times_s = [0, *(0.5 + 0.5 * index for index in range(50))]
        for last_s, rules in ((25.5, []), (25.2, ["retransmission-early"])):
            capture = build_pcap([(time_s, build_ip(build_udp(build_request()), identification=index + 1))
                                  for index, time_s in enumerate([*times_s, last_s])])
            verdict = self.run_check(capture, "--timers", "T1=500ms,T2=500ms", status=len(rules))
            self.assertEqual(list_rules(verdict), rules)

    def test_transactions_up_to_the_limit_are_checked(self):
        verdict = self.run_check(build_transactions(TRANSACTION_LIMIT), status=1)
        self.assertEqual(list_rules(verdict), ["retransmission-changed"])
        self.assertNotIn("incomplete", verdict)

    def test_dialogs_up_to_the_limit_are_checked(self):
        verdict = self.run_check(build_forks(DIALOG_LIMIT), "--at", ALICE, status=1)
        self.assertEqual(list_rules(verdict), ["ack-2xx-missing"])
        self.assertNotIn("incomplete", verdict)

    def test_a_capture_beyond_a_limit_fails_as_incomplete(self):
        for capture, phrase in ((build_transactions(TRANSACTION_LIMIT + 1), "4096 transactions"),
                                (build_forks(DIALOG_LIMIT + 1), "512 dialogs")):
            verdict = self.run_check(capture, status=1)
            self.assertEqual((verdict["errors"], verdict["incomplete"]), (0, True))
            self.assertIn(phrase, verdict["notes"][0])
        process = self.sipsim("check", "input", "--out", "out", "--plots")
        self.assertIn("the check is incomplete", process.stdout)
        self.assertIn("the check is incomplete", (self.directory / "out/report.html").read_text())

    def test_a_run_beyond_a_limit_fails_as_incomplete(self):
        nodes = {"tester": {"type": "tester", "address": ALICE}, "bob": {"type": "ue", "address": BOB}}
        step = {"send": "OPTIONS", "node": "tester", "to": "bob", "headers": {"Call-ID": "same"}}
        path = self.write("flood.json", {"nodes": nodes, "steps": [step] * (TRANSACTION_LIMIT + 1)})
        process = self.sipsim("run", path, "--json", "--junit", "junit.xml")
        self.assertEqual(process.returncode, 1, process.stderr)
        for text in (process.stdout, (self.directory / "junit.xml").read_text()):
            self.assertIn("verdict is incomplete", text)

    def test_unreadable_messages_make_the_verdict_incomplete(self):
        oversized = build_sip("OPTIONS sip:bob@example.com SIP/2.0", headers="X: y\r\n" * 300)
        unfinished = build_ip(build_tcp(build_request("INVITE", "2", SDP)[:-5], 1), TCP)
        for frame, phrase in ((build_frame(oversized), "256 header lines"),
                              (unfinished, "cut off by the end of a TCP stream")):
            verdict = self.run_check(build_pcap([(0, build_frame(build_request())), (1, frame)]))
            self.assertIs(verdict["incomplete"], True)
            self.assertIn(phrase, verdict["notes"][0])

    def test_tunnels_may_have_any_depth(self):
        frame = build_frame(build_request())
        for _ in range(40):
            frame = build_ip(frame, protocol=4)
        self.assert_clean(build_pcap([(0, frame)]), 1)


class Report(checking.TestCase):
    def test_the_report_counts_all_calls_and_lists_the_findings_of_undrawn_ones(self):
        requests = [build_request(call=str(call)) for call in range(1130)]
        requests[120:] = [request.replace(b"z9hG4bK", b"") for request in requests[120:]]
        self.write("input", build_pcap(add_timestamps(map(build_frame, requests))))
        # Without gnuplot, which would start once for each drawn call.
        self.sipsim("check", "input", "--out", "out", "--plots", env={"PATH": str(self.directory)})
        report = (self.directory / "out/report.html").read_text()
        self.assertIn("1130 calls: 1010 failed, 120 passed", report)
        self.assertIn("1010 errors, 0 warnings; 1000 are listed", report)
        self.assertEqual(report.count("violates rule branch-cookie"), 1000)


class Pipe(checking.TestCase):
    def check_pipe(self, content):
        return subprocess.run([sipsim.PROGRAM, "check", "-", "--json"], input=content,
                              capture_output=True, check=False, timeout=sipsim.TIMEOUT_S)

    def test_the_gzip_ratio_limit_applies(self):
        process = self.check_pipe(gzip.compress(build_pcap([])) + gzip.compress(bytes(MIB)) * 40)
        self.assertEqual(process.returncode, 2)
        self.assertIn(b"compression ratio exceeds the limit of 500", process.stderr)

    def test_a_large_capture_is_read_completely(self):
        noise = random.Random(1).randbytes(1000)
        block = build_pcap([(0, build_frame(noise + bytes(50000)))] * 20)[24:]
        header, last = build_pcap([]), build_pcap([(0, build_frame(build_request()))])[24:]
        parts = [gzip.compress(header), gzip.compress(block, 1) * 20, gzip.compress(last)]
        # Empty members consume input and produce no output.
        padded = parts[0] + gzip.compress(b"", 0) * 40000 + parts[2]
        for content in (header + block * 20 + last, b"".join(parts), padded):
            verdict = json.loads(self.check_pipe(content).stdout)
            self.assertEqual((verdict["messages"], verdict["notes"]), (1, []))
        truncated = json.loads(self.check_pipe(b"".join(parts)[:-4]).stdout)
        self.assertIn("the gzip data is truncated", truncated["notes"][0])


if __name__ == "__main__":
    sipsim.main()
