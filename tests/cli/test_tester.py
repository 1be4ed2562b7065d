"""The tester's messages. tshark reads from the capture what steps cannot assert."""

import base64
import hashlib

import scripted
import sipsim
from scripted import A, B, expect_delivery, respond, send

INVITE = [send("INVITE", to="b", label="sent"), expect_delivery("INVITE", label="invite")]
ANSWERED = [*INVITE, respond("200 INVITE", label="answered"),
            expect_delivery("200 INVITE", "a", label="final")]
JUDGMENTS = {"include": ["judgments"]}


class Messages(scripted.TestCase):
    def test_a_call_is_valid_for_the_judgments_and_for_tshark(self):
        for transport in ("udp", "tcp"):
            run = self.run_steps(
                send("INVITE", to="b", transport=transport, body=["v=0", "s=-"]),
                expect_delivery("INVITE", label="invite", judge=["any_request"]),
                respond("100 INVITE"), respond("183 INVITE", reliable=True),
                expect_delivery("183 INVITE", "a"), send("PRACK"), expect_delivery("PRACK"),
                respond("200 PRACK"),
                respond("200 INVITE"), expect_delivery("200 INVITE", "a", label="final"),
                send("ACK"), expect_delivery("ACK", judge=["generic_ACK"]),
                send("BYE", "b", dialog="invite"), expect_delivery("BYE", "a", label="bye"),
                respond("200 BYE", "a"), expect_delivery("200 BYE", judge=["generic_200-BYE"]),
                **JUDGMENTS)
            self.assert_passed(run)
            self.assertEqual(
                run.tshark(f"sip && {transport} && !_ws.malformed", "ip.src", "sip.Status-Code",
                           "sip.CSeq", "sip.RSeq", "sip.RAck", "sip.Content-Length"),
                [[A, "", "1 INVITE", "", "", "10"], [B, "100", "1 INVITE", "", "", "0"],
                 [B, "183", "1 INVITE", "1", "", "0"], [A, "", "2 PRACK", "", "1 1 INVITE", "0"],
                 [B, "200", "2 PRACK", "", "", "0"], [B, "200", "1 INVITE", "", "", "0"],
                 [A, "", "1 ACK", "", "", "0"], [B, "", "1 BYE", "", "", "0"],
                 [A, "200", "1 BYE", "", "", "0"]])

    def test_cancel_and_the_ack_of_a_300_699_match_the_invite(self):
        self.assert_passed(self.run_steps(
            send("INVITE", to="b", headers={"Route": "<sip:one;lr>", "CSeq": "9 INVITE"}),
            expect_delivery("INVITE", label="invite"), respond("180 INVITE", label="provisional"),
            expect_delivery("180 INVITE", "a"), send("CANCEL"),
            expect_delivery("CANCEL", judge=["generic_CANCEL"]),
            respond("487 INVITE", to_tag="other", label="final"),
            expect_delivery("487 INVITE", "a"),
            send("ACK"),
            expect_delivery("ACK", "b", {"To.tag": "other"}, judge=["generic_ACK-non2XX"]),
            **JUDGMENTS))

    def test_it_sends_nothing_without_a_step(self):
        self.assert_passed(self.run_steps(*INVITE, {"silence": "any", "for": "10min"}))

    def test_the_to_tag_is_stable_for_a_request_and_absent_from_100(self):
        self.assert_passed(self.run_steps(
            *INVITE, send("CANCEL"), expect_delivery("CANCEL"), respond("100 INVITE"),
            respond("180 INVITE"), respond("200 CANCEL"), respond("487 INVITE"),
            expect_delivery("100 INVITE", "a", {"To.tag": None, "Contact": None}),
            expect_delivery("180 INVITE", "a", {"Contact.uri": f"sip:{B}:5060"}, label="ringing"),
            expect_delivery("200 CANCEL", "a",
                            {"To.tag": {"present": True, "not": "${ringing.To.tag}"}}),
            expect_delivery("487 INVITE", "a", {"To.tag": "${ringing.To.tag}", "Contact": None})))

    def test_rseq_counts_for_each_to_tag(self):
        tags = ("x", 1), ("y", 1), ("x", 2)
        self.assert_passed(self.run_steps(
            *INVITE, *[respond("183 INVITE", reliable=True, to_tag=tag) for tag, _ in tags],
            *[expect_delivery("183 INVITE", "a", {"To.tag": tag, "RSeq": rseq, "Require": "100rel"})
              for tag, rseq in tags]))

    def test_a_retransmission_does_not_become_the_latest_request(self):
        self.assert_passed(self.run_steps(
            *INVITE, send("INVITE", to="b", label="second"), send("INVITE", repeat="sent"),
            {"wait": "1s"}, respond("486 INVITE"), respond("603 INVITE", request="invite"),
            expect_delivery("486 INVITE", "a", {"Call-ID": "${second.Call-ID}"}),
            expect_delivery("603 INVITE", "a", {"Call-ID": "${invite.Call-ID}"})))

    def test_any_message_of_a_dialog_identifies_it(self):
        for node, peer, label, local, remote, cseq in (
                ("a", "b", "sent", "From", "To", 2), ("a", "b", "final", "From", "To", 2),
                ("b", "a", "invite", "To", "From", 1), ("b", "a", "answered", "To", "From", 1)):
            self.assert_passed(self.run_steps(
                *ANSWERED, send("INFO", node, dialog=label), send("BYE", node, dialog=label),
                expect_delivery("INFO", peer, {"CSeq.number": cseq}),
                expect_delivery("BYE", peer,
                                {"From": f"${{final.{local}}}", "To": f"${{final.{remote}}}",
                                 "Call-ID": "${final.Call-ID}", "CSeq.number": cseq + 1,
                                 "Request-URI": f"sip:{B if node == 'a' else A}:5060"})))

    def test_the_route_set_omits_the_proxies_that_it_simulates(self):
        self.assert_passed(self.run_steps(
            send("INVITE", to="b", headers={"Record-Route": ["<sip:a2;lr>", "<sip:a1;lr>"]}),
            expect_delivery("INVITE", label="invite"), respond("180 INVITE"),
            expect_delivery("180 INVITE", "a", {"Record-Route": "<sip:a2;lr>, <sip:a1;lr>"}),
            respond("200 INVITE",
                    headers={"Record-Route": "<sip:b1;lr>, <sip:b2;lr>, ${invite.Record-Route}"}),
            expect_delivery("200 INVITE", "a"), send("ACK"),
            expect_delivery("ACK", "b", {"Route": "<sip:b2;lr>, <sip:b1;lr>"}),
            send("BYE", "b", dialog="invite"),
            expect_delivery("BYE", "a", {"Route": "<sip:a2;lr>, <sip:a1;lr>"})))

    def test_a_step_overrides_anything(self):
        self.assert_passed(self.run_steps(
            send("MESSAGE", to="b", uri="tel:+123", body="hello",
                 headers={"Max-Forwards": None, "l": 3, "c": "text/plain", "X-Own": ["1", "2"]}),
            expect_delivery("MESSAGE", "b", {"Request-URI": "tel:+123", "Max-Forwards": None,
                                             "Content-Length": "3", "body": "hello",
                                             "X-Own": "1, 2",
                                             "Content-Type": "text/plain"}, label="message"),
            respond("299 MESSAGE", reason="Got ${message.body}"),
            expect_delivery("299 MESSAGE", "a", {"reason": "Got hello"})))

    def test_base64_gives_any_bytes(self):
        payload = bytes(range(256))
        run = self.run_steps(send("INVITE", to="b", base64=base64.b64encode(payload).decode()),
                             expect_delivery("any", "b", {"well_formed": False}))
        self.assert_passed(run)
        self.assertEqual(run.tshark("udp", "udp.payload"), [[payload.hex()]])

    def test_a_response_goes_to_the_port_of_the_via_or_to_rport(self):
        for params, port in (("", 5070), (";rport", 5060)):
            self.assert_passed(self.run_steps(
                send("OPTIONS", to="b", headers={"Via": f"SIP/2.0/UDP {A}:5070;branch=x{params}"}),
                expect_delivery("OPTIONS"), respond("200 OPTIONS"),
                scripted.expect_transmission("200 OPTIONS", "b",
                                             **{"assert": {"destination.port": port}})))

    def test_a_message_that_cannot_be_sent_fails_its_step(self):
        for step, cause in ((respond("200 BYE"), "b has received no BYE"),
                            (respond("200 BYE", request="invite"), 'does not match "BYE to b"'),
                            (send("ACK"), "ACK needs a final response"),
                            (send("PRACK"), "PRACK needs a reliable response"),
                            (send("CANCEL", "b"), "CANCEL needs a request from b"),
                            (send("BYE", dialog="invite"), "has no dialog yet"),
                            (send("INVITE", "b", repeat="invite"),
                             'does not match "INVITE from b"'),
                            (send("INFO", to="b", uri="${invite.To.tag}"), "has no such field"),
                            (send("INFO", to="b", body="x" * 70000), "cannot send"),
                            ({"do": "reset_connections", "node": "a"}, "no open connection")):
            self.assert_failed(self.run_steps(*INVITE, step), "step 3", cause)

    def test_invalid_steps_are_rejected(self):
        for step, cause in ((send("200 BYE", to="b"), '"send" takes a method'),
                            (respond("2xx BYE"), '"respond" a status'),
                            (send("INFO"), '"to" is missing'),
                            (send("INFO", to="b", raw="x", body="y"), 'unknown key "body"'),
                            (send("INFO", to="b", base64="a?=="), "expected base64"),
                            (respond("200 INVITE", reliable=True), 'unknown key "reliable"'),
                            (respond("401 INVITE", challenge={}), 'needs a "subscriber"'),
                            ({"do": "verfy", "node": "a"}, 'did you mean "verify"')):
            self.assert_refused(self.run_steps(step), cause)


