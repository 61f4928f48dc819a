"""A recording that saves itself with its report."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.runs.recorder import Recording
from wbc.runs.run import REPORT_FILE, Run
from wbc.scenario.schema import Requirements
from wbc.viz.report.run_report import write_report


class Recorder(Recording):
    """Call `record` after each `controller.step`, then `save`.

    The run is judged by the robot's limits and shapes, the controller's `joint_threshold` tasks
    as they are now, and `requirements`, which has the keys of that section of a scenario file.

    The ticks go to disk as they come, so memory does not grow. With a `folder` they go there, and
    all but the last second outlives a kill. A run already there is replaced only with `overwrite`.
    """

    def __init__(
        self,
        controller: Controller,
        *,
        name: str = "run",
        requirements: Mapping[str, Any] | Requirements | None = None,
        folder: str | PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> None:
        super().__init__(controller, name=name, requirements=requirements)
        self._folder = None if folder is None else Path(folder).resolve()
        if folder is not None:
            self.spool_into(Path(folder), overwrite)

    def save(self, folder: str | PathLike[str] | None = None, *, overwrite: bool = False) -> Run:
        """Write `run.npz`, `summary.json` and `report.html`, and return the run.

        Saving to the recorder's own folder, which is the default, ends the recording.
        """
        target = self._folder if folder is None else Path(folder)
        if target is None:
            raise WbcError("Give a folder, to save or to the Recorder.")
        run = self.run()
        if target.resolve() == self._folder:
            self.close()
            overwrite = True  # The folder has been this recorder's since it was made.
        save_with_report(run, target, overwrite)
        return run


def save_with_report(run: Run, folder: Path, overwrite: bool) -> None:
    """The run goes first, so that a report that fails loses nothing."""
    run.save(folder, overwrite=overwrite)
    write_report(run, folder / REPORT_FILE)
