"""The program node, with the guest of tests/support/hosted/."""

import os
import select
import socket
import subprocess
import time
from pathlib import Path

import sipsim

GUEST_DIRECTORY = Path(os.environ["SIPSIM_BUILD"], "tests/support/hosted")
GUEST = str(GUEST_DIRECTORY / "hosted_guest")


def make_scenario(*arguments, program=GUEST, steps=(), **keys):
    return {"nodes": {"guest": {"type": "program", "address": "192.0.2.1",
                                "command": [program, *arguments], **keys},
                      "bob": {"type": "ue", "address": "192.0.2.2", "host": "bob.example"},
                      "mute": {"type": "ue", "address": "192.0.2.3", "host": "mute.example",
                               "port": 5070},},
            "links": {"default": {"delay": "20ms"}}, "steps": list(steps),}


class Case(sipsim.TestCase):
    def run_hosted(self, content, *arguments):
        return self.run_scenario(content, "--allow-programs", *arguments)

    def read_output(self, content, *arguments):
        run = self.run_hosted(content, *arguments)
        self.assert_passed(run)
        return run.read("output-guest.txt").splitlines()


class Time(Case):
    def test_each_wait_takes_exactly_its_time(self):
        self.assertEqual(self.read_output(make_scenario("wait", linger="1000s")), [
            "clock_nanosleep 100000", "poll 250", "select 3005", "timerfd 6000", "epoll_wait 700",
            "expirations 3", "pthread_cond_timedwait 8000", "sem_timedwait 9000",
            "the next tick 1"])

    def test_a_linger_of_zero_is_not_the_default(self):
        self.assertEqual(
            self.run_hosted(make_scenario("wait", linger="0s")).result["virtual_time_s"], 0)

    def test_threads_run_one_at_a_time_in_the_order_of_their_creation(self):
        self.assertEqual(self.read_output(make_scenario("turns")),
                         ["created 0", "a 1000", "b 1000", "c 1000", "joined 0"])

    def test_polling_keeps_the_run_alive_for_65_t1_and_takes_few_events(self):
        run = self.run_hosted({**make_scenario("poll"), "limits": {"events": 100}})
        self.assert_passed(run)
        self.assertEqual(run.result["virtual_time_s"], 32.5)
        self.assertEqual(run.result["nodes"]["guest"]["state"], "running")

    def test_input_arrives_at_the_time_of_its_step(self):
        steps = [{"wait": "90s"}, {"do": "input", "node": "guest", "text": "$(id) {{bob.port}}"}]
        self.assertEqual(self.read_output(make_scenario("echo", steps=steps)), ["$(id) 5060 90000"])

    def test_randomness_and_process_id_follow_from_the_seed_and_addresses_are_fixed(self):
        first, repeated, other = (self.read_output(make_scenario("draw"), "--seed", seed)
                                  for seed in (1, 1, 2))
        self.assertEqual(first, repeated)
        self.assertFalse(set(first[0].split()) & set(other[0].split()))
        self.assertEqual(first[2], "1767225600")  # date -d 2026-01-01Z +%s


