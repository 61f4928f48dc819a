import importlib
import re
import sys

import pytest

import wbc


def test_a_missing_extra_is_installed_from_the_clone(monkeypatch):
    monkeypatch.setitem(sys.modules, "pink", None)
    monkeypatch.delitem(sys.modules, "wbc.adapters.pink", raising=False)
    with pytest.raises(wbc.WbcError, match=re.escape("clone, run pip install '.[pink]'")):
        importlib.import_module("wbc.adapters.pink")
