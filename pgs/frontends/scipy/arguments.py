"""SciPy's arguments as a model, checked."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from pgs import tolerances
from pgs.aliases import Floats
from pgs.engine.options import Options, checked_count
from pgs.errors import InputError, describe, located, unknown
from pgs.problems.black_box.data import BlackBoxModel, Function

log = logging.getLogger("pgs")

PROBES, MOST_PROBES = 3, 100  # points at which a constraint should be defined, and points to try
SLACK_PROBES, SLACKS = 12, 1e3  # points at which to look for a row's slack, and its size in slacks
DIFFERENCES = ("2-point", "3-point", "cs")  # SciPy's names for no derivative of the user's own

# SciPy's limits, and the options that they stand for. An iteration is a local search.
LIMITS = {"maxiter": "max_searches", "maxfev": "max_evaluations", "maxfun": "max_evaluations"}
BUDGETS = ("time_limit", "max_searches", "max_evaluations")
OF_SOLVE = ("comm", "checkpoint", "checkpoint_every", "resume", "progress")  # besides `Options`
# SciPy's arguments that mean nothing here, and what does their work.
INSTEAD = {
    "workers": "use ranks",
    "tol": "use target to stop at a value, or tolerance for the constraints",
}


def bounds_and_start(either: Any, bounds: Any, x0: Any) -> tuple[Any, Any]:
    """The second argument is x0 in SciPy's `minimize`, and the bounds in its global optimisers."""
    if either is None:
        return bounds, x0
    either = list(either) if isinstance(either, Iterator) else either
    if isinstance(either, optimize.Bounds) or np.array(either, object).ndim > 1:
        if bounds is not None:
            raise InputError("the bounds are given twice; x0 must be a vector")
        return either, x0
    if x0 is not None:
        raise InputError(
            "x0 is given twice; bounds must be a (lower, upper) pair for each variable"
        )
    return bounds, either


def arguments_of(fun: Any, args: Any, x0: Any, bounds_first: bool) -> tuple[Any, ...]:
    """A list is one argument to SciPy's `minimize`, and several to its global optimisers.

    Where `fun` takes either, the call is read as the one that it looks like.
    """
    several = isinstance(args, list) or (isinstance(args, np.ndarray) and args.ndim > 0)
    if several and takes(fun, 1 + len(args)) and (bounds_first or x0 is None or not takes(fun, 2)):
        return tuple(args)
    return args if isinstance(args, tuple) else (args,)


def options_of(named: dict[str, Any], options: Any) -> dict[str, Any]:
    """The options of `solve`, and `disp`. SciPy hands any method the Hessians, used or not.

    As in SciPy, a run may end before it has reached one of SciPy's limits.
    """
    given = _merged({name: value for name, value in named.items() if value is not None}, options)
    if given.keys() & LIMITS.keys() and not given.keys() & BUDGETS:
        given.setdefault("stop_early", True)
    for name in sorted(given.keys() & LIMITS.keys()):
        limit = max(checked_count(name, given.pop(name), 0), 1)
        given[LIMITS[name]] = min(
            limit, checked_count(LIMITS[name], given.get(LIMITS[name], limit))
        )
    seed, rng = given.pop("seed", None), given.pop("rng", None)
    for name in given.keys() & INSTEAD.keys():
        raise InputError(f"pgs.minimize has no {name}; {INSTEAD[name]}")
    if seed is not None and rng is not None:
        raise InputError("give seed or rng, not both")
    seed = rng if seed is None else seed
    if isinstance(seed, np.random.SeedSequence | np.random.BitGenerator):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(4))
    return {name: given[name] for name in given if name not in ("hess", "hessp")} | {"seed": seed}


def _merged(named: dict[str, Any], options: Any) -> dict[str, Any]:
    """Another method's `options` draw a warning, as they do in SciPy."""
    if not isinstance(options := options or {}, Mapping):
        raise InputError(f"options must be a dictionary, not {type(options).__name__}")
    known = {*LIMITS, *OF_SOLVE, *(each.name for each in fields(Options)), "rng", "disp"}
    if others := ", ".join(str(name) for name in options if name not in known):
        warnings.warn(f"Unknown solver options: {others}", optimize.OptimizeWarning, stacklevel=4)
    for name in options.keys() & named.keys():
        raise InputError(f"{name} is given twice")
    return named | {k: v for k, v in options.items() if k in known and v is not None}


