"""What the tests share: running pgs as a process, public data, and independent truth."""

import itertools
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import pgs
from pgs.problems.games.generators import covariant

ROOT = Path(__file__).resolve().parent.parent
TESTS = ROOT / "tests"
SHARED = Path(os.environ.get("PGS_SHARED", ROOT.parent / "shared"))
PGS = [sys.executable, "-m", "pgs"]
PATIENCE = 180  # seconds after which a process is taken to hang

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public data in ../shared")
needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="needs Ipopt: use .ci/run")
needs_system = pytest.mark.skipif(
    not os.environ.get("PGS_TEST_SYSTEM"), reason="needs root and system packages: use .ci/run"
)


def mpich(ranks):
    return [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)]


def openmpi(ranks, *options):
    if not (prefix := os.environ.get("PGS_TEST_OPENMPI")):
        pytest.skip("needs Open MPI 5 at PGS_TEST_OPENMPI: use .ci/run")
    library = f"MPI4PY_LIBMPI={prefix}/lib/libmpi.so.40"
    launcher = [f"{prefix}/bin/mpirun", "--allow-run-as-root", "--oversubscribe", *options]
    return ["env", library, *launcher, "-n", str(ranks)]


def alone(ranks):
    return []


@contextmanager
def started(*command, **settings):
    """A process that does not outlive the block, nor do its children."""
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | settings
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **settings) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_tree(process.pid)


def finish(process):
    output, errors = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def run(*command, **settings):
    with started(*command, **settings) as process:
        return finish(process)


def results(done):
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]


def descendants(pid):
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listing.read_text().split()):
                found += [child, *descendants(child)]
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def kill_tree(pid):
    for each in [*descendants(pid)[::-1], pid]:
        with suppress(ProcessLookupError):
            os.kill(each, signal.SIGKILL)


def rank_pid(launcher, rank):
    marks = {f"{name}={rank}".encode() for name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK")}
    for pid in descendants(launcher.pid):
        if marks & set(Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")):
            return pid
    raise LookupError(f"no rank {rank}")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def saved(path):
    """The record in a checkpoint, if there is one yet."""
    from pgs.runtime import layout

    return layout.read(path)[0] if Path(path).exists() else None


def wait_for_searches(path, count=1):
    return wait_for(lambda: (record := saved(path)) and record.state.searches >= count and record)


def shared_cases(kind):
    path = SHARED / "cases" / "cases.jsonl"
    cases = map(json.loads, path.read_text().splitlines()) if path.exists() else []
    return {case["name"]: case for case in cases if case["kind"] == kind}


def known(folder):
    """(path, kind, value) for each problem of a folder of public data."""
    path = SHARED / "data" / "known.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()] if path.exists() else []
    chosen = [row for row in rows if row[0].startswith(f"{folder}/")]
    return [(SHARED / "data" / row[0], row[1], float(row[3])) for row in chosen]


def hard_game(size, seed=0):
    return covariant(np.random.default_rng(seed), size, no_pure=True)[0]


def assert_equilibrium(A, B, solution, tolerance=1e-8):
    A, B = (np.array(P, float) - np.min(P) for P in (A, B))
    x, y = map(np.array, solution["strategies"])
    assert min(x.min(), y.min()) >= 0
    assert (x.sum(), y.sum()) == pytest.approx((1, 1), abs=1e-12)
    assert (A @ y).max() - x @ A @ y <= tolerance * A.max()
    assert (x @ B).max() - x @ B @ y <= tolerance * B.max()


def all_equilibria(A, B):
    """Those of a nondegenerate game, by trying every pair of supports."""

    def indifferent(payoffs, own, other):
        k = len(own)
        system = np.block([[payoffs[np.ix_(own, other)], -np.ones((k, 1))], [np.ones(k), 0]])
        *weights, value = np.linalg.solve(system, np.eye(k + 1)[k])
        mix = np.zeros(payoffs.shape[1])
        mix[list(other)] = weights
        return mix if mix.min() >= 0 and (payoffs @ mix).max() <= value + 1e-10 else None

    for k in range(1, min(A.shape) + 1):
        for rows, columns in itertools.product(
            *(itertools.combinations(range(n), k) for n in A.shape)
        ):
            x, y = indifferent(B.T, columns, rows), indifferent(A, rows, columns)
            if x is not None and y is not None:
                yield x, y


def assert_survives_mangling(load, name, text):
    """Damaged text gives a problem or an input error, and never another exception."""
    rng, refused = random.Random(0), 0
    for _ in range(rounds := int(os.environ.get("PGS_TEST_MANGLINGS", 300))):
        at = rng.randrange(len(text))
        junk = "".join(rng.choices('{}[]",;.-/e0123456789 \n\t#=x', k=rng.randrange(3)))
        try:
            load(name, text[:at] + junk + text[at + rng.choice([0, 1, 5, 999]) :])
        except pgs.InputError:
            refused += 1
    assert 0.1 < refused / rounds < 1
