"""Requests that are too large for a datagram, or for one IP packet (RFC 3261 18.1.1)."""

import math

import scripted
import sipsim
from scripted import expect_delivery, respond, send

MAX_UDP_SIZE = 1300
UDP_HEADER_SIZE = 8
SYN = "0x0002"
RESET = "0x0014"


class SwitchToTcp(scripted.TestCase):
    def run_call(self, padding, **tester):
        """Runs a call whose INVITE is enlarged by `padding` bytes."""
        run = self.run_steps({"do": "call", "node": "a", "to": "b"}, expect_delivery("INVITE"),
                             respond("486 INVITE"), expect_delivery("ACK"),
                             a={"type": "ue", "access_network": "x" * (1 + padding)}, b=tester)
        self.assert_passed(run)
        return run

    def setUp(self):
        super().setUp()
        (length,), = self.run_call(0).tshark("sip.Method == INVITE", "udp.length")
        self.max_udp_padding = MAX_UDP_SIZE - (int(length) - UDP_HEADER_SIZE)

    @staticmethod
    def list_packets(run, display_filter):
        return run.tshark(display_filter, "ip.proto", "sip.CSeq.method", "sip.Via.transport")

    def test_a_request_over_1300_bytes_uses_tcp(self):
        for padding, protocol, name in ((self.max_udp_padding, "17", "UDP"),
                                        (self.max_udp_padding + 1, "6", "TCP")):
            self.assertEqual(self.list_packets(self.run_call(padding), "sip"),
                             [[protocol, method, name] for method in ("INVITE", "INVITE", "ACK")])

    def test_a_refused_connection_falls_back_to_udp(self):
        run = self.run_call(self.max_udp_padding + 1, refuse_tcp=True)
        self.assertEqual(run.tshark("tcp", "frame.number", "tcp.flags"), [["1", SYN], ["2", RESET]])
        self.assertEqual(self.list_packets(run, "udp"),
                         [["17", method, "UDP"] for method in ("INVITE", "INVITE", "ACK")])


class Fragments(scripted.TestCase):
    def test_one_lost_fragment_loses_the_message(self):
        count, fragments, loss = 300, 3, 0.1
        options = send("OPTIONS", to="b", headers={"Subject": "x" * 3000})
        run = self.run_steps(*[options] * count, b={"type": "ue"},
                             links={"default": {"delay": "10ms", "loss": "10%"}})
        self.assert_passed(run)
        self.assertEqual(run.tshark("sip.Method == OPTIONS", "ip.fragment.count"),
                         [[str(fragments)]] * count)
        causes = [event["cause"] for event in run.trace
                  if event["event"] == "lost" and event["message"] == "OPTIONS"]
        self.assertEqual(set(causes), {"fragment lost on link default"})
        self.assertEqual(len(run.tshark("sip.Status-Code == 200", "frame.number")),
                         count - len(causes))
        probability = 1 - (1 - loss) ** fragments
        self.assertAlmostEqual(len(causes), count * probability,
                               delta=4 * math.sqrt(count * probability * (1 - probability)))


if __name__ == "__main__":
    sipsim.main()
