"""The master's side of the search. It has two moves: give the next tasks, and take an outcome."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.errors import InputError, unknown
from pgs.options import Options
from pgs.protocol import Claim, Incumbent, Problem
from pgs.search.claims import PARAMS, Claims
from pgs.search.collection import Collection
from pgs.search.result import Listed
from pgs.search.sameness import Kept
from pgs.search.searcher import CheckedBound, checked, may_be_best
from pgs.search.state import Improvement, State
from pgs.strategies import FOR_EVERY_CLASS, STRATEGIES
from pgs.strategies.tasks import Move, Outcome, Task
from pgs.theory import CriticalPoint, Interim, improves

SETTLED = ("optimal", "infeasible")


class Search:
    """Global search on one problem. It does no input or output, and keeps no clock.

    Outcomes count as they arrive, however stale. A reproducible search instead takes them in the
    order of their tasks, and makes task k when outcome k − window is in. Its course then depends
    on nothing but the seed.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        state: State | None = None,
        bounding: bool = False,
        claims: Claims | None = None,
        start: Solution | None = None,
    ) -> None:
        self.problem, self.options, self.plan = problem, options, problem.plan(options)
        self.tolerance = problem.tolerance(options)
        self.bounding = bounding  # more bounds are to come
        self.resting: str | None = None  # why the search has ended, if it waits for them
        self.claims = claims or Claims()
        self.contradiction: str | None = None  # why the claims were dropped
        self._given = -1  # the number of the task that starts from the other solver's last point
        self._claimed_at = math.inf  # when the claims first settled the problem
        self._check_options()
        self.state = state = state or State(STRATEGIES[options.method].new(self.plan, options))
        if state.from_version_1:
            self._migrate()
        self.certificate = NOTHING_PROVED  # of the best point
        self.proof = checked(problem, state.witness, options) if state.witness else NOTHING_PROVED
        self._ready = deque(state.pending)
        self._early: dict[int, Outcome] = {}
        self._rejected: set[int] = set()  # keys of points that only the search finds feasible
        self._passing: CriticalPoint | None = None  # the best of the searches that have not ended
        self._collection = Collection(problem, options, state.kept) if options.collects else None
        if state.best is not None:
            state.best = problem.read_solution(state.best)
            self.certificate = problem.certify(state.best, self.tolerance)
            if self._collection:
                self._collection.offer(Kept(state.best), self.certificate)
                self._follow_collection()
        elif start is not None and not state.issued:
            self._begin_at(start)
        elif self.proof.status == "unsolved":
            self._take_guess()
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
                tasks.append(self._equipped(self.state.pending[number]))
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

    def take_interim(self, number: int, news: Interim, seconds: float) -> None:
        """Learn from a task that is under way, even after the run has ended.

        Its points may become the answer, but they do not steer the search.
        """
        state, best = self.state, news.best
        state.calls.update(news.calls)
        if number in state.pending:
            journal = state.journals.setdefault(number, bytearray())
            if news.place <= len(journal):
                journal[news.place : news.place + len(news.journal)] = news.journal
        if best and (self._passing is None or best.merit < self._passing.merit):
            self._passing = best
            if not self.options.reproducible:
                self._consider(Kept(self.problem.solution(best.point)), seconds)
        self.stop_reason = self.stop_reason or self._stop_reason()

    def take_unfinished(self, seconds: float) -> None:
        """A reproducible run that was cut short need no longer ignore its tasks under way."""
        if self._passing and self.stop_reason in ("time_limit", "max_evaluations", "signal"):
            self._consider(Kept(self.problem.solution(self._passing.point)), seconds)

    def take_bound(self, bound: CheckedBound | None, seconds: float) -> None:
        """Learn from a relaxation, or with None that it has finished.

        Its timing must not steer a reproducible search, which therefore ignores its points.
        """
        if self.stop_reason:
            return
        if bound is None:
            self.bounding = False
        else:
            for found in () if self.options.reproducible else bound.points:
                self._judge(self._to_pool(found), seconds)
            if bound.proof:
                self._take_proof(bound.proof, seconds)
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

    def take_claim(self, claim: Claim | None, seconds: float) -> None:
        """Learn from another solver, or with None that it has finished.

        A reproducible search ignores its points, as it does those of a relaxation.
        """
        if self.stop_reason or not self.bounding:
            return
        if claim is None:
            self.bounding = False
        elif claim.withdraws:
            self.claims = Claims()
            self._write_history(seconds)
        else:
            if claim.solution is not None and not self.options.reproducible:
                assert claim.point is not None
                self._offer(claim.solution, claim.point, seconds)
            if claim.least > self.claims.least and not self.contradiction:
                self.claims = Claims(claim.solver, claim.least)
                self._write_history(seconds)
            self.bounding &= self.verdict().status not in SETTLED
        self.stop_reason = self._stop_reason()

    def tick(self, seconds: float) -> None:
        """End the two waits that go with another solver, once they have lasted long enough."""
        if self.stop_reason or self.options.bound != "scip":
            return
        settled = self.verdict().status in SETTLED and not self.options.reproducible
        settled = settled and not self._wants_more()
        begun = self.state.searches > 0  # a compiler must not use up the time for the check
        self._claimed_at = min(self._claimed_at, seconds) if settled and begun else math.inf
        if seconds > self._claimed_at + PARAMS.longest_check:
            self.stop_reason = "proved"
        elif self.resting == "max_searches" and seconds > PARAMS.least_seconds:
            self.stop_reason = self.resting

    def incumbent(self) -> Incumbent | None:
        best, certificate = self.state.best, self.certificate
        if best is None or certificate.status != "feasible" or certificate.objective is None:
            return None
        return Incumbent(best, self.problem.sign * certificate.objective)

    def verdict(self) -> Certificate:
        """The best point's certificate, with all that is proved of the problem."""
        verdict = self._with_proofs(self.certificate)
        if self.contradiction:
            return replace(verdict, remarks=(*verdict.remarks, self.contradiction))
        return verdict

    def solutions(self) -> list[Listed] | None:
        """The distinct ones, best first, if the user has asked for them."""
        if self.options.solutions is None and not self._collection:
            return None
        found = [(self.state.best, self.certificate)]
        if self._collection and self.state.best is not None:
            found = [(each.kept.solution, each.certificate) for each in self._collection.entries]
        return [
            Listed(objective=each.objective, status=self._with_proofs(each).status, solution=point)
            for point, each in found
            if each.status != "unsolved"
        ]

    def _with_proofs(self, point: Certificate) -> Certificate:
        return self.claims.joined(self._with_witness(point), self.problem.sign, self.tolerance)

    def _with_witness(self, point: Certificate) -> Certificate:
        return point.given(self.proof, self.problem.sign, self.tolerance)

    def _wants_more(self) -> bool:
        """A run that lists solutions goes on until the last of them is proved too."""
        if not (self._collection and self._collection.entries):
            return False
        last = self._collection.last_needed()
        return last is None or self._with_proofs(last).status != "optimal"

    def _offer(self, solution: Solution, point: Floats, seconds: float) -> None:
        """Certify another solver's point. A local search mends it and brings it to the pool.

        A lead that is well within the gap is likely owed to that solver's tolerance.
        """
        state, best = self.state, self.incumbent()
        objective = self.problem.certify(solution, self.tolerance).objective
        if best and objective is not None:
            lead = best.value - self.problem.sign * objective
            if lead <= self.certificate.allowed_gap(objective, PARAMS.least_lead * self.tolerance):
                return
        self._consider(Kept(solution), seconds)
        if self._given in self._ready:  # no rank has begun on the earlier point
            state.pending.pop(self._given, None)
        self._given, state.issued = state.issued, state.issued + 1
        state.pending[self._given] = Task(self._given, Move.GIVEN, CriticalPoint(point, 0.0, 0.0))
        self._ready.appendleft(self._given)

    def _is_proved(self) -> bool:
        """Another solver's proof counts once the search has had a chance to contradict it."""
        if self.proof.status != "unsolved":
            return True
        if self._wants_more():
            return False
        if self.certificate.status == "optimal":
            return True
        if self.options.reproducible:  # when a bound arrives is a matter of timing
            return False
        if self._with_witness(self.certificate).status == "optimal":
            return True
        if self.claims.least == -math.inf or self.verdict().status not in SETTLED:
            return False
        tried = self.state.searches >= PARAMS.checks and self._given not in self.state.pending
        return tried or self.resting is not None

    def _begin_at(self, start: Solution) -> None:
        """The user's point is the answer until a better one is found, and is searched first."""
        self._consider(Kept(start), 0.0)
        if (point := self.problem.start_point(start)) is not None:
            self.state.pending[0] = Task(0, Move.GIVEN, CriticalPoint(point, 0.0, 0.0))
            self.state.issued = 1
            self._ready.append(0)

    def _equipped(self, task: Task) -> Task:
        """A certificate calls the user's functions. If they are slow, the master must not wait."""
        if journal := self.state.journals.get(task.number):
            task = task._replace(journal=bytes(journal))
        if self.options.method == "paper" and self.plan.sweep.filters:
            task = task._replace(nu=self.options.nu)
        examined = self.problem.is_code or self._collection
        return task._replace(record=self._bar()) if examined else task

    def _bar(self) -> float:
        """The merit below which a critical point is worth a certificate."""
        return max(self.state.record, self._collection.bar if self._collection else -math.inf)

    def _make_task(self) -> None:
        state = self.state
        task = state.strategy.next_task(state.issued, self.plan, self.options, len(state.pending))
        state.pending[task.number] = task
        state.issued += 1
        self._ready.append(task.number)

    def _fill_window(self) -> None:
        while self.options.reproducible and len(self.state.pending) < self.options.window:
            self._make_task()

    def _absorb(self, task: Task, outcome: Outcome, seconds: float) -> None:
        state = self.state
        state.journals.pop(task.number, None)
        state.fruitless += 1
        state.searches += outcome.searched
        state.failures += outcome.error is not None
        admissions = collection.admissions if (collection := self._collection) else 0
        self._judge(outcome, seconds)
        if collection and collection.admissions > admissions:
            state.fruitless, outcome = 0, outcome._replace(listed=self.problem.seeks_zero or None)
        elif collection and self.problem.seeks_zero and outcome.found:
            outcome = outcome._replace(
                listed=False if outcome.found.merit < collection.bar else None
            )
        state.strategy.take(task, outcome, self.plan, len(state.pending))

    def _to_pool(self, found: CriticalPoint) -> Outcome:
        """Offer the strategy a point that none of its tasks has found."""
        outcome = Outcome.of(-1, found)
        self.state.strategy.take(Task(-1), outcome, self.plan, 0)
        return outcome

    def _judge(self, outcome: Outcome, seconds: float) -> None:
        if outcome.proof:
            self._take_proof(outcome.proof, seconds)
        if outcome.found:
            self._note(outcome.found, outcome, seconds)

    def _take_proof(self, proof: Certificate, seconds: float) -> None:
        state, sign = self.state, self.problem.sign
        if proof.status == "infeasible" and self.certificate.status != "unsolved":
            return  # a point within the tolerance serves the user better than a proof by a hair
        if proof.status != "unsolved":
            self.proof, state.witness = proof, proof.witness
            self.certificate, state.best = NOTHING_PROVED, None
        elif proof.least(sign) > self.proof.least(sign):
            self.proof, state.witness = proof, proof.witness
            self._write_history(seconds)

    def _note(self, found: CriticalPoint, outcome: Outcome, seconds: float) -> None:
        """Have a point certified if it may be among the best so far."""
        state, problem, key = self.state, self.problem, outcome.key
        if not may_be_best(problem, found, self._bar()) or key in self._rejected:
            return
        if self._collection and self._collection.has_seen(key, found):
            return
        clearly, solution = improves(found.merit, state.record), problem.solution(found.point)
        kept = Kept(solution, found.merit, outcome.isolated)
        status = self._consider(kept, seconds, clearly, outcome.certificate).status
        if self._collection and status != "unsolved":
            self._collection.remember(key, found)
        if status == "unsolved" and not (found.violation or problem.seeks_zero):
            self._rejected.add(key)  # as a record, it would hide the worse points that do pass
            return
        state.record = min(state.record, found.merit)
        state.fruitless *= not clearly

    def _take_guess(self) -> None:
        if (guess := self.problem.guess(self.options)) is not None:
            self._consider(Kept(guess), 0.0)

    def _consider(
        self,
        kept: Kept,
        seconds: float,
        wins_ties: bool = False,
        certificate: Certificate | None = None,
    ) -> Certificate:
        certificate = certificate or self.problem.certify(kept.solution, self.tolerance)
        new, old = self._rank(certificate), self._rank(self.certificate)
        if self._collection and certificate.status != "unsolved":
            self._collection.offer(kept, certificate)
            if self._follow_collection():
                self._write_history(seconds)
        elif self.state.best is None or new < old or (wins_ties and new == old):
            self.state.best, self.certificate = kept.solution, certificate
            self._write_history(seconds)
        return certificate

    def _follow_collection(self) -> bool:
        """The first of the listed solutions is the run's best. Returns whether that has changed."""
        first = self._collection.entries[:1] if self._collection else []
        if changed := bool(first) and first[0].kept.solution is not self.state.best:
            self.state.best, self.certificate = first[0].kept.solution, first[0].certificate
        return changed

    def _test_claims(self) -> None:
        if found := self.claims.contradiction(self.certificate, self.problem.sign, self.tolerance):
            self.contradiction = f"{found} Its bounds were dropped."
            self.claims, self.bounding = Claims(), False

    def _write_history(self, seconds: float) -> None:
        """The best point or the bound has changed."""
        self._test_claims()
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
        state, collection = self.state, self._collection
        if collection and collection.is_patient(state.searches, state.fruitless):
            return False
        return state.strategy.exhausted(state.fruitless, self.plan)

    def _migrate(self) -> None:
        """Values, levels and bases depend on the scaling, so each stored point is searched anew."""
        state, points = self.state, self.state.points()
        state.strategy = STRATEGIES[self.options.method].new(self.plan, self.options)
        state.pending, state.record, state.from_version_1 = {}, math.inf, False
        for number, old in enumerate(points, state.issued):
            given = CriticalPoint(self.problem.point_from_version_1(old.point), 0.0, 0.0)
            state.pending[number] = Task(number, Move.GIVEN, given)
        state.issued += len(points)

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
            raise InputError("max_evaluations is for pgs.minimize; use max_searches")
        if options.collects and problem.is_black_box:
            raise InputError("pgs.minimize returns one solution")
        if options.method not in (*FOR_EVERY_CLASS, *problem.own_methods):
            raise InputError(f"the method {options.method!r} is not for {problem.kind} problems")
