"""The decomposition of a model with integer variables.

Integrality is the reverse convex constraint h ≥ k of `directions.cells`. With the objective as one
more variable t, and every other constraint in the set D, its penalised form is

    minimise (t + μk) − μh over D,

and the problem linearised at y is to minimise f(x) − 4μ⟨pulls at y, x⟩ over D, within y's cells.
The level surfaces are the same spheres for any μ, and g and h are stated for μ = 1.

The linearised problem is solved approximately, as it would come out under an exact penalty. An
integer whose pull exceeds 1, so that y is outside its cell, is *held* to that side. The others are
left to the objective. So a low surface frees most of the integers, and a high one only those near
the flips. Each direction set has its own solver for what is left, and the strategy learns which
solvers and which levels pay.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Mask
from pgs.engine.directions.surfaces import QuadraticSurfaces
from pgs.engine.draws import log_uniform
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Interim, Trial, descend
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.continuous import Found
from pgs.problems.algebraic.frames import Scales
from pgs.problems.algebraic.integer.cells import Cells
from pgs.problems.algebraic.integer.diving import Dive
from pgs.problems.algebraic.integer.propagation import Domains
from pgs.problems.algebraic.integer.pumping import Pump
from pgs.problems.algebraic.integer.relaxations import Relaxations
from pgs.problems.algebraic.integer.search import IntegerSearch, SubMip
from pgs.problems.algebraic.no_optimum import NoOptimum
from pgs.problems.algebraic.refinement import Refinement
from pgs.problems.algebraic.solvers import FRESH_SOLVERS, integer_sets

FLIPPING = 0.4  # the share of directions that flip some integers
ANOTHER_SIZE = 0.4  # the chance that a direction frees one more size on each side of a choice
# The share of dives and pumps that end once they cannot beat the centre by this much of its value.
DEMANDING, LEAST_GAIN = 0.7, 1e-6
TIE = 1e-7  # values that differ by less than this share are level
# The share of trials that take the whole model from its start: by set, and while all points fail.
SHARES_AFRESH, AFRESH = {"pump": 0.4, "dive": 0.25}, 0.4
FLAT = 0.5  # the share of those that take a flat start instead
# The range of the share of its value by which a descent may end above the centre, or else is cut.
LOSSES = (1e-3, 0.3)
# A sub-MIP's reward for a flip, and for a pull of 1 otherwise, beside a largest cost of 1.
FIRM, GENTLE = 10.0, 1e-5
# The range of the moves' first temperature when no integer is held. It falls with this power of the
# share that is free.
HEAT = (0.5, 2.0)
COOLING = 0.6
NEARLY_WHOLE = 1e-2  # a relaxed point this near to a whole one is simply rounded
# So is any, with this many nonlinear variables for each integer, if that breaks no row.
MOSTLY_CONTINUOUS = 20
# The range of the reward for keeping to a relaxed point, where a sub-MIP rounds it.
ROUNDING_REWARDS = (1e-3, 10.0)
# The share of trials that end with a crossover, if its parents differ in so many integers.
CROSSINGS, LEAST_DIFFERENCE = 0.15, 5


class Aim(NamedTuple):
    """What the problem linearised at some y asks of the model's variables."""

    x: Floats  # each integer where it is pulled to
    pulls: Floats
    flipped: Mask  # the integers that are held away from the centre
    box: Box  # with those that are held at the centre fixed
    lost: bool  # there is no feasible centre
    stuck: bool  # and the first attempts at one have failed


