"""Making a pessimistic leader's coupling rows hold for every best reply.

That takes a copy of y for each such row, and the copies would multiply the size of the search. Most
points have one best reply and need none. So the search runs without them, and where a best reply
breaks some rows, it descends once more with a copy for each of those rows.
"""

from functools import lru_cache

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.bilevel.descent import MOST_WEIGHT, Descent
from pgs.problems.bilevel.reply_conditions import Selection
from pgs.problems.bilevel.single_level import Pattern, SingleLevel
from pgs.problems.bilevel.ties import MOST_DENSE, extreme_replies

TURNS_OF_COPIES = 0.5  # the mean number of the copies' pairs that are turned at random
KEPT_FORMS = 8  # the number of programs with copies whose solvers are kept


class Coupling:
    """`base` is the descent without copies. Every answer is one of its points."""

    def __init__(self, base: Descent) -> None:
        self.base, self.rows = base, Selection.all(base.form.model).coupling
        self._with_copies = lru_cache(KEPT_FORMS)(self._build)

    def honoured(self, found: CriticalPoint, x: Floats, trial: Trial) -> CriticalPoint:
        """`found`, which came from the level-surface point x, or a safe point to take its place."""
        copied = np.zeros(len(self.rows), bool)
        while len(self.rows) and not found.violation:
            extremes = extreme_replies(self.base.form, self.base.split(found.point)[0])
            if not (extremes.breach * ~copied).any():
                return found._replace(violation=float(extremes.breach.sum()))
            copied |= extremes.breach > 0
            wider, safe = self._with_copies(tuple(self.rows[copied])), None
            if wider is not None:
                start = self._start(wider, found, x, extremes.tight[copied], trial)
                safe = wider.search(start, Trial(trial.rng, trial.halt))
            if wider is None or safe is None:
                return found._replace(violation=float(extremes.breach.sum()))
            found = self._without_copies(wider, safe)._replace(work=found.work + safe.work)
        return found

    def on_piece(self, tight: Ints) -> CriticalPoint | None:
        """The best point at which these rows are tight, numbered as with a copy for every row."""
        if (wider := self._with_copies(tuple(self.rows))) is None:
            return None
        found = wider.on_piece(np.isin(wider.form.rows, tight), np.zeros(wider.size))
        return found and self._without_copies(wider, found)

    def _start(
        self, wider: Descent, found: CriticalPoint, x: Floats, tight: Pattern, trial: Trial
    ) -> Floats:
        """Each copy begins at the pattern of its extreme reply. Chance varies the rest."""
        base, rng, n = self.base, trial.rng, len(self.base.form.model.lb)
        binds = tight[:, base.form.kept.binding].ravel()
        binds ^= rng.random(len(binds)) * len(binds) < TURNS_OF_COPIES
        v, m, s = base.split(x)
        if rng.random() < 0.5:
            v, (m, s) = base.split(found.point)[0], base.weights(found.point)
        weights = np.concatenate((m, binds, s, ~binds)) * MOST_WEIGHT ** rng.random()
        return np.concatenate((v[:n], np.zeros(wider.size - n), weights))

    def _without_copies(self, wider: Descent, found: CriticalPoint) -> CriticalPoint:
        """The multipliers of y come first, and have the same units with or without copies."""
        n, first = len(self.base.form.model.lb), wider.form.conditions.primal_variables
        v = np.append(found.point[:n], found.point[first : first + self.base.size - n])
        return self.base.critical(v)._replace(violation=found.violation)

    def _build(self, rows: tuple[int, ...]) -> Descent | None:
        form = self.base.form
        if not rows:
            return self.base
        if form.program.Q.nnz and len(rows) * self.base.size > MOST_DENSE:
            return None
        kept = form.kept._replace(coupling=np.array(rows))
        wider = SingleLevel(form.model, kept, form.sufficient)
        return type(self.base)(wider, self.base.prover, self.base.options)
