"""Tests that run on all ranks at once. test_mpi.py launches them."""

import itertools
import threading
import time

import pytest
from support import assert_equilibrium, hard_game
from toy import Wells

import pgs

pytestmark = pytest.mark.mpi(min_size=3)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def raise_on(comm, *ranks):
    def misbehave():
        if comm.rank in ranks:
            raise ZeroDivisionError("on purpose")

    return misbehave


def test_every_rank_gets_the_result_for_rank_0s_problem(comm):
    result = pgs.solve(hard_game(130, seed=comm.rank), comm=comm)
    assert len(set(comm.allgather(result.to_json()))) == 1
    assert result.ranks == comm.size
    assert_equilibrium(hard_game(130).A, hard_game(130).B, result.solution)


def test_communicators_work_side_by_side(comm):
    part = comm.Split(comm.rank % 2)
    result = pgs.solve(Wells(), comm=part)
    assert (result.ranks, result.objective) == (part.size, pytest.approx(Wells().optimum()))


def test_bad_options_are_raised_on_every_rank(comm):
    with pytest.raises(pgs.InputError, match="time_limit"):
        pgs.solve(Wells(), comm=comm, time_limit=-1)


@pytest.mark.parametrize("rank", [0, 2])
def test_an_error_on_one_rank_is_raised_on_all(comm, rank):
    with pytest.raises(pgs.SearchError, match="ZeroDivisionError: on purpose"):
        pgs.solve(Wells(on_build=raise_on(comm, rank)), comm=comm, time_limit=60)


@pytest.mark.provokes_failures
def test_local_searches_that_raise_are_passed_over(comm, caplog):
    calls, misbehave = itertools.count(), raise_on(comm, 0, 1, 2)
    problem = Wells(on_search=lambda: next(calls) % 3 or misbehave())
    assert pgs.solve(problem, comm=comm, max_searches=2000).objective == pytest.approx(
        problem.optimum()
    )
    assert caplog.text.count("on purpose") == (comm.rank == 0)


@pytest.mark.provokes_failures
def test_a_rank_whose_searches_all_raise_does_not_end_the_run(comm):
    problem = Wells(on_search=raise_on(comm, 1))
    assert pgs.solve(problem, comm=comm, max_searches=3000).objective == pytest.approx(
        problem.optimum()
    )


@pytest.mark.provokes_failures
def test_the_run_fails_if_all_raise(comm):
    with pytest.raises(pgs.SearchError, match=r"local searches all failed.*on purpose"):
        pgs.solve(Wells(on_search=raise_on(comm, 0, 1, 2)), comm=comm)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_stalled_ranks_points_go_to_others(comm, rank):
    release = threading.Event()
    problem = Wells(on_search=release.wait if comm.rank == rank else lambda: time.sleep(0.001))
    result, alone = (
        pgs.solve(problem, comm=comm, reproducible=True),
        pgs.solve(Wells(), reproducible=True),
    )
    release.set()
    assert (result.objective, result.local_searches) == (alone.objective, alone.local_searches)


def test_waiting_ranks_sleep(comm, monkeypatch):
    naps, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (naps.append(seconds), sleep(seconds)))
    problem = Wells(on_search=lambda: sleep(0.2))
    pgs.solve(problem, comm=comm, reproducible=True, window=1, max_searches=3)
    assert comm.allreduce(sum(naps)) > 0.2


def test_long_messages_go_in_pieces(comm, monkeypatch):
    monkeypatch.setattr("pgs.runtime.mpi.LONGEST_PIECE", 500)
    options = {"reproducible": True, "screen": False, "max_searches": 60, "tolerance": 0}
    together = pgs.solve(None if comm.rank else hard_game(40), comm=comm, **options)
    assert together.objective == pgs.solve(hard_game(40), **options).objective
