"""Find the modules that make kernels by reading them, since others may need what is absent."""

import re
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

_MAKES_KERNELS = re.compile(
    rb"^\s*@kernel\b"
    rb"|^\s*from wbc\.kernel import"
    rb"|^\s*from wbc\.toolkit import (\([^)]*|.*)\bkernel\b"
    rb"|\btoolkit\.kernel\b",
    re.MULTILINE,
)


def is_own(function: Callable[..., object]) -> bool:
    """Whether it is part of wbc. A user's kernels are compiled as Numba would."""
    return str(function.__module__).partition(".")[0] in ("wbc", "wbc_plugins")


def kernel_modules(package: ModuleType) -> list[str]:
    """The names of such modules, at any depth in `package`. Programs and tests are left out."""
    names = []
    for folder in getattr(package, "__path__", ()):
        for file in sorted(Path(folder).rglob("*.py")):
            parts = file.relative_to(folder).with_suffix("").parts
            if all(map(_is_library, parts)) and _MAKES_KERNELS.search(file.read_bytes()):
                names.append(".".join([package.__name__, *parts]).removesuffix(".__init__"))
    return names


def _is_library(part: str) -> bool:
    is_run = part in ("__main__", "conftest", "tests") or part.startswith("test_")
    return part.isidentifier() and not is_run
