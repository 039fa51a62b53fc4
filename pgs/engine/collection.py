"""The best distinct solutions of a run, for the options `solutions` and `prefer`."""

import math
from bisect import bisect
from collections import defaultdict

from pgs.certify.certificate import Certificate
from pgs.engine.distinct import Entry, Kept, twin
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.theory import INFEASIBLE_MERIT, CriticalPoint

NEAR_ROOT = 1e-6  # a critical point with a lower value than this is checked, since it may be a root
# The number of critical points that are remembered, so that they are not checked again.
MEMORY = 1_000_000
# A run with no budget ends once it has gone without a new solution for so many local searches (for
# optima, and for roots), and for so many times as long as the last one took.
LEAST_PATIENCE = (500, 2000)
PATIENCE = 4.0


class Collection:
    """It keeps `kept`, which belongs to the search's state, in step with its own entries."""

    def __init__(self, problem: FullProblem, options: Options, kept: list[Kept]) -> None:
        self.problem, self.tolerance = problem, problem.tolerance(options)
        self.size, self.entries = options.solutions or 1, list[Entry]()
        self.admissions = 0
        self._leader: Entry | None = None  # the best of those not known to be local optima
        self._gain = None if options.prefer is None else problem.preference(options.prefer)
        self._by_pattern: dict[bytes | None, list[Entry]] = defaultdict(list)
        self._merits: dict[int, float] = {}  # of the critical points that have passed, by key
        self._kept, earlier = kept, [*kept]
        kept.clear()
        for each in earlier:
            solution = problem.read_solution(each.solution)
            self.offer(each._replace(solution=solution), problem.certify(solution, self.tolerance))

    @property
    def bar(self) -> float:
        """The merit below which a critical point may belong here."""
        if self.problem.seeks_zero:
            return max(NEAR_ROOT, self.tolerance)
        last = self.entries[-1].kept.merit if len(self.entries) == self.size else math.inf
        return min(last, INFEASIBLE_MERIT)

    @property
    def best(self) -> Entry | None:
        first, leader = next(iter(self.entries), None), self._leader
        return leader if leader and (first is None or leader.rank < first.rank) else first

    def listed(self) -> list[Entry]:
        """The best solution, whatever it is, and the other entries."""
        if (best := self.best) is None or best is not self._leader:
            return self.entries
        same = twin(best, self._alike(best), self.tolerance)
        return [best, *(each for each in self.entries if each is not same)][: self.size]

    def last_needed(self) -> Certificate | None:
        """That of the solution whose proof would leave nothing more to look for."""
        full = len(self.entries) == self.size
        return self.entries[-1].certificate if full and self._gain is None else None

    def is_patient(self, searches: int, fruitless: int) -> bool:
        least = LEAST_PATIENCE[self.problem.seeks_zero]
        return fruitless < max(least, PATIENCE * (searches - fruitless))

    def has_seen(self, key: int, found: CriticalPoint) -> bool:
        if key not in self._merits:
            return False
        return self.problem.seeks_zero or found.merit >= self._merits[key]

    def remember(self, key: int, found: CriticalPoint) -> None:
        if len(self._merits) >= MEMORY:
            self._merits.clear()
        self._merits[key] = found.merit

    def offer(self, kept: Kept, certificate: Certificate) -> None:
        """List a solution if it passes and is good enough. Of two twins, the better one stays."""
        if certificate.status not in ("optimal", "feasible"):
            return
        entries, rank = self.entries, self._rank(kept, certificate)
        if len(entries) == self.size and rank >= entries[-1].rank:
            return
        new = Entry(self.problem, kept, certificate, rank)
        if kept.merit == math.inf and not self.problem.seeks_zero:
            self._leader = self._leader if self._leader and self._leader.rank <= rank else new
            return
        told = 2 if self.problem.seeks_zero else None  # the objective of a root is only rounding
        if (old := twin(new, self._alike(new), self.tolerance)) is None:
            self.admissions += 1
        elif rank[:told] < old.rank[:told]:
            self._remove(old)
        else:
            return
        place = bisect(entries, rank, key=lambda each: each.rank)
        entries.insert(place, new)
        self._kept.insert(place, kept)
        self._by_pattern[new.signature].append(new)
        if len(entries) > self.size:
            self._remove(entries[-1])

    def _rank(self, kept: Kept, certificate: Certificate) -> tuple[float, ...]:
        assert certificate.objective is not None
        gain = self._gain(kept.solution) if self._gain else 0.0
        unproved = self.problem.seeks_zero and certificate.status != "optimal"
        return -gain, unproved, self.problem.sign * certificate.objective, kept.merit

    def _alike(self, new: Entry) -> list[Entry]:
        """Those whose patterns may agree with its own."""
        if new.signature is None:
            return self.entries
        return [*self._by_pattern.get(new.signature, ()), *self._by_pattern.get(None, ())]

    def _remove(self, entry: Entry) -> None:
        place = self.entries.index(entry)
        del self.entries[place], self._kept[place]
        (alike := self._by_pattern[entry.signature]).remove(entry)
        if not alike:
            del self._by_pattern[entry.signature]
