"""The cost of a control, by an integration that shares nothing with the search's.

Each step is cut into panels, which are short for as long as a fast mode of A is alive. On a panel
the state and the running cost follow Radau collocation of order 7, which is stable however stiff
the system is. All panels are halved until that changes neither the cost nor the states.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, Status
from pgs.problems.control.linear_system import LinearSystem

STAGES = 4  # the number of nodes in a panel
LIFETIME = 16.0  # a mode is alive until it has decayed by the exponential of this
# The limits on the panels of a step, and on the entries of the matrices of all steps. The first
# halving is always made.
MOST_PANELS, MOST_ENTRIES = 2048, 2 * 10**7
# The share of its range by which each state is moved, to see how much of the cost it makes.
NUDGE = 1e-5
# The share with which a constant counts in a size, so that its rounding is allowed for.
CONSTANT = 1e-5


_RADAU = Legendre.basis(STAGES, [0, 1]) - Legendre.basis(STAGES - 1, [0, 1])
NODES = np.append(_RADAU.roots()[:-1], 1.0)
_POWERS = np.vander(NODES, increasing=True)
# Row i integrates the polynomial through the nodes from 0 to node i.
BUTCHER = NODES[:, None] * _POWERS / np.arange(1, len(NODES) + 1) @ np.linalg.inv(_POWERS)

CostAt = Callable[[Floats], Floats]  # a value for each row of points


class _Rule(NamedTuple):
    """The nodes within a step, with the matrices that take (x, u) at its start to x at each."""

    shares: Floats
    weights: Floats
    matrices: Floats  # by step, node, state and entry of (x, u)


class _Integral(NamedTuple):
    cost: float
    terms: float  # the sum of their sizes
    size: float  # of the part that varies
    x: Floats  # at the ends of the steps


class ProcessJudge:
    def __init__(
        self,
        system: LinearSystem,
        lb: Floats,
        ub: Floats,
        terminal: CostAt,
        running: CostAt,
        forcing: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        """`forcing` gives B(u, t) for rows of u and times, in place of the system's B."""
        self.system, self.lb, self.ub, self.forcing = system, lb, ub, forcing
        self.terminal, self.running, self._rules = terminal, running, dict[int, _Rule]()
        self._held = np.zeros(0)  # the control that the rules are for, if B is a formula in it
        entries = (len(system.times) - 1) * len(NODES) * len(system.x0) * (len(system.x0) + len(lb))
        self._most_panels = max(min(MOST_PANELS, MOST_ENTRIES // entries), 2)
        self._edges, self._resolved = _panels(system.modes, self._most_panels // 2)

    def point(self, solution: Solution, tolerance: float) -> Certificate:
        """The objective is that of the control moved into its bounds."""
        u, x, t = np.clip(solution["u"], self.lb, self.ub), solution["x"], self.system.times
        with np.errstate(all="ignore"):
            found, error = self._converged(u)
            states, drift, share = self.states(u)
            middles = np.column_stack(((x[:-1] + x[1:]) / 2, u, t[:-1] + t[1] / 2))
            rough = float(self.terminal(x[-1:])[0] + t[1] * self.running(middles).sum())
        figures = {
            "violation": (violation := float(np.abs(solution["u"] - u).max())),
            "discretisation error": abs(rough - found.cost),
            "error in the state": float(np.abs(x - states).max() + drift),
            "integration error": error,
        }
        if not math.isfinite(found.cost):
            remark = "The cost is not defined, or not finite, along this trajectory."
            return Certificate("unsolved", None, math.inf, None, figures, remarks=(remark,))
        known = self._resolved and error <= tolerances.ROUGHEST_INTEGRAL * found.size
        status: Status = "feasible" if known and not violation else "unsolved"
        remarks = []
        if not self._resolved:
            remarks = ["A is too fast for the cost to be integrated: take more steps."]
        elif not error <= max(tolerance, tolerances.INTEGRAL) * found.size:
            remarks = [f"The cost could be integrated only to within about {error:.1g}."]
        if self._resolved and not share <= max(tolerance, tolerances.INTEGRAL):
            remarks.append(f"A state is known only to within about {share:.1g} of its size.")
        return Certificate(status, found.cost, violation, None, figures, remarks=tuple(remarks))

    @np.errstate(all="ignore")
    def states(self, u: Floats) -> tuple[Floats, float, float]:
        """x at the ends of the steps; its change at the last halving; and that as a share of x."""
        x = self._trajectory(u, 0)[0]
        for halvings in itertools.count(1):
            before, x = x, self._trajectory(u, halvings)[0]
            change = np.abs(x - before).max(axis=0)
            # A state that stays near 0 holds the rounding of the others.
            sizes = np.abs(x).max(axis=0) / self.system.units
            sizes = (sizes + CONSTANT * sizes.max()) * self.system.units
            share = float((change / np.where(sizes > 0, sizes, np.inf)).max())
            if self._is_finest(halvings) or not share > tolerances.INTEGRAL:
                break
        return x, float(change.max()), share

    def _is_finest(self, halvings: int) -> bool:
        return (len(self._edges) - 1) << (halvings + 1) > self._most_panels

    def _converged(self, u: Floats) -> tuple[_Integral, float]:
        """The finest integral that was needed, and how far it is from the one before."""
        found, floor = self._integral(u, 0), 0.0
        for halvings in itertools.count(1):
            before, found = found, self._integral(u, halvings)
            error = abs(found.cost - before.cost)
            if halvings == 1 and error > tolerances.INTEGRAL * found.size:
                ranges = np.ptp(found.x, axis=0) + CONSTANT * np.abs(found.x).max(axis=0)
                change = abs(self._integral(u, 1, NUDGE * ranges).cost - found.cost)
                floor = min(change / NUDGE, found.terms + change) if change < math.inf else 0
            found = found._replace(size=found.size + floor)
            if self._is_finest(halvings) or not error > tolerances.INTEGRAL * found.size:
                break
        return found, error

    def _trajectory(self, u: Floats, halvings: int) -> tuple[Floats, _Rule, Floats]:
        """x at the ends of the steps, the rule, and the inputs that its matrices take with x."""
        if self.forcing and not np.array_equal(u, self._held):
            self._rules, self._held = {}, u.copy()
        if halvings not in self._rules:
            self._rules[halvings] = self._rule(halvings, u)
        rule, inputs = self._rules[halvings], np.ones((len(u), 1)) if self.forcing else u
        x = np.tile(self.system.x0, (len(u) + 1, 1))
        for k, each in enumerate(inputs):
            x[k + 1] = rule.matrices[k, -1] @ np.append(x[k], each)
        return x, rule, inputs

    def _integral(self, u: Floats, halvings: int, nudge: Floats | float = 0.0) -> _Integral:
        x, (shares, weights, matrices), inputs = self._trajectory(u, halvings)
        t = self.system.times
        states = np.einsum("kqij,kj->kqi", matrices, np.hstack((x[:-1], inputs))) + nudge
        times, controls = t[:-1, None] + t[1] * shares, u.repeat(len(shares), axis=0)
        points = np.column_stack((states.reshape(times.size, -1), controls, times.ravel()))
        rates, end = self.running(points).reshape(times.shape), self.terminal(x[-1:] + nudge)[0]
        running = t[1] * (rates @ weights).sum()
        varying = t[1] * (np.abs(rates - running / t[-1]) @ weights).sum()
        terms = float(t[1] * (np.abs(rates) @ weights).sum() + abs(end))
        return _Integral(float(running + end), terms, float(varying) + CONSTANT * terms, x)

    def _rule(self, halvings: int, u: Floats) -> _Rule:
        """With `forcing`, B(u, t) is a matrix of one column, whose input is always 1."""
        t, n, places = self.system.times, len(self.system.x0), np.arange(len(self._edges))
        edges = np.interp(np.arange((places[-1] << halvings) + 1), places << halvings, self._edges)
        widths = np.diff(edges)
        shares = edges[:-1, None] + widths[:, None] * NODES
        start, kept = np.eye(n, n + (1 if self.forcing else len(self.lb)))[None], []
        units = self.system.units
        for width, nodes in zip(t[1] * widths, shares, strict=True):
            A, B = self.system.scaled_at(times := (t[:-1, None] + t[1] * nodes).ravel())
            if self.forcing:
                B = (self.forcing(u.repeat(len(nodes), axis=0), times) / units)[..., None]
            kept.append(_collocation(width, A, B, start))
            start = kept[-1][:, -1]
        matrices = np.concatenate(np.broadcast_arrays(*kept), axis=1)
        if self.forcing:
            matrices = units[:, None] * matrices / np.append(units, 1.0)
        else:
            matrices = self.system.back(matrices)
        matrices = np.broadcast_to(matrices, (len(t) - 1, *matrices.shape[1:]))
        return _Rule(shares.ravel(), np.outer(widths, BUTCHER[-1]).ravel(), matrices)


def _collocation(width: float, A: Floats, B: Floats, start: Floats) -> Floats:
    """Solve Xᵢ = start + width·Σⱼ aᵢⱼ(AⱼXⱼ + Bⱼu) on one panel of every step.

    Each X is a matrix that acts on (x, u). A and B are given at each node of each step, or once.
    """
    s, (n, columns) = len(NODES), start.shape[1:]
    A, B = (np.repeat(M, s if len(M) == 1 else 1, 0).reshape(-1, s, *M.shape[1:]) for M in (A, B))
    coupling = np.einsum("ij,kjab->kiajb", width * BUTCHER, A).reshape(-1, s * n, s * n)
    inputs = np.pad(np.einsum("ij,kjab->kiab", width * BUTCHER, B), [(0, 0)] * 3 + [(n, 0)])
    known = (start[:, None] + inputs).reshape(-1, s * n, columns)
    return (np.linalg.inv(np.eye(s * n) - coupling) @ known).reshape(-1, s, n, columns)


def _panels(modes: Floats, most: int) -> tuple[Floats, bool]:
    """Their edges as shares of a step, and whether so few can follow every mode."""
    edges = [0.0]
    while edges[-1] < 1 and len(edges) <= most:
        alive = modes[modes.real * edges[-1] > -LIFETIME]
        edges.append(edges[-1] + 2 / np.abs(alive).max(initial=2.0))
    return np.append(edges[:-1], 1.0), edges[-1] >= 1
