"""The ims suite as decoded by tshark, compared with the ladders of its cases and RFC 3665."""

import json
import struct
import tempfile
from collections import defaultdict
from pathlib import Path

import sipsim

# The addresses of the cases. U is a UE, and P, I and S are the CSCFs of network a1 or a2.
NODES = {f"3ffe:501:ffff:{address}": name for name, address in {
    "U1": "1000::1000", "P1": "100::10", "I1": "100::20", "S1": "100::30",
    "U2": "2000::1000", "P2": "200::10", "I2": "200::20", "S2": "200::30"}.items()}

# The cases' ladders, from top to bottom.
INVITED = """
    U1>P1:INVITE P1>S1:INVITE P1>U1:100 S1>I2:INVITE S1>P1:100 I2>S2:INVITE I2>S1:100
    S2>P2:INVITE S2>I2:100 P2>U2:INVITE P2>S2:100""".split()
RINGING = "U2>P2:180 P2>S2:180 S2>I2:180 I2>S1:180 S1>P1:180 P1>U1:180".split()
UE_SE_B_5 = INVITED + RINGING + """
    U1>P1:CANCEL P1>S1:CANCEL P1>U1:200-CANCEL S1>I2:CANCEL S1>P1:200-CANCEL
    I2>S2:CANCEL I2>S1:200-CANCEL S2>P2:CANCEL S2>I2:200-CANCEL P2>U2:CANCEL P2>S2:200-CANCEL
    U2>P2:200-CANCEL U2>P2:487 P2>S2:487 P2>U2:ACK S2>I2:487 S2>P2:ACK I2>S1:487 I2>S2:ACK
    S1>P1:487 S1>I2:ACK P1>U1:487 P1>S1:ACK U1>P1:ACK""".split()
UE_RR_B_4 = INVITED + """
    U2>P2:183 P2>S2:183 S2>I2:183 I2>S1:183 S1>P1:183 P1>U1:183""".split() + RINGING + """
    U2>P2:200 P2>S2:200 S2>I2:200 I2>S1:200 S1>P1:200 P1>U1:200
    U1>P1:ACK P1>S1:ACK S1>S2:ACK S2>P2:ACK P2>U2:ACK
    U2>P2:BYE P2>S2:BYE S2>S1:BYE S1>P1:BYE P1>U1:BYE
    U1>P1:200-BYE P1>S1:200-BYE S1>S2:200-BYE S2>P2:200-BYE P2>U2:200-BYE""".split()
CANCEL = ["U1>P1:CANCEL"]

# The number of the last message of each flow.
RFC_3665 = {"2.1": 4, "2.2": 2, "2.3": 2, "2.4": 2, "2.5": 4, "3.1": 6, "3.2": 23, "3.3": 21,
            "3.4": 23, "3.6": 16, "3.7": 13, "3.8": 20, "3.9": 11, "3.10": 15, "3.11": 14}
NEED_A_REGISTRATION = ("2.2", "2.3", "2.4")

NULL_ESP = ["-o", "esp.enable_null_encryption_decode_heuristic:TRUE"]
PCAP_HEADER_SIZE = 24
RECORD_HEADER_SIZE = 16


def read_arrows(capture):
    """Yields each SIP message with its time, except those of the registrations."""
    rows = sipsim.tshark(capture, "sip", "ipv6.src", "ipv6.dst", "sip.Status-Code",
                         "sip.CSeq.method", "frame.time_relative", options=NULL_ESP)
    for source, destination, status, method, time in rows:
        if method not in ("REGISTER", "SUBSCRIBE", "NOTIFY"):
            name = status if status and method == "INVITE" else f"{status}-{method}".lstrip("-")
            yield f"{NODES[source]}>{NODES[destination]}:{name}", float(time)


def group_arrows(arrows, key):
    groups = defaultdict(list)
    for arrow in arrows:
        groups[key(*arrow.split(":"))].append(arrow)
    return dict(groups)


def shift_addresses(capture, distance):
    """Returns the records with addresses shifted by `distance`, checksum-neutrally (RFC 1071)."""
    records = bytearray(capture.read_bytes()[PCAP_HEADER_SIZE:])
    start = 0
    while start < len(records):
        packet = start + RECORD_HEADER_SIZE
        for offset in (12, 16) if records[packet] >> 4 == 4 else (12, 28):
            first, second = struct.unpack_from("!HH", records, packet + offset)
            struct.pack_into("!HH", records, packet + offset,
                             (first + distance) % 0xFFFF, (second - distance) % 0xFFFF)
        start = packet + struct.unpack_from("=I", records, start + 8)[0]
    return records


