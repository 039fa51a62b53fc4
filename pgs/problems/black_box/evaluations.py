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
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Interim, Trial
from pgs.problems.black_box.archive import Archive
from pgs.problems.black_box.caller import MOST_PATIENCE, Caller
from pgs.problems.black_box.certificate import residuals

UNDEFINED = 1e100  # the violation of a point at which some value is not finite
REMEMBERED = 10_000  # points that one search does not evaluate twice
CONVERGED = 1e-13  # the share of a value below which a gain is rounding
SLOW = 5e-3  # the seconds of a call that is worth a model of the function
# Models also serve so many evaluations a variable, or the second number if those have a budget.
OPENING, SCARCE = 10, 50
CLAIMED = 2000  # so many evaluations are claimed from the master first, and then only slow ones
LONGEST_PAUSE = 0.2  # seconds, before a claim that was refused is made again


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

    @property
    def row(self) -> Floats:
        """As the archive has it."""
        return np.concatenate((self.x, self.values, (self.violation,)))


def best_of(*samples: Sample) -> Sample:
    return min(samples, key=lambda each: each.rank)


def gains(new: Sample, old: Sample) -> bool:
    if new.violation or old.violation:
        return new.violation < 0.9 * old.violation
    return new.value < old.value - CONVERGED * abs(old.value)


