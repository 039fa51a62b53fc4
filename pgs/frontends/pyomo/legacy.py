"""The solver that `pyomo.environ.SolverFactory` makes."""

import re
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import IO, Any

from pyomo.common.collections import Bunch
from pyomo.common.tempfiles import TempfileManager
from pyomo.core import Suffix, SymbolMap, maximize, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pgs.formats.sol import Ending
from pgs.frontends.pyomo.solving import VERSION_NUMBERS, Solved, paired, solve

# The solver's status, its termination condition, and the status of the best point.
WORDS = {
    Ending.OPTIMAL: ("ok", "optimal", "optimal"),
    Ending.LOCALLY_OPTIMAL: ("ok", "locallyOptimal", "locallyOptimal"),
    Ending.SEARCHED: ("ok", "locallyOptimal", "feasible"),
    Ending.INFEASIBLE: ("warning", "infeasible", "infeasible"),
    Ending.UNBOUNDED: ("warning", "unbounded", "unbounded"),
    Ending.DIVERGING: ("warning", "other", "feasible"),
    Ending.INTERRUPTED: ("aborted", "userInterrupt", "feasible"),
    Ending.UNFINISHED: ("warning", "maxTimeLimit", "feasible"),
    Ending.NO_POINT: ("warning", "noSolution", "infeasible"),
    Ending.INTERRUPTED_WITH_NO_POINT: ("aborted", "userInterrupt", "infeasible"),
}
CAPABILITIES = ("linear", "integer", "quadratic_objective", "quadratic_constraint", "sos1", "sos2")
# Arguments of `solve` that change nothing. The variables' values are the start in any case.
IDLE = ("warmstart", "solver_io", "solnfile", "report_timing", "use_signal_handling")


class LegacySolver(OptSolver):  # type: ignore[misc]
    """It keeps nothing of a solve, so threads may share it. An `executable` is not used."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"type": "pgs"})
        self._capabilities = Bunch(**dict.fromkeys(CAPABILITIES, True))
        self._version = (*VERSION_NUMBERS, 0)
        self.options.update(settings.get("solver_options") or {})

    def warm_start_capable(self) -> bool:
        return True

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        tee: bool = False,
        logfile: str | None = None,
        keepfiles: bool = False,
        load_solutions: bool = True,
        select: int = 0,
        suffixes: Iterable[str] | None = None,
        **settings: Any,
    ) -> Any:
        """The `pgs.Result` is in the results, as `pgs`. Other `settings` are for the .nl writer."""
        began = time.monotonic()
        given = {**self.options, **(options or {}), **(solver_options or {})}
        given |= self._options_string_to_dict(options_string)
        given |= {} if timelimit is None else {"time_limit": timelimit}
        settings = {name: each for name, each in settings.items() if name not in IDLE}
        with ExitStack() as stack:
            streams: list[IO[str]] = [sys.stdout] if tee else []
            streams += [stack.enter_context(open(logfile, "w"))] if logfile else []
            solved = solve(model, given, settings, streams)
        if keepfiles:
            print(f"Solver files: {solved.save(TempfileManager.tempdir)}")
        imported = [
            each
            for each in model.component_objects(Suffix, active=True, descend_into=False)
            if each.import_enabled()
        ]
        results = _results(solved, hasattr(model, "_gdpopt_cuts"))
        _add_solutions(results, solved, [*(suffixes or ()), *(s.local_name for s in imported)])
        results.solver.time = results.solver.wallclock_time = time.monotonic() - began
        if isinstance(model, BlockData) and not hasattr(model, "solutions"):
            model.solutions = ModelSolutions(model)  # as Pyomo does for a block that it writes
        if load_solutions:
            for suffix in imported:  # Pyomo clears them only if there is a point to load
                suffix.clear()
            _load(model, results, select)
        return results


def _results(solved: Solved, for_gdpopt: bool) -> Any:
    """GDPopt raises an error on `noSolution`. Its branch and bound takes a leaf's bound for the
    leaf's value, so with a bound that is not closed it would return the first leaf that it met.
    """
    results, statement, sign = SolverResults(), solved.statement, solved.sign
    status, condition, _ = WORDS[solved.ending]
    best = sign * float("inf") if solved.objective is None else solved.objective
    bound = best if for_gdpopt and status == "ok" else solved.bound
    solver, problem = results.solver.add(), results.problem.add()
    solver.name, solver.id, solver.error_rc = "pgs", int(solved.ending), 0
    solver.status, solver.message = SolverStatus(status), solved.message
    solver.termination_condition = TerminationCondition(
        "other" if for_gdpopt and condition == "noSolution" else condition
    )
    problem.sense = minimize if sign > 0 else maximize
    problem.lower_bound, problem.upper_bound = (bound, best) if sign > 0 else (best, bound)
    problem.number_of_variables = len(statement.variables)
    problem.number_of_constraints = len(statement.constraints)
    problem.number_of_objectives = len(statement.objectives)
    results.pgs = solved.result
    return results


def _add_solutions(results: Any, solved: Solved, wanted: list[str]) -> None:
    """Those suffixes go with them whose names match a pattern that is `wanted`."""
    statement, listed = solved.statement, solved.result.solutions or []
    results._smap, results._smap_id = (symbols := SymbolMap()), None
    symbols.addSymbols((each, f"v{j}") for j, each in statement.variables.items())
    symbols.addSymbols((each, f"c{i}") for i, each in statement.constraints.items())
    symbols.addSymbols((each, "o0") for each in statement.objectives[:1])
    points = list(enumerate(solved.points()))
    for number, x in points[1:] + points[:1]:  # Pyomo's solution(k) is the entry k − 1
        solution = results.solution.add()
        status = listed[number].status if number else WORDS[solved.ending][2]
        objective = listed[number].objective if number else solved.objective
        solution.status, solution.message = SolutionStatus(status), results.solver.message
        if objective is not None and statement.objectives:
            solution.objective["o0"] = {"Value": objective}
            solution.gap = abs(objective - solved.bound)
        variables, rows = solution.variable, solution.constraint
        for variable, entry in paired(statement.variables, x):
            variables[symbols.getSymbol(variable)] = {"Value": entry}
        for name, pairs in solved.suffixes(number).items():
            entries, key = (rows, "Dual") if name == "dual" else (variables, name)
            for component, entry in pairs if any(re.match(each, name) for each in wanted) else ():
                entries.setdefault(symbols.getSymbol(component), {})[key] = entry


def _load(model: Any, results: Any, select: int) -> None:
    if results.solver.status == SolverStatus.aborted and not len(results.solution):
        return  # which Pyomo would take for an error
    if isinstance(model, BlockData):
        model.solutions.load_from(results, select=select)
        results.solution.clear()
    elif len(results.solution):  # a model of pyomo.kernel
        results.solution(select).symbol_map = results._smap
        model.load_solution(results.solution(select))
    results._smap = None
