"""The sparse NLP solver: POUNCE, a port of Ipopt's interior-point method.

Nothing else knows which solver this is. It is silent, keeps to one thread, releases the GIL between
calls for values, and stops at the next iteration once it is told to halt.
"""

import functools
import os
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape
from pgs.solvers.nonlinear import Effort, Pull

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "bound_relax_factor": 0.0,  # a function may be undefined beyond a bound
    "constr_viol_tol": 1e-8,
    "acceptable_iter": 8,
    "diverging_iterates_tol": 1e13,
    "obj_scale_certificate_threshold": 0.0,
    # The solver would try again in other ways after a failure. A new trial is worth more.
    "feral_infeasibility_scaling_retry": "no",
    "feral_increase_quality_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
    "dual_divergence_retry": "no",
    "mu_strategy_fallback": "no",
}


class InteriorPoint:
    """Finds critical points of a model, whose integers it takes as continuous.

    >>> from pgs.model.expressions.graph import Graph
    >>> graph = Graph(2)  # minimise x + y, where x·y ≥ 4
    >>> rows = [graph.sum([(1.0, 0), (1.0, 1)]), graph.product(0, 1)]
    >>> solver = InteriorPoint(Model.of(graph, rows, [4], [np.inf], [0, 0], [9, 9]))
    >>> solver.minimise(np.array([1.0, 7.0]), Effort())[0].round(6)
    array([2., 2.])
    """

    def __init__(self, model: Model, tape: Tape | None = None) -> None:
        self.model, self.tape = model, tape or Tape(model.functions)
        self.multipliers = np.zeros(len(model.lower))  # of the last solve, in f₀ + Σ λᵢfᵢ

    def minimise(
        self,
        x: Floats,
        effort: Effort,
        halt: Halt = bool,
        pull: Pull | None = None,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> tuple[Floats, int]:
        """The last point, which may not be feasible, and the number of iterations."""
        model, pull = self.model, pull or Pull(x, np.zeros(len(x)))
        exact = self.tape.hessian_pattern is not None
        calls = (_SecondOrder if exact else _FirstOrder)(self.tape, pull, halt)
        lb, ub = bounds or (model.lb, model.ub)
        problem = _pounce().Problem(
            model.size, len(model.lower), calls, lb, ub, model.lower, model.upper
        )
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
        options = _OPTIONS | dict.fromkeys(pushes, effort.push)
        options |= {
            "mu_init": effort.barrier,
            "tol": effort.tolerance,
            "max_iter": effort.iterations,
        }
        for name, value in options.items():
            problem.add_option(name, value)
        found, details = problem.solve(x)
        self.multipliers = np.array(details["mult_g"], float)
        found = np.clip(found, lb, ub) if np.isfinite(found).all() else x
        return found, calls.iterations


@functools.cache
def _pounce() -> Any:
    """The solver's extension alone, on first use: its package would load most of SciPy."""
    os.environ.setdefault("RUST_LOG", "off")  # it has no options for its log and its threads
    os.environ.setdefault("FERAL_PARALLEL", "0")
    package: Any = find_spec("pounce")
    spec: Any = PathFinder.find_spec("pounce._pounce", package.submodule_search_locations)
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


class _FirstOrder:
    """The callbacks, by the names that the solver looks for."""

    def __init__(self, tape: Tape, pull: Pull, halt: Halt) -> None:
        self._tape, self._pull, self._halt = tape, pull, halt
        self._first, self.iterations = int(tape.starts[1]), 0  # the first row is the objective's

    def objective(self, x: Floats) -> float:
        towards, weights = self._pull
        return float(self._tape.values(x)[0] + weights @ (x - towards) ** 2 / 2)

    def gradient(self, x: Floats) -> Floats:
        gradient = self._pull.weights * (x - self._pull.towards)
        gradient[self._tape.columns[: self._first]] += self._tape.slopes(x)[: self._first]
        return gradient

    def constraints(self, x: Floats) -> Floats:
        return self._tape.values(x)[1:]

    def jacobian(self, x: Floats) -> Floats:
        return self._tape.slopes(x)[self._first :]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._tape.rows[self._first :] - 1, self._tape.columns[self._first :]

    def intermediate(self, *progress: Any, **named: Any) -> bool:
        self.iterations += 1
        return not self._halt()


class _SecondOrder(_FirstOrder):
    """Without these two, the solver builds up a quasi-Newton Hessian."""

    def hessianstructure(self) -> tuple[Ints, Ints] | None:
        return self._tape.hessian_pattern

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        entries = self._tape.hessian(x, np.concatenate(([factor], multipliers)))
        entries[self._tape.hessian_diagonal] += factor * self._pull.weights
        return entries
