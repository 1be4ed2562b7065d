"""A relocated installation, and the Debian package."""

import gzip
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import sipsim

BUILD = Path(os.environ["SIPSIM_BUILD"])
PUBLISHED_CASES = ["UE-TM-B-5-DIP", "UE-SE-B-5-DIP", "UE-RR-B-4-AKA", "TS34229-1-12.29",
                   "TS34229-5-7.24"]
WARNING_FLAGS = ["-Wall", "-Wextra", "-Werror"]

# Runs the completion function on its arguments. compopt is stubbed, as it fails outside readline.
COMPLETION_DRIVER = r"""
    source /usr/share/bash-completion/bash_completion
    source "$1"
    compopt() { :; }
    COMP_WORDS=("${@:2}") COMP_CWORD=$(($# - 2)) COMP_LINE="${*:2}" COMP_POINT=${#COMP_LINE}
    $(complete -p sipsim | cut -d' ' -f3) "$2"
    printf '%s\n' "${COMPREPLY[@]}"
"""


def check_output(*command, **options):
    completed = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8",
                               timeout=sipsim.TIMEOUT_S, check=False, **options)
    assert completed.returncode == 0, f"{command}:\n{completed.stdout}{completed.stderr}"
    return completed.stdout


def list_files(directory):
    return {str(path.relative_to(directory)) for path in directory.rglob("*") if not path.is_dir()}


def setUpModule():
    global ROOT, PREFIX, PROGRAM
    ROOT = Path(tempfile.mkdtemp(prefix="sipsim-test-"))
    check_output("cmake", "--install", BUILD, "--prefix", "/nowhere",
                 env={**os.environ, "DESTDIR": str(ROOT / "stage")})
    PREFIX = (ROOT / "stage/nowhere").rename(ROOT / "moved here")
    PROGRAM = PREFIX / "bin/sipsim"


def tearDownModule():
    shutil.rmtree(ROOT)


def read_help_texts():
    commands = re.findall(r"^  (\w+)  ", check_output(PROGRAM, "--help"), re.MULTILINE)
    assert {"run", "check", "machines"} < set(commands)
    return {command: check_output(PROGRAM, command, "--help") for command in commands}


class Program(sipsim.TestCase):
    def test_it_runs_the_published_cases_with_plots(self):
        self.assertIn("5 passed",
                      check_output(PROGRAM, "run", *PUBLISHED_CASES, "--out", "out", "--plots",
                                   cwd=self.directory))
        self.assertLessEqual({"report.html", *(f"{name}/{plot}.svg" for name in PUBLISHED_CASES
                                               for plot in ("ladder", "timing"))},
                             list_files(self.directory / "out"))

    def test_it_hosts_the_installed_sofia_client(self):
        self.assertIn("1 passed", check_output(PROGRAM, "run", "basic-call", "--ue", "sofia",
                                               cwd=self.directory))

    def test_all_helper_files_are_installed(self):
        helper_files = {path.name for path in BUILD.glob("*sipsim-*")}
        self.assertIn("libsipsim-preload.so", helper_files)
        self.assertEqual(list_files(PREFIX / "lib/sipsim"), helper_files)

    def test_the_manual_and_the_schemas_are_complete(self):
        manual = PREFIX / "share/doc/sipsim"
        links = [page.parent / link for page in manual.rglob("*.md")
                 for link in re.findall(r"\]\((\w[\w./-]+)[#)]", page.read_text(encoding="utf-8"))]
        self.assertGreater(len(links), 100)
        self.assertEqual([link for link in links if not link.exists()], [])
        self.assertEqual(list_files(PREFIX / "share/sipsim"),
                         {f"{name}.schema.json" for name in ("scenario", "part", "profile")})

    def test_the_man_page_has_every_word_of_the_help(self):
        source = gzip.decompress((PREFIX / "share/man/man1/sipsim.1.gz").read_bytes()).decode()
        completed = sipsim.sipsim("-man", "-ww", "-Tascii", "-P-cbou", "-rLL=2000n",
                                  program="groff", input=source)
        self.assertEqual((completed.returncode, completed.stderr), (0, ""))
        page = " ".join(completed.stdout.split())
        self.assertIn(check_output(PROGRAM, "--version").strip(), page)
        for text in read_help_texts().values():
            self.assertIn(" ".join(text.removeprefix("Usage:").split()), page)


