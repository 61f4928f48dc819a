"""Who takes part in a job. Peers are imported only when they are entered."""

from importlib.util import find_spec

from benchmarks.speed.contestants.base import Contestant
from benchmarks.speed.contestants.with_wbc import Wbc
from benchmarks.speed.job import Job

PEERS = {"Pink": "pink", "mink": "mink", "PlaCo": "placo"}
_FEW_ROWS = 5


def installed_peers() -> list[str]:
    return [peer for peer, module in PEERS.items() if find_spec(module)]


def enter(library: str, job: Job) -> list[Contestant]:
    """Each of the library's formulations of the job. Ratios are taken to the fastest."""
    hardness = (False, True) if job.feasible else (False,)
    if library == "wbc":
        return [Wbc(job)]
    if library == "Pink":
        from benchmarks.speed.contestants.with_pink import Pink

        if job.balls:
            return [*(Pink(job, hard, _FEW_ROWS) for hard in hardness), Pink(job, False)]
        return [Pink(job, hard) for hard in hardness]
    if job.balls:
        return []
    if library == "mink":
        from benchmarks.speed.contestants.with_mink import Mink

        return [Mink(job, hard) for hard in hardness]
    from benchmarks.speed.contestants.with_placo import Placo

    return [Placo(job, hard) for hard in hardness]
