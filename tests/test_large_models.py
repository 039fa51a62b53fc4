"""What large and tight models need: patches, faces, the pump, and a restoration near bounds."""

import itertools
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from support import ROOT, SHARED, needs_shared, run

import pgs
from pgs.engine.options import Options
from pgs.engine.theory import Trial
from pgs.model.region import Region
from pgs.problems.algebraic.integer import search
from pgs.problems.algebraic.integer.pumping import Pump
from pgs.problems.algebraic.patches import PartSearch, Patches
from pgs.solvers.mip import solve_mip
from pgs.solvers.newton import restored


def wells(rng, count=60):
    """Pairs on a circle, each with a deep well and a shallow one; and the optimum, from a grid."""
    tilts = rng.uniform(0.2, 0.6, count).round(2) * rng.choice((-1, 1), count)
    program = pgs.DCProgram(
        {f"x[1..{count}]": [-2, 2], f"y[1..{count}]": [-2, 2]},
        " + ".join(f"y[{k}]^2 + ({tilt})*x[{k}]" for k, tilt in enumerate(tilts, 1)),
        [f"x[{k}]^2 + y[{k}]^2 == 1" for k in range(1, count + 1)],
    )
    angles = np.linspace(0, 2 * np.pi, 721)
    return program, (np.sin(angles) ** 2 + np.outer(tilts, np.cos(angles))).min(axis=1).sum()


def pooling(rng, sources=6, pools=5, products=6):
    """Shares q of the sources in each pool, flows y to the products, and v = q·y."""
    S, P, R = (range(1, n + 1) for n in (sources, pools, products))
    cost, quality = rng.integers(5, 15, sources + 1), rng.integers(1, 9, sources + 1)
    price, limit = rng.integers(9, 16, products + 1), rng.integers(3, 7, products + 1)
    paths = list(itertools.product(S, P, R))
    variables = {f"q{i}_{p}": [0, 1] for i in S for p in P}
    variables |= {f"y{p}_{j}": [0, 10] for p in P for j in R}
    variables |= {f"v{i}_{p}_{j}": [0, 10] for i, p, j in paths}
    rows = [f"v{i}_{p}_{j} == q{i}_{p} * y{p}_{j}" for i, p, j in paths]
    rows += [" + ".join(f"q{i}_{p}" for i in S) + " == 1" for p in P]
    rows += [
        " + ".join(f"({quality[i] - limit[j]})*v{i}_{p}_{j}" for i in S for p in P) + " <= 0"
        for j in R
    ]
    profit = " + ".join(f"({cost[i] - price[j]})*v{i}_{p}_{j}" for i, p, j in paths)
    return pgs.DCProgram(variables, profit, rows)


def pipeline(rng, pipes=6):
    """A diameter for each pipe of a line that has just enough head; and the least cost."""
    diameters, lengths = np.array([1.0, 1.3, 1.7, 2.2]), rng.uniform(1, 3, pipes).round(2)
    choices = np.array(list(itertools.product(diameters, repeat=pipes)))
    losses, costs = choices**-4.87 @ lengths, choices**1.5 @ lengths
    head = round(np.quantile(losses, 0.05), 3)
    return line_of_pipes(diameters, lengths, head), costs[losses <= head].min()


def line_of_pipes(diameters, lengths, head, area=1):
    """The size of a pipe is its diameter to the power `area`."""
    P, D = range(len(lengths)), list(enumerate(diameters))
    binaries = {f"b{p}_{k}": [0, 1] for p in P for k, _ in D}
    rows = [" + ".join(f"b{p}_{k}" for k, _ in D) + " == 1" for p in P]
    rows += [" + ".join(f"{d**area}*b{p}_{k}" for k, d in D) + f" == d{p}" for p in P]
    rows += [f"h{p} * d{p}^{4.87 / area} == {lengths[p]}" for p in P]
    return pgs.DCProgram(
        binaries | {f"d{p}": [1, diameters[-1] ** area] for p in P} | {f"h{p}": [0, 9] for p in P},
        " + ".join(f"{lengths[p] * d**1.5}*b{p}_{k}" for p in P for k, d in D),
        [*rows, " + ".join(f"h{p}" for p in P) + f" <= {head}"],
        integers=list(binaries),
    )


@pytest.mark.parametrize("name", ["patch", "face"])
def test_parts_mend_a_large_model_piece_by_piece(name):
    program, truth = wells(np.random.default_rng(0))
    options = {"directions": [name], "method": "perturbation", "bound": "none"}
    shallow = {"x": -pgs.solve(program, max_searches=1, bound="none").solution["x"]}
    assert pgs.verify(program, shallow).objective > 0.3 * truth
    result = pgs.solve(program, start=shallow, max_searches=900, target=0.8 * truth, **options)
    assert truth - 1e-4 <= result.objective <= 0.8 * truth


