import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import SHARED, assert_survives_mangling, known, needs_shared

import pgs
from pgs.problems.discrete.clique import decomposition

DIMACS = "c a triangle with a tail\np edge 5 5\nn 5 7\ne 1 2\ne 2 3\ne 3 1\ne 3 4\ne 4 5\n"


def weighted_graph(seed, size=25):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(size, rng.random(), seed)
    nx.set_node_attributes(graph, dict(enumerate(rng.integers(-1, 9, size).tolist())), "w")
    useful = graph.subgraph(v for v in graph if graph.nodes[v]["w"] > 0)
    return graph, nx.max_weight_clique(useful, "w")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"screen": False}, {"screen": False, "local_search": "constraint"}], ids=str
)
@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_against_networkx_and_never_above_the_bound(options, seed):
    graph, heaviest = weighted_graph(seed)
    problem = pgs.MaxClique(graph, "w")
    assert pgs.solve(problem, target=heaviest, max_searches=3000, **options).objective == heaviest
    assert pgs.solve(problem, max_searches=1).bound >= heaviest


@pytest.mark.parametrize("style", decomposition.STYLES)
def test_each_style_of_walk_finds_the_heaviest_clique(style, monkeypatch):
    monkeypatch.setattr(decomposition, "STYLES", (style,))
    for seed in range(5):
        graph, heaviest = weighted_graph(seed, 35)
        result = pgs.solve(pgs.MaxClique(graph, "w"), target=heaviest, max_searches=30)
        assert result.objective == heaviest


@pytest.mark.slow
def test_a_large_sparse_graph_is_searched_by_neighbourhoods(monkeypatch):
    monkeypatch.setattr(decomposition, "LARGEST_PART", 50)
    graph = nx.powerlaw_cluster_graph(2000, 4, 0.7, seed=0)
    for screen in (True, False):
        result = pgs.solve(pgs.MaxClique(graph), screen=screen)
        assert result.objective == max(map(len, nx.find_cliques(graph))) <= result.bound


def test_a_colouring_proves_a_bipartite_graph_and_not_a_dense_random_one():
    assert pgs.solve(pgs.MaxClique(nx.grid_2d_graph(5, 5))).status == "optimal"
    assert pgs.solve(pgs.MaxClique(nx.gnp_random_graph(100, 0.5, 0))).status == "feasible"


@needs_shared
@pytest.mark.parametrize("weight", [1e-8, 1e-200, 1e200])
def test_tiny_weights_close_no_gap(weight):
    problem = pgs.load(SHARED / "data/clique/brock200_2.clq", weights=np.full(200, weight))
    result = pgs.solve(problem, target=11.5 * weight, max_searches=30_000)
    assert (result.status, len(result.solution["vertices"])) == ("feasible", 12)


@pytest.mark.parametrize("huge", [1e9, 2.0**53 - 2])
def test_a_huge_vertex_hides_no_gap(huge):
    wheel = pgs.MaxClique(nx.wheel_graph(6), [huge, 1, 1, 1, 1, 1])
    result = pgs.solve(wheel)
    assert (result.objective, len(result.solution["vertices"])) == (huge + 2, 3)
    hub = {"solution": {"vertices": [0, 1]}, "witness": result.witness}
    assert pgs.verify(wheel, hub).status == "feasible"


def test_a_bound_is_rounded_up_beyond_2_to_the_53():
    result = pgs.solve(pgs.MaxClique(nx.path_graph(3), [2.0**53, 1, 1]))
    assert result.bound == 2.0**53 + 2


def test_no_altered_colouring_gives_a_false_bound():
    graph, heaviest = weighted_graph(0)
    problem, rng = pgs.MaxClique(graph, "w"), np.random.default_rng(0)
    witness, bounds = json.loads(pgs.solve(problem).to_json())["witness"], []
    assert len(witness["owners"])
    for key in ("order", "colours", "owners", "shares", "members") * 30:
        altered = np.array(witness[key])
        altered[rng.integers(len(altered), size=rng.integers(1, 9))] = rng.integers(25)
        bounds.append(pgs.verify(problem, {"solution": None, "witness": witness | {key: altered}}))
    assert min(each.bound for each in bounds if each.bound) >= heaviest
    assert any(each.bound is None for each in bounds)
    for change in ({"order": [25]}, {"colours": None}, {"sizes": [1] * len(witness["sizes"])}):
        with pytest.raises(pgs.InputError, match="the witness's"):
            pgs.verify(problem, {"solution": None, "witness": witness | change})


