"""Record a controller's ticks, from the simulator or from your own loop."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from wbc.arrays import as_array
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.parameters import validate
from wbc.runs.demand import UnmetDemand
from wbc.runs.evidence import Evidence
from wbc.runs.guards import GuardLog
from wbc.runs.handovers import ACTIVE, find_handovers, full_share, holder_columns
from wbc.runs.judge import Judge, joint_positions
from wbc.runs.run import FORMAT_VERSION, Run
from wbc.runs.scene.capture import SceneRecorder
from wbc.runs.tape import Tape
from wbc.scenario.methods import CLASSES
from wbc.scenario.schema import Requirements
from wbc.scenario.thresholds import stated_thresholds, task_labels


class Recording:
    """Collects ticks with `record`, and judges them with `run`. See `wbc.Recorder`."""

    def __init__(
        self,
        controller: Controller,
        *,
        name: str = "run",
        requirements: Mapping[str, Any] | Requirements | None = None,
    ) -> None:
        if not isinstance(requirements, Requirements):
            requirements = validate(Requirements, requirements or {}, "requirements")
        self._controller, self._name, self._requirements = controller, str(name), requirements
        tasks = [*controller.primary, *controller.subtasks]
        named = dict(zip(task_labels(tasks), tasks, strict=True))
        self._thresholds = stated_thresholds(controller.robot, requirements, named)
        self._evidence = Evidence(controller.robot, controller.obstacles, requirements)
        self._scene = SceneRecorder(controller)
        self._guards = GuardLog(controller)
        self._merging, self._status, self._demand = Tape(), Tape(), Tape()
        self._value, self._margins, self._obstacles = Tape(), Tape(), Tape()
        self._tick_time = array("d")
        self._names: tuple[Any, Any] | None = None
        self._owners: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._margin_units: dict[str, str] = {}
        self._activation: dict[str, float] = {}

    def __len__(self) -> int:
        return len(self._tick_time)

    def record(self, q: Any, command: Command, tick_time: float | None = None) -> None:
        """Keep one tick: the `q` that it was given, its command, and the seconds that it took."""
        controller, evidence, ticks = self._controller, self._evidence, len(self)
        if ticks and command.time <= evidence.time[ticks - 1]:
            raise WbcError(
                "The command is no later than the last one recorded. Record each command once, "
                "and start a new Recorder after controller.reset()."
            )
        if len(evidence.time) != ticks:
            raise WbcError("This recording was interrupted. Save it, and start a new Recorder.")
        q = as_array(q, (controller.robot.nq,), "q")
        seconds = math.nan if tick_time is None else float(tick_time)
        names = command.subtask_names
        if (names, command.margin_names) != self._names:
            self._describe_rows(command)
        self._scene.sample(q, command)
        evidence.add(command.time, controller.state.dt, q, command)
        self._guards.add(command)
        self._merging.append(command.merging, names)
        self._status.append(command.status, names)
        self._demand.append(command.demand, names)
        self._value.append(command.value, names)
        self._margins.append(command.margins, command.margin_names)
        self._obstacles.append(controller.obstacles.poses.T, controller.obstacles.names)
        self._tick_time.append(seconds)  # Last: it marks the tick as whole.

    def run(self, *, interrupted: bool = False) -> Run:
        """Judge what was recorded so far. `interrupted` marks it as ended early."""
        ticks, robot, evidence = len(self), self._controller.robot, self._evidence
        if not ticks:
            raise WbcError("Nothing was recorded. Call record(q, command) after each step.")
        evidence.trim(ticks)
        tapes = self._merging, self._status, self._demand, self._value, self._margins
        for tape in (*tapes, self._obstacles):
            tape.trim(ticks)
        names, margin_names = self._status.names(), self._margins.names()
        q, poses = evidence.q.array(), self._obstacles.array().transpose(0, 2, 1)
        run = Run(
            time=np.array(evidence.time),
            q=q,
            velocity=evidence.velocity.array(),
            merging=self._merging.array(absent=0.0),
            primary_error=np.array(evidence.primary_error),
            subtask_names=names,
            subtask_owners=[self._owners[name] for name in names],
            subtask_units=[self._units[name] for name in names],
            status=self._status.array(),
            demand=self._demand.array(),
            residual=evidence.residual.array(),
            value=self._value.array(),
            margin_names=margin_names,
            margin_units=[self._margin_units[name] for name in margin_names],
            margin_activation=np.array([self._activation[name] for name in margin_names]),
            margins=self._margins.array(),
            clearance_names=evidence.clearances.names(),
            clearances=evidence.clearances.array(),
            dof_names=list(robot.dof_names),
            speed_limits=robot.speed.copy(),
            joint_positions=joint_positions(robot, q),
            tick_time=np.array(self._tick_time),
            obstacle_names=self._obstacles.names(),
            obstacle_positions=poses[..., 9:].copy(),
            obstacle_rotations=poses[..., :9].reshape(ticks, -1, 3, 3).swapaxes(2, 3).copy(),
            scene=self._scene.scene(),
        )
        run.summary = self._summary(run, interrupted)
        return run

    def _describe_rows(self, command: Command) -> None:
        controller = self._controller
        names, margins = self._names = command.subtask_names, command.margin_names
        self._owners.update(zip(names, controller.subtask_owners, strict=True))
        self._units.update(zip(names, controller.subtask_units, strict=True))
        self._margin_units.update(zip(margins, controller.margin_units, strict=True))
        self._activation.update(zip(margins, controller.margin_activation, strict=True))

    def _summary(self, run: Run, interrupted: bool) -> dict[str, Any]:
        controller, evidence = self._controller, self._evidence
        judge = Judge(
            controller.robot, self._requirements, self._thresholds, controller.acceleration_limit
        )
        judge.weigh(evidence)
        unmet = UnmetDemand(list(dict.fromkeys(run.subtask_owners)))
        unmet.add(evidence.residual, evidence.dt, self._owners)
        full = full_share(controller.scheduler)
        handovers = find_handovers(run.time, run.merging, run.subtask_names, full)
        unjudged = self._requirements.unjudged(run.time[-1])
        timed = run.tick_time[np.isfinite(run.tick_time)]
        return {
            "format_version": FORMAT_VERSION,
            "name": self._name,
            "scheduler": _method_name("scheduler", controller.scheduler),
            "solver": _method_name("solver", controller.solver),
            "guards": bool(controller.guards),
            "clean": not judge.violations and not unjudged,
            "unjudged": unjudged,
            "interrupted": interrupted,
            "ticks": len(run.time),
            "duration": round(math.fsum(evidence.dt), 9),
            "violations": [
                entry | _slots_at(run, entry["time"], full) | self._guards.behind(entry)
                for entry in judge.violations
            ],
            "handovers": handovers,
            "thresholds": self._thresholds,
            "requirements": self._requirements.model_dump(exclude={"thresholds"})
            | {"self_collision": evidence.judges_self},
            "metrics": {
                **judge.metrics(),
                "final_primary_error": float(run.primary_error[-1]),
                **unmet.metrics(),
                "handovers": len(handovers),
                "longest_handover": max((h["end"] - h["start"] for h in handovers), default=None),
                "median_tick_time": float(np.median(timed)) if timed.size else None,
                "max_tick_time": float(timed.max()) if timed.size else None,
            },
        }


def _method_name(role: str, method: Any) -> str:
    named = (name for name, kind in CLASSES[role].items() if type(method) is kind)
    return next(named, type(method).__name__)


def _slots_at(run: Run, time: float, full: float) -> dict[str, list[Any]]:
    """Who held the slots at `time`, and who wanted one in vain."""
    tick = int(np.searchsorted(run.time, time))
    labels = [*run.subtask_names, None]
    holders = [labels[column] for column in holder_columns(run.merging[tick], full)]
    active = np.flatnonzero(run.status[tick] > ACTIVE)
    return {"waiting": [labels[i] for i in active if labels[i] not in holders], "holders": holders}
