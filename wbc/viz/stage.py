"""A scene as Meshcat commands. The live view and the report are both drawn from these."""

from wbc.runs.scene.format import Frame, Scene
from wbc.viz import three
from wbc.viz.props import Prop, object_for
from wbc.viz.three import Json, set_object, set_transform

ROOT = "/meshcat/wbc"


def robot_commands(scene: Scene, root: str = ROOT) -> list[Json]:
    """Create the robot's bodies, each under the path of its joint."""
    commands = []
    for index, body in enumerate(scene["bodies"]):
        path = f"{root}/robot/{body['joint']}/{index}"
        shape = three.solid(scene["shapes"][body["shape"]])
        commands += [set_object(path, three.painted(shape, body["color"]))]
        commands += [set_transform(path, body["pose"])]
    return commands


class Stage:
    """Remembers what one Meshcat window shows, so that only changes are sent to it."""

    def __init__(self, root: str = ROOT) -> None:
        self._root = root
        self._joints: dict[int, list[float]] = {}
        self._props: dict[str, Prop] = {}

    def changes(self, scene: Scene, frame: Frame, props: dict[str, Prop]) -> list[Json]:
        """The commands that turn the previous frame into this one."""
        commands = [
            set_transform(f"{self._root}/robot/{joint}", pose)
            for joint, pose in enumerate(frame["joints"])
            if pose != self._joints.get(joint)
        ]
        for name in self._props.keys() - props.keys():
            commands.append({"type": "delete", "path": f"{self._root}/{name}"})
        for name, prop in props.items():
            path, old = f"{self._root}/{name}", self._props.get(name)
            if old is None or old.placement != prop.placement:
                commands.append(set_transform(path, prop.placement))
            # Not set_property: Meshcat's server would keep every colour ever sent.
            if old is None or (old.look, old.color) != (prop.look, prop.color):
                described = three.painted(object_for(prop.look, scene), prop.color)
                commands.append(set_object(path, described))
        self._joints, self._props = dict(enumerate(frame["joints"])), props
        return commands
