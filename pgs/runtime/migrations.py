"""All that is known of the checkpoint formats 1 to 6.

The first four held the critical points in the search's coordinates alone, as those were at the
time. Nothing here knows a scaling: a point is carried over only where it can be shown to hold.
"""

import json

import numpy as np

from pgs.aliases import Solution
from pgs.engine.columns import Tree
from pgs.engine.points import solution_at, stands_for
from pgs.engine.protocol import FullProblem
from pgs.engine.state import State

FIRST_WITH_WITNESSES = 2


def upgraded(tree: Tree, version: int) -> Tree:
    """A checkpoint's tree in today's layout, though with no `points` if it had none."""
    if version == 1:
        _add_moves(tree["pending"])
    if version <= 4:
        tree["result"].setdefault("failed_searches", tree["search"]["failures"])
        _complete_schedule(tree["schedule"])
        if "solutions" in tree:
            _add_solutions(tree["solutions"], json.loads(tree["result"].get("solutions", "[]")))
    if version <= 5:
        history, has_point = tree["history"], tree["result"]["status"] != "unsolved"
        history["feasible"] = np.full(len(history["seconds"]), has_point)
        tree["schedule"]["since"] = 0
    return tree


def recovered_points(problem: FullProblem, state: State) -> list[Solution]:
    """The critical points of an old file in the user's coordinates, or none of them.

    Where pgs scales the problem, its coordinates count as unchanged if one of the points still
    stands for the best solution.
    """
    points, best = [z.point for z in state.points()], state.best
    if not problem.is_unscaled:
        if best is None or (start := problem.start_point(best)) is None:
            return []
        if not any(len(x) == len(start) and stands_for(problem, x, best) for x in points):
            return []
    return [solution_at(problem, x) for x in points]


def _add_moves(pending: Tree) -> None:
    """A task was a start or a level-surface point."""
    pending["move"] = ["start" if centre < 0 else "level" for centre in pending["centre"]]
    pending["strength"] = np.ones(len(pending["move"]))


def _complete_schedule(schedule: Tree) -> None:
    """What a strategy did not yet keep is as at its start, and all its trials cost the same."""
    for name, start in {"eta": -np.inf, "unsettled": False, "by_move": np.zeros((3, 5))}.items():
        schedule.setdefault(name, start)
    for name in ("by_family", "by_band"):
        if name in schedule and len(schedule[name]) == 2:
            gains, work = schedule[name]
            schedule[name] = np.array([gains, work, work / (work.max(initial=0.0) or 1.0)])


def _add_solutions(kept: Tree, listed: list[Tree]) -> None:
    """The rows stood for the result's list, less a best point not known to be a local optimum."""
    listed = listed[-len(kept["merit"]) :]
    kept.update({name: column[: len(listed)] for name, column in kept.items()})
    kept["solution"] = json.dumps([each["solution"] for each in listed])
