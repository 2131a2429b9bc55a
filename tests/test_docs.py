"""The docs' commands run and print what is shown, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from laplearn._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["docs/own-data.md", "README.md"])
def test_the_commands_print_what_is_shown(page, tmp_path):
    path, printed = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", ""
    for kind, block in re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / page).read_text()):
        if kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        elif block.startswith(("laplearn", "awk")):
            printed = subprocess.check_output(
                ["bash", "-ec", block],
                cwd=tmp_path,
                env={**os.environ, "PATH": path},
                stderr=subprocess.STDOUT,
                text=True,
            )
    assert len(list(tmp_path.rglob("report.html"))) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / (file or page.name)
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in titles], link


@pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    """A page's commands that write examples run first. Its blocks share their names."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in re.findall(r"(?s)```(\w+)\n(.*?)```", page.read_text()):
        if kind == "python":
            exec(block, names)
        elif block.startswith("laplearn simulate"):
            assert [main(line.split()[1:]) for line in block.splitlines()].count(2) == 0
    assert len(names) > 1