def test_the_level_steps_in_parts_conform():
    pgs.check_conformance(wells(np.random.default_rng(1))[0], trials=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_face_holds_only_what_is_at_a_bound_and_keeps_the_point(seed):
    program = pooling(rng := np.random.default_rng(seed))
    model, x = program.model, pgs.solve(program, max_searches=1, bound="none").solution["x"]
    patches = Patches(model)
    near = patches.near(0, rng)
    lb, ub = patches.face(x, near, 0.0, rng)
    inside = np.minimum(x - model.lb, model.ub - x) > 1e-2
    assert (lb <= x + 1e-2).all() and (x <= ub + 1e-2).all()
    assert (lb == ub)[~model.curved].any() and (lb < ub)[inside & model.curved].all()
    assert near[0] and not near[~model.curved].any()


def test_a_costly_model_has_a_cheap_face_where_no_variable_has_reached_its_bound(monkeypatch):
    monkeypatch.setattr("pgs.problems.algebraic.patches.COSTLY", 1e3)
    program = pooling(rng := np.random.default_rng(0), 12, 8, 12)
    dc = program.decomposition(Options())
    x = dc.first_search(Trial(rng)).point + 0.02
    face = PartSearch(dc.search).cheap_face(x, rng)
    assert dc.search.operations(face) < dc.search.whole_operations / 4
    assert (face.lb < face.ub)[program.model.curved & (x > 0.4) & (x < 0.9)].all()


@pytest.mark.parametrize("seed", range(4))
def test_the_pump_sizes_the_pipes_of_a_tight_line(seed):
    program, truth = pipeline(np.random.default_rng(seed))
    result = pgs.solve(
        program, directions=["pump"], max_searches=400, target=truth + 1e-6, bound="none"
    )
    assert result.objective == pytest.approx(truth)


@pytest.mark.parametrize("seed", range(4))
def test_a_pump_takes_no_fraction_for_zero_on_which_a_large_coefficient_lives(seed):
    """The head must fall along a line, and falls only at an open valve."""
    rng = np.random.default_rng(seed)
    valves = [f"b{k}" for k in range(2)]
    program = pgs.DCProgram(
        dict.fromkeys(valves, (0, 1)) | {"h[0..2]": [-1e4, 1e4]},
        " + ".join(f"{rng.integers(2, 9)}*{valve}" for valve in valves) + " + (h[0]/100)^2",
        [f"h[{k}] - h[{k + 1}] <= 2e4*b{k}" for k in range(2)] + ["h[0] - h[2] >= 5"],
        integers=valves,
    )
    inner = search.IntegerSearch(program.scaling, 1e-6)
    point = inner.guided(Pump, np.zeros(5), inner.domains, np.inf, Trial(rng))
    assert point[:2].sum() >= 1


@pytest.mark.parametrize("seed", range(4))
def test_a_long_line_of_pipes_is_sized_well_by_the_first_search(seed):
    """Without the rule for choices, a relaxation mixes the narrowest pipe with the widest."""
    rng, diameters = np.random.default_rng(seed), np.geomspace(1, 8, 12).round(2)
    lengths = rng.uniform(1, 3, 40).round(2)
    head = round(lengths.sum() / 2.5**4.87, 3)
    losses, costs = (np.outer(lengths, diameters**power).ravel() for power in (-4.87, 1.5))
    one_each = LinearConstraint(np.kron(np.eye(len(lengths)), np.ones(len(diameters))), 1, 1)
    rows = [one_each, LinearConstraint(losses, ub=head)]
    peer = milp(costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0.01})
    program = line_of_pipes(diameters, lengths, head, area=2)
    result = pgs.solve(program, max_searches=1, seed=seed, bound="none")
    assert peer.mip_dual_bound - 1e-3 <= result.objective <= 1.05 * peer.fun


@pytest.mark.parametrize("seed", range(3))
def test_a_qubo_with_a_variable_for_its_objective_reaches_a_planted_optimum(seed):
    rng, side = np.random.default_rng(seed), 16
    signs, nodes = rng.choice((-1, 1), side**2), np.arange(side**2).reshape(side, side)
    edges = [
        (i, j, rng.integers(1, 9))
        for axis in (0, 1)
        for i, j in zip(nodes.ravel(), np.roll(nodes, 1, axis).ravel(), strict=True)
    ]
    cut = " + ".join(
        f"({w * signs[i] * signs[j]})*(b{i} + b{j} - 2*b{i}*b{j})" for i, j, w in edges
    )
    binaries = {f"b{i}": [0, 1] for i in range(side**2)}
    program = pgs.DCProgram(
        binaries | {"t": [-np.inf, np.inf]}, "t", f"{cut} <= t", integers=list(binaries)
    )
    truth = -sum(w for i, j, w in edges if signs[i] != signs[j])
    result = pgs.solve(program, max_searches=40, target=truth, bound="none")
    assert result.objective == pytest.approx(truth)


