import pytest

import wbc
from tests.robot.samples import arm, load, write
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