class Completion(sipsim.TestCase):
    def get_completions(self, *words):
        script = PREFIX / "share/bash-completion/completions/sipsim"
        found = check_output("bash", "-c", COMPLETION_DRIVER, "bash", script, "sipsim", *words,
                             cwd=self.directory, env={"PATH": f"{PROGRAM.parent}:/usr/bin:/bin"})
        return set(found.split())

    def test_it_completes_commands_and_their_options(self):
        help_texts = read_help_texts()
        self.assertEqual(self.get_completions(""), {*help_texts, "--help", "--version"})
        for command, text in help_texts.items():
            self.assertEqual(self.get_completions(command, "-"),
                             {"--help", *re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)})

    def test_it_completes_built_in_names_and_files(self):
        for name in ("conf.json", "conf.pcap", "confined/x"):
            self.write(name, "")
        self.assertEqual(self.get_completions("run", "--plots", "conf"),
                         {"conformance", "conf.json", "confined"})
        self.assertLessEqual({"UE-TM-B-5-DIP", "UE-TM-B-5-DIP-ims"},
                             self.get_completions("show", "UE-TM"))
        self.assertEqual(self.get_completions("check", "conf."), {"conf.json", "conf.pcap"})

    def test_it_completes_option_values(self):
        self.write("directory/x", "")
        profiles = {path.stem for path in (sipsim.SOURCE / "experiments/suites/ue").iterdir()}
        self.assertEqual(self.get_completions("run", "--out", ""), {"directory"})
        self.assertEqual(self.get_completions("run", "--seed", ""), set())
        self.assertEqual(self.get_completions("sweep", "--ue", ""), {"directory", *profiles})


class Library(sipsim.TestCase):
    def copy_example(self, name):
        return shutil.copytree(PREFIX / "share/doc/sipsim/docs/examples" / name,
                               self.directory / name)

    def build_with_cmake(self, name):
        copy = self.copy_example(name)
        check_output("cmake", "-S", copy, "-B", copy / "build", "-G", "Ninja",
                     f"-DCMAKE_PREFIX_PATH={PREFIX}")
        check_output("cmake", "--build", copy / "build")
        return copy

    def assert_call_completes(self, program, **options):
        lines = check_output(program, **options).splitlines()
        self.assertEqual(sorted(lines, key=lambda line: line.split(":")[0]), [
            "alice: ringing", "alice: established", "alice: ended, hung_up",
            "bob: a call from sip:alice@example.com", "bob: ringing", "bob: established",
            "bob: ended, peer_hung_up"])

    def test_the_call_example_builds_with_pkg_config(self):
        directory = next(PREFIX.rglob("sipsim-ua.pc")).parent
        flags = check_output("pkg-config", "--cflags", "--libs", "sipsim-ua",
                             env={**os.environ, "PKG_CONFIG_PATH": str(directory)})
        copy = self.copy_example("call")
        check_output("gcc", *WARNING_FLAGS, "call.c", "-o", "call", *shlex.split(flags), cwd=copy)
        self.assert_call_completes(copy / "call", env={"LD_LIBRARY_PATH": str(directory.parent)})

    def test_the_call_example_builds_with_find_package(self):
        self.assert_call_completes(self.build_with_cmake("call") / "build/call")

    def test_the_plugin_example_runs(self):
        self.assertIn("1 passed", check_output(PROGRAM, "run", "options.json", "--allow-programs",
                                               cwd=self.build_with_cmake("plugin")))

    def test_the_installed_headers_compile_together_as_c99_and_cpp11(self):
        headers = list_files(PREFIX / "include")
        self.assertEqual(headers, {"sipsim/plugin.h", "sipsim/ua.h"})
        for language in (["-xc", "-std=c99"], ["-xc++", "-std=c++11"]):
            check_output("gcc", *language, *WARNING_FLAGS, "-pedantic", "-fsyntax-only", "-I",
                         PREFIX / "include", "-",
                         input="".join(f"#include <{name}>\n" for name in sorted(headers)))

    def test_it_exports_the_functions_of_its_header_and_no_other(self):
        header = (PREFIX / "include/sipsim/ua.h").read_text(encoding="utf-8")
        listing = check_output("nm", "--dynamic", "--defined-only",
                               next(PREFIX.rglob("libsipsim-ua.so.1")))
        self.assertEqual({line.split()[-1] for line in listing.splitlines()},
                         set(re.findall(r"(sipsim_ua_\w+)\(", header)))


class Package(sipsim.TestCase):
    def test_it_contains_the_installation_and_has_minimal_dependencies(self):
        check_output("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.directory)
        package, = self.directory.glob("*.deb")
        root = self.directory / "root"
        check_output("dpkg-deb", "--extract", package, root)
        self.assertEqual(list_files(root), {f"usr/{name}" for name in list_files(PREFIX)})
        self.assertIn("1 passed", check_output(root / "usr/bin/sipsim", "run", "basic-call"))

        def read_package_names(field):
            """Omits the version digits, which differ between Debian releases."""
            return set(re.findall(r"(?:^|, )([a-z]+)",
                                  check_output("dpkg-deb", "-f", package, field)))

        self.assertEqual(read_package_names("Depends"),
                         {"libc", "libcjson", "libglib", "libnettle", "zlib",
                          "libpcap", "gnuplot"})
        self.assertEqual(read_package_names("Suggests"), {"libopenmpi", "libsofia"})
        for line in check_output("dpkg-deb", "--contents", package).splitlines():
            self.assertRegex(line, r"^([d-]rwxr-xr-x|-rw-r--r--|lrwxrwxrwx) root/root ")


if __name__ == "__main__":
    sipsim.main()
