"""The job's robot for a peer that reads its own URDF."""

from xml.etree import ElementTree

from benchmarks.speed.job import Job


def bare_urdf(job: Job) -> ElementTree.Element:
    """Links, masses and joints, with the job's limits. A guarded threshold becomes a stop."""
    root, robot = ElementTree.fromstring(job.urdf), job.robot
    for element in list(root):
        if element.tag not in ("link", "joint"):
            root.remove(element)
    for link in root.findall("link"):
        link[:] = link.findall("inertial")
    for joint in root.findall("joint"):
        if (name := joint.get("name")) in robot.joint_names:
            dof = robot.dof(name)
            upper = job.ceilings.get(name, robot.upper[dof])
            limits = {"lower": robot.lower[dof], "upper": upper, "velocity": robot.speed[dof]}
            joint.find("limit").attrib.update({key: str(value) for key, value in limits.items()})
    return root
