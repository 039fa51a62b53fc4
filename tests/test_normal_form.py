"""Games of any number of players, checked against the definition and against published answers."""

import itertools
import math

import numpy as np
import pytest
from support import known, needs_shared

import pgs
from pgs import formats
from pgs.problems.games.generators import random_normal_form
from pgs.problems.games.normal_form import _newton


def earnings(payoffs, profile, player):
    totals = np.zeros(len(profile[player]))
    for pure in itertools.product(*(range(len(own)) for own in profile)):
        chance = math.prod(profile[j][a] for j, a in enumerate(pure) if j != player)
        totals[pure[player]] += chance * payoffs[player][pure]
    return totals


def assert_nash(payoffs, result):
    assert result.status == "optimal"
    for player, own in enumerate(profile := result.solution["strategies"]):
        earned = earnings(payoffs, profile, player)
        assert own.min() >= 0 and own.sum() == pytest.approx(1, abs=1e-13)
        assert earned[own > 0].min() >= earned.max() - 1e-11 * np.abs(payoffs[player]).max()
        assert result.solution["payoffs"][player] == pytest.approx(own @ earned, abs=1e-11)


@pytest.mark.parametrize(("players", "size"), [(2, 12), (3, 12), (4, 6), (5, 4), (10, 2)])
def test_covariant_games_with_no_pure_equilibrium(players, size):
    game, _ = random_normal_form(np.random.default_rng(0), size, players, no_pure=True)
    result = pgs.solve(game)
    assert_nash(game.payoffs, result)
    assert result.objective < 1e-12 and np.count_nonzero(result.solution["strategies"]) > players


def test_the_generator_has_the_correlation_that_it_states():
    payoffs = random_normal_form(np.random.default_rng(0), 30, 3, 0.8)[0].payoffs.reshape(3, -1)
    assert np.cov(payoffs) == pytest.approx(1.4 * np.eye(3) - 0.4, abs=0.03)


def test_an_irrational_equilibrium_is_found_to_its_last_digits():
    """Each player is indifferent if half the time both others take their first strategy."""
    plays = np.indices((2, 2, 2)) == 0
    payoffs = [plays[i] * (2.0 * plays[i - 1] * plays[i - 2] - 1) for i in range(3)]
    game, near = pgs.NormalFormGame(payoffs), np.tile([0.7, 0.3], 3)
    trial = pgs.Trial(np.random.default_rng(0))
    found = game.decomposition(pgs.Options()).local_search(near, trial)
    assert found.point[::2] == pytest.approx(math.sqrt(0.5), rel=1e-13)
    assert pgs.verify(game, game.solution(found.point)).status == "optimal"
    assert pgs.verify(game, {"strategies": [[0.70710678, 0.29289322]] * 3}).status == "unsolved"


def test_the_compiled_earnings_and_their_slopes():
    rng, sizes = np.random.default_rng(0), (3, 1, 4, 2)
    game = pgs.NormalFormGame(rng.normal(size=(4, *sizes)))
    dc, u = game.decomposition(pgs.Options()), np.empty(sum(sizes))
    scale = [
        np.ptp(table) / np.ptp(row)
        for table, row in zip(game.payoffs, dc.tables.payoffs, strict=True)
    ]
    profile = [np.array(each) for each in ([0.2, 0, 0.8], [1.0], [0, 0.1, 0.5, 0.4], [0.3, 0.7])]
    for deviator, deviation in [(-1, -1), (0, 1), (2, 3)]:
        start = dc.starts[deviator] + deviation
        _newton.earn(dc.tables, np.concatenate(profile), deviator, start, u)
        moved = [np.eye(len(x))[deviation] if j == deviator else x for j, x in enumerate(profile)]
        for i, own in enumerate(np.split(u, dc.starts[1:-1])):
            truth = earnings(game.payoffs, moved, i) * (i != deviator)
            assert np.diff(own) * scale[i] == pytest.approx(np.diff(truth))


@needs_shared
def test_gambits_games_of_more_than_two_players():
    paths = [path for path, kind, _ in known("nfg") if kind in ("nash-3p", "nash-4p", "nash-5p")]
    assert len(paths) > 5
    for path in paths:
        tables = pgs.load(path, "normal-form")
        assert_nash(tables.payoffs, pgs.solve(pgs.load(path)))
        assert_nash(tables.payoffs, pgs.solve(tables, screen=False))


def test_an_nfg_file_comes_back_whole(tmp_path):
    payoffs = np.random.default_rng(0).normal(size=(3, 2, 3, 4))
    formats.save(pgs.NormalFormGame(payoffs), tmp_path / "g.nfg", 0.0)
    assert np.array_equal(pgs.load(tmp_path / "g.nfg").payoffs, payoffs)


def test_an_extensive_game_is_refused_with_the_way_to_convert_it(load):
    with pytest.raises(pgs.InputError, match=r"g\.efg: is a game in extensive form.*to_nfg"):
        load("g.efg", 'EFG 2 R "" { "a" "b" }')


@pytest.mark.parametrize(
    ("payoffs", "message"),
    [
        (np.zeros((2, 2, 2, 2)), "its shape is 2×2×2×2"),
        ([[1, 2]], "two players or more"),
        (np.zeros((3, 2, 0, 2)), "its shape is 3×2×0×2"),
        (np.full((2, 1, 2), [0, np.nan]), r"NaN at entry 0, 0, 1 \(from 0\)"),
        ([np.zeros((2, 2)), np.zeros((2, 3))], "payoffs"),
    ],
)
def test_bad_payoffs_are_named(payoffs, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.NormalFormGame(payoffs)
