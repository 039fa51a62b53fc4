"""What work each rank is given, and what becomes of work that others have overtaken."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, hard_game
from toy import Wells

import pgs
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.state import State
from pgs.engine.strategies.tasks import Move, Outcome, Task, perform
from pgs.engine.theory import CriticalPoint, Trial
from pgs.runtime.messages import Report
from pgs.runtime.scheduler import Scheduler
from pgs.runtime.worker import start_searching
from pgs.storage import hdf5


def settled_batch(ranks, seconds, share):
    """The size of a worker's batches, once its tasks have long taken the same time."""
    scheduler = Scheduler(Search(hard_game(10), Options(time_limit=1e9)), ranks, [])
    scheduler.collect(1, Report([], 0.0), 0.0)
    for _ in range(100):
        outcomes = [Outcome(task.number) for task in scheduler.assign(1, 0.0)]
        scheduler.collect(1, Report(outcomes, seconds * len(outcomes), share), 0.0)
    return len(outcomes)


@pytest.mark.parametrize(
    ("ranks", "seconds", "share", "size"),
    [
        (8, 1e-3, 1.0, 5),
        (2, 1e-3, 1.0, 16),
        (8, 4e-3, 0.25, 16),  # the same tasks, on the same two cores
        (8, 1.0, 0.0, 1),  # tasks that wait for something else
        (100, 1e-3, 1.0, 40),
    ],
)
def test_batches_are_measured_in_processor_time(ranks, seconds, share, size):
    assert settled_batch(ranks, seconds, share) == size


def point(values, value, violation=0.0):
    return CriticalPoint(np.array(values, float), value, 1.0, violation=violation)


def searching(first, **options):
    """A search of a model with integers, whose first task has found this point."""
    search = Search(pgs.load(ROOT / "jobs/integers.toml"), Options(time_limit=1e9, **options))
    search._judge = lambda outcome, seconds: setattr(
        search.state, "record", min(search.state.record, outcome.found.merit)
    )
    search.answer.seek_refutation = lambda *_: None
    (task,) = search.next_tasks(1)
    if first:
        search.take(Outcome.of(task.number, first))
    return search


def test_two_gains_on_one_centre_are_added(tmp_path):
    search = searching(point([0, 0, 0], 10))
    a, b, c = search.next_tasks(3)
    search.take(Outcome.of(a.number, point([1, 0, 0], 7)))
    search.take(Outcome.of(b.number, point([0, 2, 0], 9)))
    (carry,) = search.next_tasks(1)
    assert (carry.move, list(carry.centre.point + carry.change)) == (Move.CARRY, [1, 2, 0])
    (tmp_path / "run.h5").write_bytes(hdf5.image(search.state.stored()))
    with hdf5.opened(tmp_path / "run.h5") as file:
        stored = State.restored(hdf5.read(file), None).pending[carry.number]
    assert list(stored.centre.point + stored.change) == [1, 2, 0]
    search.take(Outcome.of(c.number, point([1.01, 0, 0], 8)))  # a gain that has been made
    assert search.next_tasks(1)[0].move == Move.LEVEL


def test_a_carry_reaches_the_optimum_of_two_parts():
    parts = pgs.DCProgram(
        {"x": [-2, 2], "y": [-2, 2]}, "(x^2 - 1)^2 + x/4 + (y^2 - 1)^2 + y/2", ["x + y <= 3"]
    )
    dc, trial = parts.decomposition(Options()), Trial(np.random.default_rng(0))
    z, u, best = (
        dc.search_from(parts.start_point({"x": np.array(x)}), trial)
        for x in ([1.0, 1], [-1.0, 1], [1.0, -1])
    )
    found = perform(Task(0, Move.CARRY, best, change=u.point - z.point), dc, Options(), bool).found
    wells = [np.roots([4, 0, -4, tilt]).real.min() for tilt in (1 / 4, 1 / 2)]
    assert parts.solution(found.point)["x"] == pytest.approx(wells, abs=1e-6)


def test_ranks_race_the_opening_and_give_up_at_the_first_feasible_point():
    search = searching(None)
    *racers, fresh = search.next_tasks(6)
    openings = ["moves", "dive", "pump", "relaxation", "envelope"]
    assert [task.direction_set for task in racers] == openings
    search.take(Outcome.of(racers[0].number, point([0], 0, violation=1)))
    (seeker,) = search.next_tasks(1)
    assert search.needless(1.0) == []
    search.take(Outcome.of(racers[1].number, point([1], 5)))
    assert search.needless(2.0) == [task.number for task in (*racers[2:], seeker)]
    assert (search.needless(3.0), search.needless(4.1)) == ([], [fresh.number])


def test_tasks_under_way_do_not_undo_a_fresh_start():
    search = searching(point([0], 0))
    (late,) = search.next_tasks(1)
    while (task := search.next_tasks(1)[0]).centre:
        search.take(Outcome.of(task.number, point([0], 0)))
    search.take(Outcome.of(late.number, point([1], 1)))
    search.take(Outcome.of(task.number, point([9], 9)))
    assert search.next_tasks(1)[0].centre.value == 9


@pytest.mark.parametrize("seed", range(5))
def test_untried_solvers_get_a_rank_each(seed):
    search = searching(point([0], 0), seed=seed)
    sets = search.state.strategy.sets
    assert sorted(task.direction_set for task in search.next_tasks(len(sets))) == sorted(sets)


@pytest.mark.parametrize("reproducible", [False, True])
def test_a_slow_task_gets_a_twin_only_if_the_search_waits_for_it(reproducible):
    search = Search(hard_game(10), Options(time_limit=1e9, reproducible=reproducible))
    scheduler = Scheduler(search, 3, [])
    for rank in (1, 2):
        scheduler.collect(rank, Report([], 0.0), 0.0)
    slow, quick = scheduler.assign(1, 0.0), scheduler.assign(2, 0.0)
    scheduler.collect(2, Report([Outcome(quick[0].number)], 0.1), 0.1)
    scheduler.reclaim(100.0)
    assert (scheduler.assign(2, 100.0)[0].number == slow[0].number) == reproducible


def test_a_worker_gives_up_a_recalled_task():
    link = SimpleNamespace(ended=threading.Event(), recalled={1}, tell=max, signalled=bool)
    link.consult = max
    batches, reports = [[Task(k, direction=k) for k in range(3)], []], []
    link.exchange = lambda report: reports.append(report) or batches.pop(0)
    searches = []
    problem = Wells(on_search=lambda: link.recalled.add(2) if searches else searches.append(0))
    start_searching(lambda: problem, Options(), link).join()
    assert [outcome.searched for outcome in reports[1].outcomes] == [True, False, False]
