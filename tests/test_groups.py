"""Runs whose ranks form several groups. Groups of two or three ranks stand for those of 16."""

import os
import signal
import sys

import numpy as np
import pytest
from support import (
    assert_equilibrium,
    finish,
    hard_game,
    mpich,
    openmpi,
    rank_pid,
    results,
    run,
    saved,
    started,
    wait_for,
)

import pgs
from pgs.engine.group import GroupSearch, group_options
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher
from pgs.engine.strategies.tasks import Outcome
from pgs.engine.theory import CriticalPoint
from pgs.runtime.groups import Leader, Root, partition
from pgs.runtime.messages import Batch, Job, Report, Stop
from pgs.runtime.scheduler import Scheduler
from pgs.runtime.transport import World
from pgs.runtime.worker import _Mailbox

PROGRAM = """
from pgs.runtime import groups
vars(groups).update({})
"""
COMMAND = "import runpy; runpy.run_module('pgs', run_name='__main__')"


def in_groups(params, code=COMMAND):
    return sys.executable, "-c", PROGRAM.format(params) + code


class TwoGroups:
    """Rank 0, and a group in which rank 1 leads rank 2."""

    def __init__(self, problem, **options):
        self.run = Search(problem, pgs.Options(**options))
        self.scheduler = Scheduler(self.run, 3, [])
        self.root = Root(self.scheduler, [range(1, 3)], {1, 2}, 0.0)
        self.group = GroupSearch(problem, group_options(self.run, 1))
        self.leader, self.now = Leader(self.group, (2,)), 0.0
        self.perform = Searcher(problem, self.group.options).perform
        self.batches = self.leader.answer(2, Report([], 0.0), 0.0)

    def step(self):
        self.now += 0.01
        outcomes = [self.perform(task) for task in self.batches.pop(0).tasks]
        self.batches += self.leader.answer(2, Report(outcomes, 0.01), self.now)
        if digest := self.leader.digest(self.now):
            self.root.take(1, digest, self.now)

    def finish(self):
        for _ in range(5000):
            self.step()
            if self.run.stop_reason:
                break
        return self.run.stop_reason


@pytest.mark.parametrize("size", [1, 16, 17, 64, 65, 1000, 1024])
def test_each_rank_is_in_one_group_of_at_most_16(size):
    groups = partition(size)
    assert [rank for group in groups for rank in group] == list(range(size))
    assert max(map(len, groups)) <= min(16, min(map(len, groups)) + 1)
    assert 16 * (len(groups) - 1) < size


def test_another_groups_solution_ends_the_run():
    game = hard_game(60)
    ranks = TwoGroups(game, screen=False)
    assert ranks.finish() == "proved"
    assert_equilibrium(game.A, game.B, ranks.run.state.best)
    assert ranks.run.state.searches == ranks.scheduler.statistics[2].searches > 0
    assert ranks.scheduler.statistics[2].improvements > 0


def test_another_groups_proof_ends_the_run():
    ranks = TwoGroups(pgs.QuadraticProgram([[-1]], [0], lb=0))
    assert (ranks.finish(), ranks.run.answer.verdict().status) == ("proved", "unbounded")


def test_the_budget_is_for_all_groups_together():
    ranks = TwoGroups(hard_game(150), tolerance=0.0, max_searches=37, screen=False)
    assert (ranks.finish(), ranks.run.state.searches) == ("max_searches", 37)


def test_each_record_is_shared_once_and_becomes_a_centre():
    ranks = TwoGroups(game := hard_game(150), screen=False)
    assert ranks.root.to_share() is None
    ranks.step()
    shared = ranks.root.to_share()
    assert (shared.point.merit, ranks.root.to_share()) == (ranks.run.state.record, None)
    third = GroupSearch(game, group_options(ranks.run, 3))
    third.take_shared(*shared)
    (task,) = third.next_tasks(1)
    assert task.centre is shared.point
    third.take(Outcome.of(task.number, shared.point._replace(value=shared.record + 1)))
    assert third.findings == []


def test_a_finding_that_the_run_rejects_does_not_hide_worse_points():
    group = GroupSearch(hard_game(10), pgs.Options())

    def is_reported(value):
        (task,), group.findings = group.next_tasks(1), []
        group.take(Outcome.of(task.number, CriticalPoint(np.array([1.0, value]), value, 1.0)))
        return bool(group.findings)

    assert (is_reported(0.1), is_reported(0.2)) == (True, False)
    group.forget_findings()
    assert is_reported(0.2)


def test_no_two_groups_repeat_each_other_nor_a_resumed_one_itself():
    search = Search(hard_game(10), pgs.Options(screen=False))
    seeds = [0, group_options(search, 32).seed, group_options(search, 64).seed]
    search.next_tasks(1)
    assert len({*seeds, group_options(search, 32).seed}) == 4


@pytest.mark.provokes_failures
def test_the_run_fails_only_when_every_group_has():
    ranks = TwoGroups(hard_game(150), time_limit=99.0, screen=False)
    ranks.perform = lambda task: Outcome(task.number, error="KeyError")
    while ranks.batches:
        ranks.step()
    ranks.root.take(1, ranks.leader.digest(99.0), 99.0)
    assert (ranks.scheduler.all_failed(), ranks.scheduler.last_error) == (False, "KeyError")
    ranks.scheduler.drop(0)
    assert ranks.scheduler.all_failed()


