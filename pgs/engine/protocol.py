"""What the engine needs of a problem class.

A `Problem` holds the user's data and judges answers against it. Its `Decomposition` (theory.py) is
the same problem as the search sees it, and its `Plan` tells the strategies where to look. That is
all that a user writes. The built-in classes add bounds, proofs and files, as a `FullProblem`.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Decomposition
from pgs.errors import InputError


@dataclass(frozen=True)
class Sweep:
    """The settings of the printed schedule. The defaults are those of the paper's §5.3.

    Parameters
    ----------
    filters
        Whether a point with g(y) > γ + ν|γ| is passed over.
    rewinds
        Whether an accepted point begins its grid of γ again, or takes over where the sweep stands.
    by_levels
        Whether only the best point of a whole level is accepted, and then searched locally.
    steps
        The spacing of each of several grids, taken in turn. With none, there is one of q steps.
    """

    filters: bool = True
    rewinds: bool = False
    by_levels: bool = False
    steps: tuple[float, ...] = ()


@dataclass(frozen=True)
class Plan:
    """Where the strategies look, and for how long. The defaults suit a few dozen variables.

    Parameters
    ----------
    direction_sets
        The name and the size of every set of directions. A `Trial` names one direction of one set.
    default_sets
        The sets to use unless the user names others. None stands for all of them.
    levels
        The edges of the bands from which levels are drawn, as multiples of h(z).
    restart_after
        The number of trials without a gain after which the search starts afresh.
    trial_budget
        The number of trials around one critical point before the search moves to the next.
    pool_size
        The number of critical points that the search keeps.
    printed_sets, gamma_range, sweep
        For the schedule that the paper prints: its direction sets, a function that returns the
        least and the largest γ, and its settings.
    has_root
        Whether a point of value 0 is known to exist. A run with no budget goes on until it has one.
    controls
        Of "perturbation" and "restarts", those that can beat the level surface on this class. The
        default strategy favours them at first, and learns what share of its trials to give them.
    patience
        If given, a run with no budget may end after this many trials without a gain, times the
        square of the number of local optima that it has met.
    reserve
        Direction sets whose searches are slow, and which therefore sit out the first trials.
    least_strength
        The least share of the way to the perturbed point that a perturbation goes. It is 1 for a
        class whose local search mostly undoes a shorter step.
    openings
        The methods that the first search tries in turn. Other ranks race them, each as the
        `direction_set` of a first search, and give up once a feasible point is known.
    gains_add
        Whether a change that improved one point may be added to another, as in a sparse model.

    Examples
    --------
    >>> Plan({"swap": 45, "reverse": 10}, trial_budget=20).sets(Options())
    ['swap', 'reverse']
    """

    direction_sets: Mapping[str, int] = field(default_factory=lambda: {"random": 1})
    default_sets: tuple[str, ...] | None = None
    levels: tuple[float, ...] = (0.25, 0.8, 1.25, 4.0)
    restart_after: int = 200
    trial_budget: int = 100
    pool_size: int = 4
    printed_sets: tuple[str, ...] = ()
    gamma_range: Callable[[], tuple[float, float]] | None = field(default=None, repr=False)
    has_root: bool = False
    sweep: Sweep = Sweep()
    controls: tuple[str, ...] = ()
    least_strength: float = 0.0
    patience: int | None = None
    reserve: tuple[str, ...] = ()
    openings: tuple[str, ...] = ()
    gains_add: bool = False

    def sets(self, options: Options) -> list[str]:
        """The direction sets of a run, less any that are empty."""
        defaults = self.direction_sets if self.default_sets is None else self.default_sets
        return [name for name in options.directions or defaults if self.direction_sets[name]]


class Bound(NamedTuple):
    """One round of a relaxation. The engine takes the bound from its witness, once checked."""

    witness: Witness | None
    points: Sequence[CriticalPoint] = ()  # found on the way
    next_seconds: float = 0.0  # a guess at what the next round will cost


class LocalOptimum(NamedTuple):
    """A solution that meets the first-order conditions, with its multipliers as stated."""

    solution: Solution
    duals: Floats
    reduced_costs: Floats


# From a feasible solution and its certificate, to what a checked witness proves of the problem.
Seeker = Callable[[Solution, Certificate], Certificate]


class Incumbent(NamedTuple):
    """The run's best feasible point, and its sign·objective."""

    solution: Solution
    value: float


