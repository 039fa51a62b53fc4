import numpy as np
import pytest
from scipy.optimize import minimize

import pgs
from pgs.problems.dna.generators import sequence


@pytest.mark.slow
@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize("coupling", [0.02, 0.3, 3.0])
@pytest.mark.long
def test_never_worse_than_a_start_from_every_site(coupling, screen):
    problem = sequence(np.random.default_rng(1), 25, coupling)[0]
    H, k = problem.data()["H"].toarray(), problem.data()["k"]

    def energy(x):
        x = x / np.linalg.norm(x)
        return x @ H @ x - k @ x**4 / 2

    least = min(minimize(energy, site).fun for site in np.eye(25))
    result = pgs.solve(problem, screen=screen)
    assert least - 1e-6 < result.objective <= least + 1e-10
    assert energy(result.solution["x"]) == pytest.approx(result.objective)


def test_without_the_quartic_it_is_the_least_eigenvalue():
    hops = np.random.default_rng(0).normal(size=59)
    H = np.diag(hops, 1) + np.diag(hops, -1)
    assert pgs.solve(pgs.DNAModel(H, 0)).objective == pytest.approx(np.linalg.eigvalsh(H)[0])


def test_a_uniform_chain_has_the_energy_of_the_continuum_soliton():
    H = np.diag(np.ones(999), 1) + np.diag(np.ones(999), -1)
    energy = pgs.solve(pgs.DNAModel(H, 0.2), max_searches=5).objective
    assert energy + 2 == pytest.approx(-(0.2**2) / 48, rel=0.01)


@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1.6e-19, 0), (1e200, 0), (1, 1e9)])
def test_the_unit_and_the_origin_of_energy_move_no_charge(unit, origin):
    problem = sequence(np.random.default_rng(2), 30, 0.05)[0]
    moved = pgs.DNAModel(unit * problem.H + origin * np.eye(30), unit * problem.k)
    plain, restated = (pgs.solve(each).solution["x"] ** 2 for each in (problem, moved))
    assert restated == pytest.approx(plain, abs=1e-3)


def test_a_barrier_cuts_the_chain():
    H = np.diag(np.ones(20), 1) + np.diag(np.ones(20), -1)
    H[5, 5] = 1e15
    assert pgs.solve(pgs.DNAModel(H, 0)).objective == pytest.approx(-2 * np.cos(np.pi / 16), 1e-12)


def test_a_point_off_the_sphere_gains_no_energy():
    certificate = pgs.verify(pgs.DNAModel([[1e9]], 0), {"x": [1 - 4e-7]})
    assert (certificate.status, certificate.objective) == ("feasible", 1e9)


def test_one_site():
    assert pgs.solve(pgs.DNAModel([[3]], [2])).objective == pytest.approx(2)


def test_bad_models():
    with pytest.raises(pgs.InputError, match="tridiagonal, but has row 0, column 2"):
        pgs.DNAModel(np.ones((3, 3)), 1)
    with pytest.raises(pgs.InputError, match="k has -1 at entry 1"):
        pgs.DNAModel(np.eye(2), [1, -1])
