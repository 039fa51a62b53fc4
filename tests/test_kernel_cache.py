"""Trouble with the cache of compiled code costs a compilation, and never the run."""

import os
import resource
import sys

import pytest
from support import run

pytestmark = pytest.mark.slow

MODULE = "from pgs.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
SCRIPT = "from own import twice; print(twice(21), sum(twice.stats.cache_hits.values()))"


@pytest.fixture
def call(tmp_path):
    """Run a kernel in a new process: its answer, and whether it came from the cache."""
    (tmp_path / "own.py").write_text(MODULE)
    variables = os.environ | {"PGS_CACHE_DIR": str(tmp_path / "cache")}

    def call(**settings):
        done = run(sys.executable, "-Bc", SCRIPT, cwd=tmp_path, env=variables, **settings)
        return done.stdout.split() or done.stderr

    return call


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.long
def test_a_damaged_file_is_replaced(call, tmp_path, ending):
    call()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:40])
    assert (call(), call()) == (["42", "0"], ["42", "1"])


def test_a_full_disk_is_passed_over(call):
    assert call(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))) == ["42", "0"]


@pytest.mark.long
def test_a_kernel_rounds_the_same_when_it_comes_from_the_cache(tmp_path):
    script = """
import numpy as np, pgs
chain = pgs.DNAModel(np.diag(np.cos(np.arange(30))) + np.eye(30, k=1) + np.eye(30, k=-1), 0.3)
pgs.solve(chain, max_searches=1)
print(pgs.solve(chain, screen=False, max_searches=20).solution["x"].tolist())
"""
    variables = os.environ | {"PGS_CACHE_DIR": str(tmp_path)}
    fresh, cached = (run(sys.executable, "-c", script, env=variables) for _ in range(2))
    assert fresh.stdout == cached.stdout != "", fresh.stderr
