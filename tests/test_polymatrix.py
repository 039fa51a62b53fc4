import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_equilibrium, hard_game

import pgs
from pgs.problems.games.generators import random_polymatrix
from pgs.problems.games.polymatrix.blocks import Blocks
from pgs.problems.games.polymatrix.papers import Linearised, MountainClimbing


def tables(payoffs, sizes):
    """The full payoff table of each player."""
    full = np.zeros((len(sizes), *sizes))
    for profile in itertools.product(*map(range, sizes)):
        for (i, j), matrix in payoffs.items():
            full[(i, *profile)] += matrix[profile[i], profile[j]]
    return full


def assert_nash(full, result):
    assert result.status == "optimal"
    mixes = result.solution["strategies"]
    for player, table in enumerate(full):
        earnings = np.moveaxis(table, player, 0)
        for other in reversed([k for k in range(len(full)) if k != player]):
            earnings = earnings @ mixes[other]
        assert earnings.max() - earnings @ mixes[player] <= 1e-13 * np.ptp(table) + 1e-14
        assert earnings @ mixes[player] == pytest.approx(result.solution["payoffs"][player])


@given(st.integers(0, 10**6), st.lists(st.integers(1, 4), min_size=2, max_size=4), st.booleans())
def test_small_games_against_their_full_tables(seed, sizes, degenerate):
    rng = np.random.default_rng(seed)
    pairs = [
        p
        for p in itertools.permutations(range(len(sizes)), 2)
        if p[1] == p[0] + 1 or rng.random() < 0.7
    ]
    draw = (lambda shape: rng.integers(0, 3, shape)) if degenerate else rng.random
    payoffs = {(i, j): draw((sizes[i], sizes[j])) * 10.0 ** (3 * i) for i, j in pairs}
    assert_nash(tables(payoffs, sizes), pgs.solve(pgs.PolymatrixGame(payoffs), max_searches=5000))


@pytest.mark.parametrize("local_search", pgs.PolymatrixGame.local_searches)
def test_each_local_search_solves_a_game(local_search):
    game, _ = random_polymatrix(np.random.default_rng(1), 8)
    result = pgs.solve(game, local_search=local_search, max_searches=2000)
    assert_nash(tables(game.payoffs, [8] * 3), result)
    pgs.check_conformance(game, trials=1, local_search=local_search, reproducible=True)


@pytest.mark.parametrize(
    "make", [MountainClimbing, lambda b: Linearised(b, 0), lambda b: Linearised(b, 300)]
)
def test_the_papers_local_searches_descend_and_stay_feasible(make):
    blocks = Blocks(random_polymatrix(np.random.default_rng(0), 10)[0].payoffs, [10] * 3)
    start = blocks.lifted(np.full(30, 0.1))
    point, steps = make(blocks)(start, bool)
    matrix, rhs = blocks.constraints()
    assert (matrix @ point - rhs).max() < 1e-7
    assert (steps > 1, blocks.value(point) < 0.7 * blocks.value(start)) == (True, True)


def test_two_players_make_a_bimatrix_game():
    game = hard_game(40)
    result = pgs.solve(pgs.PolymatrixGame({"A_0_1": game.A, "A_1_0": game.B.T}))
    assert_equilibrium(game.A, game.B, result.solution)


def test_an_nfg_is_a_polymatrix_game_only_if_its_payoffs_are_pairwise_sums(tmp_path):
    rng, sizes = np.random.default_rng(0), (2, 3, 4)
    full = tables(
        {(i, j): rng.random((sizes[i], sizes[j])) for i, j in itertools.permutations(range(3), 2)},
        sizes,
    )

    def load(kind=None):
        body = " ".join(map(str, full.ravel(order="F")))
        (tmp_path / "g.nfg").write_text(f'NFG 1 R "" {{ "a" "b" "c" }} {{ 2 3 4 }} {body}')
        return pgs.load(tmp_path / "g.nfg", kind)

    assert load().kind == "polymatrix"
    assert_nash(full, pgs.solve(load()))
    full[1, 0, :, :] -= 1e12  # a huge payoff elsewhere must not hide the flaw
    full[1, 1, 2, 3] += 1e-1
    with pytest.raises(pgs.InputError, match=r"player 2 are not pairwise sums.*\(2, 3, 4\)"):
        load("polymatrix")
    assert load().kind == "normal-form"


@pytest.mark.parametrize(
    ("payoffs", "message"),
    [
        ({}, "needs matrices"),
        ({(0, 0): [[1]]}, "two different players"),
        ({(1, 2): [[1]]}, "player 0 is in no matrix"),
        ({(0, 1): [[1, 2]], (1, 0): [[1, 2]]}, "player 1 has 2 strategies in A_0_1 but 1 in A_1_0"),
        ({(0, 1): [[np.nan]]}, "A_0_1 has NaN"),
    ],
)
def test_bad_games_are_named(payoffs, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.PolymatrixGame(payoffs)
