"""`sipsim check`: its inputs, options and files."""

import gzip
import json
import os
import random
import re
import shlex
import subprocess
from xml.etree import ElementTree

import checking
import sipsim
from packets import *

INVITE = build_request("INVITE", body=SDP)


def build_transmissions(*times_s, call="1"):
    return [(time_s, build_ip(build_udp(build_request(call=call)))) for time_s in times_s]


ON_TIME = build_pcap(build_transmissions(0, 0.5, 1.5, 3.5))
LATE = build_pcap(build_transmissions(0, 0.5, 1.5, 4.0))


class Inputs(checking.TestCase):
    def test_gzip_may_have_several_members(self):
        self.assert_clean(gzip.compress(ON_TIME[:100]) + gzip.compress(ON_TIME[100:]), 4)

    def test_standard_input_may_be_a_pipe(self):
        for content, messages in ((ON_TIME, 4), (gzip.compress(ON_TIME), 4), (INVITE, 1)):
            process = subprocess.run([sipsim.PROGRAM, "check", "-", "--json"], input=content,
                                     capture_output=True, check=True)
            self.assertEqual(json.loads(process.stdout)["messages"], messages)

    def test_a_truncated_capture_is_checked_up_to_the_truncation(self):
        self.assert_clean(ON_TIME[:-10], 3, notes=["the capture is truncated after frame 3"])
        self.assert_clean(gzip.compress(ON_TIME)[:-4], 4, notes=["the gzip data is truncated"])
        self.assert_clean(ON_TIME + b"\xff" * 100, 4, notes=["the capture is damaged"])
        self.run_check(LATE + b"\0", "--timers", "rfc3261", status=1)

    def test_input_without_readable_sip_is_rejected_with_the_cause(self):
        noise = random.Random(1).randbytes(200)
        cases = [
            (b"", "it is empty"),
            (b"GET / HTTP/1.1\r\n\r\n", "neither a capture"),
            (noise, "neither a capture"),
            (b"\x28\xb5\x2f\xfd" + noise, "zstd"),
            (b"\x1f\x8b" + noise, "gzip data is damaged"),
            (ON_TIME[:10], "header cannot be read"),
            (build_pcap([]), "no readable SIP in its 0 packets"),
            (build_pcap([(0, noise)], link=105), "link type is not supported: 802.11"),
            (build_pcap([(0, build_ip(build_udp(noise)))]), "no readable SIP in its 1 packet"),
            (build_pcap([(0, build_ip(build_tcp(b"\x17\x03\x03" + noise, 1, destination=5061),
                                      TCP))]), "TLS"),
            (build_pcap([(0, build_ip(build_tcp(b"\x16\x03\x01" + noise, 1, destination=443),
                                      TCP))]), "TLS"),
            (build_pcap([(0, build_ip(noise, ESP))]), "ESP, encrypted"),
            (build_pcap(build_transmissions(0), snap_length=48), "snap length"),
            (self.directory / "absent", "absent: No such file"),
            (self.directory, "Is a directory"),
        ]
        for content, reason in cases:
            with self.subTest(reason):
                self.assert_unreadable(content, reason)

    def test_the_suggested_command_for_differing_interfaces_works(self):
        first, second = (build_ip(build_udp(build_request(call=call))) for call in "12")
        cases = [([(SLL, 65535), (SLL, 262144)], [build_sll(first), build_sll(second)], 2),
                 ([(RAW, 65535), (RAW, 262144)], [first, second], 2),
                 ([(RAW, 65535), (ETHERNET, 65535)], [first, build_ethernet(second)], 1)]
        for interfaces, frames, messages in cases:
            path = self.write("IN", build_pcapng(interfaces, enumerate(frames)))
            suggestion = re.search(r'"(\w+ -[rF] [^"]*)"',
                                   self.assert_unreadable(path, "libpcap"))[1]
            piped = None
            for command in suggestion.replace("TYPE", "rawip").split("|"):
                piped = subprocess.run(shlex.split(command), input=piped, cwd=self.directory,
                                       capture_output=True, check=True).stdout
            self.assert_clean(self.directory / "OUT", messages)

    def test_slightly_reordered_frames_are_sorted(self):
        self.assert_clean(build_pcap(build_transmissions(0.5, 1.5, 0, 3.5)), 4,
                          "--timers", "rfc3261")

    def test_no_rule_is_checked_across_a_clock_step(self):
        before = build_transmissions(3600, 3600.5)
        self.assert_clean(build_pcap(before + build_transmissions(1.5, call="2")), 3,
                          "--timers", "rfc3261",
                          notes=["1 step back in the timestamps, first at frame 3"])
        verdict = self.run_check(build_pcap(before + build_transmissions(0, 0.1, call="2")),
                                 "--timers", "rfc3261", status=1)
        self.assertEqual([finding["frame"] for finding in verdict["findings"]], [4])


