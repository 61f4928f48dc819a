"""The results as Markdown tables."""

from statistics import median

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.blame import CLOSING_SPEED
from benchmarks.scheduling.episode import Row
from benchmarks.scheduling.figures import count, roughness
from benchmarks.scheduling.methods import METHODS
from benchmarks.scheduling.results import Scores
from benchmarks.scheduling.scenarios import HELD_OUT, title_of
from benchmarks.scheduling.targets import overall, targets
from wbc.viz.report.sweep_report import wilson_interval

_KEY = f"""\
Counts are of episodes, and one episode may fail in several ways. A contact is the robot's own if
two of its links touch, or if a link was itself closing the gap at over {CLOSING_SPEED:g} m/s when
an obstacle first touched it. Other failures are broken limits and thresholds, and failed solves.
An episode is known to be solvable if any method, or a search with full knowledge, has passed it.
Accelerations (rad/s² or m/s²) and clearances are those of the median episode."""


def report(families: dict[str, Scores], solvable: dict[str, set[int]]) -> str:
    sections = [_summary("Failures / contacts / RMS acceleration", METHODS, families, solvable)]
    if any("adaptive" in scores for scores in families.values()):
        sections.append(_targets(families, solvable))
    if any(scores.keys() & ABLATIONS for scores in families.values()):
        title = "Ablation: failures / contacts / RMS acceleration"
        sections.append(_summary(title, ("adaptive", *ABLATIONS), families, solvable))
    sections += [_family(name, scores, solvable[name]) for name, scores in families.items()]
    return "\n\n".join([*sections, _KEY]) + "\n"


def _table(title: str, head: list[str], lines: list[list[str]]) -> str:
    rows = [head, ["---"] * len(head), *lines]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _episodes(scores: Scores) -> int:
    return len(next(iter(scores.values())))


def _summary(
    title: str, methods: tuple[str, ...], families: dict[str, Scores], solvable: dict[str, set[int]]
) -> str:
    def cell(rows: list[Row] | None) -> str:
        return f"{count(rows)} / {count(rows, 'contact')} / {roughness(rows):.2f}" if rows else ""

    lines = [
        [method, *(cell(scores.get(method)) for scores in families.values())] for method in methods
    ]
    shares = [f"{len(solvable[name])} of {_episodes(scores)}" for name, scores in families.items()]
    head = ["Method", *map(title_of, families)]
    return _table(title, head, [*lines, ["Known to be solvable", *shares]])


def _targets(families: dict[str, Scores], solvable: dict[str, set[int]]) -> str:
    columns = {title_of(name): targets(scores, solvable[name]) for name, scores in families.items()}
    # Apart, since the families that shaped the design would drown what the others show.
    for title, is_held_out in (("Sum", False), ("Sum (held out)", True)):
        if group := [families[name] for name in families if (name in HELD_OUT) == is_held_out]:
            columns[title] = overall(group)
    names = dict.fromkeys(name for verdicts in columns.values() for name in verdicts)
    lines = [
        [name, *(verdicts.get(name, "") for verdicts in columns.values())]
        for name in sorted(names, key=lambda name: name.startswith("Aim"))
    ]
    return _table("Targets", ["Target for `adaptive`", *columns], lines)


def _family(name: str, scores: Scores, solvable: set[int]) -> str:
    head = ["Method", "Failures (95% interval)", "In solvable episodes", "Contacts", "Own contacts"]
    head += ["Left the path", "Other", "RMS acc.", "Peak acc.", "Clearance mm"]
    lines = []
    for method, rows in scores.items():
        low, high = (len(rows) * share for share in wilson_interval(count(rows), len(rows)))
        lines.append(
            [
                method,
                f"{count(rows)} ({low:.0f}-{high:.0f})",
                str(count([row for row in rows if row["seed"] in solvable])),
                *(
                    str(count(rows, key))
                    for key in ("contact", "own_contact", "left_path", "other")
                ),
                f"{roughness(rows):.3f}",
                f"{median(row['peak_acceleration'] for row in rows):.1f}",
                f"{1000 * median(row['min_clearance'] for row in rows):.0f}",
            ]
        )
    title = f"{title_of(name)}: {len(solvable)} of {_episodes(scores)} known to be solvable"
    return _table(title, head, lines)
