"""The reports, the live view and teleoperation, in one headless Chromium.

They share a file so that Playwright's event loop is gone before other tests run.
"""

import dataclasses
import io
import json
import shutil
from itertools import combinations
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pinocchio as pin
import pytest
from PIL import Image

import wbc
from tests.scenario.test_run import VERSION_1
from tests.viz.runs import (
    HOSTILE,
    MAGENTA,
    POSE,
    arm,
    beacon,
    blocked,
    changing,
    goal,
    starved,
    ticks,
    unusual,
)
from tests.viz.servers import eventually, teleop, users_meshcat
from wbc.scenario import Run
from wbc.viz.report.run_report import write_comparison, write_report
from wbc.viz.report.sweep_report import write_sweep_report

REPLAY = "document.querySelector('.scene').replay"
WORLD_POSITION = """([viewer, path]) => {
    const point = viewer.scene_tree.find(path.split('/')).object.getWorldPosition(
        new MeshCat.THREE.Vector3());
    return viewer.scene.worldToLocal(point).toArray();
}"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="browser tests need playwright")
    with api.sync_playwright() as playwright:
        found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
        path = next(filter(None, found), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("browser tests need Chromium: on PATH, or `playwright install chromium`")
        software = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=path, args=software)


@pytest.fixture
def visit(browser):
    """Opens a page. Any console error, or any request to elsewhere, fails the test."""
    context, faults = browser.new_context(viewport={"width": 1000, "height": 600}), []

    def open_page(address):
        url = address.as_uri() if isinstance(address, Path) else address
        own = url if isinstance(address, Path) else f"http://{urlsplit(url).netloc}/"
        page = context.new_page()
        page.route(
            lambda asked: not asked.startswith(own),
            lambda route: faults.append(route.request.url) or route.abort(),
        )
        page.on("pageerror", faults.append)
        page.on("console", lambda m: m.type == "error" and faults.append((m.text, m.location)))
        page.goto(url)
        return page

    yield open_page
    context.close()
    # Meshcat's own server has no icon.
    assert [fault for fault in faults if "favicon.ico" not in str(fault)] == []


def pixels(target):
    return np.array(Image.open(io.BytesIO(target.screenshot())).convert("RGB"), dtype=int)


def count(picture, color):
    return (abs(picture - list(bytes.fromhex(color[1:]))).max(axis=2) < 12).sum()


def robot_pixels(picture):
    """The arm's blue caps. Nothing else in the scene has their hue."""
    red, green, blue = picture.transpose(2, 0, 1)
    return (red > 90) & (green - red > 25) & (blue - green > 20) & (blue - red < 110)


def position(page, viewer, path):
    return page.evaluate(f"({WORLD_POSITION})([{viewer}, '{path}'])")


def cursor_time(page):
    return float(page.inner_text("output.time").split()[0])


def test_the_report_draws_the_robot_and_one_cursor_drives_everything(visit, tmp_path):
    run = starved()
    write_report(run, tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    [violation] = run.summary["violations"]
    verdict = " ".join(page.inner_text("body > :first-of-type.verdict").split())
    assert f"{violation['time']:.2f} s {violation['text']}" in verdict
    assert "Waiting for a slot: elbow Holding the slots: pan lift wrist" in verdict

    page.add_style_tag(content=".legend { visibility: hidden }")
    before = robot_pixels(pixels(page.locator(".canvas")))
    assert before.sum() > 200

    track = page.locator(".timeline .track").bounding_box()
    page.mouse.move(track["x"] + 5, track["y"] + 10)
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] * 0.80 / 0.99, track["y"] + 10)
    page.mouse.up()
    assert cursor_time(page) == 0.8
    wrist = run.scene["frames"][16]["joints"][6][:3]
    drawn = position(page, f"{REPLAY}.viewer", "meshcat/wbc/robot/6")
    assert drawn == pytest.approx(wrist, abs=2e-3)
    assert (before != robot_pixels(pixels(page.locator(".canvas")))).sum() > 100
    cursors = page.locator(".cursor").evaluate_all("all => all.map(one => one.style.left)")
    assert len(cursors) > 8 and len(set(cursors)) == 1
    assert float(page.input_value(".scrubber")) == pytest.approx(0.8, abs=0.005)

    page.click(".events .event.bad")
    assert cursor_time(page) == round(violation["time"], 2)
    assert "waitingelbow" in page.text_content(".legend")

    page.locator(".scrubber").fill("0.25")
    assert cursor_time(page) == 0.25
    page.click("button.play")
    eventually(lambda: cursor_time(page) == 0.99)
    assert page.inner_text("button.play") == "Play"


