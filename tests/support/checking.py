"""Helpers for the tests of `sipsim check`."""

import json
import subprocess

import sipsim


def count_with_tshark(path):
    """Counts the SIP messages in a capture, except those that ICMP errors quote."""
    command = ["tshark", "-n", "-r", path, "-Y", "sip && !icmp && !icmpv6",
               "-o", "esp.enable_null_encryption_decode_heuristic:TRUE",
               "-o", "tcp.reassemble_out_of_order:TRUE",
               "-T", "fields", "-e", "sip.Method", "-e", "sip.Status-Code", "-E", "aggregator=/s"]
    process = subprocess.run(command, capture_output=True, check=True, timeout=sipsim.TIMEOUT_S)
    return len(process.stdout.split())


class TestCase(sipsim.TestCase):
    def run_check(self, content, *arguments, status=0):
        """Checks bytes or a file, and returns the verdict."""
        path = self.write("input", content) if isinstance(content, bytes) else content
        process = self.sipsim("check", path, "--json", *arguments)
        self.assertEqual(process.returncode, status, f"{path}\n{process.stdout}{process.stderr}")
        verdict = json.loads(process.stdout)
        self.assertEqual(process.stderr,
                         "".join(f"sipsim: warning: {path}: {note}\n" for note in verdict["notes"]))
        return verdict

    def assert_clean(self, content, message_count, *arguments, notes=()):
        """Asserts `message_count` messages, no finding, and one note for each phrase in `notes`."""
        verdict = self.run_check(content, *arguments)
        self.assertEqual((verdict["messages"], verdict["findings"]), (message_count, []))
        self.assertEqual(len(verdict["notes"]), len(notes), verdict["notes"])
        for phrase, note in zip(notes, verdict["notes"]):
            self.assertIn(phrase, note)
        return verdict

    def assert_unreadable(self, content, *phrases, arguments=()):
        path = self.write("input", content) if isinstance(content, bytes) else content
        process = self.sipsim("check", path, "--json", *arguments)
        self.assertEqual((process.returncode, process.stdout), (2, ""), process.stderr)
        for phrase in phrases:
            self.assertIn(phrase, process.stderr)
        return process.stderr
