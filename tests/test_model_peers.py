"""LP and MPS files against other programs. PGS_TEST_MODELS sets the number of models a test."""

import os

import model_peers as peers
import numpy as np
import pytest

SEEDS = range(int(os.environ.get("PGS_TEST_MODELS", 25)))


@pytest.mark.slow
@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("package", "write", "degree"),
    [
        ("highspy", peers.write_by_highs, (2, 1)),
        ("pyscipopt", peers.write_by_scip, (1, 2)),
        ("pulp", peers.write_by_pulp, (1, 1)),
        ("pyomo", peers.write_by_pyomo, (2, 2)),
    ],
)
def test_what_a_real_writer_wrote_is_the_model_it_was_given(
    tmp_path, package, write, degree, ending
):
    pytest.importorskip(package)
    for seed in SEEDS:
        model = peers.random_model(np.random.default_rng(seed), degree)
        write(model, path := tmp_path / f"model{ending}")
        peers.assert_same(peers.read_by_pgs(path), model)


@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("package", "read", "degree"),
    [("highspy", peers.read_by_highs, (2, 1)), ("pyscipopt", peers.read_by_scip, (2, 2))],
)
def test_another_reader_finds_the_same_model(tmp_path, package, read, degree, ending):
    pytest.importorskip(package)
    for seed in SEEDS:
        model = peers.random_model(rng := np.random.default_rng(seed), degree)
        peers.write_by_hand(model, path := tmp_path / f"model{ending}", rng)
        peers.assert_same(peers.read_by_pgs(path), model)
        peers.assert_same(read(path), model)
