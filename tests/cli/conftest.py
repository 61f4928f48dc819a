from types import SimpleNamespace

import pytest

from tests.scenario.samples import write
from wbc.cli import main


@pytest.fixture
def wbc_cli(tmp_path, monkeypatch, capsys):
    """Runs `wbc ...` in this process, in an empty folder that holds `case.yaml`."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path)

    def invoke(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return invoke