class IntegerDecomposition(QuadraticSurfaces):
    """Its points are those of `Cells`, on the scaled model."""

    def __init__(
        self, scaling: ModelScaling, tolerance: float, options: Options, proofs: NoOptimum
    ) -> None:
        self._proofs = proofs
        self._search = search = IntegerSearch(scaling, tolerance)
        self._model, self._options = search.model, options
        self._refinement = Refinement(scaling, search.judge)
        self._scales = Scales(scaling, search.frame, *search.range)
        self.cells = Cells(search.model, *search.range)
        self._fresh = [name for name in FRESH_SOLVERS if name in integer_sets(scaling.original)]
        self._start = np.clip(np.nan_to_num(self._model.start), *search.range)
        self._solved = True  # whether the last linearised problem had a solution
        self._solvers: dict[str, Callable[[Aim, Trial], Floats | None]] = {
            "moves": self._by_moves,
            "rounding": self._by_rounding,
            "cover": self._by_cover,
            "tangent": self._by_tangents,
            "envelope": self._by_envelopes,
            "relaxation": self._by_relaxation,
            "scatter": partial(self._by_chain, Dive),
            "dive": partial(self._by_chain, Dive),
            "pump": partial(self._by_chain, Pump),
        }

    def g(self, point: Floats) -> float:
        return float(point[-1]) + len(self.cells.integers)

    def h(self, point: Floats) -> float:
        return self.cells.height(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._leaning_to(self._scales.draw(rng))

    def first_search(self, trial: Trial) -> CriticalPoint:
        """From the model's start, by one solver after another until a point is feasible.

        Moves are poor at continuous variables, so with those their point is reported, and a dive
        and a pump are tried too, unless their relaxations are slow.
        """
        start, work = self._start, 0.0
        best = self._critical(self._search.judged(start))
        mixed = "dive" in self._fresh and not self._model.integer.all()
        names = FRESH_SOLVERS if self._options.initial_heuristic else FRESH_SOLVERS[:1]
        for name in [trial.direction_set] if trial.direction_set else names:
            if not best.violation:
                trial.report(Interim(Counter(), best=best))
            found = descend(self, self._leaning_to(start), replace(trial, direction_set=name))
            best, work = min(best, found, key=lambda z: z.merit), work + found.work
            if best.violation and name == "dive" and not trial.halt():
                found = self._at_full_capacity(start, trial)
                best, work = min(best, found, key=lambda z: z.merit), work + found.work
            if trial.halt() or not (best.violation or (mixed and name in ("moves", "dive"))):
                break
            if not (best.violation or self._search.relaxes(self._search.range)):
                break
        self._proofs.examine_first(best, trial)
        return best._replace(work=work)

    def perturbation(self, z: CriticalPoint, strength: float, trial: Trial) -> Floats:
        """Every flip is made, and the strength says how many of the nearest integers are free."""
        free = len(self.cells.integers) ** strength
        return self.cells.stretched(self._direction(z, trial), 0.5 / np.sqrt(free))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats:
        direction = self._direction(z, trial)
        return self.cells.stretched(direction, np.sqrt(level / self.h(direction)))

    def _direction(self, z: CriticalPoint, trial: Trial) -> Floats:
        rng, x = trial.rng, self.cells.variables(z.point)
        if trial.direction_set == "scatter":
            chosen = (rng.random(len(x)) < rng.random()) & ~self._model.integer
            x = x + chosen * rng.random() * (self._search.frame.draw(rng) - x)
        flipping = trial.direction_set in ("rounding", "relaxation")
        steps = self._search.choices.steps(x)
        far = steps > (rng.geometric(1 - ANOTHER_SIZE) if steps.any() else 0)
        return self.cells.direction(x, trial, flipping or rng.random() < FLIPPING, far)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        aim = self._aim(y, trial.centre)
        name = trial.direction_set or str(trial.rng.choice(self._fresh))
        x = self._solvers[name](aim, trial)
        self._solved = x is not None
        return self.cells.point(aim.x if x is None else x)

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Fix the integers, and descend in the other variables."""
        z, x = trial.centre, self.cells.variables(x)
        if z is None:
            found = self._search.completed(x, trial.halt, True) if self._solved else None
            return self._refined(found, trial) if found else self._critical(self._search.judged(x))
        if not self._solved or self._is_at(x, z, trial):
            return z._replace(work=self._search.spent() + 1.0)
        cutoff = _rival(z) + abs(z.value) * log_uniform(trial.rng, LOSSES)
        u = self._refined(self._search.completed(x, trial.halt, z.violation > 0, cutoff), trial)
        return z._replace(work=u.work) if self._is_twin(u, z) else u

    def search_from(self, x: Floats, trial: Trial) -> CriticalPoint:
        self._solved = True
        return self.local_search(x, trial)

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        """A sub-MIP in the integers on which two feasible points differ."""
        x, other = (self.cells.variables(p.point) for p in sorted((z, u), key=lambda p: p.merit))
        differ = self._model.integer & (x != other)
        if (
            not self._options.polishing
            or z.violation + u.violation
            or differ.sum() < LEAST_DIFFERENCE
            or trial.direction_set == "moves"
            or trial.rng.random() > CROSSINGS
        ):
            return u
        box, work = self._search.box.fixing(self._model.integer & ~differ, x), u.work
        point = self._search.sub_mip(SubMip(x, self._covered(x, box, trial)), trial.halt)
        if point is not None and all((np.round(point) != p)[differ].any() for p in (x, other)):
            child = self._critical(self._search.completed(point, trial.halt, False))
            u, work = min(u, child, key=lambda p: p.merit), work + child.work
        return u._replace(work=work + self._search.spent())

    def _at_full_capacity(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Integers that cost something mostly buy room, so all are set to their dearest values."""
        (lb, ub), costs = self._search.range, self._model.linear[[0]].toarray()[0]
        dearest = np.where(costs > 0, ub, np.where(costs < 0, lb, x))
        x = np.where(self._model.integer & np.isfinite(dearest), dearest, x)
        x = self._search.repaired(x, np.zeros(len(x), bool), trial.rng)
        return self._critical(self._search.completed(x, trial.halt, False))

    def _aim(self, y: Floats, z: CriticalPoint | None) -> Aim:
        x, pulls = np.clip(self.cells.sides(y), *self._search.range), self.cells.pulls(y)
        held = np.abs(pulls) >= 1
        flipped = held & (x != (self.cells.variables(z.point) if z else x))
        box = self._search.box.fixing(held & ~flipped, x)
        return Aim(x, pulls, flipped, box, z is None or z.violation > 0, bool(z and z.violation))

    def _by_moves(self, aim: Aim, trial: Trial) -> Floats | None:
        """The fewer integers are held, the hotter the annealing begins."""
        free = (np.abs(aim.pulls[self.cells.integers]) < 1).mean()
        heat = trial.rng.uniform(*HEAT) * max(free, 1 / len(self.cells.integers)) ** COOLING
        return self._search.moved(aim.x, aim.flipped, heat, trial.rng)

    def _by_rounding(self, aim: Aim, trial: Trial) -> Floats | None:
        x = self._search.repaired(aim.x, 1 * aim.flipped + (np.abs(aim.pulls) >= 1), trial.rng)
        return np.clip(x, *self._held(aim._replace(x=x), self._model.integer).box)

    def _by_chain(self, way: type[Relaxations], aim: Aim, trial: Trial) -> Floats | None:
        z, cutoff = trial.centre, np.inf
        if z and not z.violation and trial.rng.random() < DEMANDING:
            cutoff = z.value - LEAST_GAIN * abs(z.value)
        afresh = AFRESH if aim.stuck else SHARES_AFRESH.get(trial.direction_set, 0.0)
        if z and trial.rng.random() < afresh:
            x = self._scales.flat(trial.rng) if trial.rng.random() < FLAT else self._start
            domains, cutoff = self._search.domains, np.inf
        else:
            x, domains = aim.x, self._held(aim, np.abs(aim.pulls) >= 1)
        if not (aim.lost or self._search.relaxes(domains.box)):
            return None
        return self._search.guided(way, x, domains, cutoff, trial)

    def _held(self, aim: Aim, held: Mask) -> Domains:
        """Integers are fixed in the order of their pulls, so the weaker give way."""
        order = np.argsort(-np.abs(aim.pulls) - aim.flipped * 1e9, kind="stable")
        return self._search.domains.fixing(order[held[order]], aim.x)[0]

    def _by_cover(self, aim: Aim, trial: Trial) -> Floats | None:
        mip = self._sub_mip(aim, trial)
        box = self._covered(aim.x, mip.box, trial)
        return self._search.sub_mip(mip._replace(box=box), trial.halt)

    def _by_tangents(self, aim: Aim, trial: Trial) -> Floats | None:
        return self._search.sub_mip(self._sub_mip(aim, trial), trial.halt)

    def _by_envelopes(self, aim: Aim, trial: Trial) -> Floats | None:
        mip = self._sub_mip(aim, trial)._replace(relaxed=True, elastic=False)
        if trial.centre and not aim.flipped.any():
            mip = mip._replace(rewards=None, cutoff=_rival(trial.centre))
        return self._search.sub_mip(mip, trial.halt)

    def _by_relaxation(self, aim: Aim, trial: Trial) -> Floats | None:
        """Solve it with continuous variables, and round by a sub-MIP drawn to the result."""
        search, integer = self._search, self._model.integer
        box = self._held(aim, np.abs(aim.pulls) >= 1).box
        if not (aim.lost or search.relaxes(box)):
            return None
        x = search.relaxed(aim.x, box, trial.halt)
        if np.abs(x - np.round(x))[integer].max() < NEARLY_WHOLE:
            return x
        if self._model.curved.sum() > MOSTLY_CONTINUOUS * integer.sum():
            rounded = search.repaired(x, aim.flipped, trial.rng)
            if search.domains.inside(search.box.fixing(integer, rounded)):
                return rounded
        pulls = self.cells.pulls(self.cells.point(x))
        ends = np.clip(np.round(x - pulls / 2 + [[-0.5], [0.5]]), *box)
        mip = SubMip(
            x,
            Box(*np.where(integer, ends, box)),
            pulls * log_uniform(trial.rng, ROUNDING_REWARDS),
            elastic=True,
            insist=aim.stuck,
        )
        point = search.sub_mip(mip, trial.halt)
        return search.repaired(x, aim.flipped, trial.rng) if point is None else point

    def _sub_mip(self, aim: Aim, trial: Trial) -> SubMip:
        """A flip is rewarded and not forced, so that the centre stays a solution."""
        rewards = np.where(aim.flipped, FIRM * np.sign(aim.pulls), GENTLE * aim.pulls)
        lb = np.where(aim.flipped & (aim.pulls < 0), aim.x, aim.box.lb)
        ub = np.where(aim.flipped & (aim.pulls > 0), aim.x, aim.box.ub)
        x = self.cells.variables(trial.centre.point) if trial.centre else aim.x
        elsewhere = trial.centre is not None and not aim.flipped.any()
        return SubMip(
            x, Box(lb, ub), rewards, elastic=aim.lost, insist=aim.stuck, elsewhere=elsewhere
        )

    def _covered(self, x: Floats, box: Box, trial: Trial) -> Box:
        return box.fixing(self._search.linearisation.cover(box.lb < box.ub, trial.rng), x)

    def _is_at(self, x: Floats, z: CriticalPoint, trial: Trial) -> bool:
        """Whether a descent from x would only find z again."""
        centre, integer = self.cells.variables(z.point), self._model.integer
        if (np.round(x) != centre)[integer].any():
            return False
        if trial.direction_set in ("rounding", "relaxation", "tangent") and not z.violation:
            return True
        return np.allclose(x, centre, tolerances.WHOLE, tolerances.WHOLE)

    def _is_twin(self, u: CriticalPoint, z: CriticalPoint) -> bool:
        """Whether u has z's integers and value. Such points would crowd the rest out of a pool."""
        integers = self.cells.integers
        level = abs(u.merit - z.merit) <= TIE * abs(z.merit) and not z.violation
        return level and np.array_equal(u.point[integers], z.point[integers])

    def _leaning_to(self, x: Floats) -> Floats:
        """A point that is pulled to x rounded, but holds no integer."""
        return self.cells.stretched(self.cells.point(self._search.judged(x).point), 0.5)

    def _refined(self, found: Found, trial: Trial) -> CriticalPoint:
        refined = self._refinement.if_coarse(found._replace(work=0.0), trial)
        z = self._critical(refined)
        return z._replace(work=z.work + refined.work)

    def _critical(self, found: Found) -> CriticalPoint:
        point, height = self.cells.point(found.point, found.value), len(self.cells.integers)
        work = self._search.spent() + 1.0
        return CriticalPoint(
            point, found.value, float(height), work=work, violation=found.violation
        )


def _rival(z: CriticalPoint) -> float:
    return np.inf if z.violation else z.value
