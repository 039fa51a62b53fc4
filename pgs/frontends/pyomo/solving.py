"""One solve, for either of Pyomo's interfaces."""

import time
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any, NamedTuple

from pgs import api
from pgs.aliases import Floats
from pgs.engine.options import Options
from pgs.engine.result import Result
from pgs.errors import InputError, located
from pgs.formats import nl, sol, summary
from pgs.formats.progress import ProgressLog
from pgs.frontends.ampl_options import own_options, passing_over
from pgs.frontends.pyomo.statement import Statement
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.version import VERSION

VERSION_NUMBERS = tuple(int(each) for each in VERSION.split(".")[:3])


class Solved(NamedTuple):
    statement: Statement
    sign: float  # −1 if the objective is maximised
    result: Result

    @property
    def ending(self) -> sol.Ending:
        return sol.Ending.of(self.result)

    @property
    def message(self) -> str:
        return "; ".join(sol.message(self.result))

    @property
    def objective(self) -> float | None:
        """The value of the best feasible point."""
        return self.result.objective if self.result.status in ("optimal", "feasible") else None

    @property
    def bound(self) -> float:
        bound = self.result.bound
        return -self.sign * float("inf") if bound is None else bound

    def points(self) -> list[Floats]:
        """The best point, feasible or not, and then the rest of the `solutions`."""
        if (best := self.result.solution) is None:
            return []
        return [best["x"], *(each.solution["x"] for each in (self.result.solutions or [])[1:])]

    def suffixes(self, number: int) -> dict[str, list[tuple[Any, float]]]:
        """The components with their values, by suffix. Only the best point has any."""
        statement, duals = self.statement, self.result.duals
        if number or duals is None:
            return {}
        costs = sol.variable_suffixes(self.result, self.sign)
        found = {name: paired(statement.variables, values) for name, values in costs.items()}
        return found | {"dual": paired(statement.constraints, duals)}

    def save(self, place: str | None) -> Path:
        """Write the files that the command would have read and written, in a new folder there."""
        statement, model = self.statement, Path(mkdtemp(prefix="pgs-", dir=place), "model.nl")
        model.write_text(statement.text)
        for ending, names in ((".col", statement.names), (".row", statement.row_names)):
            model.with_suffix(ending).write_text("".join(f"{name}\n" for name in names))
        model.with_suffix(".sol").write_text(sol.text(self.result, model, self.sign))
        return model.parent


def paired(components: Mapping[int, Any], values: Floats) -> list[tuple[Any, float]]:
    return [(component, float(values[place])) for place, component in components.items()]


def solve(
    model: Any, given: Mapping[str, Any], settings: Mapping[str, Any], streams: list[IO[str]]
) -> Solved:
    """`settings` are for Pyomo's writer, and the log goes to the `streams`."""
    comm = given.get("comm")
    options, passed_over = own_options({name: given[name] for name in given if name != "comm"})
    quiet, limit = options.pop("quiet", False), options.get("time_limit")
    limit = Options.of({"time_limit": limit}).time_limit
    statement, began = Statement.of(model, settings), time.monotonic()
    source = f"Pyomo model {model.name}"
    with located(source):
        file = nl.parse(statement.text, source, statement.names, statement.row_names)
        problem = NonlinearProgram.from_data(file.arrays())
    problem.source = source
    if limit is not None:
        options["time_limit"] = max(limit - (time.monotonic() - began), 0.0)
    streams = [] if comm is not None and comm.Get_rank() else streams
    say = partial(_say, streams)
    if streams:
        say(f"pgs {VERSION}: {summary.title(problem)}")
        options["progress"] = None if quiet else ProgressLog(say)
    if passed_over:
        say(passing_over(passed_over))
    result = api.solve(problem, comm=comm, **options)
    if comm is not None and result.solution and result.solution["names"] != statement.names:
        raise InputError(f"{source}: has other variables on rank {comm.Get_rank()} than on rank 0")
    if streams:
        say(*summary.facts(result))
    return Solved(statement, problem.sign, result)


def _say(streams: Iterable[IO[str]], *lines: str) -> None:
    for stream in streams:
        stream.write("".join(f"{line}\n" for line in lines))
        stream.flush()
