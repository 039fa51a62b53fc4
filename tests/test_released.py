"""What the release 0.1 promised: its names, its arguments, and the files that it wrote."""

import inspect
import json
import pickle
import shutil

import h5py
import pytest
from support import SHARED, TESTS, needs_shared, results, saved

import pgs

SIGNATURES = json.loads((TESTS / "data" / "released-signatures.json").read_text())
CHECKPOINTS = sorted((SHARED / "released").glob("*.h5")) or [SHARED / "released"]


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_arguments_keep_their_names_places_and_defaults(name):
    def described(each):
        return [each.name, each.kind.name, repr(each.default)]

    now = list(map(described, inspect.signature(getattr(pgs, name)).parameters.values()))
    by_place = [each for each in SIGNATURES[name] if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_place)] == by_place
    assert [each for each in SIGNATURES[name] if each not in now] == []
    assert all("empty" not in each[2] for each in now if each not in SIGNATURES[name])


def test_a_result_pickled_under_its_old_names_loads():
    fields = {name: 1 for name, _, _ in SIGNATURES["Result"]}
    old = b"cpgs.search.result\nResult\n)\x81" + pickle.dumps(fields, 0)[:-1] + b"b."
    assert json.loads(pickle.loads(old).to_json()).items() >= (fields | {"witness": None}).items()
    assert pickle.loads(b"cpgs.classifier\nPolyhedralClassifier\n.") is pgs.PolyhedralClassifier


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("original", CHECKPOINTS, ids=lambda path: path.stem)
def test_a_version_1_checkpoint_opens_serves_as_an_input_and_resumes(original, tmp_path, command):
    path = shutil.copy(original, tmp_path)
    with h5py.File(path) as file:
        stored, history = dict(file["result"].attrs), file["history/seconds"][:].tolist()
    (before,) = results(command("status", path, "--json"))
    assert before["objective"] == stored["objective"]
    assert before["status"] == stored["status"].decode()
    assert command("verify", path, path).returncode == (3 if before["status"] == "unsolved" else 0)

    problem = pgs.load(path)
    after = pgs.solve(problem, checkpoint=path, resume=True, max_searches=60)
    assert problem.sign * (after.objective - before["objective"]) <= 1e-6 * abs(after.objective)
    assert after.status == "optimal" or after.local_searches == 60
    assert after.seconds > before["seconds"]
    assert [each.seconds for each in saved(path).state.history[: len(history)]] == history
    assert command("verify", path, path).returncode == (3 if after.status == "unsolved" else 0)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    "original", sorted((SHARED / "released" / "v4").glob("*.h5")), ids=lambda path: path.stem
)
def test_a_version_4_checkpoint_keeps_its_verdict_and_resumes(original, tmp_path, command):
    before = saved(path := shutil.copyfile(original, tmp_path / "run.h5")).result
    (shown,) = results(command("status", path, "--json"))
    assert (shown["status"], shown["objective"]) == (before.status, before.objective)
    problem, budget = pgs.load(path), before.local_searches + 5
    after = pgs.solve(problem, checkpoint=path, resume=True, max_searches=budget, time_limit=20)
    assert problem.sign * (after.objective - before.objective) <= 1e-9 * abs(after.objective)
    assert after.status in (before.status, "optimal") and after.seconds > before.seconds


@needs_shared
@pytest.mark.parametrize("name", ["clique", "p-median", "lcp"])
def test_a_version_1_proof_is_found_again_with_a_witness(name, tmp_path):
    path = shutil.copy(SHARED / "released" / f"{name}.h5", tmp_path)
    result = pgs.solve(pgs.load(path), checkpoint=path, resume=True, max_searches=3)
    assert (result.status, bool(result.proved_by)) == ("optimal", True)
