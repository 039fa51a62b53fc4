"""What a run has to show: its best solutions, and all that is proved of the problem."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from pgs.aliases import Halt, Solution
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.engine.collection import Collection
from pgs.engine.distinct import Kept
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Incumbent, LocalOptimum, Seeker
from pgs.engine.prover_bound import ProverBound
from pgs.engine.result import Listed
from pgs.engine.searcher import checked, may_be_best
from pgs.engine.state import Improvement, State
from pgs.engine.strategies.tasks import Outcome
from pgs.engine.theory import CriticalPoint, improves


class Answer:
    """It keeps the state's solutions, record, witness and history, and checks all that enters."""

    def __init__(
        self, problem: FullProblem, options: Options, state: State, outside: ProverBound
    ) -> None:
        self.problem, self.options, self.state, self.outside = problem, options, state, outside
        self.tolerance = problem.tolerance(options)
        self.contradiction: str | None = None  # why the bounds were dropped
        self.certificate = NOTHING_PROVED  # of the best point
        self.proof = checked(problem, state.witness, options) if state.witness else NOTHING_PROVED
        self.collection = Collection(problem, options, state.kept) if options.collects else None
        self._local: LocalOptimum | str | None = None  # or why not; None until the run has ended
        self._rejected: set[int] = set()  # keys of points that only the search finds feasible
        self._sought: object = None  # the last best solution from which a bound was sought, ...
        self._own = NOTHING_PROVED  # ... and the best of those bounds
        if state.best is not None:
            state.best = problem.read_solution(state.best)
            self.certificate = problem.certify(state.best, self.tolerance)
            if self.collection:
                self._collect(self.collection, Kept(state.best), self.certificate)

    @property
    def bar(self) -> float:
        """The merit below which a critical point is worth a certificate."""
        return max(self.state.record, self.collection.bar if self.collection else -math.inf)

    def verdict(self) -> Certificate:
        """The best point's certificate, with all that is proved of the problem."""
        verdict = self._with_prover(self.certificate)
        remarks = (each for each in (self.contradiction, self._local) if isinstance(each, str))
        return replace(verdict, remarks=(*verdict.remarks, *remarks))

    def fields(self, brief: bool = False) -> dict[str, Any]:
        """The verdict, as the fields of a `Result`. `brief` leaves out why it has no solution."""
        verdict = self.verdict()
        local = self._local if isinstance(self._local, LocalOptimum) else None
        names = ("status", "objective", "bound", "proved_by", "remarks")
        return {name: getattr(verdict, name) for name in names} | {
            "solution": None if verdict.status == "infeasible" else self.state.best,
            "witness": verdict.witness.stored() if verdict.witness else None,
            "locally_optimal": local is not None,
            "duals": local and local.duals,
            "reduced_costs": local and local.reduced_costs,
            **({} if brief else self._causes(verdict)),
        }

    def is_optimal(self) -> bool:
        """Whether the best point is proved so by what cannot depend on timing."""
        verdict = self.certificate.given(self._own, self.problem.sign, self.tolerance)
        return verdict.status == "optimal"

    def with_witness(self, point: Certificate) -> Certificate:
        return point.given(self.proof, self.problem.sign, self.tolerance)

    def incumbent(self) -> Incumbent | None:
        best, certificate = self.state.best, self.certificate
        if best is None or certificate.status != "feasible" or certificate.objective is None:
            return None
        return Incumbent(best, self.problem.sign * certificate.objective)

    def solutions(self) -> list[Listed] | None:
        """The distinct ones, best first, if the user has asked for them."""
        if self.options.solutions is None and not self.collection:
            return None
        found = [(self.state.best, self.certificate)]
        if self.collection and self.state.best is not None:
            found += [(k.kept.solution, k.certificate) for k in self.collection.listed()[1:]]
        return [
            Listed(objective=each.objective, status=self._with_prover(each).status, solution=point)
            for point, each in found
            if each.status != "unsolved"
        ]

    def wants_more(self) -> bool:
        """A run that lists solutions goes on until the last of them is proved too."""
        if not (self.collection and self.collection.best):
            return False
        last = self.collection.last_needed()
        return last is None or self._with_prover(last).status != "optimal"

    def polish(self, halt: Halt, seconds: float) -> None:
        """Move the best point a little: to where it has multipliers, or else breaks few rows."""
        problem, state, best = self.problem, self.state, self.state.best
        if best is not None and self.verdict().status == "unsolved":
            self._move_to(problem.least_infeasible(best, self.tolerance, halt), seconds)
        if (best := state.best) is None or self.verdict().status not in ("feasible", "optimal"):
            return
        self._local = local = problem.local_optimum(best, self._is_as_good, self.tolerance, halt)
        if isinstance(local, LocalOptimum):
            self._move_to(local.solution, seconds)

    def take_prover_bound(self, outside: ProverBound, seconds: float) -> None:
        self.outside = outside
        self._write_history(seconds)

    def take_proof(self, proof: Certificate, seconds: float) -> None:
        state, sign = self.state, self.problem.sign
        if proof.status == "infeasible" and self.certificate.status != "unsolved":
            return  # a point within the tolerance serves the user better than a proof by a hair
        if proof.status != "unsolved":
            self.proof, state.witness = proof, proof.witness
            self.certificate, state.best = NOTHING_PROVED, None
        elif proof.least(sign) > self.proof.least(sign):
            self.proof, state.witness = proof, proof.witness
            self._write_history(seconds)

    def seek_refutation(self, thorough: bool, seconds: float) -> None:
        """A proof that there is no solution, unless the run already knows better."""
        problem, undecided = self.problem, self.with_witness(self.certificate).status == "unsolved"
        if undecided and (witness := problem.refutation(self.tolerance, thorough)):
            self.take_proof(checked(problem, witness, self.options), seconds)

    def seek_bound(self, seconds: float) -> None:
        """From the best point, if it is new and still wants a proof."""
        best, sign = self.state.best, self.problem.sign
        if best is None or best is self._sought or self.certificate.status != "feasible":
            return
        self._sought = best
        if self._seeker and not self.is_optimal():
            proof = self._seeker(best, self.certificate)
            self._own = self._own.or_better(proof, sign)
            self.take_proof(proof, seconds)

    def take_point(self, found: CriticalPoint, outcome: Outcome, seconds: float) -> bool | None:
        """Returns true for a new entry in the list of solutions, and false for a known root."""
        admissions = collection.admissions if (collection := self.collection) else 0
        if not (collection and collection.has_seen(outcome.key, found)):
            self._note(found, outcome, seconds)
        if not collection:
            return None
        if collection.admissions > admissions:
            self.state.fruitless = 0
            return True
        return False if self.problem.seeks_zero and found.merit < collection.bar else None

    def consider(
        self,
        kept: Kept,
        seconds: float,
        wins_ties: bool = False,
        certificate: Certificate | None = None,
    ) -> Certificate:
        """Keep a solution if it is among the best so far, and return its certificate."""
        certificate, best = (
            certificate or self.problem.certify(kept.solution, self.tolerance),
            self.state.best,
        )
        new, old = self._rank(certificate), self._rank(self.certificate)
        if self.collection and certificate.status != "unsolved":
            self._collect(self.collection, kept, certificate)
        elif best is None or new < old or (wins_ties and new == old):
            self.state.best, self.certificate = kept.solution, certificate
        if self.state.best is not best:
            self._write_history(seconds)
        return certificate

    def _move_to(self, polished: Solution, seconds: float) -> None:
        if polished is not (state := self.state).best:
            state.unpolished, state.best = state.unpolished or state.best, polished
            self.certificate = self.problem.certify(polished, self.tolerance)
            self._write_history(seconds)

    def _causes(self, verdict: Certificate) -> dict[str, Any]:
        problem, best, witness = self.problem, self.state.best, verdict.witness
        conflict = problem.conflict(witness) if witness and verdict.status == "infeasible" else None
        failed = self.certificate.status == "unsolved"
        violations = problem.violations(best, self.tolerance) if best and failed else None
        return {"conflict": conflict or None, "violations": violations or None}

    @cached_property
    def _seeker(self) -> Seeker | None:
        unwanted = self.options.bound in ("none", "scip")
        return None if unwanted else self.problem.seeker(self.tolerance)

    def _note(self, found: CriticalPoint, outcome: Outcome, seconds: float) -> None:
        state, problem, key = self.state, self.problem, outcome.key
        if not may_be_best(problem, found, self.bar) or key in self._rejected:
            return
        clearly = improves(found.merit, state.record)
        listable = outcome.is_minimum or problem.seeks_zero
        merit = found.merit if listable else math.inf
        kept = Kept(problem.solution(found.point), merit, outcome.isolated)
        status = self.consider(kept, seconds, clearly, outcome.certificate).status
        if self.collection and listable and status != "unsolved":
            self.collection.remember(key, found)
        if status == "unsolved" and not (found.violation or problem.seeks_zero):
            self._rejected.add(key)  # as a record, it would hide the worse points that do pass
            return
        state.record = min(state.record, found.merit)
        state.fruitless *= not clearly

    def _collect(self, collection: Collection, kept: Kept, certificate: Certificate) -> None:
        """The first of the listed solutions is the run's best."""
        collection.offer(kept, certificate)
        if first := collection.best:
            self.state.best, self.certificate = first.kept.solution, first.certificate

    def _is_as_good(self, solution: Solution) -> bool:
        """As the best: it may lose a gap, but not a proof, a target or its place in a list."""
        old, new = self.verdict(), self._with_prover(self.problem.certify(solution, self.tolerance))
        assert old.objective is not None
        sign, lost = self.problem.sign, old.allowed_gap(old.objective, self.tolerance)
        marks = [self.options.target, *(each.objective for each in (self.solutions() or [])[1:2])]
        leads = [sign * (mark - old.objective) for mark in marks if mark is not None]
        lost = min([lost, *(lead for lead in leads if lead >= 0)])
        kept = new.status in (old.status, "optimal")
        return kept and self._rank(new)[1] <= sign * old.objective + lost

    def _with_prover(self, point: Certificate) -> Certificate:
        return self.outside.joined(self.with_witness(point), self.problem.sign, self.tolerance)

    def _write_history(self, seconds: float) -> None:
        """The best point or the bound has changed."""
        if found := self.outside.contradiction(self.certificate, self.problem.sign, self.tolerance):
            self.outside, self.contradiction = ProverBound(), f"{found} Its bounds were dropped."
        verdict = self.verdict()
        objective, bound = (
            math.nan if each is None else each for each in (verdict.objective, verdict.bound)
        )
        searches, feasible = self.state.searches, self.certificate.status != "unsolved"
        self.state.history.append(Improvement(seconds, searches, objective, bound, feasible))

    def _rank(self, certificate: Certificate) -> tuple[int, float]:
        if certificate.status == "unsolved" or certificate.objective is None:
            return 2, certificate.violation
        return int(certificate.status == "feasible"), self.problem.sign * certificate.objective
