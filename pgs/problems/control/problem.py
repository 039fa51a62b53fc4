"""The control problem as its user states it."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.expressions.tokens import respelt
from pgs.model.parts import ConvexParts
from pgs.problems.control.certificate import ProcessJudge
from pgs.problems.control.costs import Cost
from pgs.problems.control.decomposition import ControlDecomposition
from pgs.problems.control.dynamics import discretised, trajectory
from pgs.problems.control.fingerprint import probe_values
from pgs.problems.control.forcing import Forcing, names_controls, spread_controls
from pgs.problems.control.lifted import LiftedDecomposition, LiftedProcess
from pgs.problems.control.linear_system import LinearSystem
from pgs.problems.control.process import Process
from pgs.problems.control.scaling import Controls
from pgs.problems.control.varying import Varying

MOST_ENTRIES = 2 * 10**7  # in the matrices of all steps
LARGEST_STATE = 1e100  # beyond it, the costs would overflow
SAMPLES = 65  # of the controls and of the times, at which the range of B(u, t) is taken


class ControlProblem(FullProblem):
    """Minimise terminal(x(T)) + ∫ running(x, u, t) dt, for x′ = A(t)x + B(t)u and lb ≤ u ≤ ub.

    Parameters
    ----------
    A, B
        A matrix of numbers or of formulas in t; or a stack of matrices at evenly spaced times from
        0 to T, which are joined linearly. B may instead be a list of formulas in u[j] and t, one
        for each state, and the system is then x′ = A(t)x + B(u, t).
    x0, horizon
        The first state, and T.
    lb, ub
        Finite bounds on the controls.
    terminal, running
        Formulas in x[i], and for the second also in u[j] and t. Either may instead be
        `ConvexParts`: of x, and of (x, u, t) as one vector.
    steps
        The control is constant on each of this many equal steps.

    Examples
    --------
    >>> import pgs
    >>> problem = pgs.ControlProblem([[0]], [[1]], [0.5], 2, -1, 1, terminal="-x[0]^2")
    >>> round(pgs.solve(problem).objective, 9)
    -6.25

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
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
        system, n, named = Varying("A", A, end), len(self.x0), names_controls(B)
        inputs = Varying("B", np.eye(n) if named else B, end)
        m = (
            max(named, *(np.array(each, object).size for each in (lb, ub)))
            if named
            else inputs.shape[1]
        )
        if system.shape != (n, n) or inputs.shape[0] != n:
            raise InputError(f"x0 has {n} entries, so A must be {n}×{n} and B must have {n} rows")
        self.lb, self.ub = checks.limits("lb", lb, m, -np.inf), checks.limits("ub", ub, m, np.inf)
        for j in np.flatnonzero(~np.isfinite(width := self.ub - self.lb) | (width < 0)):
            raise InputError(f"control {j} (from 0) needs finite bounds with lb ≤ ub")
        count = checks.whole("steps", steps, 1, MOST_ENTRIES // (n + max(m, inputs.shape[1])) ** 2)
        # With formulas, the linear system's inputs are the values of B.
        self._forcing, self._inputs = Forcing(B, n, m) if named else None, (self.lb, self.ub)
        if self._forcing:
            controls = spread_controls(self.lb, self.ub, SAMPLES)
            self._inputs = self._forcing.ranges(controls, np.linspace(0, end, SAMPLES))
        times, reach = np.linspace(0, end, count + 1), np.abs(self._inputs).max(axis=0)
        self._given = {"A": system.given, "B": (self._forcing or inputs).given}
        self._system = LinearSystem(system.at, inputs.at, self.x0, reach, times)
        self.steps, self._mesh = discretised(self._system, len(reach), running != "0")
        stretches = self._mesh.times.shape[1] if named else 0
        self._row_bounds = [
            np.append(own, np.tile(each, stretches))
            for own, each in zip((self.lb, self.ub), self._inputs, strict=True)
        ]
        self._controls = Controls.within(*self._row_bounds)
        low, high = self._state_bounds()
        names = [*(f"x[{i}]" for i in range(n)), *(f"u[{j}]" for j in range(m)), "t"]
        self._terminal = Cost("terminal", terminal, names[:n], low[-1], high[-1])
        ends = np.r_[low.min(axis=0), self.lb, 0], np.r_[high.max(axis=0), self.ub, end]
        self._running = Cost("running", running, names, *ends)
        self.is_code = isinstance(terminal, ConvexParts) or isinstance(running, ConvexParts)

    def data(self) -> dict[str, Any]:
        data = self._given | {"x0": self.x0, "lb": self.lb, "ub": self.ub}
        data |= {"terminal": self._terminal.text, "running": self._running.text}
        if self.is_code:
            data["python_values"] = self._python_values
        return data | {"horizon": float(self._system.times[-1]), "steps": len(self.steps)}

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: respelt(value) for name, value in data.items()}

    def plan(self, options: Options) -> Plan:
        n, m = len(self.x0), len(self.lb)
        directions = {"control": m, "window": m, "state": 2 * n, "costate": n}
        return Plan(
            direction_sets=directions,
            levels=(0.5, 1.0, 1.2, 2.0, 5.0),
            restart_after=40 + 10 * (n + m),
            trial_budget=10 + 5 * m,
        )

    def decomposition(self, options: Options) -> Decomposition:
        costs, units = (self._terminal, self._running), self._system.units
        parts, (lb, ub) = (self._mesh, self.x0, units, self._controls, *costs), self._row_bounds
        if self._forcing:
            return LiftedDecomposition(LiftedProcess(*parts), self._forcing, lb, ub, options)
        return ControlDecomposition(Process(*parts), lb, ub, options)

    def solution(self, point: Floats) -> Solution:
        u = self._controls.back(point)[:, : len(self.lb)]
        return self._process(np.clip(u, self.lb, self.ub))

    def start_point(self, solution: Solution) -> Floats:
        rows = [u := np.clip(solution["u"], self.lb, self.ub)]
        if self._forcing:  # a step's row goes on with the values of B in each of its stretches
            times = self._mesh.times.reshape(*self._mesh.times.shape[:2], -1).mean(axis=2)
            rows += [self._forcing.plainly(u, each) for each in times.T]
        return self._controls.there(np.hstack(rows))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        """Release 0.1 stored the search's own states. Those are kept, and their error is shown."""
        u = checks.sparse_matrix("u", checks.entry(raw, "u"), len(self.steps), len(self.lb))
        solution = self._process(u.toarray())
        if "x" in raw and not self._forcing:
            former = trajectory(self.steps, self.x0, solution["u"])
            with suppress(TypeError, ValueError), np.errstate(all="ignore"):
                stated = np.array(raw["x"], float)
                if np.abs(stated - former).max() < np.abs(stated - solution["x"]).max():
                    solution["x"] = former
        return solution

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self._judge.point(solution, tolerance)

    def _process(self, u: Floats) -> Solution:
        return {"t": self._system.times, "u": u, "x": self._judge.states(u)[0]}

    @cached_property
    def _judge(self) -> ProcessJudge:
        costs = self._terminal.plainly, self._running.plainly
        return ProcessJudge(
            self._system, self.lb, self.ub, *costs, self._forcing.plainly if self._forcing else None
        )

    @cached_property
    def _python_values(self) -> list[str]:
        ends = [self.lb, self.ub]
        costs = self._terminal.plainly, self._running.plainly
        values = None if self._forcing else probe_values(self._system, ends, *costs)
        probes = (self._process(self._held(end)) for end in ends)
        values = values or [self.certify(each, 0.0).objective or 0.0 for each in probes]
        return [f"{value:.9g}" for value in values]

    def _state_bounds(self) -> tuple[Floats, Floats]:
        """Limits on the state at the mesh's nodes, by interval arithmetic, for splitting the costs.

        The last row is for the horizon.
        """
        low, high = self._inputs
        u, spread = (self._held(each / 2) for each in (low + high, high - low))
        middle, inner = trajectory(self.steps, self.x0, u), self._mesh.from_starts()
        if not (np.abs(middle).max() < LARGEST_STATE and np.abs(self.steps).max() < LARGEST_STATE):
            raise InputError("the state overflows before the horizon: A grows too fast")
        radius = trajectory(np.abs(self.steps), 0 * self.x0, spread)
        middle, radius = _at_nodes(inner, middle, u), _at_nodes(np.abs(inner), radius, spread)
        radius = np.where(radius < LARGEST_STATE, 1.001 * radius, np.inf)
        return middle - radius, middle + radius

    def _held(self, control: Floats) -> Floats:
        return np.tile(control, (len(self.steps), 1))


def _at_nodes(matrices: Floats, x: Floats, u: Floats) -> Floats:
    """From the states at the ends of the steps: the first, those at all nodes, and the last."""
    with np.errstate(all="ignore"):
        inner = np.einsum("kqij,kj->kqi", matrices, np.hstack((x[:-1], u)))
    return np.vstack((x[0], inner.reshape(-1, x.shape[1]), x[-1]))