class Tcp(scripted.TestCase):
    OPTIONS_RECEIVED = [send("OPTIONS", to="b", transport="tcp"),
                        expect_delivery("OPTIONS", label="asked")]

    def test_a_response_uses_the_connection_of_its_request(self):
        self.assert_passed(self.run_steps(
            *self.OPTIONS_RECEIVED, respond("200 OPTIONS"),
            expect_delivery("200 OPTIONS", "a", {"destination.port": "${asked.source.port}"})))

    def test_it_frames_a_message_that_comes_in_parts(self):
        parts = ("INFO sip:b SIP/2.0\r\nCSeq: 4 INFO\r\nl: 2\r", "\n\r\nx", "y")
        self.assert_passed(self.run_steps(
            *[send("INFO", to="b", transport="tcp", raw=part) for part in parts], {"wait": "1s"},
            respond("400 INFO"), expect_delivery("400 INFO", "a", {"CSeq": "4 INFO"})))

    def test_it_closes_or_resets_and_then_answers_on_a_new_connection(self):
        for action, flag in (("close_connections", "fin"), ("reset_connections", "reset")):
            run = self.run_steps(*self.OPTIONS_RECEIVED, {"do": action, "node": "b"},
                                 respond("200 OPTIONS"),
                                 expect_delivery("200 OPTIONS", "a", {"destination.port": 5060}))
            self.assert_passed(run)
            self.assertEqual(run.tshark(f"tcp.flags.{flag} == 1", "ip.src")[0], [B])

    def test_it_can_refuse_tcp_and_still_receive_udp(self):
        run = self.run_steps(self.OPTIONS_RECEIVED[0], {"silence": "OPTIONS", "to": "b"}, *INVITE,
                             b={"refuse_tcp": True})
        self.assert_passed(run)
        self.assertEqual(run.tshark("tcp", "tcp.flags"), [["0x0002"], ["0x0014"]])


