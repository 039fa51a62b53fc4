import os
import subprocess
import sys

import pytest
from hypothesis import settings
from support import hard_game

import pgs
from pgs import cli, formats
from pgs.runtime.scheduler import Scheduler

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_local_search_fails(request, monkeypatch):
    """A run whose local searches raise must not pass quietly, unless its test provokes that."""
    errors, collect = [], Scheduler.collect

    def watched(self, rank, report, now):
        errors.extend(outcome.error for outcome in report.outcomes if outcome.error)
        collect(self, rank, report, now)

    monkeypatch.setattr(Scheduler, "collect", watched)
    yield
    assert request.node.get_closest_marker("provokes_failures") or not errors, errors[0]


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """The test works in an empty folder, with this Python's commands first on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)


@pytest.fixture
def command(capsys):
    """Run a command line in this process."""

    def run(*arguments):
        code = cli.main(list(map(str, arguments)))
        return subprocess.CompletedProcess(arguments, code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def game_file(tmp_path_factory):
    """A file with a hard game of the size asked for."""
    folder = tmp_path_factory.mktemp("games")

    def make(size, seed=0):
        if not (path := folder / f"hard-{size}-{seed}.npz").exists():
            formats.save(hard_game(size, seed), path, 0.0)
        return path

    return make


@pytest.fixture(scope="session")
def endless(game_file):
    """Arguments for a run that goes on until it is stopped: rounding keeps its regret above 0.

    With no polishing, each local search is short.
    """
    return [game_file(250), "--no-screen", "--tolerance", "0", "--max-searches", "1000000000"]


@pytest.fixture
def load(tmp_path):
    def write_and_load(name, content, **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return pgs.load(tmp_path / name, **settings)

    return write_and_load
