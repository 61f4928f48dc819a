import sys

import pytest

import wbc
from wbc.tasks import registry


@pytest.fixture(scope="session")
def arm():
    return wbc.Robot.load("ur16e")


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers or installs is gone afterwards."""
    monkeypatch.setattr(registry, "_decorated", dict(registry._decorated))
    yield
    registry._installed.cache_clear()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as pip would, with one module and one entry point."""
    packages = []

    def install(package, plugin, source, attribute=":Plugin"):
        metadata = tmp_path / f"{package}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(
            f"[wbc.tasks]\n{plugin} = {package}{attribute}\n"
        )
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        registry._installed.cache_clear()
        packages.append(package)

    yield install
    for package in packages:
        sys.modules.pop(package, None)
