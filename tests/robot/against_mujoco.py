"""Hold a robot against what MuJoCo's engine computes from the same model."""

import coal
import mujoco
import numpy as np
import pinocchio as pin
from numpy.testing import assert_allclose

import wbc
from tests.collision.worlds import evaluate
from tests.robot.samples import shape_poses
from wbc.adapters.mujoco import MujocoCoordinates
from wbc.robot.sampling import random_configuration
from wbc.tasks.loops import loop_tasks

EXACT = 1e-9
GEOM, JOINT = mujoco.mjtGeom, mujoco.mjtJoint


def assert_agrees(robot, model):
    """Whatever differs must be named in `robot.notes`."""
    notes = " ".join(robot.notes)
    model.geom_sameframe[:] = 0  # A shortcut of the engine, which rounds a pose by up to 1e-6.
    bridge, data, state = MujocoCoordinates(robot, model), mujoco.MjData(model), wbc.State(robot)
    links = _links(robot, model, notes)
    _check_limits(robot, model, links, notes)
    _check_poses(robot, model, bridge, notes)
    for seed in range(3):
        q = random_configuration(robot, seed)
        velocity = np.random.default_rng(seed).normal(size=robot.nv)
        data.qpos, data.qvel = bridge.qpos(q), bridge.qvel(q, velocity)
        assert_allclose(bridge.q(data.qpos), q, atol=EXACT)
        assert_allclose(bridge.velocity(data.qpos, data.qvel), velocity, atol=EXACT)
        for stage in ("kinematics", "comPos", "camlight", "tendon", "crb", "comVel"):
            getattr(mujoco, f"mj_{stage}")(model, data)
        state.update(q)
        _check_frames(state, velocity, model, data, links, notes)
        _check_masses(robot, q, velocity, model, data, links)
        _check_shapes(robot, q, model, data, links, notes)
        _check_equalities(state, model, data, notes)


def _links(robot, model, notes):
    """{body id: link}. Both lists are in depth-first order, and scenery is named."""
    kept = [
        body
        for body in range(1, model.nbody)
        if f"body {_name(model.body(model.body_rootid[body]), 'body')!r} is scenery" not in notes
    ]
    names = [frame.name for frame in robot.model.frames if frame.type == pin.BODY]
    links = dict(zip(kept, names, strict=True))
    assert all(model.body(body).name in ("", link) for body, link in links.items())
    excluded = (divmod(int(signature), 2**16) for signature in model.exclude_signature)
    assert robot.contacts.allowed == {
        frozenset(links[body] for body in pair) for pair in excluded if set(pair) <= links.keys()
    }
    return links


def _name(item, tag):
    return item.name or f"{tag}_{item.id}"


def _check_limits(robot, model, links, notes):
    joints = [joint for joint in range(model.njnt) if model.jnt_bodyid[joint] in links]
    for joint, index in zip(joints, range(1, robot.model.njoints), strict=True):
        name, dof = robot.model.names[index], robot.model.idx_vs[index]
        assert model.joint(joint).name in ("", name)
        ends = model.jnt_range[joint] if model.jnt_limited[joint] else (-np.inf, np.inf)
        if model.jnt_type[joint] == JOINT.mjJNT_BALL and model.jnt_limited[joint]:
            assert f"ball joint {name!r}" in notes
        elif (robot.leader == dof).sum() > 1:  # Its followers' ranges narrow it.
            assert ends[0] <= robot.lower[dof] <= robot.upper[dof] <= ends[1]
        else:
            assert_allclose([robot.lower[dof], robot.upper[dof]], ends)
    for tendon in np.flatnonzero(model.tendon_limited):
        assert _name(model.tendon(tendon), "tendon") in notes


def _check_poses(robot, model, bridge, notes):
    for key in map(model.key, range(model.nkey)):
        name = _name(key, "key")
        if (key.name or (key.qpos != model.qpos0).any()) and f"Pose {name!r} puts" not in notes:
            expected = pin.normalize(robot.model, bridge.q(key.qpos))
            assert_allclose(robot.configuration(pose=name), expected, atol=1e-3)


def _check_frames(state, velocity, model, data, links, notes):
    kinds = mujoco.mjtObj
    frames = [(f"body:{link}", kinds.mjOBJ_XBODY, data.body(body)) for body, link in links.items()]
    for tag, kind, owners in (
        ("site", kinds.mjOBJ_SITE, model.site_bodyid),
        ("camera", kinds.mjOBJ_CAMERA, model.cam_bodyid),
    ):
        for index, owner in enumerate(owners):
            item = getattr(data, tag)(index)
            if tag == "camera" and item.name and model.cam_mode[index]:
                assert "camera that tracks" in notes
            elif item.name and (owner in links or not owner):
                frames.append((f"{tag}:{item.name}", kind, item))
    twist = np.zeros(6)
    for name, kind, item in frames:
        mujoco.mj_objectVelocity(model, data, kind, item.id, twist, 0)
        ours = state.position(name), state.rotation(name).ravel(), state.jacobian(name) @ velocity
        theirs = item.xpos, item.xmat, twist[3:], twist[:3]
        assert np.abs(np.hstack(ours) - np.hstack(theirs)).max() < EXACT, name


