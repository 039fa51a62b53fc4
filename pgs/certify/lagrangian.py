"""Bounds on a nonconvex quadratic program, from the multipliers of a relaxation.

The witness names functions that are not negative at any feasible point, and gives each a weight.
The objective less their weighted sum is a quadratic form (1, t)·S(1, t) that lies below the
objective, and that form is bounded from below here. Every rounding is accounted for, so the bound
holds whatever the solver made of its tolerances (as in Jansson, Chaykin and Keil 2007).

The variables are t = (x − low)/(high − low). The witness says which of them are `boxed` in [0, 1],
and proves it with the duals of an LP wherever the program's own bounds do not. It may use:

- products of two affine functions, which are numbered 1; each tⱼ; each 1 − tⱼ; each xⱼ − lbⱼ; each
  ubⱼ − xⱼ; each row less its lower limit; and each upper limit less its row;
- the quadratic rows, with a positive weight for the lower limit and a negative one for the upper;
- the triangle inequalities of three boxed variables.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.certify.certificate import Witness
from pgs.certify.duality import least_value
from pgs.certify.reading import indices, numbers
from pgs.model.quadratic import Quadratic
from pgs.model.sums import EPSILON

RIDGES = (0.0, *np.logspace(-11, 0, 23))  # as shares of the form's largest coefficient


class LagrangianCheck:
    """Checks the witnesses of one program. It remembers the last box that it has verified."""

    def __init__(self, program: Quadratic) -> None:
        self.program, self._verified = program, b""

    def least(self, witness: Witness, slack: Floats, loosely: bool = False) -> float:
        """A lower bound on the objective: −∞ if the witness gives none, ∞ if no point exists.

        For ∞, no point may come within `slack` of each row: the linear ones, then the others. With
        `loosely`, a bound holds for such points too.
        """
        n = len(self.program.c)
        low, high = numbers(witness, "low", n), numbers(witness, "high", n)
        boxed, share = indices(witness, "boxed", 2, n) > 0, indices(witness, "objective", 2, 1)[0]
        estimate = numbers(witness, "estimate", 1)[0]
        if (high < low).any() or not self._box_holds(witness, low, high, boxed):
            return -np.inf
        with np.errstate(all="ignore"):  # an overflow leaves a NaN, and so no bound
            form = _Form(self.program, low, np.nextafter(high - low, np.inf) * (high > low), boxed)
            form.add_rows(float(share), numbers(witness, "quadratic", len(self.program.rows.lower)))
            if not (form.subtract_products(witness) and form.subtract_triangles(witness)):
                return -np.inf
            least = least_of_form(form.S, form.error(), boxed, estimate)
        # Two rows that differ only by rounding would otherwise prove anything, given huge weights.
        least -= tolerances.ROUNDING * form.raw
        if share:
            least -= form.cost_of(slack, witness) if loosely else 0.0
            return least if np.isfinite(least) else -np.inf
        return np.inf if least > form.cost_of(slack, witness) else -np.inf

    def _box_holds(self, witness: Witness, low: Floats, high: Floats, boxed: Any) -> bool:
        """Side j is the lower end of variable j, and side n + j its upper end."""
        region, n = self.program.region, len(low)
        duals = numbers(witness, "box_duals")
        sides = indices(witness, "box_sides", 2 * n, len(duals))
        rows = indices(witness, "box_rows", len(region.lower), len(duals))
        key = b"".join(each.tobytes() for each in (low, high, boxed, duals, sides, rows))
        if key != self._verified:
            claimed, own = np.append(low, -high), np.append(region.lb, -region.ub)
            for side in np.flatnonzero(np.tile(boxed, 2) & (claimed > own)).tolist():
                cost = np.eye(1, n, side % n)[0] * (1 if side < n else -1)
                y = np.bincount(rows[sides == side], duals[sides == side], len(region.lower))
                if not least_value(region, cost, y.astype(float)) >= claimed[side]:
                    return False
            self._verified = key
        return True


class _Form:
    """S, summed in floating point, beside the same sum of the terms' sizes."""

    def __init__(self, program: Quadratic, low: Floats, width: Floats, boxed: Any) -> None:
        self.original, self.program = program, program.seen_from(low)
        self.low, self.width, self.boxed = low, width, boxed
        self.S, self.sizes = np.zeros((2, len(low) + 1, len(low) + 1))
        self.counts = np.zeros_like(self.S)  # of the terms in each entry
        self._height = 0.0  # the size of the objective's terms at `low`
        self._uses: Any = np.zeros(0)  # for each affine function, how much the products weigh it
        self.raw = 0.0  # the terms' sizes before the shift, which say what is only rounding

    def error(self) -> Floats:
        # A shifted coefficient is right to its last bit, or to twice the precision of its terms.
        shifted = (len(self.S) * EPSILON) ** 2 * (self.raw + self._height) * (self.sizes > 0)
        return EPSILON * (self.counts + 10) * self.sizes + shifted + 1e-250 * (self.sizes > 0)

    def add_rows(self, share: float, weights: Floats) -> None:
        """Add a share of the objective, and subtract the quadratic rows."""
        (Q, c, constant, _, rows), n, stated = self.program, len(self.low), self.original.rows
        weights = np.where(np.isinf(np.where(weights > 0, rows.lower, rows.upper)), 0.0, weights)
        limits, own = (np.where(weights > 0, each.lower, each.upper) for each in (rows, stated))
        self.raw += float(np.abs(weights) @ stated.excess(self.low, own).terms)
        self._height = share * float(self.original.accurate_value(self.low).terms[0])
        scale = np.outer(np.append(1.0, self.width), np.append(1.0, self.width))

        def add(Q: Floats, c: Floats, constant: float) -> None:
            self._add(scale * np.block([[constant, c / 2], [c[:, None] / 2, Q / 2]]))

        add(share * Q.toarray(), share * c, share * constant)
        for k in np.flatnonzero(weights).tolist():
            curve, slope = rows.Q[[k]].toarray().reshape(n, n), rows.c[[k]].toarray()[0]
            add(-weights[k] * curve, -weights[k] * slope, weights[k] * limits[k])

    def subtract_products(self, witness: Witness) -> bool:
        """False if a product could be negative, or its weight is."""
        functions, signed, zero, raw = self._affine_functions()
        weights = numbers(witness, "product_weights")
        a, b = (indices(witness, key, len(zero), len(weights)) for key in ("first", "second"))
        present = np.isfinite(functions[:, 0])
        valid = (signed[a] & signed[b] & (weights >= 0)) | zero[a] | zero[b]
        if not (valid & present[a] & present[b]).all():
            return False
        left, right = (sparse.csr_array(np.nan_to_num(functions))[each] for each in (a, b))
        self._subtract(weights, left, right)
        norms = np.abs(np.nan_to_num(functions)).sum(axis=1)
        self._uses = np.bincount(
            np.append(a, b), np.abs(np.tile(weights, 2)) * norms[np.append(b, a)], len(raw)
        )
        self.raw += float(self._uses @ raw)
        return True

    def cost_of(self, slack: Floats, witness: Witness) -> float:
        """How far the form can fall if the rows are broken by so much. The box then grows too."""
        n, m = len(self.low), len(self.original.region.lower)
        sides, rows = (np.array(witness.data[key], int) for key in ("box_sides", "box_rows"))
        moves = np.bincount(sides % n, np.abs(numbers(witness, "box_duals")) * slack[rows], n)
        growth = moves / np.where(self.width > 0, self.width, np.inf)
        falls = np.concatenate(([0.0], growth, growth, np.zeros(2 * n), slack[:m], slack[:m]))
        weights = np.abs(numbers(witness, "quadratic"))
        outside = 2 * growth @ np.abs(self.S[1:]).sum(axis=1)
        return float(self._uses @ falls + weights @ slack[m:] + outside)

    def subtract_triangles(self, witness: Witness) -> bool:
        """Each is 1 − u − v − w + uv + uw + vw, with u = t or 1 − t: numbered as in a product.

        It is affine in each of the three, and is 0 or 1 at every corner of their cube.
        """
        n, weights = len(self.low), numbers(witness, "triangle_weights")
        corners = indices(witness, "triangles", 2 * n + 1, 3 * len(weights)).reshape(-1, 3).T
        if (weights < 0).any() or not (corners.all() and self.boxed[(corners - 1) % n].all()):
            return False
        cube = sparse.csr_array(self._cube())
        one, (u, v, w) = cube[0 * corners[0]], (cube[each] for each in corners)
        left, right = (one, -u, -v, -w, u, u, v), (one, one, one, one, v, w, w)
        self._subtract(np.tile(weights, 7), sparse.vstack(left), sparse.vstack(right))
        return True

    def _subtract(self, weights: Floats, left: Any, right: Any) -> None:
        """Σ weight·left·right, where each row of `left` and of `right` is an affine function."""
        left = sparse.diags_array(weights) @ left
        products, sizes = (left.T @ right).toarray(), (abs(left).T @ abs(right)).toarray()
        counts = ((left != 0).astype(float).T @ (right != 0).astype(float)).toarray()
        self._add(-(products + products.T) / 2, (sizes + sizes.T) / 2, counts + counts.T)

    def _add(self, terms: Floats, sizes: Any = None, counts: Any = 1) -> None:
        self.S += terms
        self.sizes += np.abs(terms) if sizes is None else sizes
        self.counts += counts

    def _cube(self) -> Floats:
        """1, each tⱼ and each 1 − tⱼ."""
        units = np.eye(len(self.S))
        return np.vstack((units, units[0] - units[1:]))

    def _affine_functions(self) -> tuple[Floats, Mask, Mask, Floats]:
        """Their coefficients; which are never negative; which are zero; and their raw sizes."""
        region, stated, n = self.program.region, self.original.region, len(self.low)
        units, rows = np.diag(self.width), region.matrix.toarray() * self.width
        constants = np.concatenate((-region.lb, region.ub, -region.lower, region.upper))
        slacks = np.column_stack((constants, np.vstack((units, -units, rows, -rows))))
        equal = stated.lb == stated.ub, stated.lower == stated.upper
        zero = np.concatenate((np.zeros(2 * n + 1, bool), *(np.tile(each, 2) for each in equal)))
        signed = np.concatenate(([True], self.boxed, self.boxed, np.ones(len(slacks), bool)))
        ends = np.abs(self.low) / np.where(self.width > 0, self.width, np.inf)
        terms = np.abs(self.low), abs(stated.matrix) @ np.abs(self.low)
        raw = np.concatenate(([0.0], *(np.tile(each, 2) for each in (ends, *terms))))
        return np.vstack((self._cube(), slacks)), signed, zero, raw


