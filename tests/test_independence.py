"""A certificate shares no function with the search, beyond those that hold the user's data."""

import itertools
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import ROOT

import pgs
from pgs.engine.own import in_full
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher

PACKAGE = Path(pgs.__file__).parent
DATA = re.compile(r"^model/|/(arcs|data|linear_system|packing|payoffs|rationals|units).py")
JOBS = sorted((ROOT / "jobs").glob("*.toml"))


@contextmanager
def calls(into):
    """Note the functions of pgs that run. Those that obtain a witness are checked, not trusted."""

    def note(frame, event, argument):
        if event == "call" and frame.f_code.co_filename.startswith(str(PACKAGE)):
            code, caller = frame.f_code, frame
            while caller and "/obtain" not in caller.f_code.co_filename:
                caller = caller.f_back
            if caller is None and code.co_name != "<module>":
                into.add((str(Path(code.co_filename).relative_to(PACKAGE)), code.co_qualname))

    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
def test_no_function_both_searches_and_certifies(job):
    result, options = pgs.solve(pgs.load(job), max_searches=5), pgs.Options(max_searches=5)
    searched, judged, searching, judging = *(in_full(pgs.load(job)) for _ in range(2)), set(), set()
    search = Search(searched, options)
    with calls(searching):
        searcher = Searcher(searched, options)
        list(itertools.islice(searched.bounds(options, bool) or (), 2))
    while tasks := search.next_tasks(1):
        with calls(searching):
            outcome = searcher.perform(tasks[0]._replace(record=None))  # or it would certify
        search.take(outcome)
    with calls(judging):
        assert pgs.verify(judged, result).status == result.status
    assert searching and judging
    option = ("engine/protocol.py", "FullProblem.tolerance")  # it only reads one
    shared = searching & judging - {option}
    assert {each for each in shared if not DATA.search(each[0])} == set()