class ProverReport(NamedTuple):
    """What another solver says, with no witness. Its point is checked like any other."""

    solver: str  # with its version
    least: float  # no point has a lower sign·objective: ∞ if there is no point
    solution: Solution | None = None  # a new best point, ...
    point: Floats | None = None  # ... and the same as a point of the decomposition
    withdraws: bool = False  # its earlier bounds are not to be trusted


class Prover(ABC):
    """Another solver, which works on the problem beside the search."""

    name: ClassVar[str]

    @abstractmethod
    def reports(
        self, tolerance: float, best: Callable[[], Incumbent | None]
    ) -> Iterator[ProverReport]:
        """Start it, and pass it the `best` points. Raises `SearchError` if it gives up."""

    @abstractmethod
    def stop(self) -> None:
        """End it at once, from any thread."""


class Proof(Exception):
    """Raised by a decomposition that holds a witness that the problem has no optimum."""

    def __init__(self, witness: Witness) -> None:
        self.witness = witness


class Problem(ABC):
    """A problem as its user states it: the base of every problem class.

    A subclass sets `kind`, and defines `data`, `decomposition` and `certify`. By default a solution
    is ``{"x": point}``. The manual's page on extending pgs has a whole example.

    Attributes
    ----------
    kind
        The class's name in results and checkpoints.
    sign
        1 if the user minimises, and −1 if the user maximises. The search always minimises.
    is_curved
        Whether equally good solutions may form a curve. The option `solutions` then tests whether
        each one is isolated, by local searches from points beside it.
    """

    kind: str
    sign: float = 1.0
    is_curved: bool = False

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """The arrays, numbers and text that define the problem. A checkpoint stores them."""

    @abstractmethod
    def decomposition(self, options: Options) -> Decomposition:
        """Build the d.c. form and its solvers. Every rank calls this once."""

    @abstractmethod
    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """Judge a solution from the original data, with no help from the decomposition."""

    def plan(self, options: Options) -> Plan:
        """The direction sets and the levels. The master calls this, so it should be quick."""
        return Plan()

    def solution(self, point: Floats) -> Solution:
        """A point of the decomposition in the user's terms: arrays, numbers and text by name."""
        return {"x": point}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        """A solution from its JSON form, in which arrays are lists."""
        return {name: np.array(v) if isinstance(v, list) else v for name, v in raw.items()}

    def start_point(self, solution: Solution) -> Floats | None:
        """The inverse of `solution`, for the option `start`. The solution may be infeasible.

        With None, the start is only held until the search finds a better answer.
        """
        plain = type(self).solution is Problem.solution
        return np.asarray(solution["x"], float) if plain else None

    def pattern(self, solution: Solution) -> Floats:
        """Numbers that are the same all over a continuum of solutions, such as its integers.

        NaN agrees with anything. The option `solutions` takes two with other patterns as distinct.
        """
        return np.zeros(0)


