"""Run the code in the README and the manual, page by page, in an empty folder."""

import re
from pathlib import Path

import pytest

from tests.pages import BLOCK, run_page, script_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [*filter(script_for, PAGES)], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path):
    run_page(page, tmp_path)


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
