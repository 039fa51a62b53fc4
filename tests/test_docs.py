"""The manual's examples run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, run

PAGES = {
    str(page.relative_to(ROOT)): page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
EXAMPLES = {
    name: found
    for name, page in PAGES.items()
    if (found := re.findall(r"(?ms)^```(python|sh|toml)\n(.*?)^```", page.read_text()))
}
# tests/test_cluster.py runs these.
NEED_A_CLUSTER = ("model.write(", 'pyo.SolverFactory("pgs").solve(model, options={"start"')


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, own_folder, command):
    """Python and job files run in this process."""
    shutil.copytree(ROOT / "jobs", "jobs")
    Path("payoffs.csv").write_text("1,0\n0,1\n")
    for language, code in EXAMPLES[page]:
        if code.startswith(NEED_A_CLUSTER):
            continue
        # On a busy machine a few seconds may find nothing, so such a limit becomes a count.
        code = re.sub(r"time([-_])limit(\W+)\d\b", r"max\1searches\g<2>40", code)
        if language == "python":
            exec(compile(code, f"an example in {page}", "exec"), {"__name__": "__main__"})
            continue
        if language == "toml":
            Path("job.toml").write_text(code)
            done = command("solve", "job.toml", "--max-searches", 3)
        else:
            done = run("bash", "-ec", code)
        assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
