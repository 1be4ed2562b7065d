"""Reads the description of each key from the tables of the manual's reference pages.

A key table has the word "key" in its first heading. A row describes the keys that its first cell
names in backticks, as `key` or `object.key`, and the description is its last cell.
"""

import functools
import re

from observations import SOURCE_DIRECTORY

# Most objects accept "about", and only some tables repeat it.
ABOUT_DESCRIPTION = "Free text."

# For each pattern of object names (see observations.py), the sections that may describe its keys,
# as PAGE#ANCHOR. The sections of earlier patterns take precedence.
SECTIONS = {
    r"scenario": "scenarios#scenarios metrics#what-is-counted",
    r"scenario\.limits": "limits#runs",
    r"scenario\.files\.\*": "scenarios#scenarios",
    r"scenario\.live": "live#settings",
    r"scenario\.hss.*": "ims#hss",
    r"scenario\.judgments\.\*": "steps#judgments",
    r"scenario\.outcomes\.\[\]|step\[inspect\]": "steps#inspect steps#steps",
    r"scenario(\.sweep)?\.bounds\.\[\]": "metrics#bounds sweeps#figures",
    r"scenario\.sweep": "sweeps#the-grid",
    r"plot.*|curve": "sweeps#figures",
    r"secret": "scenarios#secrets",
    r"timers": "timers#timers",
    r"profile": "programs#ue-profiles programs#the-program-node scenarios#scenarios",
    r"(node\[program\]|profile\.config).*|step\[do=input\]": "programs#the-program-node",
    r"node\[plugin\]|plugin_action": "plugins#in-a-scenario",
    r"node\[tester\]\.subscriber.*|.*\.challenge|scenario\.hss.*aka": "tester#authentication",
    r"node\[tester\]": "tester#the-tester",
    r"node\[p-cscf\]": "ims#p-cscf",
    r"node\[(proxy|.-cscf)\]|contact": "proxy#settings",
    r"node\[dhcp\]": "discovery#the-dhcp-node",
    r"node(\[[^]]*\])?": "scenarios#nodes",
    r"node\[dns\]|record.*": "discovery#the-dns-node",
    r"node\[(ue|proxy|.-cscf)\].*|.*\.(aka|protected_ports)": "ue#settings",
    r"server": "load#servers",
    r"link.*": "links#links",
    r"distribution.*": "links#distributions links#measured-delays",
    r"loss": "links#bursty-loss",
    r"fault\[move\]": "scenarios#moved-actions",
    r"fault\[(crash|link_down)\]|step\[do=(crash|link_.*)\]": "scenarios#outages",
    r"fault.*": "scenarios#faults",
    r"step(\[[^]]*\])?|plugin_action": "steps#steps",
    r"step\[send\]": "tester#requests tester#any-message",
    r"step\[respond\]": "tester#responses tester#any-message",
    r"step\[do=(verify|resynchronise)\]": "tester#responses",
    r"step\[do=deregister\]": "ims#s-cscf",
    r"step\[do=reject\]": "ue#settings",
    r"step\[do=.*\]": "ue#actions load#traffic",
    r"step\[(silence|wait)\]": "steps#silence-and-wait",
    r"step\[(expect|silence|wait)\]": "steps#expect steps#judgments",
    r"step\[expect\]\.times": "steps#times",
    r"expectation": "steps#assertions",
}


@functools.cache
def read_rows(section: str) -> list[list[str]]:
    """Returns the cells of each row of the key tables in `section`."""
    page, _, anchor = section.partition("#")
    text = (SOURCE_DIRECTORY / f"docs/reference/{page}.md").read_text(encoding="utf-8")
    rows = []
    for part in re.split(r"^#+ ", re.sub(r"(?s)```.*?```", "", text), flags=re.MULTILINE):
        heading = re.sub(r"[^\w -]", "", part.partition("\n")[0]).lower().replace(" ", "-")
        if heading == anchor:
            for table in re.findall(r"(?m)^\|[^|\n]*\b[Kk]ey\b.*\n\|.*\n((?:\|.*\n)+)", part):
                rows += [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
                         for line in table.splitlines()]
    return rows


def find_description(object_name: str, key: str) -> str:
    """Returns the description as plain text, or "" if the manual has none."""
    rows = [row for pattern, sections in SECTIONS.items() if re.fullmatch(pattern, object_name)
            for section in sections.split() for row in read_rows(section)]
    for name in (f"{object_name.rpartition('.')[2]}.{key}", key):
        for row in rows:
            if f"`{name}`" in row[0]:
                return re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", row[-1]).replace("\\|", "|")
    return ABOUT_DESCRIPTION if key == "about" else ""
