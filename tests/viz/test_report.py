"""What the reports and figures hold. How they look in a browser is in test_browser.py."""

import dataclasses
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.stats import binomtest

import wbc
from tests.viz.runs import HOSTILE, arm, beacon, changing, crowded, record, starved
from wbc.scenario import simulate
from wbc.viz.figures import _figures, write_figures
from wbc.viz.report.decimation import thin, thin_time
from wbc.viz.report.run_report import write_comparison, write_report
from wbc.viz.report.sweep_report import wilson_interval, write_sweep_report


@pytest.fixture(scope="module")
def run():
    return starved()


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.fixture
def report(tmp_path):
    def write(run):
        write_report(run, tmp_path / "report.html")
        described = data_of(tmp_path / "report.html")["runs"][0]
        return described | {"charts": {chart["title"]: chart for chart in described["charts"]}}

    return write


@given(st.integers(1, 3000), st.integers(1, 60), st.integers(0, 2**32 - 1))
def test_thinning_keeps_peaks_where_they_were(length, buckets, seed):
    rng = np.random.default_rng(seed)
    values = rng.random(length)
    values[rng.random(length) < 0.2] = np.nan
    peak, height = rng.integers(length), rng.choice([-7.0, 7.0])
    values[peak] = height
    times, thinned = thin_time(np.arange(length), buckets), thin(values, buckets)
    assert len(times) == len(thinned) <= 2 * buckets
    assert abs(times[thinned.index(height)] - peak) <= length / buckets


@given(st.integers(1, 200), st.floats(0, 1))
def test_wilson_interval_matches_scipy(trials, rate):
    successes = round(rate * trials)
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-6)


def test_the_timeline_shows_the_starved_subtask(run, report):
    described = report(run)
    assert [{span[2] for span in spans} for _, spans in described["slots"]] == [
        {"pan"},
        {"lift"},
        {"wrist"},
    ]
    [(_, [(start, end, name, _)])] = described["waiting"]
    assert name == "elbow"
    assert start < described["violations"][0]["time"] < end


def test_every_plot_is_there_with_a_unit_and_steady_colours(run, report):
    described = report(run)
    charts, colors = described["charts"], dict(described["colors"])
    wanted = {"Row 1 of A", "Row 3 of A", "Status", "Margins in rad", "Clearance", "Tick time"}
    assert wanted | {"Primary error", "Joint velocities"} <= set(charts)
    assert all(chart["unit"] for chart in charts.values())
    assert len(set(colors.values())) == 4
    lines = [line for chart in charts.values() for line in chart["series"]]
    assert all(line["color"] == colors[line["name"]] for line in lines if line["name"] in colors)
    [threshold] = charts["Joints and thresholds"]["limits"]
    assert (threshold["value"], threshold["color"]) == (0.2, colors["elbow"])
    speeds = charts["Joint velocities"]["series"][0]["values"]
    assert max(speeds) == pytest.approx(100 * run.velocity[:, 0].max() / np.radians(120), rel=1e-3)


def test_of_200_subtasks_the_one_that_mattered_is_shown(report):
    described = report(crowded())
    status = described["charts"]["Status"]
    assert (len(status["series"]), status["of"]) == (12, 200)
    assert "goal150" in [line["name"] for line in status["series"]]
    assert [spans[0][2] for _, spans in described["waiting"]] == ["goal150"]


def test_a_subtask_has_no_line_while_it_does_not_exist(report):
    early, late = report(changing())["charts"]["Status"]["series"]
    assert [value is None for value in early["values"]] == [False] * 31 + [True] * 69
    assert [value is None for value in late["values"]] == [True] * 31 + [False] * 69


@pytest.mark.parametrize("name", ["drink-serving", "circle-drawing"])
def test_a_bundled_case_is_under_5_mb(name, tmp_path):
    # Longer ticks save time, and still fill every frame and every point of the plots.
    scenario = wbc.load_scenario(name, overrides={"simulation.dt": 0.01})
    write_report(simulate(scenario), tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 5e6


def test_a_large_marker_that_keeps_changing_cannot_bloat_the_report(tmp_path):
    task, rng = beacon(), np.random.default_rng(0)

    def redraw(_):
        task.drawn = [wbc.Marker("cloud", rng.random((1000, 3)))]

    write_report(record(*arm([task]), count=700, on_tick=redraw), tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 3e6


def test_a_saved_run_needs_no_model_plugin_or_plotting_library(run, tmp_path):
    run.save(tmp_path / "first")
    (tmp_path / "first").rename(tmp_path / "moved")
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['pinocchio', 'wbc_plugins', 'wbc_models']))\n"
        "from wbc.runs.run import Run\n"
        "from wbc.viz.report.run_report import write_report\n"
        "import wbc.viz.live.replay\n"
        "write_report(Run.load('moved'), 'again.html')\n"
        "assert not {'matplotlib', 'meshcat'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    write_report(run, tmp_path / "direct.html")
    assert data_of(tmp_path / "again.html") == data_of(tmp_path / "direct.html")


