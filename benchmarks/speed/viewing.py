"""What the live view adds to a tick."""

import wbc
from benchmarks.speed.contestants import Wbc
from benchmarks.speed.jobs import arm
from benchmarks.speed.race import race
from benchmarks.speed.section import Section, Target


class _Drawing(Wbc):
    viewer: "wbc.Viewer"

    def tick(self, phase: int) -> None:
        q = self.q
        Wbc.tick(self, phase)
        self.viewer.draw(q, self.command)


def measure(quick: bool) -> Section:
    job = arm()
    plain, drawing = Wbc(job, "without draw"), _Drawing(job, "with draw")
    with wbc.Viewer(drawing.controller) as drawing.viewer:
        drawing.viewer.flush()  # Its process has started, and is ready to take frames.
        lanes = race([(job, plain), (job, drawing)], 4000 if quick else 40000)
    rows = [{"contestant": lane.contestant.label, **lane.figures()} for lane in lanes]
    notes = [
        "The arm's job, in µs. Up to 30 ticks a second send a frame, which shows in the tail. "
        "The viewer's process runs beside both contestants, and no browser is connected."
    ]
    target = Target("median with / without `Viewer.draw`", lanes[1].median / lanes[0].median, 1.1)
    return Section("The live view", rows, notes, [target])