class Datagrams(checking.TestCase):
    def test_bytes_beyond_the_content_length_are_an_error_unless_they_are_padding(self):
        for padding in (b"\r\n", b"\0"):
            self.assert_clean(build_pcap([(0, build_ip(build_udp(INVITE + padding)))]), 1)
        verdict = self.run_check(build_pcap([(0, build_ip(build_udp(INVITE + b"a=sendrecv\r\n")))]),
                                 status=1)
        self.assertIn(f"Content-Length {len(SDP)} for a body of {len(SDP) + 12} bytes",
                      verdict["findings"][0]["text"])


class PastedMessages(checking.TestCase):
    def test_a_message_is_valid_in_each_saved_form(self):
        pasted = INVITE.replace(b"\r\n", b"\n")
        forms = {
            "as sent": INVITE,
            "with LF": pasted,
            "with a length that counts LF":
                build_request("INVITE", body=SDP.replace(b"\r", b"")).replace(b"\r", b""),
            "without its last line end": pasted[:-1],
            "between blank lines": b"\n\n" + pasted + b"\n\n",
            "without the empty line": build_request().replace(b"\r", b"").rstrip(),
            "indented": b"".join(b"   " + line for line in pasted.splitlines(keepends=True)),
            "with a byte-order mark": b"\xef\xbb\xbf" + INVITE,
            "gzipped": gzip.compress(pasted),
            "a response": build_response(),
        }
        for name, content in forms.items():
            with self.subTest(name):
                self.assert_clean(content, 1)

    def test_a_message_in_utf16_is_rejected(self):
        for encoding in ("utf-16", "utf-16-le", "utf-16-be"):
            with self.subTest(encoding):
                self.assert_unreadable(INVITE.decode().encode(encoding), "input:1:",
                                       "not valid in UTF-8", "iconv -f")

    def test_headers_must_be_utf8_but_a_body_may_be_binary(self):
        named = INVITE.decode().replace("From: ", 'From: "Zo\u00eb" ')
        self.assert_clean(named.encode(), 1)
        self.assert_unreadable(named.encode("cp1252"), "input:3:10: byte 0xEB", "iconv -f")
        self.assert_clean(build_request("MESSAGE", body=b"\x00\xff\xfe"), 1)

    def test_a_wrong_content_length_is_an_error_with_either_line_end(self):
        for change in (-20, 20):
            invalid = INVITE.replace(b"Length: %d" % len(SDP), b"Length: %d" % (len(SDP) + change))
            for content in (invalid, invalid.replace(b"\r", b"")):
                findings = self.run_check(content, status=1)["findings"]
                self.assertIn("Content-Length", findings[0]["text"])

    def test_a_malformed_start_line_is_a_finding_and_not_an_input_error(self):
        self.run_check(INVITE.replace(b" SIP/2.0\r\n", b"\r\n", 1), status=1)

    def test_a_message_without_a_call_id_is_an_error(self):
        self.run_check(INVITE.replace(b"Call-ID: 1\r\n", b""), "--out", "out", status=1)
        self.assertTrue((self.directory / "out/calls/001-no_Call-ID/ladder.txt").exists())

    def test_a_second_message_produces_a_note(self):
        self.assert_clean(build_request() + build_response(), 1, notes=["only its first message"])


