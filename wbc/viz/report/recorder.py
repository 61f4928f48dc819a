"""A recording that saves itself with its report."""

from os import PathLike
from pathlib import Path

from wbc.runs.recorder import Recording
from wbc.runs.run import REPORT_FILE, Run
from wbc.viz.report.run_report import write_report


class Recorder(Recording):
    """Call `record` after each `controller.step`, then `save`.

    The run is judged by the robot's limits and shapes, the controller's `joint_threshold` tasks
    as they are now, and `requirements`, which has the keys of that section of a scenario file.
    """

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Run:
        """Write `run.npz`, `summary.json` and `report.html`, and return the run."""
        run = self.run()
        save_with_report(run, Path(folder), overwrite)
        return run


def save_with_report(run: Run, folder: Path, overwrite: bool) -> None:
    """The run goes first, so that a report that fails loses nothing."""
    run.save(folder, overwrite=overwrite)
    write_report(run, folder / REPORT_FILE)
