"""Strekalovsky's global search theory, as the code that runs.

The numbers and letters are those of §2 of A. S. Strekalovsky and A. V. Orlov, *A new approach to
nonconvex optimization* (2007). The problem is

    minimise F(x) = g(x) − h(x) over x in D,   with g and h convex.                          (2.1)

**Local search.** Replacing h by its tangent at a point y leaves a convex, *linearised* problem:

    minimise g(x) − ⟨∇h(y), x⟩ over x in D.                                            (2.2), (2.12)

Solving it again and again, each time at the last solution, lowers F until a *critical point* z
solves the problem linearised at itself (2.8). Write ζ = F(z).

**Optimality conditions** (Theorem 2). If z is a global solution, then for every number γ and every
point y with g(y) ≤ γ on the *level surface* h(y) = γ − ζ,

    g(x) − γ ≥ ⟨∇h(y), x − y⟩   for all x in D.                                             (2.10)

Unless F is constant, the converse holds too. Where h has a kink, ∇h(y) is any subgradient.

**Global search** looks for γ, y and x that break (2.10). The linearised problem gives the x that
comes nearest to doing so, and any x that does is better than z: h lies above its tangent, so

    F(x) ≤ g(x) − h(y) − ⟨∇h(y), x − y⟩ < γ − h(y) = ζ.

`global_search_step` makes one such attempt. A strategy chooses its z, γ and direction, and a
problem class supplies the parts of the step as a `Decomposition`.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Ints
from pgs.engine.roots import crossing

INFEASIBLE_MERIT = 1e150  # above the value of any feasible point


class CriticalPoint(NamedTuple):
    """Where a local search ended.

    Parameters
    ----------
    point
        The point z. All points of one problem have the same length.
    value
        ζ = g(z) − h(z).
    height
        h(z). The level surface of γ = value + height passes through z.
    warm
        Whole numbers, such as a basis, from which any rank can restart its solvers at z.
    work
        What the search cost, counted rather than timed so that a run can be repeated.
    violation
        How far z is from meeting the nonconvex constraints: exactly 0 if it meets them.
    """

    point: Floats
    value: float
    height: float
    warm: Ints = np.zeros(0, np.int64)
    work: float = 1.0
    violation: float = 0.0

    @property
    def merit(self) -> float:
        """What ranks points, lowest first: any feasible one comes before all others."""
        return INFEASIBLE_MERIT * (1 + self.violation) if self.violation else self.value


class Interim(NamedTuple):
    """News from the middle of a long local search, such as one on a black box.

    Parameters
    ----------
    calls, seconds
        The calls since the last news, by name, and the time that the longest of them took. Those
        named "fun" count towards `max_evaluations`.
    best
        The search's best point, if that has changed.
    place, journal
        What the calls returned, and where that belongs in the search's whole journal.
    broken
        Whether the functions have stopped working, so that the run should end.
    rows
        New evaluations for the run's archive.
    """

    calls: Counter[str]
    seconds: float = 0.0
    best: CriticalPoint | None = None
    place: int = 0
    journal: bytes = b""
    broken: bool = False
    rows: tuple[bytes, ...] = ()

    def then(self, later: "Interim") -> "Interim":
        """This news and the next from the same search, as one."""
        return Interim(
            self.calls + later.calls,
            max(self.seconds, later.seconds),
            later.best or self.best,
            self.place,
            self.journal + later.journal,
            self.broken or later.broken,
            self.rows + later.rows,
        )


class Update(NamedTuple):
    """The archive's `rows` from some `place` on, and the evaluations of a black box.

    Other ranks are `busy` with so many, and the rank that has asked is `allowed` so many more.
    """

    place: int = 0
    rows: Sequence[bytes] = ()
    busy: int = 0
    allowed: float = math.inf


Consult = Callable[[int, bytes], Update]


def alone(place: int, x: bytes) -> Update:
    """What a search learns that has no run around it."""
    return Update(place)


@dataclass(frozen=True)
class Trial:
    """The circumstances of one local search.

    Parameters
    ----------
    rng
        The only source of randomness that keeps a run reproducible.
    halt
        Returns true once the run has ended. A long computation should then return early.
    centre
        The critical point that the search sets out from, or None on a fresh start.
    direction_set, index
        Which direction to take from the centre: one of the sets in the problem's `Plan`, and a
        number below that set's size. On a fresh start, `index` counts the starts.
    report, journal
        Where to send news, and the journal of an earlier attempt at this trial that was cut short.
        A black box reads from that instead of evaluating again.
    rival
        On a restart, which has no centre, the critical point that the result is set against. A
        local search that measures its effort by the centre should then measure it by this.
    signalled
        Returns true once this process has had a signal to stop, which may also have ended the
        programs that it waits for. From then on, so does `halt`.
    consult
        Gives a black box the archive from some place on, and claims a point for it to evaluate.
    """

    rng: np.random.Generator
    halt: Halt = bool
    centre: CriticalPoint | None = None
    direction_set: str = ""
    index: int = 0
    report: Callable[[Interim], object] = bool
    journal: bytes = b""
    rival: CriticalPoint | None = None
    signalled: Halt = bool
    consult: Consult = alone


class Decomposition(ABC):
    """A problem in the form (2.1), with the solvers for its parts. Every rank builds its own.

    A subclass defines `g`, `h` and `random_point`, and one or both of `solve_linearised` and
    `local_search`. The other methods have defaults. An answer may depend on its arguments but not
    on earlier trials, because any rank may get any trial. `pgs.check_conformance` tests that.

    Examples
    --------
    A tilted double well, x⁴ + x/2 − 2x², whose linearised problem has a closed form:

    >>> class Well(Decomposition):
    ...     def g(self, x): return float(x[0] ** 4 + x[0] / 2)
    ...     def h(self, x): return float(2 * x[0] ** 2)
    ...     def random_point(self, rng): return rng.uniform(-2, 2, 1)
    ...     def solve_linearised(self, y, trial): return np.cbrt(y - 1 / 8)
    >>> z = descend(Well(), np.ones(1), Trial(np.random.default_rng(0)))
    >>> u, eta = global_search_step(Well(), z.value + 2, Trial(np.random.default_rng(2), centre=z))
    >>> round(z.value, 3), round(u.value, 3), eta > 0
    (-0.517, -1.515, True)

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    @abstractmethod
    def g(self, point: Floats) -> float:
        """The convex part."""

    @abstractmethod
    def h(self, point: Floats) -> float:
        """The convex part that is subtracted. It must not be negative: add a constant to both."""

    @abstractmethod
    def random_point(self, rng: np.random.Generator) -> Floats:
        """A point from which to start afresh."""

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats | None:
        """z moved in the trial's direction, with no regard to any level; None if it cannot be.

        By default, one coordinate or a few are drawn afresh.
        """
        size = len(z.point)
        chosen = trial.rng.integers(size, size=trial.rng.geometric(0.5))
        return np.where(np.isin(np.arange(size), chosen), self.random_point(trial.rng), z.point)

    def perturbation(self, z: CriticalPoint, strength: float, trial: Trial) -> Floats | None:
        """Where the control of that name sets out: this share of the way to the perturbed point."""
        far = self.perturbed_point(z, trial)
        return None if far is None else z.point + strength * (far - z.point)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        """A point y with h(y) = `level` in the trial's direction, or None if there is none.

        By default it lies on a ray through the perturbed point: from the origin if the surface
        surrounds that, and otherwise from z.
        """
        through = self.perturbed_point(z, trial)
        inside = next((x for x in (0 * z.point, z.point) if self.h(x) < level), None)
        if through is None or inside is None:
            return None

        def excess(t: float) -> float:
            return self.h(inside + t * (through - inside)) - level

        beyond = next((t for t in 2.0 ** np.arange(40) if excess(t) >= 0), None)
        return None if beyond is None else inside + crossing(excess, beyond) * (through - inside)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """A solution of the problem linearised at y (2.12). It may be approximate.

        `local_search` is always the next call, so solvers can stay warm for it. A class whose local
        search itself begins with this problem keeps the default, which hands y on.
        """
        return y

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Descend from x to a critical point. The default repeats (2.2) while that lowers F."""
        value, steps = self.g(x) - self.h(x), 1
        while not trial.halt():
            following = self.solve_linearised(x, trial)
            if not improves(lower := self.g(following) - self.h(following), value):
                break
            x, value, steps = following, lower, steps + 1
        return CriticalPoint(x, value, self.h(x), work=steps)

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        """max ⟨∇h(v), u − v⟩ over the surface h(v) = `level` (2.13).

        The default is the upper limit that convexity gives, and is exact for a positively
        homogeneous h. With it η = ζ − F(u), the direct comparison that the paper also allows.
        """
        return u.height - level

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        """A point that combines the best parts of z and of u, which has just been found; or u."""
        return u

    def search_from(self, x: Floats, trial: Trial) -> CriticalPoint:
        """A critical point near x, which is good already but may break a constraint slightly."""
        return descend(self, x, trial)

    def first_search(self, trial: Trial) -> CriticalPoint:
        """The run's first critical point: the place for a user's start or an initial heuristic."""
        return descend(self, self.random_point(trial.rng), trial)


def global_search_step(
    dc: Decomposition, gamma: float, trial: Trial, nu: float | None = None, with_eta: bool = True
) -> tuple[CriticalPoint, float] | None:
    """Try to break (2.10) at the trial's centre z, with one γ and one direction.

    Returns the critical point reached and η, which is positive only if that point is better than
    z; or None if the direction has no point worth trying. With `nu`, points must have
    g(y) ≤ γ + ν|γ| (§5.3). Without `with_eta`, the level problem is skipped and η is infinite.
    """
    z = trial.centre
    assert z is not None

    # a) A point of the level surface h(y) = γ − ζ.
    level = gamma - z.value
    y = dc.level_point(z, level, trial) if level > 0 else None
    if y is None or (nu is not None and dc.g(y) > gamma + nu * abs(gamma)):
        return None

    # b) The problem linearised at y (2.12), and a local search from its solution.
    u = dc.crossover(z, descend(dc, y, trial), trial)
    if not with_eta or z.violation:  # the conditions speak only of a feasible z
        return u, math.inf

    # c) The level problem (2.13), and d) η = γ − g(u) + max ⟨∇h(v), u − v⟩.
    return u, gamma - (u.value + u.height) + dc.level_problem(u, level)


def descend(dc: Decomposition, y: Floats, trial: Trial) -> CriticalPoint:
    """Solve the problem linearised at y, and search locally from its solution."""
    return dc.local_search(dc.solve_linearised(y, trial), trial)


def improves(value: float, reference: float) -> bool:
    """Whether `value` is lower than `reference` by more than rounding."""
    return value < reference - tolerances.GAIN * abs(value) - tolerances.LEAST_GAIN
