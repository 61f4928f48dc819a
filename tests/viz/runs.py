"""Small real runs for the tests of the views."""

import numpy as np

import wbc

DT = 0.01
POSE = {"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_1_joint": -0.4, "wrist_2_joint": 1}
HOSTILE = [
    "</script><script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "__proto__",
    "<!-- $x^ & \u2028 肘",
]
MAGENTA = "#ff00ff"


class Beacon(wbc.Task):
    """A user's plugin that draws whatever it is given."""

    kind = "push"

    def update(self, state, rows):
        rows.jacobian[0, 0] = 1.0

    def markers(self, state, rows):
        return getattr(self, "drawn", ())


def beacon(*markers):
    task = Beacon(name="beacon")
    task.drawn = markers
    return task


def goal(joint, target, name=None):
    return wbc.create_task("joint_target", joint=joint, target=target, name=name or joint)


def arm(subtasks=(), primary=None, **options):
    """A UR16e whose tool moves along a line, and its first configuration."""
    robot = wbc.Robot.load("ur16e")
    line = {"type": "line", "start": [0, 0, 0], "end": [-0.1, 0.3, 0.1], "duration": 1}
    tool = wbc.create_task(primary or "frame_position", frame="tool0", path=line, relative=True)
    return wbc.Controller(robot, [tool], list(subtasks), **options), robot.configuration(POSE)


def ticks(controller, q, count, dt=DT):
    for _ in range(count):
        command = controller.step(q, dt)
        yield q, command
        q = controller.robot.integrate(q, command.velocity, dt)


def record(controller, q, count=100, on_tick=None, **options):
    recorder = wbc.Recorder(controller, **options)
    for index, (now, command) in enumerate(ticks(controller, q, count)):
        recorder.record(now, command, 2e-5)
        if on_tick:
            on_tick(index)
    return recorder.run()


def starved(names=("pan", "lift", "wrist", "elbow")):
    """Three idle goals keep the slots, while the fourth subtask waits and is violated."""
    joints = ["wrist_1_joint", "wrist_2_joint", "wrist_3_joint"]
    subtasks = [goal(j, POSE.get(j, 0.0), name) for j, name in zip(joints, names, strict=False)]
    subtasks += [
        wbc.create_task("joint_threshold", joint="shoulder_pan_joint", upper=0.2, name=names[3])
    ]
    controller, q = arm(subtasks, scheduler="fixed", solver="analytic")
    controller.obstacles.add(
        f"near {names[1]}", {"type": "sphere", "radius": 0.1}, [0.2, -0.5, 0.2]
    )
    return record(controller, q, name=names[0])


def blocked(name):
    """The tool's line ends inside an obstacle of this name."""
    controller, q = arm([wbc.create_task("obstacle")])
    controller.state.update(q)
    end = controller.state.position("tool0") + np.array([-0.1, 0.3, 0.1])
    controller.obstacles.add(name, {"type": "sphere", "radius": 0.1}, end)
    return record(controller, q, count=200)


def crowded():
    """200 subtasks, of which only number 150 ever wants anything."""
    targets = np.where(np.arange(200) == 150, 2.0, 0.0)
    subtasks = [goal("wrist_3_joint", target, f"goal{i}") for i, target in enumerate(targets)]
    return record(*arm(subtasks, scheduler="fixed"), count=20)


def changing():
    """One subtask and one obstacle leave, and others arrive."""
    early = goal("wrist_3_joint", 1.0, "early")
    controller, q = arm([early])
    controller.obstacles.add("ball", {"type": "sphere", "radius": 0.1}, [1.0, -0.5, 0.2])

    def change(index):
        if index == 30:
            controller.remove_subtask(early)
            controller.add_subtask(goal("wrist_2_joint", 0.0, "late"))
            controller.obstacles.remove("ball")
            controller.obstacles.add("crate", {"type": "box", "size": [0.2] * 3}, [1.0, -0.5, 0.2])

    return record(controller, q, on_tick=change)


def unusual():
    """Each kind of run that a report could trip over, by name."""
    wrist = [goal("wrist_3_joint", 1.0), goal("wrist_2_joint", 0.5)]
    return {
        "no subtasks": record(*arm(), count=10),
        "no slots": record(*arm(wrist, primary="frame_pose"), count=10),
        "one tick": record(*arm(wrist), count=1),
        "weighted": record(*arm(wrist, scheduler="weighted"), count=10),
        "changing": changing(),
        "crowded": crowded(),
    }
