import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import PGS, known, mpich, needs_shared, results, run, shared_cases

import pgs
from pgs import formats
from pgs.certify.certificate import Witness
from pgs.problems.bilevel.generators import hidden_kernels

# The follower is indifferent among y in [0, x]; the leader gains 1 from x and loses 2 from y.
TIE = {
    "nx": 1,
    "lb": [0, 0],
    "ub": [1, 5],
    "upper_c": [-1, 2],
    "lower_c": [0, 0],
    "lower_A": [[-1, 1]],
    "lower_b": [0],
}

# The follower buys one unit, from the leader at the price x or from a rival at 2.
PRICING = {
    "nx": 1,
    "lb": [0, 0],
    "ub": [5, 1],
    "upper_c": [0, 0],
    "upper_Q": [[0, 1], [1, 0]],
    "sense": "max",
    "lower_c": [0, -2],
    "lower_Q": [[0, 1], [1, 0]],
}
SHAPES = ("linear", "quadratic")
VARIANTS = list(itertools.product(SHAPES, SHAPES, [False, True]))
inf = np.inf


def by_enumeration(c, d, A, b, upper_row, upper_limit):
    """The best over every set of two follower's rows that can carry its multipliers."""
    best = np.inf
    for tight in map(list, itertools.combinations(range(len(b)), 2)):
        if (
            abs(np.linalg.det(A[tight, 2:])) > 1e-9
            and np.linalg.solve(A[tight, 2:].T, -d).min() >= 0
        ):
            rows, limits = np.vstack((A, upper_row)), np.append(b, upper_limit)
            face = linprog(c, rows, limits, A[tight], b[tight], bounds=(0, 3))
            best = min(best, face.fun if face.success else np.inf)
    return best


@pytest.mark.slow
@pytest.mark.parametrize("approach", ["penalty", "constraint"])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
@pytest.mark.long
def test_linear_programs_against_enumeration(approach, seed):
    rng = np.random.default_rng(seed)
    c, d, A, row = (
        rng.normal(size=4),
        rng.normal(size=2),
        rng.normal(size=(4, 4)),
        rng.normal(size=4),
    )
    b, limit, boxed = A.sum(axis=1) + rng.random(4), row.sum() + rng.random(), np.eye(4)[2:]
    best = by_enumeration(
        c, d, np.vstack((A, boxed, -boxed)), np.append(b, [3, 3, 0, 0]), row, limit
    )
    levels = {"upper_A": [row], "upper_b": [limit], "lower_A": A, "lower_b": b}
    result = pgs.solve(
        pgs.BilevelProgram(2, c, [0, 0, *d], lb=0, ub=3, **levels),
        local_search=approach,
        max_searches=40,
    )
    expected = (
        ("infeasible", None) if best == np.inf else ("feasible", pytest.approx(best, abs=1e-6))
    )
    assert (result.status, result.objective) == expected


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_hidden_optima(variant):
    program, optimum = hidden_kernels(np.random.default_rng(0), 6, *variant)
    result = pgs.solve(program, max_searches=300, target=optimum + 1e-9)
    assert (result.status, result.objective) == ("feasible", pytest.approx(optimum, abs=1e-9))


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_hidden_parts_are_searched_together(variant):
    program, optimum = hidden_kernels(np.random.default_rng(0), 40, *variant)
    result = pgs.solve(program, max_searches=39, target=optimum + 1e-7)
    assert (result.status, result.objective) == ("feasible", pytest.approx(optimum, abs=1e-7))


def in_units(data, units):
    scaled = {name: data[name] * units for name in ("upper_c", "lower_c", "upper_A", "lower_A")}
    return data | scaled | {name: (data[name] * units).T * units for name in ("upper_Q", "lower_Q")}


def test_parts_are_found_in_any_units_but_not_across_a_weak_link():
    rng = np.random.default_rng(2)
    program, optimum = hidden_kernels(rng, 20)
    data, units = program.data(), 10.0 ** rng.integers(-5, 6, 40)
    scaled = pgs.BilevelProgram(**in_units(data, units))
    result = pgs.solve(scaled, max_searches=19, target=optimum + 1e-7)
    assert result.objective == pytest.approx(optimum)
    link = 1e-8 * np.outer(*[rng.standard_normal(40)] * 2)
    linked = pgs.BilevelProgram(**data | {"upper_Q": data["upper_Q"] + link})
    assert scaled._form.falls_apart and not linked._form.falls_apart


