"""The search as a plain value with two moves: give the next tasks, and take an outcome."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pgs.aliases import Solution
from pgs.errors import InputError, unknown
from pgs.options import Options
from pgs.protocol import Bound, Critical, Problem
from pgs.search.result import Certificate, Status
from pgs.strategies.base import Outcome, Task, improves, key_of
from pgs.strategies.printed import PaperSchedule
from pgs.strategies.tuned import TunedSchedule

Schedule = TunedSchedule | PaperSchedule
SCHEDULES: dict[str, type[Schedule]] = {
    "tuned": TunedSchedule,
    "paper": PaperSchedule,
    "eqr": TunedSchedule,
}

ROUNDING = 1e-12  # a value this small is a root, as nearly as doubles can tell


class Improvement(NamedTuple):
    """A line of the run's history."""

    seconds: float
    searches: int
    objective: float
    bound: float


@dataclass
class State:
    """All that changes in a search. A checkpoint stores exactly this."""

    schedule: Schedule
    pending: dict[int, Task] = field(default_factory=dict)  # made, and not yet taken back
    issued: int = 0  # with the seed, this is the whole random state
    searches: int = 0
    failures: int = 0
    fruitless: int = 0  # outcomes since the record
    record: float = math.inf  # the lowest merit
    bound: float = -math.inf  # on sign·objective, from a relaxation
    best: Solution | None = None  # as the certificate judges
    proof: Status | None = None  # that there is no optimum
    history: list[Improvement] = field(default_factory=list)


