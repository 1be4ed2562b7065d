"""`sipsim check` finds SIP in every encapsulation. tshark provides the expected counts."""

import itertools
import json
import os
import struct
import unittest
from pathlib import Path

import checking
import sipsim
from packets import *


def build_options(call):
    return build_udp(build_request(call=str(call)))


def build_segment(payload, sequence, flags=0, port=40000):
    return build_ip(build_tcp(payload, sequence, flags=flags, source=port), TCP)


def build_acknowledgment(number):
    return build_ip(build_tcp(b"", 1, number, ACK, source=5060, destination=40000), TCP, BOB, ALICE)


class Decoding(checking.TestCase):
    def assert_counted(self, capture, messages, *arguments, notes=()):
        self.assertEqual(checking.count_with_tshark(self.write("reference", capture)), messages)
        return self.assert_clean(capture, messages, *arguments, notes=notes)


class Encapsulations(Decoding):
    def test_each_link_type_carries_both_ip_versions(self):
        packets = [build_ip(build_options(4)), build_ip(build_options(6), UDP, ALICE6, BOB6)]
        families = {4: 2, 6: 24}
        wrappers = {
            SLL: build_sll,
            SLL2: build_sll2,
            NULL: lambda packet: struct.pack("<I", families[packet[0] >> 4]) + packet,
            LOOP: lambda packet: struct.pack("!I", families[packet[0] >> 4]) + packet,
        }
        for link, wrap in wrappers.items():
            with self.subTest(link=link):
                self.assert_counted(build_pcap(add_timestamps(map(wrap, packets)), link), 2)

    def test_vlan_tags_and_ethernet_trailers_are_skipped(self):
        frames = [build_ethernet(build_ip(build_options(1))) + b"\xde\xad\xbe\xef",
                  build_ethernet(build_ip(build_options(2)), [0x8100]),
                  build_ethernet(build_ip(build_options(3), UDP, ALICE6, BOB6), [0x88a8, 0x8100])]
        self.assert_counted(build_pcap(add_timestamps(frames), ETHERNET, order=">"), 3)

    def test_tunnels_extension_headers_and_any_port_are_read(self):
        ends = {"source": "198.51.100.1", "destination": "198.51.100.2"}
        hop_by_hop = bytes([60, 0, 1, 4, 0, 0, 0, 0])
        destination_options = bytes([UDP, 1, 1, 12]) + bytes(12)
        authentication = bytes([UDP, 4]) + bytes(22)
        packets = [
            build_ip(build_udp(build_request(call="port"), 31000, 31002)),
            build_ip(hop_by_hop + destination_options + build_options(1), 0, ALICE6, BOB6),
            build_ip(authentication + build_options(2), 51),
            build_ip(build_ip(build_options(3)), IPIP, **ends),
            build_ip(build_ip(build_options(4), UDP, ALICE6, BOB6), IPV6, **ends),
            build_ip(build_gtp(build_ip(build_options(5))), **ends),
            build_ip(build_gtp(build_ip(build_options(6)), with_extension=True), **ends),
            build_ip(build_esp(build_options(7), UDP), ESP),
            build_ip(build_esp(build_ip(build_options(8)), IPIP), ESP, **ends),
            build_ip(build_udp(build_esp(build_options(9), UDP), 4500, 4500)),
            build_ip(build_gtp(build_ip(build_esp(build_tcp(build_request(call="10"), 1), TCP),
                                        ESP)), **ends),
        ]
        self.assert_counted(build_pcap(add_timestamps(packets)), len(packets))

    def test_esp_may_have_a_longer_icv(self):
        packets = [build_ip(build_esp(build_options(size), UDP, size), ESP)
                   for size in (16, 24, 32)]
        self.assert_clean(build_pcap(add_timestamps(packets)), 3)

    def test_other_traffic_on_the_sip_port_is_ignored(self):
        others = [b"\r\n\r\n", b"\0\0\0\0", b"\x80\x00" + bytes(170), b"",
                  b"NOTIFY * HTTP/1.1\r\nHost: 239.255.255.250\r\n\r\n"]
        packets = [build_ip(build_udp(payload)) for payload in (build_request(), *others)]
        self.assert_counted(build_pcap(add_timestamps(packets)), 1)

    def test_a_message_truncated_by_the_snap_length_is_counted_but_not_checked(self):
        packets = [build_ip(build_options(1)),
                   build_ip(build_udp(build_request("INVITE", "2", SDP))),
                   build_segment(build_request("INVITE", "3", SDP), 1)]
        self.assert_counted(build_pcap(add_timestamps(packets), snap_length=len(packets[0])), 3,
                            notes=["2 messages truncated by the snap length, first at frame 2"])


