"""Run the code in the README and the manual, page by page, in an empty folder."""

import builtins
import re
from pathlib import Path
from symtable import symtable

import pytest

from tests.pages import BLOCK, run_page, run_python, script_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [*filter(script_for, PAGES)], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path):
    run_page(page, tmp_path)


def unbound_names(code):
    """The global names that `code` uses, and that neither it nor Python defines."""
    tables, used = [symtable(code, "snippet", "exec")], set()
    bound = {s.get_name() for s in tables[0].get_symbols() if s.is_assigned() or s.is_imported()}
    for table in tables:
        tables += table.get_children()
        used |= {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
    return used - bound - set(dir(builtins))


def test_a_snippet_has_its_imports_unless_it_continues_another():
    """Readers jump to a section, whereas a page's test runs it from the top."""
    lacking = []
    for page in PAGES:
        imported = set()
        for language, _, body in BLOCK.findall(page.read_text(encoding="utf-8")):
            if language in ("python", "py"):
                symbols = symtable(body, "snippet", "exec").get_symbols()
                imported |= {symbol.get_name() for symbol in symbols if symbol.is_imported()}
                if (names := unbound_names(body)) and names <= imported:
                    lacking.append((page.name, body.splitlines()[0], names))
    assert lacking == []


def test_the_test_for_a_plugin_runs_in_a_file_of_its_own(tmp_path):
    blocks = BLOCK.findall((ROOT / "docs/plugins.md").read_text(encoding="utf-8"))
    (plugin,) = [body for _, title, body in blocks if title == "keep_low.py"]
    (test,) = [body for _, _, body in blocks if "def test_keep_low" in body]
    (tmp_path / "keep_low.py").write_text(plugin, encoding="utf-8")
    (tmp_path / "test_keep_low.py").write_text(test, encoding="utf-8")
    assert "1 passed" in run_python(tmp_path, "-m", "pytest", "-q")


def test_the_program_for_mink_runs():
    """Its block is marked `py`, which keeps it from the test above: mink is not in every setup."""
    pytest.importorskip("mink")
    blocks = BLOCK.findall((ROOT / "docs/from-pink-or-mink.md").read_text(encoding="utf-8"))
    (for_mink,) = [body for language, _, body in blocks if language == "py"]
    exec(blocks[0][2] + for_mink, names := {})
    assert names["reached"] == pytest.approx(names["goal"], abs=1e-4)


def test_every_link_leads_somewhere():
    for page in PAGES:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page.name} links to {target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
