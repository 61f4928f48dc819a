"""Make docs/images: demo.gif and report.png of drink serving, and teleop.png of `wbc teleop`.

Needs the `dev` extra, and Chromium on PATH or from `playwright install chromium`.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

import wbc
from wbc.scenario import simulate
from wbc.viz.report.run_report import write_report

IMAGES = Path(__file__).with_name("images")
STILL_TIME = 7.3
FILM_TIMES = np.arange(3.0, 14.0, 0.1)
FRAME_MILLISECONDS = 60

# Only the scene, with the timeline under it.
FILM_STYLE = """
body { padding: 0; background: #fff; }
.verdict, .transport, aside > :not(.player), .chart:not(.timeline) { display: none; }
.single { display: block; }
.card { border: 0; border-radius: 0; }
.scene { height: 380px; }
.legend { font-size: 15px; }
"""
# A camera that stands still leaves most pixels unchanged, which keeps the GIF small.
# A plain sky does not break into bands in 256 colours.
FIX_CAMERA = """time => {
    const { film, times, viewer } = document.querySelector(".scene").replay;
    film.rigs.fill(film.rigs[indexAt(times, time)]);
    viewer.camera.position.multiplyScalar(0.8);
    for (const end of ["top_color", "bottom_color"]) {
        viewer.set_property(["Background"], end, [0.96, 0.97, 0.98]);
    }
}"""
SHOW = """time => {
    clock.pauseAt(time);
    return new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
}"""

TELEOP_VIEW = {"width": 860, "height": 620}
TELEOP_CROP = {"x": 0, "y": 0, "width": 760, "height": 500}
# Each dot, and how many pixels it is dragged. The last one keeps its arrows.
TELEOP_DRAGS = {".obstacle .grip": (165, -65), ".target .grip": (70, 75)}
SETTLING_MILLISECONDS = 5000  # For the robot to come to rest.


def photograph(page: Any, time: float, **options: Any) -> Image.Image:
    page.evaluate(SHOW, time)
    return Image.open(io.BytesIO(page.screenshot(**options))).convert("RGB")


def film(page: Any) -> list[Image.Image]:
    page.add_style_tag(content=FILM_STYLE)
    page.evaluate(FIX_CAMERA, 9.0)
    box = page.locator("main").bounding_box()
    frames = [photograph(page, time, clip=box) for time in FILM_TIMES.tolist()]
    # One palette for all frames, so that nothing flickers.
    sample = Image.fromarray(np.vstack(frames[::12]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
    return [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


def teleoperate(browser: Any) -> Image.Image:
    command = [sys.executable, "-m", "wbc", "teleop", "ur16e"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            addresses = (re.search(r"http://\S+", line) for line in server.stderr)
            page = browser.new_page(viewport=TELEOP_VIEW)
            page.goto(next(filter(None, addresses))[0])
            page.wait_for_timeout(SETTLING_MILLISECONDS)
            for selector, (right, down) in TELEOP_DRAGS.items():
                box = page.locator(selector).bounding_box()
                x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
                page.mouse.move(x, y)
                page.mouse.down()
                page.mouse.move(x + right, y + down)
                page.mouse.up()
            page.wait_for_timeout(SETTLING_MILLISECONDS)
            return Image.open(io.BytesIO(page.screenshot(clip=TELEOP_CROP))).convert("RGB")
        finally:
            server.terminate()


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder) / "report.html"
        write_report(simulate(wbc.load_scenario("drink-serving")), report)
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
        )
        page = browser.new_page(viewport={"width": 1440, "height": 960})
        page.goto(report.as_uri())
        photograph(page, STILL_TIME).save(IMAGES / "report.png", optimize=True)
        page.set_viewport_size({"width": 840, "height": 800})
        first, *rest = film(page)
        teleoperate(browser).save(IMAGES / "teleop.png", optimize=True)
    first.save(
        IMAGES / "demo.gif", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0
    )
    for file in sorted(IMAGES.iterdir()):
        print(f"{file}: {file.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
