"""The search of one group of ranks, in a run that has several."""

import hashlib
import math
from dataclasses import replace

from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.search import Search
from pgs.engine.searcher import may_be_best
from pgs.engine.strategies.tasks import Outcome
from pgs.engine.theory import CriticalPoint

LARGEST_ADDING = 128  # ranks that one master can serve with the slow searches of a general model


def can_be_split(problem: FullProblem, options: Options, ranks: int) -> bool:
    """Some runs must be counted in one place.

    A reproducible run takes its outcomes in order, the printed schedule is a single sweep, and
    every call of a black box goes into the checkpoint. A run that lists solutions steers by them.
    Gains are added up only within one pool.
    """
    in_order = options.reproducible or options.method == "paper"
    adding = ranks <= LARGEST_ADDING and problem.plan(options).gains_add
    return not (in_order or problem.is_black_box or options.collects or adding)


def group_options(run: Search, group: int) -> Options:
    """With a seed that differs from group to group, and after each resume."""
    words = f"{run.options.seed} {group} {run.state.issued}".encode()
    seed = int.from_bytes(hashlib.blake2b(words, digest_size=7).digest())
    return replace(run.options, seed=seed)


class GroupSearch(Search):
    """It has a pool of its own. It certifies nothing and never ends: the run's search does that."""

    def __init__(self, problem: FullProblem, options: Options) -> None:
        self.findings: list[Outcome] = []  # those that may be news to the run
        self._run_record = math.inf
        self._sent: set[int] = set()  # their keys
        super().__init__(problem, options)

    def take_shared(self, point: CriticalPoint, record: float) -> None:
        """Search around the run's best point too, and report only what beats its record."""
        self._run_record, self.state.record = record, min(self.state.record, record)
        self._to_pool(point)

    def forget_findings(self) -> None:
        """The run may have rejected them, and then they must not hide worse points for long."""
        self.state.record = self._run_record
        self._sent.clear()

    def _judge(self, outcome: Outcome, seconds: float) -> None:
        state, found = self.state, outcome.found
        may_settle = outcome.proof or (found and may_be_best(self.problem, found, state.record))
        if found and found.merit < state.record:
            state.record = found.merit
        elif not may_settle or outcome.key in self._sent:
            return
        self._sent.add(outcome.key)
        self.findings.append(outcome)

    def _take_guess(self) -> None:
        pass

    def _stop_reason(self) -> None:
        return None
