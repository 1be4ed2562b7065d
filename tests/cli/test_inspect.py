"""The "inspect" step, which checks a node's report."""

import json

import scripted
import sipsim
from scripted import expect_delivery, respond

RINGING = [{"do": "call", "node": "a", "to": "b"}, expect_delivery("INVITE"),
           respond("180 INVITE"), expect_delivery("180 INVITE", "a")]
BUSY = [respond("486 INVITE", label="busy", headers={"Reason": "Q.850;cause=17"}),
        expect_delivery("486 INVITE", "a")]


def make_inspect(fields, node="a", **keys):
    return {"inspect": node, "assert": fields, **keys}


def iterate_scalars(value, path=""):
    """Yields the path and value of each scalar in a report."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from iterate_scalars(member, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from iterate_scalars(item, f"{path}[{index}]")
    else:
        yield path, value


class Inspect(scripted.TestCase):
    def run_call(self, *steps):
        return self.run_steps(*RINGING, *steps, a={"type": "ue"})

    def test_it_checks_the_state_at_the_time_of_the_step(self):
        self.assert_passed(self.run_call(
            make_inspect({"calls[0].state": "ringing", "calls[0].end": None, "calls[1]": None}),
            *BUSY,
            make_inspect({"calls[-1].state": {"one_of": ["ended", "other"]}, "calls.count": 1,
                          "call_count": {"min": 1}, "calls[0].status": "${busy.status}",
                          "calls[0].was_established": False, "calls[0].reasons[0].cause": 17,
                          "calls[-2]": None})))

    def test_a_failure_shows_the_report(self):
        self.assert_failed(
            self.run_call(*BUSY,
                          make_inspect({"calls[0].end": "hung_up", "registration.cause": "user"})),
            "step 7: inspect a", "calls[0].end of a", "expected  hung_up", "actual    rejected",
            "actual    absent", "a reports at 0.030 s", 'registration: {"state":"unregistered"}',
            'calls[0]: {"role":"caller"')

    def test_a_path_that_no_report_has_is_rejected(self):
        for path, suggestion in (("calls[0].ende", "calls[].end"), ("calls.end", "calls[].end"),
                                 ("registration[0]", "registration"),
                                 ("call_count.count", "call_count"),
                                 ("counters.timeout", "counters.timeouts"),
                                 ("call.count", "call_count"),
                                 ("calls[0].reasons.cause", "calls[].reasons[].cause")):
            message = f'reports no "{path}"; did you mean "{suggestion}"?'
            self.assert_refused(self.run_call(make_inspect({path: None})), message)
        self.assert_refused(self.run_steps(outcomes=[make_inspect({"cals": None})],
                                           a={"type": "ue"}),
                            'did you mean "calls"?')

    def test_every_path_of_a_result_can_be_inspected(self):
        for name in ("TS34229-1-12.29-ims", "TS34229-5-7.24-ims", "overload-and-its-cure"):
            scenario = json.loads(self.sipsim("show", name).stdout)
            reports = self.run_scenario(scenario).result["nodes"]
            scenario["outcomes"] = [make_inspect(dict(iterate_scalars(report)), node)
                                    for node, report in reports.items()
                                    if report.pop("type") != "router"]
            self.assert_passed(self.run_scenario(scenario))

    def test_an_invalid_step_is_rejected_when_loading(self):
        for step, message in ((make_inspect({"calls[first]": 1}), "is not a path"),
                              (make_inspect({"calls..end": 1}), "is not a path"),
                              (make_inspect({"call_count": "${this.status}"}), "this"),
                              (make_inspect({}), "has no assertion"),
                              (make_inspect({"call_count": 1}, "carol"), "carol"),
                              (make_inspect({"call_count": 1}, "b"), '"tester" reports nothing'),
                              ({"inspect": "a"}, "assert")):
            self.assert_refused(self.run_call(step), message)


if __name__ == "__main__":
    sipsim.main()
