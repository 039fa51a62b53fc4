"""QUBO and maximum cut: against enumeration and published values, and their files."""

import csv
import gzip
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from support import SHARED, assert_survives_mangling, needs_shared, results

import pgs
from pgs.problems.discrete.generators import random_cut, random_qubo
from pgs.problems.discrete.qubo._spins import Couplings, tabu_walk

GSET = "4 4\n1 2 3\n2 3 -1\n3 4 2.5\n1 4 1\n"
WEIGHTS = np.array([[0, 3, 0, 1], [3, 0, -1, 0], [0, -1, 0, 2.5], [1, 0, 2.5, 0]])


def corners(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def published(name):
    with open(SHARED / "data" / "models.csv") as table:
        return next(float(row["value"]) for row in csv.DictReader(table) if row["path"] == name)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_qubo_reaches_the_best_corner_and_its_bound_holds(seed, sense):
    Q, X = np.random.default_rng(seed).normal(size=(11, 11)), corners(11)
    best = getattr(np.einsum("ki,ij,kj->k", X, Q, X), sense)()
    result = pgs.solve(problem := pgs.QUBO(Q, sense), max_searches=30, bound="sdp")
    assert result.objective == pytest.approx(best)
    assert problem.sign * (result.bound - best) <= 1e-9
    assert pgs.verify(problem, result).status == result.status


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_a_tabu_walk_climbs_from_the_worst_corner_to_the_best(seed, unit):
    rng, S = np.random.default_rng(seed), 2.0 * corners(12) - 1
    upper, f = unit * np.triu(rng.normal(size=(12, 12)), 1), unit * rng.normal(size=12)
    J, energies = upper + upper.T, np.einsum("ki,ij,kj->k", S, upper, S) + S @ f
    spins, ceiling = S[energies.argmax()].copy(), 2 * np.abs(J).sum() + np.abs(f).max()
    couplings, tenures = Couplings.of(sparse.csr_array(J)), rng.integers(1, 8, 500)
    tabu_walk(couplings, spins, J @ spins + f, tenures, 500, ceiling)
    assert spins.tolist() == S[energies.argmin()].tolist()


def test_a_bipartite_graph_is_cut_whole_and_that_is_proved():
    result = pgs.solve(pgs.MaxCut(nx.grid_2d_graph(3, 4)), bound="sdp")
    assert (result.status, result.objective) == ("optimal", 17)
    assert result.solution["names"][1] == "(0, 1)" and result.solution["x"][:2].tolist() == [0, 1]


def test_scip_proves_the_cut_of_the_petersen_graph():
    result = pgs.solve(pgs.MaxCut(nx.petersen_graph()), bound="scip", time_limit=60)
    assert (result.status, result.objective) == ("optimal", 12)


def test_a_fraction_is_no_solution():
    assert pgs.verify(pgs.MaxCut(WEIGHTS), {"x": [0, 1, 0.5, 1]}).status == "unsolved"
    assert pgs.verify(pgs.MaxCut(np.tril(WEIGHTS)), {"x": [0, 1, 0, 1]}).objective == 5.5


def test_weights_that_disagree_are_refused():
    with pytest.raises(pgs.InputError, match=r"\[0, 1\] is 1 and \[1, 0\] is 2"):
        pgs.MaxCut([[0, 1], [2, 0]])


def test_a_box_qp_that_is_least_at_a_corner_is_searched_as_one():
    cut = random_cut(np.random.default_rng(0), 200, signed=True)[0]
    W, units = cut.weights, sparse.diags_array(2.0 ** (np.arange(200) % 5))
    ub = 1 / units.diagonal()
    box = pgs.QuadraticProgram(
        -2 * units @ W @ units, units @ W.sum(axis=1), lb=0, ub=ub, sense="max"
    )
    assert "scatter" in box.plan(pgs.Options()).default_sets
    values = [pgs.solve(each, max_searches=60, bound="none").objective for each in (cut, box)]
    assert values[0] == values[1]
    pgs.check_conformance(box, trials=2)


def test_a_search_of_corners_is_resumed_for_more_solutions(tmp_path):
    W = random_cut(np.random.default_rng(0), 200)[0].weights
    box = pgs.QuadraticProgram(-2 * W, W.sum(axis=1), lb=0, ub=1, sense="max")
    saving = {"checkpoint": tmp_path / "run.h5", "resume": True, "bound": "none"}
    first = pgs.solve(box, max_searches=5, **saving)
    more = pgs.solve(box, max_searches=30, solutions=3, **saving)
    assert len(more.solutions) == 3 and more.objective >= first.objective


def test_the_level_decides_how_many_spins_flip():
    problem = random_qubo(np.random.default_rng(0), 2000, 4)[0]
    dc, rng = problem.decomposition(pgs.Options(screen=False)), np.random.default_rng(0)
    z = dc.first_search(pgs.Trial(rng))
    trial, levels = pgs.Trial(rng, bool, z, "scatter"), problem.plan(pgs.Options()).levels
    shares = [np.mean((dc.level_point(z, k * z.height, trial) > 0.5) != z.point) for k in levels]
    assert shares == pytest.approx([0.07, 0.12, 0.18, 0.27, 0.39], abs=0.03)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.txt", GSET),
        ("G1", GSET.replace("\n", " \r\n")),
        ("g.mc", "# from a generator\n" + GSET.replace(" ", "\t")),
        ("g.txt.gz", gzip.compress(GSET.encode())),
        ("zero.txt", "4 4\n0 1 3\n1 2 -1\n2 3 2.5\n0 3 1\n"),
        ("g.col", "c a graph\np edge 4 4\ne 1 2 3\ne 2 3 -1\ne 3 4 2.5\ne 1 4 1\n"),
        ("g.edges", "a b 3\nb c -1\nc d 2.5\nd a\nb a 3\n"),
        ("g.edgelist", "0 1 {'weight': 3}\n1 2 {'weight': -1}\n2 3 {'weight': 2.5}\n0 3 {}\n"),
        ("g.csv", "source;target;weight\n1;2;3\n2;3;-1\n3;4;2,5\n4;1;1\n"),
        ("h.csv", "weight,source,target\n3,a,b\n-1,b,c\n2.5,c,d\n1,d,a\n"),
        ("matrix.csv", "\n".join(",".join(map(str, row)) for row in WEIGHTS)),
    ],
    ids=lambda each: each if len(each) < 12 else "",
)
def test_every_form_of_a_graph_reads_the_same(name, text, load):
    np.testing.assert_array_equal(load(name, text, kind="max-cut").weights.toarray(), WEIGHTS)


