"""Tests simulated nodes against Kamailio and SIPp on loopback."""

import re
import shutil

import live
import sipsim

FILES = sipsim.SOURCE / "tests/interop/live"


class Kamailio(live.TestCase):
    def setUp(self):
        super().setUp()
        self.server = live.make_node("external")
        address = self.server["address"]
        kamailio = self.start_process(shutil.which("kamailio") or "/usr/sbin/kamailio", "-DD", "-E",
                                      "-f", FILES / "kamailio.cfg",
                                      "-l", f"udp:{address}:{live.PORT}",
                                      "-Y", self.directory, "-w", self.directory)
        kamailio.wait_until(lambda: live.is_listening(address, "udp"))

    def make_ue(self, user, password="open sesame", **settings):
        return live.make_node("ue", proxy="server", identity=self.make_uri(user), password=password,
                              **settings)

    def make_uri(self, user):
        return f"sip:{user}@{self.server['address']}:{live.PORT}"

    def test_ues_register_with_digest_then_call_and_cancel(self):
        nodes = {"server": self.server, "alice": self.make_ue("alice"),
                 "bob": self.make_ue("bob", on_call={"answer_after": "never"})}
        steps = [step for user in ("alice", "bob") for step in (
            {"do": "register", "node": user},
            {"expect": "401 REGISTER", "from": "server", "to": user},
            {"expect": "REGISTER", "from": user, "assert": {"Authorization.username": user}},
            {"expect": "200 REGISTER", "from": "server", "to": user})]
        ringing_steps = [
            {"do": "call", "node": "alice", "to": self.make_uri("bob")},
            {"expect": "INVITE", "from": "server", "to": "bob", "assert": {"Via.count": 2}},
            {"expect": "180 INVITE", "from": "server", "to": "alice"}]
        steps += [
            *ringing_steps,
            {"do": "answer", "node": "bob"},
            {"expect": "ACK", "from": "server", "to": "bob"},
            {"do": "hang_up", "node": "bob"},
            {"expect": "200 BYE", "from": "server", "to": "bob"},
            *ringing_steps,
            {"do": "hang_up", "node": "alice"},
            {"any_order": [{"expect": "CANCEL", "from": "server", "to": "bob"},
                           {"expect": "200 CANCEL", "from": "server", "to": "alice"},
                           {"expect": "487 INVITE", "from": "server", "to": "alice"},
                           {"expect": "ACK", "from": "server", "to": "bob"}]}]
        run = self.run_scenario(live.make_scenario(nodes, steps), "--live")
        self.assert_passed(run)
        end_causes = {user: [call["end"] for call in run.result["nodes"][user]["calls"]]
                      for user in ("alice", "bob")}
        self.assertEqual(end_causes["bob"], ["hung_up", "cancelled"])
        self.assertEqual(end_causes["alice"][0], "peer_hung_up")

    def test_a_wrong_password_is_refused(self):
        nodes = {"server": self.server, "alice": self.make_ue("alice", password="open barley")}
        run = self.run_scenario(live.make_scenario(nodes, [
            {"do": "register", "node": "alice"},
            {"expect": "401 REGISTER", "to": "alice"},
            {"expect": "401 REGISTER", "to": "alice"}]), "--live")
        self.assert_passed(run)
        self.assertEqual(run.result["nodes"]["alice"]["registration"]["cause"],
                         "credentials_refused")


