"""sipsim timers, and the manual's copy of its tables."""

import sipsim


class Timers(sipsim.TestCase):
    def read_rows(self, *arguments):
        completed = self.sipsim("timers", *arguments)
        self.assertEqual((completed.returncode, completed.stderr), (0, ""))
        rows = [[cell.strip() for cell in line.split("|")[1:-1]]
                for line in completed.stdout.splitlines() if line]
        return {row[0]: row[1:] for row in rows}

    def test_the_manual_has_the_tables_as_they_are_printed(self):
        paragraphs = (sipsim.SOURCE / "docs/reference/timers.md").read_text("utf-8").split("\n\n")
        tables = self.sipsim("timers").stdout.strip().split("\n\n")
        self.assertEqual(len(tables), 3)
        for table in tables:
            self.assertTrue(table in paragraphs, f"docs/reference/timers.md should have:\n{table}")

    def test_the_durations_are_those_of_rfc_3261_and_ts_24_229(self):
        rows = self.read_rows()
        for names, durations in (("AEG", ["0.5 s", "2 s"]), ("BDFHJLMN", ["32 s", "128 s"]),
                                 ("IK", ["5 s", "17 s"])):
            for name in names:
                self.assertEqual(rows[name][1:3], durations, name)

    def test_a_profile_is_shown_alone(self):
        rows = self.read_rows("3gpp")
        self.assertEqual(rows["Value"], ["3gpp", "Minimum", "Maximum"])
        self.assertEqual(rows["T2"][0], "16 s")
        self.assertEqual(rows["F"][:3], ["64*T1", "128 s", "RFC 3261 17.1.2.2"])

    def test_invalid_arguments_are_rejected(self):
        for arguments, cause in ((["3gp"], 'did you mean "3gpp"'),
                                 (["3gpp", "rfc3261"], 'unexpected argument "rfc3261"')):
            completed = self.sipsim("timers", *arguments)
            self.assertEqual((completed.returncode, completed.stdout), (2, ""))
            self.assertIn(cause, completed.stderr)


if __name__ == "__main__":
    sipsim.main()
