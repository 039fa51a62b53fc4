"""A small problem under a short limit needs no compiler, and `pgs compile` serves the rest."""

import os
import pkgutil
import re
import sys

import pytest
from support import PGS, ROOT, results, run

import pgs
from pgs import uncompiled

pytestmark = pytest.mark.slow

JOBS = sorted((ROOT / "jobs").glob("*.toml"))
MODULE = """
import math
from pgs.jit import kernel
@kernel
def inverse(t):
    return 1 / t
@kernel
def edges(t):
    return inverse(0.0), math.log(t), (t - 1) ** 0.5, math.exp(1e3 + t)
@kernel
def count(x, steps):
    for _ in range(steps):
        x[0] += 1
@kernel
def compiled_only(x):
    x[0] += 1
    return x[0:1].sum() - -(x[0] > 0)  # NumPy refuses to negate a truth value
@kernel
def root(x):
    return x[0] ** 0.5, x[1:]
"""
PATIENT = """
import numpy as np, pgs
from pgs import uncompiled
uncompiled.SHORT_LIMIT, uncompiled.AFTER_ANSWER, uncompiled.IMPROVING_X = 1e3, 1e3, 1e-3
"""


@pytest.fixture
def cold(tmp_path):
    """Run a command with a cache that begins empty: the process, and what it has compiled."""
    (tmp_path / "own.py").write_text(MODULE)

    def cold(*command):
        before = set(tmp_path.rglob("*.nbc"))
        done = run(*command, cwd=tmp_path, env=os.environ | {"PGS_CACHE_DIR": str(tmp_path)})
        assert done.returncode in (0, 3), done.stderr
        return done, sorted(p.name.split("-")[0] for p in set(tmp_path.rglob("*.nbc")) - before)

    return cold


def python(script):
    return sys.executable, "-Bc", PATIENT + script


def test_every_example_is_answered_with_nothing_compiled(cold):
    arguments = ["solve", *map(str, JOBS), "--json", "--time-limit", "500", "--max-searches", "1"]
    done, compiled = cold(*python(f"import pgs.cli; pgs.cli.main({arguments})"))
    assert (compiled, len(results(done))) == ([], len(JOBS))
    for job, result in zip(JOBS, results(done), strict=True):
        verdict = pgs.verify(pgs.load(job), result)
        assert verdict.status in ("optimal", "feasible") and not result["failed_searches"], job
        assert verdict.objective == pytest.approx(result["objective"])


@pytest.mark.parametrize(
    ("options", "compiles"),
    [("time_limit=500", False), ("time_limit=500, reproducible=True", True), ("", True)],
)
@pytest.mark.long
def test_only_a_run_against_the_clock_goes_uncompiled(cold, options, compiles):
    script = f"pgs.solve(pgs.load({str(ROOT / 'jobs/dna.toml')!r}), max_searches=2, {options})"
    assert bool(cold(*python(script))[1]) == compiles


@pytest.mark.parametrize(("limit", "compiled"), [(1, []), (None, ["own.edges", "own.inverse"])])
def test_the_edges_of_a_domain_are_the_same_uncompiled(cold, limit, compiled):
    done, found = cold(
        *python(f"import own; uncompiled.allow({limit}, False); print(own.edges(0.))")
    )
    assert (done.stdout, found) == ("(inf, -inf, nan, inf)\n", compiled)


def test_an_uncompiled_kernel_returns_what_a_compiled_one_would(cold):
    script = "import own; uncompiled.allow(1, False)\nfor t in 4, -4: print(own.root(np.r_[t, 1.]))"
    done, compiled = cold(*python(script))
    assert (done.stdout, compiled) == ("(2.0, array([1.]))\n(nan, array([1.]))\n", [])


def test_the_kernels_that_are_cut_short_exist_and_may_return_nothing():
    for name in uncompiled.IMPROVING:
        assert pkgutil.resolve_name(name).py_func.__annotations__["return"] in (None, bool)


@pytest.mark.parametrize(
    ("size", "call", "total"),
    [(1, "count(x, 10**9)", 10**9), (1, "compiled_only(x)", 1), (10**6, "count(x, 3)", 3)],
    ids=["too long", "raises", "too large"],
)
def test_a_call_that_python_cannot_finish_takes_effect_once(cold, size, call, total):
    script = f"""
import own
uncompiled.SHARE, uncompiled.BEFORE_ANSWER = 0, 0.2
uncompiled.allow(1, False)
x = np.zeros({size}, int)
own.{call}
print(x[0])
"""
    done, compiled = cold(*python(script))
    assert (int(done.stdout), len(compiled)) == (total, 1)


@pytest.mark.long
def test_a_run_says_that_it_is_compiling(cold):
    done, _ = cold(*PGS, "solve", ROOT / "jobs/dna.toml", "--max-searches", "1")
    assert done.stderr.count(uncompiled.NOTICE) == 1
    assert uncompiled.NOTICE not in done.stdout
    done, _ = cold(*PGS, "solve", ROOT / "jobs/dna.toml", "--max-searches", "1")
    assert uncompiled.NOTICE not in done.stderr


@pytest.mark.long
def test_pgs_compile_takes_only_the_kinds_that_it_is_given(cold):
    assert {name.split(".")[0] for name in cold(*PGS, "compile", "dna")[1]} == {"chain"}


@pytest.mark.long
def test_after_pgs_compile_nothing_is_left_to_compile():
    """The usual cache may be full already, so this looks at what a process has loaded."""
    for kinds in (["dc"], ["bilinear", "bimatrix", "clique", "normal-form"]):  # each in time
        assert run(*PGS, "compile", *kinds).returncode == 0
    script = f"""
import json, sys, pgs.cli
def loaded():
    modules = [vars(module) for name, module in sys.modules.items() if name.startswith("pgs.")]
    kernels = [each for names in modules for each in names.values() if hasattr(each, "py_func")]
    return [[k.__module__, k.__name__ + str(s)] for k in kernels for s in k.signatures]
pgs.cli.main(["compile"])
before = loaded()
pgs.cli.main(["solve", *{list(map(str, JOBS))}, "--reproducible", "--max-searches", "10"])
print(json.dumps(dict(before=before, after=loaded())))
"""
    (seen,) = results(run(sys.executable, "-c", script))
    assert [each for each in seen["after"] if each not in seen["before"]] == []
    with_kernels = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "pgs").rglob("*.py")
        if re.search(r"(?m)^@\w*kernel$", path.read_text())
    }
    assert with_kernels == {module for module, _ in seen["before"]}


def test_pgs_compile_names_an_unknown_kind(command):
    done = command("compile", "clicque")
    assert done.returncode == 2 and "did you mean 'clique'" in done.stderr


def test_a_game_starts_without_scipys_large_modules():
    run(*PGS, "solve", ROOT / "jobs/penalty.nfg")  # compiling does load them
    done = run(sys.executable, "-Ximporttime", "-m", "pgs", "solve", ROOT / "jobs/penalty.nfg")
    assert "numba" in done.stderr and not re.search(r"scipy\.(sparse|linalg)", done.stderr)