def test_a_program_in_parts_is_proved_infeasible_in_the_users_coordinates():
    data = hidden_kernels(np.random.default_rng(2), 20)[0].data()
    data["upper_b"][0] = 0.5  # below its other limit, 1
    result = pgs.solve(program := pgs.BilevelProgram(**data))
    assert result.status == pgs.verify(program, result).status == "infeasible"


def every_variant():
    """Each way in which the search can be set up, with the options that choose it."""
    for variant in VARIANTS:
        yield hidden_kernels(np.random.default_rng(1), 4, *variant)[0], {}
    for pessimistic in (False, True):
        linear = hidden_kernels(np.random.default_rng(1), 3, "linear", "linear", pessimistic)[0]
        yield linear, {"local_search": "constraint"}
        yield pgs.BilevelProgram(**PRICING, pessimistic=pessimistic), {}
    yield pgs.BilevelProgram(**TIE, upper_A=[[0, 1]], upper_b=[0.5], pessimistic=True), {}
    yield hidden_kernels(np.random.default_rng(1), 15)[0], {}  # both solvers are dense
    yield hidden_kernels(np.random.default_rng(1), 34)[0], {}  # in parts, with two solvers for them


@pytest.mark.slow
@pytest.mark.parametrize(("program", "options"), list(every_variant()))
def test_no_answer_depends_on_the_order_of_the_calls(program, options):
    pgs.check_conformance(program, trials=3, reproducible=True, **options)


@pytest.mark.slow
@pytest.mark.long
def test_no_search_fails_on_two_ranks_or_after_a_resume(tmp_path, command):
    for approach in ("penalty", "constraint"):
        programs = [p for p, o in every_variant() if o.get("local_search", "penalty") == approach]
        paths = [tmp_path / f"{approach}{k}.npz" for k in range(len(programs))]
        for program, path in zip(programs, paths, strict=True):
            formats.save(program, path, None)
        solve = ["solve", *paths, "--json", "--local-search", approach]
        solve += ["--checkpoint", tmp_path / "run.h5", "--resume", "--max-searches"]
        first, resumed = results(command(*solve, 4)), results(command(*solve, 8))
        parallel = results(run(*mpich(2), *PGS, *solve, 24))
        for searches, stage in ((4, first), (8, resumed), (24, parallel)):
            seen = [(r["status"], r["local_searches"], r["failed_searches"]) for r in stage]
            assert seen == [("feasible", searches, 0)] * len(paths)


@pytest.mark.parametrize("approach", ["penalty", "constraint"])
def test_a_search_whose_solvers_fail_solves_its_piece_instead(approach, monkeypatch):
    def fail(*arguments):
        raise FloatingPointError

    for name in ("penalty.PenaltyDescent", "constraint.ConstraintDescent"):
        monkeypatch.setattr(f"pgs.problems.bilevel.{name}._search", fail)
    result = pgs.solve(pgs.BilevelProgram(**TIE), local_search=approach, max_searches=10)
    assert (result.objective, result.failed_searches) == (pytest.approx(-1), 0)


IDLE = {
    "nx": 2,
    "upper_c": [3, 2, -4, -3, 4],
    "lower_c": [0, 0, -2, 4, -4],
    "lb": 0,
    "ub": 1e9,
    "lower_A": [
        [-2, 5, 0, 4, 1],
        [-5, -2, 0, 1, 5],
        [3, -2, 4, -1, -2],
        [-5, -1, -3, 1, 2],
        [1] * 5,
    ],
    "lower_b": [15, 5, 14, 14, 20],
}
CAPPED = TIE | {"upper_c": [-1, -1], "upper_A": [[0, 1]], "upper_b": [1], "pessimistic": True}
FOLLOWING = {"lb": [0, -inf], "lower_Q": [[1, -1], [-1, 1]], "lower_A": None, "lower_b": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "objective"),
    [
        ({"nx": 1, "lb": 0, "ub": 2e7, "upper_c": [1, 1], "lower_c": [0, -1]}, 2e7),
        (IDLE, -14),
        (IDLE | {"pessimistic": True}, -14),
        (CAPPED | {"ub": inf}, -1),
        (CAPPED | {"ub": 2}, -1),
        (CAPPED | FOLLOWING | {"ub": [2, inf], "upper_c": [0, -1]}, -1),
    ],
)
def test_far_bounds_and_coupling_rows(data, objective):
    result = pgs.solve(pgs.BilevelProgram(**data), max_searches=40)
    assert (result.status, result.objective) == ("feasible", pytest.approx(objective, rel=1e-12))


