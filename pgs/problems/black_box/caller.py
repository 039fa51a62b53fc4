"""Every call of the user's functions goes through here, to be counted and checked."""

import logging
import math
import time
from collections import Counter, deque

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.errors import InputError, describe
from pgs.problems.black_box.data import BlackBoxModel, Function

log = logging.getLogger("pgs")

# A function that has never returned is taken to be broken after MOST_ERRORS errors, or at once
# after an error of a kind that points to a mistake in its code.
MOST_ERRORS, MISTAKES = 200, (TypeError, NameError, AttributeError, ImportError, IndexError)
# After PATIENCE failures in a row, a point that has worked is tried again, up to as many times.
# Each false alarm doubles that number, up to MOST_PATIENCE.
PATIENCE, MOST_PATIENCE = 10, 80
PAUSE, PAUSE_SHARE = 0.1, 0.25  # the longest pause after a failure, in seconds and of all the time
TIMED = 15  # the evaluations whose times are kept


class Caller:
    """One rank's calls. A function that raises is undefined at that point.

    No call begins after a signal. `known` is a point at which all the functions have been defined,
    and `failures` counts the evaluations that have since failed in a row.
    """

    def __init__(self, model: BlackBoxModel, signalled: Halt = bool) -> None:
        self.model, self.signalled, self.calls = model, signalled, Counter[str]()
        self.known: Floats | None = None
        self.failures, self.patience = 0, PATIENCE
        self._errors, self._working = Counter[str](), set[str]()
        self._gradient: tuple[bytes, object] = b"", None  # the last that came with a value
        self._logged, self._paused = set[tuple[str, type]](), -math.inf
        self._times, self._pauses = deque([0.0], TIMED), 0.0

    @property
    def latest_seconds(self) -> float:
        return self._times[-1]

    @property
    def seconds(self) -> float:
        """The median time of the last few evaluations."""
        return sorted(self._times)[len(self._times) // 2]

    @property
    def is_broken(self) -> bool:
        return self.failures >= 2 * self.patience

    def know(self, x: Floats) -> None:
        """Note that all the functions have been defined at x, perhaps on another rank."""
        if self.known is None:
            self.known = x
            self._working.update(f.name for f in (self.model.objective, *self.model.constraints))

    def values(self, x: Floats) -> Floats:
        """The objective and the constraints."""
        began, paused = time.perf_counter(), self._pauses
        values = self._values(self.model.objective, x)
        if self.model.constraints:
            values = np.concatenate([values, self.constraints(x)])
        self._times.append(time.perf_counter() - began - (self._pauses - paused))
        return self.noted(values)

    def values_at_each(self, points: Floats) -> Floats:
        """By one call of each function. If that raises, there are none, and each is tried alone."""
        functions, began = (self.model.objective, *self.model.constraints), time.perf_counter()
        try:
            values = np.hstack([f.values_at_each(points) for f in functions] if len(points) else [])
        except Exception:
            return np.zeros(0)
        self._times.append((time.perf_counter() - began) / len(points))
        self.calls.update(fun=len(points), failed=int((~np.isfinite(values[:, 0])).sum()))
        return values

    def noted(self, values: Floats) -> Floats:
        """Count an evaluation among the failures in a row, or end those."""
        failed = self.known is not None and not np.isfinite(values).all()
        self.failures = self.failures + 1 if failed else 0
        return values

    def constraints(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *(self._values(f, x) for f in self.model.constraints)])

    def slopes(self, x: Floats) -> Floats:
        """The derivatives that the user gives, with NaN for the others."""
        objective = self.model.objective
        if objective.jac is True and self._gradient[0] != x.tobytes():
            self._gradient = b"", None
            self._values(objective, x)
        if objective.jac and not self.signalled():
            self.calls["jac"] += 1
        return np.vstack([self._slopes(f, x) for f in (objective, *self.model.constraints)])

    def _values(self, function: Function, x: Floats) -> Floats:
        if self.signalled():
            return np.full(function.size, np.nan)
        counted, trouble = function is self.model.objective, None
        self.calls["fun"] += counted
        try:
            values = self._call(function, x)
            self._working.add(function.name)
        except Exception as error:
            values, trouble = np.full(function.size, np.nan), error
        if not (np.isfinite(values).all() or self._is_cut_short()):
            self.calls["failed"] += counted
            if trouble:
                self._try_start(function, x)
                self._note(function.name, trouble)
        return values

    def _call(self, function: Function, x: Floats) -> Floats:
        returned = function(x, self.signalled)
        if function.jac is True and isinstance(returned, tuple | list) and len(returned) == 2:
            returned, self._gradient = returned[0], (x.tobytes(), returned[1])
        elif function.jac is True and np.isfinite(function.values(returned)).all():
            raise InputError("with jac=True, fun must return its value and its gradient")
        return function.values(returned)

    def _slopes(self, function: Function, x: Floats) -> Floats:
        returned, name = self._gradient[1] if function.jac is True else None, function.name
        if callable(function.jac) and not self.signalled():
            try:
                returned = function.jac(x.copy(), *function.args)
                self._working.add(f"the jac of {name}")
            except Exception as error:
                if not self._is_cut_short():
                    self._note(f"the jac of {name}", error)
        if returned is None:
            return np.full((function.size, len(x)), np.nan)
        return function.slopes(returned, len(x))

    def _is_cut_short(self) -> bool:
        """A signal can end a function's program before the main thread has had time to note it."""
        began = time.monotonic()
        time.sleep(min(PAUSE, PAUSE_SHARE * (began - self._paused)))
        self._paused = time.monotonic()
        self._pauses += self._paused - began
        return self.signalled()

    def _try_start(self, function: Function, x: Floats) -> None:
        """A rank that began elsewhere may have met only points at which a function is undefined."""
        start, name = self.model.start, function.name
        untried = not (self._errors[name] or name in self._working)
        if untried and start is not None and not np.array_equal(x, start):
            self._values(function, start)

    def _note(self, name: str, error: Exception) -> None:
        self._errors[name] += 1
        cause = str(error) if self.model.objective.is_program else describe(error)
        if name not in self._working:
            if isinstance(error, InputError):
                raise error
            if isinstance(error, MISTAKES) or self._errors[name] >= MOST_ERRORS:
                raise InputError(f"{name} failed at every call: {cause}") from error
        if (kind := (name, type(error))) not in self._logged:
            self._logged.add(kind)
            log.warning("%s is taken as undefined where it fails: %s", name, cause)
