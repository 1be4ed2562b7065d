"""Registration with unusual or wrong secrets, malformed SDP, and invalid ESP packets."""

import hashlib
import re

import conformance
import sipsim
from conformance import RAND, build_rand_option
from scripted import expect_delivery, respond, send

NETWORK = "P-CSCFa1"


def compute_md5(*parts):
    return hashlib.md5(b":".join(part if isinstance(part, bytes) else part.encode()
                                 for part in parts)).hexdigest()


def list_sent(run, name):
    return [event["text"] for event in run.trace
            if event["event"] == "sent" and event["message"] == name and event["copy"] == 1]


class ZeroInRes(sipsim.TestCase):
    # RAND and f2 for K and OP of test set 1, computed by TS 35.206 4.1 with OpenSSL's AES.
    VECTORS = ((0x56, "0004498c5fa92d79"), (0x17, "9bc60a00ac37004c"), (0x3b, "aa0fe7fcd779de00"))

    def test_the_password_is_all_eight_bytes(self):
        for rand, res in self.VECTORS:
            run = self.run_scenario({"include": ["registered-by-aka"]},
                                    *build_rand_option(f"{rand:032x}"))
            self.assert_passed(run)
            self.assertEqual(run.result["nodes"]["UEa1"]["registration"]["state"], "registered")
            header = re.search("^Authorization:.*", list_sent(run, "REGISTER")[1], re.MULTILINE)[0]
            parameters = dict(re.findall(r'(\w+)="?([^",\r]*)', header))
            self.assertEqual(parameters["response"], compute_md5(
                compute_md5("UEa1_private@under.test.com", "under.test.com", bytes.fromhex(res)),
                parameters["nonce"], parameters["nc"], parameters["cnonce"], "auth",
                compute_md5("REGISTER", "sip:under.test.com")))


class DuringACall(sipsim.TestCase):
    """UEa1 has a call with another UE, which must survive every step of the network."""

    def run_during_call(self, *steps, ue=None, network=None, include=()):
        run = self.run_scenario({
            "include": ["conformance-network", *include],
            "nodes": {"friend": {"type": "ue", "address": "3ffe:501:ffff:1000::2000"},
                      "UEa1": ue or {}, NETWORK: network or {}},
            "links": {"default": {"delay": "5ms"}},
            "steps": [
                {"do": "call", "node": "friend", "to": "UEa1"}, expect_delivery("ACK", "UEa1"),
                {"silence": "BYE", "from": "UEa1", "to": "friend"}, *steps, {"wait": "200s"},
                {"do": "hold", "node": "friend"}, expect_delivery("200 INVITE", "friend"),
                {"inspect": "UEa1", "assert": {"calls[0].state": "established",
                                               "calls[0].audio.direction": "recvonly"}}]})
        self.assert_passed(run)
        return run

    def run_registration(self, status=401, **nodes):
        """The network answers the first REGISTER with 401, and up to ten more with `status`."""
        steps = [{"do": "register", "node": "UEa1"}]
        for answer in [401] + [status] * 10:
            steps += [expect_delivery("REGISTER", NETWORK, optional=True, within="1s",
                                      label="register"),
                      respond(f"{answer} REGISTER", NETWORK, **{"if": "register"},
                              **({"challenge": {}} if answer == 401 else {}))]
        run = self.run_during_call(*steps, **nodes)
        registration = run.result["nodes"]["UEa1"]["registration"]
        return registration["state"], registration["cause"], len(list_sent(run, "REGISTER"))

    def test_a_wrong_key_ends_in_a_mac_failure(self):
        nodes = {"include": ["aka-network"], "ue": {"aka": {"k": "00" * 16}}}
        self.assertEqual(self.run_registration(**nodes), ("failed", "mac_failure", 3))
        self.assertEqual(self.run_registration(403, **nodes), ("failed", "mac_failure", 2))

    def test_a_wrong_password_is_tried_once(self):
        nodes = {"ue": {"password": "wrong"},
                 "network": {"subscriber": {"username": "UEa1_private@under.test.com",
                                            "realm": "under.test.com", "password": "right"}}}
        for status in (401, 403):
            self.assertEqual(self.run_registration(status, **nodes),
                             ("failed", "credentials_refused", 2))

    def test_malformed_sdp_gets_400_and_unacceptable_sdp_488(self):
        head = ["v=0", "o=- 1 1 IN IP6 ::2", "s=-", "c=IN IP6 ::2", "t=0 0"]
        audio = "m=audio 3456 RTP/AVP 0"
        bodies = (("not SDP at all", 400), ([*head[1:], audio], 400),
                  ([*head, "m=audio port RTP/AVP 0"], 400), ([*head, "m=audio 3456"], 400),
                  ([*head, "m=audio 99999 RTP/AVP 0"], 400),
                  ([*head, "m=audio 3456 RTP/AVP 18"], 488),
                  ([*head, "m=image 3456 udptl t38"], 488))
        steps = [send("INVITE", NETWORK, to="UEa1", label="call", body=[*head, audio]),
                 expect_delivery("200 INVITE", NETWORK), send("ACK", NETWORK)]
        for body, status in bodies:
            for target in ({"to": "UEa1"}, {"dialog": "call"}):
                steps += [send("INVITE", NETWORK, body=body, **target),
                          expect_delivery(f"{status} INVITE", NETWORK, within="1s"),
                          send("ACK", NETWORK)]
        self.run_during_call(*steps, {"inspect": "UEa1", "assert": {
            "call_count": 2, "calls[1].state": "established", "calls[1].audio.codec": "PCMU"}})


class DroppedEsp(conformance.TestCase):
    """A 401 rewritten in transit gives the UE different associations than the tester's."""

    def assert_dropped(self, old, new, cause):
        run = self.run_case("registered-by-aka",
                            faults=[{"rewrite": "401 REGISTER", "replace": old, "with": new}])
        self.assert_failed(run, "UEa1 answers the challenge over the security associations")
        protected = {event["id"] for event in run.trace if event.get("esp")}
        outcomes = {(event["event"], event.get("cause")) for event in run.trace
                    if event.get("id") in protected and event["event"] != "sent"}
        self.assertEqual(outcomes, {("lost", cause)})
        self.assertEqual(len(run.tshark("esp", "frame.number")), len(protected))
        self.assertEqual(run.result["nodes"]["UEa1"]["registration"]["cause"], "timeout")

    def test_a_packet_with_a_wrong_spi_is_dropped(self):
        self.assert_dropped("spi-s=", "spi-s=1", "ESP: unknown SPI")

    def test_a_packet_with_a_wrong_port_is_dropped(self):
        self.assert_dropped("port-s=10001", "port-s=10002", "ESP: wrong port for the SPI")

    def test_a_packet_with_a_wrong_key_is_dropped(self):
        def get_nonce(rand):
            run = self.run_scenario({"include": ["registered-by-aka"]}, *build_rand_option(rand))
            return re.search('nonce="(.*?)"', list_sent(run, "401 REGISTER")[0])[1]

        self.assert_dropped(get_nonce(RAND), get_nonce("ab" * 16), "ESP: wrong key")


if __name__ == "__main__":
    sipsim.main()
