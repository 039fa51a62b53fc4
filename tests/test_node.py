"""What the ranks of one machine share."""

import json
import sys

import numpy as np
import pytest
from support import PGS, mpich, openmpi, results, run

import pgs
from pgs import formats
from pgs.machine import node
from pgs.problems.discrete.generators import square

SCRIPT = """
import json, numpy as np
from mpi4py import MPI
from pgs.machine import node

comm, builds = MPI.COMM_WORLD, []
def build():
    builds.append(1)
    return [np.arange(10.0**6), np.eye(3, dtype=np.int32)[::-1], True]
large, small, flag = node.shared(build, 10**7, "test", 7)
comm.Barrier()
large[0] = comm.rank
comm.Barrier()
assert (large[0], large[-1], small[0].tolist(), bool(flag)) == (comm.rank, 999999, [0, 0, 1], True)
assert node.shared(lambda: [np.ones(2)], 10**7, "test", 8)[0].tolist() == [1, 1]
if (total := comm.reduce(len(builds))) is not None:
    print(json.dumps({"builds": total}))
"""


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [mpich, openmpi])
def test_one_rank_builds_and_a_write_stays_with_its_writer(launcher):
    done = run(*launcher(3), sys.executable, "-c", SCRIPT)
    assert (done.returncode, results(done)) == (0, [{"builds": 1}]), done.stderr


def test_arrays_are_built_again_once_their_holder_has_let_go(monkeypatch, tmp_path):
    monkeypatch.setenv("MPI_LOCALRANKID", "0")
    monkeypatch.setenv("TMPDIR", str(tmp_path))

    def get(value):
        return node.shared(lambda: [np.full(3, value)], 10**7, "same")[0]

    held = get(1)
    assert get(2)[0] == 1
    del held
    assert get(3)[0] == 3
    monkeypatch.setenv("TMPDIR", str(tmp_path / "missing" / "folder"))
    assert get(4)[0] == 4


@pytest.mark.slow
def test_shared_tables_give_the_run_of_one_process(tmp_path, game_file):
    formats.save(square(np.random.default_rng(0), 800)[0], path := tmp_path / "p.npz", None)
    limits = {"reproducible": True, "window": 4, "max_searches": 6, "bound": "none"}
    flags = ["--reproducible", "--window=4", "--max-searches=6", "--bound=none", "--json"]
    paths = [path, game_file(730)]
    for path, together in zip(
        paths, results(run(*mpich(2), *PGS, "solve", *paths, *flags)), strict=True
    ):
        alone = json.loads(pgs.solve(pgs.load(path), **limits).to_json())
        assert together["solution"] == alone["solution"]