def compute_md5(*parts):
    return hashlib.md5(b":".join(part if isinstance(part, bytes) else part.encode()
                                 for part in parts)).hexdigest()


class Authentication(scripted.TestCase):
    """Node a is the client, with credentials computed by hashlib."""

    VERIFY = {"do": "verify", "node": "b"}
    PASSWORD = {"subscriber": {"username": "u", "realm": "r", "password": "p"}}

    # TS 35.207, test set 1. The subscriber's SQN is one below that of the set.
    AKA = {"subscriber": {"username": "u", "realm": "r", "aka": {
        "k": "465b5ce8b199b49faa5f0a2ee238a6bc", "op": "cdc202d5123e20f62b6d676ac72cb318",
        "amf": "b9b9", "sqn": 0xff9bb4d0b607 - 1, "rand": "23553cbe9637a89d218ae64dae47bf35"}}}
    AKA_NONCE = base64.b64encode(bytes.fromhex(
        "23553cbe9637a89d218ae64dae47bf35" + f"{0xff9bb4d0b607 ^ 0xaa689c648370:012x}"
        "b9b9" "4a9ffac354dfafb3")).decode()
    AKA_RES = bytes.fromhex("a54211d5e3ba50bf")

    @staticmethod
    def make_challenge_steps(status=401, headers=None, **challenge):
        return [send("REGISTER", to="b", headers=headers or {}), expect_delivery("REGISTER"),
                respond(f"{status} REGISTER", challenge=challenge),
                expect_delivery(f"{status} REGISTER", "a", label="challenge")]

    @staticmethod
    def make_credential_steps(nonce, password="p", header="Authorization", **changes):
        fields = {"username": "u", "realm": "r", "nonce": nonce, "uri": "sip:r", "cnonce": "c",
                  "nc": "00000001", "qop": "auth", **changes}
        fields["response"] = compute_md5(compute_md5("u", "r", password), nonce, fields["nc"], "c",
                                         "auth", compute_md5("REGISTER", fields["uri"]))
        value = "Digest " + ", ".join(
            f"{key}={text}" if key in ("nc", "qop", "algorithm") else f'{key}="{text}"'
            for key, text in fields.items())
        return [send("REGISTER", to="b", uri="sip:r", headers={header: value}),
                expect_delivery("REGISTER")]

    def get_first_nonce(self):
        run = self.run_steps(*self.make_challenge_steps(), b=self.PASSWORD)
        return run.tshark("sip.auth.nonce", "sip.auth.nonce")[0][0].strip('"')

    def test_verify_accepts_valid_credentials_and_names_the_invalid_field(self):
        nonce = self.get_first_nonce()

        def run_verify(*steps, **challenge):
            return self.run_steps(*self.make_challenge_steps(**challenge), *steps, self.VERIFY,
                                  b=self.PASSWORD)

        self.assert_passed(run_verify(*self.make_credential_steps(nonce), self.VERIFY,
                                      *self.make_credential_steps(nonce, nc="00000002")))
        self.assert_passed(run_verify(
            *self.make_credential_steps(nonce, header="Proxy-Authorization"), status=407))
        for run, cause in (
                (run_verify(), "no readable Authorization"),
                (run_verify(*self.make_credential_steps(nonce, "wrong")), "the response is wrong"),
                (run_verify(*self.make_credential_steps("old")),
                 "the nonce is not that of the last challenge"),
                (run_verify(*self.make_credential_steps(nonce, username="v")),
                 'the username is not "u"'),
                (run_verify(*self.make_credential_steps(nonce, uri="sip:other")),
                 "not the Request-URI"),
                (run_verify(*self.make_credential_steps(nonce), algorithm="SHA-256"),
                 "MD5 was not offered"),
                (run_verify(*self.make_credential_steps(nonce), qop="auth-int"), "the qop"),
                (run_verify(*self.make_credential_steps(nonce), opaque="o"), 'opaque is not "o"'),
                (run_verify(*self.make_credential_steps(nonce), self.VERIFY,
                            *self.make_credential_steps(nonce)), "must be above 1")):
            self.assert_failed(run, cause)

    def test_a_challenge_has_a_header_for_each_algorithm(self):
        steps = self.make_challenge_steps(algorithm=["SHA-256", "MD5"], stale=True, qop="none")
        steps[-1]["assert"] = {"WWW-Authenticate[0].algorithm": "SHA-256",
                               "WWW-Authenticate.count": 2, "WWW-Authenticate[1].stale": "true",
                               "WWW-Authenticate.qop": None}
        self.assert_passed(self.run_steps(*steps, b=self.PASSWORD))

    def test_aka_gives_the_published_vector(self):
        answer = self.make_credential_steps(self.AKA_NONCE, self.AKA_RES, algorithm="AKAv1-MD5")
        self.assert_passed(self.run_steps(*self.make_challenge_steps(), *answer, self.VERIFY,
                                          b=self.AKA))
        for defect in ("bad_mac", "stale_sqn"):
            self.assert_failed(self.run_steps(*self.make_challenge_steps(**{defect: True}), *answer,
                                              self.VERIFY, b=self.AKA), "the nonce is not")

    def test_resynchronise_rejects_an_invalid_auts(self):
        answer = self.make_credential_steps(self.AKA_NONCE, "", algorithm="AKAv1-MD5",
                                            auts="A" * 19 + "=")
        self.assert_failed(self.run_steps(*self.make_challenge_steps(), *answer,
                                          {"do": "resynchronise", "node": "b"}, b=self.AKA),
                           "auts is wrong")

    def test_after_an_agreement_it_sends_and_requires_esp(self):
        offer = {"Security-Client":
                 "ipsec-3gpp;alg=hmac-sha-1-96;spi-c=1111;spi-s=2222;port-c=2468;port-s=1357"}
        run = self.run_steps(*self.make_challenge_steps(headers=offer),
                             send("OPTIONS", "b", to="a"),
                             *self.make_credential_steps(self.AKA_NONCE, self.AKA_RES,
                                                         algorithm="AKAv1-MD5"), self.VERIFY,
                             b=self.AKA)
        self.assert_failed(run, "was not received over the security associations")
        null_encryption = ["-o", "esp.enable_null_encryption_decode_heuristic:TRUE"]
        self.assertEqual(run.tshark("esp", "esp.spi", "udp.srcport", "udp.dstport", "sip.Method",
                                    options=null_encryption),
                         [[f"0x{2222:08x}", "10002", "1357", "OPTIONS"]])