def takes(function: Any, count: int) -> bool:
    """Whether the function is known to accept this many positional arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def model_of(
    fun: Any,
    bounds: Any,
    x0: Any,
    args: tuple[Any, ...],
    jac: Any,
    constraints: Any,
    integrality: Any,
    vectorized: bool = False,
) -> BlackBoxModel:
    if not callable(fun):
        raise InputError(f"fun must be a function of x, not {type(fun).__name__}")
    start = None if x0 is None else _vector("x0", x0)
    if start is not None and not np.isfinite(start).all():
        raise InputError("x0 must be finite")
    lb, ub = _bounds(bounds, start)
    integer = _spread("integrality", 0 if integrality is None else integrality, len(lb)) != 0
    if vectorized and jac is True:
        raise InputError("with vectorized=True, give the gradient as a function of its own")
    objective = Function(
        "fun", fun, True if jac is True else _jac(jac), args, vectorized=vectorized
    )
    start = (model := BlackBoxModel.of(objective, lb, ub, integer, start)).start

    rng, (middle, radius) = np.random.default_rng(0), model.frame(start)
    probes = list(model.nearest(middle + radius * rng.uniform(-1, 1, (MOST_PROBES, len(lb)))))
    probes[0] = probes[0] if start is None else start
    probes[PROBES:PROBES] = model.ladder(rng)
    rows = []
    for k, constraint in enumerate(_listed(constraints)):
        with located(name := f"constraints[{k}]"):
            function, low, high = _constraint(name, constraint, len(lb))
            columns = vectorized and isinstance(constraint, optimize.NonlinearConstraint)
            rows.append(_measured(function._replace(vectorized=columns), low, high, probes))
    lower, upper, sizes = (np.concatenate([[], *(row[k] for row in rows)]) for k in (1, 2, 3))
    functions = tuple(row[0] for row in rows)
    return replace(model, constraints=functions, lower=lower, upper=upper, sizes=sizes)


def _bounds(bounds: Any, start: Floats | None) -> tuple[Floats, Floats]:
    if bounds is None:
        if start is None:
            raise InputError("give bounds or x0, so that pgs knows the number of variables")
        bounds = [(None, None)] * len(start)
    if isinstance(bounds, optimize.Bounds):
        n = max(np.size(bounds.lb), np.size(bounds.ub)) if start is None else len(start)
        lb = _spread("bounds.lb", _filled(bounds.lb, -np.inf), n)
        ub = _spread("bounds.ub", _filled(bounds.ub, np.inf), n)
    else:
        pairs = np.array(list(bounds) if isinstance(bounds, Iterator) else bounds, object)
        if pairs.shape[1:] not in ((2,), (2, 1)):
            raise InputError("bounds must be a (lower, upper) pair for each variable, or a Bounds")
        if start is not None and len(pairs) == 1:
            pairs = pairs.repeat(len(start), axis=0)
        lb = _vector("bounds", _filled(pairs[:, 0], -np.inf))
        ub = _vector("bounds", _filled(pairs[:, 1], np.inf))
    if start is not None and len(start) != len(lb):
        raise InputError(f"x0 has {len(start)} entries, but there are bounds for {len(lb)}")
    _check_limits("bounds", lb, ub)
    return lb, ub


def _filled(side: Any, missing: float) -> list[Any]:
    return [missing if each is None else each for each in np.ravel(side)]


def _check_limits(name: str, lower: Floats, upper: Floats) -> None:
    for j in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise InputError(f"{name}[{j}]: no number lies from {lower[j]:g} to {upper[j]:g}")


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = hasattr(constraints, "__iter__") and not isinstance(constraints, Mapping | str)
    return list(constraints) if several else [constraints]


def _constraint(name: str, given: Any, n: int) -> tuple[Function, Any, Any]:
    """The function, whose size is yet to be found, and its limits."""
    if np.any(getattr(given, "keep_feasible", False)):
        log.warning("%s: keep_feasible is ignored; only the bounds hold at every call", name)
    if isinstance(given, optimize.Bounds):
        given = optimize.LinearConstraint(np.eye(n), given.lb, given.ub)
    if isinstance(given, optimize.LinearConstraint):
        if given.A.shape[1] != n:
            raise InputError(f"A has {given.A.shape[1]} columns, but there are {n} variables")
        matrix = given.A.toarray() if hasattr(given.A, "toarray") else np.asarray(given.A)
        linear = Function(name, partial(np.dot, matrix), lambda x: matrix, matrix=matrix)
        return linear, given.lb, given.ub
    if isinstance(given, optimize.NonlinearConstraint):
        return Function(name, given.fun, _jac(given.jac)), given.lb, given.ub
    if not isinstance(given, Mapping):
        raise InputError(
            "must be a dictionary, a LinearConstraint or a NonlinearConstraint, not "
            + type(given).__name__
        )
    for key in given.keys() - (keys := ("type", "fun", "jac", "args")):
        raise unknown("key", key, keys)
    if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
        raise unknown("type", given.get("type"), ("eq", "ineq"))
    if not callable(given.get("fun")):
        raise InputError("its fun must be a function of x")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,)
    function = Function(name, given["fun"], _jac(given.get("jac")), args)
    return function, 0.0, 0.0 if kind == "eq" else np.inf


def _measured(
    function: Function, lower: Any, upper: Any, probes: list[Floats]
) -> tuple[Function, Floats, Floats, Floats]:
    """A constraint with its number of values, its limits, and the size of each row.

    The size is that of a limit. Where the limits are zero, it is the row's own size at a few
    points. A row such as 1e-9 − risk(x) ≥ 0 hides its limit, which then shows in its slack.
    """
    found, trouble = list[Floats](), None
    for x in probes:
        try:
            with np.errstate(all="ignore"):
                returned = function(x)
        except Exception as error:
            trouble = error
            continue
        if not found:
            function = function._replace(size=np.size(returned))
            lower, upper = _spread("lb", lower, function.size), _spread("ub", upper, function.size)
            _check_limits("limits", lower, upper)
            ends = np.abs([lower, upper])
            limit, slack = np.where(ends > 0, ends, np.inf).min(axis=0), np.zeros(function.size)
            at_zero = (limit == np.inf) & (ends.min(axis=0) == 0)
            hidden = at_zero & (lower < upper) & (function.matrix is None)
        found.append(values := function.values(returned))
        own = np.fmax.reduce(np.abs(found[:PROBES]))
        with np.errstate(invalid="ignore"):
            slack = np.fmax(slack, np.minimum(values - lower, upper - values))
        if len(found) >= (SLACK_PROBES if (hidden & (slack == 0)).any() else PROBES):
            break
    if not found:
        assert trouble
        raise InputError(f"raised at every call: {describe(trouble)}") from trouble
    own = np.where(own > 0, np.minimum(own, 1.0), 1.0)
    shows = hidden & (slack > tolerances.ROUNDING * own)
    own = np.where(shows, np.minimum(own, SLACKS * slack), own)
    dust = (lower == upper) & (limit < tolerances.TERMS * own)  # such as 0.1 + 0.2 − 0.3
    return function, lower, upper, np.where((limit == np.inf) | dust, own, limit)


def _jac(jac: Any) -> Any:
    if callable(jac):
        return jac
    if jac is None or jac is False or (isinstance(jac, str) and jac in DIFFERENCES):
        return None
    raise InputError(f"jac must be a function of x, not {jac!r:.60}")


def _vector(name: str, given: Any) -> Floats:
    try:
        vector = np.atleast_1d(np.array(given, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {given!r:.60}") from None
    if vector.ndim > 1 or not vector.size:
        raise InputError(f"{name} must be a vector with some entries, not of shape {vector.shape}")
    return vector


def _spread(name: str, given: Any, size: int) -> Floats:
    """A vector of this size, for which one number may stand."""
    if len(vector := _vector(name, given)) not in (1, size):
        raise InputError(f"{name} has {len(vector)} entries, not {size}")
    return np.resize(vector, size)
