"""What the search needs of a problem class.

A `Problem` is the user's data with its certificate. Its `Landscape` is the same problem as the
search sees it, minimise g − h with g and h convex. Every rank builds one and keeps it warm.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Halt, Solution
from pgs.errors import InputError
from pgs.options import Options
from pgs.report.panels import Panel
from pgs.search.result import Certificate

Section = tuple[str, list[tuple[str, Any]]]  # a heading over labelled values

INFEASIBLE = 1e150


class Critical(NamedTuple):
    """Where a local search ended."""

    point: Floats
    value: float  # ζ = g − h
    height: float  # h, so that the level surface of γ = value + height passes through the point
    warm: NDArray[np.int64] = np.zeros(0, np.int64)  # lets any rank restart here: a basis, say
    work: float = 1.0  # what it cost, counted rather than timed so that runs can be repeated
    violation: float = 0.0  # of the nonconvex constraints; exactly 0 at a feasible point

    @property
    def merit(self) -> float:
        """What ranks points, lowest first: any feasible one comes before all others."""
        return INFEASIBLE * (1 + self.violation) if self.violation else self.value


def join_bases(bases: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Several solvers' bases as one `Critical.warm`."""
    return np.concatenate([[len(bases)], [len(basis) for basis in bases], *bases]).astype(np.int64)


def split_bases(warm: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    return np.split(warm[warm[0] + 1 :], np.cumsum(warm[1 : warm[0]]))


class Bound(NamedTuple):
    """No point has a lower sign·objective than `value`."""

    value: float
    points: list[Critical]  # found on the way
    next_seconds: float  # a guess at what the next bound will cost


class Proof(Exception):
    """Raised by a landscape that has proved that the problem has no optimum."""

    def __init__(self, status: Literal["infeasible", "unbounded"]) -> None:
        self.status = status


@dataclass(frozen=True)
class Plan:
    """What a problem tells the γ-schedule."""

    directions: Mapping[str, int]  # every direction set, with its size
    tuned: tuple[str, ...]  # the sets that the tuned method draws from by default
    levels: tuple[float, ...]  # edges of the bands that it tries, as multiples of h(z)
    sweep: int  # level-surface points without a gain after which it starts afresh
    patience: int  # points tried from a critical point before the next gets a turn
    pool: int = 4  # critical points kept
    paper: tuple[str, ...] = ()  # the default sets of the paper's method, if not `tuned`
    gamma_range: Callable[[], tuple[float, float]] | None = field(default=None, repr=False)
    has_root: bool = False  # a point of value 0 is known to exist


class Landscape(ABC):
    """The d.c. form of a problem, with its solvers.

    Each answer must depend on the arguments alone, never on earlier calls: that is what makes
    runs reproducible on any number of ranks.
    """

    @abstractmethod
    def g(self, point: Floats) -> float:
        """The convex part."""

    @abstractmethod
    def h(self, point: Floats) -> float:
        """The part that is subtracted, shifted so that it is not negative."""

    @abstractmethod
    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        """A critical point from nothing. Start 0 may run the class's screen."""

    @abstractmethod
    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        """The point with h = `level` along direction `index` of a set, if there is one."""

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        """Descend from the level-surface point of direction `index` to a critical point.

        Solvers can restart from the centre. A class with no use for that has only `descend_from`.
        """
        return self.descend_from(point, halt)

    def descend_from(self, point: Floats, halt: Halt) -> Critical:
        """A critical point below any point, such as one that a relaxation suggests."""
        raise NotImplementedError

    def level_problem(self, found: Critical, level: float) -> float:
        """max ⟨∇h(v), u − v⟩ over h(v) = `level`, for u the point found.

        The closed form here holds for h(v) = ‖Lv + c‖²; other classes override it.
        """
        return float(2 * np.sqrt(level * found.height) - 2 * level)


class Problem(ABC):
    """A problem as its user states it."""

    kind: ClassVar[str]
    measure: ClassVar[str] = "objective"  # what `Result.objective` is called in this class
    default_tolerance: ClassVar[float] = 1e-6
    local_searches: ClassVar[tuple[str, ...]] = ()  # selectable ones; the first is the default
    methods: ClassVar[tuple[str, ...]] = ("tuned",)
    labels: ClassVar[tuple[str, ...]] = ()  # keys of `data` that only name things
    derived: ClassVar[tuple[str, ...]] = ()  # parts of a solution that follow from the others
    seeks_zero: ClassVar[bool] = False  # the objective is a regret or a residual
    sign: float = 1.0  # −1 where the user maximises
    is_code: bool = False  # it holds Python functions, so it can be neither sent nor stored
    rebuild: "Callable[[], Problem] | None" = None  # lets another rank make its own copy
    source: str | None = None  # the file that it came from

    @classmethod
    def variant(cls, names: Sequence[str]) -> "type[Problem]":
        """The class for data with these keys, where a kind can be stated in several ways."""
        return cls

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys of `[problem]`, which are the constructor's arguments."""
        return list(inspect.signature(cls).parameters)

    @classmethod
    def accepts(cls, key: str) -> bool:
        return key in cls.key_names()

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Problem":
        """The inverse of `data`."""
        for name, parameter in inspect.signature(cls).parameters.items():
            if parameter.default is parameter.empty and name not in data:
                raise InputError(f"a {cls.kind} problem needs {name}")
        return cls(**data)

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """Everything that defines the problem, under the names that job files use."""

    @abstractmethod
    def plan(self, options: Options) -> Plan:
        """Cheap to compute: the master calls it."""

    @abstractmethod
    def landscape(self, options: Options) -> Landscape:
        """Build the d.c. form and its solvers."""

    @abstractmethod
    def solution(self, point: Floats) -> Solution:
        """Map a point of the landscape back to the user's terms."""

    @abstractmethod
    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        """Check the shape of a solution from outside, such as one read from JSON."""

    @abstractmethod
    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """Judge a solution from the original data, with no help from the landscape."""

    @abstractmethod
    def title(self) -> str:
        """What the problem is, in a line."""

    @abstractmethod
    def sections(self, solution: Solution) -> list[Section]:
        """A solution arranged for a reader."""

    def picture(self, solution: Solution) -> list[Panel]:
        """A solution arranged for drawing, where a picture helps."""
        return []

    def guess(self, options: Options) -> Solution | None:
        """An answer that costs next to nothing, held until the search finds a better one."""
        return None

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        """Ever tighter bounds, computed as they are asked for; None if the problem has none."""
        return None

    def tolerance(self, options: Options) -> float:
        return self.default_tolerance if options.tolerance is None else options.tolerance

    def __repr__(self) -> str:
        return f"<{self.title()}>"
