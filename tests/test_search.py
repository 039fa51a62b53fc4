"""The search state, driven by hand."""

import random

import numpy as np
import pytest
from support import assert_equilibrium, hard_game
from toy import Wells

import pgs
from pgs.engine.options import Options
from pgs.engine.protocol import Plan, ProverReport
from pgs.engine.search import Search
from pgs.engine.searcher import CheckedBound, Searcher
from pgs.engine.strategies import TunedSchedule
from pgs.engine.strategies.bandit import Bandit
from pgs.engine.strategies.tasks import Move, Outcome, Task, perform
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.discrete.generators import random_cut
from pgs.problems.games.generators import uniform


def drive(problem, in_flight=1, shuffle=0, **given):
    """Run a search with outcomes arriving in random order. Return it and all that it did."""
    options, rng = Options.of(given), random.Random(shuffle)
    search, decomposition = Search(problem, options), problem.decomposition(options)
    waiting, done = [], []
    while not search.stop_reason:
        waiting += search.next_tasks(in_flight - len(waiting))
        task = waiting.pop(rng.randrange(len(waiting)))
        done.append((task, perform(task, decomposition, options, bool)))
        search.take(done[-1][1])
    return search, done


@pytest.mark.parametrize("family", ["add", "drop", "jitter", "dir1", "dir2", "dir3"])
def test_points_lie_on_the_level_surface(family):
    game, rng = hard_game(80), np.random.default_rng(0)
    decomposition = game.decomposition(Options())
    _, done = drive(game, directions=family, screen=False, tolerance=0, max_searches=20)
    tasks = [task for task, _ in done if task.centre]
    assert len(tasks) > 10
    for task in tasks:
        z, zeta = task.centre.point, task.centre.value
        assert decomposition.g(z) - decomposition.h(z) == pytest.approx(zeta, abs=1e-9)
        point = decomposition.level_point(
            task.centre, task.gamma - zeta, Trial(rng, bool, task.centre, family, task.direction)
        )
        assert decomposition.h(point) == pytest.approx(task.gamma - zeta, rel=1e-12)


def test_a_critical_point_is_best_in_each_half():
    from scipy.optimize import linprog

    game = hard_game(40)
    decomposition = game.decomposition(Options(screen=False))
    found = decomposition.first_search(Trial(np.random.default_rng(0)))
    halves = found.point[:41], found.point[41:]
    for side, lp in enumerate(decomposition.lps):
        own, other = lp.shape.rows, decomposition.lps[1 - side].shape.rows
        objective = np.r_[1, -(own[1:, 1:].T + other[1:, 1:]) @ halves[1 - side][1:]]
        bounds = [(None, None)] + [(0, None)] * 40
        best = linprog(objective, own[1:], np.zeros(40), own[:1], [1], bounds)
        assert objective @ halves[side] == pytest.approx(best.fun, abs=1e-8)


def test_a_positive_eta_means_a_better_point():
    _, done = drive(hard_game(80), acceptance="eta", screen=False, tolerance=0, max_searches=300)
    pairs = [(t.centre.value - o.found.value, o.eta) for t, o in done if t.centre and o.found]
    assert all(eta <= gain + 1e-9 for gain, eta in pairs)
    assert min(eta for _, eta in pairs) < 0 < max(eta for _, eta in pairs)


@pytest.mark.parametrize("acceptance", ["eta", "objective"])
@pytest.mark.parametrize("local_search", ["x", "y", "alternate"])
@pytest.mark.parametrize("directions", ["dir1", "dir2", "dir3"])
def test_each_variant_of_the_papers_method_leaves_its_first_critical_point(
    directions, local_search, acceptance
):
    chosen = {"directions": directions, "local_search": local_search, "acceptance": acceptance}
    _, done = drive(hard_game(40), method="paper", max_searches=100, **chosen)
    values = [outcome.found.value for _, outcome in done if outcome.found]
    assert min(values) < values[0]


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_method_solves_games(seed):
    game, _ = uniform(np.random.default_rng(seed), 40, no_pure=True)
    result = pgs.solve(game, method="paper", max_searches=5000)
    assert_equilibrium(game.A, game.B, result.solution)


def test_the_papers_schedule_sweeps_a_uniform_grid():
    game, options = hard_game(4), Options.of({"method": "paper", "q": 3, "tolerance": 0})
    search = Search(game, options)
    (start,) = search.next_tasks(1)
    search.state.strategy.pool = [perform(start, game.decomposition(options), options, bool).found]
    tasks = search.next_tasks(4 * 3 * 16)
    assert len({(task.gamma, task.direction_set, task.direction) for task in tasks}) == len(tasks)
    assert sorted({t.gamma for t in tasks}) == pytest.approx(
        np.linspace(*search.plan.gamma_range(), 4)
    )


