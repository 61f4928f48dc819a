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
    "blocked": "9 DOFs: blocked by the joints' stops",
    "blocked-contact": "9 DOFs: blocked by an obstacle",
    "levels": "9 DOFs: three levels in conflict",
    "g1": "G1, 35 DOFs",
    "g1-levels": "G1: three levels",
    "collision-20": "Collision avoidance, 20 pairs",
    "collision-200": "Collision avoidance, 200 pairs",
}
_RATIO_TARGETS = {
    "arm": {"Pink": 0.25, "PlaCo": 1.5},
    "binding": {"Pink": 0.25},  # Its primary task is met, so it is neither stalled nor blocked.
    "infeasible": {"Pink": 0.5},
    "blocked": {"Pink": 0.5},
    "blocked-contact": {"Pink": 0.5},
    "levels": {"Pink": 0.5},
    "g1": {"Pink": 0.25, "PlaCo": 1.0},
    "g1-levels": {"Pink": 0.5},
    "collision-20": {"Pink": 0.25},
    "collision-200": {"Pink": 0.25},
}
# In a full and in a quick run, where Pink's barrier is slow.
_TICKS = {
    "blocked-contact": (6000, 2000),
    "collision-20": (6000, 800),
    "collision-200": (2000, 400),
}
_ON_MOST_TICKS = {
    "arm": conditions.HANDOVER,
    "binding": conditions.BOTH,
    "infeasible": conditions.SHORT,
    "blocked": conditions.BLOCKED,
    "blocked-contact": conditions.BLOCKED,
    "levels": conditions.SHORT,
    "collision-20": conditions.PLAN,
    "collision-200": conditions.PLAN,
}
_COLLISION_NOTE = (
    "The arm's job, with moving spheres against the robot's ten shapes; two spheres come near. "
    "wbc guards every pair, is told the spheres' velocities, and schedules a row for each pair. "
    "Pink's `SelfCollisionBarrier` measures the same pairs and keeps a row for the closest five, "
    "which is fastest, or for all, which is nearest to wbc. It does not know the velocities, so "
    "its gain is 50/s. mink and PlaCo are not entered. wbc spreads its looking ahead over some "
    "of the ticks, so its mean counts too."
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
    "as a constraint would leave no solution. All must come nearer than a robot that stands "
    "still.",
    "blocked": "Each joint has its stops close to either side, so most of the loop is out of "
    "reach. The peers can only weight the pose. All must come nearer than a robot that stands "
    "still.",
    "blocked-contact": "A still sphere stands in the tray's loop. Pink has a barrier on the "
    "closest five pairs or on all, and can only weight the pose. It stops at the clearance, "
    "which wbc's primary task may use up. mink and PlaCo are not entered.",
    "levels": "wbc has the tray's pose, the platform's position and the elbow's position in strict "
    "order, above the six joint goals. The last level cannot be met, and its error is not checked. "
    "The peers solve one QP, in which it has a small weight.",
    "g1-levels": "The same goals, all of which can be met. wbc has the feet, the centre of mass "
    "and the hand in strict order. The peers' formulations are unchanged.",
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
    full, brief = _TICKS.get(name, (20000, 2000))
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
        for peer, most in _RATIO_TARGETS[name].items()
    ]
    if _ON_MOST_TICKS.get(name) == conditions.PLAN:
        means = [lane.mean for lane in lanes if lane.contestant.library == "Pink"]
        ratio = ours.mean / min(means) if means else None
        targets.append(Target("mean / Pink's", ratio, _RATIO_TARGETS[name]["Pink"]))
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