def test_a_clean_run_that_ends_blocked_says_so_as_text(visit, tmp_path):
    run = blocked(HOSTILE[1])
    reason, spell = run.summary["outcome"]["reason"], run.summary["outcome"]["spells"][-1]
    assert reason.startswith("blocked: ") and reason.endswith(HOSTILE[1])
    write_report(run, tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert page.inner_text(".badge") == "Clean, but ends blocked"
    assert f"The run ends {reason}." in page.inner_text(".story")
    assert page.inner_text(".legend .reason") == "tracking"
    page.locator(".event.stuck", has_text=reason).last.click()
    assert cursor_time(page) == round(spell["start"], 2)
    page.locator(".scrubber").fill("1.99")
    assert page.inner_text(".legend .reason") == reason
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_no_label_of_a_plot_covers_another_or_is_cut_off(visit, tmp_path):
    run = starved()
    margins = np.linspace(-0.05, 1, run.margins.size).reshape(run.margins.shape)
    run = dataclasses.replace(run, margins=margins, margin_activation=np.array([0.1]))
    write_report(run, tmp_path / "report.html")
    frame = visit(tmp_path / "report.html").locator(".frame", has_text="activation")
    frame.wait_for()
    whole, boxes = frame.bounding_box(), [t.bounding_box() for t in frame.locator("text").all()]
    assert frame.locator(".limit-label").count() == 2
    assert all(
        each.bounding_box()["y"] >= whole["y"] for each in frame.locator(".limit-label").all()
    )
    for a, b in combinations(boxes, 2):
        axes = (("x", "width"), ("y", "height"))
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in axes)


