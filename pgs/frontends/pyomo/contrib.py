"""The solver that the `SolverFactory` of `pyomo.contrib.solver` makes."""

import io
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from pgs.formats.sol import Ending
from pgs.frontends.pyomo.solving import VERSION_NUMBERS, Solved, paired, solve

# Here `optimal` means that the solver's own criteria are met, as it does for Ipopt.
SUCCESS = "convergenceCriteriaSatisfied", "optimal"
WORDS = {
    **dict.fromkeys((Ending.OPTIMAL, Ending.LOCALLY_OPTIMAL, Ending.SEARCHED), SUCCESS),
    Ending.INFEASIBLE: ("provenInfeasible", "noSolution"),
    Ending.UNBOUNDED: ("unbounded", "noSolution"),
    Ending.DIVERGING: ("unknown", "feasible"),
    Ending.INTERRUPTED: ("interrupted", "feasible"),
    Ending.UNFINISHED: ("maxTimeLimit", "feasible"),
    Ending.NO_POINT: ("locallyInfeasible", "infeasible"),
    Ending.INTERRUPTED_WITH_NO_POINT: ("interrupted", "infeasible"),
}


class Solver(SolverBase):  # type: ignore[misc]
    """Of its settings, `executable`, `threads`, `rel_gap` and `abs_gap` change nothing."""

    CONFIG = BranchAndBoundConfig()
    CONFIG.declare("executable", ConfigValue())
    CONFIG.declare("writer_config", NLWriter.CONFIG())

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION_NUMBERS

    def solve(self, model: Any, **settings: Any) -> Any:
        """The `pgs.Result` is in the results, as `extra_info.pgs`."""
        results, began, log = Results(), time.monotonic(), io.StringIO()
        results.timing_info.start_timestamp = datetime.now(UTC)
        config = self.config(value=settings, preserve_implicit=True)
        given = config.solver_options.value()
        given |= {} if config.time_limit is None else {"time_limit": config.time_limit}
        writer = {each.name(): each.value() for each in config.writer_config.user_values()}
        writer["symbolic_solver_labels"] = config.symbolic_solver_labels
        solved = solve(model, given, writer, [log, *config.tee])
        if config.working_dir:
            Path(config.working_dir).mkdir(exist_ok=True)
            solved.save(config.working_dir)
        condition, status = WORDS[solved.ending]
        results.termination_condition = TerminationCondition[condition]
        results.solution_status = SolutionStatus[status if solved.points() else "noSolution"]
        results.incumbent_objective, results.objective_bound = solved.objective, solved.bound
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.extra_info.solver_message, results.extra_info.pgs = solved.message, solved.result
        results.solution_loader = loader = Loader(model, solved)
        if config.load_solutions:  # before any error, so that an interrupt loses nothing
            StaleFlagManager.mark_all_as_stale()
            loader.load_import_suffixes()
            if solved.points():
                loader.load_vars()
        if config.raise_exception_on_nonoptimal_result and status != "optimal":
            raise util.NoOptimalSolutionError(solved.message)
        if config.load_solutions and not solved.points():
            raise util.NoSolutionError(solved.message)
        results.timing_info.wall_time = time.monotonic() - began
        return results


class Loader(SolutionLoader):  # type: ignore[misc]
    """Its solutions are numbered from 0, which is the best."""

    def __init__(self, model: Any, solved: Solved) -> None:
        self._pyomo_model, self._solved, self._number = model, solved, 0

    def get_number_of_solutions(self) -> int:
        return len(self._solved.points())

    def get_solution_ids(self) -> list[int]:
        return list(range(self.get_number_of_solutions()))

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not (points := self._solved.points()):
            raise util.NoSolutionError(self._solved.message)
        return _chosen(paired(self._solved.statement.variables, points[self._number]), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._suffix("dual", util.NoDualsError), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _chosen(self._suffix("rc", util.NoReducedCostsError), vars_to_load)

    def load_import_suffixes(self) -> None:
        found = self._solved.suffixes(self._number)
        for name, suffix in self._collect_and_clear_import_suffixes().items():
            suffix.update(found.get(name, ()))

    def _set_solution_id(self, solution_id: int | None) -> int:
        before, self._number = self._number, solution_id or 0
        return before

    def _suffix(self, name: str, error: type[Exception]) -> list[tuple[Any, float]]:
        if name not in (found := self._solved.suffixes(self._number)):
            raise error
        return found[name]


def _chosen(pairs: list[tuple[Any, float]], wanted: Sequence[Any] | None) -> Any:
    """A component that is not in the problem, such as a fixed variable, is left out."""
    found = ComponentMap(pairs)
    return found if wanted is None else ComponentMap((k, found[k]) for k in wanted if k in found)
