"""`pgs verify`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from pgs import formats, tolerances
from pgs.api import verify
from pgs.certify.certificate import Certificate
from pgs.cli.console import UNSOLVED, say
from pgs.cli.solve import problem_settings
from pgs.errors import InputError, located
from pgs.formats import results
from pgs.json_text import to_json
from pgs.options import Options
from pgs.protocol import Problem
from pgs.report.games import exact_lines
from pgs.report.text import figure
from pgs.report.views import view_of
from pgs.search.claims import Claims

PROVED = ("optimal", "infeasible", "unbounded")


def main(args: Namespace) -> int:
    job = formats.read_job(Path(args.input), problem_settings(args))
    problem = formats.build(job, args.input)
    tolerance = job.search.get("tolerance") if args.tolerance is None else args.tolerance
    with located(args.result):
        claim = results.read(Path(args.result), args.input)
        certificate = verify(problem, claim, tolerance=tolerance)
        false_claims = _false_claims(problem, claim, certificate)
        false_claims += _false_listings(problem, claim, tolerance)
    accepted = certificate.status != "unsolved" and not false_claims
    if args.json:
        fields = {name: value for name, value in vars(certificate).items() if name != "witness"}
        say(to_json(fields | {"verified": accepted, "false_claims": false_claims}))
    else:
        measure = view_of(problem.kind).measure
        rows: dict[str, Any] = {"status": certificate.status, measure: certificate.objective}
        if certificate.proved_by:
            rows |= {"bound": certificate.bound, "proved by": certificate.proved_by}
        say(
            f"{args.result}: {'verified' if accepted else 'NOT verified'} against {args.input}",
            *(f"  {name:<22} {figure(v)}" for name, v in (rows | certificate.checks).items()),
            *(exact_lines(problem, certificate.exact) if certificate.exact else ()),
            *(f"  {sentence}" for sentence in certificate.remarks),
            *(f"  the result's {name} does not match the recomputed one" for name in false_claims),
        )
    return 0 if accepted else UNSOLVED


def _false_claims(problem: Problem, claim: dict[str, Any], certificate: Certificate) -> list[str]:
    """What the result states and the data does not bear out."""
    stated = claim.get("solution", claim) or {}
    recomputed = problem.read_solution(stated) if stated else {}
    derived = (name for name in problem.derived if name in stated)
    false = [name for name in derived if not _agree(stated[name], recomputed[name])]
    if claim.get("objective") is not None:
        # At a solution, a regret or a residual is the rounding of the solution's other figures.
        beside = [
            v for v in recomputed.values() if problem.seeks_zero and isinstance(v, np.ndarray)
        ]
        if not _agree(claim["objective"], certificate.objective, *beside):
            false.append("objective")
    claims = Claims.stated(
        claim.get("proved_by"), claim.get("status"), claim.get("bound"), problem.sign
    )
    if claims.solver:
        return false + _inconsistent(problem, claim, claims, certificate)
    if "proved_by" in claim:  # a result from before there were witnesses claims only its point
        if claim.get("status") in PROVED and not _status_holds(claim, certificate, problem):
            false.append("status")
        if claim.get("bound") is not None and not _bound_holds(
            claim["bound"], certificate, problem
        ):
            false.append("bound")
    return false


def _false_listings(problem: Problem, claim: dict[str, Any], tolerance: float | None) -> list[str]:
    """Each of the `solutions` is judged as if it were the result's own."""
    listed, false = claim.get("solutions") or [], []
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise InputError("solutions must be a list of objects")
    for k, each in enumerate(listed):
        with located(f"solutions[{k}]"):
            own = claim | {"solution": None, "objective": None} | each
            verdict = verify(problem, own, tolerance=tolerance)
            if verdict.status == "unsolved" or _false_claims(problem, own, verdict):
                false.append(f"solutions[{k}]")
    return false


def _inconsistent(
    problem: Problem, claim: dict[str, Any], claims: Claims, certificate: Certificate
) -> list[str]:
    """Another solver's bound cannot be checked, but the point and the status must agree with it."""
    tolerance = problem.tolerance(Options.of({"tolerance": claim.get("tolerance")}))
    if claims.contradiction(certificate, problem.sign, tolerance):
        return ["bound"]
    status = claims.joined(certificate, problem.sign, tolerance).status
    return ["status"] if claim.get("status") in PROVED and claim["status"] != status else []


def _status_holds(claim: dict[str, Any], certificate: Certificate, problem: Problem) -> bool:
    """A gap may be closed only at the looser tolerance that the run was given."""
    if claim["status"] != certificate.status and claim.get("tolerance") is not None:
        certificate = verify(problem, claim, tolerance=claim["tolerance"])
    return claim["status"] == certificate.status


def _bound_holds(stated: Any, certificate: Certificate, problem: Problem) -> bool:
    if certificate.bound is None or not isinstance(stated, int | float):
        return False
    return problem.sign * stated <= certificate.least(problem.sign) or _agree(
        stated, certificate.bound
    )


def _agree(stated: Any, recomputed: Any, *beside: Any) -> bool:
    """Entries that should be zero may differ by the rounding of the others."""
    try:
        stated, recomputed = np.array(stated, float), np.array(recomputed, float)
        noise = tolerances.NOISE * max(
            np.abs(each).max(initial=0.0) for each in (recomputed, *beside)
        )
        return bool(np.allclose(stated, recomputed, rtol=tolerances.RESTATED, atol=noise))
    except (TypeError, ValueError):
        return False