def test_an_entry_of_a_biq_mac_file_counts_twice(load):
    problem = load("q.sparse", "3 3\n1 1 -5\n1 2 -2\n2 3 7\n")
    assert (problem.kind, pgs.verify(problem, {"x": [1, 1, 0]}).objective) == ("qubo", -9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GSET[:-6], "has 3 pairs, but line 1 claims 4; is it cut off"),
        (GSET[:-3], "line 5: 2 values"),
        (GSET.replace("3 4", "3 5"), "line 4: expected two of 1 to 4, not '3 5'"),
        (GSET.replace("-1", "nan"), "line 3"),
        ("a,b,3\nb,c,\n", "line 2: 2 values"),
        ("0 0\n", "line 1: expected a size"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(text, cause, load):
    with pytest.raises(pgs.InputError, match=f"g.txt: .*{cause}"):
        load("g.txt", text, kind="max-cut")


@pytest.mark.parametrize("kind", ["max-cut", "qubo"])
def test_a_mangled_file_never_crashes(kind, load):
    assert_survives_mangling(lambda name, text: load(name, text, kind=kind), "g.txt", GSET)


@needs_shared
@pytest.mark.parametrize("name", ["gset/G11.txt.gz", "gset/G43.txt.gz", "qubo/bqp500-5.sparse.gz"])
def test_a_published_value_is_reached(name, command, tmp_path):
    problem = [SHARED / "data" / name, *(["--kind", "max-cut"] if "gset" in name else [])]
    limits = "--target", published(name), "--max-searches", 400, "-o", tmp_path / "r.json"
    (result,) = results(command("solve", *problem, "--json", *limits))
    assert result["objective"] == published(name)
    assert command("verify", *problem, tmp_path / "r.json").returncode == 0
