"""Variables that equations tie to one other, or make sums of integers, are left out of a search."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import pgs
from pgs.model.presolve import Presolved
from pgs.problems.algebraic.integer.followers import with_sums_put_in


def streams(rng, count=12):
    """Rows that tie each variable to an earlier one, or leave it free; and a point on them."""
    x, rows = rng.uniform(1, 2, count).round(2), []
    for j in range(1, count):
        if rng.random() < 0.7:
            i, slope = rng.integers(j), rng.choice((1, 1, -1, 0.5, 3))
            offset = rng.choice((0, 0, 2.5))
            x[j] = slope * x[i] + offset
            rows.append((j, i, slope, offset))
    bounds = x[:, None] + rng.uniform(0.1, 1, (count, 2)).round(1) * [-1, 1]
    texts = [f"x{j} == ({slope})*x{i} + {offset}" for j, i, slope, offset in rows]
    return {f"x{j}": each.tolist() for j, each in enumerate(bounds)}, texts, rows


@pytest.mark.parametrize("seed", range(10))
def test_every_point_of_the_smaller_model_is_one_of_the_whole_with_its_value(seed):
    variables, texts, _ = streams(rng := np.random.default_rng(seed))
    pairs = rng.integers(len(variables), size=(4, 2))
    objective = " + ".join(f"x{i}*x{j} + sin(x{i})*x{j} + exp(x{i} - x{j})" for i, j in pairs)
    model = pgs.DCProgram(variables, objective, texts).model
    small = (presolved := Presolved(model)).model
    assert len(presolved.tied) and not len(small.lower) > len(texts) - len(presolved.tied)
    t = presolved.there(pgs.solve(pgs.DCProgram(variables, "x0", texts)).solution["x"])
    values = model.values(presolved.back(t))
    assert values[0] == pytest.approx(small.values(t)[0])
    assert values[1:] == pytest.approx(model.lower)


@pytest.mark.parametrize("seed", range(10))
def test_the_bounds_of_a_whole_group_hold_the_one_that_is_kept(seed):
    variables, texts, rows = streams(rng := np.random.default_rng(seed))
    costs, matrix = rng.uniform(-1, 1, len(variables)).round(2), np.eye(len(variables))
    linear = " + ".join(f"({cost})*x{j}" for j, cost in enumerate(costs))
    program = pgs.DCProgram(variables | {"y": [0, 2]}, f"{linear} + cos(3*y)", texts)
    equations = [matrix[j] - slope * matrix[i] for j, i, slope, _ in rows]
    peer = linprog(costs, None, None, equations, [r[3] for r in rows], list(variables.values()))
    result = pgs.solve(program, max_searches=10, bound="none")
    assert result.objective == pytest.approx(peer.fun - 1, abs=1e-5)


def test_a_tie_to_an_integer_keeps_the_integer():
    rows = ["flow == 2.5*n", "outlet == flow", "outlet*y >= 7"]
    variables = {"flow": [0, 99], "outlet": [0, 9], "n": [0, 9], "y": [0, 2]}
    program = pgs.DCProgram(variables, "n + 2*y", rows, integers=["n"])
    assert Presolved(program.model).kept.tolist() == [2, 3]
    best = min(n + 2 * 7 / (2.5 * n) for n in (2, 3))
    assert pgs.solve(program, max_searches=30, bound="none").objective == pytest.approx(best)


def assignment(rng, size=5):
    """A quadratic assignment with a variable for each place's cost; and the optimum."""
    flows, lengths = rng.integers(0, 9, (2, size, size))
    cells = list(itertools.product(range(size), repeat=2))
    rows = [" + ".join(f"b{i}_{k}" for k in range(size)) + " == 1" for i in range(size)]
    rows += [" + ".join(f"b{i}_{k}" for i in range(size)) + " == 1" for k in range(size)]
    rows += [
        f"2*w{i}_{k} - 1 == "
        + " + ".join(f"{flows[i, j] * lengths[k, m]}*b{j}_{m}" for j, m in cells)
        for i, k in cells
    ]
    binaries = {f"b{i}_{k}": [0, 1] for i, k in cells}
    program = pgs.DCProgram(
        binaries | {f"w{i}_{k}": [0, np.inf] for i, k in cells},
        " + ".join(f"w{i}_{k}*b{i}_{k}" for i, k in cells),
        rows,
        integers=list(binaries),
    )
    orders = map(list, itertools.permutations(range(size)))
    return program, (min((flows * lengths[p][:, p]).sum() for p in orders) + size) / 2


@pytest.mark.parametrize("seed", range(5))
def test_sums_of_integers_are_put_in_so_that_moves_need_no_other_variable(seed):
    program, truth = assignment(rng := np.random.default_rng(seed))
    presolved = Presolved(with_sums_put_in(program.model))
    assert presolved.model.integer.all()
    t = np.eye(5)[rng.permutation(5)].ravel()
    values = program.model.values(presolved.back(t))
    assert values == pytest.approx([presolved.model.values(t)[0], *program.model.lower])
    result = pgs.solve(program, directions=["moves"], max_searches=20, bound="none")
    assert result.objective == pytest.approx(truth)
