"""The ways to a good point of a mixed-integer model, from a point and a neighbourhood of it."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Halt, Ints, Mask
from pgs.engine.theory import Trial
from pgs.model.expressions.tape import Tape
from pgs.model.presolve import Presolved
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic import continuous
from pgs.problems.algebraic.boxes import Box, whole_box
from pgs.problems.algebraic.continuous import ContinuousSearch, Found
from pgs.problems.algebraic.frames import frame_of
from pgs.problems.algebraic.integer.choices import Choices
from pgs.problems.algebraic.integer.followers import with_sums_put_in, with_tight_epigraphs
from pgs.problems.algebraic.integer.linearisation import Linearisation
from pgs.problems.algebraic.integer.moves import Moves
from pgs.problems.algebraic.integer.propagation import Domains, root_domains
from pgs.problems.algebraic.integer.relaxations import Relaxations
from pgs.problems.algebraic.integer.spins import Spins
from pgs.problems.algebraic.judge import Judge
from pgs.solvers.highs import cost_unit
from pgs.solvers.mip import solve_mip
from pgs.solvers.nonlinear import Effort, Solver

# Work is counted in units of about a millisecond.

# What a sub-MIP's objective is scaled to, with its prices for broken rows. Its small costs then
# stay above the tolerance, and larger ones make HiGHS stall.
LARGEST_COST = 100.0
# What a sub-MIP pays for breaking a nonlinear row by 1, as a multiple of its largest cost.
ELASTIC = 100.0
# How far a sub-MIP moves an integer, beyond its own size. HiGHS narrows a range one number at a
# time, and cannot be halted while it does.
WIDEST = 1e3
# The most that a local solver takes on a relaxation, with the integers fixed, and with them fixed
# when no feasible point is known. Those that run longer are mostly infeasible.
ITERATIONS = (80, 90, 250)
# How the barrier method is run on a relaxation, and with the integers fixed.
COLD = Effort(barrier=0.3, push=0.05)
WARM = Effort(barrier=1e-2, push=1e-2, iterations=120)
# The share of the tolerance to which a local solver's point is mended, where it can be.
STRICTNESS = 0.01
# Of presolving or linearising a model, and of each of its nodes in that.
SETUP_WORK, NODE_WORK = 3.0, 1e-3


class SubMip(NamedTuple):
    """The model within a box, linearised at x."""

    x: Floats
    box: Box
    rewards: Floats | None = None  # for each variable's rise, beside a largest cost of 1
    relaxed: bool = False  # by envelopes, not tangents
    elastic: bool = False  # nonlinear rows may be broken at a price
    insist: bool = False  # any point is worth a long search
    elsewhere: bool = False  # some integer must leave its value at x
    cutoff: float = np.inf  # the linearised objective must be lower


class IntegerSearch:
    """Works on a scaled model.

    `box` is the model's bounds, whole for the integers. `range` is what the rows leave of that.
    `frame` tells from that where the variables are to be sought.
    """

    def __init__(self, scaling: ModelScaling, tolerance: float) -> None:
        model = scaling.model
        lb, ub = whole_box(model.integer, model.lb, model.ub)
        self.box = Box(lb, np.maximum(lb, ub))
        self.model = model = replace(model, lb=self.box.lb, ub=self.box.ub)
        self.domains = root_domains(model) or Domains.of(model)
        self.range = self.domains.box
        self.frame = frame_of(scaling, *self.range)
        self._limits = Box(*np.clip(whole_box(model.integer, *scaling.box), *self.box))
        self.judge = Judge(scaling, tolerance)
        self._strict = Judge(scaling, STRICTNESS * min(tolerance, tolerances.CONSTRAINTS))
        self._setup_work = SETUP_WORK + NODE_WORK * len(model.functions.ops)
        self._continuous = ContinuousSearch(model, self._strict, self._limits, self.frame)
        self._work = 0.0
        self.spent()  # setting up is no part of the first trial's work

    def spent(self) -> float:
        """The work of all methods since the last call."""
        work, self._work = self._work + self.domains.spent(), 0.0
        return work

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.model, self.range)

    @cached_property
    def choices(self) -> Choices:
        return Choices(self.model)

    def judged(self, x: Floats) -> Found:
        """The point within the bounds, with its integers rounded."""
        x = np.clip(np.where(self.model.integer, np.round(x), x), *self._limits) + 0.0
        return Found(x, *self.judge(x), 0.0)

    def moved(self, x: Floats, kept: Mask, heat: float, rng: np.random.Generator) -> Floats | None:
        """The best point that compiled moves reach from x; None if they reach no feasible one."""
        presolved, moves = self._moves
        point, feasible, work = moves.search(presolved.there(x), rng, heat, kept[presolved.kept])
        self._work += work
        return presolved.back(point) if feasible or self.model.integer.all() else None

    def repaired(self, x: Floats, kept: Mask | Ints, rng: np.random.Generator) -> Floats:
        """x rounded, and mended to meet the rows that have only integers."""
        point, _, work = self._repairs.search(x, rng, None, kept)
        self._work += work
        return np.where(self.model.integer, point, x)

    def relaxes(self, box: Box) -> bool:
        """Whether a relaxation is quick to solve within this box."""
        return self._continuous.has_path(box)

    def relaxed(self, x: Floats, box: Box, halt: Halt) -> Floats:
        """Roughly a critical point within the box, with the integers taken as continuous."""
        if not self.relaxes(box):
            return self._descended(x, box, halt, ITERATIONS[0], continuous.COLD)
        path = self._continuous.path(x, box, COLD)
        path.follow(1e-6, ITERATIONS[0], halt)
        self._work += path.work
        return self._continuous.presolved.back(path.x)

    def guided(
        self, way: type[Relaxations], x: Floats, domains: Domains, cutoff: float, trial: Trial
    ) -> Floats | None:
        """A whole point that is guided by relaxations; None if they show that none will do."""
        if not self.relaxes(domains.box):
            return self.relaxed(x, domains.box, trial.halt)
        chain = way(self._continuous, self.choices, trial.rng, trial.halt)
        point = chain.run(x, domains, cutoff)
        self._work += chain.work
        return point

    def sub_mip(self, mip: SubMip, halt: Halt) -> Floats | None:
        """The best solution that HiGHS finds under its limits, if it finds one."""
        # A centre meets its rows only within the tolerance, so propagation may rule it out.
        domains = None if mip.elastic else self.domains.inside(mip.box)
        box = domains.box if domains else mip.box
        self._work += self._setup_work
        x, free = np.clip(mip.x, *box), np.flatnonzero(box.lb < box.ub)
        reach = np.where(self.model.integer, np.abs(x) + WIDEST, np.inf)
        box = Box(np.maximum(box.lb, x - reach), np.minimum(box.ub, x + reach))
        if not len(free):
            return x
        region, cost, constant = self.linearisation.at(x, box, mip.relaxed)
        if not (np.isfinite(cost).all() and np.isfinite(region.matrix.data).all()):
            return None
        unit = cost_unit(cost) / LARGEST_COST * (ELASTIC if mip.elastic else 1.0)
        whole = self.model.integer[free]
        cost, cutoff = cost / unit, (mip.cutoff - constant) / unit
        if mip.rewards is not None:
            largest = np.abs(cost * np.minimum(region.ub - region.lb, 1.0)).max() or 1.0
            cost[: len(free)] -= largest * mip.rewards[free]
        if mip.elsewhere:
            region = _without(region, whole, mip.x[free])
        if mip.elastic:
            bent = np.flatnonzero(~self.model.is_linear[1:])
            prices = np.full(2 * len(bent), ELASTIC * np.abs(cost).max() or 1.0)
            region, cost = region.elastic(bent), np.append(cost, prices)
        integer = np.pad(whole, (0, len(cost) - len(free)))
        point, work = solve_mip(region, cost, integer, cutoff, halt, mip.insist)
        self._work += work
        if point is None:
            return None
        x[free] = point[: len(free)]
        return x

    def completed(self, x: Floats, halt: Halt, insist: bool, cutoff: float = np.inf) -> Found:
        """Round and fix the integers, and descend in the other variables.

        Unless it is to `insist`, there is no descent where the bounds show that a row is broken.
        """
        found = self.judged(x)
        box = self.box.fixing(self.model.integer, found.point)
        if (box.lb == box.ub).all() or halt():
            return found
        domains = self.domains.inside(box)
        if not (insist or domains):
            return found
        if self.relaxes(narrow := domains.box if domains else box):
            path = self._continuous.path(found.point, narrow, WARM)
            descended = self._continuous.finished(path, WARM, halt, cutoff)
            self._work += descended.work
            point = descended.point
        else:
            point = self._descended(found.point, box, halt, ITERATIONS[1 + insist], continuous.WARM)
        descended = self.judged(point)
        if not descended.violation and self._strict(found.point).violation:
            return descended  # any lead of the rounded point is owed to the tolerance
        return min(descended, found, key=Found.rank)

    def _descended(
        self, x: Floats, box: Box, halt: Halt, iterations: int, effort: Effort
    ) -> Floats:
        model, calls = replace(self.model, lb=box.lb, ub=box.ub), itertools.count()

        def stop() -> bool:
            return next(calls) == iterations or halt()

        search = ContinuousSearch(model, self._strict, self._limits, self.frame)
        found = search.descend(x, Solver.INTERIOR_POINT, stop, effort)
        self._work += found.work + 2 * self._setup_work
        return found.point

    @cached_property
    def _moves(self) -> tuple[Presolved, Moves | Spins]:
        presolved = Presolved(with_tight_epigraphs(with_sums_put_in(self.model)))
        model, limits = presolved.model, np.array(self._limits)[:, presolved.kept]
        lb, ub = whole_box(model.integer, *np.clip(Box.of(model), *limits))
        model = replace(model, lb=lb, ub=np.maximum(lb, ub))
        return presolved, (Spins if Spins.suit(model) else Moves)(model)

    @cached_property
    def _repairs(self) -> Moves:
        model, tape = self.model, Tape(self.model.functions)
        mixed = np.bincount(tape.rows, ~model.integer[tape.columns], tape.shape[0])[1:]
        model = model.with_rows(np.flatnonzero(mixed == 0))
        return Moves(replace(model.without_objective(), lb=self._limits.lb, ub=self._limits.ub))


def _without(region: Region, whole: Mask, x: Floats) -> Region:
    """Less the points that have x's integers, if all of those are at their bounds."""
    n = len(x)
    signs = whole * (1.0 * (x == region.lb[:n]) - (x == region.ub[:n]))
    if not whole.any() or not signs[whole].all():
        return region
    row = sparse.csr_array(np.pad(signs, (0, len(region.lb) - n))[None])
    return region.with_rows(row, signs @ x + 1, np.inf)
