"""How much work each rank is given."""

import pytest
from support import hard_game

from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.strategies.tasks import Outcome
from pgs.runtime.messages import Report
from pgs.runtime.scheduler import Scheduler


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
