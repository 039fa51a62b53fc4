"""Descent on models that are fitted to the archive, with one evaluation for each step.

A step takes the slope with a random error, of the size that the data leaves open. So it explores
where the model is in doubt, and ranks that share a centre take different steps. They come to share
one as soon as any of them beats the best point that was known when they began.
"""

import math

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.problems.black_box.evaluations import UNDEFINED, Evaluations, Sample, best_of, gains
from pgs.problems.black_box.kriging import Kriging
from pgs.problems.black_box.step import PRICE, Limits, best_step, fence

POINTS_PER_TERM, MOST_POINTS = 1.5, 160  # for each term of a quadratic, and in all, of one fit
OUTLIER = 1e7  # a value this many times the usual one above the centre's marks a failure
DOUBT = 0.5  # the share of the slope's error that a step takes on
# With each doubling of the ranks, the logarithms of that share and of the step's reach vary more.
DOUBT_SPREAD, REACH_SPREAD = 0.25, 0.15
GROWTH, KEPT, SHRINKAGE = 1.6, 0.7, 0.88  # the radius's most and least factors after a gain; else
LARGEST, SMALLEST = 1.5, 1e-10  # of that radius, in those of the box
WIDEST = 1e9  # the largest where far bounds leave the box open
QUIET = 1e-3  # the region shrinks no further once noise is this share of the change across it
SHORTEST_STEP = 0.02  # a shorter one also moves half as far where the slope is most in doubt
# The region's shape moves this share of the way to that of the objective's contours at each fit,
# keeps this power of what it was, and has no axis this much shorter than another.
LEARNING, MEMORY, THINNEST = 0.3, 0.98, 1e-6
# A gain counts if it is the share HOPELESS of the distance to the value to beat, and the share
# CONVERGED of the value. A descent ends after PATIENCE evaluations a variable with none.
HOPELESS, CONVERGED, PATIENCE = 0.05, 1e-12, 2
LEADING_PATIENCE = 6  # if there is no better value to beat
# A descent of so many evaluations a variable has followed a valley, and one of more is crawling.
VALLEY, LONGEST = 22, 60


