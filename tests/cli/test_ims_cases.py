"""UE-RR-B-4-AKA, TS34229-1-12.29 and TS34229-5-7.24 as decoded by tshark, and their failures."""

import re

import conformance
import sipsim
from conformance import build_esp_options

SUBSCRIBED = ["> SUBSCRIBE", "< 200 SUBSCRIBE", "< NOTIFY", "> 200 NOTIFY"]
GIBA = ["> REGISTER", "< 200 REGISTER", *SUBSCRIBED]
AKA = ["> REGISTER", "< 401 REGISTER", *GIBA]
ANSWERED = ["> INVITE", "< 100 INVITE", "< 183 INVITE", "< 180 INVITE", "< 200 INVITE", "> ACK",
            "< BYE", "> 200 BYE"]
VIDEO_CALL = ["> INVITE", "< 100 INVITE", "< 183 INVITE", "> PRACK", "< 200 PRACK", "> UPDATE",
              "< 200 UPDATE", "< 180 INVITE", "> PRACK", "< 200 PRACK",
              "> CANCEL", "< 200 CANCEL", "< 487 INVITE", "> ACK"]
FORKED_CALL = ["< INVITE", "> 183 INVITE", "< PRACK", "> 200 PRACK", "< UPDATE", "> 200 UPDATE",
               "> 180 INVITE", "< PRACK", "> 200 PRACK",
               "< CANCEL", "> 200 CANCEL", "> 487 INVITE", "< ACK"]

PORTS = ("udp.srcport", "udp.dstport", "tcp.srcport", "tcp.dstport")
OFFER = tuple(f"sip.sec_mechanism.{name}" for name in ("port_c", "port_s", "spi_c", "spi_s"))
VALIDITY_FIELDS = ("_ws.malformed", "_ws.expert.severity",
                   "udp.checksum.status", "tcp.checksum.status")
WARNING = 0x600000  # Wireshark's PI_WARN


def build_rewrite_fault(message, old, new):
    return {"faults": [{"rewrite": message, "from": "UEa1", "replace": old, "with": new}]}


def list_tcp_messages(messages):
    return [message["message"] for message in messages if message["tcp.srcport"]]


def find_first(messages, name):
    return next(message for message in messages if message["message"] == name)


class CaseTest(conformance.TestCase):
    def assert_sequence(self, run, sequence, *fields):
        """Asserts a pass with the messages `sequence` in valid packets. Returns their fields."""
        self.assert_passed(run)
        packets = conformance.read_packets(run, *PORTS, *OFFER, *VALIDITY_FIELDS, "esp.spi",
                                           "esp.icv_good", *fields)
        messages = [packet for packet in packets if packet["message"]]
        self.assertEqual([message["message"] for message in messages], sequence)
        for packet in packets:
            malformed, severities, *checksums = (packet[field] for field in VALIDITY_FIELDS)
            self.assertEqual((malformed, "".join(checksums)), ("", "1"))
            self.assertLess(max(int(level or 0) for level in severities.split(",")), WARNING)
        if "< 401 REGISTER" in sequence:
            self.assert_protected(packets)
        return messages

    def assert_protected(self, packets):
        """Every packet after the 401 has a valid ICV, and the negotiated ports and SPI."""
        offers = [[packet[field] for field in OFFER] for packet in packets[:2]]
        associations = set()
        for own, peer in (offers, offers[::-1]):
            associations |= {(own[0], peer[1], int(peer[3])), (own[1], peer[0], int(peer[2]))}
        for packet in packets[2:]:
            ports = filter(None, (packet[field] for field in PORTS))
            self.assertIn(packet["esp.icv_good"], ("1", "True"))
            self.assertIn((*ports, int(packet["esp.spi"], 0)), associations)


class Receiving183(CaseTest):
    def test_the_call_is_in_esp_on_udp(self):
        call = self.assert_sequence(self.run_case("UE-RR-B-4-AKA"), AKA + ANSWERED, "sip.to.tag",
                                    "sip.Via.sent-by.port", "sip.Contact")[len(AKA):]
        self.assertEqual({(entry["message"][0], entry["udp.srcport"], entry["udp.dstport"])
                          for entry in call}, {(">", "2468", "10001"), ("<", "10002", "1357")})
        self.assertEqual({entry["sip.Via.sent-by.port"] for entry in call[:6]}, {"1357"})
        self.assertEqual({(entry["sip.to.tag"], entry["sip.Contact"]) for entry in call[2:4]},
                         {("314259", "")})

    def test_tshark_rejects_every_icv_under_another_key(self):
        run = self.run_case("UE-RR-B-4-AKA")
        bad = run.tshark("esp.icv_bad == 1", "frame.number", options=build_esp_options("11" * 16))
        self.assertEqual(len(bad), len(GIBA + ANSWERED))

    def test_a_retransmitted_200_gets_a_second_ack(self):
        run = self.run_case("UE-RR-B-4-AKA-repeated-200")
        self.assert_sequence(run, AKA + ANSWERED[:6] + ANSWERED[5:])

    def test_the_case_applies_its_judgments(self):
        for message, old, new, cause in (
                ("ACK", "s.a2.under", "s.a3.under", "Route of ACK violates generic_ACK"),
                ("ACK", "]:1357", "]:5060", "Via.port of ACK violates protected_request"),
                ("200 BYE", "bKbye1", "bKbye0", "Via of 200 BYE violates generic_200-BYE")):
            changes = build_rewrite_fault(message, old, new)
            self.assert_failed(self.run_case("UE-RR-B-4-AKA", **changes), cause)


