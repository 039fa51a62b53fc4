"""AMPL's .sol file, which carries a result back to the tool that wrote the .nl file."""

from enum import IntEnum
from pathlib import Path

import numpy as np

from pgs.aliases import Floats
from pgs.engine.prover_bound import prover_named
from pgs.engine.result import Result
from pgs.formats import nl
from pgs.formats.nl._source import Text
from pgs.formats.summary import REASONS, first_few


class Ending(IntEnum):
    """How a run has ended, by AMPL's solve_result_num.

    Clients take a code below 100 for success, as it is for a local solver. They load the point
    that comes with a code from 400 to 499, and warn.
    """

    OPTIMAL = 0
    LOCALLY_OPTIMAL = 1
    SEARCHED = 2  # as at a kink, where the first-order conditions cannot be checked
    INFEASIBLE = 200
    UNBOUNDED = 300
    DIVERGING = 400
    INTERRUPTED = 401
    UNFINISHED = 402
    NO_POINT = 470
    INTERRUPTED_WITH_NO_POINT = 471

    @classmethod
    def of(cls, result: Result) -> "Ending":
        interrupted = result.stop_reason == "signal"
        if result.status == "unsolved":
            return cls.INTERRUPTED_WITH_NO_POINT if interrupted else cls.NO_POINT
        if result.status != "feasible":
            return cls[result.status.upper()]
        if interrupted:
            return cls.INTERRUPTED
        if any("may be unbounded" in remark for remark in result.remarks):
            return cls.DIVERGING
        searched = result.local_searches > result.failed_searches or result.stop_reason == "target"
        if result.stop_reason == "error" or not (searched or result.locally_optimal):
            return cls.UNFINISHED
        return cls.LOCALLY_OPTIMAL if result.locally_optimal else cls.SEARCHED


MEANINGS = {
    Ending.OPTIMAL: "proved optimal",
    Ending.LOCALLY_OPTIMAL: "locally optimal by the first-order check, and not proved global",
    Ending.SEARCHED: "the best point found, not confirmed by the first-order check, "
    "and not proved global",
    Ending.INFEASIBLE: "proved infeasible",
    Ending.UNBOUNDED: "proved unbounded",
    Ending.DIVERGING: "feasible, but far out",
    Ending.INTERRUPTED: "interrupted at a feasible point",
    Ending.UNFINISHED: "feasible, but the search was cut short",
    Ending.NO_POINT: "no feasible point was found, and no proof that there is none",
    Ending.INTERRUPTED_WITH_NO_POINT: "interrupted before a feasible point was found",
}


def message(result: Result) -> list[str]:
    """Its first line has the verdict and the figures, and the others the remarks."""
    parts = [MEANINGS[Ending.of(result)]]
    if result.status in ("optimal", "feasible"):
        parts.append(f"objective {result.objective:.10g}")
    if result.bound is not None:
        parts.append(f"bound {result.bound:.10g}")
    if prover_named(result.proved_by):
        parts[-1] += f", proved by {result.proved_by}"
    if result.violations:
        parts.append(f"most violated are {first_few([each['name'] for each in result.violations])}")
    if result.conflict:
        parts.append(f"in conflict are {first_few(result.conflict)}")
    if result.stop_reason not in ("proved", "signal"):
        parts.append(REASONS[result.stop_reason])
    return [f"pgs {result.version}: {'; '.join(parts)}", *result.remarks]


def variable_suffixes(result: Result, sign: float) -> dict[str, Floats]:
    """The reduced costs, whole and split by bound as Ipopt gives them. A maximum has `sign` −1."""
    if (costs := result.reduced_costs) is None:
        return {}
    return {
        "rc": costs,
        "ipopt_zL_out": np.where(sign * costs > 0, costs, 0.0),
        "ipopt_zU_out": np.where(sign * costs < 0, costs, 0.0),
    }


def text(result: Result, model: Path, sign: float) -> str:
    header, source = nl.opened(model)
    x = [] if result.solution is None else [float(each) for each in result.solution["x"]]
    duals = [] if result.duals is None else result.duals.tolist()
    count, *options = header.options or ["0"]
    size = int(count) if count.isdigit() else 0
    options, rest = options[:size], options[size:]
    # A second option of 3 asks for a tolerance, which follows the sizes and counts as two options.
    tolerance = [*rest, "0"][:1] if options[1:2] == ["3"] else []
    lines = [
        *(*message(result), ""),
        *("Options", len(options) + 2 * len(tolerance), *options),
        *(header.constraints, len(duals), header.variables, len(x), *tolerance, *duals, *x),
        f"objno 0 {Ending.of(result):d}",
    ]
    for name, values in variable_suffixes(result, sign).items():
        if name != "rc" or isinstance(source, Text):  # AMPL writes binary, and has its own rc
            lines += [f"suffix 4 {len(values)} {len(name) + 1} 0 0", name]  # reals, by variable
            lines += [f"{j} {value}" for j, value in enumerate(values.tolist())]
    return "".join(f"{line}\n" for line in lines)
