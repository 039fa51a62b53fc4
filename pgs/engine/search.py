"""The master's side of the search. It has two moves: give the next tasks, and take an outcome."""

import math
from collections import deque
from collections.abc import Iterable

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.engine.answer import Answer
from pgs.engine.distinct import Kept
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, ProverReport
from pgs.engine.prover_bound import (
    CHECKS,
    LEAST_LEAD,
    LEAST_SECONDS,
    LONGEST_CHECK,
    ProverBound,
)
from pgs.engine.result import Result
from pgs.engine.searcher import CheckedBound
from pgs.engine.state import State
from pgs.engine.strategies import FOR_EVERY_CLASS, STRATEGIES
from pgs.engine.strategies.tasks import Move, Outcome, Task
from pgs.engine.theory import INFEASIBLE_MERIT, CriticalPoint, Interim
from pgs.errors import InputError, unknown
from pgs.version import VERSION

SETTLED = ("optimal", "infeasible")
TOO_SOON = "The time limit ended the run before any point had passed its check."
MOST_ROWS, MOST_BYTES = 100_000, 2**25  # of a black box's archive
# So many searches in a row with no new evaluation show that the budget of those will not be spent.
MOST_IDLE = 300


class Search:
    """Global search on one problem. It does no input or output, and keeps no clock.

    Outcomes count as they arrive, however stale. A reproducible search instead takes them in the
    order of their tasks, and makes task k when outcome k − window is in. Its course then depends
    on nothing but the seed.
    """

    def __init__(
        self,
        problem: FullProblem,
        options: Options,
        state: State | None = None,
        bounding: bool = False,
        outside: ProverBound | None = None,
        start: Solution | None = None,
    ) -> None:
        self.problem, self.options, self.plan = problem, options, problem.plan(options)
        self.tolerance = problem.tolerance(options)
        self._bounding = bounding
        self.resting: str | None = None  # why the search has ended, if it waits for them
        self._given = -1  # the number of the task that starts from the other solver's last point
        self._claimed_at = math.inf  # when the bounds first settled the problem
        self._seekers: list[Task] | None = None  # under way when a feasible point was first found
        self._feasible_at = math.inf
        self._idle = 0  # the searches since a black box was last called
        self._has_outcome = False  # since this invocation began
        self._check_options()
        self.state = state = state or State(STRATEGIES[options.method].new(self.plan, options))
        if state.unpolished and options.reproducible:  # as if it had never ended
            state.best = state.unpolished
        state.unpolished = None
        self.answer = Answer(problem, options, state, outside or ProverBound())
        self._ready = deque(state.pending)
        self._early: dict[int, Outcome] = {}
        self._passing: CriticalPoint | None = None  # the best of the searches that have not ended
        if state.best is None and start is not None and not state.issued:
            self._begin_at(start)
        elif state.best is None and self.answer.proof.status == "unsolved":
            self._take_guess()
        self.answer.seek_refutation(False, 0.0)
        if bounding and not state.issued:
            self._make_task()  # the first search, which a bound's point in the pool would put off
        self._fill_window()
        self.stop_reason = self._stop_reason()

    @property
    def bounding(self) -> bool:
        """Whether more bounds are to come."""
        return self._bounding and not self.answer.contradiction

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
                tasks.append(self._equipped(self.state.pending[number]))
        return tasks

    def give_back(self, numbers: Iterable[int]) -> None:
        """Offer tasks again, ahead of new ones. The first outcome of each is the one to count."""
        self._ready.extendleft(sorted(numbers, reverse=True))

    def awaits(self, number: int) -> bool:
        """Whether no other task can stand in for this one, as one random trial does for another."""
        task, in_order = self.state.pending.get(number), self.options.reproducible
        own = task and (
            task.move == Move.GIVEN
            or number in self.state.journals
            or self.options.method == "paper"
        )
        return in_order or bool(own)

    def needless(self, seconds: float) -> list[int]:
        """Tasks to give up, each named once: they seek a feasible point, and another has found one.

        A fresh start may still find a better one, and gets as long again as that took.
        """
        state = self.state
        if self.options.reproducible or not self.plan.openings or state.record >= INFEASIBLE_MERIT:
            return []
        if self._seekers is None:
            self._seekers = [t for t in state.pending.values() if _seeks_feasibility(t)]
            self._feasible_at = seconds
        late = seconds > 2 * self._feasible_at
        numbers = [t.number for t in self._seekers if late or t.centre or t.direction_set]
        self._seekers = [t for t in self._seekers if t.number not in numbers]
        return [number for number in numbers if number in state.pending]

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

    def take_interim(self, number: int, news: Interim, seconds: float) -> None:
        """Learn from a task that is under way, even after the run has ended.

        Its points may become the answer, but they do not steer the search.
        """
        state, best = self.state, news.best
        state.calls.update(news.calls)
        self._idle *= not news.calls
        if news.rows and len(state.archive) < min(MOST_ROWS, MOST_BYTES / len(news.rows[0])):
            state.archive += news.rows
        if number in state.pending:
            journal = state.journals.setdefault(number, bytearray())
            if news.place <= len(journal):
                journal[news.place : news.place + len(news.journal)] = news.journal
        if best and (self._passing is None or best.merit < self._passing.merit):
            self._passing = best
            if not self.options.reproducible:
                self.answer.consider(Kept(self.problem.solution(best.point)), seconds)
        self.stop_reason = self.stop_reason or ("error" if news.broken else self._stop_reason())

    def take_unfinished(self, seconds: float) -> None:
        """A reproducible run that was cut short need no longer ignore its tasks under way."""
        if self._passing and self.stop_reason in (
            "time_limit",
            "max_evaluations",
            "signal",
            "error",
        ):
            self.answer.consider(Kept(self.problem.solution(self._passing.point)), seconds)

    def take_bound(self, bound: CheckedBound | None, seconds: float) -> None:
        """Learn from a relaxation, or with None that it has finished.

        Its timing must not steer a reproducible search, which therefore ignores its points.
        """
        if self.stop_reason:
            return
        if bound is None:
            self._bounding = False
        else:
            for found in () if self.options.reproducible else bound.points:
                self._judge(self._to_pool(found), seconds)
            if bound.proof:
                self.answer.take_proof(bound.proof, seconds)
        self.stop_reason = self._stop_reason()

    def take_findings(
        self, findings: list[Outcome], searches: int, failures: int, seconds: float
    ) -> None:
        """Learn from another group of ranks: the best of its outcomes, and how many it has had.

        Searches beyond the budget are not counted, like those that are under way when a run ends.
        """
        state, most = self.state, self.options.max_searches
        if self.stop_reason or self.resting:
            return
        counted = searches if most is None else min(searches, most - state.searches)
        state.searches += counted
        state.failures += max(failures - (searches - counted), 0)
        for outcome in findings:
            record = state.record
            self._judge(outcome, seconds)
            if outcome.found and state.record < record:
                self._to_pool(outcome.found)
            if self._is_proved():
                break
        self.stop_reason = self._stop_reason()

    def take_claim(self, claim: ProverReport | None, seconds: float) -> None:
        """Learn from another solver, or with None that it has finished.

        A reproducible search ignores its points, as it does those of a relaxation.
        """
        if self.stop_reason or not self.bounding:
            return
        if claim is None:
            self._bounding = False
        elif claim.withdraws:
            self.answer.take_prover_bound(ProverBound(), seconds)
        else:
            if claim.solution is not None and not self.options.reproducible:
                assert claim.point is not None
                self._offer(claim.solution, claim.point, seconds)
            if claim.least > self.answer.outside.least and self.bounding:
                self.answer.take_prover_bound(ProverBound(claim.solver, claim.least), seconds)
            self._bounding &= self.answer.verdict().status not in SETTLED
        self.stop_reason = self._stop_reason()

    def tick(self, seconds: float) -> None:
        """End the two waits that go with another solver, once they have lasted long enough."""
        if self.stop_reason or self.options.bound != "scip":
            return
        settled = self.answer.verdict().status in SETTLED and not self.options.reproducible
        settled = settled and not self.answer.wants_more()
        begun = self.state.searches > 0  # a slow start must not use up the time for the check
        self._claimed_at = min(self._claimed_at, seconds) if settled and begun else math.inf
        if seconds > self._claimed_at + LONGEST_CHECK:
            self.stop_reason = "proved"
        elif self.resting == "max_searches" and seconds > LEAST_SECONDS:
            self.stop_reason = self.resting

    def result(self, seconds: float, ranks: int, brief: bool = False) -> Result:
        """The run so far. A `brief` result has no list of solutions, or of violations."""
        state, fields = self.state, self.answer.fields(brief)
        if self.stop_reason == "time_limit" and fields["status"] == "unsolved":
            fields["remarks"] += (TOO_SOON,)
        return Result(
            **fields,
            input=self.problem.source,
            kind=self.problem.kind,
            stop_reason=self.stop_reason,
            seconds=seconds,
            local_searches=state.searches,
            ranks=ranks,
            seed=self.options.seed,
            version=VERSION,
            failed_searches=state.failures,
            tolerance=self.options.tolerance,
            calls=dict(state.calls) or None,
            solutions=None if brief else self.answer.solutions(),
        )

    def _offer(self, solution: Solution, point: Floats, seconds: float) -> None:
        """Certify another solver's point. A local search mends it and brings it to the pool.

        A lead that is well within the gap is likely owed to that solver's tolerance.
        """
        state, best = self.state, self.answer.incumbent()
        objective = self.problem.certify(solution, self.tolerance).objective
        if best and objective is not None:
            lead = best.value - self.problem.sign * objective
            if lead <= self.answer.certificate.allowed_gap(objective, LEAST_LEAD * self.tolerance):
                return
        self.answer.consider(Kept(solution), seconds)
        if self._given in self._ready:  # no rank has begun on the earlier point
            state.pending.pop(self._given, None)
        self._given = state.add_start(point)
        self._ready.appendleft(self._given)

    def _is_proved(self) -> bool:
        """Another solver's proof counts once the search has had a chance to contradict it."""
        if self.answer.proof.status != "unsolved":
            return True
        if self.answer.wants_more():
            return False
        if self.answer.is_optimal():
            return True
        if self.options.reproducible:  # when a bound arrives is a matter of timing
            return False
        if self.answer.with_witness(self.answer.certificate).status == "optimal":
            return True
        if self.answer.outside.least == -math.inf or self.answer.verdict().status not in SETTLED:
            return False
        tried = self.state.searches >= CHECKS and self._given not in self.state.pending
        return tried or self.resting is not None

    def _begin_at(self, start: Solution) -> None:
        """The user's point is the answer until a better one is found, and is searched first."""
        self.answer.consider(Kept(start), 0.0)
        if (point := self.problem.start_point(start)) is not None:
            self._ready.append(self.state.add_start(point))

    def _equipped(self, task: Task) -> Task:
        """A certificate calls the user's functions. If they are slow, the master must not wait."""
        if journal := self.state.journals.get(task.number):
            task = task._replace(journal=bytes(journal))
        if self.options.method == "paper" and self.plan.sweep.filters:
            task = task._replace(nu=self.options.nu)
        doubtful = self.problem.is_curved or not self.problem.seeks_zero
        examined = self.problem.is_code or (self.options.collects and doubtful)
        return task._replace(record=self.answer.bar) if examined else task

    def _make_task(self) -> None:
        state = self.state
        under_way = state.pending.values()
        task = state.strategy.next_task(state.issued, self.plan, self.options, under_way)
        self._ready.append(state.add(task))

    def _fill_window(self) -> None:
        while self.options.reproducible and len(self.state.pending) < self.options.window:
            self._make_task()

    def _absorb(self, task: Task, outcome: Outcome, seconds: float) -> None:
        state = self.state
        state.journals.pop(task.number, None)
        state.fruitless, self._idle = state.fruitless + 1, self._idle + 1
        state.searches += outcome.searched
        state.failures += outcome.error is not None
        outcome = outcome._replace(listed=self._judge(outcome, seconds))
        if following := state.strategy.take(task, outcome, self.plan, state.pending.values()):
            self._ready.appendleft(state.add(following))
        if not self._has_outcome:
            self._has_outcome = True
            self.answer.seek_refutation(True, seconds)

    def _to_pool(self, found: CriticalPoint) -> Outcome:
        """Offer the strategy a point that none of its tasks has found."""
        outcome = Outcome.of(-1, found)
        self.state.strategy.take(Task(-1), outcome, self.plan, ())
        return outcome

    def _judge(self, outcome: Outcome, seconds: float) -> bool | None:
        """Returns what the outcome's `listed` should be."""
        if outcome.proof:
            self.answer.take_proof(outcome.proof, seconds)
        if outcome.found and self.plan.patience:
            self.state.meet(outcome.found)
        listed = self.answer.take_point(outcome.found, outcome, seconds) if outcome.found else None
        self.answer.seek_bound(seconds)
        return listed

    def _take_guess(self) -> None:
        if (guess := self.problem.guess(self.options)) is not None:
            self.answer.consider(Kept(guess), 0.0)

    def _stop_reason(self) -> str | None:
        state, options, certificate = self.state, self.options, self.answer.certificate
        if self._is_proved():
            return "proved"
        if (
            options.target is not None
            and certificate.objective is not None
            and (certificate.status == "feasible" or self.problem.seeks_zero)
            and self.problem.sign * (certificate.objective - options.target) <= 0
        ):
            return "target"
        if state.calls["fun"] >= (options.max_evaluations or math.inf):
            return "max_evaluations"
        if options.max_evaluations and self._idle >= MOST_IDLE:
            return "no_improvement"
        root_awaited = self.plan.has_root and tolerances.ROOT < state.record < math.inf
        proof_awaited = self.bounding and options.bound == "scip" and not options.reproducible
        if options.max_searches is not None and state.searches >= options.max_searches:
            self.resting = self.resting or "max_searches"
        elif not (options.has_budget or root_awaited or proof_awaited) and self._is_exhausted():
            self.resting = self.resting or "no_improvement"
        if self.resting and self._is_proved():
            return "proved"
        return None if self.bounding else self.resting

    def _is_exhausted(self) -> bool:
        state, collection = self.state, self.answer.collection
        if collection and collection.is_patient(state.searches, state.fruitless):
            return False
        if state.optima and self.plan.patience and self.answer.incumbent() and not collection:
            # Searches that find nothing new tend to end first, so those under way count against.
            ended = state.fruitless - (0 if self.options.reproducible else len(state.pending))
            if ended >= self.plan.patience * len(state.optima) ** 2:
                return True
        return state.strategy.exhausted(state.fruitless, self.plan)

    def _check_options(self) -> None:
        options, problem = self.options, self.problem
        for name in options.directions:
            if name not in self.plan.direction_sets:
                raise unknown("direction set", name, self.plan.direction_sets)
        if options.local_search not in (None, *problem.local_searches):
            if not problem.local_searches:
                raise InputError(f"{problem.kind} problems have no choice of local search")
            raise unknown("local search", options.local_search, problem.local_searches)
        if options.max_evaluations and not problem.is_black_box:
            raise InputError("max_evaluations is for black boxes; use max_searches")
        if options.collects and problem.is_black_box:
            raise InputError("a black box has one solution")
        if options.method not in (*FOR_EVERY_CLASS, *problem.own_methods):
            raise InputError(f"the method {options.method!r} is not for {problem.kind} problems")


def _seeks_feasibility(task: Task) -> bool:
    """The first search and one from a given point are wanted whatever others find."""
    return bool(task.centre.violation if task.centre else task.direction or task.direction_set)
