"""pgs shares its process with the user's own libraries, and leaves them as it found them."""

import sys
import threading

import pytest
import sklearn.ensemble  # noqa: F401  # loads OpenMP
from support import ROOT, TESTS, run
from threadpoolctl import threadpool_info, threadpool_limits
from toy import Wells

import pgs


def threads(api):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == api}


def each_library():
    return {each["filepath"]: each["num_threads"] for each in threadpool_info()}


def test_overlapping_runs_give_blas_its_threads_back():
    first_in, second_in, first_out, seen = *(threading.Event() for _ in range(3)), []

    def first():
        pgs.solve(Wells(on_search=lambda: (first_in.set(), second_in.wait())), max_searches=1)
        first_out.set()

    def in_second():
        second_in.set(), first_out.wait(), seen.append(threads("blas"))

    with threadpool_limits(2, "blas"):
        before = each_library()  # some, such as the one that SCS bundles, can have only one thread
        assert 2 in threads("blas")
        (other := threading.Thread(target=first)).start()
        first_in.wait()
        pgs.solve(Wells(on_search=in_second), max_searches=1)
        other.join()
        assert (seen, each_library()) == ([{1}], before)


def test_a_local_search_has_one_openmp_thread():
    seen = []
    pgs.solve(Wells(on_search=lambda: seen.append(threads("openmp"))), max_searches=1)
    assert seen == [{1}]


def test_a_scripts_exit_lets_a_halted_search_finish():
    script = """
import atexit, threading, time, pgs, toy
begun, exiting = threading.Event(), threading.Event()
def search():
    begun.set(), exiting.wait(), time.sleep(0.1), print("finished", flush=True)
def halt(result):
    if begun.is_set():
        raise StopIteration
pgs.solve(toy.Wells(on_search=search), progress=halt)
atexit.register(exiting.set)
"""
    done = run(sys.executable, "-c", script, cwd=TESTS)
    assert (done.returncode, done.stdout.split()[:1]) == (0, ["finished"]), done.stderr


USERS_HIGHS = """
import highspy, numpy as np, pgs
def theirs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False), highs.setOptionValue("threads", 3)
    x, y = highs.addVariable(0, 5, 1), highs.addIntegral(0, 5, 2)
    highs.addConstr(x + y >= 6)
    assert highs.run() == highspy.HighsStatus.kOk and highs.getObjectiveValue() == 7
def on_the_callers_thread():
    bilevel = pgs.load("jobs/bilevel.toml")
    result = pgs.solve(bilevel, max_searches=10)
    assert pgs.verify(bilevel, result).status == result.status == "feasible"
    pgs.check_conformance(pgs.load("jobs/integers.toml"))
def on_the_search_thread():
    class Program(pgs.QuadraticProgram):
        def decomposition(self, options):
            for step in order:
                made = theirs() if step is theirs else super().decomposition(options)
            return made or super().decomposition(options)
    program = Program(-np.eye(2), [0, 0], [[1, 2]], [2], lb=0)
    program.is_code = True
    result = pgs.solve(program, max_searches=5)
    assert (round(result.objective, 6), result.failed_searches) == (-2, 0)
"""


@pytest.mark.slow
@pytest.mark.parametrize("order", ["theirs, ours", "ours, theirs"])
@pytest.mark.long
def test_the_user_may_run_highs_on_several_threads(order):
    script = f"""{USERS_HIGHS}
ours = on_the_callers_thread
order = {order}
for step in (*order, on_the_search_thread):
    step()
"""
    done = run(sys.executable, "-c", script, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
