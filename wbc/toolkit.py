"""Optional tools for plugin authors. The built-in plugins use nothing else beyond `wbc` itself."""

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.errors import look_up
from wbc.kernel import kernel
from wbc.tasks.paths import Path

__all__ = ["IndexMatrix", "Indices", "Matrix", "Path", "Vector", "kernel", "look_up"]
