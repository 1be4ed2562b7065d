"""Tests `sipsim run --live`: addresses, the peer check, timing, termination and rejected input."""

import os
import select
import signal
import socket
import time

import live
import sipsim

CALL = [{"do": "call", "node": "alice", "to": "bob"},
        {"expect": "200 INVITE", "to": "alice"},
        {"expect": "ACK", "to": "bob"},
        {"do": "hang_up", "node": "alice"},
        {"expect": "200 BYE", "to": "alice"}]
SEND_OPTIONS = {"do": "options", "node": "alice", "to": "peer"}


def make_ue_pair(**settings):
    return {name: live.make_node("ue", on_call={"answer_after": "10ms"}, **settings)
            for name in ("alice", "bob")}


def make_options_request(sender, number, transport):
    return (f"OPTIONS sip:alice@example.org SIP/2.0\r\nMax-Forwards: 70\r\n"
            f"Via: SIP/2.0/{transport} {sender}:{live.PORT};branch=z9hG4bK{number}\r\n"
            f"From: <sip:peer@example.org>;tag=1\r\nTo: <sip:alice@example.org>\r\n"
            f"Call-ID: {number}\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n").encode()


class Case(live.TestCase):
    def bind_socket(self, address, kind=socket.SOCK_DGRAM):
        bound = socket.socket(socket.AF_INET, kind)
        self.addCleanup(bound.close)
        bound.settimeout(live.TIMEOUT_S)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        bound.bind((address, live.PORT))
        return bound

    def make_ue_and_peer(self, **settings):
        return {"alice": live.make_node("ue", **settings), "peer": live.make_node("external")}

    def run_live(self, nodes, steps, **overrides):
        return self.run_scenario(live.make_scenario(nodes, steps, **overrides), "--live")


class Addresses(Case):
    def test_simulated_addresses_become_loopback_in_messages_and_steps(self):
        nodes = make_ue_pair()
        real = {name: node["address"] for name, node in nodes.items()}
        nodes["alice"]["address"], nodes["bob"]["address"] = "2001:db8::a", "2001:db8::b"
        content = live.make_scenario(nodes, [
            {"do": "call", "node": "alice", "to": f"sip:bob@[2001:db8::b]:{live.PORT}"},
            {"expect": "INVITE", "to": "bob", "assert": {
                "source": "2001:db8::a", "body": {"contains": "c=IN IP6 2001:db8::a"}}},
            *CALL[1:]], live={"first_address": real["alice"]})
        self.assert_passed(self.run_scenario(content))
        run = self.run_scenario(content, "--live")
        self.assert_passed(run)
        self.assertEqual(run.result["live"]["addresses"]["bob"], f"{real['bob']}:{live.PORT}")
        self.assertEqual(
            run.tshark('sip.Method == "INVITE"', "ip.src", "ip.dst", "sip.Via.sent-by.address",
                       "sip.contact.host", "sdp.connection_info.address",
                       options=["-d", f"udp.port=={live.PORT},sip"]),
            [[real["alice"], real["bob"], *[real["alice"]] * 3]])

    def test_a_configured_address_replaces_the_simulated_one(self):
        nodes = self.make_ue_and_peer()
        real, nodes["peer"]["address"] = nodes["peer"]["address"], "192.0.2.2"
        self.assert_refused(self.run_live(nodes, []), "live.addresses.peer=ADDRESS")
        peer = self.bind_socket(real)
        self.start_live(live.make_scenario(nodes, [SEND_OPTIONS]),
                        "--set", f"live.addresses.peer={real}")
        self.assertIn(f"{real}:{live.PORT} SIP/2.0".encode(), peer.recv(4096))

    def test_nothing_is_sent_to_an_unknown_contact(self):
        unknown_host = live.allocate_address()
        listeners = [self.bind_socket(unknown_host),
                     self.bind_socket(unknown_host, socket.SOCK_STREAM)]
        listeners[1].listen()
        for transport in ("udp", "tcp"):
            contact = f"sip:carol@{unknown_host}:{live.PORT};transport={transport}"
            nodes = {"alice": live.make_node("ue"), "bob": live.make_node("ue", on_call={
                "answer_after": "10ms", "reject": 302, "contact": contact})}
            run = self.run_live(nodes, [CALL[0], {"expect": "302 INVITE", "to": "alice"}])
            self.assert_status(run, 0, f"alice may not send to {unknown_host}:{live.PORT}")
            self.assertEqual(run.result["nodes"]["alice"]["calls"][0]["end"], "transport_error")
        self.assertEqual(select.select(listeners, [], [], 0)[0], [])

    def test_an_unknown_sender_is_reported_and_ignored(self):
        nodes = self.make_ue_and_peer()
        process = self.start_live(live.make_scenario(nodes, [
            {"expect": "200 OPTIONS", "from": "alice", "assert": {"Call-ID": "1"}}]))
        senders = [live.allocate_address(), nodes["peer"]["address"]]
        unknown_host, peer = sockets = [self.bind_socket(sender) for sender in senders]
        for number, sender in enumerate(senders):
            sockets[number].sendto(make_options_request(sender, number, "UDP"),
                                   (nodes["alice"]["address"], live.PORT))
        self.assert_status(self.finish_live(process), 0, f"ignores packets from {senders[0]}")
        self.assertEqual(select.select([unknown_host, peer], [], [], 0)[0], [peer])

    def test_a_port_in_use_exits_3(self):
        for name, kind in (("UDP", socket.SOCK_DGRAM), ("TCP", socket.SOCK_STREAM)):
            nodes = make_ue_pair()
            blocking_socket = self.bind_socket(nodes["bob"]["address"], kind)
            if kind == socket.SOCK_STREAM:
                blocking_socket.listen()
            run = self.run_live(nodes, CALL)
            self.assert_status(run, 3, "bob cannot listen on", f"({name}): the port is in use")
            self.assertEqual([path.name for path in run.out.glob("*/*")], ["scenario.json"])