def test_a_run_saved_without_its_outcome_claims_none(visit, tmp_path):
    write_report(Run.load(VERSION_1), tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    page.wait_for_function(REPLAY)
    assert "slot 1" in page.inner_text(".legend")
    assert "Outcome" not in page.inner_text(".story")
    assert page.locator(".reason, .stuck, .spell").count() == 0


def test_side_by_side_explains_guards_and_covers_nothing(visit, tmp_path):
    run = starved()
    run.summary["unjudged"] = ["primary_error"]
    write_comparison({"one": run, "two": run}, tmp_path / "all.html")
    page = visit(tmp_path / "all.html")
    for words in ("Guards that gave way", "Use the qp solver", "Not judged: primary_error"):
        assert words in page.locator(".story").first.inner_text()
    canvas, legend = (page.locator(part).first.bounding_box() for part in (".canvas", ".legend"))
    assert legend["y"] >= canvas["y"] + canvas["height"] - 1
    assert page.wait_for_selector(".timeline .fault ~ .waiter").text_content() == "elbow"


def test_hostile_names_stay_text(visit, tmp_path):
    run = starved(HOSTILE)
    write_report(run, tmp_path / "run.html")
    write_comparison({HOSTILE[1]: dataclasses.replace(run, scene={})}, tmp_path / "compare.html")
    row = {"scenario": HOSTILE[0], "seed": HOSTILE[3], "method": HOSTILE[1], "success": 0}
    write_sweep_report([row | {f"unmet_{HOSTILE[2]}": 1}], tmp_path / "sweep.html")
    for name in ("run", "compare", "sweep"):
        page = visit(tmp_path / f"{name}.html")
        shown = "".join(page.locator("body > :not(script)").all_text_contents())
        assert all(hostile in shown for hostile in HOSTILE)
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
        page.close()


def test_unusual_runs_are_drawn_alone_and_side_by_side(visit, tmp_path):
    runs = {name: dataclasses.replace(run, scene={}) for name, run in unusual().items()}
    for name, words in [
        ("no subtasks", "There are no subtasks."),
        ("no slots", "The primary task leaves no slots."),
        ("one tick", "Row 1 of A"),
        ("weighted", "Diagonal of A"),
        ("crowded", "The 12 of 200 that mattered most."),
    ]:
        write_report(runs[name], tmp_path / "report.html")
        page = visit(tmp_path / "report.html")
        page.wait_for_selector("path.line", state="attached")
        assert words in page.inner_text("main")
        assert "NaN" not in page.inner_html("main")
        page.close()

    write_comparison({"changing": changing()} | {"other": runs["weighted"]}, tmp_path / "all.html")
    page = visit(tmp_path / "all.html")
    shape = f"{REPLAY}.node('obstacles/0/<object>').geometry.type"
    for time, geometry, holder in [(0.9, "BoxGeometry", "late"), (0.28, "SphereGeometry", "early")]:
        page.locator(".scrubber").fill(str(time))
        assert page.evaluate(shape) == geometry
        assert holder in page.locator(".legend").first.inner_text()


def test_the_live_view_draws_robot_legend_and_markers_and_survives_the_browser(visit):
    wall = np.mgrid[0.3:0.5:5j, -0.2:-0.2:1j, 0.1:0.3:5j].reshape(3, -1).T
    subtasks = [goal("wrist_3_joint", 0.0, HOSTILE[1]), goal("wrist_2_joint", -2.0, HOSTILE[3])]
    subtasks.append(beacon(wbc.Marker("wall", wall, color=MAGENTA)))
    controller, q = arm(subtasks, scheduler="fixed")
    steps = ticks(controller, q, 102)
    with wbc.Viewer(controller) as viewer:
        viewer.draw(*next(steps))
        viewer.flush()
        page = visit(viewer.url)
        eventually(lambda: count(pixels(page)[:100], "#e69f00") > 40)  # The second slot's swatch.
        before = pixels(page)[100:]
        assert robot_pixels(before).sum() > 200
        assert count(before, MAGENTA) > 200

        for _ in range(100):
            viewer.draw(*next(steps))
        viewer.flush()
        wrist = pytest.approx(controller.state.data.oMi[6].translation, abs=1e-3)
        eventually(lambda: position(page, "viewer", "meshcat/wbc/robot/6") == wrist)
        assert (robot_pixels(before) != robot_pixels(pixels(page)[100:])).sum() > 100

        page.close()
        viewer.draw(*next(steps))
        viewer.flush()
        again = visit(viewer.url)
        eventually(lambda: position(again, "viewer", "meshcat/wbc/robot/6") == wrist)


def test_an_existing_visualizer_gets_the_robot_and_keeps_its_own_objects(visit):
    controller, q = arm([goal("wrist_3_joint", 0.0), goal("wrist_2_joint", 0.0)], scheduler="fixed")
    with users_meshcat() as (visualizer, _):
        from meshcat.transformations import translation_matrix

        visualizer["mine"].set_transform(translation_matrix([1.0, 2.0, 3.0]))
        with wbc.Viewer(controller, viewer=visualizer) as viewer:
            for tick in ticks(controller, q, 50):
                viewer.draw(*tick)
        page = visit(visualizer.url())
        wrist = pytest.approx(controller.state.data.oMi[6].translation, abs=1e-3)
        eventually(lambda: position(page, "viewer", "meshcat/wbc/robot/6") == wrist)
        assert position(page, "viewer", "meshcat/mine") == pytest.approx([1, 2, 3])
        eventually(lambda: count(pixels(page)[:100], "#e69f00") > 40)


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def on_outline(page, selector, share):
    """The pixel that lies `share` of the way along an arrow or a ring."""
    script = """(path, share) => {
        const point = path.getPointAtLength(share * path.getTotalLength());
        const { x, y } = point.matrixTransform(path.getScreenCTM());
        return [x, y];
    }"""
    return np.array(page.locator(f"{selector} .reach").evaluate(script, share))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()


def test_the_mouse_drags_a_target_and_an_obstacle_and_the_robot_follows(visit, tmp_path):
    ball = {"name": HOSTILE[0], "shape": {"type": "sphere", "radius": 0.15}}
    scenario = {
        "robot": {"model": "ur16e", "initial": POSE},
        "primary": [{"type": "frame_pose", "frame": "wrist_3_link", "name": HOSTILE[1]}],
        "subtasks": [
            {"type": "joint_target", "joint": "elbow_joint", "target": 0, "name": HOSTILE[0]}
        ],
        "obstacles": [ball | {"position": [-0.3, -0.2, 0.5]}],
        "simulation": {"dt": 0.02},
    }
    (tmp_path / "case.yaml").write_text(json.dumps(scenario))

    def placed(path):
        matrix = page.evaluate(f"view.node('meshcat/wbc/{path}').matrix.elements")
        return pin.SE3(np.reshape(matrix, (4, 4)).T)

    def pixel(path):
        point = placed(path).translation.tolist()
        return page.evaluate("point => view.pixel(new Vector3(...point)).toArray()", point)

    def settled_after(before):
        """The wrist's pose, once the target has left `before` and the wrist has come to it."""

        def has_settled():
            target = pin.XYZQUATToSE3(page.evaluate("overlay.handles[0].pose"))
            return not target.isApprox(before, 0.01) and target.isApprox(placed("robot/6"), 1e-3)

        eventually(has_settled)
        return placed("robot/6")

    with teleop(tmp_path / "case.yaml") as (url, process):
        page = visit(url)
        page.set_viewport_size({"width": 640, "height": 480})
        page.wait_for_selector(".target .arrow.z")
        first = settled_after(pin.SE3.Identity())
        camera = page.evaluate("view.viewer.camera.position.toArray()")

        start = centre(page, ".target .grip")
        drag(page, start, start - [25, 10])
        carried = settled_after(first)
        assert pixel("robot/6") == pytest.approx(start - [25, 10], abs=1.5)

        start = on_outline(page, ".target .arrow.z", 0.6)
        drag(page, start, start + np.array([15, 20]))
        slid = settled_after(carried)
        x, y, z = slid.translation - carried.translation
        assert z < -0.03 and abs(x) + abs(y) < 0.004

        drag(page, *(on_outline(page, ".target .ring.y", share) for share in (0.85, 0.9)))
        turned = settled_after(slid)
        x, y, z = pin.log3(turned.rotation @ slid.rotation.T)
        assert 0.2 < y < 0.45 and abs(x) + abs(z) < 0.01

        start, beside_its_dot = np.array(pixel("obstacles/0")), np.array([0, 18])
        drag(page, start + beside_its_dot, start + beside_its_dot - [20, 30])
        eventually(lambda: pixel("obstacles/0") == pytest.approx(start - [20, 30], abs=1.5))

        assert page.evaluate("view.viewer.camera.position.toArray()") == pytest.approx(camera)
        drag(page, (600, 300), (560, 300))
        assert page.evaluate("view.viewer.camera.position.toArray()") != pytest.approx(camera)

        page.click("#restart")
        assert settled_after(turned).isApprox(first, 2e-3)
        page.wait_for_selector("#legend .outcome >> text=tracking")
        assert page.text_content("#legend .waiting b") == HOSTILE[0]
        assert set(page.locator(".label").all_text_contents()) == set(HOSTILE[:2])
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
        process.kill()
        page.wait_for_selector("text=has ended")