class Network(Case):
    def test_a_datagram_to_a_named_host_is_answered_after_a_round_trip(self):
        self.assertEqual(self.read_output(make_scenario("udp", "bob.example")),
                         ["lo 127.0.0.1", "eth0 192.0.2.1", "SIP/2.0 200 OK 40"])

    def test_a_closed_port_causes_connection_refused(self):
        self.assertEqual(self.read_output(make_scenario("udp", "mute.example"))[-1],
                         "Connection refused 40")

    def test_a_name_outside_the_scenario_is_unknown(self):
        self.assertEqual(self.read_output(make_scenario("udp", "nobody.example")), ["no such host"])

    def test_tcp_writes_are_framed_as_messages(self):
        steps = [{"expect": "OPTIONS", "from": "guest", "at": at,
                  "assert": {"Call-ID": number, "well_formed": True}}
                 for number, at in (("1", "0s"), ("2", "0s"), ("3", "1s"))]
        self.assertEqual(self.read_output(make_scenario("tcp", "bob.example", steps=steps)),
                         ["SIP/2.0 200 OK 1000"])

    def test_nothing_reaches_a_real_listener_on_loopback(self):
        with socket.create_server(("127.0.0.1", 0)) as tcp, \
                socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(tcp.getsockname())
            port = str(tcp.getsockname()[1])
            lines = self.read_output(make_scenario("escape", port))
            self.assertEqual(lines[:5], ["system call -1", "udp 3", "tcp -1", "raw -1", "unix -1"])
            self.assertEqual(select.select([tcp, udp], [], [], 0)[0], [])

            # Without sipsim, the same program reaches both listeners.
            subprocess.run([GUEST, "escape", port], capture_output=True, check=True)
            for listener in (tcp, udp):
                self.assertTrue(select.select([listener], [], [], 10)[0])
        if subprocess.run(["unshare", "-Un", "true"], capture_output=True).returncode == 0:
            self.assertNotEqual(lines[5], os.readlink("/proc/self/ns/net"))


class BadPrograms(Case):
    def test_a_program_needs_consent_in_every_command(self):
        path = self.write("s.json", {**make_scenario("draw"), "sweep": {"vary": {}, "runs": 1}})
        for command in ("run", "sweep", "explore"):
            process = self.sipsim(command, path)
            self.assertEqual(process.returncode, 2)
            self.assertRegex(process.stderr, r"s\.json.*nodes\.guest\.type.*--allow-programs")

    def test_a_missing_or_static_program_is_refused(self):
        self.assert_refused(self.run_hosted(make_scenario(program="./absent")),
                            "absent does not exist")
        self.assert_refused(self.run_hosted(make_scenario(program="no-such-phone")),
                            "is not in PATH")
        self.assert_refused(
            self.run_hosted(make_scenario(program=str(GUEST_DIRECTORY / "hosted_static"))),
            "is statically linked")

    def test_a_text_file_is_not_given_to_a_shell(self):
        self.write("text", "echo from a shell\n").chmod(0o700)
        self.assert_failed(self.run_hosted(make_scenario(program="./text")),
                           "neither an ELF file nor")

    def test_a_file_cannot_be_written_outside_the_working_directory(self):
        self.assert_refused(self.run_hosted(make_scenario("draw", config={"../x": ""})),
                            "a file name")

    def test_the_failure_names_the_cause_and_keeps_the_output(self):
        for mode, cause, limit in (("fork", "forks", "10s"), ("crash", "signal 6", "10s"),
                                   ("exit", "exited with status 3", "10s"),
                                   ("spin", "spins without waiting", "100ms"),
                                   ("block", "is blocked in a call", "1s")):
            with self.subTest(mode):
                run = self.run_hosted(make_scenario("misbehave", mode, stall_limit=limit))
                self.assert_failed(run, cause, "last words")
                self.assertEqual(run.read("output-guest.txt"), "last words\n")

    def test_the_program_terminates_when_sipsim_is_killed(self):
        path = self.write("s.json", make_scenario("misbehave", "block", stall_limit="100s"))
        with subprocess.Popen([sipsim.PROGRAM, "run", path, "--allow-programs"],
                              env={**os.environ, "TMPDIR": str(self.directory)}) as parent:
            try:
                child = self.wait_until(lambda: find_guest(parent.pid))
            finally:
                parent.kill()
        self.wait_until(lambda: read_process_status(child)[1] in "ZX")

    def wait_until(self, condition):
        deadline = time.monotonic() + 30
        while not (value := condition()):
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.02)
        return value


def read_process_status(process):
    """Returns the name, state and parent ID of the process."""
    try:
        return Path("/proc", process, "stat").read_text().split()[1:4]
    except OSError:
        return ["", "X", ""]


def find_guest(parent):
    return next((name for name in os.listdir("/proc") if name.isdigit()
                 and read_process_status(name)[::2] == ["(hosted_guest)", str(parent)]), None)


if __name__ == "__main__":
    sipsim.main()