class WithSimulatedUe(scripted.TestCase):
    """IMS AKA with a UE as node a."""

    KEYS = {"k": "00" * 16, "opc": "11" * 16}
    CHALLENGE = respond("401 REGISTER", challenge={})
    REGISTERED = [expect_delivery("REGISTER", label="register"), {"do": "verify", "node": "b"},
                  respond("200 REGISTER"),
                  expect_delivery("200 REGISTER", "a", {"protected": True})]

    def run_registration(self, *steps, sqn=0, ue=None, **options):
        return self.run_steps(
            {"do": "register", "node": "a"}, expect_delivery("REGISTER"), *steps,
            a={"type": "ue", "proxy": "b", "identity": "sip:u@r", "private_identity": "u",
               "subscribe": False, "aka": {**self.KEYS, "sqn": sqn},
               "protected_ports": {"client": 2468, "server": 1357}, **(ue or {})},
            b={"subscriber": {"username": "u", "realm": "r", "aka": self.KEYS}}, **options)

    @staticmethod
    def make_port_checks(source, destination):
        return {"protected": True, "source.port": source, "destination.port": destination}

    def test_over_udp_everything_goes_from_client_port_to_server_port(self):
        self.assert_passed(self.run_registration(
            self.CHALLENGE, expect_delivery("401 REGISTER", "a", {"protected": False}),
            expect_delivery("REGISTER", "b", self.make_port_checks(2468, 10001)),
            {"do": "verify", "node": "b"}, respond("200 REGISTER"),
            expect_delivery("200 REGISTER", "a", self.make_port_checks(10002, 1357)),
            send("OPTIONS", "b", to="a"),
            expect_delivery("OPTIONS", "a",
                            {**self.make_port_checks(10002, 1357), "Via.port": 10001}),
            expect_delivery("200 OPTIONS", "b", self.make_port_checks(2468, 10001))))

    def test_over_tcp_a_response_uses_the_connection(self):
        self.assert_passed(self.run_registration(
            self.CHALLENGE, *self.REGISTERED, send("OPTIONS", "b", to="a", transport="tcp"),
            expect_delivery("OPTIONS", "a", self.make_port_checks(10002, 1357)),
            expect_delivery("200 OPTIONS", "b", self.make_port_checks(1357, 10002))))
        self.assert_passed(self.run_registration(self.CHALLENGE, *self.REGISTERED[:-1],
                                                 expect_delivery("200 REGISTER", "a",
                                                                 self.make_port_checks(10001,
                                                                                       2468)),
                                                 ue={"transport": "tcp"}))

    def test_it_can_send_outside_the_associations(self):
        self.assert_passed(self.run_registration(
            self.CHALLENGE, *self.REGISTERED,
            send("OPTIONS", "b", to="a", protected=False, port=1357),
            {"silence": "OPTIONS", "to": "a"}))

    def test_a_second_challenge_uses_the_next_client_port(self):
        self.assert_passed(self.run_registration(
            self.CHALLENGE, *self.REGISTERED, {"do": "register", "node": "a"},
            expect_delivery("REGISTER"),
            self.CHALLENGE,
            expect_delivery("401 REGISTER", "a", self.make_port_checks(10002, 1357)),
            *self.REGISTERED, send("OPTIONS", "b", to="a"),
            expect_delivery("OPTIONS", "a", self.make_port_checks(10003, 1357))))

    def test_it_resynchronises_with_the_usim(self):
        again = [expect_delivery("REGISTER"), {"do": "resynchronise", "node": "b"}, self.CHALLENGE,
                 *self.REGISTERED]
        self.assert_passed(self.run_registration(self.CHALLENGE, *again, sqn=1000))
        self.assert_passed(
            self.run_registration(respond("401 REGISTER", challenge={"stale_sqn": True}), *again))
        self.assert_failed(self.run_registration(self.CHALLENGE, *self.REGISTERED, sqn=1000),
                           "requests resynchronisation")

    def test_a_bad_mac_causes_an_empty_response(self):
        self.assert_failed(self.run_registration(respond("401 REGISTER",
                                                         challenge={"bad_mac": True}),
                                                 *self.REGISTERED), "the response is empty")

    def test_security_verify_must_repeat_the_offer(self):
        fault = {"rewrite": "REGISTER", "replace": "port-c=10002", "with": "port-c=10004"}
        self.assert_failed(self.run_registration(self.CHALLENGE, *self.REGISTERED, faults=[fault]),
                           "Security-Verify does not repeat")


if __name__ == "__main__":
    sipsim.main()
