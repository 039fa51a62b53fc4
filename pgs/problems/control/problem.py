"""The control problem as its user states it, and its certificate."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, feasibility
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.parts import ConvexParts
from pgs.options import Options
from pgs.problems.control.costs import Cost
from pgs.problems.control.dynamics import PIECES, Dynamics, trajectory
from pgs.problems.control.varying import Varying
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition

MOST_ENTRIES = 2 * 10**7  # in the matrices of all steps
BOOLE = np.array([7, 32, 12, 32, 7]) / 90


class ControlProblem(Problem):
    """Minimise terminal(x(T)) + ∫ running(x, u, t) dt, for x′ = A(t)x + B(t)u and lb ≤ u ≤ ub.

    The costs are formulas in x[i], u[j] and t, or `ConvexParts`: of x, and of (x, u, t) as one
    vector. The control is constant on each of `steps` equal steps up to T = `horizon`.

    >>> import pgs
    >>> problem = pgs.ControlProblem([[0]], [[1]], [0.5], 2, -1, 1, terminal="-x[0]^2")
    >>> round(pgs.solve(problem).objective, 9)
    -6.25
    """

    kind = "control"
    derived = ("x", "t")

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        x0: ArrayLike,
        horizon: float,
        lb: ArrayLike,
        ub: ArrayLike,
        terminal: str | ConvexParts = "0",
        running: str | ConvexParts = "0",
        steps: int = 100,
    ) -> None:
        self.x0, end = checks.vector("x0", x0), float(checks.vector("horizon", horizon, 1)[0])
        if end <= 0:
            raise InputError(f"horizon must be positive, not {end:g}")
        system, inputs = Varying("A", A, end), Varying("B", B, end)
        n, m = len(self.x0), inputs.shape[1]
        if system.shape != (n, n) or inputs.shape[0] != n:
            raise InputError(f"x0 has {n} entries, so A must be {n}×{n} and B must have {n} rows")
        self.lb, self.ub = checks.limits("lb", lb, m, -np.inf), checks.limits("ub", ub, m, np.inf)
        for j in np.flatnonzero(~np.isfinite(width := self.ub - self.lb) | (width < 0)):
            raise InputError(f"control {j} (from 0) needs finite bounds with lb ≤ ub")
        count = checks.whole("steps", steps, 1, MOST_ENTRIES // (n + m) ** 2)
        self._dynamics = Dynamics(system, inputs, np.linspace(0, end, count + 1))
        self.steps = self._dynamics.by_exponentials()
        low, high = self._state_bounds()
        names = [*(f"x[{i}]" for i in range(n)), *(f"u[{j}]" for j in range(m)), "t"]
        self._terminal = Cost("terminal", terminal, names[:n], low[-1], high[-1])
        ends = np.r_[low.min(axis=0), self.lb, 0], np.r_[high.max(axis=0), self.ub, end]
        self._running = Cost("running", running, names, *ends)
        self.is_code = isinstance(terminal, ConvexParts) or isinstance(running, ConvexParts)

    def data(self) -> dict[str, Any]:
        A, B, times = self._dynamics
        data = {"A": A.given, "B": B.given, "x0": self.x0, "lb": self.lb, "ub": self.ub}
        data |= {"terminal": self._terminal.text, "running": self._running.text}
        if self.is_code:
            probes = (self.solution(np.tile(end, len(self.steps))) for end in (self.lb, self.ub))
            data["python_values"] = [f"{self.certify(each, 0).objective:.9g}" for each in probes]
        return data | {"horizon": float(times[-1]), "steps": len(self.steps)}

    def plan(self, options: Options) -> Plan:
        n, m = len(self.x0), len(self.lb)
        directions = {"control": m, "window": m, "state": 2 * n, "costate": n}
        return Plan(
            direction_sets=directions,
            default_sets=tuple(directions),
            levels=(0.5, 1.0, 1.2, 2.0, 5.0),
            restart_after=40 + 10 * (n + m),
            trial_budget=10 + 5 * m,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.control.decomposition import ControlDecomposition, Process

        process = Process(self.steps, self.x0, self._dynamics.times, self._terminal, self._running)
        return ControlDecomposition(process, self.lb, self.ub, options)

    def solution(self, point: Floats) -> Solution:
        u = point.reshape(len(self.steps), -1)
        return {"t": self._dynamics.times, "u": u, "x": trajectory(self.steps, self.x0, u)}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        u = checks.sparse_matrix("u", checks.entry(raw, "u"), len(self.steps), len(self.lb))
        return self.solution(u.toarray().ravel())

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """The objective is that of a finer integration; the search's own is compared with it."""
        u, t, coarse = np.clip(solution["u"], self.lb, self.ub), solution["t"], solution["x"]
        x = trajectory(self._pieces[:, -1], self.x0, u)
        inner = [x[:-1], *np.einsum("kpij,kj->pki", self._pieces, np.hstack((x[:-1], u)))]
        rates = [
            self._running.plainly(
                np.column_stack((states, u, t[:-1] + t[1] * piece / PIECES))
            ).sum()
            for piece, states in enumerate(inner)
        ]
        cost = float(self._terminal.plainly(x[-1:])[0] + t[1] * BOOLE @ rates)
        middles = np.column_stack(((coarse[:-1] + coarse[1:]) / 2, u, t[:-1] + t[1] / 2))
        rough = self._terminal.plainly(coarse[-1:])[0] + t[1] * self._running.plainly(middles).sum()
        outside = float(np.abs(solution["u"] - u).max()) if np.isfinite(cost) else np.inf
        certificate = feasibility(cost, {"violation": outside}, tolerance)
        certificate.checks["discretisation error"] = abs(float(rough) - cost)
        certificate.checks["error in the state"] = float(np.abs(coarse - x).max())
        return certificate

    @cached_property
    def _pieces(self) -> Floats:
        return self._dynamics.by_runge_kutta()

    def _state_bounds(self) -> tuple[Floats, Floats]:
        """Limits on the state at each step, by interval arithmetic, for splitting the costs."""
        shape = len(self.steps), len(self.lb)
        middle = trajectory(self.steps, self.x0, np.broadcast_to((self.lb + self.ub) / 2, shape))
        if not (np.abs(middle).max() < 1e100 and np.abs(self.steps).max() < 1e100):
            raise InputError("the state overflows before the horizon: A grows too fast")
        radius = trajectory(
            np.abs(self.steps), 0 * self.x0, np.broadcast_to((self.ub - self.lb) / 2, shape)
        )
        radius = np.where(radius < 1e100, 1.001 * radius, np.inf)
        return middle - radius, middle + radius