class Sipp(live.TestCase):
    def start_sipp(self, node, transport, *arguments):
        address = node["address"]
        return self.start_process("sipp", *arguments, "-t", transport[0] + "1", "-m", 1, "-nostdin",
                                  "-i", address, "-p", live.PORT, "-mi", address, "-ci", address)

    def assert_both_passed(self, run, sipp):
        self.assert_passed(run)
        self.assertEqual(sipp.wait(), 0, sipp.output)

    def write_uas_scenario(self):
        """Writes the manual's example with a longer retransmission timer and no final wait."""
        example = (sipsim.SOURCE / "docs/examples/answer.xml").read_text(encoding="utf-8")
        example = example.replace('retrans="500"', 'retrans="10000"')
        return self.write("answer.xml", re.sub("<timewait [^>]*>", "", example))

    def call_from_sipp(self, transport):
        nodes = {"sipp": live.make_node("external"),
                 "bob": live.make_node("ue", on_call={"answer_after": "10ms"})}
        transport_assertion = {"transport": transport.upper()}
        process = self.start_live(live.make_scenario(nodes, [
            {"expect": "INVITE", "from": "sipp", "to": "bob", "assert": transport_assertion},
            {"expect": "200 INVITE", "from": "bob", "assert": {
                **transport_assertion,
                "body": {"contains": f"c=IN IP4 {nodes['bob']['address']}"}}},
            {"expect": "ACK", "to": "bob"},
            {"expect": "BYE", "to": "bob"},
            {"expect": "200 BYE", "from": "bob", "assert": transport_assertion}]))
        sipp = self.start_sipp(nodes["sipp"], transport, "-sf", FILES / "call.xml",
                               f"{nodes['bob']['address']}:{live.PORT}")
        run = self.finish_live(process)
        self.assert_both_passed(run, sipp)
        self.assertEqual(run.result["nodes"]["bob"]["calls"][0]["end"], "peer_hung_up")

    def call_to_sipp(self, transport):
        nodes = {"sipp": live.make_node("external"),
                 "alice": live.make_node("ue", transport=transport)}
        transport_assertion = {"transport": transport.upper()}
        sipp = self.start_sipp(nodes["sipp"], transport, "-sf", self.write_uas_scenario())
        sipp.wait_until(lambda: live.is_listening(nodes["sipp"]["address"], transport))
        run = self.run_scenario(live.make_scenario(nodes, [
            {"do": "call", "node": "alice", "to": "sipp"},
            {"expect": "200 INVITE", "from": "sipp", "to": "alice", "assert": transport_assertion},
            {"expect": "ACK", "from": "alice", "assert": transport_assertion},
            {"do": "hang_up", "node": "alice"},
            {"expect": "200 BYE", "to": "alice", "assert": transport_assertion}]), "--live")
        self.assert_both_passed(run, sipp)
        return run

    def test_sipp_calls_a_ue_over_udp(self):
        self.call_from_sipp("udp")

    def test_sipp_calls_a_ue_over_tcp(self):
        self.call_from_sipp("tcp")

    def test_a_ue_calls_sipp_over_udp(self):
        self.call_to_sipp("udp")

    def test_a_ue_calls_sipp_over_tcp_and_tshark_reads_the_capture(self):
        packets = self.call_to_sipp("tcp").tshark(
            "sip && !tcp.analysis.flags", "sip.CSeq.method", "sip.Status-Code",
            options=["-d", f"tcp.port=={live.PORT},sip"])
        self.assertEqual(packets, [["INVITE", ""], ["INVITE", "200"], ["ACK", ""], ["BYE", ""],
                                   ["BYE", "200"]])

    def test_sipp_registers_at_the_s_cscf_with_aka(self):
        nodes = {"sipp": live.make_node("external"),
                 "scscf": live.make_node("s-cscf", domain="ims.example")}
        usim = {"k": b"SixteenByteKey01".hex(), "op": b"OperatorVariant1".hex(), "amf": b"AM".hex()}
        carol = {"identities": ["sip:carol@ims.example"], "private_identity": "carol@ims.example",
                 "aka": usim}
        process = self.start_live(live.make_scenario(nodes, [
            {"expect": "401 REGISTER", "from": "scscf",
             "assert": {"WWW-Authenticate.algorithm": "AKAv1-MD5"}},
            {"expect": "REGISTER", "to": "scscf",
             "assert": {"Authorization.response": {"matches": "^[0-9a-f]{32}$"}}},
            {"expect": "200 REGISTER", "from": "scscf",
             "assert": {"Contact.uri.host": nodes["sipp"]["address"]}},
        ], hss={"subscribers": {"carol": carol}}), "--seed", 1)
        sipp = self.start_sipp(nodes["sipp"], "udp", "-sf", FILES / "register-aka.xml",
                               "-auth_uri", "ims.example",
                               f"{nodes['scscf']['address']}:{live.PORT}")
        self.assert_both_passed(self.finish_live(process), sipp)


if __name__ == "__main__":
    sipsim.main()
