"""A run's summary, checked, since a saved one may have been edited or come from a stranger."""

from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.runs.run import Run


class Violation(BaseModel):
    """What went wrong at `time`, who held and wanted the slots, and which guards `yielded`."""

    time: FiniteFloat
    text: str
    kind: str = ""
    subject: str | None = None
    waiting: list[str] = []
    holders: list[str | None] = []
    yielded: list[str] = []
    hint: str | None = None


class Handover(BaseModel):
    """A slot that changed hands between `start` and `end`. None stands for an empty slot."""

    slot: int
    start: FiniteFloat
    end: FiniteFloat | None = None
    giver: str | None = Field(None, alias="from")
    taker: str | None = Field(None, alias="to")


class Threshold(BaseModel):
    """The stated range of a joint, in rad or m."""

    name: str
    joint: str
    lower: float | None = None
    upper: float | None = None


class Spell(BaseModel):
    """A time of not tracking. `reason` held for `seconds` between `start` and `end`."""

    start: FiniteFloat
    end: FiniteFloat
    seconds: FiniteFloat
    reason: str


class Outcome(BaseModel):
    """The last tick's `reason`, the `seconds` spent in each outcome, and the longest spells."""

    reason: str
    seconds: dict[str, FiniteFloat] = {}
    spells: list[Spell] = []
    unlisted: int = 0


class Verdict(BaseModel):
    """The parts of `Run.summary` that reports and figures show."""

    name: str = "run"
    scheduler: str = ""
    solver: str = ""
    clean: bool
    interrupted: bool = False
    unjudged: list[str] = []
    error: str | None = None
    duration: FiniteFloat | None = None
    violations: list[Violation] = []
    outcome: Outcome | None = None
    handovers: list[Handover] = []
    thresholds: list[Threshold] = []
    metrics: dict[str, Any] = {}


def verdict_of(run: "Run") -> Verdict:
    """The run's verdict, or a `WbcError` if its summary is damaged."""
    try:
        return Verdict.model_validate(run.summary)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))[:200]
        raise WbcError(f"The run's summary is damaged at {place!r}. Record it again.") from None
