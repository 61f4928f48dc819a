"""A task plugin in a package of its own. pyproject.toml gives it the name keep_above."""

import wbc


class KeepAbove(wbc.Task):
    """Keep a frame above a height, such as an elbow above a table.

        value = z - height        m, in the world

    - frame: the frame to keep up.
    - height: m. It may be changed between ticks.
    """

    frame: str
    height: float = 0.0

    live = ("height",)
    example = {"frame": "tool0", "height": 1.0}

    def setup(self, state: wbc.State) -> list[wbc.Row]:
        state.robot.frame(self.frame)  # A wrong name fails here, before the first tick.
        return [wbc.Row(kind="margin", unit="m")]

    def update(self, state: wbc.State, rows: wbc.Rows) -> None:
        rows.value[0] = state.position(self.frame)[2] - self.height
        rows.jacobian[0] = state.jacobian(self.frame)[2]