class Fragments(Decoding):
    def test_fragments_are_reassembled_in_any_order_and_may_overlap(self):
        packets = []
        ranges = [(0, 104), (96, 208), (208, 1000)]
        for number, order in enumerate(itertools.permutations(ranges), 1):
            for ends in ((ALICE, BOB), (ALICE6, BOB6)):
                datagram = build_options(f"{number}-{len(ends[0])}")
                packets += [build_fragment(datagram, *span, number, *ends) for span in order]
        self.assert_counted(build_pcap(add_timestamps(packets)), 12)

    def test_an_expired_fragment_is_not_reassembled(self):
        first = build_fragment(build_options(2), 0, 104)
        last = build_fragment(build_options(2), 104, 1000)
        self.assert_clean(build_pcap([(0, first), (29, last), (29, build_ip(build_options(1)))]), 2)
        self.assert_clean(build_pcap([(0, first), (31, last), (31, build_ip(build_options(1)))]), 1,
                          notes=["2 datagrams with fragments missing"])

    def test_two_datagrams_with_one_identification_are_not_mixed(self):
        old, new = build_udp(build_request("INVITE", "1", SDP)), build_options(2)
        packets = [build_fragment(old, 0, 208), build_fragment(new, 0, 104),
                   build_fragment(new, 104, 1000)]
        self.assert_clean(build_pcap(add_timestamps(packets)), 1)

    def test_a_retransmission_with_a_missing_fragment_causes_no_finding(self):
        packets = [(0, build_ip(build_options(1))), (0.5, build_fragment(build_options(1), 0, 104)),
                   (1.5, build_ip(build_options(1))), (3.5, build_ip(build_options(1)))]
        self.assert_clean(build_pcap(packets), 3, "--timers", "rfc3261",
                          notes=["fragments missing"])


class Streams(Decoding):
    messages = [build_request(call="1"), build_request("INVITE", "2", SDP), build_request(call="3")]
    stream = b"".join(messages)

    def test_segments_may_be_reordered_repeated_and_overlapping(self):
        start = 2**32 - 300
        ranges = [(0, 100), (400, 600), (100, 450), (0, 100), (100, 450), (600, 2000)]
        packets = [build_segment(b"", start - 1, SYN)]
        packets += [build_segment(self.stream[a:b], start + a) for a, b in ranges]
        self.assert_counted(build_pcap(add_timestamps(packets)), 3)

    def test_a_segment_may_hold_several_messages_and_keep_alives(self):
        self.assert_clean(build_pcap([(0, build_segment(b"\r\n\r\n".join(self.messages), 1))]), 3)

    def test_a_retransmitted_segment_is_not_a_sip_retransmission(self):
        packet = build_segment(build_request(), 1)
        self.assert_counted(build_pcap([(0, packet), (0.2, packet), (0.6, packet)]), 1)

    def test_a_capture_may_begin_anywhere_in_a_message(self):
        starts = range(1, len(self.messages[0]), 7)
        packets = [build_segment(self.stream[start:].replace(b"z9hG4bK", b"z9hG4bK%d." % start)
                                 .replace(b"Call-ID: ", b"Call-ID: %d." % start), 1,
                                 port=40000 + start)
                   for start in starts]
        self.assert_clean(build_pcap(add_timestamps(packets)), 2 * len(starts))

    def test_a_status_line_in_a_body_begins_no_message(self):
        packet = build_segment(b"SIP/2.0 200 OK\r\n" + build_request(), 1)
        self.assert_clean(build_pcap([(0, packet)]), 1)

    def test_decoding_continues_after_a_gap(self):
        size = len(self.messages[0])
        packets = [build_segment(self.stream[:size + 50], 0),
                   build_segment(self.stream[size + 90:], size + 90)]
        for ending in ([], [build_acknowledgment(len(self.stream))]):
            self.assert_clean(build_pcap(add_timestamps(packets + ending)), 2,
                              notes=["1 part of a TCP stream"])

    def test_a_new_connection_may_use_the_same_ports(self):
        packets = [build_segment(b"", 5000, SYN), build_segment(build_request(call="1"), 5001),
                   build_segment(b"", 4000, SYN), build_segment(build_request(call="2"), 4001)]
        self.assert_counted(build_pcap(add_timestamps(packets)), 2)

    def test_an_oversized_message_is_not_reported_as_malformed(self):
        stream = build_request("MESSAGE", "1", b"x" * 70000) + build_request(call="2")
        packets = [build_segment(stream[start:start + 1400], start)
                   for start in range(0, len(stream), 1400)]
        self.assert_clean(build_pcap(add_timestamps(packets)), 2, notes=["more than 65535 bytes"])

    def test_a_content_length_that_is_too_small_is_an_error(self):
        packet = build_segment(build_request(call="1") + b"a=sendrecv\r\n"
                               + build_request(call="2"), 1)
        findings = self.run_check(build_pcap([(0, packet)]), status=1)["findings"]
        self.assertEqual([(item["source"], item["frame"]) for item in findings], [(ALICE, 1)])