def test_a_sub_mip_gets_no_vast_range_of_an_integer(monkeypatch):
    widths, solve = [], search.solve_mip

    def noted(region, cost, integer, *rest):
        widths.append((region.ub - region.lb)[integer].max(initial=0.0))
        return solve(region, cost, integer, *rest)

    monkeypatch.setattr(search, "solve_mip", noted)
    variables = {"i": [0, 2**31 - 1], "j": [0, 2**31 - 1], "x": [1, 9]}
    program = pgs.DCProgram(variables, "i + 2*j + x", "x*(i - j) >= 20", integers=["i", "j"])
    result = pgs.solve(program, directions=["tangent"], max_searches=30, bound="none")
    assert result.objective == pytest.approx(9) and 0 < max(widths) < 1e5


@pytest.mark.parametrize("seed", range(5))
def test_a_restoration_is_not_held_up_by_bounds_that_are_all_but_reached(seed):
    rng, n = np.random.default_rng(seed), 400
    A = sparse.csr_array(sparse.random_array((150, n), density=0.02, rng=rng) + sparse.eye(150, n))
    inside = np.where(rng.random(n) < 0.5, 0.0, 1.0) + 1e-12
    rows = sparse.vstack((sparse.csr_array((1, n)), A), "csr")
    x, _ = restored(
        lambda x: (rows @ x, rows),
        (A @ inside, A @ inside),
        inside + 1e-7 * rng.standard_normal(n) * (inside > 0.5),
        (np.zeros(n), np.full(n, 2.0)),
        bool,
    )
    assert np.abs(A @ (x - inside)).max() < 1e-13 and x.min() >= 0


@needs_shared
def test_scip_confirms_every_record():
    files = sorted((ROOT / "benchmarks" / "records").glob("*.sol"))
    output = run(sys.executable, ROOT / "benchmarks" / "records.py").stdout
    assert files and all(f"| {file.stem} |" in output for file in files)
    assert "NOT CONFIRMED" not in output


def test_the_first_search_keeps_to_a_good_start_that_breaks_rows():
    """The largest polygon of diameter 1, whose vertices a barrier draws together."""
    count = 40
    places, turns = range(1, count), np.arange(1, count) / count
    program = pgs.DCProgram(
        {f"r[1..{count - 1}]": [0, 1], f"t[1..{count - 1}]": [0, np.pi]},
        " + ".join(f"-r[{k}]*r[{k + 1}]*sin(t[{k + 1}] - t[{k}])/2" for k in places[:-1]),
        [f"t[{k}] <= t[{k + 1}]" for k in places[:-1]]
        + [
            f"r[{i}]^2 + r[{j}]^2 - 2*r[{i}]*r[{j}]*cos(t[{i}] - t[{j}]) <= 1"
            for i, j in itertools.combinations(places, 2)
        ],
        start=np.append(4 * turns * (1 - turns), np.pi * turns),
    )
    z = program.decomposition(Options()).first_search(Trial(np.random.default_rng(0)))
    area = -program.model.values(program.scaling.back(z.point))[0]
    regular = count / 8 * np.sin(2 * np.pi / count)
    assert not z.violation and 0.999 * regular <= area < np.pi / 4


def test_a_sub_mip_drops_a_tiny_term_only_if_its_variable_stays_small():
    """x ≤ 1e-8·y, where x is whole and wanted high."""
    matrix, whole = sparse.csr_array([[1.0, -1e-8]]), np.array([True, False])
    for most, best in ((1.0, 0), (5.5e8, 5), (np.inf, 9)):
        region = Region(matrix, np.array([-np.inf]), np.zeros(1), np.zeros(2), np.array([9, most]))
        point, _ = solve_mip(region, np.array([-1.0, 0.0]), whole, np.inf, bool, False)
        assert point[0] == pytest.approx(best)


@needs_shared
def test_a_collocation_model_is_solved_by_the_first_search():
    result = pgs.solve(pgs.load(SHARED / "data/open-large/pinene200.nl.gz"), max_searches=1)
    assert result.objective == pytest.approx(19.87217, rel=1e-5)  # as MINLPLib lists it