class Transports(Case):
    def test_simulated_nodes_call_each_other_over_tcp(self):
        run = self.run_live(make_ue_pair(transport="tcp"), [
            CALL[0], {**CALL[1], "assert": {"transport": "TCP"}}, *CALL[2:]])
        self.assert_passed(run)
        counts = run.result["metrics"]["messages"]
        self.assertEqual((counts["sent"], counts["delivered"]), (6, 6))

    def test_framing_is_independent_of_write_boundaries(self):
        nodes = self.make_ue_and_peer()
        process = self.start_live(live.make_scenario(nodes, [
            {"expect": "OPTIONS", "to": "alice", "assert": {"Call-ID": str(number)}}
            for number in range(3)]))
        peer = self.bind_socket(nodes["peer"]["address"], socket.SOCK_STREAM)
        peer.connect((nodes["alice"]["address"], live.PORT))
        stream = b"\r\n".join(make_options_request(nodes["peer"]["address"], n, "TCP")
                              for n in range(3))
        peer.sendall(stream[:-30])
        self.assertIn(b"SIP/2.0 200", peer.recv(4096))
        peer.sendall(stream[-30:])
        self.assert_passed(self.finish_live(process))

    def test_a_closed_port_is_a_transport_error(self):
        for transport in ("udp", "tcp"):
            run = self.run_live(self.make_ue_and_peer(transport=transport),
                                [{**SEND_OPTIONS, "do": "call"}])
            self.assert_status(run, 0, "alice cannot send to peer")
            self.assertEqual(run.result["nodes"]["alice"]["calls"][0]["end"], "transport_error")