class Evaluations:
    """The evaluations of one local search. `best` is the best of them all."""

    def __init__(
        self,
        caller: Caller,
        archive: Archive,
        options: Options,
        tolerance: float,
        trial: Trial,
        critical: Callable[[Sample], CriticalPoint],
    ) -> None:
        self.caller, self.model, self.count = caller, caller.model, 0
        self.best: Sample | None = None
        self._allowed, self._critical = tolerances.SEARCH_SHARE * tolerance, critical
        self._trial, self._journal = trial, trial.journal
        caller.signalled = trial.signalled
        if self.model.objective.is_program:  # the end of the run cuts its call short too
            caller.signalled = lambda: trial.signalled() or trial.halt()
        self._place, self._held = 0, b""  # the journal's length as reported, and what follows that
        self._seen: dict[bytes, Sample] = {}
        self._worst = trial.centre.value if trial.centre else math.nan  # of the objective's values
        self.rng, self._archive, self._options = trial.rng, archive, options
        self.valley: Floats | None = None  # the axes of one that the last descent has followed
        self._rows: list[bytes] = []  # for the archive, and not yet reported
        self._paid = False  # whether the last point was evaluated here
        self._ahead: dict[bytes, Floats] = {}  # the values of a batch, until each is asked for
        archive.update(trial.consult)

    def __call__(self, x: Floats) -> Sample:
        """The sample at the allowed point nearest to x."""
        x = self.model.nearest(x)
        if (sample := self._seen.get(key := x.tobytes())) is None:
            if not np.isfinite(x).all():
                return Sample(UNDEFINED, 0.0, x, np.full(1 + len(self.model.lower), np.nan))
            self._paid = False
            values = self._answer(self._values, x, 1 + len(self.model.lower))
            sample, self.count = self.sample(x, values), self.count + 1
            self._rows += [sample.row.tobytes()] if self._paid else []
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
            self._report(best, hold=self.caller.failures > 0)
            if self.caller.failures >= self.caller.patience:
                self._check_functions()
        return sample

    def each(self, points: Floats) -> list[Sample]:
        """A function that takes many points at once gets them so."""
        if self.model.objective.vectorized and not self._is_replaying:
            self._halt_if_ended()
            allowed = min(self._archive.update(self._trial.consult), len(points))
            new = {key: x for x in self.model.nearest(points) if self._is_new(key := x.tobytes())}
            batch = np.array([*new.values()][: int(allowed)])
            self._ahead = dict(zip(new, self.caller.values_at_each(batch), strict=False))
        return [self(x) for x in points]

    def are_dear(self, begun: bool = False) -> bool:
        """Whether an evaluation is worth the milliseconds that it takes to fit a model.

        A descent that has `begun` on models keeps to them under any budget of evaluations.
        """

        def verdict(_: Floats) -> Floats:
            n, budget, first = len(self.model.lb), self._options.max_evaluations, self._trial.index
            if begun and budget:
                return np.ones(1)
            if self._options.reproducible:  # time and the archive must have no say
                return np.array([(budget or math.inf) <= SCARCE * n or not first])
            self._archive.update(self._trial.consult)
            early = len(self._archive) < (SCARCE if budget else OPENING) * n
            return np.array([early or self.caller.seconds > SLOW])

        return bool(self._answer(verdict, np.zeros(0), 1)[0])

    def known(self) -> tuple[Floats, int]:
        """The rows of the archive and of this search, and how many other ranks are evaluating."""
        archive = self._archive

        def counts(_: Floats) -> Floats:
            archive.update(self._trial.consult)
            return np.array([len(archive), archive.busy]) * (not self._options.reproducible)

        count, busy = map(int, self._answer(counts, np.zeros(0), 2))
        self._report(hold=self.caller.failures > 0)
        own = [sample.row for x, sample in self._seen.items() if not archive.has(x, count)]
        return np.vstack([archive.rows[:count], *own]), busy

    def sample_of(self, row: Floats) -> Sample:
        return self.sample(*np.split(row[:-1], [len(self.model.lb)]))

    def best_in(self, rows: Floats) -> Sample:
        least = np.flatnonzero(rows[:, -1] == rows[:, -1].min())
        return self.sample_of(rows[least[np.argmin(rows[least, len(self.model.lb)])]])

    def adopt(self, sample: Sample) -> Sample:
        """Take a point that another search has paid for as one of this search's."""
        self.best = best_of(self.best or sample, sample)
        return sample

    def slopes(self, x: Floats) -> Floats:
        """The derivatives that the user gives, a row for each value, with NaN for the others."""
        slopes = self._answer(self.caller.slopes, x, (1 + len(self.model.lower)) * len(x))
        self._halt_if_signalled()
        self._report()
        return slopes.reshape(-1, len(x)).copy()

    def constraints(self, x: Floats) -> Floats:
        """Their values alone, with no call of the objective."""
        values = self._answer(self.caller.constraints, x, len(self.model.lower))
        self._halt_if_signalled()
        self._report()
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

    @property
    def _is_replaying(self) -> bool:
        return self._place + len(self._held) < len(self._journal)

    def _is_new(self, x: bytes) -> bool:
        return x not in self._seen and self._archive.values(x) is None

    def _values(self, x: Floats) -> Floats:
        """From the archive, or else from the functions once the master has given leave."""
        key, archive, pause = x.tobytes(), self._archive, 1e-3
        claims = len(archive) < CLAIMED or self.caller.seconds > SLOW / 5
        while claims and key not in self._ahead and self._is_new(key):
            allowed = archive.update(self._trial.consult, key)
            self._halt_if_ended()
            if claims := not allowed:
                time.sleep(pause := min(1.5 * pause, LONGEST_PAUSE))
        if key in self._ahead:
            self._paid = True
            return self.caller.noted(self._ahead.pop(key))
        self._paid = (values := archive.values(key)) is None
        return self.caller.values(x) if values is None else values

    def _answer(self, call: Callable[[Floats], Floats], x: Floats, size: int) -> Floats:
        """From the journal, in which an entry begins with a checksum of x; or else from the call.

        On another machine a search may round differently, and it then leaves its journal.
        """
        self._halt_if_ended()
        mark, place = zlib.crc32(x.tobytes(), size).to_bytes(4), self._place + len(self._held)
        entry = self._journal[place : place + (length := len(mark) + 8 * size)]
        if len(entry) == length and entry.startswith(mark):
            self._held += entry
            return np.frombuffer(entry[len(mark) :], "<f8")
        self._journal, values = b"", call(x)
        self._held += mark + values.astype("<f8").tobytes()
        return values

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
        if self.caller.signalled():
            self._report(hold=True)
            raise Halted

    def _halt_if_ended(self) -> None:
        self._halt_if_signalled()
        if self.caller.is_broken or (self._trial.halt() and not self._ahead):
            self._report(hold=self.caller.failures > self.caller.patience)
            raise Halted

    def _report(self, best: CriticalPoint | None = None, hold: bool = False) -> None:
        """Failures are held back until the functions have shown that they still work."""
        calls, self.caller.calls = +self.caller.calls, Counter()
        place, entries = self._place, b"" if hold else self._held
        self._place, self._held = place + len(entries), self._held[len(entries) :]
        rows, self._rows = ((), self._rows) if hold else (tuple(self._rows), [])
        seconds, broken = self.caller.latest_seconds, self.caller.is_broken
        self._trial.report(Interim(calls, seconds, best, place, entries, broken, rows))