class Suite(sipsim.TestCase):
    @classmethod
    def setUpClass(cls):
        directory = tempfile.TemporaryDirectory(prefix="sipsim-test-")
        cls.addClassCleanup(directory.cleanup)
        cls.output_directory = Path(directory.name)
        cls.suite = sipsim.Run(sipsim.sipsim("run", "ims", "--out", cls.output_directory),
                               cls.output_directory)

    def get_capture_path(self, name):
        return self.output_directory / name / "capture.pcap"

    def assert_ladder(self, arrows, ladder):
        """Compares the order that causality fixes: per hop, and per message along its path."""
        for key in (lambda hop, name: frozenset(hop.split(">")), lambda hop, name: name):
            self.assertEqual(group_arrows(arrows, key), group_arrows(ladder, key))

    def test_every_scenario_passes(self):
        self.assert_passed(self.suite)

    def test_cancel_and_the_ack_of_the_487_go_hop_by_hop(self):
        arrows, _ = zip(*read_arrows(self.get_capture_path("UE-SE-B-5-DIP-ims")))
        self.assert_ladder(arrows, UE_SE_B_5)

    def test_the_ack_of_the_200_and_the_bye_skip_the_i_cscf(self):
        arrows, _ = zip(*read_arrows(self.get_capture_path("UE-RR-B-4-AKA-ims")))
        self.assert_ladder(arrows, UE_RR_B_4)

    def test_a_lost_cancel_is_neither_answered_nor_forwarded(self):
        """The case shows five CANCELs, but its timers give eleven (RFC 3261 17.1.2.2). In those 128
        s the callee resends its 180 twice (13.3.1.1), which the case does not show."""
        timed = list(read_arrows(self.get_capture_path("UE-TM-B-5-DIP-ims")))
        self.assert_ladder([arrow for arrow, _ in timed],
                           INVITED + RINGING + CANCEL * 6 + RINGING + CANCEL * 4 + RINGING + CANCEL)
        for name, expected in ((CANCEL[0], [0, 2, 6, 14, 30, 46, 62, 78, 94, 110, 126]),
                               (RINGING[0], [0, 60, 120])):
            times = [time for arrow, time in timed if arrow == name]
            self.assertEqual([round(time - times[0], 6) for time in times], expected)

    def test_the_device_that_loses_the_fork_gets_cause_200_inside_esp(self):
        rows = sipsim.tshark(self.get_capture_path("TS34229-5-7.24-ims"),
                             'esp && sip.Method == "CANCEL"', "ipv6.dst", "sip.Reason",
                             options=NULL_ESP)
        self.assertEqual([(NODES[address], reason) for address, reason in rows],
                         [("U1", 'SIP;cause=200;text="Call completed elsewhere"')])

    def test_the_ue_discovers_its_p_cscf_by_dhcp_and_dns(self):
        rows = sipsim.tshark(self.get_capture_path("UE-SE-B-5-DIP-ims"),
                             "ipv6.dst == 3ffe:501:ffff:1000::1000 && (dhcpv6 || dns)",
                             "dhcpv6.sip_server_domain_search_fqdn", "dns.naptr.replacement",
                             "dns.srv.target", "dns.aaaa")
        self.assertEqual(["".join(row).rstrip(".") for row in rows],
                         ["p.a1.under.test.com", "_sip._udp.p.a1.under.test.com",
                          "p.a1.under.test.com", "3ffe:501:ffff:100::10"])

    def test_the_flows_of_rfc_3665_have_no_further_message(self):
        for section, message_count in RFC_3665.items():
            with self.subTest(section):
                [trace] = self.output_directory.glob(f"rfc3665-{section}-*/trace.jsonl")
                lines = trace.read_text(encoding="utf-8").splitlines()
                sent = [line for line in lines if json.loads(line)["event"] == "sent"]
                self.assertEqual(len(sent), message_count + 2 * (section in NEED_A_REGISTRATION))

    def test_tshark_decodes_every_dns_dhcp_tcp_and_esp_packet(self):
        """tshark starts slowly, so the captures are merged. Their SPIs are then not unique."""
        captures = sorted(self.output_directory.glob("*/capture.pcap"))
        merged = self.write("all.pcap", captures[0].read_bytes()[:PCAP_HEADER_SIZE] + b"".join(
            shift_addresses(capture, number) for number, capture in enumerate(captures, 1)))
        rows = sipsim.tshark(merged, "dns || dhcpv6 || tcp || esp", "frame.protocols",
                             "udp.checksum.status", "tcp.checksum.status", "_ws.malformed",
                             "_ws.expert.severity", "_ws.expert.message",
                             options=[*NULL_ESP, "-o", "esp.do_esp_sequence_analysis:FALSE"])
        warning = 0x600000
        warnings = {messages for *_, severities, messages in rows
                      if any(int(level) >= warning for level in severities.split(",") if level)}
        # proxy-next-hop-refuses-tcp causes this reset on purpose.
        self.assertEqual(warnings, {"Connection reset (RST)"})
        self.assertEqual({(udp + tcp, malformed) for _, udp, tcp, malformed, *_ in rows},
                         {("1", "")})
        for layers in ("udp:dns", "udp:dhcpv6", "ipv6:tcp:sip", "esp:udp:sip", "esp:tcp:sip"):
            self.assertTrue(any(layers in row[0] for row in rows), layers)


class BadInput(sipsim.TestCase):
    def test_two_nodes_with_one_address_are_rejected(self):
        run = self.run_scenario("UE-SE-B-5-DIP-ims", "--set",
                                "nodes.R3.address=3ffe:501:ffff:100::30")
        self.assert_refused(run, '"S-CSCFa1" already has the address')

    def test_a_cscf_without_a_path_is_rejected(self):
        for node in ("I-CSCFa2", "S-CSCFa2"):
            with self.subTest(node):
                run = self.run_scenario({"include": ["UE-SE-B-5-DIP-ims"],
                                         "links": {node: {"between": ["R1", "R3"]}}})
                self.assert_refused(run, node, "no path")


if __name__ == "__main__":
    sipsim.main()
