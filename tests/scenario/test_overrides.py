import pytest

from tests.scenario.samples import ARM, load
from wbc import WbcError


@pytest.mark.parametrize(
    ("step", "gains"),
    [("*", [7, 7]), ("1", [None, 7]), ("wrist", [7, None]), ("joint_threshold", [None, 7])],
)
def test_a_list_item_is_chosen_by_star_index_name_or_type(tmp_path, step, gains):
    scenario = load(tmp_path, overrides={f"subtasks.{step}.gain": 7})
    assert [task.gain for task in scenario.tasks("subtasks")] == gains


def test_another_method_keeps_the_parameters_that_it_also_has(tmp_path):
    scenario = load(tmp_path, overrides={"scheduler": "adaptive", "solver": "analytic"})
    assert scenario.scheduler == {"type": "adaptive", "gamma": 0.7}
    assert scenario.solver == {"type": "analytic", "damping": 0.01}
    assert load(tmp_path).controller(scheduler="fixed").scheduler.gamma == 0.7


def test_a_longer_key_refines_a_shorter_one_in_any_order(tmp_path):
    overrides = {"scheduler.rate": 2, "scheduler": "paper"}
    for entry in ("scheduler: fixed", ""):
        text = ARM.replace("scheduler: {type: paper, rate: 4, gamma: 0.7}", entry)
        assert load(tmp_path, text, overrides=overrides).scheduler == {"type": "paper", "rate": 2}


def test_an_alias_is_overridden_in_one_place_only(tmp_path):
    text = "robot: {model: ur16e}\nsubtasks: [&task {type: posture, gain: 1}, *task]"
    scenario = load(tmp_path, text, overrides={"subtasks.0.gain": 5})
    assert [task.gain for task in scenario.tasks("subtasks")] == [5, 1]


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("subtasks.wirst.gain", "Did you mean 'wrist'"),
        ("subtasks.*.gian", "Did you mean 'gain'"),
        ("scheduler.shift_time", "Unknown key 'shift_time'"),
        ("simulaton.dt", "Did you mean 'simulation'"),
        ("name.first", "has no part 'first'"),
    ],
)
def test_a_key_that_changes_nothing_is_refused(tmp_path, key, words):
    with pytest.raises(WbcError) as caught:
        load(tmp_path, overrides={key: 1})
    assert str(caught.value).startswith(f"override {key}: ")
    assert words in str(caught.value)
