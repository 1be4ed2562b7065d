"""The manual: its generated tables, links, examples, commands and options."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import sipsim

DOCS = sipsim.SOURCE / "docs"
REFERENCE = DOCS / "reference"
GUIDES = [DOCS / "tutorial.md", *sorted(DOCS.glob("guides/*.md"))]
PAGES = [sipsim.SOURCE / "README.md", sipsim.SOURCE / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
CODE_BLOCK = re.compile(r"(?:`(?P<file>[\w./-]+)`:\n\n)?^```(?P<language>\w*)\n(?P<text>.*?)^```$",
                        re.DOTALL | re.MULTILINE)
OPTION = re.compile(r"(?<![\w#-])--[a-z][a-z-]*")
PAGE_BY_COMMAND = {"run": "commands.md", "check": "captures.md", "sweep": "sweeps.md",
                   "explore": "explore.md"}
# External programs that a guide needs if it contains the key.
PROGRAM_BY_KEYWORD = {"--plots": "gnuplot", "--ue baresip": "baresip", "sipp-answers": "sipp",
                      "tshark -r out": "tshark"}


def read_page(page):
    return page.read_text(encoding="utf-8")


def read_prose(page):
    return CODE_BLOCK.sub("", read_page(page))


def list_anchors(page):
    """Returns the anchors that GitHub generates for the headings of `page`."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", read_prose(page), re.MULTILINE)}


def list_links(page):
    """Returns the target file and the anchor of each relative link."""
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor
            in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read_prose(page))]


def list_json_examples(page):
    """Yields the JSON blocks. A block that starts with a key is wrapped in braces."""
    for _, language, text in CODE_BLOCK.findall(read_page(page)):
        if language == "json":
            yield "{" + text + "}" if text.startswith('"') else text


def find_example(page_name, key):
    """Returns the first JSON block with `key` on a reference page."""
    return next(json.loads(text) for text in list_json_examples(REFERENCE / page_name)
                if f'"{key}":' in text)


def compile_output_pattern(expected):
    """`...` matches any text within a line, or any number of lines if it is alone on its line."""
    return re.compile("".join(
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in expected.splitlines()))


class GeneratedTables(sipsim.TestCase):
    def check_tree(self, tree):
        process = sipsim.sipsim(sipsim.SOURCE / "tests/tools/docs/generate.py", sipsim.PROGRAM,
                                "--check", "--tree", tree, program=sys.executable)
        return sipsim.Run(process, self.directory)

    def assert_change_is_reported(self, name, content, message):
        for directory in ("docs", "experiments/suites"):
            shutil.copytree(sipsim.SOURCE / directory, self.directory / directory)
        self.write(name, content)
        self.assert_status(self.check_tree(self.directory), 1, message)

    def test_tables_are_up_to_date(self):
        self.assert_passed(self.check_tree(sipsim.SOURCE))

    def test_new_case_makes_the_clause_table_stale(self):
        self.assert_change_is_reported("experiments/suites/conformance/new.json",
                                       {"include": ["timer-a-schedule"]},
                                       "docs/reference/conformance.md is out of date")

    def test_section_without_a_standard_is_an_error(self):
        self.assert_change_is_reported("experiments/suites/conformance/new.json",
                                       {"steps": [{"section": "17.1"}]},
                                       '"17.1" names no RFC or TS')

    def test_page_without_its_table_is_an_error(self):
        self.assert_change_is_reported("docs/reference/timers.md", "# Timers\n",
                                       "timers.md must have one table")


class Manual(sipsim.TestCase):
    def list_options(self, command):
        process = self.sipsim(command, "--help")
        self.assertEqual(process.returncode, 0, process.stderr)
        return set(re.findall(r"^  (--[a-z-]+)", process.stdout, re.MULTILINE))

    def test_every_link_target_and_anchor_exists(self):
        for page in PAGES:
            for target, anchor in list_links(page):
                with self.subTest(page=page, link=f"{target}#{anchor}"):
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, list_anchors(target))

    def test_index_links_to_every_page(self):
        index = DOCS / "README.md"
        self.assertEqual({index, *(target for target, _ in list_links(index))},
                         set(DOCS.rglob("*.md")))

    def test_every_complete_scenario_outside_the_guides_passes(self):
        scenarios = [(page, text) for page in PAGES if page not in GUIDES
                     for text in list_json_examples(page)
                     if re.search(r'^  "steps"', text, re.MULTILINE)]
        self.assertGreaterEqual(len(scenarios), 5)
        for page, text in scenarios:
            with self.subTest(page=page):
                process = self.sipsim("run", self.write("example.json", text))
                self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
                self.assertNotIn("never applied", process.stdout)

    def test_step_fragments_pass_in_the_example_scenario(self):
        call = find_example("scenarios.md", "steps")
        for scenario in ({**call, "faults": [], **find_example("steps.md", "steps")},
                         {**call, "steps": [*call["steps"], find_example("steps.md", "inspect")]}):
            self.assert_passed(self.run_scenario(scenario))

    def test_every_option_in_a_command_line_exists(self):
        known = {command: self.list_options(command) | {"--help"} for command in PAGE_BY_COMMAND}
        for page in PAGES:
            text = read_page(page).replace("\\\n", "")
            for command, arguments in re.findall(rf"sipsim ({'|'.join(known)}) ([^`|&#\n]*)", text):
                with self.subTest(page=page, command=f"{command} {arguments}"):
                    self.assertLessEqual(set(OPTION.findall(arguments)), known[command])

    def test_reference_lists_every_option(self):
        for command, page_name in PAGE_BY_COMMAND.items():
            table = re.search(r"^\| Option \|.*?\n\n", read_page(REFERENCE / page_name),
                              re.DOTALL | re.MULTILINE)[0]
            self.assertEqual(set(OPTION.findall(table)), self.list_options(command), page_name)


class Guides(sipsim.TestCase):
    """Executes the code blocks of each page in order; see docs/development/contributing.md."""

    def run_command(self, command, directory):
        path = f"{Path(sipsim.PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
        run = sipsim.Run(sipsim.sipsim("-c", command, program="bash", cwd=directory,
                                       env={**os.environ, "PATH": path}), directory)
        expected_status = re.search(r"# exit status (\d)$", command)
        self.assert_status(run, int(expected_status[1]) if expected_status else 0)
        self.assertNotIn("never applied", run.stdout)
        return run.stdout

    def execute_page(self, page):
        directory = self.directory / page.stem
        directory.mkdir()
        (directory / "docs").symlink_to(DOCS)
        output = None
        for file_name, language, text in CODE_BLOCK.findall(read_page(page)):
            if language == "sh":
                for command in text.replace("\\\n", "").splitlines():
                    with self.subTest(command=command):
                        output = self.run_command(command, directory)
            elif language == "text":
                with self.subTest(expected=text):
                    self.assertTrue(compile_output_pattern(text).search(output), output)
            elif file_name and language != "shell":
                self.write(directory / file_name, text)
        self.assertIsNotNone(output, "the page has no command")

    def test_commands_produce_the_documented_status_and_output(self):
        self.assertGreaterEqual(len(GUIDES), 7)
        for page in GUIDES:
            with self.subTest(page=page.name):
                for keyword, program in PROGRAM_BY_KEYWORD.items():
                    if keyword in read_page(page) and not shutil.which(program):
                        self.skipTest(f"{program} is not installed")
                self.execute_page(page)


if __name__ == "__main__":
    sipsim.main()
