"""Tests report.html in headless Chromium, which is started once for all checks."""

import html
import json
import os
import re
import subprocess

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario

NAME = "<script>window.ran=1<!-- <img src=x onerror=ran=1>"
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--host-resolver-rules=MAP * ~NOTFOUND", *(["--no-sandbox"] if os.geteuid() == 0 else [])]

# A srcdoc frame has the origin of this page, so the script can access its DOM.
PROBE = """
function click(page, element) {
  element.scrollIntoView({block: 'center'});
  const box = element.getBoundingClientRect();
  page.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2)
      .dispatchEvent(new MouseEvent('click', {bubbles: true, cancelable: true}));
}
function describe(frame) {
  const all = selector => [...frame.document.querySelectorAll(selector)];
  const top = element => element.getBoundingClientRect().top;
  return {ran: 'ran' in frame, names: all('b').map(name => name.textContent),
          badges: all('.badge').map(badge => badge.textContent),
          cells: all('td:first-child').map(cell => cell.textContent),
          order: all('section pre, table, img').sort((a, b) => top(a) - top(b))
                                               .map(element => element.localName)};
}
onload = () => {
  const page = frames[0].document, dialog = page.querySelector('dialog');
  const observed = {runs: describe(frames[0]), sweep: describe(frames[1]), was_open: dialog.open};
  click(page, page.querySelectorAll('.pass .message rect')[1]);
  observed.shown = dialog.open && dialog.innerText;
  document.body.textContent = JSON.stringify(observed);
};
"""


class Browser(sweeps.TestCase):
    def inspect_reports(self, *reports):
        frames = "".join(f'<iframe width="1200" height="800" '
                         f'srcdoc="{html.escape(report.read_text(encoding="utf-8"))}"></iframe>'
                         for report in reports)
        page = self.write("probe.html", f'<!DOCTYPE html><meta charset="utf-8">'
                                        f"<script>{PROBE}</script><body>{frames}")
        dump = subprocess.run(["chromium", *FLAGS, f"--user-data-dir={self.directory}/profile",
                               "--dump-dom", page.as_uri()], capture_output=True, check=True,
                              encoding="utf-8", timeout=sipsim.TIMEOUT_S).stdout
        return json.loads(html.unescape(re.search("<body>(.*)</body>", dump, re.DOTALL)[1]))

    def test_failures_come_first_an_arrow_shows_its_message_and_names_are_escaped(self):
        passing = {**make_options_scenario({"about": [NAME], LOSS: ["0%", "1%"]}, 1), "name": NAME}
        failing = {**passing, "bounds": [{"metric": "sends.OPTIONS", "max": 0}]}
        self.write("cases/1.json", passing)
        self.write("cases/2.json", {**failing, "name": "broken"})
        runs = self.run_scenario("cases", "--plots")
        sweep = self.sweep(failing, "--plots")

        observed = self.inspect_reports(runs.out / "report.html", sweep.out / "report.html")
        self.assertEqual(observed["runs"]["badges"], ["FAIL", "PASS"])
        self.assertEqual(observed["runs"]["names"], ["broken", NAME])
        self.assertFalse(observed["was_open"])
        self.assertRegex(observed["shown"], r"(?s)^SIP/2\.0 200 OK.*CSeq: \d+ OPTIONS")
        self.assertEqual(observed["sweep"]["order"][:3], ["pre", "table", "img"])
        self.assertEqual(set(observed["sweep"]["names"] + observed["sweep"]["cells"]), {NAME})
        self.assertFalse(observed["runs"]["ran"] or observed["sweep"]["ran"])


if __name__ == "__main__":
    sipsim.main()
