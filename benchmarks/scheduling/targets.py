"""What `adaptive` must achieve and what it aims at, checked against the results."""

from benchmarks.scheduling.figures import chance_of_excess, count, roughness
from benchmarks.scheduling.results import Scores

_CHANCE = 0.05  # The usual level. An excess of failures that is rarer than this is real.


def targets(scores: Scores, solvable: set[int]) -> dict[str, str]:
    """One family's verdicts. A target is left out if a method that it needs has not run."""
    if (ours := scores.get("adaptive")) is None:
        return {}
    verdicts, rms = {}, roughness(ours)
    if released := scores.get("released"):
        theirs = roughness(released)
        verdicts["Must: at most half of `released`'s RMS acceleration"] = _verdict(
            rms <= theirs / 2, f"{rms:.3f} against {theirs:.3f}"
        )
        verdicts["Must: no more failures than `released`"] = _verdict(
            count(ours) <= count(released), f"{count(ours)} against {count(released)}"
        )
    for rival in filter(scores.__contains__, ("pink", "weighted")):
        chance = chance_of_excess(ours, scores[rival])
        verdicts[f"Must: no more failures than `{rival}`, beyond chance"] = _verdict(
            chance >= _CHANCE, f"{count(ours)} against {count(scores[rival])}, p = {chance:.2g}"
        )
    caused = count(ours, "own_contact")
    verdicts["Must: no contact by the robot's own motion"] = _verdict(not caused, str(caused))
    needless = count([row for row in ours if row["seed"] in solvable])
    verdicts["Aim: no failure in a solvable episode"] = _verdict(not needless, str(needless))
    if weighted := scores.get("weighted"):
        theirs = roughness(weighted)
        verdicts["Aim: no higher RMS acceleration than `weighted`"] = _verdict(
            rms <= theirs, f"{rms:.3f} against {theirs:.3f}"
        )
    return verdicts


def overall(families: list[Scores]) -> dict[str, str]:
    """The verdict on the sum over the families."""
    if not all("adaptive" in scores and "pink" in scores for scores in families):
        return {}
    ours, pink = (sum(count(scores[name]) for scores in families) for name in ("adaptive", "pink"))
    verdict = _verdict(ours <= pink / 2, f"{ours} against {pink}")
    return {"Must: at most half of `pink`'s failures": verdict}


def _verdict(is_met: bool, figures: str) -> str:
    return f"{'met' if is_met else '**missed**'}: {figures}"
