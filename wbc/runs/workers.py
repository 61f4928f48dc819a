"""Run a sweep's cases on this machine's cores, or on a Dask cluster."""

import signal
import warnings
from collections.abc import Generator, Mapping
from itertools import islice
from typing import Any

from wbc.errors import WbcError
from wbc.robot.robot import RobotWarning
from wbc.runs.sweep import Case
from wbc.units import UnitWarning

Results = Generator[tuple[int, dict[str, Any]], None, None]

_MOST_IN_FLIGHT = 2000
_CONNECT_SECONDS = 10


def on_cores(cases: Mapping[int, Case], jobs: int | None = None) -> Results:
    """Yield (index, row) as each case ends. `jobs` is the number of processes: default, all."""
    from joblib import Parallel, cpu_count, delayed, parallel_config

    jobs = max(1, min(jobs or cpu_count(), len(cases)))
    with parallel_config("loky", initializer=_leave_ctrl_c_to_the_parent):
        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*tasks.*", module="joblib")  # On Ctrl-C.
        yield from parallel(delayed(_run)(index, case) for index, case in cases.items())


def on_cluster(cases: Mapping[int, Case], address: str) -> Results:
    """As `on_cores`, on the Dask scheduler at `address`."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise WbcError("A cluster needs Dask. In wbc's clone, run pip install '.[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WbcError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address."
        ) from None
    with client:
        unsent = (client.submit(_run, index, case, pure=False) for index, case in cases.items())
        running = as_completed(list(islice(unsent, _MOST_IN_FLIGHT)), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(islice(unsent, 1)))


def _run(index: int, case: Case) -> tuple[int, dict[str, Any]]:
    for shown in (RobotWarning, UnitWarning):  # Checking the sweep has shown them once.
        warnings.simplefilter("ignore", shown)
    return index, case.row()


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
