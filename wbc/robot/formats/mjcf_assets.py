"""Stand in for the files of an `MjSpec` that MuJoCo cannot read."""

import os
import re
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from wbc.errors import WbcError
from wbc.robot.files import resolve
from wbc.robot.meshes import load_mesh

_PLACEHOLDER = np.eye(4)[:, :3].ravel().tolist()  # Any solid does: its geoms are marked unusable.
_CANNOT_OPEN = "opening file"


def blank_decoration(spec: Any) -> None:
    """wbc uses no texture, skin or terrain, so their files may be missing."""
    for asset in (*spec.textures, *spec.hfields, *spec.meshes):
        asset.name = asset.name or Path(asset.file).stem  # MuJoCo 3 does this only later.
    for texture in spec.textures:
        texture.file, texture.content_type, texture.cubefiles = "", "", [""] * 6
        texture.builtin, texture.gridsize = mujoco.mjtBuiltin.mjBUILTIN_FLAT, [1, 1]
        texture.width, texture.height, texture.nchannel = 2, 12, 3
    for skin in spec.skins:
        spec.delete(skin)
    for terrain in spec.hfields:
        if terrain.file:
            terrain.file, terrain.content_type = "", ""
            terrain.nrow, terrain.ncol, terrain.userdata = 2, 2, [0.0] * 4


def note_meshes(spec: Any, folders: Sequence[Path]) -> None:
    """MuJoCo opens these by itself. Searching for them as well lets a kept robot see a change."""
    for mesh in spec.meshes:
        _find(mesh, folders)


def meshes_at_fault(
    spec: Any, error: str, folders: Sequence[Path], replaced: Container[str]
) -> list[Any]:
    """The meshes that a compiler's error is about. It names one file, or else one mesh."""
    meshes = [mesh for mesh in spec.meshes if mesh.name not in replaced]
    if _CANNOT_OPEN in error and not spec.strippath:  # All at once, which saves a compile for each.
        missing = [mesh for mesh in meshes if mesh.file and _find(mesh, folders) is None]
        if missing:
            return missing
    error = error.replace("\\", "/")

    def likeness(mesh: Any) -> int:
        parts = os.path.normpath(mesh.file.replace("\\", "/")).split("/") if mesh.file else []
        tails = (re.escape("/".join(parts[start:])) for start in range(len(parts)))
        by_file = sum(bool(re.search(rf"(?<![^/'\s]){tail}(?![\w/])", error)) for tail in tails)
        is_named = f"'{mesh.name}'" in error and re.search("mesh|qhull|STL|OBJ", error)
        return 2 * by_file + bool(is_named)

    best = max(meshes, key=likeness, default=None)
    return [best] if best is not None and likeness(best) else []


def replace_mesh(mesh: Any, folders: Sequence[Path], error: str, notes: list[str]) -> str:
    """Give `mesh` what wbc's own search and reader make of its file, or else say why not."""
    title, file = f"mesh {mesh.file or mesh.name}", _find(mesh, folders)
    fault = "is missing" if mesh.file and _CANNOT_OPEN in error else f"is unusable ({error})"
    mesh.file = mesh.content_type = ""
    if file is not None:
        try:
            solid = load_mesh(file, np.ones(3))
        except WbcError as reason:
            fault = f"cannot be read ({reason})"
        else:
            faces = map(solid.tri_indices, range(solid.num_tris))
            mesh.uservert = solid.vertices().ravel().tolist()
            mesh.userface = [face[corner] for face in faces for corner in range(3)]
            notes.append(f"MuJoCo cannot read {title}, so wbc read {file} for it.")
            return ""
    mesh.uservert, mesh.userface, mesh.scale = _PLACEHOLDER, [], [1.0] * 3
    mesh.usernormal, mesh.usertexcoord = [], []
    return f"{title} {fault}"


def _find(mesh: Any, folders: Sequence[Path]) -> Path | None:
    if not mesh.file:
        return None
    first, *others = (folder / mesh.compiler.meshdir.replace("\\", "/") for folder in folders)
    return resolve(mesh.file, first, [*others, *folders[1:]])
