"""Every call of the user's functions goes through here, to be counted, reported and kept.

A local search follows from its random generator and from the values that it is given. So a journal
of those values is its whole state: to resume it, run it again and answer from the journal.
"""

import logging
import math
import time
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.errors import InputError, describe
from pgs.model.black_box import BlackBoxModel, Function
from pgs.theory import CriticalPoint, Interim, Trial

log = logging.getLogger("pgs")

# Until it has once returned, a function is taken to be broken after this many errors, or after one
# of these kinds.
MOST_ERRORS, MISTAKES = 200, (TypeError, NameError, AttributeError, ImportError, IndexError)
UNDEFINED = 1e100  # the violation of a point at which some value is not finite
REMEMBERED = 10_000  # points that one search does not evaluate twice
FUN, FAILED, JAC = Counter(fun=1), Counter(fun=1, failed=1), Counter(jac=1)


class Halted(Exception):
    """The run has ended, so no evaluation may begin."""


class Sample(NamedTuple):
    """An evaluated point. `values` are those of the objective and then of the constraints."""

    violation: float
    value: float
    x: Floats
    values: Floats

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: any feasible point comes before all others."""
        return self.violation, self.value

    @property
    def defined(self) -> bool:
        return self.violation < UNDEFINED


def best_of(*samples: Sample) -> Sample:
    return min(samples, key=lambda each: each.rank)


class Caller:
    """One rank's calls. A function that raises is undefined at that point."""

    def __init__(self, model: BlackBoxModel) -> None:
        self.model = model
        self._errors, self._working = Counter[str](), set[str]()
        self._gradient: tuple[bytes, object] = b"", None  # the last that came with a value

    def values(self, x: Floats) -> tuple[Floats, Counter[str]]:
        """The objective and the constraints, and the calls to count for them."""
        objective = self.model.objective
        values = self._values(objective, x)
        if self.model.constraints:
            values = np.concatenate([values, *(self._values(f, x) for f in self.model.constraints)])
        return values, FUN if math.isfinite(values[0]) else FAILED

    def constraints(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *(self._values(f, x) for f in self.model.constraints)])

    def slopes(self, x: Floats) -> tuple[Floats, Counter[str]]:
        """The derivatives that the user gives, with NaN for the others."""
        objective = self.model.objective
        calls = JAC if objective.jac else Counter()
        if objective.jac is True and self._gradient[0] != x.tobytes():
            calls = calls + FUN
            self._gradient = b"", None
            self._values(objective, x)
        return np.vstack([self._slopes(f, x) for f in (objective, *self.model.constraints)]), calls

    def _values(self, function: Function, x: Floats) -> Floats:
        try:
            returned = function.fun(x.copy(), *function.args)
        except Exception as error:
            self._note(function.name, error)
            return np.full(function.size, np.nan)
        if returned is None and function.name in self._working:
            return np.full(function.size, np.nan)
        self._working.add(function.name)
        if function.jac is True and isinstance(returned, tuple | list) and len(returned) == 2:
            returned, self._gradient = returned[0], (x.tobytes(), returned[1])
        elif function.jac is True and np.isfinite(function.values(returned)).all():
            raise InputError("with jac=True, fun must return its value and its gradient")
        return function.values(returned)

    def _slopes(self, function: Function, x: Floats) -> Floats:
        returned, name = self._gradient[1] if function.jac is True else None, function.name
        if callable(function.jac):
            try:
                returned = function.jac(x.copy(), *function.args)
                self._working.add(f"the jac of {name}")
            except Exception as error:
                self._note(f"the jac of {name}", error)
        if returned is None:
            return np.full((function.size, len(x)), np.nan)
        return function.slopes(returned, len(x))

    def _note(self, name: str, error: Exception) -> None:
        self._errors[name] += 1
        broken = isinstance(error, MISTAKES) or self._errors[name] >= MOST_ERRORS
        if broken and name not in self._working:
            raise InputError(f"{name} raised at every call: {describe(error)}") from error
        if self._errors[name] == 1:
            log.warning("%s is taken as undefined where it raises: %s", name, describe(error))


class Evaluations:
    """The evaluations of one local search. `best` is the best of them all."""

    def __init__(
        self,
        caller: Caller,
        tolerance: float,
        trial: Trial,
        critical: Callable[[Sample], CriticalPoint],
    ) -> None:
        self.caller, self.model, self.count = caller, caller.model, 0
        self.best: Sample | None = None
        self._allowed, self._critical = tolerances.SEARCH_SHARE * tolerance, critical
        self._trial, self._journal, self._place = trial, trial.journal, 0
        self._seen: dict[bytes, Sample] = {}

    def __call__(self, x: Floats) -> Sample:
        """The sample at the allowed point nearest to x."""
        x = self.model.nearest(x)
        if (sample := self._seen.get(key := x.tobytes())) is None:
            if not np.isfinite(x).all():
                return Sample(UNDEFINED, 0.0, x, np.full(1 + len(self.model.lower), np.nan))
            values, news = self._answer(self.caller.values, x, 1 + len(self.model.lower))
            sample, self.count = self.sample(x, values), self.count + 1
            if len(self._seen) * len(x) >= REMEMBERED:
                self._seen.clear()
            self._seen[key] = sample
            if self.best is None or sample.rank < self.best.rank:
                self.best, news = sample, news._replace(best=self._critical(sample))
            self._trial.report(news)
        return sample

    def slopes(self, x: Floats) -> Floats:
        """The derivatives that the user gives, a row for each value, with NaN for the others."""
        slopes, news = self._answer(self.caller.slopes, x, (1 + len(self.model.lower)) * len(x))
        self._trial.report(news)
        return slopes.reshape(-1, len(x)).copy()

    def constraints(self, x: Floats) -> Floats:
        """Their values alone, with no call of the objective."""
        values, news = self._answer(
            lambda x: (self.caller.constraints(x), Counter()), x, len(self.model.lower)
        )
        self._trial.report(news)
        return values

    def sample(self, x: Floats, values: Floats) -> Sample:
        model, value, violation = self.model, float(values[0]), 0.0
        if not math.isfinite(value) or (len(values) > 1 and not np.isfinite(values).all()):
            return Sample(UNDEFINED, 0.0, x, values)
        if len(values) > 1:
            excess = np.maximum(model.lower - values[1:], values[1:] - model.upper) / model.sizes
            if excess.max() > self._allowed:
                violation = min(float(excess.clip(0.0).sum()), UNDEFINED / 2)
        return Sample(violation, value, x, values)

    def _answer(
        self, call: Callable[[Floats], tuple[Floats, Counter[str]]], x: Floats, size: int
    ) -> tuple[Floats, Interim]:
        """An entry of the journal begins with a checksum of x.

        On another machine a search may round differently, and it then leaves its journal.
        """
        if self._trial.halt():
            raise Halted
        mark, place = zlib.crc32(x.tobytes(), size).to_bytes(4), self._place
        self._place += len(mark) + 8 * size
        entry = self._journal[place : self._place]
        if len(entry) == self._place - place and entry.startswith(mark):
            values = np.frombuffer(entry[len(mark) :], "<f8")
            return values, Interim(Counter(), 0.0, None, place, entry)
        self._journal, began = b"", time.perf_counter()
        values, calls = call(x)
        entry = mark + values.astype("<f8").tobytes()
        return values, Interim(calls, time.perf_counter() - began, None, place, entry)