class FullProblem(Problem):
    """A problem with all that the engine, the files and the commands may ask of it.

    These members are not public. A user's class gets their defaults from `OwnProblem`.
    """

    seeks_zero: bool = False  # the objective is a regret or a residual, which is 0 at a solution
    default_tolerance: ClassVar[float] = tolerances.CONSTRAINTS
    local_searches: ClassVar[tuple[str, ...]] = ()  # for that option; the first is the default
    own_methods: ClassVar[tuple[str, ...]] = ()  # besides those that every class has
    labels: ClassVar[tuple[str, ...]] = ()  # keys of `data` that only name things
    derived: ClassVar[tuple[str, ...]] = ()  # parts of a solution that follow from the others
    has_duals: bool = False  # it defines `local_optimum`, `are_multipliers` and `least_infeasible`
    is_code: bool = False  # it holds Python functions, so it can be neither sent nor stored
    is_black_box: ClassVar[bool] = False  # its searches send an `Interim` for each evaluation
    is_unscaled: ClassVar[bool] = False  # no release of pgs can change its points or their values
    rebuild: "Callable[[], FullProblem] | None" = None  # lets another rank make its own copy
    source: str | None = None  # the file that it came from

    def preference(self, name: str) -> Callable[[Solution], float]:
        """What the option `prefer` asks to have as large as possible."""
        raise InputError("prefer chooses among the equilibria of a game")

    def guess(self, options: Options) -> Solution | None:
        """An answer that costs next to nothing, held until the search finds a better one."""
        return None

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        """Ever tighter bounds, computed as they are asked for; None if the class has none."""
        return None

    def seeker(self, tolerance: float) -> Seeker | None:
        """What seeks bounds from one run's best points. It counts its work, and never times it."""
        return None

    def prover(self) -> Prover | None:
        """SCIP on this problem, for the bound `scip`; None if it has no algebraic model."""
        return None

    def refutation(self, tolerance: float, thorough: bool) -> Witness | None:
        """A quick proof that there is no solution. It may take longer once a search has failed."""
        return None

    def conflict(self, witness: Witness) -> list[str] | None:
        """The names of what a checked proof of `infeasible` rests on."""
        return None

    def violations(self, best: Solution, tolerance: float) -> list[dict[str, Any]] | None:
        """What an `unsolved` point breaks, the worst first."""
        return None

    def least_infeasible(self, best: Solution, tolerance: float, halt: Halt) -> Solution:
        """An `unsolved` point itself, or one near it that shows better what is wrong."""
        raise NotImplementedError

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        """What a witness proves of the original data: `infeasible`, `unbounded`, or a `bound`.

        The witness may come from a file, so its data may be lists, misshapen or false.
        """
        return NOTHING_PROVED

    def local_optimum(
        self, best: Solution, accepts: Callable[[Solution], bool], tolerance: float, halt: Halt
    ) -> LocalOptimum | str:
        """The feasible `best`, or a polished one that the run `accepts`; or a remark on why not."""
        raise NotImplementedError

    def are_multipliers(self, claim: LocalOptimum, tolerance: float) -> bool:
        """Whether they belong to its feasible solution. They may come from a file."""
        return False

    def confirm(self, solution: Solution, verdict: Certificate, tolerance: float) -> Certificate:
        """A further check that is too slow for the search, such as one in exact arithmetic.

        Only `verify` calls it, with what `certify` has said.
        """
        return verdict

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """What a checkpoint's `data` must share with this problem's: not a start or a spelling."""
        return data

    def recognise(self, solution: Solution, signalled: Halt) -> Mapping[str, int]:
        """Refuse a checkpoint's solution if it is another function's. Returns the calls made."""
        return {}

    def tolerance(self, options: Options) -> float:
        return self.default_tolerance if options.tolerance is None else options.tolerance

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys of `[problem]`, which are the constructor's arguments."""
        return list(inspect.signature(cls).parameters)

    @classmethod
    def accepts(cls, key: str) -> bool:
        return key in cls.key_names()

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "FullProblem":
        """The inverse of `data`."""
        for name, parameter in inspect.signature(cls).parameters.items():
            if parameter.default is parameter.empty and name not in data:
                raise InputError(f"a {cls.kind} problem needs {name}")
        return cls(**data)

    def __repr__(self) -> str:
        return f"<{self.kind} problem{f' from {self.source}' if self.source else ''}>"
