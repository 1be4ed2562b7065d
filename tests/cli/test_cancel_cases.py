"""UE-SE-B-5-DIP and UE-TM-B-5-DIP as decoded by tshark, and the manual's examples."""

import json
import re

import sipsim
from conformance import PCSCF, UE

# Sender, status and CSeq method.
RINGING = [
    [UE, "", "REGISTER"], [PCSCF, "401", "REGISTER"], [UE, "", "REGISTER"],
    [PCSCF, "200", "REGISTER"], [UE, "", "SUBSCRIBE"], [PCSCF, "200", "SUBSCRIBE"],
    [PCSCF, "", "NOTIFY"], [UE, "200", "NOTIFY"],
    [UE, "", "INVITE"], [PCSCF, "100", "INVITE"], [PCSCF, "180", "INVITE"],
]
CANCEL = [UE, "", "CANCEL"]
INVALID_PACKETS = "_ws.malformed || _ws.expert.severity >= warning || udp.checksum.status != 1"


def get_offsets_s(times):
    return [round(float(time) - float(times[0]), 9) for time in times]


class CancelCases(sipsim.TestCase):
    def test_timer_f_ends_the_cancel_after_eleven_transmissions(self):
        run = self.run_scenario("UE-TM-B-5-DIP", "--plots")
        self.assert_passed(run)
        packets = run.tshark("", "ipv6.src", "sip.Status-Code", "sip.CSeq.method",
                             "frame.time_relative")
        self.assertEqual([packet[:3] for packet in packets], RINGING + [CANCEL] * 11)
        times = [packet[3] for packet in packets[len(RINGING):]]
        self.assertEqual(get_offsets_s(times), [0, 2, 6, 14, 30, 46, 62, 78, 94, 110, 126])
        self.assertEqual(run.tshark(INVALID_PACKETS, "frame.number"), [])
        fired = [event["time_s"] for event in run.trace
                 if event["event"] == "timer_fired" and event["timer"] == "F"]
        self.assertEqual(get_offsets_s([times[0], *fired]), [0, 128])

    def test_a_wrong_t2_in_the_ue_alone_fails_the_case(self):
        self.assert_failed(
            self.run_scenario("UE-TM-B-5-DIP", "--set", "nodes.UEa1.timers.T2=32s"),
            "UEa1 retransmits CANCEL on Timer E (RFC 3261 17.1.2.2)",
            "transmission 6 expected at +46.000 s, sent at +62.000 s",
            "expected  0 2 6 14 30 46 62 78 94 110 126\n", "sent      0 2 6 14 30 62 94 126\n")

    def test_a_cancel_after_timer_f_fails_the_case(self):
        self.assert_failed(self.run_scenario("UE-TM-B-5-DIP", "--set", "nodes.UEa1.timers.T1=4s"),
                           "UEa1 sends no CANCEL after Timer F")

    def test_both_pass_with_the_rfc3261_timers(self):
        for case in ("UE-SE-B-5-DIP", "UE-TM-B-5-DIP"):
            self.assert_passed(self.run_scenario(case, "--set", "timers=rfc3261"))

    def test_the_timer_case_passes_if_t2_is_not_a_multiple_of_t1(self):
        self.assert_passed(self.run_scenario("UE-TM-B-5-DIP", "--set", "timers.T1=300ms",
                                             "--set", "timers.T2=1s"))

    def test_the_ack_has_the_tag_of_the_487(self):
        run = self.run_scenario("UE-SE-B-5-DIP")
        self.assert_passed(run)
        packets = run.tshark("", "ipv6.src", "sip.Status-Code", "sip.CSeq.method", "sip.to.tag",
                             "sip.Contact")
        self.assertEqual([packet[:3] for packet in packets[:len(RINGING)]], RINGING)
        self.assertEqual(packets[len(RINGING) - 1:], [
            [PCSCF, "180", "INVITE", "314259", ""], [*CANCEL, "", ""],
            [PCSCF, "200", "CANCEL", "314160", ""], [PCSCF, "487", "INVITE", "314259", ""],
            [UE, "", "ACK", "314259", ""]])
        self.assertEqual(run.tshark(INVALID_PACKETS, "frame.number"), [])

    def test_a_wrong_password_fails_the_preamble(self):
        self.assert_failed(self.run_scenario("UE-SE-B-5-DIP", "--set", "nodes.UEa1.password=other"),
                           "UEa1 has the correct credentials", "the response is wrong")


class Manual(sipsim.TestCase):
    @staticmethod
    def read_first_example(page):
        text = (sipsim.SOURCE / "docs/reference" / page).read_text(encoding="utf-8")
        return re.search(r"```json\n(.*?)```", text, re.DOTALL).group(1)

    def test_the_first_scenario_runs_as_written(self):
        run = self.run_scenario(self.write("example.json", self.read_first_example("scenarios.md")))
        self.assert_passed(run)
        cancels = run.tshark("sip.Method == CANCEL", "frame.time_relative")
        self.assertEqual(get_offsets_s([time for time, in cancels]), [0, 2, 6])

    def test_the_first_steps_run_as_written(self):
        scenario = json.loads(self.read_first_example("scenarios.md"))
        del scenario["faults"]
        scenario.update(json.loads("{" + self.read_first_example("steps.md") + "}"))
        self.assert_passed(self.run_scenario(scenario))


if __name__ == "__main__":
    sipsim.main()
