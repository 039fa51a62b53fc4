"""`pgs verify`."""

import contextlib
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from pgs import formats, tolerances
from pgs.api import solve, verify
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.cli.console import UNSOLVED, say
from pgs.cli.solve import problem_settings
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.prover_bound import ProverBound, prover_named
from pgs.engine.result import Result
from pgs.errors import InputError, located
from pgs.formats import results
from pgs.formats.summary import figure
from pgs.problems.discrete.knapsack.packing import are_whole
from pgs.problems.games.view import exact_lines
from pgs.problems.views import view_of
from pgs.storage.json_text import to_json

PROVED = ("optimal", "infeasible", "unbounded")
LEAST_SECONDS = 30.0  # for SCIP to prove a bound again, or else twice the time of its run
SEARCHES = 20  # beside pgs's own bounds, when those are proved again


def main(args: Namespace) -> int:
    job = formats.read_job(Path(args.input), problem_settings(args))
    problem = formats.build(job, args.input)
    tolerance = job.search.get("tolerance") if args.tolerance is None else args.tolerance
    with located(args.result):
        claim = results.read(Path(args.result), args.input)
        certificate = verify(problem, claim, tolerance=tolerance)
        false_claims = _false_claims(problem, claim, certificate, tolerance)
    accepted = certificate.status != "unsolved" and not false_claims
    if args.json:
        fields = {name: value for name, value in vars(certificate).items() if name != "witness"}
        say(to_json(fields | {"verified": accepted, "false_claims": false_claims}))
    else:
        measure = view_of(problem.kind).measure
        rows: dict[str, Any] = {"status": certificate.status, measure: certificate.objective}
        if certificate.locally_optimal:
            rows["first-order conditions"] = "met"
        if certificate.proved_by:
            rows |= {"bound": certificate.bound, "proved by": certificate.proved_by}
        say(
            f"{args.result}: {'verified' if accepted else 'NOT verified'} against {args.input}",
            *(f"  {name:<22} {figure(v)}" for name, v in (rows | certificate.checks).items()),
            *(exact_lines(problem, certificate.exact) if certificate.exact else ()),
            *(f"  {sentence}" for sentence in certificate.remarks),
            *(f"  the result's {name} could not be confirmed" for name in false_claims),
        )
        if not accepted and tolerance is None and claim.get("tolerance") is not None:
            say("  The result states a tolerance of its own, which counts only as --tolerance.")
    return 0 if accepted else UNSOLVED


def _false_claims(
    problem: FullProblem, claim: dict[str, Any], checked: Certificate, tolerance: float | None
) -> list[str]:
    """The fields of the result that the data does not bear out."""
    sign, limit = problem.sign, problem.tolerance(Options.of({"tolerance": tolerance}))
    verdict = _proved_again(problem, claim, checked, limit).joined(checked, sign, limit)
    false = _false_of_point(problem, claim, verdict)
    if claim.get("bound") is not None and not _bound_holds(claim["bound"], verdict, sign):
        return [*(name for name in false if name != "status"), "bound"]
    if claim.get("stop_reason") == "proved" and verdict.status not in PROVED and not false:
        false.append("stop_reason")
    if claim.get("proved_by") is not None and verdict.proved_by is None and not false:
        false.append("proved_by")
    stationary = claim.get("locally_optimal") or claim.get("duals") is not None
    if stationary and not checked.locally_optimal and not false:
        false.append("duals")
    listed = claim.get("solutions") or []
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise InputError("solutions must be a list of objects")
    proof, seen = replace(NOTHING_PROVED, bound=verdict.bound), set[str]()
    for k, each in enumerate(listed):
        with located(f"solutions[{k}]"):
            own = verify(problem, {"solution": each.get("solution")}, tolerance=tolerance)
            own, text = own.given(proof, sign, limit), to_json(each["solution"])
            if own.status == "unsolved" or text in seen or _false_of_point(problem, each, own):
                false.append(f"solutions[{k}]")
            seen.add(text)
    return false


