"""The code in the manual and the README runs, and the manual builds without a warning."""

import re
import runpy
import subprocess
import sys
import types
from pathlib import Path

import pytest

from snowpac import registry

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
copies = runpy.run_path(str(ROOT / "docs/copies.py"))


def own_text(page):
    """Without what is copied from the tutorials' files, which have their own tests. The lines keep their numbers."""
    if page.parent.name == "tutorials" and (ROOT / "tutorials" / f"{page.stem}.py").exists():
        return ""
    return copies["COPY"].sub(lambda copy: "\n" * copy[0].count("\n"), page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


PAGES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
    for page in MANUAL
    if BLOCK.search(own_text(page))
]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # so that its functions can be pickled
    text = own_text(page)
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback has the page's line numbers
        exec(compile(padding + block[1], page, "exec"), module.__dict__)


@pytest.mark.slow
def test_the_manual_builds_without_a_warning(tmp_path):
    for module in "sphinx", "myst_parser", "furo":
        pytest.importorskip(module, reason="needs the extra docs")
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", ROOT / "docs", tmp_path]
    build = subprocess.run(command, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    assert "first_problem_path.png" in (tmp_path / "tutorials/first_problem.html").read_text("utf-8")
    reference = (tmp_path / "api.html").read_text("utf-8")
    assert "NOTHING" not in reference and "ζ₁: the process sees" in reference


def test_the_pages_show_the_files_as_they_are():
    stale = [page.name for page, text in copies["pages"]().items() if page.read_text("utf-8") != text]
    assert not stale, "Edit the file that a page copies, and then run: python docs/copies.py"


def test_every_link_leads_to_a_file_and_a_heading():
    links = [
        (page.parent / path if path else page, anchor)
        for page in MANUAL
        for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8"))
    ] + [
        (ROOT / path, anchor)
        for module in ROOT.glob("snowpac/**/*.py")
        for path, anchor in re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", module.read_text("utf-8"))
    ]
    broken = [(file, anchor) for file, anchor in links if not file.exists() or (anchor and anchor not in anchors(file))]
    assert links and not broken


def test_the_manual_lists_every_built_in_name():
    rows = re.findall(
        r"^\| `(\w+)` \| (.*) \| `\w+Contract` \|$", (ROOT / "docs/extending.md").read_text("utf-8"), re.M
    )
    listed = {(kind, name) for kind, names in rows for name in re.findall(r"\w+", names)}
    assert listed == {(entry.kind, entry.name) for entry in registry.entries() if entry.package == "snowpac"}
