"""Files as people save and type them, and files that must be refused."""

import codecs

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.scenario.samples import ARM, load, write
from wbc import WbcError
from wbc.scenario.document import MOST_BYTES, parse, read_document

COMMENTED = "# Grüße, 90°\n" + ARM
SAME_AS_CLEAN = {
    "bom": codecs.BOM_UTF8 + ARM.encode(),
    "utf-16": COMMENTED.encode("utf-16"),
    "utf-16-be without mark": COMMENTED.encode("utf-16-be"),
    "utf-16-le without mark": COMMENTED.encode("utf-16-le"),
    "utf-32": COMMENTED.encode("utf-32"),
    "cp1252 comment": ("# … Grüße\n" + ARM).encode("cp1252"),
    "shift-jis comment": ("# 表示する\n" + ARM).encode("shift-jis"),
    "crlf": ARM.replace("\n", "\r\n"),
    "crlf converted twice": ARM.replace("\n", "\r\r\n"),
    "cr": ARM.replace("\n", "\r"),
    "tabs after colons": ARM.replace(": ", ":\t").replace("\n", "\t\n"),
    "no-break spaces": ARM.replace("  ", "\xa0\xa0"),
    "markers": f"---\n{ARM}...\n",
    "empty second document": f"{ARM}---\n",
    "exponent": ARM.replace("0.001", "1e-3").replace("0.002", "2E-3"),
    "bare fraction": ARM.replace("0.5", ".5").replace("-1.2", "-.12e1"),
    "leading zero": ARM.replace("rate: 4", "rate: 04"),
    "typographic minus": ARM.replace("-1.2", "\u22121.2"),
    "quoted numbers": ARM.replace("0.001", "'0.001'").replace("0.2,", '"0.2",'),
    "degree sign": ARM.replace("30 deg", "30°").replace("90 deg", "90DEG"),
    "upper case": ARM.upper().replace("SMALL", "small").replace("BALL", "ball")
    .replace("WRIST}", "wrist}"),
    "anchors": "x-round: &round {type: sphere, radius: 9}\n"
    + ARM.replace("{type: sphere, radius: 0.1}", "{<<: *round, radius: 0.1}"),
}  # fmt: skip


def behaviour(scenario):
    controller = scenario.controller()
    command = controller.step(scenario.initial_q, 0.002)
    return (
        scenario.name,
        command.velocity.tolist(),
        command.subtask_names,
        controller.scheduler.options,
        scenario.thresholds,
        scenario.settings.obstacles,
        scenario.settings.requirements,
        scenario.settings.simulation,
    )


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_reads_as_the_clean_file_does(tmp_path, variant):
    assert behaviour(load(tmp_path, SAME_AS_CLEAN[variant])) == behaviour(load(tmp_path))


def test_scalars_avoid_the_traps_of_yaml_1_1():
    text = "[010, 1e-3, -.5, on, no, 1:30, 2026-13-45, TRUE, ~, '1']"
    expected = [10, 0.001, -0.5, "on", "no", "1:30", "2026-13-45", True, None, "1"]
    assert parse(text, "f").data() == expected


@pytest.mark.parametrize("name", ["010", "no", "true", "1e3", "90 deg"])
def test_a_name_stays_as_typed(tmp_path, name):
    scenario = load(tmp_path, ARM.replace("name: wrist", f"name: {name}").replace("ball", name))
    assert scenario.subtask_labels[0] == scenario.settings.obstacles[0].name == name


def test_earlier_merges_win_and_own_keys_win_over_all():
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {<<: [*a, *b], x: 3}"
    assert parse(text, "f").data() == yaml.safe_load(text)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)
DEEP_ALIASES = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
REFUSED = {
    "duplicate": ("a: 1\nb: 2\na: 3", r":3: Duplicate key 'a', first given at .*:1\."),
    "nesting": ("[" * 5000, "limit of 32 levels"),
    "nesting by aliases": (DEEP_ALIASES, "limit of 32 levels"),
    "aliases": (LAUGHS, "limit of 100,000 values"),
    "alias of itself": ("a: &a [*a]", r":1: \*a needs a finished &a"),
    "size": ("#" * (MOST_BYTES + 1), "limit of 1,000,000 bytes"),
    "python tag": ("a: !!python/name:math.pi", ":1: The tag 'python/name:math.pi' is not allowed"),
    "two documents": ("a: 1\n---\nb: 2", ":3: A second YAML document"),
    "tab": ("a:\n\tb: 1", ":2: .*Indent with spaces"),
    "open bracket": ("a: [1,\nb: 2\nc: 3", ":3: .*starts on line 1"),
    "code page in a value": ("a: 1\nb: 90°".encode("cp1252"), ":2: .*Save the file as UTF-8"),
    "binary": (b"a: 1\nb: \x01", ":2: Character 0x01 is not text"),
    "list as key": ("[a]: 1", ":1: A key must be a name"),
    "merge of a number": ("a: {<<: 1}", ":1: The merge key"),
    "no character": ('a: "\\UFFFFFFFF"', "not valid YAML"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refuses(tmp_path, fault):
    text, message = REFUSED[fault]
    with pytest.raises(WbcError, match=message):
        read_document(write(tmp_path, text))


DATA = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner) | st.dictionaries(st.text("abc", min_size=1), inner),
    max_leaves=12,
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(DATA, st.booleans())
def test_reads_back_what_pyyaml_writes(data, flow):
    assert parse(yaml.safe_dump(data, default_flow_style=flow), "f").data() == data
