import importlib
import re
import sys

import pytest

import wbc


@pytest.mark.parametrize("extra", ["pink", "mujoco"])
def test_a_missing_extra_is_installed_from_the_clone(monkeypatch, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.delitem(sys.modules, f"wbc.adapters.{extra}", raising=False)
    with pytest.raises(wbc.WbcError, match=re.escape(f"clone, run pip install '.[{extra}]'")):
        importlib.import_module(f"wbc.adapters.{extra}")