@pytest.mark.parametrize("pessimistic", [False, True])
@pytest.mark.parametrize("ratio", [2e4, 1e8, 1e12])
def test_a_large_cost_hides_no_small_one(ratio, pessimistic):
    """Both of the follower's costs are positive, so its only reply is y = 0."""
    common = {"nx": 1, "lb": 0, "lower_c": [0, ratio, 1], "pessimistic": pessimistic}
    capped = {"ub": [1, 10, 10], "lower_A": [[-5, 0, 1]], "lower_b": [0]}
    for costs, more, x in (([1, 0, 1], {}, 0), ([1, 0, -1], {}, 0), ([-1, 0, 1], capped, 1)):
        program = pgs.BilevelProgram(upper_c=costs, **common, **more)
        result = pgs.solve(program, max_searches=10)
        assert [*result.solution["x"], *result.solution["y"]] == [x, 0, 0]
        assert result.status == "feasible"
        assert pgs.verify(program, {"x": [1], "y": [0, 0.01]}).status == "unsolved"


def test_a_cost_in_play_hides_no_small_one():
    program = pgs.BilevelProgram(1, [1, 0, -1], [0, 1e8, 1], lb=[0, 1, 0], ub=5)
    assert pgs.verify(program, {"x": [0], "y": [1, 0]}).status == "feasible"
    assert pgs.verify(program, {"x": [0], "y": [1, 0.01]}).status == "unsolved"


@pytest.mark.parametrize(("preference", "objective"), [(1e-3, -1), (1e-7, -1), (0, 0), (-1e-7, 0)])
def test_a_slight_preference_is_no_tie(preference, objective):
    """The follower splits x between two sources, and the second costs the leader 2."""
    split = {"lower_A": [[1, -1, -1]], "lower_b": [0], "lb": 0, "ub": [1, inf, inf]}
    program = pgs.BilevelProgram(1, [-1, 0, 2], [0, 1, 1 + preference], **split, pessimistic=True)
    result = pgs.solve(program, max_searches=20)
    assert (result.status, result.objective) == ("feasible", pytest.approx(objective, abs=1e-9))


def test_a_pessimist_prices_just_below_the_rival():
    assert pgs.solve(pgs.BilevelProgram(**PRICING), max_searches=20).objective == pytest.approx(2)
    careful = pgs.BilevelProgram(**PRICING, pessimistic=True)
    assert 2 - 1e-5 < pgs.solve(careful, max_searches=20).objective < 2
    for x, y, status in ((2, 1, "unsolved"), (2 - 4e-16, 1, "unsolved"), (2, 0, "feasible")):
        assert pgs.verify(careful, {"x": [x], "y": [y]}).status == status


def test_optimists_and_pessimists_differ():
    assert pgs.solve(pgs.BilevelProgram(**TIE)).objective == pytest.approx(-1)
    careful = pgs.BilevelProgram(**TIE, pessimistic=True)
    assert pgs.solve(careful).objective == pytest.approx(0, abs=1e-7)
    assert pgs.verify(careful, {"x": [1], "y": [0]}).status == "unsolved"
    assert pgs.verify(careful, {"x": [1], "y": [1]}).status == "feasible"


def test_a_pessimists_constraints_must_hold_for_every_reply():
    careful = pgs.BilevelProgram(**TIE, upper_A=[[0, -1]], upper_b=[-0.5], pessimistic=True)
    assert pgs.verify(careful, {"x": [1], "y": [1]}).status == "unsolved"


