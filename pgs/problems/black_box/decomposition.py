"""The d.c. form of a function that is known only by its values.

In the coordinates u in which the box is the cube [−1, 1]ⁿ, take h = ρ/2·(‖u‖² + n/3) and g = f + h.
Then g is convex once ρ exceeds the curvature of f. The level surfaces are spheres about the middle
of the box whatever ρ is, so it need not be known. The problem linearised at y is

    minimise f(u) + ρ/2·‖u − y‖² over D,

whose solution, for a large ρ, is the point of D nearest to y. The local search begins at the
nearest that meets the bounds and the integers. A direction set says how far from z the point y lies
on its sphere, and which local search sets out from it.

A far bound may be idle, so it does not shape that box. Searches take the scale of such a wide
variable from the point at which they are, and the set `scales` tries the others.
"""

import math
from contextlib import suppress

import numpy as np

from pgs.aliases import Floats
from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.theory import INFEASIBLE_MERIT, CriticalPoint, Decomposition, Trial
from pgs.problems.black_box.archive import Archive
from pgs.problems.black_box.caller import Caller
from pgs.problems.black_box.data import FAR, REACH, BlackBoxModel, Frame
from pgs.problems.black_box.descent import descend
from pgs.problems.black_box.evaluations import Evaluations, Halted, Sample, best_of
from pgs.problems.black_box.evolution import evolve, usual_population
from pgs.problems.black_box.ranking import most_promising
from pgs.problems.black_box.trend import trend_minimum

RHO = 1e6  # it steers nothing, but a level is lost in rounding if f is far larger
NEAR = (0.005, 0.3)  # the least and the largest step of a near direction in each variable, in radii
WIDE = 0.4  # the first step of the evolution strategy on a fresh start, in radii
FACTORS = (1, 3, 9, 27, 81)  # by which the population grows from start to start
LARGEST_FACTOR = 6.0  # of a population that sets out from a level surface
TREND_POINTS = 15  # for each variable, in the first start's fits; they grow with the population
# The first step along an axis, in radii, and the number of parabolas that follow it.
SCAN_STEP, SCAN_PARABOLAS = 0.01, 3
LARGEST_EVOLUTION = 200  # the most variables for the evolution strategy and the fits
FARTHEST = 1e4  # the largest factor by which the set `scales` widens the usual box
RANKED = 20  # the points of a level surface of which one is chosen, if evaluations are dear
WIDEST = 1e10  # the reach of every third start


def plan_for(model: BlackBoxModel, options: Options) -> Plan:
    sets = dict.fromkeys(("near", "far", "axes", "evolution", "scales"), 1)
    used = {"evolution": _evolves(model, options), "scales": model.wide.any()}
    return Plan(
        direction_sets=sets,
        default_sets=tuple(name for name in sets if used.get(name, True)),
        levels=(0.6, 0.9, 0.995, 1.005, 1.1, 1.5),
        restart_after=8,
        trial_budget=100,
        controls=("restarts",),
    )


def _evolves(model: BlackBoxModel, options: Options) -> bool:
    """Random points never meet an equation."""
    small = 0 < (model.lb < model.ub).sum() <= LARGEST_EVOLUTION
    return bool(options.polishing and small and (model.lower < model.upper).all())


