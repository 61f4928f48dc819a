"""The keys of a scenario file. Tasks, schedulers and solvers bring their own parameters."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from wbc.collision.shapes import Shape
from wbc.control.joints import LONGEST_LATENCY
from wbc.parameters import NonNegativeLength, Parameters
from wbc.robot.dofs import JointLimits
from wbc.robot.formats.xacro import as_arguments
from wbc.tasks.paths import Path
from wbc.units import Unit

VERSION = 1
MOST_TICKS = 2_000_000

Triple = Annotated[list[float], Field(min_length=3, max_length=3)]


class RobotEntry(Parameters):
    """The robot and its starting pose. Paths are relative to the scenario file."""

    model: str
    base: Literal["fixed", "planar", "floating", "differential"] = "fixed"
    package_dirs: list[str] = []
    args: Annotated[dict[str, str], BeforeValidator(as_arguments)] = {}
    srdf: str | None = None
    allowed_contacts: list[tuple[str, str]] = []
    locked: list[str] | dict[str, float] = []
    limits: dict[str, JointLimits] = {}
    joint_limits: str | None = None
    soft_limits: bool = False
    base_speed: Annotated[tuple[PositiveFloat, PositiveFloat] | None, Unit("m/s", "rad/s")] = None
    base_joints: list[str] = []
    scene: bool | list[str] = False
    pose: str | None = None
    initial: dict[str, float | list[float]] = {}


class ObstacleEntry(Parameters):
    """A shape whose centre stands at `position` (m), or follows `path`, in the world frame."""

    name: Annotated[str, Field(min_length=1)]
    shape: Shape
    position: Annotated[Triple | None, Unit("m")] = None
    path: Path | None = None
    rpy: Annotated[Triple, Unit("rad")] = [0.0, 0.0, 0.0]

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if (self.position is None) == (self.path is None):
            raise ValueError("Give an obstacle either a position or a path")
        return self


class Threshold(Parameters):
    """A range, in rad or m, that a joint must stay in."""

    joint: str
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("Give a threshold a lower or an upper bound")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError("lower must not be above upper")
        return self


class Requirements(Parameters):
    """What a clean run needs, besides the robot's limits.

    `primary_error` applies from `settle` seconds on. `clearance` is the least distance to any
    obstacle, in metres. Unless `self_collision` is stated, it is judged if the robot has shapes.
    """

    primary_error: PositiveFloat | None = None
    settle: Annotated[NonNegativeFloat, Unit("s")] = 0.0
    clearance: NonNegativeLength = 0.0
    self_collision: bool | None = None
    shapes: Literal["hull", "capsule"] = "hull"
    thresholds: list[Threshold] = []

    def is_settled(self, time: Any) -> Any:
        """Whether `primary_error` applies at `time`: a number of seconds, or an array of them."""
        return time >= self.settle - 1e-9

    def unjudged(self, last_time: float) -> list[str]:
        """The stated requirements that a run whose last tick is at `last_time` never tests."""
        is_missed = self.primary_error is not None and not self.is_settled(last_time)
        return ["primary_error"] if is_missed else []


class Sensing(Parameters):
    """Moving obstacles are seen `rate` times a second, with `noise` (m) on each axis."""

    rate: Annotated[PositiveFloat, Field(le=1e6), Unit("1/s")] = 30.0
    noise: Annotated[float, Field(ge=0.0, le=1.0), Unit("m")] = 0.005


class Simulation(Parameters):
    """The run's and a tick's length in seconds, the ticks by which the robot lags, and sensing."""

    duration: Annotated[PositiveFloat, Unit("s")] = 10.0
    dt: Annotated[float, Field(ge=1e-6, le=10.0), Unit("s")] = 0.002
    lag: Annotated[int, Field(ge=0, le=1000)] = 0
    sensing: Sensing | None = None

    @property
    def ticks(self) -> int:
        return round(self.duration / self.dt)

    @model_validator(mode="after")
    def _has_a_sane_length(self) -> Self:
        if self.duration < self.dt:
            raise ValueError("duration must be at least dt")
        if self.duration / self.dt > MOST_TICKS + 0.5:
            raise ValueError(f"duration / dt is over the limit of {MOST_TICKS:,} ticks")
        return self


class ScenarioFile(Parameters):
    """A robot, its tasks, its surroundings, and what a run must achieve."""

    version: Literal[1] = 1
    name: str | None = None
    description: str = ""
    robot: RobotEntry
    primary: list[dict[str, Any] | list[dict[str, Any]]] = []
    subtasks: list[dict[str, Any]] = []
    scheduler: Any = "adaptive"
    solver: Any = "qp"
    guards: bool = True
    acceleration_limit: PositiveFloat | dict[str, PositiveFloat] | None = None
    jerk_limit: PositiveFloat | dict[str, PositiveFloat] | None = None
    joint_weights: dict[str, PositiveFloat] | None = None
    latency: Annotated[NonNegativeFloat, Field(le=LONGEST_LATENCY), Unit("s")] = 0.0
    obstacles: list[ObstacleEntry] = []
    requirements: Requirements = Field(default_factory=Requirements)
    simulation: Simulation = Field(default_factory=Simulation)
