"""A run's summary in plain words."""

from typing import Any

from wbc.cli.common import say
from wbc.runs.outcomes import SHORT_OF_TARGET

_MOST_VIOLATIONS_SHOWN = 10


def say_verdict(summary: dict[str, Any], made: str = "simulated") -> None:
    metrics, violations = summary["metrics"], summary["violations"]
    outcome = summary["outcome"]
    is_stuck = outcome["final"] in SHORT_OF_TARGET
    self_judged = summary["requirements"]["self_collision"]
    method = f"scheduler {summary['scheduler']}, solver {summary['solver']}"
    say(f"{summary['name']}: {summary['duration']:g} s {made}, with {method}")
    if summary["interrupted"]:
        say("Stopped early. What was recorded is kept, and judged below.", color="yellow")
    if violations:
        say(f"Not clean: {_counted(len(violations), 'violation')}.", color="red")
    elif summary["interrupted"]:
        say("Nothing was violated before it stopped.")
    elif summary["clean"]:
        contact = "" if metrics["min_clearance"] is None else "no obstacle touched, "
        contact = "no contact, " if self_judged else contact
        color = None if is_stuck else "green"
        say(f"Clean: {contact}no limit broken, every stated requirement met.", color=color)
    for requirement in summary["unjudged"]:
        say(f"Not judged: {requirement}, since the run ended before settle.", color="yellow")
    for violation in violations[:_MOST_VIOLATIONS_SHOWN]:
        say(f"  At {violation['time']:.2f} s: {violation['text']}")
        holders = ", ".join(filter(None, violation["holders"])) or "nobody"
        waiting = ", ".join(violation["waiting"]) or "nobody"
        say(f"    Slots held by: {holders}. Waiting for one: {waiting}.")
        if violation["yielded"]:
            say(f"    Guards that gave way: {', '.join(violation['yielded'])}.")
        if violation["hint"]:
            say(f"    {violation['hint']}")
    if len(violations) > _MOST_VIOLATIONS_SHOWN:
        say(f"  And {len(violations) - _MOST_VIOLATIONS_SHOWN} more, in the report.")
    if is_stuck:
        since = [each["start"] for each in outcome["spells"] if each["reason"] == outcome["reason"]]
        unmet = "" if outcome["final"] == "failed" else " The primary task is not fully met."
        say(f"It ends {outcome['reason']}, since {since[-1]:.2f} s.{unmet}", color="yellow")
    say()
    handovers = str(metrics["handovers"])
    if metrics["handovers"]:
        handovers += f", the longest {metrics['longest_handover']:.2f} s"
    spent = (f"{name} {figure(time, 's')}" for name, time in outcome["seconds"].items() if time)
    for label, text in {
        "Final outcome": outcome["reason"],
        "Time spent": ", ".join(spent),
        "Largest primary error": figure(metrics["max_primary_error"], "(m and rad)"),
        "Final primary error": figure(metrics["final_primary_error"], "(m and rad)"),
        "Nearest obstacle": figure(metrics["min_clearance"], "m"),
        "Nearest to itself": figure(metrics["min_self_clearance"], "m")
        or ("" if self_judged else "not judged"),
        "Smallest joint margin": figure(metrics["min_margin"], "(rad or m)"),
        "Hand-overs": handovers,
        "Median tick": figure(metrics["median_tick_time"], "us", 1e6),
    }.items():
        if text:
            say(f"  {label:<23}{text}")


def figure(value: float | None, unit: str = "", scale: float = 1.0) -> str:
    """Three significant digits, or nothing for a figure that does not apply."""
    return "" if value is None else f"{float(f'{value * scale:.3g}'):g} {unit}".rstrip()


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