def test_the_certificate_measures_the_followers_loss():
    program = pgs.BilevelProgram(**TIE | {"lower_c": [0, -1]})
    verdicts = [pgs.verify(program, {"x": [1], "y": [y]}) for y in (1, 0.75, 0.5)]
    assert [each.status for each in verdicts] == ["feasible", "unsolved", "unsolved"]
    none, some, twice = (each.checks["follower's loss"] for each in verdicts)
    assert (none, twice) == (0, pytest.approx(2 * some))


def test_a_quadratic_followers_reply_is_judged_by_its_slope():
    program = pgs.BilevelProgram(**TIE | FOLLOWING)
    statuses = [pgs.verify(program, {"x": [1], "y": [1 + e]}).status for e in (1e-7, 1e-4)]
    assert statuses == ["feasible", "unsolved"]


NO_OPTIMUM = [
    ({"ub": inf}, "unbounded"),
    ({"ub": inf, "upper_c": [-3, 2], "pessimistic": True}, "unbounded"),
    (FOLLOWING | {"ub": inf, "upper_c": [-3, 2], "pessimistic": True}, "unbounded"),
    ({"ub": inf, "upper_c": [1, 1], "upper_Q": [[-1, 0], [0, 0]]}, "unbounded"),
    ({"ub": [1, inf], "lower_c": [0, -1], "lower_A": None, "lower_b": None}, "infeasible"),
    ({"upper_A": [[1, 0]], "upper_b": [-1]}, "infeasible"),
    ({"lb": [2, 0]}, "infeasible"),
    ({"lb": [0, 6]}, "infeasible"),
    ({"lower_c": [0, 1], "upper_A": [[0, -1]], "upper_b": [-0.5]}, "infeasible"),
    ({"upper_A": [[0, -1]], "upper_b": [-0.5], "pessimistic": True}, "infeasible"),
]


@pytest.mark.parametrize(("changes", "status"), NO_OPTIMUM)
def test_a_program_without_an_optimum_has_a_witness(changes, status):
    program = pgs.BilevelProgram(**TIE | changes)
    stated = json.loads(pgs.solve(program, max_searches=40).to_json())
    name = "ray" if status == "unbounded" else "enumeration"
    assert (stated["status"], stated["proved_by"]) == (status, name)
    assert pgs.verify(program, stated).status == status


def proved(program, stored):
    witness = Witness.restored(stored)
    return program.certify_witness(witness, 1e-6).status


def test_a_witness_proves_nothing_of_a_program_that_has_an_optimum():
    endless, barred = NO_OPTIMUM[1][0], NO_OPTIMUM[-1][0]
    for changes, mended in ((endless, {"upper_c": [-1, 2]}), (barred, {"upper_b": [0]})):
        witness = pgs.solve(pgs.BilevelProgram(**TIE | changes), max_searches=40).witness
        assert proved(pgs.BilevelProgram(**TIE | changes | mended), witness) == "unsolved"


def test_altered_witnesses_are_refused():
    endless = pgs.BilevelProgram(**TIE | NO_OPTIMUM[1][0])
    ray = pgs.solve(endless, max_searches=40).witness
    kind_reply = np.array(ray["direction"])
    kind_reply[1] = 0.0
    assert proved(endless, ray | {"direction": kind_reply}) == "unsolved"
    assert proved(endless, ray | {"direction": kind_reply, "tight": []}) == "unsolved"
    barred = pgs.BilevelProgram(**TIE | NO_OPTIMUM[-1][0])
    tree = pgs.solve(barred, max_searches=40).witness
    assert proved(barred, tree | {"multipliers": 0 * np.array(tree["multipliers"])}) == "unsolved"
    for program, witness, key in ((endless, ray, "point"), (barred, tree, "branches")):
        with pytest.raises(pgs.InputError, match="witness"):
            proved(program, witness | {key: witness[key][:-1]})


def test_rounding_makes_no_program_infeasible():
    rows = {"lower_A": [[0, 1, 1]], "lower_b": [0.3], "lb": [0, 0.1, 0.2], "ub": 1}
    assert pgs.solve(pgs.BilevelProgram(1, [1, 1, 1], [0, 1, 1], **rows)).status == "feasible"


