"""A worker's side of the search: tasks in, outcomes out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from numpy.linalg import LinAlgError

from pgs import tolerances
from pgs.aliases import Halt
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.distinct import is_isolated, is_minimum
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Proof, Prover
from pgs.engine.strategies.tasks import Outcome, Task, perform
from pgs.engine.theory import Consult, CriticalPoint, Decomposition, Interim, alone
from pgs.errors import InputError, describe
from pgs.machine.isolation import claim_thread

NUMERICAL_TROUBLE = (FloatingPointError, LinAlgError)


class Searcher:
    """Holds one rank's decomposition, and keeps its solvers warm from task to task."""

    def __init__(self, problem: FullProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._varies = options.collects and options.polishing
        self._varies &= not (problem.seeks_zero or problem.is_curved)
        self._known: dict[int, tuple[bool, bool]] = {}  # by key: is it a minimum, and isolated?
        claim_thread(not problem.is_code)
        self.decomposition: Decomposition | Exception
        try:
            self.decomposition = problem.decomposition(options)
        except (Proof, *NUMERICAL_TROUBLE) as ending:
            self.decomposition = ending  # it is then the answer to every task

    def perform(
        self,
        task: Task,
        halt: Halt = bool,
        report: Callable[[Interim], object] = bool,
        signalled: Halt = bool,
        consult: Consult = alone,
    ) -> Outcome:
        """A task that raises has only failed, unless the input is to blame."""
        try:
            if isinstance(self.decomposition, Exception):
                raise self.decomposition.with_traceback(None)
            dc = self._unpolished if task.number % 2 and self._varies else self.decomposition
            outcome = perform(task, dc, self.options, halt, report, signalled, consult)
            outcome = outcome if halt() else self._examined(outcome, task.record, dc, halt)
        except Proof as proof:
            return Outcome(task.number, proof=checked(self.problem, proof.witness, self.options))
        except InputError:
            raise
        except Exception as error:
            numerical = isinstance(error, NUMERICAL_TROUBLE)
            return Outcome(task.number, error=describe(error), numerical=numerical)
        return outcome

    @cached_property
    def _unpolished(self) -> Decomposition:
        """Polishing walks past the lesser optima, which a list of solutions should have too.

        On roots and on curved models it only makes the local search quicker.
        """
        return self.problem.decomposition(replace(self.options, screen=False))

    def _examined(
        self, outcome: Outcome, record: float | None, dc: Decomposition, halt: Halt
    ) -> Outcome:
        problem, found = self.problem, outcome.found
        if record is None or found is None or not may_be_best(problem, found, record):
            return outcome
        solution, tolerance = problem.solution(found.point), problem.tolerance(self.options)
        outcome = outcome._replace(certificate=(verdict := problem.certify(solution, tolerance)))
        if not self.options.collects or verdict.status == "unsolved":
            return outcome
        if outcome.key not in self._known:
            plain = self._unpolished if self._varies else dc
            lowest = problem.seeks_zero or is_minimum(problem, plain, found, halt)
            isolated = not (lowest and problem.is_curved) or is_isolated(dc, found, halt)
            if halt():
                return outcome
            self._known[outcome.key] = lowest, isolated
        lowest, isolated = self._known[outcome.key]
        return outcome._replace(is_minimum=lowest, isolated=isolated)


def may_be_best(problem: FullProblem, found: CriticalPoint, record: float) -> bool:
    """Whether a point is worth a certificate: it beats the record, or it may be a root."""
    return found.merit < record or (problem.seeks_zero and found.merit < tolerances.ROOT)


class CheckedBound(NamedTuple):
    """A `Bound`, with what its witness was found to prove."""

    proof: Certificate | None
    points: list[CriticalPoint]
    next_seconds: float


def checked_bounds(
    problem: FullProblem, options: Options, halt: Halt
) -> Iterator[CheckedBound] | None:
    """The rounds of the problem's relaxation, if it has one. Each is computed when asked for."""
    if options.bound in ("none", "scip"):
        return None
    if (bounds := problem.bounds(options, halt)) is None and options.bound != "auto":
        raise InputError(
            f"this {problem.kind} problem has no {options.bound} bound; use auto or none"
        )

    def rounds(bounds: Iterator[Bound]) -> Iterator[CheckedBound]:
        claim_thread(not problem.is_code)
        try:
            for witness, points, seconds in bounds:
                proved = checked(problem, witness, options) if witness else None
                yield CheckedBound(proved, list(points), seconds)
        except Proof as proof:
            yield CheckedBound(checked(problem, proof.witness, options), [], 0.0)

    return None if bounds is None else rounds(bounds)


def prover_of(problem: FullProblem, options: Options) -> Prover | None:
    """The other solver that the options ask for, not yet started."""
    if options.bound != "scip":
        return None
    if (prover := problem.prover()) is None:
        raise InputError(
            f"this {problem.kind} problem has no algebraic model to give to SCIP; "
            "use the bound auto or none"
        )
    return prover


def checked(problem: FullProblem, witness: Witness, options: Options) -> Certificate:
    """What a witness proves. Every bound and every proof comes through here."""
    return problem.certify_witness(witness, problem.tolerance(options)).by(witness)
