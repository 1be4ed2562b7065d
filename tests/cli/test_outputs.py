"""The files under --out, read by tools that share no code with sipsim."""

import base64
import hashlib
import os
import re
import subprocess
from decimal import Decimal
from html.parser import HTMLParser
from xml.etree import ElementTree

import sipsim

EPOCH_S = 1767225600  # date -u -d 2026-01-01 +%s
SVG = "{http://www.w3.org/2000/svg}"
PLAIN_FILES = {"capture.pcap", "ladder.txt", "result.json", "scenario.json", "trace.jsonl"}
PLOT_FILES = {"ladder.svg", "timing.svg", "timing.gp", "timing.dat"}


def make_cancelled_call(prefix="2001:db8::", caller="alice", **changes):
    """The first two transmissions of CANCEL are dropped, at 0.04 s and T1 later."""
    return {
        "format": 1,
        "name": "cancelled",
        "nodes": {
            caller: {"type": "ue", "address": prefix + "1"},
            "bob": {"type": "ue", "address": prefix + "2",
                    "on_call": {"ring_after": "0s", "answer_after": "never"}},
        },
        "links": {"default": {"delay": "20ms"}},
        "faults": [{"drop": "CANCEL", "copies": [1, 2]}],
        "steps": [
            {"do": "call", "node": caller, "to": "bob"},
            {"expect": "180 INVITE", "to": caller},
            {"do": "hang_up", "node": caller},
            {"expect": "487 INVITE", "to": caller},
        ],
        **changes,
    }


def parse_svg_texts(svg):
    return ["".join(text.itertext()).strip()
            for text in ElementTree.fromstring(svg).iter(SVG + "text")]


class HtmlPage(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = []
        self.texts = []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def get_attribute_values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


class Outputs(sipsim.TestCase):
    def test_tshark_finds_every_sent_message_intact_at_its_time(self):
        for prefix in ("192.0.2.", "2001:db8::"):
            with self.subTest(prefix):
                run = self.run_scenario(make_cancelled_call(prefix))
                self.assert_passed(run)
                packets = run.tshark("sip", "frame.time_epoch", "udp.checksum.status",
                                     "ip.checksum.status", "_ws.malformed", "udp.payload")
                ip_checksum_status = "1" if "." in prefix else ""
                self.assertEqual(
                    [[Decimal(time) - EPOCH_S, *checks, bytes.fromhex(payload).decode()]
                     for time, *checks, payload in packets],
                    [[Decimal(str(event["time_s"])), "1", ip_checksum_status, "", event["text"]]
                     for event in run.trace if event["event"] == "sent"])
                self.assertEqual(sum(row[-1].startswith(b"CANCEL".hex()) for row in packets), 3)

    def test_the_hash_is_that_of_the_trace_and_ignores_the_name(self):
        run = self.run_scenario(make_cancelled_call())
        renamed = self.run_scenario(make_cancelled_call(name="another"))
        digest = hashlib.sha256((run.directory / "trace.jsonl").read_bytes()).hexdigest()
        self.assertEqual(run.result["trace_hash"], digest)
        self.assertEqual(renamed.result["trace_hash"], digest)

    def test_the_pictures_show_the_lost_transmissions_and_their_timer(self):
        run = self.run_scenario(make_cancelled_call(), "--plots")
        self.assert_passed(run)
        self.assertRegex(run.read("ladder.txt"),
                         r"0\.040 +lost +\|-- CANCEL -+x .*\n"
                         r" *0\.540 +lost +\|-- CANCEL #2, Timer E -+x .*\n"
                         r" *1\.540 +1\.560 +\|-- CANCEL #3, Timer E -+>\|")
        self.assertIn("CANCEL #3, Timer E", parse_svg_texts(run.read("ladder.svg")))
        self.assertLessEqual({"CANCEL client", "CANCEL server", "+0.5", "+1.5", "Timer K, 5 s"},
                             set(parse_svg_texts(run.read("timing.svg"))))
        rows = [line.split("\t") for line in run.read("timing.dat").splitlines()]
        self.assertEqual([row[3] for row in rows if row[0] == "lost"], ["0.04", "0.54"])
        self.assertEqual([row[3] for row in rows if row[0] == "due"], ["0.54", "1.54"])

    def test_user_text_is_escaped_in_a_self_contained_report(self):
        about = "`touch ran` \"'@x_y^z <script>alert(1)</script> Zoë"
        scenario = make_cancelled_call(caller="a_b", about=about)
        scenario["steps"].append({"expect": "BYE", "to": "bob", "about": about})
        run = self.run_scenario(scenario, "--plots")
        self.assert_failed(run)
        page = HtmlPage((run.out / "report.html").read_text(encoding="utf-8"))
        self.assertEqual(sum(about in text for text in page.texts), 2)
        self.assertEqual([tag for tag, _ in page.tags].count("script"), 1)
        self.assertEqual(page.get_attribute_values("href"), [])
        (source,) = page.get_attribute_values("src")
        self.assertIn("a_b", parse_svg_texts(base64.b64decode(source.split("base64,")[1])))

    def test_a_run_without_plots_removes_those_of_the_previous_run(self):
        run = self.run_scenario(make_cancelled_call(), "--plots")
        self.assertEqual(set(os.listdir(run.directory)), PLAIN_FILES | PLOT_FILES)
        self.assertEqual(self.sipsim("run", "scenario.json", "--out", run.out).returncode, 0)
        self.assertEqual(set(os.listdir(run.directory)), PLAIN_FILES)

    def test_without_gnuplot_the_other_files_are_written_and_can_be_plotted_later(self):
        run = self.run_scenario(make_cancelled_call(), "--plots", env={"PATH": str(self.directory)})
        self.assert_status(run, 3, "gnuplot-nox")
        self.assertEqual(set(os.listdir(run.directory)), PLAIN_FILES | PLOT_FILES - {"timing.svg"})
        subprocess.run(["gnuplot", "timing.gp"], cwd=run.directory, check=True)
        self.assertIn("CANCEL client", parse_svg_texts(run.read("timing.svg")))

    def test_the_manual_names_every_event_and_key_of_the_trace(self):
        manual = (sipsim.SOURCE / "docs/reference/outputs.md").read_text(encoding="utf-8")
        run = self.run_scenario(make_cancelled_call())
        words = {word for event in run.trace for word in (*event, event["event"])}
        self.assertEqual((words | set(run.result)) - set(re.findall(r"`(\w+)`", manual)), set())


if __name__ == "__main__":
    sipsim.main()
