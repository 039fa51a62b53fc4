"""The manual's examples run, and its links lead somewhere."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.slow
@every_page
@pytest.mark.long
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    interpreters = {"python": [sys.executable, "-c"], "sh": ["bash", "-ec"]}
    path = f"PATH={Path(sys.executable).parent}:/usr/bin:/bin"
    for language, code in re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", page.read_text()):
        done = run("env", path, *interpreters[language], code, cwd=tmp_path)
        assert done.returncode == 0, done.stderr


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
