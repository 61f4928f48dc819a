"""Ten million ticks with random goals, many of them out of reach.

As a program, it runs the episodes of some seeds and prints every fault.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any

from benchmarks.speed.faults import FAULTS, SPELL, Outcome, endure
from benchmarks.speed.ordeals import KINDS, WILD, kind_of, ordeal
from benchmarks.speed.process import in_fresh_process, memory_in_use
from benchmarks.speed.section import Section, Target
from wbc import RobotWarning

_EPISODE = 50_000  # Ticks: long enough to show a leak, and replayed in seconds.
_EPISODES, _PROCESSES = 200, 2
_MOST_BLOCKS = 500  # Caches that fill take some tens; one object a tick would be 25,000.
_MOST_MEGABYTES = 1.0  # The allocators' own unrest; a byte a tick would be 10.


def measure(quick: bool) -> Section:
    episodes, ticks = (3 * len(KINDS), 2 * SPELL) if quick else (_EPISODES, _EPISODE)
    # Nothing is timed here, so whole laps are dealt out to two processes.
    count = 1 if quick else _PROCESSES
    shares = [[s for s in range(episodes) if s // len(KINDS) % count == k] for k in range(count)]
    with ThreadPoolExecutor(count) as pool:
        runs = list(pool.map(lambda seeds: in_fresh_process(_run, seeds, ticks), shares))
    by_seed = dict(zip(chain(*shares), chain(*(own for own, _ in runs)), strict=True))
    outcomes, resident = [by_seed[seed] for seed in range(episodes)], runs[0][1]
    rows = [_row(kind, outcomes[index :: len(KINDS)]) for index, kind in enumerate(KINDS)]
    rows.append(total := _row("all", outcomes))
    # Two laps load every robot, and fill what is cached for it.
    growth = max(own[-1] - own[2 * len(KINDS) - 1] for _, own in runs)
    blocks = max(outcome.grown_blocks for outcome in outcomes)
    megabytes = max(outcome.grown_megabytes for outcome in outcomes)
    targets = [Target(f"ticks with {what}", total[what], 0) for what in FAULTS]
    targets.append(Target("growth of resident memory, MB", growth, _MOST_MEGABYTES))
    targets.append(Target("a controller's growth, Python's blocks", blocks, _MOST_BLOCKS))
    targets.append(Target("a controller's growth, resident MB", megabytes, _MOST_MEGABYTES))
    notes = [
        f"{episodes} episodes of {ticks:,} ticks, each with one controller. The still scenes are "
        f"those of `benchmarks.rest`. Every {SPELL} ticks, a primary target and the joint goals "
        f"jump to random values, and one subtask to a random rank. {WILD:.0%} of the targets are "
        "anywhere, in reach or not. Every tick is checked, and contacts by `ContactJudge`. "
        f"Resident memory, {resident[-1]:.0f} MB at the end, is compared with that after two "
        "episodes of each kind. A controller's growth is over its episode's second half."
    ]
    if faults := [line for seed, each in enumerate(outcomes) for line in _described(seed, each)]:
        notes.append("`python -m benchmarks.speed.endurance SEED --ticks N` repeats a fault:")
        notes.append("\n".join(f"- {line}" for line in faults))
    return Section("Endurance", rows, notes, targets)


def _run(seeds: Iterable[int], ticks: int) -> tuple[list[Outcome], list[float]]:
    """Each episode's outcome, and the resident memory after it in MB."""
    warnings.simplefilter("ignore", RobotWarning)
    outcomes, resident = [], []
    for seed in seeds:
        outcomes.append(endure(ordeal(seed), ticks))
        resident.append(memory_in_use()[1])
    return outcomes, resident


def _row(kind: str, outcomes: list[Outcome]) -> dict[str, Any]:
    counts = Counter(dict.fromkeys(FAULTS, 0))
    for outcome in outcomes:
        counts.update(outcome.strained)
        for fault in outcome.faults:
            counts[fault.what] += fault.ticks
    return {"episodes": kind, "ticks": sum(outcome.ticks for outcome in outcomes), **counts}


def _described(seed: int, outcome: Outcome) -> list[str]:
    return [
        f"seed {seed} ({kind_of(seed)}), tick {fault.tick}"
        + (f" to {fault.tick + fault.ticks - 1}" if fault.ticks > 1 else "")
        + f": {fault.what}"
        + (f": {fault.detail}" if fault.detail else "")
        for fault in outcome.faults
    ]


def main(arguments: list[str] | None = None) -> int:
    """Returns 1 if there was a fault."""
    parser = argparse.ArgumentParser("python -m benchmarks.speed.endurance", description=__doc__)
    parser.add_argument("seeds", metavar="SEED", type=int, nargs="+")
    parser.add_argument("--ticks", type=int, default=_EPISODE, help="the last one is TICKS - 1")
    options, has_faults = parser.parse_args(arguments), False
    for seed in options.seeds:
        faults = _described(seed, endure(ordeal(seed), options.ticks))
        print("\n".join(faults) or f"seed {seed} ({kind_of(seed)}): no fault", flush=True)
        has_faults |= bool(faults)
    return int(has_faults)


if __name__ == "__main__":
    raise SystemExit(main())
