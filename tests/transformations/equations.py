"""Systems as formulas, as a Python function and as arrays. Some have no root."""

import numpy as np

import pgs
from transformations import Case, factors
from transformations._formulas import OTHER, POLYNOMIAL, Restatement, value, vanishing


def case(rng):
    size, form = rng.integers(2, 4), rng.choice(["formulas", "formulas", "function", "arrays"])
    point, restated = rng.uniform(-1.2, 1.9, size).round(1), Restatement(rng, size)
    count, rootless = size + rng.integers(-1, 2), rng.random() < 0.1
    weights, variables = factors(rng, count + 1), restated.variables()
    if form == "arrays":
        restated.shift[:] = 0
        C, b = rng.integers(-2, 3, (count + 1, size, size)), rng.integers(1, 4, (count + 1, size))
        d = -(C @ point @ point / 2 + b @ point)
        C[-1], b[-1], d[-1] = C[0], b[0], d[0] + rootless

        def residuals(x):
            return C @ x @ x / 2 + b @ x + d

        order, scale = restated.order, restated.scale[restated.order]
        problem = pgs.EquationSystem(
            restated.variables(),
            C=C[:, order][:, :, order] * weights[:, None, None] / np.outer(scale, scale),
            b=b[:, order] * weights[:, None] / scale,
            d=d * weights,
        )
    else:
        rows = [vanishing(rng, point, POLYNOMIAL + OTHER) for _ in range(count)]
        rows.append(f"{rows[0]} + {int(rootless)}")

        def residuals(x):
            return np.array([value(row, x) for row in rows])

        texts = [
            f"{w!r}*({restated.formula(row)})"
            for w, row in zip(weights.tolist(), rows, strict=True)
        ]
        problem = pgs.EquationSystem(
            variables,
            texts if form == "formulas" else lambda x: weights * residuals(restated.back(x)),
        )

    def holds(solution):
        return np.abs(residuals(restated.back(solution["x"]))).max() <= 1e-6

    # A system is never proved to have no root, so such a case is at best missed.
    truth = "infeasible" if rootless else 0.0
    return Case(problem, truth, 1.0, holds, {"max_searches": 3 if rootless else 30})
