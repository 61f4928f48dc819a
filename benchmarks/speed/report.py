"""Write the sections as Markdown and as JSON."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.speed.race import BLOCK, COLD
from benchmarks.speed.section import Section

_METHOD = (
    "A tick sets the targets, does the kinematics, solves and integrates. Contestants take turns "
    f"of {BLOCK} ticks in one process, with one BLAS thread and the garbage collector on. The "
    f"first {COLD} ticks of a turn find the caches filled by others, so they count in `max` but "
    "in no other figure; `cold` is the median of the turns' first ticks, and `first` is a new "
    "controller's first. `error` is the worst primary error in m or rad, and `clearance` the least "
    "distance to an obstacle in m, both found from the configurations alone. A target's ratio is "
    "to the peer's fastest formulation."
)


def write_report(
    sections: dict[str, Section], machine: dict[str, str], quick: bool, folder: Path
) -> str:
    """Write `results.md` and `results.json`, and return the Markdown."""
    targets = [
        {"job": name, "target": t.what, "measured": t.measured, "at most": t.limit, "": t.verdict}
        for name, section in sections.items()
        for t in section.targets
    ]
    parts = ["# Speed", "\n".join(f"- {what}: {text}" for what, text in machine.items()), _METHOD]
    if quick:
        parts.append("**A quick run: too short to quote.**")
    if targets:
        parts += ["## Targets", _table(targets)]
    for section in sections.values():
        parts += [f"## {section.title}", _table(section.rows), *section.notes]
    markdown = "\n\n".join(parts) + "\n"
    (folder / "results.md").write_text(markdown, encoding="utf-8")

    jobs = {
        name: {"title": section.title, "rows": section.rows, "notes": section.notes}
        | {"targets": [asdict(target) | {"verdict": target.verdict} for target in section.targets]}
        for name, section in sections.items()
    }
    results = {"machine": machine, "quick": quick, "jobs": jobs}
    (folder / "results.json").write_text(json.dumps(results, indent=1), encoding="utf-8")
    return markdown


def _table(rows: list[dict[str, Any]]) -> str:
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    cells = [[_cell(row.get(heading)) for heading in headings] for row in rows]
    lines = [headings, ["---"] * len(headings), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)