def least_of_form(S: Floats, error: Floats, boxed: Mask, estimate: float) -> float:
    """A lower bound on (1, t)·S(1, t), where the `boxed` t lie in [0, 1] and the others are free.

    Each entry of S may be wrong by its `error`. A sum of squares is taken out of the form, and what
    is left is bounded term by term. `estimate` is a guess at the answer, which helps to find one.
    """
    if not np.isfinite(S + error).all():
        return -np.inf
    used = np.append(True, error[1:].any(axis=1) | S[1:].any(axis=1))
    S, error, boxed = S[used][:, used], error[used][:, used], boxed[used[1:]]
    size, none = np.abs(S[1:]).max(initial=0.0), np.zeros((len(S), 0))
    ridges = (size * share * boxed for share in RIDGES)
    completed = [(ridge, _completed_square(S, error, ridge, boxed)) for ridge in ridges]
    found = [each for each in completed if each[1] is not None]
    tries = sorted(found, key=lambda each: each[1][0] @ each[1][0])[:1]
    if boxed.all():
        values, vectors = np.linalg.eigh(S - estimate * np.diag(np.eye(len(S))[0]))
        tries += [(0.0 * boxed, none), (0.0 * boxed, vectors * np.sqrt(np.maximum(values, 0.0)))]
    return max((_least_of_rest(S, error, boxed, *each) for each in tries), default=-np.inf)


