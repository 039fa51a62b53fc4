"""Published test systems of equations."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy import arange, cos, exp, sin, sqrt

PAPER_SIZES = {1: 40, 2: 20, 3: 40, 4: 20, 5: 20, 6: 40, 7: 20, 8: 20, 9: 70}  # from 10, in tens


def paper(number: int, n: int) -> tuple[list[str], np.ndarray]:
    """The formulas and the start of a system of Strekalovsky and Orlov (2007, §3.3)."""
    names, nu = ["0", *(f"x[{i}]" for i in range(n)), "20" if number == 5 else "0"], 1 / (n + 1)
    cubes = " + ".join(f"{name}^3" for name in names[1:-1])

    def formula(i: int, a: str, x: str, b: str) -> str:
        return {
            1: f"(3 - 2*{x})*{x} + 1 - {a} - 2*{b}",
            2: f"3*{x} - {a} - 2*{b} - 0.1*{x}^2 + 1",
            3: f"10*{i - 1}*({x} - {a})^2" if i > 1 else f"1 - {x}",
            4: f"1 - {x}" if i % 2 else f"10*({x} - {a}^2)",
            5: f"3*{x}*({b} - 2*{x} + {a}) + ({b} - {a})^2/4",
            6: f"{x} - 0.1*x[{i % n}]^2",
            7: f"2*{x} - {a} - {b} + {nu**2 / 2}*({x} + {i * nu + 1})^3",
            8: f"{a} - 2*{x} + {b} - {nu**2}*exp({x})",
            9: f"{x} - ({cubes} + {i})/{2 * n}",
        }[number]

    swing = (-1.0) ** arange(n)
    start = {2: 1, 3: 2 * swing, 4: 0, 5: 10, 6: 2, 9: 1.5}.get(number, swing) + np.zeros(n)
    return [formula(i, *names[i - 1 : i + 2]) for i in range(1, n + 1)], start


def more_garbow_hillstrom() -> Iterator[tuple[str, Callable, np.ndarray]]:
    """The fourteen square systems (ACM TOMS 7, 1981), at sizes at which they have a root."""
    yield "Rosenbrock", lambda x: [1 - x[0], 10 * (x[1] - x[0] ** 2)], np.array([-1.2, 1])
    yield "Powell singular", _powell, np.array([3.0, -1, 0, 1])
    yield "Powell badly scaled", lambda x: [1e4 * x.prod() - 1, exp(-x).sum() - 1.0001], arange(2.0)
    yield "Wood", _wood, np.array([-3.0, -1, -3, -1])
    yield "helical valley", _helix, np.array([-1.0, 0, 0])
    for n in (6, 9):
        yield f"Watson {n}", _watson, np.zeros(n)
    for n in (5, 6, 7, 9):
        yield f"Chebyquad {n}", _chebyquad, arange(1, n + 1) / (n + 1)
    for n in (10, 30, 40):
        yield f"Brown {n}", _brown, np.full(n, 0.5)
    k = arange(1, 11)
    t = k / 11
    green = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t)) / 22
    band = np.tri(10, k=1) - np.tri(10, k=-6) - np.eye(10)
    yield "boundary value", lambda x: (x + t + 1) ** 3 / 242 - np.diff(np.pad(x, 1), 2), t * (t - 1)
    yield "integral equation", lambda x: x + green @ (x + t + 1) ** 3, t * (t - 1)
    yield "trigonometric", lambda x: 10 - cos(x).sum() + k * (1 - cos(x)) - sin(x), np.full(10, 0.1)
    yield (
        "variably dimensioned",
        lambda x: x - 1 + k * (s := k @ (x - 1)) * (1 + 2 * s * s),
        1 - k / 10,
    )
    yield "Broyden tridiagonal", _tridiagonal, -np.ones(10)
    yield "Broyden banded", lambda x: x * (2 + 5 * x * x) + 1 - band @ (x * (1 + x)), -np.ones(10)


def _powell(x):
    a, b, c, d = x
    return [a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2]


def _wood(x):
    a, b, c, d = x
    return [
        -200 * a * (b - a * a) - (1 - a),
        200 * (b - a * a) + 20.2 * (b - 1) + 19.8 * (d - 1),
        -180 * c * (d - c * c) - (1 - c),
        180 * (d - c * c) + 20.2 * (d - 1) + 19.8 * (b - 1),
    ]


def _helix(x):
    turn = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return [10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]]


def _watson(x):
    """The gradient of half Watson's sum of squares."""
    t, j = arange(1, 30)[:, None] / 29, arange(len(x))
    powers, slopes = t**j, j * t ** (j - 1.0)
    gradient = (slopes @ x - (powers @ x) ** 2 - 1) @ (slopes - 2 * (powers @ x)[:, None] * powers)
    last = x[1] - x[0] ** 2 - 1
    return gradient + np.pad([x[0] * (1 - 2 * last), last], (0, len(x) - 2))


def _chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)
    return [means[i] + (0 if i % 2 else 1 / (i * i - 1)) for i in range(1, len(x) + 1)]


def _brown(x):
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def _tridiagonal(x):
    return (3 - 2 * x) * x - np.pad(x, 1)[:-2] - 2 * np.pad(x, 1)[2:] + 1