class Search:
    """Global search on one problem. It does no input or output, and keeps no clock.

    Outcomes count as they arrive, however stale. A reproducible search instead takes them in the
    order of their tasks, and makes task k when outcome k − window is in. Its course then depends
    on nothing but the seed.
    """

    def __init__(
        self, problem: Problem, options: Options, state: State | None = None, bounding: bool = False
    ) -> None:
        self.problem, self.options, self.plan = problem, options, problem.plan(options)
        self.bounding = bounding  # more bounds are to come
        self.resting: str | None = None  # why the search has ended, if it waits for them
        self._check_options()
        self.state = state or State(SCHEDULES[options.method].new(self.plan, options))
        self.certificate = Certificate("unsolved", None, math.inf)
        self._ready = deque(self.state.pending)
        self._early: dict[int, Outcome] = {}
        if self.state.proof:
            self.certificate = Certificate(self.state.proof, None)
        elif self.state.best is not None:
            self.state.best = problem.read_solution(self.state.best)
            self.certificate = problem.certify(self.state.best, problem.tolerance(options))
        elif (guess := problem.guess(options)) is not None:
            self._consider(guess, 0.0)
        self._fill_window()
        self.stop_reason = self._stop_reason()

    def next_tasks(self, count: int) -> list[Task]:
        """Up to `count` tasks: fewer only if the run has ended or waits for an early outcome."""
        tasks: list[Task] = []
        while len(tasks) < count and not (self.stop_reason or self.resting):
            if not self._ready:
                if self.options.reproducible:
                    break
                self._make_task()
            number = self._ready.popleft()
            if number in self.state.pending and number not in self._early:
                tasks.append(self.state.pending[number])
        return tasks

    def give_back(self, numbers: Iterable[int]) -> None:
        """Offer tasks again, ahead of new ones. The first outcome of each is the one to count."""
        self._ready.extendleft(sorted(numbers, reverse=True))

    def take(self, outcome: Outcome, seconds: float = 0.0) -> None:
        """Learn from an outcome that arrived `seconds` into the run."""
        pending = self.state.pending
        if outcome.number not in pending:
            return
        self._early.setdefault(outcome.number, outcome)
        while self._early and not (self.stop_reason or self.resting):
            number = next(iter(pending if self.options.reproducible else self._early))
            if number not in self._early:
                break
            self._absorb(pending.pop(number), self._early.pop(number), seconds)
            self._fill_window()
            self.stop_reason = self._stop_reason()

    def take_bound(self, bound: Bound | None, seconds: float) -> None:
        """Learn from a relaxation, or with None that it has finished.

        Its timing must not steer a reproducible search, which therefore ignores its points.
        """
        state = self.state
        if self.stop_reason:
            return
        if bound is None:
            self.bounding = False
        elif bound.value == math.inf and self.certificate.status == "unsolved":
            self._prove("infeasible")
        else:
            for found in () if self.options.reproducible else bound.points:
                self._note(found, seconds)
                state.schedule.take(Task(-1), Outcome(-1, found, key_of(found)), self.plan, 0)
            if state.bound < bound.value < math.inf:
                state.bound = bound.value
                self._write_history(seconds)
        self.stop_reason = self._stop_reason()

    def verdict(self) -> Certificate:
        """The best point's certificate, with the bound."""
        problem = self.problem
        return self.certificate.bounded(
            self.state.bound, problem.sign, problem.tolerance(self.options)
        )

    def _make_task(self) -> None:
        state = self.state
        task = state.schedule.next_task(state.issued, self.plan, self.options, len(state.pending))
        state.pending[task.number] = task
        state.issued += 1
        self._ready.append(task.number)

    def _fill_window(self) -> None:
        while self.options.reproducible and len(self.state.pending) < self.options.window:
            self._make_task()

    def _absorb(self, task: Task, outcome: Outcome, seconds: float) -> None:
        state, found = self.state, outcome.found
        state.schedule.take(task, outcome, self.plan, len(state.pending))
        state.fruitless += 1
        if outcome.error is not None:
            state.searches += 1
            state.failures += 1
        elif outcome.proof:
            self._prove(outcome.proof)
        elif found is not None:
            state.searches += 1
            self._note(found, seconds)

    def _prove(self, status: Status) -> None:
        self.state.proof, self.state.best = status, None
        self.certificate = Certificate(status, None)

    def _note(self, found: Critical, seconds: float) -> None:
        state = self.state
        if improves(found.merit, state.record):
            state.fruitless = 0
        if found.merit < state.record or (self.problem.seeks_zero and found.merit < ROUNDING):
            clearly, state.record = (
                improves(found.merit, state.record),
                min(state.record, found.merit),
            )
            self._consider(self.problem.solution(found.point), seconds, wins_ties=clearly)

    def _consider(self, solution: Solution, seconds: float, wins_ties: bool = False) -> None:
        certificate = self.problem.certify(solution, self.problem.tolerance(self.options))
        new, old = self._rank(certificate), self._rank(self.certificate)
        if self.state.best is None or new < old or (wins_ties and new == old):
            self.state.best, self.certificate = solution, certificate
            self._write_history(seconds)

    def _write_history(self, seconds: float) -> None:
        verdict = self.verdict()
        objective, bound = (
            math.nan if each is None else each for each in (verdict.objective, verdict.bound)
        )
        self.state.history.append(Improvement(seconds, self.state.searches, objective, bound))

    def _rank(self, certificate: Certificate) -> tuple[int, float]:
        if certificate.status == "unsolved" or certificate.objective is None:
            return 2, certificate.violation
        return int(certificate.status == "feasible"), self.problem.sign * certificate.objective

    def _stop_reason(self) -> str | None:
        state, options, certificate = self.state, self.options, self.certificate
        # When a bound arrives is a matter of timing, so it cannot end a reproducible run.
        if (certificate if options.reproducible else self.verdict()).status not in (
            "feasible",
            "unsolved",
        ):
            return "proved"
        if (
            options.target is not None
            and certificate.objective is not None
            and (certificate.status == "feasible" or self.problem.seeks_zero)
            and self.problem.sign * (certificate.objective - options.target) <= 0
        ):
            return "target"
        reason, goes_on = (
            None,
            options.has_budget or (self.plan.has_root and state.record > ROUNDING),
        )
        if options.max_searches is not None and state.searches >= options.max_searches:
            reason = "max_searches"
        elif not goes_on and state.schedule.exhausted(state.fruitless, self.plan):
            reason = "no_improvement"
        self.resting = self.resting or reason
        return None if self.bounding else self.resting

    def _check_options(self) -> None:
        options, problem = self.options, self.problem
        for family in options.directions:
            if family not in self.plan.directions:
                raise unknown("direction set", family, self.plan.directions)
        if options.local_search not in (None, *problem.local_searches):
            if not problem.local_searches:
                raise InputError(f"{problem.kind} problems have no choice of local search")
            raise unknown("local search", options.local_search, problem.local_searches)
        if options.method not in problem.methods:
            raise InputError(f"the method {options.method!r} is not for {problem.kind} problems")