class Duplicates(Decoding):
    SCHEDULE_S = [0, 0.5, 1.5, 3.5]

    def assert_sent_on_schedule(self, get_frames, link=RAW, compare_with_tshark=False):
        """`get_frames(number)` returns the (delay, frame) pairs of that transmission."""
        frames = [(time_s + delay_s, frame) for number, time_s in enumerate(self.SCHEDULE_S, 1)
                  for delay_s, frame in get_frames(number)]
        assert_capture = self.assert_counted if compare_with_tshark else self.assert_clean
        verdict = assert_capture(build_pcap(frames, link), len(frames), "--timers", "rfc3261")
        self.assertEqual(verdict["messages"] - verdict["seen_again"], len(self.SCHEDULE_S))

    def test_the_legs_of_a_tunnel_show_one_transmission(self):
        packet = build_ip(build_options(1), UDP, ALICE6, BOB6)
        legs = [(0, build_ip(build_gtp(packet), UDP, "198.51.100.1", "198.51.100.2")),
                (0.02, build_ip(build_gtp(packet), UDP, "198.51.100.2", "198.51.100.3")),
                (0.04, packet)]
        self.assert_sent_on_schedule(lambda _: legs, compare_with_tshark=True)

    def test_two_interfaces_show_one_transmission(self):
        packet = build_ip(build_options(1))
        self.assert_sent_on_schedule(lambda _: [(0, build_sll2(packet, 1)),
                                                (0.1, build_sll2(packet, 2))], SLL2)

    def test_a_mirror_port_shows_one_transmission(self):
        self.assert_sent_on_schedule(lambda _: [(0, build_ip(build_options(1))),
                                                (0.0001, build_ip(build_options(1)))])

    def test_a_packet_that_the_network_duplicated_is_one_transmission(self):
        self.assert_sent_on_schedule(
            lambda number: [(delay_s, build_ip(build_options(1), identification=number))
                            for delay_s in (0, 0.1)])

    def test_an_early_retransmission_is_not_a_duplicate(self):
        for numbers in ((0, 0), (1, 2)):
            transmissions = [build_ip(build_options(1), identification=number)
                             for number in numbers]
            verdict = self.run_check(build_pcap(add_timestamps(transmissions, 0.1)),
                                     "--timers", "rfc3261", status=1)
            self.assertEqual(verdict["seen_again"], 0)


class IcmpErrors(Decoding):
    def test_an_error_about_sip_exempts_the_sender_and_its_quote_is_not_counted(self):
        for protocol, kind, alice, bob in ((ICMP, [3, 3], ALICE, BOB),
                                           (ICMPV6, [1, 4], ALICE6, BOB6)):
            sent = build_ip(build_options(1), UDP, alice, bob)
            media = build_ip(build_udp(b"\x80\0", 4000, 4000), UDP, alice, bob)

            # The third transmission is due at 1.5 s.
            def build_capture(quoted):
                error = build_ip(bytes(kind) + bytes(6) + quoted, protocol, bob, alice)
                return build_pcap([(0, sent), (0.5, sent), (0.51, error), (20, media)])

            arguments = ["--timers", "rfc3261", "--at", alice]
            self.assert_counted(build_capture(sent), 2, *arguments)
            self.run_check(build_capture(media), *arguments, status=1)


PUBLIC = Path(os.environ.get("SIPSIM_TEST_DATA", "/nonexistent"), "captures")


@unittest.skipUnless(PUBLIC.is_dir(), "needs the captures in $SIPSIM_TEST_DATA")
class PublicCaptures(checking.TestCase):
    def test_counts_match_tshark_and_findings_match_the_known_violations(self):
        violations = {
            "ims-aka-registration.pcapng": set(),
            "ims-cancelled-call.pcapng": set(),
            "ipv6-fragments.pcap": {
                (8, "rack-mismatch"),  # RAck: 1 2 INVITE, for an INVITE with CSeq 1
                (8, "dialog-route"),  # Record-Route not reversed; again in 12, in the same dialog
                (24, "malformed"),  # two Content-Type lines
                (26, "malformed"),  # two tags in To
                (31, "cseq-order"),  # BYE with CSeq 2 after UPDATE with 3
            },
            "tcp-in-ipip.pcap": {
                (2, "response-mismatch"),  # other URIs in From and To than the INVITE has
                (4, "missing-header"),  # no Max-Forwards
            },
        }
        for name, expected in violations.items():
            with self.subTest(name):
                verdict = self.run_check(PUBLIC / name, status=1 if expected else 0)
                self.assertEqual(verdict["messages"], checking.count_with_tshark(PUBLIC / name))
                self.assertEqual({(item["frame"], item["rule"]) for item in verdict["findings"]},
                                 expected)

    def test_valid_rfc_4475_messages_are_not_malformed_and_no_file_is_rejected(self):
        directory = PUBLIC.parent / "rfc4475"
        for line in (directory / "EXPECTED.tsv").read_text().splitlines()[1:]:
            name, _, kind, *_ = line.split("\t")
            process = self.sipsim("check", directory / name, "--json")
            with self.subTest(name):
                self.assertIn(process.returncode, (0, 1), process.stderr)
                rules = [finding["rule"] for finding in json.loads(process.stdout)["findings"]]
                if kind == "valid":
                    self.assertNotIn("malformed", rules)


if __name__ == "__main__":
    sipsim.main()