class TrustRegion:
    """In the continuous variables. The region is an ellipsoid: the centre plus radius·shape·v."""

    def __init__(self, evaluate: Evaluations, start: Sample, scale: Floats, radius: float) -> None:
        self.evaluate, self.model, self.centre, self.best = evaluate, evaluate.model, start, start
        self.free = (scale > 0) & ~self.model.integer
        self._scale, self._radius, self._n = scale[self.free], radius, int(self.free.sum())
        self._shape, self._objective, self._rows = np.eye(self._n), Kriging(), Kriging()
        self._prices = np.zeros(len(self.model.lower))  # of each row's violation
        self._margins = np.zeros(len(self.model.lower))  # by which a step aims inside each row
        self._blind = np.zeros(len(self.model.lower), bool)  # the rows that only say yes or no
        self._hope, self._doubt, self._noise = math.inf, 0.0, 0.0  # the gain foretold; its errors
        self._foretold, self._variation = start.values[1:], 0.0
        self._kept = ~self._blind  # the rows that have a model

    def descend(self, rival: Sample | None) -> Sample:
        """The best point found, which is only a rough minimum if it will not beat the `rival`."""
        evaluate, start, n = self.evaluate, self.centre, self._n
        rows, busy = evaluate.known()
        record, seen, joined = evaluate.best_in(np.vstack((rows, start.row))), len(rows), False
        mark, idle, settled, effort, steps = start, 0.0, 0, 1.0, 0
        while steps < LONGEST * (n + 3) and self._radius > SMALLEST and settled < 2:
            if steps % (n + 3) == n + 2 and not evaluate.are_dear(begun=True):
                break
            if (x := self._proposal(rows, math.log2(1 + busy), effort)) is None:
                break
            candidates, (rows, busy) = [own := evaluate(x)], evaluate.known()
            leader = evaluate.best_in(rows)
            if joined := joined or gains(leader, record):
                candidates += [leader, *map(evaluate.sample_of, rows[seen:][-MOST_POINTS:])]
            news, seen = max(len(rows) - seen, 1) if joined else 1, len(rows)
            effort, self.best = 1 + math.log2(news) / 2, best_of(self.best, *candidates)
            self._learn(own, min(candidates, key=self._merit), effort)

            value, fallen = self.centre.value, abs(start.value - self.centre.value)
            behind = max(value - rival.value, 0.0) if rival and not rival.violation else 0.0
            least = max(HOPELESS * behind, CONVERGED * max(abs(value), 1e-6 * fallen))
            promise = max(self._hope, 0.0) + self._doubt + self._noise
            settled = settled + 1 if promise < least / 10 else 0
            idle, steps = idle + effort**2, steps + 1
            if self._merit(self.centre) < self._merit(mark) - least:
                mark, idle = self.centre, 0.0
            if idle > (PATIENCE if behind else LEADING_PATIENCE) * (n + 3):
                break
        evaluate.valley = self._shape if steps > VALLEY * (n + 3) else None
        return self.best

    def _proposal(self, rows: Floats, doublings: float, effort: float) -> Floats | None:
        """The next point, or None if the centre is on the wrong side of a row that is blind."""
        (offsets, values, usable), rng = self._near(rows, doublings), self.evaluate.rng
        allowed = usable & self._passes_blind_rows(values, usable)
        if self._misses(self.centre)[self._blind].any():
            return None
        if len(offsets) < self._n and not doublings:  # a step along each axis, inwards
            j, (low, high) = len(offsets), np.split(self._bounds()[:, -1], 2)
            return self._at(np.eye(1, self._n, j)[0] * (1 if low[j] < high[j] else -1))
        if not usable.any():
            way = rng.standard_normal(self._n)
            return self._at(way / np.linalg.norm(way) * (1 + rng.random() * doublings * 0.7))
        for _ in range(min(int(effort), 3)):
            if len(offsets) > self._n + 1 and self._hope < math.inf:
                self._reshape()
            v = np.linalg.solve(self._shape, offsets.T).T / self._radius
            changes = (values - self.centre.values)[usable]
            self._objective.fit(v[usable], self._shape, self._radius, changes[:, :1])
        objective = self._objective
        self._variation = np.linalg.norm(objective.slopes) + np.abs(objective.hessian).max()
        limits = self._limits(v[usable], changes[:, 1:])
        spreads = np.exp(doublings * rng.standard_normal(2) * (DOUBT_SPREAD, REACH_SPREAD))
        tilt = DOUBT * spreads[0] * objective.errors @ rng.standard_normal(self._n)
        walls = np.vstack((self._bounds(), fence(v, allowed)))
        step = best_step(objective, tilt, spreads[1], walls, limits)
        self._hope = self._gain(step, limits)
        self._doubt, self._noise = float(np.linalg.norm(step @ objective.errors)), objective.noise
        if np.linalg.norm(step) < SHORTEST_STEP and not limits:
            step += SHORTEST_STEP / 2 * rng.choice((-1, 1)) * objective.doubtful[:, -1]
        return self._at(step)

    def _near(self, rows: Floats, doublings: float) -> tuple[Floats, Floats, Mask]:
        """The offsets and values of the nearest points, in order, and whether each can be used."""
        x, n = self.centre.x, self._n
        points, values = rows[:, : len(x)], rows[:, len(x) : -1]
        offsets = (points - x)[:, self.free] / self._scale
        lengths = np.square(offsets @ np.linalg.inv(self._shape).T).sum(axis=1)
        others = np.flatnonzero((lengths > 0) & (points == x)[:, ~self.free].all(axis=1))
        # Many ranks bring many points, and some of them take a wider view.
        terms = (n + 1) * (n + 2) / 2 * (1 + doublings**2 / 12) ** self.evaluate.rng.random()
        count = min(int(POINTS_PER_TERM * terms) + 2 * n, MOST_POINTS)
        near = others[np.argsort(lengths[others], kind="stable")[:count]]
        defined, rises = rows[near, -1] < UNDEFINED, values[near, 0] - self.centre.value
        rates = np.abs(rises) / (lengths[near] / self._radius**2 + 1)
        usual = np.quantile(rates[moved], 0.25) if (moved := defined & (rates > 0)).any() else 0.0
        return offsets[near], values[near], defined & (rates <= min(OUTLIER * usual, 1e150))

    def _passes_blind_rows(self, values: Floats, usable: Mask) -> Mask:
        rows, model = values[:, 1:], self.model
        ordered = np.sort(np.vstack((rows[usable], self.centre.values[1:])), axis=0)
        self._blind = (np.diff(ordered, axis=0) > 0).sum(axis=0) < min(len(ordered) - 2, 2)
        return np.all(((model.lower <= rows) & (rows <= model.upper))[:, self._blind], axis=1)

    def _limits(self, v: Floats, changes: Floats) -> Limits | None:
        """This also sets the prices of the rows."""
        if not (kept := ~self._blind & changes.any(axis=0)).any():
            return None
        model, here = self.model, self.centre.values[1:]
        self._rows.fit(v, self._shape, self._radius, changes[:, kept])
        norms = np.linalg.norm(self._rows.slopes, axis=1) + 1e-300
        self._kept, self._prices = kept, np.zeros(len(kept))
        self._prices[kept] = PRICE * (self._variation or 1.0) / norms
        margins = np.minimum(self._margins, (model.upper - model.lower) / 2)[kept]
        margins = np.minimum(margins, 0.1 * norms)
        lower, upper = (model.lower - here)[kept] + margins, (model.upper - here)[kept] - margins
        return Limits(self._rows, lower, upper, norms)

    def _gain(self, step: Floats, limits: Limits | None) -> float:
        """What the models foretell of the merit."""
        values = self.centre.values.copy()
        values[0] = self._objective(step)[0][0]
        if limits:
            values[1:][self._kept] += limits.rows(step)[0]
        self._foretold = values[1:]
        return (
            self._penalty(self.centre)
            - self._penalty(self.centre._replace(values=values))
            - values[0]
        )

    def _learn(self, own: Sample, best: Sample, effort: float) -> None:
        """Move the centre to a better point, and fit the radius to how well the step did."""
        gain, most = self._merit(self.centre) - self._merit(best), self._radius * GROWTH**effort
        if own.defined:
            self._margins = np.abs(own.values[1:] - self._foretold)
        if self._hope == math.inf:  # there was no model yet
            self.centre = best if gain > 0 else self.centre
        elif gain > 0:
            offset = (best.x - self.centre.x)[self.free] / self._scale
            length = np.linalg.norm(np.linalg.solve(self._shape, offset))
            length *= GROWTH if gain > self._hope / 2 or best is not own else 1.0
            self.centre, self._radius = best, min(max(length, self._radius * KEPT**effort), most)
        elif self._hope > self._noise or not own.defined:
            self._radius *= SHRINKAGE ** (effort if self._hope > self._doubt else effort / 2)
        elif self._noise < QUIET * self._variation:
            self._radius *= SHRINKAGE**effort
        self._radius = min(self._radius, WIDEST if self.model.wide.any() else LARGEST)

    def _reshape(self) -> None:
        """A slope counts as a curvature, so that a plane leaves the shape as it is."""
        curvatures, axes = np.linalg.eigh(self._objective.hessian)
        logs = np.log(np.abs(curvatures) + 0.3 * np.linalg.norm(self._objective.slopes) + 1e-300)
        factors = np.exp(-LEARNING / 2 * np.clip(logs - logs.mean(), -3.0, 3.0))
        axes, lengths, _ = np.linalg.svd(self._shape @ (axes * factors))
        lengths = np.maximum(lengths, THINNEST * lengths[0]) ** MEMORY
        self._shape = axes * lengths / np.exp(np.log(lengths).mean())

    def _merit(self, sample: Sample) -> float:
        refused = not sample.defined or self._misses(sample)[self._blind].any()
        return math.inf if refused else sample.value + self._penalty(sample)

    def _penalty(self, sample: Sample) -> float:
        return float((self._prices * self._misses(sample)).max(initial=0.0))

    def _misses(self, sample: Sample) -> Floats:
        rows = sample.values[1:]
        return np.maximum(self.model.lower - rows, rows - self.model.upper).clip(0.0)

    def _bounds(self) -> Floats:
        """As walls."""
        x, model, norms = self.centre.x, self.model, np.linalg.norm(self._shape, axis=1)
        ends = (np.array([x - model.ub, model.lb - x])[:, self.free] / self._scale / norms).ravel()
        normals = self._shape / norms[:, None]
        return np.c_[np.vstack((normals, -normals)), ends / self._radius]

    def _at(self, v: Floats) -> Floats:
        """A variable that has all but reached a bound is put on it."""
        x, move = self.centre.x.copy(), np.zeros(len(self.free))
        move[self.free] = self._radius * self._scale * (self._shape @ v)
        beyond = self.model.nearest(x + (1 + 1e-6) * move)
        return np.where((beyond == self.model.lb) | (beyond == self.model.ub), beyond, x + move)
