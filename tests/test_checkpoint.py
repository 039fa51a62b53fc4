import errno
import fcntl
import json
import random
import resource
import shutil

import h5py
import numpy as np
import pytest
from support import (
    PGS,
    ROOT,
    TESTS,
    hard_game,
    results,
    run,
    saved,
    started,
    wait_for_searches,
)

import pgs
from pgs.cli.outputs import Protected
from pgs.storage import files

VERSION_1 = TESTS / "data" / "version-1.h5"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def partly(path, searches=10, **options):
    """With no polishing, the game needs many local searches."""
    return pgs.solve(
        hard_game(150), checkpoint=path, max_searches=searches, screen=False, **options
    )


@pytest.mark.parametrize(
    "options", [{}, {"reproducible": True}, {"method": "paper", "tolerance": 1e-4}], ids=str
)
def test_a_resumed_run_is_the_uninterrupted_one(path, options):
    whole = pgs.solve(hard_game(150), seed=3, max_searches=150, screen=False, **options)
    first = partly(path, seed=3, **options)
    second = partly(path, 150, resume=True)
    assert first.local_searches == 10 < second.local_searches == whole.local_searches
    assert (second.seed, second.objective) == (3, whole.objective)
    assert second.seconds > first.seconds
    assert [each.name for each in path.parent.iterdir()] == ["run.h5"]


def test_plain_h5py_reads_the_documented_layout(path):
    result = partly(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 7
        np.testing.assert_array_equal(file["problem/A"], hard_game(150).A)
        assert (
            file["result"].attrs["objective"] == file["history/objective"][-1] == result.objective
        )
        assert file["ranks/searches"][0] == file["search"].attrs["searches"] == 10
        assert json.loads(file["result/solution"][0]) == json.loads(result.to_json())["solution"]
        x, y = json.loads(file["points/0/other parts"][0])["strategies"]
        assert (len(x), sum(y)) == (150, pytest.approx(1))
        documented = (ROOT / "docs" / "checkpoints.md").read_text()
        assert [name for name in [*file, *file.attrs] if f"`{name}`" not in documented] == []


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 8


def foreign(path):
    with h5py.File(path, "w") as file:
        file["results"] = [1, 2, 3]


def other_problem(path):
    path.unlink()
    pgs.solve(hard_game(150, seed=1), checkpoint=path, max_searches=1)


@pytest.mark.parametrize(
    ("spoil", "resume", "message"),
    [
        (lambda path: None, False, "exists"),
        (other_problem, True, "another problem"),
        (newer, True, "version 8, newer"),
        (foreign, True, "not a pgs checkpoint"),
        (lambda path: path.write_bytes(path.read_bytes()[:-999]), True, "damaged"),
        (lambda path: path.write_bytes(b""), True, "damaged"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_refused_and_untouched(path, spoil, resume, message):
    partly(path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(pgs.InputError, match=rf"run\.h5: .*{message}"):
        partly(path, 20, resume=resume)
    assert path.read_bytes() == before


def test_a_flipped_bit_is_refused_or_changes_nothing(path):
    def content():
        record = saved(path)
        return repr(record), pgs.load(path).A.tobytes()

    shutil.copy(VERSION_1, path)
    original, expected, rng, refused = path.read_bytes(), content(), random.Random(0), 0
    for _ in range(100):
        damaged = bytearray(original)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged)
        try:
            assert content() == expected
        except pgs.InputError:
            refused += 1
    assert refused > 50


@pytest.mark.slow
def test_a_full_disk_neither_ends_the_search_nor_harms_the_file(path, game_file):
    partly(path)
    before = path.read_bytes()
    done = run(
        *(*PGS, "solve", game_file(150), "--checkpoint", path, "--checkpoint-every", 0, "--resume"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)),
    )
    assert (done.returncode, "run.h5: not saved" in done.stderr) == (0, True)
    assert path.read_bytes() == before
    assert [each.name for each in path.parent.iterdir()] == ["run.h5"]


def test_saving_takes_up_again_when_there_is_room(path, monkeypatch, caplog):
    def full_at_first(*arguments, replace=files.replace):
        monkeypatch.setattr(files, "replace", replace)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "replace", full_at_first)
    partly(path)
    assert "No space left" in caplog.text
    assert saved(path).state.searches == 10


@pytest.mark.slow
def test_a_live_run_can_be_read_but_not_joined(path, endless, command):
    arguments = ["solve", *endless, "--checkpoint", path, "--checkpoint-every", 0.1, "--resume"]
    with started(*PGS, *arguments):
        wait_for_searches(path)
        (status,) = results(command("status", path, "--json"))
        assert (status["running"], status["stop_reason"]) == (True, None)
        assert ": running" in command("status", path).stdout
        second = command(*arguments)
        assert (second.returncode, "in use by another run" in second.stderr) == (2, True)
    assert results(command("status", path, "--json"))[0]["running"] is False


def test_without_locks_a_run_steps_aside_from_anothers_file(path, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    def another_run_writes(result):
        if path.exists() and path.stat().st_size > 100:
            path.write_text("another run's")
            raise StopIteration

    monkeypatch.setattr(fcntl, "flock", no_locks)
    options = {"max_searches": 10**9, "tolerance": 0, "progress": another_run_writes}
    result = pgs.solve(hard_game(250), checkpoint=path, **options)
    assert path.read_text() == "another run's"
    (moved,) = path.parent.glob("run.*.h5")
    assert saved(moved).result.objective == result.objective


def test_touching_or_restoring_the_file_does_not_divert_the_saves(path):
    def touch(result):
        if path.exists():
            path.touch()
            path.write_bytes(path.read_bytes())

    options = {"time_limit": 0.4, "tolerance": 0, "progress": touch}
    result = pgs.solve(hard_game(250), checkpoint=path, **options)
    assert list(path.parent.iterdir()) == [path]
    assert saved(path).result.stop_reason == result.stop_reason == "time_limit"


def test_a_resumed_batch_skips_what_is_finished(path, game_file, command, tmp_path_factory):
    """Only a game with a saddle point is solved with no tolerance, and that at once."""
    easy, later = (tmp_path_factory.mktemp("games") / name for name in ("easy.csv", "later.csv"))
    easy.write_text("2,3\n0,1\n"), later.write_text("4,5\n1,0\n")
    batch = ["solve", "--json", "--checkpoint", path, "--resume", "--time-limit=3", "--tolerance=0"]
    inputs = [easy, game_file(250)]
    first = results(command(*batch, *inputs))
    assert [each["stop_reason"] for each in first] == ["proved", "time_limit"]
    second = results(command(*batch, *inputs, later))
    assert (second[:2], second[2]["status"]) == (first, "optimal")
    assert len(list(path.parent.iterdir())) == 3


def test_an_output_may_get_the_inode_that_a_saved_checkpoint_gave_up(path):
    path.write_text("first save")
    protected = Protected(checkpoints=[path])
    output = path.rename(path.with_name("out.json"))
    path.write_text("second save")
    protected.check(output)
    with pytest.raises(pgs.InputError, match="would overwrite a checkpoint"):
        protected.check(path)


def test_a_time_limit_is_given_anew_to_a_single_input(path):
    options = {"checkpoint": path, "resume": True, "time_limit": 0.3, "tolerance": 0}
    first, second = (pgs.solve(hard_game(250), **options) for _ in range(2))
    assert second.seconds >= first.seconds + 0.3
