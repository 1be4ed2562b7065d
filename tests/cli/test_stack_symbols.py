"""The stack does I/O only through stack/env.h, and has no global state.

Its archive may import only what is listed here. A new entry must be a function that reads no
clock, socket, file, environment or random source, and starts no thread.
"""

import os
import re
import subprocess
from pathlib import Path

import sipsim

ARCHIVE = Path(os.environ["SIPSIM_BUILD"]) / "stack" / "libsipsim_stack.a"

ALLOWED = re.compile("|".join([
    # Memory and string functions, with the variants that compilers and _FORTIFY_SOURCE emit.
    r"(__)?(mem(chr|cmp|cpy|move|set)|bcmp|str(chr|cmp|len)|stpcpy)(_chk)?",
    r"g_(ascii_\w+|stpcpy|strdup_printf|strstr_len)",
    # Memory and containers.
    r"g_(malloc0?(_n)?|free|(ptr_array|queue|string|tree)_\w+)",
    # No hash table iteration, whose order could affect the output.
    r"g_hash_table_(new_full|unref|lookup|add)",
    # The XML of a reginfo document.
    r"g_markup_parse_context_\w+",
    # Ciphers, hashes and encodings, but none of Nettle's random generators.
    r"nettle_(aes128_\w+|base(16|64)_\w+|md5|sha256|sha512_256|memeql_sec|memxor3?)",
    # CPU feature detection, which changes no result.
    r"__cpu_model",
    # Assertion failures, and symbols that the compiler adds.
    r"g_assertion_message_expr|__stack_chk_\w+|_GLOBAL_OFFSET_TABLE_|__(asan|ubsan)_\w+",
]))

# A constant that holds pointers is relocated by the loader, and is in .data.rel.ro.
WRITABLE_SECTION = re.compile(r"\.[ts]?(data|bss)(?!\.rel\.ro)|\*COM\*")
SANITIZER_DATA = re.compile(r"__odr_asan|___asan_|__unnamed_")


def find_violations(path):
    """Returns the disallowed imports and the writable variables of an archive or object."""
    listing = subprocess.run(["nm", "--format=sysv", path], capture_output=True, text=True,
                             check=True).stdout
    rows = [[cell.strip() for cell in line.split("|")] for line in listing.splitlines()]
    symbols = [(row[0], row[2], row[6]) for row in rows if len(row) == 7]
    exported = {name for name, kind, section in symbols if kind.isupper() and section != "*UND*"}
    imported = {name for name, _, section in symbols if section == "*UND*"} - exported
    assert exported, f"no symbols were read from {path}"
    return sorted({name for name in imported if not ALLOWED.fullmatch(name)} |
                  {name for name, _, section in symbols
                   if WRITABLE_SECTION.match(section) and not SANITIZER_DATA.match(name)})


class StackSymbols(sipsim.TestCase):
    def find_violations_with(self, source):
        """Adds `source` to a copy of the archive and checks it, with and without sanitizers."""
        found = []
        for flags in (["-O2"], ["-fsanitize=address,undefined"]):
            archive = self.write("stack.a", ARCHIVE.read_bytes())
            self.write("extra.c", source)
            for command in (["gcc", "-c", "-w", *flags, "extra.c"], ["ar", "r", archive, "extra.o"]):
                subprocess.run(command, cwd=self.directory, check=True)
            found.append([re.sub(r"\.\d+$", "", name) for name in find_violations(archive)])
        self.assertEqual(found[0], found[1])
        return found[0]

    def test_the_stack_does_no_input_or_output_and_has_no_globals(self):
        self.assertEqual(find_violations(ARCHIVE), [])

    def test_clocks_sockets_threads_randomness_and_files_are_found(self):
        names = ["clock_gettime", "fopen", "g_get_monotonic_time", "g_random_int", "getenv",
                 "nettle_yarrow256_random", "pthread_create", "rand", "socket"]
        source = "".join(f"int {name}(); int use_{name}(void) {{ return {name}(); }}\n"
                         for name in names)
        self.assertEqual(self.find_violations_with(source), names)

    def test_variables_are_found_and_constants_are_not(self):
        source = """
            int zeroed;
            int preset = 1;
            const char *pointer = "text";
            _Thread_local int per_thread;
            const char *const constant[] = {"text"};
            int count(void) { static int hidden; return ++hidden; }
        """
        self.assertEqual(self.find_violations_with(source),
                         ["hidden", "per_thread", "pointer", "preset", "zeroed"])


if __name__ == "__main__":
    sipsim.main()
