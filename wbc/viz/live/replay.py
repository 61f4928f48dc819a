"""Playing a saved run in the live Meshcat view."""

import bisect
import math
import time
from typing import TYPE_CHECKING, Any

from wbc.errors import WbcError
from wbc.runs.scene.format import read_scene
from wbc.viz.live.link import Link, Update

if TYPE_CHECKING:
    from wbc.runs.run import Run

_POLL_INTERVAL = 0.01
_PAUSE_AT_END = 1.0


def replay(
    run: "Run",
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    viewer: Any = None,
    speed: float = 1.0,
    loop: bool = True,
) -> None:
    """Play `run` at `speed` times real time: over and over until Ctrl-C, or once without `loop`.

    `host`, `port` and `viewer` are those of `wbc.Viewer`.
    """
    if not 0 < speed < math.inf:
        raise WbcError(f"speed must be above 0, such as 1 for real time, not {speed!r}.")
    scene = read_scene(run.scene)
    frames = scene["frames"]
    if not frames:
        raise WbcError("This run was saved without a scene. Its report still has the plots.")
    times = [frame["time"] - frames[0]["time"] for frame in frames]
    length = max(times[-1], 0.0) / speed + _PAUSE_AT_END
    link = Link(scene, host, port, viewer)
    try:
        start, shown = time.monotonic(), None
        while (elapsed := time.monotonic() - start) < length or loop:
            index = max(bisect.bisect(times, speed * (elapsed % length)) - 1, 0)
            if link.ready() and index != shown:
                names, owners = run.subtask_names, run.subtask_owners
                link.send(Update(frames[index], [], names, owners, aim=shown is None))
                shown = index
            if not link.alive:
                raise WbcError("The viewer's process ended. Start the replay again.")
            time.sleep(_POLL_INTERVAL)
    finally:
        link.close()