def test_a_damaged_run_is_refused_and_the_old_report_kept(run, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    for damage in (
        {"summary": run.summary | {"violations": [{"time": "soon"}]}},
        {"time": run.time * np.nan},
        {"scene": [1]},
    ):
        with pytest.raises(wbc.WbcError, match="again"):
            write_report(dataclasses.replace(run, **damage), path)
    assert path.read_text() == "old"


def test_a_comparison_stores_the_robot_once(run, tmp_path):
    write_comparison({"a": run, "b": run}, tmp_path / "report.html")
    first, second = data_of(tmp_path / "report.html")["runs"]
    assert (first["label"], second["label"]) == ("a", "b")
    assert first["film"]["robot"] == second["film"]["robot"]
    with pytest.raises(wbc.WbcError, match="at least one"):
        write_comparison({}, tmp_path / "report.html")


def test_a_sweep_is_grouped_by_method_and_parameters(tmp_path):
    rows = [
        {"scenario": "s", "seed": seed, "method": "paper", "rate": rate}
        | {"success": str(int(seed < rate)), "failure_kind": "collision"}
        | {"min_clearance": str(seed / 10), "min_margin": ""}
        for rate in (1, 4)
        for seed in range(5)
    ]
    write_sweep_report(rows, tmp_path / "report.html")
    [scenario] = data_of(tmp_path / "report.html")
    slow, fast = scenario["methods"]
    assert (slow["label"], slow["successes"], slow["episodes"]) == ("paper rate=1", 1, 5)
    assert (fast["failures"], fast["failed_seeds"]) == ([["collision", 1]], ["4"])
    [clearance] = scenario["metrics"]
    assert clearance["spreads"][0] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    with pytest.raises(wbc.WbcError, match="success"):
        write_sweep_report([{"method": "paper"}], tmp_path / "report.html")


def test_figures_show_each_subtask_in_its_colour(run, report, tmp_path):
    files = write_figures({("case", "fixed"): run, ("case", "other"): changing()}, tmp_path)
    names = ["joints-fixed", "merging-other", "subtasks", "singularity", "tracking"]
    assert [file.name for file in files] == [f"case-{name}.png" for name in names]
    with Image.open(files[2]) as picture:
        used = {"#" + bytes(color).hex() for _, color in picture.convert("RGB").getcolors(10**6)}
    assert set(dict(report(run)["colors"]).values()) <= used


@pytest.mark.filterwarnings("ignore:Glyph")
def test_figures_take_any_name_and_any_run(tmp_path):
    runs = {("../$^$", "$\\bad$"): starved(HOSTILE), ("../$^$", "bare"): record(*arm(), count=1)}
    files = write_figures(runs, tmp_path / "out", "PDF")
    assert sorted(files) == sorted(tmp_path.rglob("*.pdf")) == sorted((tmp_path / "out").iterdir())
    assert all(file.read_bytes().startswith(b"%PDF") for file in files)
    with pytest.raises(wbc.WbcError, match="png, pdf"):
        write_figures(runs, tmp_path, "bmp")


def test_figures_explain_their_dashed_lines(run):
    [legend] = dict(_figures({"fixed": run}))["joints-fixed"].legends
    keys = zip(legend.get_texts(), legend.get_lines(), strict=True)
    assert any("threshold" in text.get_text() and line.is_dashed() for text, line in keys)


def test_headline_figures_have_the_final_error_and_assume_no_kind_of_joint(run, report):
    figures = {what: rest for what, *rest in report(run)["figures"]}
    assert figures["Final primary error"][0] == pytest.approx(1e3 * run.primary_error[-1])
    assert figures["Smallest joint margin"][1] == "rad or m"
