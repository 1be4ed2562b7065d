"""Scenarios in which two testers, a and b, with 10 ms of delay between them, send all messages."""

import sipsim

A = "192.0.2.1"
B = "192.0.2.2"


def scenario(*steps, a=None, b=None, **more):
    return {
        "format": 1,
        "name": "scripted",
        "nodes": {"a": {"type": "tester", "address": A, **(a or {})},
                  "b": {"type": "tester", "address": B, **(b or {})}},
        "links": {"default": {"delay": "10ms"}},
        "steps": list(steps),
        **more,
    }


def send(method, node="a", **keys):
    return {"send": method, "node": node, **keys}


def respond(name, node="b", **keys):
    return {"respond": name, "node": node, **keys}


def expect_delivery(name, to="b", fields=None, **keys):
    """Returns an expect for a delivery; `fields` is its "assert"."""
    return {"expect": name, "to": to, **({"assert": fields} if fields else {}), **keys}


def expect_transmission(name, node="a", **keys):
    return {"expect": name, "from": node, **keys}


class TestCase(sipsim.TestCase):
    def run_steps(self, *steps, **more):
        return self.run_scenario(scenario(*steps, **more))
