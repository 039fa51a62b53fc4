"""Control problems with a known optimum and very many extremal processes."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.model.hidden_structure import mixing_matrix
from pgs.problems.control.problem import ControlProblem

KNOTS, LARGEST = 21, 200


def hidden_kernels(rng: np.random.Generator, size: int = 20) -> tuple[ControlProblem, float]:
    """2^size processes satisfy the maximum principle, and one of them is the best.

    Kernel k is y′ = a·y + b(t)u with |u| ≤ 1, where b changes sign. The controls ±sign(b) drive y
    to both ends of its range at all times, scaled to ±1 at the end. The costs are minus squares:
    of each y along the way, of y + ε at the end, and of the sums of pairs, which tie two kernels
    together. A dense change of variables hides them.
    """
    if size > LARGEST:
        raise InputError(f"--size must be at most {LARGEST}")
    times, a = np.linspace(0, 1, KNOTS), rng.uniform(-1, 1, size)
    zeros = rng.random((KNOTS, size)) < 0.2
    zeros[0] = False
    b = (
        rng.uniform(0.5, 1.5, zeros.shape)
        * ~zeros
        * (-1) ** zeros.cumsum(axis=0)
        * rng.choice((-1, 1), size)
    )

    def highest(t: float, state: Floats, before: Floats, after: Floats) -> Floats:
        y, share = state[:size], t * (KNOTS - 1)
        return np.append(a * y + np.abs((1 - share) * before + share * after), y**2)

    state = np.zeros(2 * size)
    for ends in itertools.pairwise(b):
        state = solve_ivp(highest, times[:2], state, "DOP853", args=ends, rtol=1e-12, atol=1e-14).y[
            :, -1
        ]
    reach, squares = np.split(state, 2)

    mixing, shifts = mixing_matrix(rng, size), rng.uniform(0.02, 0.3, size)
    unmixing = np.linalg.inv(mixing)
    y = [" + ".join(f"{w!r}*x[{j}]" for j, w in enumerate(row)) for row in unmixing.tolist()]
    pairs = rng.permutation(size)[: size // 2 * 2].reshape(-1, 2)
    terminal = [f"({each} + {shift!r})^2" for each, shift in zip(y, shifts.tolist(), strict=True)]
    terminal += [f"({y[i]} + {y[j]})^2" for i, j in pairs]
    problem = ControlProblem(
        mixing * a @ unmixing,
        mixing * (b / reach)[:, None, :],
        np.zeros(size),
        1.0,
        -1.0,
        1.0,
        terminal=f"-({' + '.join(terminal)})",
        running=f"-({' + '.join(f'({each})^2' for each in y)})",
    )
    return problem, -float(np.sum((1 + shifts) ** 2) + 4 * len(pairs) + np.sum(squares / reach**2))
