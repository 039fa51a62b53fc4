"""The evaluations of a local search, which are reported and kept as they are made.

A local search follows from its random generator and from the values that it is given. So a journal
of those values is its whole state: to resume it, run it again and answer from the journal.
"""

import math
import time
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.engine.theory import CriticalPoint, Interim, Trial
from pgs.problems.black_box.caller import MOST_PATIENCE, Caller
from pgs.problems.black_box.certificate import residuals

UNDEFINED = 1e100  # the violation of a point at which some value is not finite
REMEMBERED = 10_000  # points that one search does not evaluate twice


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
        self._trial, self._journal, caller.signalled = trial, trial.journal, trial.signalled
        self._place, self._held = 0, b""  # the journal's length as reported, and what follows that
        self._seen: dict[bytes, Sample] = {}
        self._worst = trial.centre.value if trial.centre else math.nan  # of the objective's values

    def __call__(self, x: Floats) -> Sample:
        """The sample at the allowed point nearest to x."""
        x = self.model.nearest(x)
        if (sample := self._seen.get(key := x.tobytes())) is None:
            if not np.isfinite(x).all():
                return Sample(UNDEFINED, 0.0, x, np.full(1 + len(self.model.lower), np.nan))
            values, seconds = self._answer(self.caller.values, x, 1 + len(self.model.lower))
            sample, self.count = self.sample(x, values), self.count + 1
            # After a signal, the highest value yet may be a mark of failure, such as 1e10.
            if not sample.defined or sample.value >= self._worst:
                self._halt_if_signalled()
            if len(self._seen) * len(x) >= REMEMBERED:
                self._seen.clear()
            self._seen[key], best = sample, None
            if self.best is None or sample.rank < self.best.rank:
                self.best, best = sample, self._critical(sample)
            if sample.defined:
                self._worst = max(sample.value, self._worst)
            self._report(seconds, best, hold=self.caller.failures > 0)
            if self.caller.failures >= self.caller.patience:
                self._check_functions()
        return sample

    def slopes(self, x: Floats) -> Floats:
        """The derivatives that the user gives, a row for each value, with NaN for the others."""
        slopes, seconds = self._answer(self.caller.slopes, x, (1 + len(self.model.lower)) * len(x))
        self._halt_if_signalled()
        self._report(seconds)
        return slopes.reshape(-1, len(x)).copy()

    def constraints(self, x: Floats) -> Floats:
        """Their values alone, with no call of the objective."""
        values, seconds = self._answer(self.caller.constraints, x, len(self.model.lower))
        self._halt_if_signalled()
        self._report(seconds)
        return values

    def sample(self, x: Floats, values: Floats) -> Sample:
        model, value, violation = self.model, float(values[0]), 0.0
        if not math.isfinite(value) or (len(values) > 1 and not np.isfinite(values).all()):
            return Sample(UNDEFINED, 0.0, x, values)
        self.caller.know(x)
        if len(values) > 1:
            rows = residuals(model, x, values[1:])
            share = rows._replace(terms=tolerances.SEARCH_SHARE * rows.terms)
            if not share.hold(self._allowed).all():
                violation = min(float((rows.values / model.sizes).clip(0.0).sum()), UNDEFINED / 2)
        return Sample(violation, value, x, values)

    def _answer(
        self, call: Callable[[Floats], Floats], x: Floats, size: int
    ) -> tuple[Floats, float]:
        """The values, and the seconds that they took. An entry begins with a checksum of x.

        On another machine a search may round differently, and it then leaves its journal.
        """
        self._halt_if_ended()
        mark, place = zlib.crc32(x.tobytes(), size).to_bytes(4), self._place + len(self._held)
        entry = self._journal[place : place + (length := len(mark) + 8 * size)]
        if len(entry) == length and entry.startswith(mark):
            self._held += entry
            return np.frombuffer(entry[len(mark) :], "<f8"), 0.0
        self._journal, began = b"", time.perf_counter()
        values = call(x)
        self._held += mark + values.astype("<f8").tobytes()
        return values, time.perf_counter() - began

    def _check_functions(self) -> None:
        """Functions that now fail where they once worked are not undefined, but broken."""
        caller = self.caller
        assert caller.known is not None
        while caller.failures:
            self._halt_if_ended()
            caller.values(caller.known)
            self._report(hold=caller.failures > 0)
        caller.patience = min(2 * caller.patience, MOST_PATIENCE)

    def _halt_if_signalled(self) -> None:
        """What a signal may have cut short stays out of the journal, and so is made again."""
        if self._trial.signalled():
            self._report(hold=True)
            raise Halted

    def _halt_if_ended(self) -> None:
        self._halt_if_signalled()
        if self.caller.is_broken or self._trial.halt():
            self._report(hold=self.caller.failures > self.caller.patience)
            raise Halted

    def _report(
        self, seconds: float = 0.0, best: CriticalPoint | None = None, hold: bool = False
    ) -> None:
        """Failures are held back until the functions have shown that they still work."""
        calls, self.caller.calls = +self.caller.calls, Counter()
        place, entries = self._place, b"" if hold else self._held
        self._place, self._held = place + len(entries), self._held[len(entries) :]
        self._trial.report(Interim(calls, seconds, best, place, entries, self.caller.is_broken))