def test_a_follower_without_constraints_and_a_leader_without_variables():
    free = pgs.BilevelProgram(0, [1], [-3], lower_Q=[[1]])
    assert pgs.solve(free, max_searches=5).objective == pytest.approx(3)
    for pessimistic, status in ((False, "unbounded"), (True, "infeasible")):
        indifferent = pgs.BilevelProgram(0, [1], [0], pessimistic=pessimistic)
        assert pgs.solve(indifferent, max_searches=5).status == status


def test_a_follower_that_is_not_convex_is_refused_beside_a_large_curvature():
    with pytest.raises(pgs.InputError, match="not convex in y"):
        pgs.BilevelProgram(0, [1, 1], [0, 0], lower_Q=np.diag([1e10, -1]), lb=-1, ub=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower_Q": [[0, 0], [0, -1]]}, "not convex in y"),
        ({"upper_Q": np.eye(2), "pessimistic": True}, "concave or linear in y"),
        ({"nx": 2}, "nx must be a whole number from 0 to 1"),
        ({"lower_b": None}, "lower_A needs its right-hand side"),
        ({"lower_A": [[1, 2, 3]]}, "lower_A must have 2 columns"),
    ],
)
def test_bad_programs_are_named(changes, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.BilevelProgram(**TIE | changes)


@pytest.mark.slow
@needs_shared
def test_public_files():
    assert len(known("bilevel")) == 20
    for path, kind, value in known("bilevel"):
        if kind == "bilevel-integer":
            with pytest.raises(pgs.InputError, match=r"the variable \w+ is integer"):
                pgs.load(path)
            continue
        result = pgs.solve(pgs.load(path), max_searches=60)
        expected = (
            ("infeasible", None)
            if value == np.inf
            else ("feasible", pytest.approx(value, abs=1e-5))
        )
        assert (result.status, result.objective) == expected, path


@needs_shared
def test_the_followers_bounds_are_the_followers():
    (case,) = shared_cases("bilevel").values()
    result = pgs.solve(
        pgs.BilevelProgram(**{k: v for k, v in case.items() if k not in ("name", "kind", "expect")})
    )
    assert [*result.solution["x"], *result.solution["y"], result.objective] == pytest.approx(
        [2, 5, 7]
    )


@pytest.mark.parametrize("idle", [1e3, 1e9, 1e20])
@pytest.mark.parametrize("pessimistic", [False, True])
def test_an_idle_bound_excuses_no_poor_reply(idle, pessimistic):
    """The follower's one best reply is y = x, whether a row or its curvature says so."""
    for follower in (
        {"lower_c": [0, 1], "lower_A": [[1, -1]], "lower_b": [0]},
        {"lower_c": [0, 0], "lower_Q": [[2, -2], [-2, 2]]},
    ):
        program = pgs.BilevelProgram(1, [1, -2], lb=0, ub=idle, pessimistic=pessimistic, **follower)
        for x in (0, 5, 500):
            verdicts = [pgs.verify(program, {"x": [x], "y": [x + e]}).status for e in (0, 0.01)]
            assert verdicts == ["feasible", "unsolved"]


def test_a_slack_beside_a_large_offset_is_a_slack():
    """The follower wants y as large as y ≤ x − 1e9 allows."""
    program = pgs.BilevelProgram(
        1, [0, 1], [0, -1], lb=0, ub=1e12, lower_A=[[-1, 1]], lower_b=[-1e9]
    )
    verdicts = [pgs.verify(program, {"x": [1e9 + 50], "y": [y]}).status for y in (50, 3, 50.1)]
    assert verdicts == ["feasible", "unsolved", "unsolved"]


def test_a_coupling_row_with_a_large_offset_binds_every_best_reply():
    """The follower is content with any y from 0 to 7, and the leader needs x + y ≤ 1e9 + 5."""
    data = {"lb": 0, "ub": [1e12, 7], "upper_A": [[1, 1]], "upper_b": [1e9 + 5]}
    program = pgs.BilevelProgram(1, [-1, 0], [0, 0], pessimistic=True, **data)
    verdicts = [pgs.verify(program, {"x": [x], "y": [0]}).status for x in (1e9 - 2, 1e9)]
    assert verdicts == ["feasible", "unsolved"]
