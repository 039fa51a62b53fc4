"""`verify` accepts what it can confirm, and nothing more."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, results

import pgs
from pgs.engine.prover_bound import ProverBound

LINEAR = np.zeros((2, 2))
BY_SCIP = ProverBound("SCIP 10.0.2").proved_by
WELLS = '[problem]\nvariables = {x = [-3, 3]}\nobjective = "(x^2-4)^2 + x"\n'  # least at -2.015
POOR = {"solution": {"x": [2.0]}, "objective": 2.0}


@pytest.fixture
def verdict(command, tmp_path):
    """The exit code and the false claims for a job, given as text or as a path, and a result."""

    def run(job, claim, *options):
        if not isinstance(job, Path):
            (tmp_path / "p.toml").write_text(job)
            job = tmp_path / "p.toml"
        (tmp_path / "r.json").write_text(json.dumps(claim))
        done = command("verify", job, tmp_path / "r.json", "--json", *options)
        return done.returncode, done.stdout and results(done)[0]["false_claims"]

    return run


def honest(problem, **options):
    return json.loads(pgs.solve(problem, **{"max_searches": 30} | options).to_json())


@pytest.fixture(scope="module")
def wells():
    return honest(pgs.DCProgram({"x": [-3, 3]}, "(x^2-4)^2 + x"), solutions=2)


def test_poor_point_is_not_certified_optimal():
    """The optimum is 20."""
    problem = pgs.DCProgram({"x": [0, 1e9], "y": [0, 1e9]}, "x + y", ["x*y >= 100"])
    witness = pgs.solve(problem, max_searches=30).witness
    assert (
        pgs.verify(problem, {"solution": {"x": [30, 30]}, "witness": witness}).status == "feasible"
    )


@pytest.mark.parametrize(
    ("row", "b", "x"), [([1, -1e9], 0, [500, 0]), ([1, 1e9], 1e9 + 10, [100, 1])]
)
def test_a_big_m_hides_no_violation(row, b, x):
    problem = pgs.QuadraticProgram(LINEAR, [-1, 0], A=[row], b=[b], lb=0, ub=[1e9, 1], integers=[1])
    assert pgs.verify(problem, {"x": x}).status == "unsolved"


def test_point_outside_bounds_and_domain_is_refused():
    assert pgs.verify(pgs.DCProgram({"x": [0, 1e9]}, "sqrt(x)"), {"x": [-500]}).status == "unsolved"


@pytest.mark.parametrize(
    ("forgery", "field"),
    [
        ({"status": "optimal", "tolerance": 10.0}, "status"),
        ({"status": "optimal", "witness": None, "bound": None}, "status"),
        ({"status": "Optimal"}, "status"),
        ({"status": "unbounded"}, "status"),
        ({"status": "infeasible", "proved_by": BY_SCIP}, "status"),
        ({"status": "optimal", "bound": 2.0, "proved_by": BY_SCIP, "witness": None}, "bound"),
        ({"bound": 0.0, "proved_by": BY_SCIP}, "bound"),
        ({"bound": 0.0}, "bound"),
        ({"bound": "2"}, "bound"),
        ({"bound": float("nan")}, "bound"),
        ({"objective": 1.9}, "objective"),
        ({"objective": []}, "objective"),
        ({"stop_reason": "proved"}, "stop_reason"),
        ({"proved_by": "sdp relaxation", "witness": None, "bound": None}, "proved_by"),
        ({"solutions": [POOR | {"status": "optimal"}]}, "solutions[0]"),
        ({"solutions": [POOR | {"status": "optimal", "tolerance": 10.0}]}, "solutions[0]"),
        ({"solutions": [POOR | {"objective": 1.0}]}, "solutions[0]"),
        ({"solutions": [{"solution": {"x": [3.1]}}]}, "solutions[0]"),
        ({"solutions": [POOR, POOR]}, "solutions[1]"),
    ],
    ids=str,
)
def test_a_forged_field_is_named(verdict, wells, forgery, field):
    modest = wells | POOR | {"status": "feasible", "stop_reason": None, "solutions": None}
    modest |= {"locally_optimal": False, "duals": None}
    assert verdict(WELLS, modest) == (0, [])
    assert verdict(WELLS, modest | forgery) == (3, [field])


@pytest.mark.parametrize(
    "more", [{"status": "optimal"}, {"bound": 2.0}, {"status": "optimal", "bound": 2}]
)
def test_a_claim_needs_a_proof_even_if_it_names_none(verdict, more):
    assert verdict(WELLS, POOR) == (0, [])
    assert verdict(WELLS, POOR | more)[0] == 3


def test_a_tolerance_counts_only_if_the_user_gives_it(verdict):
    job = '[problem]\nvariables = ["x"]\nobjective = "x"\nconstraints = ["x^3 >= 1"]\n'
    claim = {"solution": {"x": [0.9999]}, "status": "feasible", "tolerance": 1e-3}
    assert verdict(job, claim)[0] == 3
    assert verdict(job, claim, "--tolerance=1e-3")[0] == 0
    assert verdict(job + "[search]\ntolerance = 1e-3\n", claim)[0] == 0


def test_a_whole_objective_must_be_right_to_the_last_unit(verdict):
    job = '[problem]\nkind = "knapsack"\nc = [1e9, 7]\nA = [[1, 1]]\nb = [1]\n'
    claims = [{"solution": {"x": [1, 0]}, "objective": each} for each in (1e9, 1e9 + 7)]
    assert [verdict(job, each) for each in claims] == [(0, []), (3, ["objective"])]


def test_values_under_exchanged_names_do_not_hold(verdict):
    job = '[problem]\nvariables = {x = [0, 1], y = [2, 3]}\nobjective = "x*y"\n'
    assert verdict(job, {"x": [1, 2], "names": ["y", "x"]}) == (3, ["names"])


def test_a_proof_of_infeasibility_does_not_vouch_for_a_point(verdict):
    claim = honest(pgs.LCP([[0, 1], [1, 0]], [-1, 1]))
    job = "[problem]\nM = [[0, 1], [1, 0]]\nq = [-1, 1]\n"
    assert verdict(job, claim) == (0, [])
    assert verdict(job, claim | {"status": "feasible", "solution": {"x": [1, 1]}})[0] == 3


def test_a_list_beside_a_proof_that_needs_no_witness_holds(verdict, tmp_path):
    (job := tmp_path / "t.edges").write_text("a b\nb c\na c\n")
    assert verdict(job, honest(pgs.load(job), max_searches=2, solutions=2)) == (0, [])


@pytest.mark.slow
@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.stem)
def test_the_list_of_every_class_holds_with_its_bound(verdict, job):
    claim = honest(pgs.load(job), max_searches=6, solutions=3)
    assert verdict(job, claim) == (3 * (claim["status"] == "unsolved"), [])
