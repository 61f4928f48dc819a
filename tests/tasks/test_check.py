import numpy as np
import pytest

import wbc


class Height(wbc.Task):
    """A sound task whose target sinks, with one flaw to order."""

    flaw: str = ""

    def update(self, state, rows):
        rows.value[0] = state.position("tool0")[2] - 0.7 + 0.01 * state.time
        rows.jacobian[0] = state.jacobian("tool0")[2]
        rows.drift[0] = 0.01
        match self.flaw:
            case "raises":
                raise KeyError("oops")
            case "short":
                rows.jacobian = np.zeros(4)
            case "nan":
                rows.value[0] = np.nan
            case "nan at zero":
                rows.drift[0] *= state.q[3] / state.q[3]
            case "sign":
                rows.jacobian *= -1
            case "one percent":
                rows.jacobian *= 1.01
            case "one pose":
                rows.jacobian[0, 0] += 0.1 * (state.time > 2)
            case "no jacobian":
                rows.jacobian[:] = 0
            case "no drift":
                rows.drift[0] = 0
            case "unreachable":
                rows.value[0] -= 5

    def markers(self, state, rows):
        yield wbc.Marker("dot", [0, 0] if self.flaw == "marker" else [0, 0, 0])


def failures(*arguments, **parameters):
    with pytest.raises(wbc.WbcError) as caught:
        wbc.check_task(*arguments, **parameters)
    return [name for name, found in caught.value.findings.items() if found.outcome == "failed"]


def test_a_sound_task_passes_each_check():
    found = wbc.check_task(Height)
    assert list(found) == ["shapes", "finite", "jacobian", "drift", "converges", "time"]
    assert {finding.outcome for finding in found.values()} == {"passed"}


@pytest.mark.parametrize(
    ("flaw", "failed"),
    [
        ("raises", ["shapes"]),
        ("short", ["shapes"]),
        ("marker", ["shapes"]),
        ("nan", ["finite"]),
        ("nan at zero", ["finite"]),
        ("sign", ["jacobian", "converges"]),
        ("one percent", ["jacobian"]),
        ("one pose", ["jacobian"]),
        ("no jacobian", ["jacobian", "converges"]),
        ("no drift", ["drift"]),
        ("unreachable", ["converges"]),
    ],
)
def test_each_flaw_fails_its_check(flaw, failed):
    assert failures(Height, flaw=flaw) == failed


def test_the_message_names_the_task_and_the_column():
    with pytest.raises(AssertionError, match=r"(?s)'lifter'.*column \w+_joint"):
        wbc.check_task(Height(flaw="sign", name="lifter"))


def test_a_task_without_rows_cannot_pass():
    assert failures("obstacle", obstacles=["nobody"]) == ["shapes"]


def test_a_margin_whose_jacobian_was_forgotten_cannot_pass_as_culled():
    class Far(wbc.Task):
        kind = "margin"

        def update(self, state, rows):
            rows.value[0] = 9 + state.position("tool0")[2]

    assert failures(Far) == ["jacobian"]


def test_a_push_the_wrong_way_does_not_converge():
    class Runaway(wbc.Task):
        sign: float
        kind = "push"

        def update(self, state, rows):
            rows.jacobian[0, 5], rows.value[0] = 1, self.sign * np.tanh(state.q[5] - 2)

    assert wbc.check_task(Runaway, sign=-1)["converges"].outcome == "passed"
    assert failures(Runaway, sign=1) == ["converges"]


def test_what_could_not_be_tried_is_reported_as_skipped():
    found = wbc.check_task("joint_threshold", "ur16e", joint="elbow_joint", lower=-9)
    assert found["converges"].outcome == found["drift"].outcome == "skipped"


def test_a_task_in_use_is_left_alone(arm):
    task = wbc.create_task("frame_position", frame="tool0")
    controller = wbc.Controller(arm, primary=[task])
    controller.step(np.ones(6), 0.01)
    wbc.check_task(task, "mobile-ur16e")
    assert controller.step(np.ones(6), 0.01).primary_error == 0
