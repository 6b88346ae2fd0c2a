"""The Python blocks of every page, and every notebook, run from top to bottom."""

import re
import shutil
from pathlib import Path

import pytest

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A scratch folder that looks like the top of a checkout."""
    shutil.copytree(TOP / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    return tmp_path


@pytest.mark.manual
@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=lambda page: page.name)
def test_page_runs(page, checkout):
    namespace = {}
    for block in python_blocks(page):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.manual
@pytest.mark.parametrize("path", sorted(TOP.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook_runs(path, checkout):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=checkout / "notebooks", timeout=400)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    import mqop

    text = (TOP / "docs" / "api.md").read_text("utf-8")
    assert [name for name in mqop.__all__ if not re.search(rf"`{name}\b", text)] == []
    assert all(callable(getattr(mqop, name)) for name in mqop.__all__)


def test_the_generated_reference_has_every_public_name_and_no_other():
    import mqop

    text = (TOP / "docs" / "reference.md").read_text("utf-8")
    listed = re.findall(r"^- `mqop\.([\w.]+)`", text, re.MULTILINE)
    assert sorted(listed) == sorted([*mqop.__all__, *(f"plot.{n}" for n in mqop.plot.__all__)])


def test_the_gallery_has_the_command_of_every_example():
    text = (TOP / "docs" / "gallery.md").read_text("utf-8")
    cases = {case.relative_to(TOP).as_posix() for case in TOP.glob("examples/*/case.toml")}
    assert set(re.findall(r"^mqop solve (\S+)", text, re.MULTILINE)) == cases


def test_the_citation_names_this_version():
    import mqop

    assert f"version: {mqop.__version__}" in (TOP / "CITATION.cff").read_text("utf-8").splitlines()