def _check_masses(robot, q, velocity, model, data, links):
    assert_allclose(
        sum(inertia.mass for inertia in robot.model.inertias), model.body_mass[list(links)].sum()
    )
    inertia = np.triu(np.atleast_2d(pin.crba(robot.model, robot.model.createData(), q)))
    momentum = np.zeros(model.nv)
    mujoco.mj_mulM(model, data, momentum, data.qvel)
    energy = velocity @ (inertia + np.triu(inertia, 1).T) @ velocity
    assert_allclose(energy, data.qvel @ momentum, rtol=1e-7)


def _check_shapes(robot, q, model, data, links, notes):
    """Every geom that can collide is a shape of its link, or is in the scene."""
    paired = {*model.pair_geom1, *model.pair_geom2}
    geometry = robot.collision_model()
    own = zip(geometry.geometryObjects, shape_poses(robot, geometry, q), strict=True)
    around = [(each.shape, each.rotation, each.position) for each in robot.scene()]
    for geom in range(model.ngeom):
        if not (model.geom_contype[geom] or model.geom_conaffinity[geom] or geom in paired):
            continue
        axes, origin = data.geom_xmat[geom].reshape(3, 3), data.geom_xpos[geom]
        if model.geom_type[geom] == GEOM.mjGEOM_HFIELD:
            assert "height field" in notes
        elif model.geom_type[geom] == GEOM.mjGEOM_PLANE:
            tops = (at + turn[:, 2] * _sizes(solid)[-1] for solid, turn, at in around)
            assert any(np.allclose(top, origin) for top in tops)
        elif model.geom_bodyid[geom] in links:
            item, pose = next(own)
            assert robot.model.frames[item.parentFrame].name == links[model.geom_bodyid[geom]]
            assert _is_geom(model, geom, axes, origin, item.geometry, pose[:3, :3], pose[:3, 3])
        else:
            assert any(_is_geom(model, geom, axes, origin, *each) for each in around)
    assert next(own, None) is None


def _sizes(solid):
    """As MuJoCo counts them."""
    if isinstance(solid, coal.Capsule | coal.Cylinder):
        return [solid.radius, solid.halfLength]
    return np.ravel(
        [getattr(solid, key) for key in ("halfSide", "radii", "radius") if hasattr(solid, key)]
        or [0]
    )


def _is_geom(model, geom, axes, origin, solid, rotation, position):
    if max(np.abs(rotation - axes).max(), np.abs(position - origin).max()) > EXACT:
        return False
    if model.geom_type[geom] == GEOM.mjGEOM_MESH:
        mesh = model.mesh(model.geom_dataid[geom])
        points = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]]
        return isinstance(solid, coal.BVHModelBase) and np.array_equal(solid.vertices(), points)
    sizes, kind = _sizes(solid), GEOM(model.geom_type[geom]).name
    is_alike = kind == f"mjGEOM_{type(solid).__name__.upper()}"
    return is_alike and np.allclose(sizes, model.geom_size[geom, : len(sizes)], rtol=EXACT, atol=0)


def equality_errors(model, data):
    """{equality id: MuJoCo's `efc_pos`} at the pose that `data` has been brought to."""
    data.ncon = 0
    mujoco.mj_makeConstraint(model, data)
    ids, errors = data.efc_id[: data.ne], data.efc_pos[: data.ne]
    return {int(index): errors[ids == index] for index in np.unique(ids)}


def _check_equalities(state, model, data, notes):
    robot = state.robot
    tasks = {task.loop: task for task in loop_tasks(robot)}
    errors, mimics = equality_errors(model, data), 0
    for index, error in errors.items():
        kind = mujoco.mjtEq(model.eq_type[index]).name.removeprefix("mjEQ_").lower()
        name = _name(model.equality(index), kind)
        if f"{name!r} is not kept" in notes:
            continue
        if kind == "joint":
            mimics += 1
            assert_allclose(error, 0, atol=EXACT)
        else:
            declared, at = evaluate(tasks[name], state)
            is_length = np.array([row.unit == "m" for row in declared])
            value = at(state.q.copy()).value
            assert_allclose(np.linalg.norm(value[is_length]), np.linalg.norm(error[:3]), atol=1e-7)
            half_sine = np.sin(np.linalg.norm(value[~is_length]) / 2)
            assert_allclose(
                half_sine * model.eq_data[index, 10], np.linalg.norm(error[3:]), atol=1e-7
            )
    assert mimics == (robot.leader != np.arange(robot.nv)).sum()
