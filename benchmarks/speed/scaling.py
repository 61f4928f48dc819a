"""How a tick grows with the number of subtasks, and of DOFs."""

from benchmarks.speed.contestants import PEERS, Wbc, enter, installed_peers
from benchmarks.speed.jobs import chain, many_subtasks
from benchmarks.speed.peers import fastest
from benchmarks.speed.race import race
from benchmarks.speed.section import Section, Target

_SUBTASKS = (6, 20, 60, 200, 600)
_DOFS = (7, 15, 30, 60, 100)


def by_subtasks(quick: bool) -> Section:
    jobs = [many_subtasks(count) for count in _SUBTASKS]
    lanes = race([(job, Wbc(job)) for job in jobs], 400 if quick else 4000)
    rows = [
        {"subtasks": count, **lane.figures(), "median per subtask": lane.median / count}
        for count, lane in zip(_SUBTASKS, lanes, strict=True)
    ]
    growth = (lanes[-1].median - lanes[2].median) / (_SUBTASKS[-1] - _SUBTASKS[2])
    early = (lanes[2].median - lanes[0].median) / (_SUBTASKS[2] - _SUBTASKS[0])
    notes = [
        "The arm's job with more `joint_target` tasks, in µs. One more subtask costs "
        f"{early:.2f} µs from 6 to 60, and {growth:.2f} µs from 60 to 600. The ratio of these "
        "is 1 for linear growth and 10 for quadratic growth."
    ]
    target = Target("cost of one more subtask, 60 to 600 / 6 to 60", growth / early, 1.5)
    return Section("Scaling with subtasks", rows, notes, [target])


def by_dofs(quick: bool) -> Section:
    rows = []
    for dofs in _DOFS:
        job = chain(dofs)
        entries = [(job, who) for name in ["wbc", *installed_peers()] for who in enter(name, job)]
        best = fastest(race(entries, 200 if quick else 1000))
        row = {"DOFs": dofs} | {library: lane.median for library, lane in best.items()}
        ratios = {f"wbc / {peer}": row["wbc"] / row[peer] for peer in PEERS if peer in row}
        rows.append(row | ratios)
    notes = ["A serial chain with a moving pose and a posture of every joint. Medians, in µs."]
    return Section("Scaling with DOFs", rows, notes, [])