def _completed_square(S: Floats, error: Floats, ridge: Floats, boxed: Any) -> Any:
    """L with LLᵀ equal to the ridged form, but for its constant and a margin in the free t."""
    roots = np.sqrt(np.abs(S.diagonal()[1:]) + ridge)
    rounding = EPSILON * (len(S) + 4) * roots * (roots.sum() + np.sqrt(abs(S[0, 0])))
    margin = 8 * ~boxed * (error[1:].sum(axis=1) + rounding + EPSILON * np.abs(S[1:]).sum(axis=1))
    try:
        root = np.linalg.cholesky(S[1:, 1:] + np.diag(ridge - margin))
    except np.linalg.LinAlgError:
        return None
    return np.vstack((linalg.solve_triangular(root, S[0, 1:] - ridge / 2, lower=True), root))


def _least_of_rest(S: Floats, error: Floats, boxed: Any, ridge: Floats, L: Any) -> float:
    """Add ridge·t(t − 1), which is not positive on [0, 1], and subtract the squares ‖Lᵀ(1, t)‖²."""
    ridged = np.diag(np.append(0.0, ridge))
    ridged[0, 1:] = ridged[1:, 0] = -ridge / 2
    rest = S + ridged - L @ L.T
    squares = (L.shape[1] + 2) * np.abs(L) @ np.abs(L).T
    error = error + EPSILON * (np.abs(S) + np.abs(ridged) + squares)
    held, lowest = np.append(True, boxed), rest - error
    # A product with a free variable is paid for by squares: 2|ab| ≤ a² + b².
    loose = (np.abs(rest) + error) * ~np.outer(held, held) * (1 - np.eye(len(S)))
    lowest[np.diag_indices(len(S))] -= (1 + EPSILON * len(S)) * loose.sum(axis=1)
    if not (lowest.diagonal()[~held] >= 0).all():
        return -np.inf
    losses = -np.minimum(lowest[held][:, held].ravel()[1:], 0.0).sum()
    least = lowest[0, 0] - losses - EPSILON * (4 * abs(lowest[0, 0]) + S.size * losses)
    return float(least) if np.isfinite(least) else -np.inf
