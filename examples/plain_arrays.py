"""A planar arm of four links with its own kinematics: no robot model, only arrays.

The tip goes to a point, which leaves two slots for three subtasks. The first subtask is already
met, so the scheduler gives its slot to the third.
"""

import numpy as np

import wbc

LENGTHS = np.array([0.4, 0.3, 0.2, 0.1])
TARGET = np.array([0.5, 0.5])
DT = 0.005


def tip(q):
    """The tip's position and its Jacobian."""
    angles = np.cumsum(q)
    links = LENGTHS * np.array([np.cos(angles), np.sin(angles)])
    to_tip = np.cumsum(links[:, ::-1], axis=1)[:, ::-1]
    return to_tip[:, 0], np.array([-to_tip[1], to_tip[0]])


def reach(scheduler_name="adaptive"):
    """Returns the last q and the last A."""
    scheduler = wbc.create_scheduler(scheduler_name, slots=2, subtasks=3)
    q = np.array([0.2, 0.5, 0.5, 0.3])
    J_sub = np.array([[0.0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    for _ in range(1600):
        position, J1 = tip(q)
        # Keep joint 1 below 2 rad, bring joint 2 to 0.9 rad, and joint 3 to -0.5 rad.
        x_sub = 2.0 * np.array([min(2.0 - q[1], 0.0), 0.9 - q[2], -0.5 - q[3]])
        status = np.tanh(np.abs(x_sub) / 0.05)
        A = scheduler.update(status, DT)
        v = wbc.resolve(
            J1, 5.0 * (TARGET - position), J_sub, x_sub, A,
            lower=-1.0, upper=1.0, blend=getattr(scheduler, "blend", None),
        )  # fmt: skip
        q = q + DT * v
    return q, A


if __name__ == "__main__":
    q, A = reach()
    print(f"tip {tip(q)[0].round(4)}, joints {q.round(3)}\nA =\n{A}")