class Options(checking.TestCase):
    def test_a_finding_has_source_frame_time_and_section(self):
        verdict = self.run_check(LATE, "--timers", "rfc3261", status=1)
        finding = verdict["findings"][0]
        self.assertEqual((verdict["format"], verdict["errors"]), (1, 1))
        self.assertEqual((finding["severity"], finding["source"], finding["frame"],
                          finding["time_s"]), ("error", ALICE, 4, 4))
        self.assertIn("17.1.2.2", finding["section"])
        text = self.sipsim("check", "input", "--timers", "rfc3261").stdout
        for phrase in (finding["rule"], finding["text"], "4 messages: 1 error, 0 warnings"):
            self.assertIn(phrase, text)

    def test_timers_are_inferred_and_reported_unless_they_are_given(self):
        capture = build_pcap(build_transmissions(0, 0.3, 0.9, 2.1, 3.6, 5.1, 6.6))
        self.assertEqual(self.assert_clean(capture, 7)["inferred_timers"],
                         [{"source": ALICE, "peer": BOB, "t1_s": 0.3, "t2_s": 1.5}])
        self.assertIn("T1 0.3 s  T2 1.5 s", self.sipsim("check", "input").stdout)
        self.assert_clean(capture, 7, "--timers", "T1=300ms,T2=1.5s")
        self.run_check(capture, "--timers", "T1=300ms", status=1)
        self.run_check(capture, "--timers", "3gpp", status=1)

    def test_the_tolerance_is_stated_and_can_be_set(self):
        capture = build_pcap(build_transmissions(0, 0.5, 1.53))
        self.assertEqual(self.assert_clean(capture, 3, "--timers", "rfc3261")["tolerance_s"], 0.065)
        self.run_check(capture, "--timers", "rfc3261", "--tolerance", "10ms", status=1)
        self.assert_clean(LATE, 4, "--timers", "rfc3261", "--tolerance", "0.6s")

    def test_only_the_capture_host_is_known_to_receive_a_response(self):
        answer = (0.1, build_ip(build_udp(build_response()), UDP, BOB, ALICE))
        capture = build_pcap(build_transmissions(0) + [answer] + build_transmissions(0.5))
        self.assert_clean(capture, 3)
        self.assert_clean(build_pcap(build_transmissions(0) + [answer]), 2,
                          "--at", BOB, "--at", ALICE)
        self.assertEqual(self.run_check(capture, "--at", ALICE, status=1)["findings"][0]["source"],
                         ALICE)

    def test_invalid_options_are_rejected(self):
        cases = {
            "--at 192.0.2.9": "192.0.2.9, which neither sends nor receives",
            "--at 192.0.2.1:5060": "without a port",
            "--timers lte": "rfc3261, 3gpp",
            "--timers=": "rfc3261, 3gpp",
            "--timers T1=500": "T1: \"500\"",
            "--timers T1=0s": "T1 must be from",
            "--timers T1=1s,T3=2s": "T3=2s",
            "--tolerance soon": "is not a time",
            "--plots": "needs --out",
            "another": "name one file",
        }
        for arguments, reason in cases.items():
            with self.subTest(arguments):
                self.assert_unreadable(ON_TIME, reason, arguments=arguments.split())
        self.assert_unreadable(INVITE, "needs a capture", arguments=["--at", ALICE])


class Files(checking.TestCase):
    def list_files(self):
        out = self.directory / "out"
        return sorted(str(path.relative_to(out)) for path in out.rglob("*") if path.is_file())

    def test_each_call_gets_a_ladder_with_its_findings_under_a_safe_name(self):
        capture = build_pcap(build_transmissions(0, 0.1, call="../../<b>@x")
                             + build_transmissions(0.2, call="b"))
        verdict = self.run_check(capture, "--timers", "rfc3261", "--out", "out", "--plots",
                                 status=1)
        first = self.directory / "out/calls/001-_______b__x"
        self.assertEqual(json.loads((self.directory / "out/findings.json").read_text()), verdict)
        for phrase in (ALICE, BOB, verdict["findings"][0]["rule"]):
            self.assertIn(phrase, (first / "ladder.txt").read_text())
        self.assertRegex((first / "ladder.txt").read_text(), r"0\.100 +2 +\|-- OPTIONS #2")
        for name in ("ladder.svg", "timing.svg"):
            self.assertIn("OPTIONS", "".join(ElementTree.parse(first / name).getroot().itertext()))
        report = (self.directory / "out/report.html").read_text()
        self.assertIn("2 calls: 1 failed, 1 passed", report)
        self.assertIn("../../&lt;b&gt;@x", report)

    def test_calls_are_capped_and_a_later_check_replaces_them(self):
        many = build_pcap([frame for call in range(101)
                           for frame in build_transmissions(0, call=str(call))])
        self.assert_clean(many, 101, "--out", "out", notes=["only the first 100 calls"])
        self.assertEqual(len(self.list_files()), 101)
        self.write("out/calls/002-1/notes.txt", "mine")
        self.assert_clean(ON_TIME, 4, "--out", "out")
        self.assertEqual(self.list_files(),
                         ["calls/001-1/ladder.txt", "calls/002-1/notes.txt", "findings.json"])

    def test_without_gnuplot_the_other_files_are_written(self):
        self.write("input", ON_TIME)
        process = self.sipsim("check", "input", "--out", "out", "--plots",
                              env={**os.environ, "PATH": str(self.directory)})
        self.assertEqual(process.returncode, 3)
        self.assertIn("gnuplot", process.stderr)
        self.assertLessEqual({"calls/001-1/ladder.svg", "findings.json", "report.html"},
                             set(self.list_files()))

    def test_failure_to_create_the_directory_is_an_environment_error(self):
        self.write("input", ON_TIME)
        process = self.sipsim("check", "input", "--out", "input/out")
        self.assertEqual(process.returncode, 3)
        self.assertIn("cannot create the directory", process.stderr)


if __name__ == "__main__":
    sipsim.main()
