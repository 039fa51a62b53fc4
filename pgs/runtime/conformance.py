"""Checks that a problem class keeps the promises on which the engine relies."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.engine.options import Options
from pgs.engine.own import in_full
from pgs.engine.protocol import Problem
from pgs.engine.strategies.tasks import Move, Task, perform
from pgs.engine.theory import CriticalPoint, Decomposition, Trial
from pgs.runtime.threads import one_thread
from pgs.storage.json_text import to_json

SLACK = 1e-7  # of the terms in a comparison: far above rounding, and far below a real fault


def check_conformance(problem: Problem, trials: int = 12, **options: Any) -> None:
    """Raise an `AssertionError` that says what is wrong, if the problem's class breaks a promise.

    The checks are on points that the class itself produces, so use a small instance. They are:

    - g and h are convex, and h is not negative.
    - A critical point has the value g − h and the height h.
    - A level-surface point lies on its surface.
    - No answer depends on the order of the calls.
    - A solution is judged the same after it has been through JSON.

    Parameters
    ----------
    problem
        An instance of the class.
    trials
        The number of level-surface points to try in each direction set.
    **options
        As for `solve`, such as `local_search`.

    Examples
    --------
    >>> import pgs
    >>> pgs.check_conformance(pgs.BimatrixGame([[3, 0], [0, 2]], [[0, 2], [3, 0]]))
    """
    problem, chosen = in_full(problem), Options.of(options)
    with one_thread():
        dc = problem.decomposition(chosen)
        tasks = [Task(number, Move.START, direction=number) for number in range(3)]
        starts = [_search(task, dc, chosen) for task in tasks]
        centres = [each for each in starts if each]
        for z in centres:
            _check_values(dc, z)
        tasks += _level_tasks(problem, chosen, centres, trials)
        on_surfaces = [y for task in tasks if (y := _level_point(task, dc)) is not None]
        _require(on_surfaces or len(tasks) == len(starts), "no direction met a level surface")
        found = starts + [_search(task, dc, chosen) for task in tasks[len(starts) :]]
        critical = [each for each in found if each]
        for z in critical[len(centres) :]:
            _check_values(dc, z)
        points = [z.point for z in critical] + on_surfaces
        _check_convexity("g", dc.g, points)
        _check_convexity("h", dc.h, points)
        _check_call_order(problem.decomposition(chosen), chosen, tasks, found)
        _check_solution(problem, critical[0], problem.tolerance(chosen))


def _search(task: Task, dc: Decomposition, options: Options) -> CriticalPoint | None:
    return perform(task, dc, options, bool).found


def _level_tasks(
    problem: Problem, options: Options, centres: list[CriticalPoint], trials: int
) -> Iterator[Task]:
    plan, rng, numbers = problem.plan(options), np.random.default_rng(0), itertools.count(3)
    for (name, size), k in itertools.product(plan.direction_sets.items(), range(trials)):
        z, band = centres[k % len(centres)], k % (len(plan.levels) - 1)
        gamma = z.value + z.height * rng.uniform(plan.levels[band], plan.levels[band + 1])
        if size:
            yield Task(next(numbers), Move.LEVEL, z, name, int(rng.integers(size)), band, gamma)


def _level_point(task: Task, dc: Decomposition) -> Floats | None:
    if (z := task.centre) is None or (level := task.gamma - z.value) <= 0:
        return None
    trial = Trial(np.random.default_rng(task.number), bool, z, task.direction_set, task.direction)
    if (y := dc.level_point(z, level, trial)) is not None:
        _require(
            math.isclose(height := dc.h(y), level, rel_tol=SLACK),
            f"a point of the set {task.direction_set!r} has h = {height}, not its level {level}",
        )
    return y


def _check_values(dc: Decomposition, z: CriticalPoint) -> None:
    g, h = dc.g(z.point), dc.h(z.point)
    slack = SLACK * (abs(g) + abs(h))
    _require(h >= 0, f"h is negative, {h}: add a constant to g and to h")
    _require(abs(z.height - h) <= slack, f"a critical point has the height {z.height}, but h = {h}")
    _require(
        z.violation or abs(z.value - (g - h)) <= slack,
        f"a critical point has the value {z.value}, but g − h = {g - h}",
    )


def _check_convexity(name: str, function: Callable[[Floats], float], points: list[Floats]) -> None:
    """On chords between the points, and on short parts of them, where a small dent shows best."""
    rng = np.random.default_rng(0)
    for _ in range(10 * len(points)):
        first, second = (points[k] for k in rng.integers(len(points), size=2))
        middle = rng.random()
        reach = min(middle, 1 - middle) * 0.05 ** rng.random()
        shares = (middle - reach, middle, middle + reach)
        left, between, right = (function(first + t * (second - first)) for t in shares)
        _require(
            not between > (left + right) / 2 + SLACK * (abs(left) + abs(right)),
            f"{name} is not convex: it is {between} midway between the values {left} and {right}",
        )


def _check_call_order(
    dc: Decomposition, options: Options, tasks: list[Task], found: list[CriticalPoint | None]
) -> None:
    for task, first in reversed(list(zip(tasks, found, strict=True))):
        again = _search(task, dc, options)
        same = to_json(first) == to_json(again)
        _require(
            same,
            f"trial {task.number} ends elsewhere when the calls come in another order: an answer "
            "must depend on its arguments alone, and draw only from trial.rng",
        )


def _check_solution(problem: Problem, z: CriticalPoint, tolerance: float) -> None:
    solution = problem.solution(z.point)
    reread = problem.read_solution(json.loads(to_json(solution)))
    first, again = (problem.certify(each, tolerance).status for each in (solution, reread))
    _require(first == again, f"a solution is {first}, but {again} once it has been through JSON")


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)
