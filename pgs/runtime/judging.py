"""A stored verdict counts only as far as its point and its witness bear it out today."""

import math
from dataclasses import replace

from pgs import tolerances
from pgs.engine.answer import Answer
from pgs.engine.points import stands_for
from pgs.engine.protocol import FullProblem
from pgs.engine.prover_bound import ProverBound
from pgs.engine.result import Result
from pgs.engine.state import Improvement, State
from pgs.runtime import migrations
from pgs.runtime.record import Record
from pgs.version import VERSION

# These reasons to stop are facts. The others follow from a verdict, and fall with it.
FACTS = ("time_limit", "max_searches", "max_evaluations", "signal", "error")


def taken_up(problem: FullProblem, stored: Record, restated: bool) -> Record:
    """A stored run, ready to go on. It is `restated` if it had another start or spelling.

    Another release may have given up too soon, or believed SCIP where this one does not.
    """
    earlier, state = stored.result, stored.state
    assert earlier is not None and state is not None
    foreign = earlier.version != VERSION
    record = judged_again(problem, stored, with_prover=not foreign)
    if len(state.solutions) < len(state.points()):
        state.solutions = migrations.recovered_points(problem, state)
    fallen = has_fallen(earlier, record.result or earlier)
    if restated or fallen or not _search_holds(problem, state, foreign):
        state.begin_again(problem, record.options)
    elif foreign or record is not stored:
        state.record = math.inf
    gave_up = foreign and earlier.stop_reason == "no_improvement"
    return replace(record, same_options=False) if gave_up else record


def judged_again(problem: FullProblem, record: Record, with_prover: bool = True) -> Record:
    """The record itself if its verdict stands, and otherwise one with the verdict put right."""
    stored, state = record.result, record.state
    assert stored is not None and state is not None
    outside = ProverBound.of(stored, problem.sign)
    answer = Answer(problem, record.options, state, outside)
    if not with_prover or outside.contradiction(answer.certificate, problem.sign, answer.tolerance):
        answer.outside = ProverBound()
    result = replace(stored, **answer.fields(), solutions=answer.solutions())
    if stored.stop_reason not in FACTS and stored.status != result.status:
        result = replace(result, stop_reason=None)
    if _agree(stored, result, problem.seeks_zero):
        return record
    objective, bound = (math.nan if v is None else v for v in (result.objective, result.bound))
    feasible = answer.certificate.status != "unsolved"
    state.history.append(Improvement(stored.seconds, state.searches, objective, bound, feasible))
    return replace(record, result=result, same_options=False)


def has_fallen(stored: Result, now: Result) -> bool:
    """Whether a status has proved too good. The search that led to it then misleads too."""
    return stored.status not in (now.status, "unsolved") and now.status in ("feasible", "unsolved")


def _search_holds(problem: FullProblem, state: State, foreign: bool) -> bool:
    """Whether the points, values and bases in the search's coordinates serve as they are.

    Only with them is a resumed run the uninterrupted one, and a black box's journal of any use.
    Another release may scale otherwise, and so may a user's class that was edited.
    """
    points = state.points()
    if (foreign and not problem.is_unscaled) or len(state.solutions) != len(points):
        return False
    pairs = zip(points, state.solutions, strict=True)
    return all(stands_for(problem, z.point, solution) for z, solution in pairs)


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
