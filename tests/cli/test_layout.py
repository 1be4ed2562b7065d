"""The direction of includes between directories, and the encapsulation of node types."""

import graphlib
import re
from pathlib import Path

import sipsim

SOURCE = sipsim.SOURCE
TOP_LEVEL = ["stack", "sim", "models", "experiments", "plots"]

# A directory may include only the directories of later rows.
LAYERS = {
    "": [["experiments"], ["models", "plots"], ["stack", "sim"]],
    "models": [["traffic"], ["nodes"], ["host"], ["world"], ["link", "tracker"], ["config"]],
    "experiments": [["cli"], ["batch", "sweep", "explore", "capture"], ["baseline"], ["run"],
                    ["scenario"], ["steps", "metrics", "invariants", "record"], ["check"],
                    ["result"]],
}
INCLUDE = re.compile(r'^#include "([^"]+)"', re.MULTILINE)
TYPE_DEFINITION = re.compile(r"^(?:static )?const ModelNodeType (\w+) = \{", re.MULTILINE)
TYPE_COMPARISON = re.compile(
    r"->type\s*[!=]=\s*(?:&|[\w.>-]*->type\b)|(?:strcmp|g_strcmp0|g_str_equal)\([^;]*?type->name")
TYPE_TABLE = Path("models/nodes/node_types.c")


def read_sources():
    return {path.relative_to(SOURCE): path.read_text(encoding="utf-8")
            for directory in TOP_LEVEL for path in sorted((SOURCE / directory).rglob("*.[ch]"))}


def list_edges(sources):
    """Yields (parent, from, to, include) for each include that crosses a directory boundary.

    `from` and `to` are subdirectories of `parent`, or "." for the files of `parent` itself."""
    for path, text in sources.items():
        for header in map(Path, INCLUDE.findall(text)):
            user, used = (*path.parent.parts, "."), (*header.parent.parts, ".")
            depth = next((index for index, pair in enumerate(zip(user, used))
                          if pair[0] != pair[1]), None)
            if depth is not None:
                yield "/".join(user[:depth]), user[depth], used[depth], f"{path} includes {header}"


def find_cycles(sources):
    graphs = {}
    for parent, user, used, include in list_edges(sources):
        graphs.setdefault(parent, {}).setdefault(user, {})[used] = include
    cycles = []
    for graph in graphs.values():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1]
            cycles.append("; ".join(graph[user][used] for used, user in zip(cycle, cycle[1:])))
    return cycles


def find_upward_includes(sources):
    rows = {(parent, name): index for parent, layers in LAYERS.items()
            for index, names in enumerate(layers) for name in names}
    return [include for parent, user, used, include in list_edges(sources) if parent in LAYERS
            and not rows.get((parent, user), len(rows)) < rows.get((parent, used), -1)]


def find_type_comparisons(sources):
    """A node type may be named only in its own directory, or file, and in the table of types."""
    def get_scope(path):
        return path.with_suffix("") if path.parent == TYPE_TABLE.parent else path.parent

    scopes = {name: get_scope(path) for path, text in sources.items()
              for name in TYPE_DEFINITION.findall(text)}
    found = []
    for path, text in sources.items():
        found += [f"{path} names {name}" for name, scope in scopes.items()
                  if path != TYPE_TABLE and get_scope(path) != scope
                  and name in text and re.search(rf"\b{name}\b", text)]
        if path.parts[0] in ("models", "experiments") and path.parts[1] != "config":
            found += [f"{path} has {match}" for match in TYPE_COMPARISON.findall(text)
                      if get_scope(path) not in scopes.values()]
    return found


class Layout(sipsim.TestCase):
    sources = read_sources()

    def add_line(self, path, line):
        """The sources, with `line` appended to the file `path`."""
        return {**self.sources, Path(path): f"{self.sources[Path(path)]}{line}\n"}

    def test_no_directories_include_each_other(self):
        self.assertEqual(find_cycles(self.sources), [])

    def test_includes_point_to_lower_layers(self):
        self.assertEqual(find_upward_includes(self.sources), [])

    def test_node_types_are_compared_only_in_their_own_directory(self):
        self.assertEqual(find_type_comparisons(self.sources), [])

    def test_a_cycle_is_detected_at_any_depth(self):
        for path, header in (("stack/message/uri.c", "stack/transport/transport.h"),
                             ("stack/ua/media/media.c", "stack/ua/call/call.h"),
                             ("sim/kernel/kernel.c", "sim/net/net.h"),
                             ("plots/ladder.c", "experiments/run/run.h")):
            with self.subTest(path):
                self.assertTrue(find_cycles(self.add_line(path, f'#include "{header}"')))

    def test_an_include_of_the_same_or_a_higher_layer_is_detected(self):
        for header in ("experiments/metrics/meter.h", "experiments/run/run.h"):
            sources = self.add_line("experiments/record/recorder.c", f'#include "{header}"')
            self.assertEqual(find_upward_includes(sources),
                             [f"experiments/record/recorder.c includes {header}"])

    def test_each_form_of_type_comparison_is_detected(self):
        for line in ("is_ue = type == &model_ue_type;", "is_same = a->type != b->spec->type;",
                     'is_ue = strcmp(spec->type->name, "ue") == 0;'):
            with self.subTest(line):
                self.assertTrue(find_type_comparisons(self.add_line("experiments/run/run.c", line)))


if __name__ == "__main__":
    sipsim.main()
