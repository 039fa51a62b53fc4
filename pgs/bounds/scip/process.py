"""The child process in which SCIP runs. It ends when its line to the run closes."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT

from pgs.bounds.scip.edges import poles
from pgs.bounds.scip.messages import News, Point, Statement, Surrender
from pgs.bounds.scip.translation import Translation
from pgs.model.expressions import plain
from pgs.model.expressions.nodes import Op

# SCIP's tolerance in each attempt. The first is its default. If the run has not ended with an
# attempt, then SCIP's optimum was owed to that tolerance, and the next one follows.
FEASIBILITY = (1e-6, 1e-8, 1e-9)
GAP_SHARE = 0.5  # of the run's tolerance: the gap at which the first attempt ends
# Bounds are reported no oftener than in so many seconds, or in this share of the time so far.
SHORTEST_PAUSE, PAUSE_SHARE = 0.02, 0.01
# A point of ours that SCIP rejects cuts off only what is worse by this share of its value. SCIP
# must then find a point as good by itself, or else its bound contradicts ours.
CUTOFF_SLACK = 2e-3
LEFT_TO_US = ("multistart", "mpec")  # costly heuristics of SCIP, which do what the search does
HUGE = 1e15  # SCIP's word for a number that it does not compute with
FARTHEST, LARGEST = 1e12, 1e18  # a variable, and a part of a function, at the edge of its numbers
_TIMING: Any = SCIP_HEURTIMING
WHENEVER = _TIMING.DURINGPRESOLLOOP | _TIMING.BEFORENODE | _TIMING.DURINGLPLOOP
# These fix a variable at one of its bounds, even if a function is not defined there. SCIP then cuts
# off every point: with them it "proves" that x^y is nowhere less than 1e5 on [0, 2] × [1, 2].
NO_FIXING = {
    "propagating/dualfix/maxprerounds": 0,
    "propagating/dualfix/freq": -1,
    "constraints/nonlinear/checkvarlocks": "d",
}
CAUTIOUS = {"presolving/maxrounds": 0, "misc/allowstrongdualreds": False}


class Doubt(Exception):
    """SCIP has ended in a way that puts its earlier bounds in doubt."""


class Inbox:
    """Holds the run's latest point. It reads while SCIP solves without the interpreter's lock."""

    def __init__(self, line: Connection) -> None:
        self.point: Point | None = None
        threading.Thread(target=self._read, args=(line,), daemon=True).start()

    def _read(self, line: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                self.point = line.recv()
        os._exit(0)


class Attempt(pyscipopt.Heur):  # type: ignore[misc]
    """One solve. To SCIP it is a heuristic, which brings the run's points and takes the bound."""

    def __init__(self, statement: Statement, line: Connection, inbox: Inbox) -> None:
        self._translation, self._line, self._inbox = Translation(statement), line, inbox
        self._scip = scip = self._translation.scip
        self._plain = plain.Plain(statement.functions)
        self._has_poles = poles(statement.functions).any() or Op.TAN in statement.functions.ops
        self._at_edge = False  # whether SCIP's best point is at the edge of its numbers
        self._version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
        self._tried: Point | None = None
        self._cutoff, self._least, self._has_point = math.inf, -math.inf, False
        self._began = self._due = time.monotonic()
        scip.includeHeur(self, "pgs", "points of pgs", "P", priority=10**8, timingmask=WHENEVER)
        scip.attachEventHandlerCallback(self._found, [SCIP_EVENTTYPE.BESTSOLFOUND])
        if not np.isnan(statement.start).all():
            with suppress(ArithmeticError, ValueError):
                scip.addSol(self._translation.solution(np.nan_to_num(statement.start)))

    def solve(self, feasibility: float, gap: float, settings: dict[str, Any]) -> bool:
        """True if SCIP has found an optimum, which is then reported; False if it finds no point."""
        scip = self._scip
        scip.setParams({"numerics/feastol": feasibility, "limits/gap": gap} | settings)
        scip.setParams({"misc/catchctrlc": False, "lp/threads": 1})
        scip.setParams({f"heuristics/{name}/freq": -1 for name in LEFT_TO_US})
        scip.setParams(NO_FIXING if self._has_poles else {})
        scip.optimizeNogil()
        status, best = scip.getStatus(), self._best() if scip.getNSols() else None
        if status in ("unbounded", "inforunbd"):
            raise Doubt("it reports that the model may be unbounded")
        if status not in ("optimal", "gaplimit", "infeasible"):
            raise RuntimeError(f"its status is {status}")
        if best and self._is_far(best):
            raise Doubt("its optimum is at the edge of its numbers; the model may be unbounded")
        if best:  # with it, `infeasible` says that nothing lies below the cut-off
            self.report(math.inf if status == "infeasible" else scip.getDualbound(), best)
        return best is not None

    def heurexec(self, timing: int, node_is_infeasible: bool) -> dict[str, Any]:
        scip, point, taken = self._scip, self._inbox.point, False
        if point is not self._tried and point is not None:
            self._tried = point
            with suppress(ArithmeticError, ValueError):
                taken = scip.trySol(self._translation.solution(point.x, self), printreason=False)
        if point and self._has_point:
            cutoff = point.value + CUTOFF_SLACK * max(abs(point.value), 1.0)
            if cutoff < min(self._cutoff, scip.getPrimalbound()):
                self._cutoff = cutoff
                scip.setObjlimit(cutoff)
        due = time.monotonic() >= self._due and not self._at_edge
        if due and self._least < scip.getDualbound() < HUGE:
            self.report(scip.getDualbound(), None)
        return {"result": SCIP_RESULT.FOUNDSOL if taken else SCIP_RESULT.DIDNOTFIND}

    def _found(self, scip: Any, event: Any) -> None:
        best = self._best()
        self._has_point, self._at_edge = True, self._is_far(best)
        if not self._at_edge:
            self.report(self._least, best)

    def _is_far(self, point: Point) -> bool:
        """SCIP calls −log x on [1, ∞) solved at x = 1e16."""
        values = np.abs(self._plain(point.x))
        return bool(np.abs(point.x).max() >= FARTHEST or (values >= LARGEST).any())

    def _best(self) -> Point:
        solution = self._scip.getBestSol()
        return Point(self._translation.point(solution), self._scip.getSolObjVal(solution))

    def report(self, least: float, point: Point | None) -> None:
        now, self._least = time.monotonic(), min(least, self._cutoff)
        self._due = now + max(SHORTEST_PAUSE, PAUSE_SHARE * (now - self._began))
        known = self._least if self._least > -HUGE else -math.inf
        self._line.send(News(self._version, known, point))


def prove(statement: Statement, attempt: Callable[[Statement], Attempt]) -> None:
    """That there is no point counts only without presolving, and with our tolerance on the rows."""
    (first, *finer), gap = FEASIBILITY, GAP_SHARE * statement.tolerance
    settings: dict[str, Any] = {}
    if not attempt(statement).solve(first, gap, settings):
        settings, slack = CAUTIOUS, statement.slack
        statement = statement._replace(lower=statement.lower - slack, upper=statement.upper + slack)
        if not (second := attempt(statement)).solve(first, gap, settings):
            second.report(math.inf, None)
            return
    for feasibility in finer:
        if not attempt(statement).solve(feasibility, 0.0, settings):
            return  # which proves nothing, since there are points within the usual tolerance


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):  # these are for the run
        signal.signal(number, signal.SIG_IGN)
    line = Connection(int(sys.argv[1]))
    statement: Statement = line.recv()
    try:
        inbox = Inbox(line)
        prove(statement, lambda each: Attempt(each, line, inbox))
    except Exception as error:
        line.send(Surrender(str(error) or type(error).__name__, isinstance(error, Doubt)))
    os._exit(0)