class CancelledVideoCall(CaseTest):
    def test_with_giba_nothing_is_protected_or_authorized(self):
        messages = self.assert_sequence(self.run_case("TS34229-1-12.29-giba"), GIBA + VIDEO_CALL,
                                        "sip.Authorization")
        self.assertEqual({entry["esp.spi"] + entry["sip.Authorization"] for entry in messages},
                         {""})

    def test_audio_and_video_are_offered_over_tcp_and_cancelled_with_a_release_cause(self):
        sdp = ("sdp.media.media", "sdp.media_attr", "sdp.bandwidth.modifier")
        messages = self.assert_sequence(self.run_case("TS34229-1-12.29"), AKA + VIDEO_CALL, *sdp,
                                        "sip.Reason")
        self.assertEqual(list_tcp_messages(messages),
                         [name for name in VIDEO_CALL if "PRACK" not in name])
        media, attributes, bandwidths = (find_first(messages, "> INVITE")[field] for field in sdp)
        self.assertEqual((media, bandwidths), ("audio,video", "AS,RS,RR,AS,RS,RR"))
        self.assertEqual(re.findall(r"\w+:qos [^,]*", attributes), 2 * [
            "curr:qos local none", "curr:qos remote none", "des:qos mandatory local sendrecv",
            "des:qos optional remote sendrecv"])
        self.assertLessEqual({"AMR", "telephone-event", "H264"},
                             set(re.findall(r"rtpmap:\d+ ([^/]+)", attributes)))
        self.assertEqual(find_first(messages, "> CANCEL")["sip.Reason"],
                         'RELEASE_CAUSE;cause=1;text="User ends call"')

    def test_each_missing_element_of_the_invite_or_cancel_fails_the_case(self):
        for message, old, new, cause in (
                ("INVITE", "100rel", "100rex", "Supported of INVITE"),
                ("INVITE", "precondition", "precognition", "Supported of INVITE"),
                ("INVITE", "P-Access", "X-Access", "P-Access-Network-Info of INVITE"),
                ("INVITE", ">;+g.3gpp", ">;+x.3gpp", "  Contact of INVITE"),
                ("INVITE", ";video", ";audio", "Contact.video of INVITE"),
                ("INVITE", "Accept-Contact", "Reject-Contact", "Accept-Contact of INVITE"),
                ("INVITE", "P-Preferred", "X-Preferred", "P-Preferred-Service of INVITE"),
                ("INVITE", "AMR/", "GSM/", "violates offered_audio"),
                ("INVITE", "b=RS:612", "b=XX:612", "violates offered_audio"),
                ("INVITE", "H264", "H263", "violates offered_video"),
                ("INVITE", "qos optional", "xxx optional", "violates offered_video"),
                ("CANCEL", "RELEASE_CAUSE", "Q.850", "Reason.value of CANCEL")):
            with self.subTest(old=old):
                changes = build_rewrite_fault(message, old, new)
                self.assert_failed(self.run_case("TS34229-1-12.29-giba", **changes), cause)


class CancelledFork(CaseTest):
    CASE = "TS34229-5-7.24"

    def test_each_variant_reports_why_the_call_ended(self):
        for suffix, cause, text, end in (
                ("", 200, "Call completed elsewhere", "completed_elsewhere"),
                ("-600", 600, "Busy Everywhere", "busy_everywhere"),
                ("-603", 603, "Declined", "declined_elsewhere")):
            run = self.run_case(self.CASE + suffix)
            messages = self.assert_sequence(run, AKA + FORKED_CALL, "sip.Reason")
            self.assertEqual(list_tcp_messages(messages), [])
            self.assertEqual(find_first(messages, "< CANCEL")["sip.Reason"],
                             f'SIP;cause={cause};text="{text}"')
            call, = run.result["nodes"]["UEa1"]["calls"]
            self.assertEqual((call["end"], call["reasons"]),
                             (end, [{"protocol": "SIP", "cause": cause, "text": text}]))

    def test_the_case_passes_on_tcp(self):
        run = self.run_case(self.CASE, "--set", "values.transport=tcp")
        self.assertEqual(list_tcp_messages(self.assert_sequence(run, AKA + FORKED_CALL)),
                         FORKED_CALL)

    def test_the_200_and_the_487_may_arrive_in_either_order(self):
        for first, second in (("200 CANCEL", "487 INVITE"), ("487 INVITE", "200 CANCEL")):
            run = self.run_case(self.CASE, faults=[{"delay": second, "by": "100ms"}])
            self.assert_passed(run)
            arrivals = [event["message"] for event in run.trace if event["event"] == "delivered"]
            self.assertEqual(arrivals[-3:], [first, second, "ACK"])

    def test_the_case_fails_without_the_200_or_the_487(self):
        for missing in ("200 CANCEL", "487 INVITE"):
            self.assert_failed(self.run_case(self.CASE, faults=[{"drop": missing}]),
                               f"no {missing} from UEa1 to P-CSCFa1 was observed")

    def test_an_unreliable_180_gets_no_prack_and_a_180_is_required(self):
        unreliable = {"rewrite": "180 INVITE", "replace": "RSeq:", "with": "XSeq:"}
        run = self.run_case(self.CASE, faults=[unreliable])
        self.assert_sequence(run, AKA + FORKED_CALL[:7] + FORKED_CALL[9:])
        self.assert_failed(self.run_case(self.CASE, faults=[{"drop": "180 INVITE"}]), "A.5.1 8")


if __name__ == "__main__":
    sipsim.main()
