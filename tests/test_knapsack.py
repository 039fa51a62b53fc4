import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_survives_mangling, known, needs_shared

import pgs

NUMBERED = "2\n2 1 0\n1 1\n1 1\n1\n3 2 0\n6 5.5 5\n3 2 2\n1 1 1\n4 2\n"
NAMED = "Prose: 1 1 9 9 9\n problem TINY.DAT\n+++++\n2 3\n6 5.5 5\n4 2\n3 2 2 1 1 1\n10.5\n"


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, -6]), st.booleans())
def test_against_brute_force(seed, least, screen):
    rng = np.random.default_rng(seed)
    c, A, b = (rng.integers(least, 15, shape) for shape in (10, (3, 10), 3))
    choices = np.array(list(itertools.product((0, 1), repeat=10)))
    values = (choices @ c)[(choices @ A.T <= 2 * b).all(axis=1)]
    result = pgs.solve(pgs.Knapsack(c, A, 2 * b), screen=screen)
    if len(values):
        assert values.max() == result.objective <= result.bound
    else:
        assert result.status in ("infeasible", "unsolved")


def test_a_large_capacity_is_not_overrun_by_one():
    problem = pgs.Knapsack([1, 1], [[5e8, 5e8 + 1]], [1e9])
    assert pgs.solve(problem).objective == 1
    assert [pgs.verify(problem, {"x": x}).status for x in ([1, 1], [1, 0.5])] == ["unsolved"] * 2


def test_the_lp_proves_where_it_can():
    assert pgs.solve(pgs.Knapsack([3, 2, 1], [[1, 1, 1]], [2])).status == "optimal"
    assert pgs.solve(pgs.Knapsack([1], [[1]], [-1]), bound="none").status == "infeasible"


def test_both_layouts_of_or_library(load):
    for text, index in ((NUMBERED, 1), (NAMED, "tiny"), (NAMED, 0)):
        assert pgs.solve(load("k.txt", text, index=index)).objective == 10.5
        assert_survives_mangling(
            lambda name, text, i=index: load(name, text, kind="knapsack", index=i), "k.txt", text
        )
    with pytest.raises(pgs.InputError, match="index must be a whole number from 0 to 1"):
        load("k.txt", NUMBERED, index=2)


@needs_shared
def test_public_files():
    for path, _, value in known("mknap"):
        name, _, index = path.name.partition("#")
        if "cb" not in name or index == "0":
            problem = pgs.load(path.with_name(name), index=int(index) if index.isdigit() else index)
            target = value * (0.999 if "cb" in name else 1 - 1e-9)
            result = pgs.solve(problem, target=target, max_searches=2000)
            assert target <= result.objective <= value * (1.002 if "cb" in name else 1 + 1e-9), path
