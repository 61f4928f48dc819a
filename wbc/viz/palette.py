"""The colours of subtasks and margins, shared by the scene, the plots and the figures."""

from collections.abc import Iterable

# Hues from the colour-blind-safe schemes of Okabe and Ito, and of Paul Tol.
_COLORS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#332288",
    "#ddcc77",
    "#882255",
)
_DASHES = ((), (6, 3), (2, 2), (8, 2, 2, 2))
# From violated to at ease. Red against blue survives every common colour deficiency.
_MARGIN_COLORS = ("#d7191c", "#f0592b", "#fd9e43", "#e8c547", "#86b8d6", "#2c7bb6")

INK = "#1f2937"
MUTED = "#8a94a3"
SHADES = (INK, MUTED)
ALARM = _MARGIN_COLORS[0]


def series_color(index: int) -> str:
    """The colour of the `index`-th subtask, joint or method."""
    return _COLORS[index % len(_COLORS)]


def series_dash(index: int) -> tuple[int, ...]:
    """The dash pattern that tells apart two series once the colours have run out."""
    return _DASHES[index // len(_COLORS) % len(_DASHES)]


def margin_color(share: float) -> str:
    """The colour of a margin, given as a share of its activation distance."""
    if share <= 0:
        return ALARM
    return _MARGIN_COLORS[1 + int(min(share, 1.0) * (len(_MARGIN_COLORS) - 2))]


class Palette:
    """Gives each subtask a colour when it first appears, and each task its first subtask's."""

    def __init__(self, subtasks: Iterable[str] = (), owners: Iterable[str] = ()) -> None:
        self._subtasks: dict[str, int] = {}
        self._tasks: dict[str, int] = {}
        self.extend(subtasks, owners)

    def extend(self, subtasks: Iterable[str], owners: Iterable[str]) -> None:
        """Add the subtasks not seen before. `owners` names the task of each."""
        for subtask, owner in zip(subtasks, owners, strict=False):
            index = self._subtasks.setdefault(str(subtask), len(self._subtasks))
            self._tasks.setdefault(str(owner), index)

    def subtask(self, name: str | None) -> str:
        """A subtask's colour; grey for nobody."""
        return series_color(self._subtasks[name]) if name in self._subtasks else MUTED

    def task(self, name: str) -> str:
        """A task's colour; ink for a primary task."""
        return series_color(self._tasks[name]) if name in self._tasks else INK

    def dash(self, name: str) -> tuple[int, ...]:
        """A subtask's dash pattern."""
        return series_dash(self._subtasks.get(name, 0))
