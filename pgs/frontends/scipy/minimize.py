"""`pgs.minimize`, its callback and its result."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from pgs import api
from pgs.certify.certificate import NOTHING_PROVED
from pgs.engine.options import Options, checked_flag
from pgs.engine.result import Result
from pgs.errors import InputError
from pgs.formats.summary import REASONS
from pgs.frontends.scipy.arguments import (
    arguments_of,
    bounds_and_start,
    model_of,
    options_of,
    takes,
)
from pgs.problems.black_box import BlackBox

FOUND, INTERRUPTED, NOT_FOUND, BROKEN, CALLBACK = 0, 1, 2, 3, 99  # the last is SciPy's own code


def minimize(
    fun: Callable[..., Any],
    x0_or_bounds: Any = None,
    args: Any = (),
    *,
    bounds: Any = None,
    x0: Any = None,
    jac: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    callback: Callable[..., Any] | None = None,
    seed: Any = None,
    rng: Any = None,
    max_evaluations: int | None = None,
    vectorized: bool = False,
    options: Mapping[str, Any] | None = None,
    **named: Any,
) -> Any:
    """Search for the global minimum of a function that may be slow, or undefined in places.

    Parameters
    ----------
    fun, args
        The objective, called as ``fun(x, *args)`` and only within the bounds. It is undefined where
        it raises, or returns a value that is not finite.
    x0_or_bounds
        A vector is `x0`, as in SciPy's `minimize`. Pairs or a `Bounds` are `bounds`, as in its
        global optimisers.
    bounds
        A (lower, upper) pair for each variable, with None for no bound, or a `Bounds`.
    x0
        The first point to evaluate. Either it or `bounds` must be given.
    jac
        A function for the gradient, or True if `fun` returns the value and the gradient.
    constraints
        One or a list of SciPy's dictionaries, `LinearConstraint` and `NonlinearConstraint`.
    integrality
        True for each variable that must be a whole number.
    callback
        Called when there is a new best point, at most ten times a second, as ``callback(x)``,
        ``callback(intermediate_result)``, ``callback(x, convergence)`` or
        ``callback(x, f, context)``. It ends the run by raising `StopIteration`, or by returning
        True.
    seed, rng
        A whole number or a NumPy generator. The default is 0.
    max_evaluations
        The number of calls of `fun` after which the run ends, over all ranks and across resumes.
    vectorized
        True if `fun` and each `NonlinearConstraint` take a matrix with a column for each point.
    options, **named
        SciPy's `maxiter`, `maxfev` and `disp`, and those of `solve`: `time_limit`, `target`,
        `ranks`, `comm`, `checkpoint`, `resume` and others.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `success` says that `x` is feasible and that the run was not cut short. It never says that
        `x` is a global minimum, which no number of evaluations can prove.

    Examples
    --------
    >>> import pgs
    >>> wells = lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4
    >>> result = pgs.minimize(wells, [(-2, 2)], x0=[1], max_evaluations=500)
    >>> result.x.round(3), result.nfev
    (array([-1.03]), 500)
    """
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
    named |= {"seed": seed, "rng": rng, "max_evaluations": max_evaluations}
    given, has_x0 = options_of(named, options), x0 is not None
    bounds, x0 = bounds_and_start(x0_or_bounds, bounds, x0)
    args = arguments_of(fun, args, x0, bounds_first=has_x0 and x0_or_bounds is not None)
    vectorized = checked_flag("vectorized", vectorized)
    problem = BlackBox(model_of(fun, bounds, x0, args, jac, constraints, integrality, vectorized))
    watcher, shows = _Watcher(problem, callback, given.pop("progress", None)), given.pop("disp", 0)
    result = api.solve(problem, progress=watcher, **given)
    stopped = watcher.stopped
    with suppress(StopIteration):
        watcher.call_back(result)
    found = _so_far(problem, result)
    status, message = _verdict(result, found, stopped)
    found.update(success=status == FOUND, status=status, message=message)
    if shows:
        print(f"{message} The value is {found.fun:.10g}, after {found.nfev:,} evaluations.")
    return found


class _Watcher:
    """Turns the engine's progress into calls of SciPy's kind of callback."""

    def __init__(self, problem: BlackBox, callback: Any, progress: Any) -> None:
        self._problem, self._progress = problem, progress
        self._callback = None if callback is None else _given_a_result(callback)
        self.stopped, self._shown = False, None

    def __call__(self, result: Result) -> None:
        if self._progress:
            self._progress(result)
        self.call_back(result)

    def call_back(self, result: Result) -> None:
        if self.stopped or not self._callback or result.objective in (None, self._shown):
            return
        found = _so_far(self._problem, result)
        self._shown, self.stopped = found.fun, True  # unless the callback lets the run go on
        answer = self._callback(found)
        if answer is True or answer is np.True_:
            raise StopIteration
        self.stopped = False


def _given_a_result(callback: Callable[..., Any]) -> Callable[[Any], Any]:
    """Any of SciPy's forms of a callback, as a function of the result so far."""
    with suppress(TypeError, ValueError):  # it has no signature
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda found: callback(intermediate_result=found)
    if not takes(callback, 1):
        if takes(callback, 2):  # that of differential_evolution
            return lambda found: callback(found.x, 0.0)
        if takes(callback, 3):  # that of dual_annealing
            return lambda found: callback(found.x, found.fun, 0)
    return lambda found: callback(found.x)


def _so_far(problem: BlackBox, result: Result) -> Any:
    """The point is judged here, since a finished checkpoint's result is handed back as stored."""
    calls, x, verdict = result.calls or {}, np.full(len(problem.model.lb), np.nan), NOTHING_PROVED
    if result.solution is not None:
        solution = problem.read_solution(result.solution)
        tolerance = problem.tolerance(Options(tolerance=result.tolerance))
        x, verdict = solution["x"], problem.certify(solution, tolerance)
    return OptimizeResult(
        x=x,
        fun=math.nan if result.objective is None else result.objective,
        maxcv=verdict.checks.get("maxcv", math.nan),
        success=verdict.status == "feasible",
        nfev=calls.get("fun", 0),
        njev=calls.get("jac", 0),
        nfail=calls.get("failed", 0),
        nit=result.local_searches,
        stop_reason=result.stop_reason,
        seconds=result.seconds,
        ranks=result.ranks,
    )


def _verdict(result: Result, found: Any, by_callback: bool) -> tuple[int, str]:
    status, reason = FOUND, REASONS[result.stop_reason]
    if found.success:
        point = "x is the best point found, with no proof that it is a global minimum."
    elif result.objective is None:
        status, point = NOT_FOUND, "No point was found at which the functions are defined."
    else:
        status = NOT_FOUND
        point = "No feasible point was found, though there may be one; x comes nearest."
    if by_callback:
        status, reason = CALLBACK, "the callback stopped it"
    elif result.stop_reason == "signal":
        status = INTERRUPTED
    elif result.stop_reason == "error":
        status, reason = BROKEN, "a function began to fail at every call, even where it had worked"
    failed = f" fun was undefined at {found.nfail} of {found.nfev} calls." * bool(found.nfail)
    return status, f"The search ended because {reason}. {point}{failed}"
