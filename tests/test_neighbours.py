"""pgs shares its process with the user's own libraries, and leaves them as it found them."""

import sys
import threading

import sklearn.ensemble  # noqa: F401  # loads OpenMP
from support import TESTS, run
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
exiting = threading.Event()
def search():
    exiting.wait(), time.sleep(0.1), print("finished", flush=True)
pgs.solve(toy.Wells(on_search=search), time_limit=1)
atexit.register(exiting.set)
"""
    done = run(sys.executable, "-c", script, cwd=TESTS)
    assert (done.returncode, done.stdout.split()[:1]) == (0, ["finished"]), done.stderr
