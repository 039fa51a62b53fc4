"""A stored verdict counts only as far as its point and its witness bear it out today."""

import math
from dataclasses import replace

from pgs import tolerances
from pgs.engine.answer import Answer
from pgs.engine.protocol import FullProblem
from pgs.engine.prover_bound import ProverBound
from pgs.engine.result import Result
from pgs.engine.state import Improvement, State
from pgs.runtime.record import Record
from pgs.storage.json_text import to_json
from pgs.version import VERSION

# These reasons to stop are facts. The others follow from a verdict, and fall with it.
FACTS = ("time_limit", "max_searches", "max_evaluations", "signal", "error")


def taken_up(problem: FullProblem, stored: Record, restated: bool) -> Record:
    """A stored run, ready to go on. It is `restated` if it had another start or spelling.

    That may change the scaling of its critical points and their record, as another release may.
    Such a release may also have given up too soon, or believed SCIP where this one does not.
    """
    earlier, state = stored.result, stored.state
    assert earlier is not None and state is not None
    foreign = earlier.version != VERSION
    record = judged_again(problem, stored, with_prover=not foreign)
    doubtful = foreign and not problem.is_black_box  # whose points are never scaled
    rescaled = restated or (
        doubtful and not (state.stored_as == 4 and _holds_its_best(problem, state))
    )
    if rescaled or has_fallen(earlier, record.result or earlier):
        state.begin_again(problem, record.options)
    elif foreign or record is not stored:
        state.record = math.inf
    gave_up = foreign and earlier.stop_reason == "no_improvement"
    return replace(record, same_options=False) if gave_up else record


def judged_again(problem: FullProblem, record: Record, with_prover: bool = True) -> Record:
    """The record itself if its verdict stands, and otherwise one with the verdict put right."""
    stored, state = record.result, record.state
    assert stored is not None and state is not None
    outside = ProverBound.stated(stored.proved_by, stored.status, stored.bound, problem.sign)
    answer = Answer(problem, record.options, state, outside)
    if not with_prover or outside.contradiction(answer.certificate, problem.sign, answer.tolerance):
        answer.outside = ProverBound()
    verdict = answer.verdict()
    stands = stored.stop_reason in FACTS or stored.status == verdict.status
    result = replace(
        stored,
        status=verdict.status,
        stop_reason=stored.stop_reason if stands else None,
        solution=state.best,
        objective=verdict.objective,
        bound=verdict.bound,
        proved_by=verdict.proved_by,
        witness=verdict.witness.stored() if verdict.witness else None,
        remarks=verdict.remarks,
        solutions=answer.solutions(),
    )
    if _agree(stored, result, problem.seeks_zero):
        return record
    objective, bound = (math.nan if v is None else v for v in (result.objective, result.bound))
    state.history.append(Improvement(stored.seconds, state.searches, objective, bound))
    return replace(record, result=result, same_options=False)


def has_fallen(stored: Result, now: Result) -> bool:
    """Whether a status has proved too good. The search that led to it then misleads too."""
    return stored.status not in (now.status, "unsolved") and now.status in ("feasible", "unsolved")


def _holds_its_best(problem: FullProblem, state: State) -> bool:
    """Whether a stored critical point still stands for the stored answer."""
    best = to_json(state.best)
    return any(to_json(problem.solution(z.point)) == best for z in state.points())


def _agree(stored: Result, now: Result, seeks_zero: bool) -> bool:
    """The objective of a root is only rounding, which differs from one machine to the next."""
    figures = [] if seeks_zero else [(stored.objective, now.objective), (stored.bound, now.bound)]
    return _words(stored) == _words(now) and all(
        a == b if a is None or b is None else math.isclose(a, b, rel_tol=tolerances.RESTATED)
        for a, b in figures
    )


def _words(result: Result) -> list[object]:
    statuses = [each.status for each in result.solutions or ()]
    return [result.status, result.proved_by, (result.solution or {}).get("names"), statuses]
