"""`pgs verify`."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pgs import formats
from pgs.api import verify
from pgs.cli.console import UNSOLVED, say
from pgs.cli.solve import problem_settings
from pgs.errors import InputError, located
from pgs.formats.text import read_text, suffix
from pgs.protocol import Problem
from pgs.report.text import figure
from pgs.search.result import Certificate, to_json


def main(args: Namespace) -> int:
    job = formats.read_job(Path(args.input), problem_settings(args))
    problem = formats.build(job, args.input)
    tolerance = job.search.get("tolerance") if args.tolerance is None else args.tolerance
    with located(args.result):
        claim = _read_result(Path(args.result), args.input)
        certificate = verify(problem, claim, tolerance=tolerance)
        false_claims = _false_claims(problem, claim, certificate)
    accepted = certificate.status in ("optimal", "feasible") and not false_claims
    if args.json:
        say(to_json(asdict(certificate) | {"verified": accepted, "false_claims": false_claims}))
    else:
        rows = {"status": certificate.status, problem.measure: certificate.objective}
        say(
            f"{args.result}: {'verified' if accepted else 'NOT verified'} against {args.input}",
            *(f"  {name:<22} {figure(v)}" for name, v in (rows | certificate.checks).items()),
            *(f"  the result's {name} does not match the recomputed one" for name in false_claims),
        )
    return 0 if accepted else UNSOLVED


def _read_result(path: Path, source: str) -> dict[str, Any]:
    """The result in a checkpoint or a JSON file; of a batch's, the one for `source`."""
    if suffix(path) in (".h5", ".hdf5"):
        from pgs.runtime import layout

        return vars(layout.read(path, whole=False)[0].result)
    text, results, end = read_text(path).rstrip(), [], 0
    try:
        while end < len(text):
            while text[end].isspace():
                end += 1
            result, end = json.JSONDecoder().raw_decode(text, end)
            results.append(result)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON ({error}); solve writes it with --json or --output") from None
    if not all(isinstance(each, dict) for each in results):
        raise InputError("a result is a JSON object with a solution in it")
    if len(results) > 1:
        results = [
            r for r in results if Path(str(r.get("input"))).resolve() == Path(source).resolve()
        ]
        if not results:
            raise InputError(f"holds several results, and none for {source}")
    return results[-1]


def _false_claims(problem: Problem, claim: dict[str, Any], certificate: Certificate) -> list[str]:
    """The figures that the result states and the data does not bear out."""
    stated = claim.get("solution", claim)
    recomputed = problem.read_solution(stated)
    derived = [name for name in problem.derived if name in stated]
    scale = max((float(np.abs(recomputed[name]).max()) for name in problem.derived), default=1.0)
    pairs = {name: (stated[name], recomputed[name]) for name in derived}
    if claim.get("objective") is not None:
        pairs["objective"] = claim["objective"], certificate.objective
    return [name for name, pair in pairs.items() if not _agree(*pair, 1e-9 * scale)]


def _agree(stated: Any, recomputed: Any, slack: float) -> bool:
    try:
        return bool(np.allclose(np.array(stated, float), recomputed, rtol=1e-6, atol=slack))
    except (TypeError, ValueError):
        return False
