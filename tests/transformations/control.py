"""Control problems with states, controls, time and cost in other units, and with offsets.

The costs are concave, so the best control is at its bounds, and all such controls are tried. Some
systems are stiff. The running cost is integrated exactly, by the eigenvalues of A.
"""

import itertools

import numpy as np

import pgs
from transformations import Case, factors


def costs(A, B, x0, aim, weight, controls):
    """−‖x(1) − aim‖² − weight·∫x₀², for controls by choice, step and entry."""
    (rates, basis), step = np.linalg.eig(A), 1 / controls.shape[1]
    rates = np.append(rates, 0)
    pairs = rates[:, None] + rates
    integrals = np.where(pairs == 0, step, np.expm1(step * pairs) / np.where(pairs == 0, 1, pairs))
    x, total = np.tile(x0, (len(controls), 1)), 0.0
    for u in controls.transpose(1, 0, 2):
        rest = -np.linalg.solve(A, B @ u.T).T
        amplitudes = np.linalg.solve(basis, (x - rest).T).T
        first = np.column_stack((amplitudes * basis[0], rest[:, 0]))
        total += weight * np.einsum("si,ij,sj->s", first, integrals, first).real
        x = rest + (amplitudes * np.exp(step * rates[:-1]) @ basis.T).real
    return -total - ((x - aim) ** 2).sum(axis=1)


def case(rng):
    n, m, steps = (int(each) for each in rng.integers(1, [4, 3, 4]))
    A, B = rng.normal(size=(n, n)) / 2 - np.eye(n), rng.normal(size=(n, m))
    stiffness = 10.0 ** (rng.integers(1, 7) * (rng.random() < 0.4))
    A[0, 0] = -1 - abs(A[0, 0])
    A[0], B[0] = stiffness * A[0], stiffness * B[0]
    x0, aim, weight = rng.normal(size=n), rng.normal(size=n), float(rng.choice([0, 1, 3]))
    corners = np.array(list(itertools.product((-1, 1), repeat=steps * m))).reshape(-1, steps, m)
    truth = costs(A, B, x0, aim, weight, corners).min()

    states, controls, clock, factor = factors(rng, n), factors(rng, m), factors(rng), factors(rng)
    constant, order = rng.integers(2) * 10.0 ** rng.integers(8), rng.permutation(n)
    names = [f"x[{i}]/{unit:.0e}" for i, unit in zip(np.argsort(order), states, strict=True)]
    squares = " - ".join(f"({name} - ({at:.17g}))^2" for name, at in zip(names, aim, strict=True))
    problem = pgs.ControlProblem(
        (states[:, None] * A / states / clock)[np.ix_(order, order)],
        (states[:, None] * B / controls / clock)[order],
        (states * x0)[order],
        clock,
        -controls,
        controls,
        terminal=f"{factor:.0e} * ({constant} - {squares})",
        running=f"-{factor * weight / clock:.17g} * ({names[0]})^2" if weight else "0",
        steps=steps,
    )

    def holds(solution):
        return np.abs(solution["u"] / controls).max() <= 1

    options = {"max_searches": 12, "screen": bool(rng.random() < 0.8)}
    return Case(problem, factor * (truth + constant), factor * abs(truth), holds, options)
