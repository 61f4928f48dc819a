"""One self-contained HTML file, made of our scripts, Meshcat's viewer and a block of data."""

import base64
import hashlib
import html
import json
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from wbc.errors import WbcError
from wbc.runs.files import replacing

_WEB = Path(__file__).with_name("web")


def meshcat_folder() -> Path:
    """The installed Meshcat's web files. Importing Meshcat would load IPython, which is slow."""
    spec = find_spec("meshcat")
    if spec is None or spec.origin is None:
        raise WbcError("Meshcat is not installed. Run: pip install meshcat")
    return Path(spec.origin).parent / "viewer" / "dist"


def write_page(
    path: str | PathLike[str], title: str, data: Any, scripts: list[str], meshcat: bool = False
) -> None:
    """Write the page atomically. It lets the browser run only these scripts, and fetch nothing."""
    sources = [_read(_WEB / name) for name in ("dom.js", *scripts)]
    if meshcat:
        folder = meshcat_folder()
        licence = f"/* Meshcat's viewer:\n{_read(folder.parent / 'LICENSE')}*/\n"
        notices = _read(folder / "main.min.js.LICENSE.txt")
        sources.insert(0, licence + notices + _read(folder / "main.min.js"))
    hashes = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in sources)
    page = Template(_read(_WEB / "page.html")).substitute(
        title=html.escape(title),
        allowed=" ".join(f"'sha256-{digest}'" for digest in hashes),
        style=_read(_WEB / "style.css"),
        # With no "<" in it, no name can end the block.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        scripts="\n".join(f"<script>{source}</script>" for source in sources),
    )
    with replacing(Path(path)) as draft:
        draft.write_bytes(page.encode(errors="replace"))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
