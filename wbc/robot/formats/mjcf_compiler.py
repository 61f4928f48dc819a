"""Have MuJoCo compile an MJCF file, also where a part that kinematics does not need is at fault."""

import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import mujoco
import numpy as np

from wbc.errors import WbcError
from wbc.robot.formats.mjcf_assets import (
    blank_decoration,
    meshes_at_fault,
    note_meshes,
    replace_mesh,
)
from wbc.robot.formats.mjcf_includes import check_copies, expand_includes, is_utf8

_REFUSALS = (ValueError, RuntimeError, MemoryError, mujoco.FatalError, mujoco.UnexpectedError)
_ONLY_FOR_SIMULATION = ("actuator", "sensor", "option", "size", "visual", "statistic", "custom")
_LEAST_MASS, _LEAST_INERTIA = 1e-12, 1e-14  # kg and kg m²: just over what MuJoCo asks for.
_listening = threading.Lock()


@dataclass
class Compiled:
    """An `MjModel`, and what only its file can tell.

    `faults` is {geom id: why its mesh is unusable}, and `weighed` lists those of them that their
    body's mass comes from. `places` is {(tag, name): how many of its sibling bodies the file has
    before it} for sites and cameras.
    """

    model: Any
    name: str = ""
    faults: dict[int, str] = field(default_factory=dict)
    weighed: list[int] = field(default_factory=list)
    places: dict[tuple[str, str], int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def compile_mjcf(
    root: Element, path: Path, package_dirs: Sequence[Path], is_on_disk: bool
) -> Compiled:
    """Compile `root`, whose relative paths start beside `path`. `is_on_disk`: `path` holds it."""
    files = expand_includes(root, path.parent)
    check_copies(root)
    folders = [path.parent, *(file.parent for file in files), *package_dirs]
    reason = ""
    for text, is_whole in _versions(root, is_on_disk and all(map(is_utf8, [path, *files]))):
        found = Compiled(None, root.get("model", ""), files=files)
        try:
            with _warnings_into(found.notes):
                _compile(_parse(path, text), folders, found)
        except _REFUSALS as error:
            if not reason or "XML parse error" in reason:
                reason = _sentence(error)
            continue
        if not is_whole:
            found.notes.append(
                f"Its actuators, sensors, materials and options are left out. MuJoCo says: {reason}"
            )
        _find_places(root.iterfind("worldbody/*"), found.places)
        return found
    raise WbcError(f"MuJoCo refuses it: {reason}")


def _versions(root: Element, is_readable: bool) -> Iterator[tuple[str | None, bool]]:
    """(text, whether that is all of the file), best first. No text means the file itself."""
    if is_readable:
        yield None, True
    yield _text(root), True
    # These sections change most between MuJoCo's releases, and may need plugins.
    root[:] = [part for part in root if part.tag not in _ONLY_FOR_SIMULATION]
    if root.find("*//plugin[@instance]") is None:
        root[:] = [part for part in root if part.tag != "extension"]
    for assets in root.iterfind("asset"):
        assets[:] = [part for part in assets if part.tag not in ("texture", "material", "skin")]
    for part in root.iter():
        for key in ("material", "texture", *(("ctrl", "act") if part.tag == "key" else ())):
            part.attrib.pop(key, None)
    yield _text(root), False


def _text(root: Element) -> str:
    return tostring(root, encoding="unicode").replace("\u2212", "-")


def _parse(path: Path, text: str | None) -> Any:
    if text is None:
        return mujoco.MjSpec.from_file(str(path))
    # MuJoCo matches a file in memory by its last name alone, so no real one may share it.
    name = str(path.with_name(f"{path.name}.in-memory.xml"))
    return mujoco.MjSpec.from_file(name, include={name: text.encode()})


def _compile(spec: Any, folders: Sequence[Path], found: Compiled) -> None:
    """Mend what MuJoCo complains of, for as long as that can be done."""
    compilers = [spec.compiler, *(body.compiler for body in spec.bodies)]
    for compiler in compilers:  # These two only save time, and lose names.
        compiler.fusestatic = compiler.discardvisual = False
    blank_decoration(spec)
    note_meshes(spec, folders)
    meshed = [(geom, geom.meshname, _is_weighed(geom)) for geom in spec.geoms if geom.meshname]
    unusable: dict[str, str] = {}
    mended: set[str] = set()
    while found.model is None:
        try:
            found.model = spec.compile()
        except ValueError as error:
            why = _sentence(error)
            meshes = meshes_at_fault(spec, why, folders, unusable)
            if not meshes and not _mend_masses(compilers, why, mended, found.notes):
                raise
            for mesh in meshes:
                if fault := replace_mesh(mesh, folders, why, found.notes):
                    unusable[mesh.name] = fault
            for geom, mesh, _ in meshed:
                if mesh in unusable:
                    geom.mass = 0.0
    found.faults = {geom.id: unusable[mesh] for geom, mesh, _ in meshed if mesh in unusable}
    found.weighed = [geom.id for geom, mesh, weighs in meshed if weighs and mesh in unusable]


def _is_weighed(geom: Any) -> bool:
    source = geom.parent.compiler.inertiafromgeom
    choices = mujoco.mjtInertiaFromGeom
    if source == choices.mjINERTIAFROMGEOM_AUTO and not geom.parent.explicitinertial:
        source = choices.mjINERTIAFROMGEOM_TRUE
    amount = geom.density if np.isnan(geom.mass) else geom.mass
    return bool(source == choices.mjINERTIAFROMGEOM_TRUE and amount > 0)


def _mend_masses(compilers: list[Any], why: str, mended: set[str], notes: list[str]) -> bool:
    """A simulator needs sound masses, and velocity control does not. False if it is no help."""
    fault = next((word for word in ("mjMINVAL", "A + B >= C") if word in why), None)
    if fault is None or fault in mended:
        return False
    mended.add(fault)
    for compiler in compilers:
        if fault == "mjMINVAL":
            compiler.boundmass = max(compiler.boundmass, _LEAST_MASS)
            compiler.boundinertia = max(compiler.boundinertia, _LEAST_INERTIA)
        else:
            compiler.balanceinertia = True
    notes.append(f"MuJoCo would not simulate these masses: {why}")
    return True


def _find_places(
    parts: Iterable[Element], places: dict[tuple[str, str], int], bodies: int = 0
) -> int:
    """Fill `Compiled.places`. Takes and returns the count of sibling bodies so far."""
    for part in parts:
        if part.tag == "frame":
            bodies = _find_places(part, places, bodies)
        elif part.tag == "body":
            bodies += 1
            _find_places(part, places)
        elif part.tag in ("site", "camera"):
            places[part.tag, part.get("name", "")] = bodies
    return bodies


@contextmanager
def _warnings_into(notes: list[str]) -> Iterator[None]:
    """Left alone, MuJoCo prints its warnings and writes a log into the working folder."""
    heard: list[object] = []
    with _listening, warnings.catch_warnings(record=True, action="always") as caught:
        before = mujoco.get_mju_user_warning()
        mujoco.set_mju_user_warning(heard.append)
        try:
            yield
        finally:
            mujoco.set_mju_user_warning(before)
    heard += [warning.message for warning in caught or ()]
    notes += dict.fromkeys(f"MuJoCo warns: {_sentence(message)}" for message in heard)


def _sentence(message: object) -> str:
    text = re.sub(r"^(XML )?(Error: )+", "", str(message).strip()).replace("\nElement", "; element")
    return " ".join(text.split())[:600].rstrip(".") + "."