def test_a_vertex_listed_twice_in_a_set_is_not_covered_twice():
    sets = {"owners": [0], "shares": [0.5], "sizes": [2], "members": [1, 1]}
    witness = {"name": "colouring", "order": [0, 1], "colours": [0, 1]} | sets
    edge = pgs.MaxClique([[0, 1], [1, 0]])
    assert pgs.verify(edge, {"solution": None, "witness": witness}).bound is None


@pytest.mark.parametrize("local_search", ["bomze", "constraint"])
def test_weights_of_very_different_sizes_conform(local_search):
    weights = 10 ** np.random.default_rng(0).uniform(-8, 8, 20)
    problem = pgs.MaxClique(nx.gnp_random_graph(20, 0.5, 0), weights)
    pgs.check_conformance(problem, local_search=local_search)


def test_labels_come_back_also_from_a_checkpoint(tmp_path):
    graph = nx.MultiDiGraph(
        [("a", (1, 2)), ((1, 2), 7), (7, "a"), ("a", 7), (7, 7), ("far", "off")]
    )
    for _ in range(2):
        result = pgs.solve(
            pgs.MaxClique(graph), checkpoint=tmp_path / "r.h5", resume=True, time_limit=9 - _
        )
        assert result.solution["vertices"] == ["a", (1, 2), 7]
    assert pgs.verify(pgs.load(tmp_path / "r.h5"), json.loads(result.to_json())).objective == 3


def test_graphs_with_nothing_to_choose():
    assert pgs.solve(pgs.MaxClique(sparse.csr_array((4, 4)))).objective == 1
    result = pgs.solve(pgs.MaxClique(np.ones((2, 2)), [0, -1]))
    assert (result.status, result.solution) == ("optimal", {"vertices": []})


def test_a_false_clique_is_not_accepted(load):
    graph = load("g.clq", DIMACS)
    assert pgs.verify(graph, {"vertices": [1, 2, 4]}).checks == {"missing edges": 2}
    for vertices in ([1, 1], [0], [1.5]):
        with pytest.raises(pgs.InputError, match="vertices has"):
            pgs.verify(graph, {"vertices": vertices})


@pytest.mark.parametrize(
    ("name", "content", "vertices"),
    [
        ("g.clq", DIMACS, [4, 5]),
        ("g.txt", DIMACS.replace("n 5 7\n", "").replace("5 5", "5\t10"), [1, 2, 3]),
        ("g.clq.b", b"11\np edge 4 4\n\x00\x80\x40\x60", [2, 3, 4]),
        ("g.edges", "# note\n10 20\n20 30\n30 10\n30 30\n10 20\n40 10", [10, 20, 30]),
        (
            "g.csv",
            "Source,Target,Weight\nAnn,Bo Li,1\nBo Li,Cy,2\nCy,Ann,1\nCy,Di,1",
            ["Ann", "Bo Li", "Cy"],
        ),
        ("g.csv", "0,1,0,0\n1,0,1,1\n0,1,0,1\n0,1,1,0", [1, 2, 3]),
    ],
)
def test_files(load, name, content, vertices):
    assert pgs.solve(load(name, content, kind="clique")).solution["vertices"] == vertices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DIMACS.replace("e 4 5", "e 4 6"), "line 8: vertices are from 1 to 5"),
        (DIMACS.replace("e 4 5", "e 4"), "line 8: expected 'e u v'"),
        (DIMACS.replace("e 4 5", ""), "is it cut off"),
        (DIMACS.replace("5 7", "5 nan"), "line 3: .* finite weight"),
        ("p edge 1000000000 1", "line 1: expected 1 to"),
    ],
)
def test_bad_files(load, text, message):
    with pytest.raises(pgs.InputError, match=message):
        load("g.clq", text)


def test_mangled_files(load):
    assert_survives_mangling(load, "g.clq", DIMACS)
    assert_survives_mangling(load, "g.edges", "a b\nb c\nc a\nc d\n")
    assert_survives_mangling(load, "g.clq.b", "11\np edge 4 4\n\x00\x70\x40\x60")


@pytest.mark.slow
@needs_shared
@pytest.mark.long
def test_public_graphs():
    for path, kind, value in known("clique"):
        if not path.name.startswith(("brock400", "brock800")):
            problem = pgs.load(path)
            if kind != "clique" and path.parent.name != "weighted":
                problem = pgs.load(
                    path, weights=np.arange(1, len(problem.data()["weights"]) + 1) % 200 + 1
                )
            assert pgs.solve(problem, target=value, max_searches=30_000).objective == value, path
