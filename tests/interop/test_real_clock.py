"""Checks that a UE behaves on the real clock and loopback as it does when hosted.

Each probe reproduces a conformance case, and returns whether the UE conformed.
"""

import json
import os
import re
import socket
import subprocess
import time

import live
import sipsim

SDP = ("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
       "m=audio {} RTP/AVP 0\r\n")
COPIED_HEADERS = ("Via", "From", "Call-ID", "CSeq")
TIMEOUT_S = live.TIMEOUT_S
# The timeout for a message that the hosted run predicts will not be sent.
ABSENCE_TIMEOUT_S = 2


def get_header(message, name):
    match = re.search(rf"^{name}: *(.*)\r$", message, re.M | re.I)
    return match and match[1]


class Peer:
    """A UDP peer that starts a UE and receives its INVITE."""

    def __init__(self, test, profile):
        self.socket = test.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        self.media = test.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.bind(("127.0.0.1", 0))
        self.media.bind(("127.0.0.1", 0))
        self.uri = f"sip:peer@127.0.0.1:{self.socket.getsockname()[1]}"
        # baresip also binds the next port, and binds its RTP ports on all addresses.
        local_address = f"{live.allocate_address()}:{live.PORT}"
        rtp_ports = f"{live.PORT + 100}-{live.PORT + 999}"
        if profile == "sofia":
            command = [os.environ["SIPSIM_BUILD"] + "/sipsim-sofia", f"address={local_address}",
                       "t1=500", "t2=4000", "t4=5000", "identity=sip:phone@127.0.0.1",
                       "registrar=sip:" + local_address]
        else:
            command = ["baresip", "-f", test.directory, "-n", "127.0.0.1"]
            test.write("accounts", "<sip:phone@127.0.0.1>;regint=0\n")
            test.write("config",
                       f"module_path /usr/lib/baresip/modules\nsip_listen {local_address}\n"
                       f"rtp_ports {rtp_ports}\nmodule stdio.so\nmodule g711.so\n"
                       "module_app account.so\nmodule_app menu.so\n")
        log = test.directory / "phone.log"
        with log.open("wb") as output:
            ue_process = test.enterContext(subprocess.Popen(command, stdin=subprocess.PIPE,
                                                            stdout=output, stderr=output))
        test.addCleanup(ue_process.kill)
        ue_process.stdin.write(f"{'call' if profile == 'sofia' else '/dial'} {self.uri}\n".encode())
        ue_process.stdin.flush()
        self.invite = self.receive_message("INVITE")
        test.assertTrue(self.invite,
                        f"{profile} sent no INVITE:\n{log.read_text(errors='replace')}")

    def receive_message(self, prefix, timeout_s=TIMEOUT_S):
        deadline = time.monotonic() + timeout_s
        while (remaining_s := deadline - time.monotonic()) > 0:
            self.socket.settimeout(remaining_s)
            try:
                data, self.ue_address = self.socket.recvfrom(65535)
            except TimeoutError:
                break
            if data.decode().startswith(prefix):
                return data.decode()
        return None

    def send_response(self, status, *lines, tag="a", body="", missing_bytes=0):
        lines = [f"SIP/2.0 {status} Reason",
                 *(f"{name}: {get_header(self.invite, name)}" for name in COPIED_HEADERS),
                 f"To: {get_header(self.invite, 'To')};tag={tag}", f"Contact: <{self.uri}>", *lines,
                 f"Content-Length: {len(body) + missing_bytes}", "", body]
        self.socket.sendto("\r\n".join(lines).encode(), self.ue_address)


def drops_response_with_two_vias(peer, should_pass):
    peer.send_response(486, "Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bKother")
    return not peer.receive_message("ACK", ABSENCE_TIMEOUT_S if should_pass else TIMEOUT_S)


def drops_truncated_response(peer, should_pass):
    peer.send_response(486, missing_bytes=10)
    return not peer.receive_message("ACK", ABSENCE_TIMEOUT_S if should_pass else TIMEOUT_S)


def acknowledges_second_fork(peer, should_pass):
    for tag, timeout_s in (("a", TIMEOUT_S),
                           ("b", TIMEOUT_S if should_pass else ABSENCE_TIMEOUT_S)):
        peer.send_response(200, "Content-Type: application/sdp", tag=tag,
                           body=SDP.format(peer.media.getsockname()[1]))
        ack = peer.receive_message("ACK", timeout_s)
    return bool(ack and get_header(ack, "Max-Forwards"))


def acknowledges_failure(peer, should_pass):
    peer.send_response(486)
    return bool(peer.receive_message("ACK", TIMEOUT_S if should_pass else ABSENCE_TIMEOUT_S))


PROBES = {
    "response-with-two-vias-is-dropped": drops_response_with_two_vias,
    "truncated-response-is-dropped": drops_truncated_response,
    "fork-second-200-is-acknowledged": acknowledges_second_fork,
    "timer-b-just-before": acknowledges_failure,
}


class RealClock(sipsim.TestCase):
    def test_the_verdicts_match_the_hosted_runs(self):
        for profile in ("sofia", "baresip"):
            completed = self.sipsim("run", *PROBES, "--ue", profile, "--json")
            hosted = {result["name"]: result["verdict"]
                      for result in json.loads(completed.stdout)["results"]}
            real = {name: "pass" if probe(Peer(self, profile), hosted[name] == "pass") else "fail"
                    for name, probe in PROBES.items()}
            self.assertEqual(real, hosted, profile)


if __name__ == "__main__":
    sipsim.main()