def test_nu_decides_which_points_are_passed_over():
    def passed_over(nu):
        options = Options.of({"method": "paper", "nu": nu})
        search, decomposition = Search(game := hard_game(60), options), game.decomposition(options)
        search.take(perform(search.next_tasks(1)[0], decomposition, options, bool))
        tasks = search.next_tasks(50)
        return sum(perform(task, decomposition, options, bool).found is None for task in tasks)

    assert passed_over(0) > passed_over(10) == 0


def test_the_bandit_learns_what_pays_and_still_explores():
    bandit, rng = Bandit.new(3), random.Random(0)
    for _ in range(1000):
        arm = bandit.choose(rng.random())
        bandit.learn(arm, rng.random() < (0.05, 0.5, 0.5)[arm], (1, 1, 10)[arm])
    shares = np.bincount([bandit.choose(u) for u in np.linspace(0, 0.999, 1000)]) * [1, 1, 10]
    assert shares[1] > 0.8 * shares.sum()
    assert shares.min() > 0.01 * shares.sum()


def test_the_bandit_does_not_let_a_slow_arm_take_most_of_the_work():
    bandit, rng, spent = Bandit.new(3), random.Random(0), np.zeros(3)
    for _ in range(2000):
        arm = bandit.choose(rng.random())
        bandit.learn(arm, 0.0, work := (1, 1, 50)[arm])
        spent[arm] += work
    assert spent[2] < spent.sum() / 2


def test_the_default_gives_most_trials_to_a_control_that_wins():
    plan, options = Plan(controls=("restarts",), restart_after=10**6), Options()
    strategy, moves = TunedSchedule.new(plan, options), []
    for number in range(400):
        moves.append((task := strategy.next_task(number, plan, options, ())).move)
        value = -float(number) if task.move != Move.LEVEL else 1.0
        strategy.take(
            task, Outcome.of(number, CriticalPoint(np.full(1, number), value, 1)), plan, ()
        )
    assert 0 < moves[200:].count(Move.LEVEL) < 20 < 180 < moves[200:].count(Move.RESTART)
    again = TunedSchedule.restored(strategy.stored(), strategy.pool)
    assert again.by_move == strategy.by_move


@pytest.mark.parametrize(
    "wins",
    [lambda task: task.move == Move.LEVEL, lambda task: task.strength < 0.5],
    ids=["the level", "short perturbations"],
)
def test_the_default_learns_its_way_from_the_control_that_it_favours_at_first(wins):
    plan, options = Plan(controls=("perturbation",), restart_after=10**6), Options()
    strategy, tasks = TunedSchedule.new(plan, options), []
    for number in range(600):
        tasks.append(task := strategy.next_task(number, plan, options, ()))
        found = CriticalPoint(np.full(1, number), -float(number) if wins(task) else 1.0, 1)
        strategy.take(task, Outcome.of(number, found), plan, ())
    assert sum(map(wins, tasks[400:])) > 160
    assert Move.RESTART not in {task.move for task in tasks}


@pytest.mark.parametrize(
    ("problem", "shortens"), [(Wells(), True), (hard_game(60), False)], ids=["wells", "game"]
)
def test_the_perturbation_control_shortens_its_steps_only_where_that_pays(problem, shortens):
    done = drive(problem, method="perturbation", screen=False, max_searches=40)[1]
    assert (min(task.strength for task, _ in done if task.centre) < 1) == shortens


@pytest.mark.parametrize(
    ("problem", "effort"),
    [
        (lambda: hard_game(700), lambda found: found.work),
        (lambda: random_cut(np.random.default_rng(0), 300)[0], lambda found: found.warm[0]),
    ],
    ids=["walks", "annealing"],
)
def test_a_restart_searches_as_long_as_a_trial_from_a_centre(problem, effort):
    options = Options()
    dc = problem().decomposition(options)
    z = perform(Task(1, direction=1), dc, options, bool).found
    restart = perform(Task(2, Move.RESTART, z), dc, options, bool).found
    assert effort(restart) > 1.4 * effort(z)


