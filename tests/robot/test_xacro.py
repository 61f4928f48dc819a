import pytest

import wbc
from tests.robot.samples import arm, joint, load, write
from wbc.robot import loading
from wbc.robot.formats import xacro

pytest.importorskip("xacro")
HEADER = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'


def test_macros_includes_and_packages_give_the_plain_robot(tmp_path, capfd):
    body = arm().removeprefix('<robot name="arm">').removesuffix("</robot>\n")
    macro = f'<xacro:macro name="arm" params="end">{body}</xacro:macro>'.replace(
        'upper="2"', 'upper="${2*end}"'
    )
    write(tmp_path / "far/parts/arm.xacro", f"{HEADER}<!-- é -->{macro}</robot>".encode("utf-16"))
    write(tmp_path / "src/near.xacro", f'{HEADER}<xacro:arg name="end" default="9"/></robot>')
    includes = (
        '<xacro:include filename="$(find parts)/arm.xacro"/><xacro:include filename="near.xacro"/>'
    )
    argument = '<xacro:arg name="end" default="1"/>'
    main = write(
        tmp_path / "src/arm.urdf.xacro",
        f'{HEADER}{argument}{includes}<xacro:arm end="$(arg end)"/></robot>',
    )
    srdf = write(tmp_path / "src/arm.srdf", "<robot/>")
    robot = wbc.Robot.load(main, package_dirs=[tmp_path / "far"])
    assert robot.model == load(tmp_path, arm()).model
    assert robot.srdf == srdf
    with pytest.raises(wbc.WbcError, match="Cannot find package 'parts'"):
        wbc.Robot.load(main)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ("<xacro:gripper/>", "unknown macro.*gripper"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "recursion"),
    ],
)
def test_a_macro_is_never_skipped_whatever_the_files_name(tmp_path, extra, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        load(tmp_path, arm(extra=extra))


def test_expansion_is_stopped_at_the_time_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "MOST_XACRO_SECONDS", 0.3)
    macros = "".join(
        f'<xacro:macro name="m{i}"><xacro:m{i + 1}/><xacro:m{i + 1}/></xacro:macro>'
        for i in range(40)
    )
    with pytest.raises(wbc.WbcError, match="ran past the limit"):
        load(tmp_path, arm(extra=f'{macros}<xacro:macro name="m40"/><xacro:m0/>'))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(xacro, "find_spec", lambda name: None)
    with pytest.raises(wbc.WbcError, match=r"clone, run pip install '\.\[xacro\]'"):
        load(tmp_path, arm(extra="<xacro:gripper/>"))


def with_arguments():
    declared = '<xacro:arg name="end" default="1"/><xacro:arg name="long" default="false"/>'
    extra = '<xacro:if value="$(arg long)"><link name="tip"/>' + joint("more", "hand", "tip")
    text = arm(extra=f"{extra}</xacro:if>").replace('upper="2"', 'upper="$(arg end)"')
    return text.replace('<robot name="arm">', f'<robot name="$(arg name)">{declared}')


def test_arguments_from_python_and_from_a_scenario(tmp_path):
    path = write(tmp_path / "arm.xacro", with_arguments())
    for source in (path, with_arguments()):
        robot = wbc.Robot.load(source, args={"name": "90 deg", "end": 0.5, "long": True})
        assert (robot.name, robot.upper.tolist()) == ("90 deg", [0.5] * 4)
    text = "robot: {model: arm.xacro, args: {name: 1.10, long: true}}"
    robot = wbc.load_scenario(
        write(tmp_path / "job.yaml", text), overrides={"robot.args.end": 3}
    ).robot
    assert (robot.name, robot.upper.tolist()) == ("1.10", [3] * 4)
    assert (
        wbc.load_scenario(
            path.with_name("job.yaml"), overrides={"robot.args.name": "5 cm"}
        ).robot.name
        == "5 cm"
    )


def test_a_missing_or_misspelt_argument_is_named():
    with pytest.raises(wbc.WbcError, match="--arg name=VALUE"):
        wbc.Robot.load(with_arguments())
    with pytest.raises(wbc.WbcError, match=r"xacro failed.*sets them: end\."):
        wbc.Robot.load(with_arguments(), args={"name": "a", "long": "perhaps"})
    with pytest.warns(wbc.RobotWarning, match="no xacro argument 'lng'. Did you mean 'long'"):
        wbc.Robot.load(with_arguments(), args={"name": "a", "lng": True})


def test_a_scenario_sees_an_edit_to_an_included_file(tmp_path):
    text = arm(extra='<xacro:include filename="more.xacro"/>')
    write(tmp_path / "arm.xacro", text)
    path = write(tmp_path / "job.yaml", "robot: {model: arm.xacro}")
    for more, count in (("", 3), ('<link name="tip"/>' + joint("more", "hand", "tip"), 4)):
        write(tmp_path / "more.xacro", f"{HEADER}{more}</robot>")
        assert wbc.load_scenario(path).robot.nv == count
