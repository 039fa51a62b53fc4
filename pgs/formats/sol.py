"""AMPL's .sol file, which carries a result back to the tool that wrote the .nl file."""

from pathlib import Path

from pgs.engine.prover_bound import prover_named
from pgs.engine.result import Result
from pgs.formats import nl

# AMPL's solve_result_num. Only the codes below 200 claim optimality, and clients load the point of
# a run that was stopped by a limit, which is 400 to 499.
CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300, "feasible": 400, "unsolved": 470}
MEANINGS = {
    "optimal": "proved optimal",
    "infeasible": "proved infeasible",
    "unbounded": "proved unbounded",
    "feasible": "feasible, and not proved optimal",
    "unsolved": "no feasible point was found",
}


def text(result: Result, model: Path) -> str:
    """It has no dual values, and no point unless that is feasible."""
    header = nl.opened(model)[0]
    x, message = list[float](), [MEANINGS[result.status]]
    if result.solution is not None and result.status != "unsolved":
        x = [float(each) for each in result.solution["x"]]
        message.append(f"objective {result.objective:.10g}")
    if result.bound is not None:
        message.append(f"bound {result.bound:.10g}")
    if prover_named(result.proved_by):
        message.append(f"proved by {result.proved_by}")
    count, *options = header.options or ["0"]
    size = int(count) if count.isdigit() else 0
    options, rest = options[:size], options[size:]
    # A second option of 3 asks for a tolerance, which follows the sizes and counts as two options.
    tolerance = [*rest, "0"][:1] if options[1:2] == ["3"] else []
    lines = [
        *(f"pgs {result.version}: {'; '.join(message)}", *result.remarks, ""),
        *("Options", len(options) + 2 * len(tolerance), *options),
        *(header.constraints, 0, header.variables, len(x), *tolerance, *x),
        f"objno 0 {CODES[result.status]}",
    ]
    return "".join(f"{line}\n" for line in lines)