def test_the_default_perturbs_no_less_than_the_plan_allows():
    plan, options = Plan(controls=("perturbation",), least_strength=0.7), Options()
    strategy = TunedSchedule.new(plan, options)
    strategy.take(Task(0), Outcome.of(0, CriticalPoint(np.ones(1), 0.0, 1)), plan, ())
    tasks = [strategy.next_task(number, plan, options, ()) for number in range(1, 100)]
    assert min(task.strength for task in tasks if task.move == Move.PERTURBATION) == 0.7


def test_the_search_moves_to_worse_centres_and_keeps_the_best():
    search, done = drive(Wells(), max_searches=400)
    centres = [task.centre.value for task, _ in done if task.centre]
    assert np.diff(centres).max() > 0.1
    assert search.answer.certificate.objective == pytest.approx(min(o.found.value for _, o in done))


def test_without_a_budget_it_ends_at_the_optimum_of_4096_wells():
    result = pgs.solve(Wells())
    assert (result.status, result.stop_reason) == ("feasible", "no_improvement")
    assert result.objective == pytest.approx(Wells().optimum())


def test_a_budget_is_used_up_unless_the_target_is_met():
    assert pgs.solve(Wells(3), max_searches=1000).local_searches == 1000
    result = pgs.solve(Wells(), max_searches=10**6, target=Wells().optimum() + 1)
    assert result.stop_reason == "target"
    assert result.objective <= Wells().optimum() + 1


def test_a_tolerance_below_rounding_does_not_run_for_ever():
    result = pgs.solve(hard_game(30), tolerance=1e-300)
    assert result.stop_reason in ("no_improvement", "proved")


@pytest.mark.parametrize("source", ["bound", "prover"])
def test_a_point_that_arrives_early_does_not_replace_the_first_search(source):
    """Only the first search sets out from the model's start, and so finds this narrow well."""
    well = "-exp(-100*((x - 31)^2 + (y + 17)^2))"
    program = pgs.DCProgram({"x": [-99, 99], "y": [-99, 99]}, well, start=[31.05, -17])
    options, far = Options(max_searches=2), {"x": np.array([50.0, 50.0])}
    search, searcher = Search(program, options, bounding=True), Searcher(program, options)
    if source == "bound":
        early = CriticalPoint(program.start_point(far), 0.0, 1.0)
        search.take_bound(CheckedBound(None, [early], 0.0), 0.0)
    else:
        search.take_claim(ProverReport("SCIP", -2.0, far, program.start_point(far)), 0.0)
    while tasks := search.next_tasks(1):
        search.take(searcher.perform(tasks[0]))
    assert search.answer.verdict().objective == pytest.approx(-1)


def test_a_reproducible_search_ignores_the_order_of_arrival():
    runs = [drive(hard_game(120), n, n, reproducible=True, screen=False)[0] for n in (1, 5, 50)]
    assert len({(run.state.searches, run.answer.certificate.objective) for run in runs}) == 1
    assert runs[0].state.searches > 32


def test_one_process_repeats_itself_for_a_seed():
    runs = [pgs.solve(hard_game(60), seed=seed, screen=False) for seed in (1, 1, 2, 3)]
    counts = [run.local_searches for run in runs]
    assert counts[0] == counts[1]
    assert len(set(counts)) > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"time_limit": -1}, "at least 0"),
        ({"tolerance": float("nan")}, "finite"),
        ({"max_searches": 1.5}, "whole number"),
        ({"seed": "1"}, "must be a number"),
        ({"reproducible": "no"}, "true or false"),
        ({"directions": ["dir4"]}, "unknown direction set"),
        ({"local_search": "z"}, "unknown local search"),
        ({"bound": "sdp"}, "no sdp bound"),
        ({"resume": True}, "without a checkpoint"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.solve(hard_game(3), **options)


def chain(n, wave):
    """Nonconvex, and with one local minimum unless `wave` adds many."""
    objective = f"sum(log(1 + (x[i] - 1)^2) + {wave}*sin(9*x[i]) for i in 1..{n})"
    return pgs.DCProgram(
        {f"x[1..{n}]": [-3, 3]}, objective, f"sum(x[i] for i in 1..{n}) <= {2 * n}"
    )


def test_a_large_model_with_one_local_optimum_is_not_searched_for_long():
    result = pgs.solve(chain(1200, 0), bound="none")
    assert result.stop_reason == "no_improvement" and result.local_searches <= 30
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_one_with_many_local_optima_is():
    result = pgs.solve(chain(1200, 0.3), bound="none", max_searches=40, stop_early=True)
    assert result.stop_reason == "max_searches"