class Spheres(Decomposition):
    """A point is x and then its values. Those of a point that is not yet evaluated are ignored."""

    def __init__(self, model: BlackBoxModel, tolerance: float, options: Options) -> None:
        self.model, self._tolerance, self._caller = model, tolerance, Caller(model)
        self._archive, self._options = Archive(len(model.lb), 1 + len(model.lower)), options
        self._middle, self._radius = model.frame()
        self._free, self._heuristics = np.flatnonzero(self._radius > 0), _evolves(model, options)
        self._n, self._floor = len(model.lb), max(len(self._free), 1) / 3
        # Evolution is slow where constraints tie continuous variables to integers.
        self._mixed = bool(model.constraints) and 0 < model.integer.sum() < self._n

    def g(self, point: Floats) -> float:
        return float(self._caller.values(point[: self._n])[0]) + self.h(point)

    def h(self, point: Floats) -> float:
        u = self._in_cube(point)
        return RHO / 2 * (float(u @ u) + self._floor)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._point(self._drawn(self.model.frame(self.model.start), rng))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        rng, x = trial.rng, z.point[: self._n]
        frame = self.model.frame(x)
        if trial.direction_set in ("far", "axes", "scales"):
            return self._point(self._drawn(frame, rng))
        size = math.exp(rng.uniform(*np.log(NEAR)))
        spread = np.maximum(size * frame[1], self.model.integer / math.sqrt(self._n))
        return self._point(x + spread * rng.standard_normal(self._n))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        """Where the ray from the middle through the perturbed point meets the sphere."""
        y = self.perturbed_point(z, trial)
        length, wanted = np.linalg.norm(self._in_cube(y)), self._sphere(level)
        if not (length and wanted):
            return None
        return self._point(self._middle + (y[: self._n] - self._middle) * wanted / length)

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        radius = self._sphere(level)
        return RHO * radius * (float(np.linalg.norm(self._in_cube(u.point))) - radius)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """From the user's start, or else off the middle, which symmetry often makes critical."""
        x = self._middle + 0.1 * (self.random_point(trial.rng)[: self._n] - self._middle)
        return self.local_search(x if self.model.start is None else self.model.start, trial)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        shared = self._caller, self._archive, self._options, self._tolerance
        evaluate = Evaluations(*shared, trial, self._critical)
        y, x, z = x, self.model.nearest(x[: self._n]), trial.centre or trial.rival
        with suppress(Halted), np.errstate(all="ignore"):  # 1e308 is a common mark of failure
            if trial.direction_set and z:
                centre = evaluate.sample(z.point[: self._n], z.point[self._n :])
                if trial.centre and trial.direction_set != "axes" and evaluate.are_dear():
                    x = self._ranked(evaluate, y, trial.centre, trial)
                self._from_surface(evaluate, x, centre, trial)
            elif trial.index:
                self._afresh(evaluate, x, trial)
            else:
                self._begin(evaluate, x, trial.rng)
        best = evaluate.best or evaluate.sample(x, np.full(1 + len(self.model.lower), np.nan))
        return self._critical(best)._replace(work=1.0 + evaluate.count)

    def _afresh(self, evaluate: Evaluations, x: Floats, trial: Trial) -> None:
        """The initial heuristics, with more points from start to start, or else a descent."""
        model, rng = self.model, trial.rng
        frame = model.frame(model.start, WIDEST if trial.index % 3 == 1 else None)
        start = evaluate(self._drawn(frame, rng) if model.wide.any() else x)
        if self._heuristics and not evaluate.are_dear():
            self._survey(evaluate, start, [frame], FACTORS[trial.index % len(FACTORS)], rng)
        else:
            descend(evaluate, start, frame[1])

    def _begin(self, evaluate: Evaluations, x: Floats, rng: np.random.Generator) -> None:
        """A descent, which finds the scale of wide variables, and then the initial heuristics."""
        model, start = self.model, evaluate(x)
        stale = not start.defined or (np.abs(x[model.wide]) >= FAR).any()
        others = map(evaluate, model.ladder(rng)) if model.start is None or stale else []
        first = best_of(start, *others)
        found = descend(evaluate, first, model.frame(first.x)[1])
        if model.start is not None and first is not start:
            found = best_of(found, descend(evaluate, start, model.frame(x)[1], found))
        if not self._heuristics or (self._mixed and not found.violation):
            return
        frames = [usual := model.frame(found.x)]
        if model.wide.any():  # bounds that are not far from the point found are likely meant
            whole = model.frame(found.x, FARTHEST * usual[1].max())
            wider = np.median(model.frame(found.x, np.inf)[1][model.wide] / usual[1][model.wide])
            frames = [whole] if wider < REACH else [usual, whole] if wider < FARTHEST else frames
            start = found if (np.abs(start.x - frames[0][0]) > frames[0][1]).any() else start
        self._survey(evaluate, start, frames, 1, rng)

    def _survey(
        self,
        evaluate: Evaluations,
        start: Sample,
        frames: list[Frame],
        factor: int,
        rng: np.random.Generator,
        z: Sample | None = None,
    ) -> None:
        """Evolution in the first box, along any valley just found, and a trend in each box."""

        def rival() -> Sample:
            return best_of(*filter(None, (evaluate.best, z)))

        n, radius = len(self._free), frames[0][1]
        before, population = rival(), factor * usual_population(n)
        start = start if evaluate.valley is None else before
        found = evolve(evaluate, start, radius, WIDE, population, rng, before)
        descend(evaluate, found, radius, before, SCAN_STEP)
        for frame in () if self.model.constraints else frames:
            count = int(TREND_POINTS * math.sqrt(factor) * (n + 1))
            if bottom := trend_minimum(evaluate, *frame, count, rng):
                descend(evaluate, bottom, frame[1], rival(), SCAN_STEP)

    def _ranked(self, evaluate: Evaluations, y: Floats, z: CriticalPoint, trial: Trial) -> Floats:
        """The most promising of several starts from y's level surface."""
        level = self.h(y)
        others = (self.level_point(z, level, trial) for _ in range(RANKED))
        starts = np.array([each[: self._n] for each in (y, *others) if each is not None])
        radius = self.model.frame(z.point[: self._n])[1]
        return most_promising(self.model.nearest(starts), evaluate.known()[0], radius, trial.rng)

    def _from_surface(self, evaluate: Evaluations, y: Floats, z: Sample, trial: Trial) -> None:
        (middle, radius), n, rng = self.model.frame(z.x), len(self._free), trial.rng
        if trial.direction_set == "scales":
            frame = self._other_frame(z.x, rng)
            place = np.clip((y - middle) / np.where(radius > 0, radius, 1.0), -1.0, 1.0)
            start, radius = evaluate(frame[0] + place * frame[1]), frame[1]
            if self._heuristics and not self._mixed and rng.random() < 0.5:
                self._survey(evaluate, start, [frame], 1, rng, z)
                return
        elif trial.direction_set == "axes" and not z.violation:
            if (start := self._scan(evaluate, y, z, radius, rng)) is z:
                return
        elif trial.direction_set == "evolution" and n:
            apart = np.linalg.norm((y - z.x)[self._free] / radius[self._free])
            sigma = np.clip(apart / math.sqrt(n), NEAR[0], WIDE)
            population = int(LARGEST_FACTOR ** rng.random() * usual_population(n))
            start = evolve(evaluate, evaluate(y), radius, sigma, population, rng, z)
            if not z.violation and start.value >= z.value and not self.model.constraints:
                return
        else:
            start = evaluate(y)
        descend(evaluate, start, radius, z)

    def _other_frame(self, x: Floats, rng: np.random.Generator) -> Frame:
        """A box about x, of any size from that which suits a variable near zero."""
        model = self.model
        usual, whole = (
            model.frame(x, reach)[1][model.wide].max(initial=REACH) for reach in (None, np.inf)
        )
        most = min(FARTHEST * usual, 10 * whole)
        return model.frame(x, math.exp(rng.uniform(math.log(REACH), math.log(most))))

    def _drawn(self, frame: Frame, rng: np.random.Generator) -> Floats:
        """Each whole number gets an equal share of an integer's range."""
        return frame[0] + (frame[1] + self.model.integer / 2) * rng.uniform(-1.0, 1.0, self._n)

    def _scan(
        self, evaluate: Evaluations, y: Floats, z: Sample, radius: Floats, rng: np.random.Generator
    ) -> Sample:
        """Take y's coordinates into z in turn, each at the bottom of its valley, if that gains."""
        for j in rng.permutation(self._free).tolist():
            step = max(SCAN_STEP * radius[j], float(self.model.integer[j]))
            z = best_of(z, _along_axis(evaluate, z.x, j, y[j], step))
        return z

    def _critical(self, sample: Sample) -> CriticalPoint:
        values = np.where(np.isinf(sample.values), np.nan, sample.values)
        point, value = np.concatenate([sample.x, values]), min(sample.value, INFEASIBLE_MERIT / 2)
        return CriticalPoint(point, value, self.h(point), violation=sample.violation)

    def _point(self, x: Floats) -> Floats:
        return np.concatenate([x, np.zeros(1 + len(self.model.lower))])

    def _in_cube(self, point: Floats) -> Floats:
        return (point[self._free] - self._middle[self._free]) / self._radius[self._free]

    def _sphere(self, level: float) -> float:
        """The radius of a level surface, or 0 if the level is below all of h."""
        return math.sqrt(max(2 * level / RHO - self._floor, 0.0))


def _along_axis(evaluate: Evaluations, x: Floats, j: int, start: float, step: float) -> Sample:
    """A few steps downhill in x[j] from `start`, each to the vertex of a parabola if it has one."""

    def at(place: float) -> Sample:
        return evaluate(np.where(np.arange(len(x)) == j, place, x))

    samples = [at(start), at(start + step)]
    for _ in range(SCAN_PARABOLAS + 1):
        samples.sort(key=lambda each: each.rank)
        (a, fa), (b, fb), *third = ((float(each.x[j]), each.value) for each in samples[:3])
        place = a + 2 * (a - b or -step)
        for c, fc in third:
            if len({a, b, c}) == 3:
                slope = (fb - fa) / (b - a)
                curvature = ((fc - fa) / (c - a) - slope) / (c - b)
                place = (a + b - slope / curvature) / 2 if curvature > 0 else a + 2 * (a - c)
        samples.append(at(place))
    return best_of(*samples)
