"""wbc beside its peers, one job at a time."""

import numpy as np

from benchmarks.speed import conditions
from benchmarks.speed.contestants import PEERS, Contestant, enter, installed_peers
from benchmarks.speed.contestants.with_wbc import RANK_EVERY
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.race import Lane, race
from benchmarks.speed.section import Section, Target

_TITLES = {
    "arm": "9 DOFs: a pose and six joint goals",
    "binding": "9 DOFs: limits and guards binding",
    "infeasible": "9 DOFs: primary task infeasible",
    "g1": "G1, 35 DOFs",
    "collision-20": "Collision avoidance, 20 pairs",
    "collision-200": "Collision avoidance, 200 pairs",
}
_RATIO_TARGETS = {
    "arm": {"Pink": 0.2, "PlaCo": 2.0},
    "binding": {"Pink": 0.4},
    "g1": {"Pink": 0.3, "PlaCo": 1.5},
    "collision-20": {"Pink": 0.25},
    "collision-200": {"Pink": 0.25},
}
_ON_MOST_TICKS = {
    "arm": conditions.HANDOVER,
    "binding": conditions.BOTH,
    "infeasible": conditions.SHORT,
}
_COLLISION_NOTE = (
    "The arm's job, with moving spheres against the robot's ten shapes; two spheres come near. "
    "wbc guards every pair, is told the spheres' velocities, and schedules a row for each pair. "
    "Pink's `SelfCollisionBarrier` measures the same pairs and keeps a row for the closest five, "
    "which is fastest, or for all, which is nearest to wbc. It does not know the velocities, so "
    "its gain is 50/s. mink and PlaCo are not entered."
)
_NOTES = {
    "arm": "wbc ranks six `joint_target` tasks below the pose, and is given the target and its "
    "velocity. The peers solve one QP with one posture task, with no ranks or hand-overs, and aim "
    "at the next tick's target. All keep position and speed limits. Pink and mink use DAQP. "
    "PlaCo's tasks have no gain, so its joint goals settle at the speed limits.",
    "binding": "The base is too slow to follow, and a goal pushes a wrist against a "
    "guard. The peers get that guard as a position limit, which adds no row. "
    "Their weights decide which limits bind for them; the shares below are wbc's.",
    "infeasible": "Every joint is limited to 0.04 per second. The peers can only weight the pose, "
    "as a constraint would leave no solution. All must stay within half of the error of a robot "
    "that stands still.",
    "g1": "Two foot poses, a moving hand position and a moving centre of mass are primary, above "
    "a posture of 29 joints. Only wbc limits the floating base's speed. Pink's and mink's hand "
    "is always weighted, since their frame constraints take all six rows.",
    "collision-20": _COLLISION_NOTE,
    "collision-200": _COLLISION_NOTE,
}


def fastest(lanes: list[Lane]) -> dict[str, Lane]:
    """Each library's formulation with the lowest median."""
    best: dict[str, Lane] = {}
    for lane in lanes:
        library = lane.contestant.library
        if library not in best or lane.median < best[library].median:
            best[library] = lane
    return best


def compare(name: str, quick: bool) -> Section:
    job = JOBS[name]()
    full, brief = {"collision-20": (6000, 800), "collision-200": (2000, 400)}.get(
        name, (20000, 2000)
    )
    ticks = brief if quick else full
    entered = [who for library in ["wbc", *installed_peers()] for who in enter(library, job)]
    lanes = race([(job, who) for who in [*entered, Contestant()]], ticks)
    best, ours = fastest(lanes), lanes[0]

    rows = []
    for lane in lanes:
        ratio = ours.median / lane.median if lane.contestant.library in PEERS else None
        rows.append({"contestant": lane.contestant.label, **lane.figures(), "wbc / this": ratio})
    targets = [
        Target(
            f"median / {peer}'s", ours.median / best[peer].median if peer in best else None, most
        )
        for peer, most in _RATIO_TARGETS.get(name, {}).items()
    ]
    targets.append(Target("p99 / median", ours.figures()["p99"] / ours.median, 3.0))

    shares = conditions.shares_of_ticks(job, ticks)
    if condition := _ON_MOST_TICKS.get(name):
        targets.append(Target(f"share of ticks without {condition}", 1 - shares[condition], 0.5))
    listed = "; ".join(f"{what} {share:.0%}" for what, share in shares.items())
    notes = [_NOTES[name], f"{ticks} ticks each, in µs. wbc's ticks with: {listed}."]
    if calls := ours.contestant.rank_times:
        notes.append(
            f"`rank_subtask` is called every {RANK_EVERY} ticks, outside their time: median "
            f"{np.median(calls):.0f} µs, maximum {max(calls):.0f} µs, over {len(calls)} calls."
        )
    latencies = {library: lane.warm for library, lane in best.items()}
    return Section(_TITLES[name], rows, notes, targets, latencies)
