"""The hardware and the versions behind a set of figures."""

import os
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("wbc", "pin", "coal", "numpy", "numba", "daqp", "pin-pink", "mink", "mujoco", "placo")


def describe_machine() -> dict[str, str]:
    processor, versions = platform.machine(), [f"Python {platform.python_version()}"]
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).split(":")[1].strip()
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return {
        "Hardware": f"{processor}, {os.cpu_count()} logical cores",
        "System": f"{platform.system()} {platform.machine()}",
        "Load average at the start": f"{os.getloadavg()[0]:.1f}",
        "Versions": ", ".join(versions),
    }