class Timing(Case):
    def test_timers_run_on_the_real_clock_and_the_wait_is_explained(self):
        nodes = self.make_ue_and_peer(timers={"T1": "10ms"})
        peer = self.bind_socket(nodes["peer"]["address"])
        start = time.monotonic()
        run = self.run_live(nodes, [SEND_OPTIONS])
        self.assertGreater(time.monotonic() - start, 0.64)
        self.assert_status(run, 0, "all steps have finished, but a node has pending timers")
        # RFC 3261 17.1.2.2: at 0, 1, 3, 7, 15, 31 and 63 times T1.
        self.assertEqual(len({peer.recv(4096) for _ in range(7)}), 1)
        self.assertEqual(select.select([peer], [], [], 0)[0], [])

    def test_the_tolerance_applies_to_expected_times(self):
        steps = [CALL[0], {**CALL[1], "at": "15s"}, *CALL[2:]]
        self.assert_passed(self.run_live(make_ue_pair(), steps))
        self.assert_failed(self.run_live(make_ue_pair(), steps, live={"tolerance": "1s"}),
                           "expected at +15.000 s")

    def test_lag_beyond_the_tolerance_fails_the_run(self):
        content = live.make_scenario(make_ue_pair(), [{"wait": "1h"}], live={"tolerance": "0s"})
        run = self.run_scenario({**content, "until": "100ms"}, "--live")
        self.assert_failed(run, "did not keep up with the clock")

    def test_the_run_does_not_wait_for_timers_that_absorb_retransmissions(self):
        run = self.run_live(make_ue_pair(), CALL)
        self.assert_passed(run)
        self.assertLess(run.result["virtual_time_s"], 32)

    def test_a_call_in_set_up_at_until_does_not_fail_the_run(self):
        nodes = {**make_ue_pair(), "bob": live.make_node("ue", on_call={"answer_after": "300ms"})}
        content = live.make_scenario(nodes, [CALL[0]], live={"linger": "5s"})
        self.assert_passed(self.run_scenario({**content, "until": "100ms"}, "--live"))

    def test_a_transaction_without_a_final_response_fails_the_run(self):
        nodes = {"alice": live.make_node("ue"), "bob": live.make_node("tester")}
        run = self.run_live(nodes, [CALL[0], {"expect": "INVITE", "to": "bob"},
                                    {"respond": "180 INVITE", "node": "bob"},
                                    {"expect": "180 INVITE", "to": "alice"}])
        self.assert_failed(run, "still open at the end")

    def test_an_expect_times_out_if_the_peer_sends_nothing(self):
        run = self.run_live(self.make_ue_and_peer(), [{"expect": "INVITE", "from": "peer"}],
                            live={"patience": "100ms"})
        self.assert_failed(run, "no INVITE from peer was observed")

    def test_a_duplicate_signal_does_not_prevent_the_report(self):
        nodes = self.make_ue_and_peer()
        peer = self.bind_socket(nodes["peer"]["address"])
        process = self.start_live(
            live.make_scenario(nodes, [SEND_OPTIONS, {"expect": "200 OPTIONS", "to": "alice"}]),
            "--junit", "junit.fifo")
        peer.recv(4096)
        # Writing to a FIFO blocks the command until it has received both signals.
        os.mkfifo(self.directory / "junit.fifo")
        process.child.terminate()
        process.wait_until(lambda: "1 failed" in process.output)
        process.child.terminate()
        reader = os.open(self.directory / "junit.fifo", os.O_RDONLY | os.O_NONBLOCK)
        self.addCleanup(os.close, reader)
        self.assert_failed(self.finish_live(process), "the run was interrupted")
        self.assertIn(b"<failure", os.read(reader, 4096))

    def test_ctrl_c_fails_the_run_keeps_its_files_and_skips_the_rest(self):
        nodes = self.make_ue_and_peer()
        peer = self.bind_socket(nodes["peer"]["address"])
        second = self.write("second.json", live.make_scenario(make_ue_pair(), CALL))
        process = self.start_live(
            live.make_scenario(nodes, [SEND_OPTIONS, {"expect": "200 OPTIONS", "to": "alice"}]),
            second)
        peer.recv(4096)
        process.child.send_signal(signal.SIGINT)
        run = self.finish_live(process)
        self.assert_failed(run, "the run was interrupted", "1 of 2 scenarios did not run")
        (run.out / "second").rmdir()
        self.assertEqual([step["status"] for step in run.result["steps"]],
                         ["passed", "not_reached"])
        self.assertIn("OPTIONS", run.read("ladder.txt"))


class RejectedInput(Case):
    def test_unsupported_features_are_rejected_at_load_time(self):
        usim = '{"k": "%s", "op": "%s"}' % ("1" * 32, "2" * 32)
        for assignment, phrase in (
                ("links.default.delay=1ms", "has no simulated links"),
                ("faults.0.drop=INVITE", "has no faults"),
                ("nodes.bob.type=router", 'has no node of type "router"'),
                ("nodes.bob.count=2", "has no populations"),
                (f"nodes.bob.aka={usim}", "has no ESP"),
                ('steps.0={"do": "crash", "node": "bob"}', "has no crashes"),
                ("judged_by=invariants", "has no verdict by invariants"),
                ("live.addresses.bob=0.0.0.0", "not the address of one host"),
                ("live.addresses.bop=127.0.0.1", 'did you mean "bob"'),
                ("live.first_address=192.0.2.1", "127.0.0.0/8")):
            with self.subTest(assignment):
                self.assert_refused(self.run_scenario(live.make_scenario(make_ue_pair(), []),
                                                      "--live", "--set", assignment), phrase)

    def test_an_external_node_needs_a_live_run(self):
        self.assert_refused(self.run_scenario(live.make_scenario(self.make_ue_and_peer(), [])),
                            "--live")


if __name__ == "__main__":
    sipsim.main()