def _false_of_point(problem: FullProblem, claim: dict[str, Any], verdict: Certificate) -> list[str]:
    stated = claim.get("solution", claim)
    stated = stated if isinstance(stated, dict) else {}
    recomputed = problem.read_solution(stated) if stated else {}
    derived = (name for name in problem.derived if name in stated)
    false = [name for name in derived if not _agree(stated[name], recomputed[name])]
    names, own = (list(map(str, np.ravel(each.get("names", [])))) for each in (stated, recomputed))
    if names != own and sorted(names) == sorted(own):  # the values were meant for other variables
        false.append("names")
    # At a solution, a regret or a residual is the rounding of the solution's other figures.
    beside = [v for v in recomputed.values() if problem.seeks_zero and isinstance(v, np.ndarray)]
    objective = claim.get("objective")
    if objective is not None and not _agree(objective, verdict.objective, *beside):
        false.append("objective")
    weaker = "feasible" if verdict.status == "optimal" else None
    if claim.get("status") not in (None, "unsolved", weaker, verdict.status):
        false.append("status")
    return false


def _proved_again(
    problem: FullProblem, claim: dict[str, Any], checked: Certificate, tolerance: float
) -> ProverBound:
    """A bound that can have no witness, if a new run from the result's point reaches it too.

    That is one from SCIP, or one in a result from before there were witnesses.
    """
    sign, bound, solver = problem.sign, claim.get("bound"), prover_named(claim.get("proved_by"))
    has_point = checked.status == "feasible" or (checked.status == "unsolved" and bool(solver))
    if not (solver or "proved_by" not in claim) or not has_point or not _is_number(bound):
        return ProverBound()
    stated = ProverBound(solver or "pgs", sign * bound)
    if stated.least <= checked.least(sign) or stated.contradiction(checked, sign, tolerance):
        return ProverBound()
    gap = replace(checked, objective=bound).allowed_gap(bound, tolerance)

    def reaches(run: Result) -> bool:
        return run.bound is not None and sign * run.bound >= stated.least - gap

    def watch(run: Result) -> None:
        lead = 0.0 if run.objective is None else stated.least - sign * run.objective
        beaten = run.status == "feasible" and lead > tolerances.CONTRADICTION * gap
        tested = run.local_searches >= SEARCHES  # SCIP's word counts only then
        if beaten or (reaches(run) and tested):
            raise StopIteration

    seconds = max(LEAST_SECONDS, 2 * claim["seconds"] if _is_number(claim.get("seconds")) else 0)
    budget: Any = {"bound": "scip", "time_limit": seconds} if solver else {"max_searches": SEARCHES}
    start = claim.get("solution", claim)
    with contextlib.suppress(InputError):  # SCIP is missing, or cannot take this problem
        if reaches(solve(problem, progress=watch, start=start, tolerance=tolerance, **budget)):
            return stated
    return ProverBound()


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e308


def _bound_holds(stated: Any, verdict: Certificate, sign: float) -> bool:
    if verdict.bound is None or not _is_number(stated):
        return False
    return sign * stated <= verdict.least(sign) or _agree(stated, verdict.bound)


def _agree(stated: Any, recomputed: Any, *beside: Any) -> bool:
    """Whole numbers must be equal. Otherwise a zero may be off by the rounding of the others."""
    if isinstance(recomputed, str):
        return bool(stated == recomputed)
    try:
        stated, recomputed = np.array(stated, float), np.array(recomputed, float)
        noise = tolerances.NOISE * max(
            np.abs(each).max(initial=0.0) for each in (recomputed, *beside)
        )
        whole = (are_whole(stated) & are_whole(recomputed)).all()
        shares = (0.0, 0.0) if whole else (tolerances.RESTATED, noise)
        close = not np.isnan(noise) and np.allclose(stated, recomputed, *shares)
        return stated.shape == recomputed.shape and bool(close)
    except (TypeError, ValueError, OverflowError):
        return False