def test_no_master_calls_a_function_that_may_be_slow():
    calls = []
    system = pgs.EquationSystem(2, lambda x: calls.append(x) or [x @ x - 4, x[0] - x[1]])
    ranks = TwoGroups(system)
    perform = ranks.perform

    def on_a_worker(task):
        before, outcome = len(calls), perform(task)
        del calls[before:]
        return outcome

    ranks.perform, calls[:] = on_a_worker, []
    assert (ranks.finish(), calls) == ("proved", [])
    assert abs(ranks.run.state.best["x"]) == pytest.approx([2**0.5] * 2)


JOB = Job(None, pgs.Options())


@pytest.mark.parametrize(
    "letters, job, master, ended",
    [
        ([(0, 1, Stop()), (3, 1, JOB)], 1, 0, True),
        ([(3, 2, JOB), (0, 1, Stop())], 2, 3, False),
        ([(0, 1, JOB), (3, 1, JOB), (3, 1, Batch([]))], 1, 0, False),
        ([(3, 1, JOB), (0, 1, JOB), (3, 1, Batch([]))], 1, 0, False),
        ([(0, 2, JOB), (3, 1, JOB), (3, 1, Batch([]))], 2, 0, False),
    ],
)
def test_the_root_and_a_leader_may_overtake_each_other(letters, job, master, ended):
    world, post = World(), iter(letters)
    world.poll = lambda: next(((rank, content) for rank, *content in post), None)
    (mailbox := _Mailbox(world)).fetch()
    link = mailbox.link
    assert (link.job_number, link.master, link.ended.is_set()) == (job, master, ended)
    assert not link.batches


def searches(path):
    return [each.searches for each in record.statistics] if (record := saved(path)) else [0] * 9


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [mpich, openmpi])
@pytest.mark.long
def test_groups_save_one_checkpoint_that_resumes_on_any_count(launcher, endless, tmp_path):
    path = tmp_path / "run.h5"
    solve = ["solve", *endless, "--json", "--checkpoint", path, "--checkpoint-every=0.2"]
    with started(*launcher(5), *in_groups("LARGEST=3"), *solve) as job:
        wait_for(lambda: [n > 20 for n in searches(path)] == [True, True, False, True, True])
        os.kill(rank_pid(job, 4), signal.SIGUSR1)
        (first,) = results(done := finish(job))
    assert done.returncode == 75 and first["local_searches"] > sum(searches(path)[:2])
    for command in (*launcher(4), *in_groups("LARGEST=2")), in_groups(""):
        budget = first["local_searches"] + 60
        (then,) = results(done := run(*command, *solve, "--resume", "--max-searches", budget))
        assert (done.returncode, then["local_searches"]) == (3, budget)
        assert then["objective"] <= first["objective"]
        first = then


SCRIPT = """
import numpy as np
import pgs
from mpi4py import MPI
from pgs.problems.games.generators import covariant

comm, game = MPI.COMM_WORLD, covariant(np.random.default_rng(0), 130, no_pure=True)[0]
for seed in range(3):
    assert pgs.solve(game, comm=comm, seed=seed).status == "optimal"
together, alone = (pgs.solve(game, comm=c, reproducible=True) for c in (comm, None))
assert together.local_searches == alone.local_searches
calls = pgs.minimize(lambda x: x @ x, [(-1, 2)] * 2, comm=comm, max_evaluations=300).nfev
assert calls >= 300

def residuals(x):
    if broken:
        raise pgs.InputError("on purpose")
    return [x @ x + 1]

broken = False
system, broken = pgs.EquationSystem(1, residuals), comm.rank == 3
try:
    pgs.solve(system, comm=comm, time_limit=99)
except pgs.InputError as error:
    print(error)
"""


@pytest.mark.slow
def test_a_script_runs_jobs_of_every_sort_in_turn(game_file):
    done = run(*mpich(4), *in_groups("LARGEST=2", SCRIPT))
    assert (done.returncode, done.stdout.count("on purpose (on rank 3)")) == (0, 4), done.stderr


LATE = """
import time
from mpi4py import MPI
from pgs.runtime import mpi

comm, heard = MPI.COMM_WORLD, []
for sender, receiver in (3, 2), (2, 3), (1, 0), (0, 3):
    world = mpi.MpiWorld.beside(comm)
    if comm.rank == sender:
        time.sleep(2 * mpi.CLOSING_SECONDS)
        world.send([receiver], "late")
    world.close()
    world = mpi.MpiWorld.beside(comm)
    heard += filter(None, (world.poll() for _ in range(10)))
    comm.Barrier()
    world.close()
assert not heard, heard
assert len(mpi._closing) <= 1  # the earlier communicators have been freed
"""


@pytest.mark.slow
def test_a_late_message_does_not_reach_the_next_run():
    done = run(*mpich(4), *in_groups("LARGEST=2", LATE))
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGSTOP, signal.SIGKILL])
@pytest.mark.long
def test_the_root_takes_over_from_a_lost_leader(fault, endless, tmp_path):
    path, stalls = tmp_path / "run.h5", fault == signal.SIGSTOP
    launcher = mpich(4) if stalls else openmpi(4, "--with-ft", "ulfm")
    solve = ["solve", *endless, "--json", "--checkpoint", path, "--checkpoint-every=0.2"]
    program = in_groups("LARGEST=2, LONGEST_SILENCE=5" if stalls else "LARGEST=2")
    with started(*launcher, *program, *solve) as job:
        wait_for(lambda: searches(path)[3])
        os.kill(rank_pid(job, 2), fault)
        next(line for line in job.stderr if "rank 0 takes over" in line)
        before = searches(path)[3]
        wait_for(lambda: searches(path)[3] > before + 200)
        os.kill(rank_pid(job, 0), signal.SIGUSR1)
        done = finish(job)
    assert (done.returncode, results(done)[0]["stop_reason"]) == (75, "signal")
