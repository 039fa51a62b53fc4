"""`verify` in exact arithmetic."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pgs
from pgs.problems.games import integer_systems
from pgs.problems.games.rationals import rational
from pgs.storage.json_text import fraction_text

seeds = st.integers(0, 10**6)
fractions = np.frompyfunc(lambda p, q: Fraction(int(p), int(q)), 2, 1)


def assert_exact(payoffs, exact):
    mixes = [np.array(each) for each in exact["strategies"]]
    for i, own in enumerate(mixes):
        earnings = sum(matrix @ mixes[j] for (k, j), matrix in payoffs.items() if k == i)
        assert (own.sum(), own.min() >= 0) == (1, True)
        assert earnings.max() == earnings @ own == exact["payoffs"][i]


def confirmed(game):
    return pgs.verify(game, pgs.solve(game)).exact


@settings(max_examples=40)
@given(seeds, st.sampled_from([1, 10, 7, 10**18 + 9]), st.sampled_from([2, 30]), st.booleans())
def test_bimatrix_games_of_fractions(seed, denominator, reach, as_floats):
    rng = np.random.default_rng(seed)
    A, noise = fractions(rng.integers(reach, size=(2, *rng.integers(1, 9, 2))), denominator)
    B = noise - A
    given = [each.astype(float) if as_floats and denominator < 99 else each for each in (A, B)]
    assert_exact({(0, 1): A, (1, 0): B.T}, confirmed(pgs.BimatrixGame(*given)))


@settings(max_examples=25)
@given(seeds, st.sampled_from([2, 1000]))
def test_polymatrix_games_of_decimals(seed, reach):
    rng = np.random.default_rng(seed)
    sizes, pairs = rng.integers(2, 6, 3), itertools.permutations(range(3), 2)
    payoffs = {(i, j): fractions(rng.integers(reach, size=sizes[[i, j]]), 100) for i, j in pairs}
    game = pgs.PolymatrixGame({pair: each.astype(float) for pair, each in payoffs.items()})
    assert_exact(payoffs, confirmed(game))


def test_a_large_support():
    A = np.random.default_rng(0).integers(-99, 100, (120, 120))
    exact = confirmed(pgs.BimatrixGame(A))
    assert np.count_nonzero(exact["strategies"][0]) > 50
    assert_exact({(0, 1): A.astype(object), (1, 0): -A.T.astype(object)}, exact)


def test_a_tiny_probability():
    A, B = [[6, 3], [0, 3], [-1e9, 5]], [[3, 6], [9, 6], [5, 4]]
    assert confirmed(pgs.BimatrixGame(A, B))["strategies"][1][0] == Fraction(2, 10**9 + 8)


def test_a_rounded_equilibrium_of_rounded_payoffs_is_accepted():
    game = pgs.BimatrixGame(np.array([[1000000.3, 1000000.0], [1000000.0, 1000000.1]]))
    certificate = pgs.verify(game, {"strategies": [[0.25, 0.75]] * 2})
    assert certificate.checks["best-reply error"] > 1e-12
    assert (certificate.status, certificate.proved_by) == ("optimal", "exact arithmetic")
    assert pgs.verify(game, {"strategies": [[0.250001, 0.749999]] * 2}).status == "unsolved"


def test_what_only_doubles_accept_is_not_confirmed():
    game = pgs.BimatrixGame([[10**17], [10**17 + 1]], [[0], [0]])
    certificate = pgs.verify(game, {"strategies": [[1, 0], [1]]})
    assert (certificate.exact, certificate.proved_by == "exact arithmetic") == (None, False)
    assert "found no equilibrium" in certificate.remarks[0]


def test_other_payoffs_are_judged_in_doubles_alone():
    game = pgs.BimatrixGame([[np.pi, 0], [0, np.sqrt(3)]])
    certificate = pgs.verify(game, pgs.solve(game))
    assert (certificate.status, certificate.exact, certificate.remarks) == ("optimal", None, ())


def test_beyond_the_limit_it_says_so(monkeypatch):
    monkeypatch.setattr(integer_systems, "MOST_UNKNOWNS", 2)
    certificate = pgs.verify(pgs.BimatrixGame(np.eye(3)), {"strategies": [[1 / 3] * 3] * 2})
    assert (certificate.status, certificate.exact) == ("optimal", None)
    assert "Too many" in certificate.remarks[0]


@pytest.mark.parametrize(
    ("game", "first"),
    [
        ('{ "a" "b" } { 2 2 } 1/3 0  0 1/1000000007  0 1  0.1 0', "1/1000000008"),
        # The first player's payoffs are sums of two matrices, which no double holds exactly.
        ('{ "a" "b" "c" } { 2 2 2 } ' + "1.1 0 1  0.2 0.3 1  0.1 0.1 1  0.7 0 1 "
         "1.3 0 0  0.9 0.3 0  0.3 0.1 0  1.4 0 0", "3/4"),
    ],
)  # fmt: skip
def test_the_command_prints_the_fractions(game, first, tmp_path, command):
    (path := tmp_path / "game.nfg").write_text(f'NFG 1 R "" {game}')
    (result := tmp_path / "result.json").write_text(command("solve", path, "--json").stdout)
    exact = json.loads(command("verify", path, result, "--json").stdout)["exact"]
    assert exact["strategies"][0][0] == first
    printed = command("verify", path, result).stdout.split()
    assert {*exact["strategies"][0], *exact["strategies"][1], "exact"} <= set(printed)


@given(st.integers(-(10**6), 10**6), st.integers(1, 10**5), st.integers(0, 12))
def test_short_fractions_and_decimals_come_back_from_doubles(p, q, places):
    assert rational(p / q) == Fraction(p, q)
    assert rational(p / 10**places) == Fraction(p, 10**places)


@settings(max_examples=25)
@given(seeds, st.integers(1, 12), st.integers(0, 40))
def test_integer_systems(seed, n, digits):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (3 * n + 9, n)).astype(object) * 10**digits + rng.integers(
        2, size=n
    )
    matrix[1] = 2 * matrix[0]
    rows, _ = integer_systems.independent(matrix)
    rhs = rng.integers(-9, 10, n).astype(object)
    numerators, denominator = integer_systems.solve(matrix[rows], rhs)
    assert 1 not in rows
    assert (matrix[rows] @ numerators == rhs * denominator).all()


def test_a_fraction_of_any_length_is_written():
    assert fraction_text(Fraction(-1, 10**5000)) == "-1/1" + "0" * 5000
