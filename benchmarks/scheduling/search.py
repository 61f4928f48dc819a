"""Tune a baseline by a local search on the hardest of the tuning seeds."""

from random import Random
from statistics import geometric_mean

from benchmarks.scheduling.episode import Row
from benchmarks.scheduling.methods import SPACES, Settings, episode

Results = dict[int, Row]

_SEEDS = range(100)  # Half as many can miss the fastest obstacles. Scoring starts far above these.
# The hard seeds: most episodes are passed with any sensible settings, and tell nothing.
_MOST_FAILED, _NEARLY_FAILED = 12, 6
_BUDGET = 300  # Episodes for the challengers, the same for every baseline and family.
_CHANGES = 2  # Parameters that a challenger changes, each to a neighbouring value.
_SMOOTHER = 0.97  # The ratio of RMS accelerations that is worth a change.
_FAIR_LOOK = 2  # Episodes that both pass, before a challenger is dropped for roughness.


def tune(family: str, method: str, start: Settings) -> Settings:
    """The settings with the fewest failures, and among those the smoothest."""

    def play(settings: Settings, seed: int) -> Row:
        return episode(family, seed, method, settings, stop_early=True)

    first = {seed: play(start, seed) for seed in _SEEDS}
    # An episode that was nearly failed shows by a sudden dodge.
    ranked = sorted(first, key=lambda seed: -first[seed]["rms_acceleration"])
    hard = [seed for seed in first if first[seed]["failed"]][:_MOST_FAILED]
    hard += [seed for seed in ranked if not first[seed]["failed"]][:_NEARLY_FAILED]
    best, standing = start, {seed: first[seed] for seed in hard}
    random, tried, spent = Random(str(start)), [start], 0
    while spent < _BUDGET:
        challenger = _neighbour(best, SPACES[method], random)
        if challenger in tried:
            spent += 1  # So that the search ends when no neighbour is left.
            continue
        tried.append(challenger)
        results: Results = {}
        for seed in sorted(standing, key=lambda s: not standing[s]["failed"]):
            results[seed] = play(challenger, seed)
            if _is_hopeless(results, standing):
                break
        else:
            if _beats(results, standing):
                best, standing = challenger, results
        spent += len(results)
    # The winner may have been fitted to the hard seeds, so it meets the start on all of them.
    if best is not start:
        standing |= {seed: play(best, seed) for seed in first if seed not in hard}
    is_better = best is not start and _beats(standing, first)
    left = _failures(standing if is_better else first)
    print(
        f"{family}, {method}: {_failures(first)} failures of {len(first)}, now {left}", flush=True
    )
    return best if is_better else start


def _neighbour(settings: Settings, space: dict[str, list[float]], random: Random) -> Settings:
    changed = dict(settings)
    for name in random.sample(list(space), _CHANGES):
        values, place = space[name], space[name].index(settings[name])
        changed[name] = random.choice(values[max(place - 1, 0) : place] + values[place + 1 :][:1])
    return changed


def _failures(results: Results) -> int:
    return sum(row["failed"] for row in results.values())


def _roughness(results: Results, standing: Results) -> list[float]:
    """The challenger's RMS acceleration over the holder's, in each episode that both pass."""
    return [
        row["rms_acceleration"] / standing[seed]["rms_acceleration"]
        for seed, row in results.items()
        if not (row["failed"] or standing[seed]["failed"])
    ]


def _beats(results: Results, standing: Results) -> bool:
    if _failures(results) != _failures(standing):
        return _failures(results) < _failures(standing)
    return geometric_mean(_roughness(results, standing) or [1.0]) < _SMOOTHER


def _is_hopeless(results: Results, standing: Results) -> bool:
    """The holder's failures are played first, so after those a challenger can only lose."""
    has_had_a_look = len(_roughness(results, standing)) >= _FAIR_LOOK
    return _failures(results) > _failures(standing) or (
        has_had_a_look and not _beats(results, standing)
    )
