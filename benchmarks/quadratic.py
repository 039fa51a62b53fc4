"""Public quadratic programs: time to the known value beside SCIP, bounds, and EQR."""

import statistics
from functools import partial

from common import heading, known, main, near, row

# isort: split
import pgs


def reach(path, value: float, cutoff: float, accuracy: float, **options) -> pgs.Result:
    problem = pgs.load(path)
    return pgs.solve(problem, target=near(problem, value, accuracy), time_limit=cutoff, **options)


def reached(result: pgs.Result) -> bool:
    return result.stop_reason in ("target", "proved")


def peer(path, value: float, cutoff: float, accuracy: float) -> tuple[float, float | None]:
    import scip

    problem = pgs.load(path)
    return scip.reach(scip.quadratic_model(problem.data()), near(problem, value, accuracy), cutoff)


def known_values(seeds: int = 3) -> None:
    heading("Set", "Runs", "Reached", "Accuracy", "Cut-off s", "Median s", "Worst s")
    for folder, cutoff, accuracy in (
        ("boxqp", 1.0, 1e-6),
        ("randqp", 10.0, 1e-4),
        ("minlplib", 10.0, 1e-5),
    ):
        files = known(folder)
        reach(*files[0][::2], 60.0, accuracy)  # loads the libraries
        runs = [
            reach(path, value, cutoff, accuracy, seed=seed)
            for path, _, value in files
            for seed in range(seeds)
        ]
        seconds = [run.seconds for run in runs]
        row(
            folder,
            len(runs),
            sum(map(reached, runs)),
            accuracy,
            cutoff,
            statistics.median(seconds),
            max(seconds),
        )
        for run in (run for run in runs if not reached(run)):
            print(f"<!-- missed: {run.input}, seed {run.seed}, {run.objective} -->")


def boxqp(cutoff: float = 20.0, every: int = 2) -> None:
    """Every second file from n = 70 up: SCIP runs to its cut-off on many."""
    files = [each for each in known("boxqp") if int(each[0].name[4:7]) >= 70][::every]
    reach(*files[0][::2], 60.0, 1e-6)
    heading("File", "pgs s (mean of 5 seeds)", f"SCIP s (cut-off {cutoff:g})", "Ratio")
    for path, _, value in files:
        ours = statistics.fmean(
            reach(path, value, 1.0, 1e-6, seed=seed).seconds for seed in range(5)
        )
        theirs = peer(path, value, cutoff, 1e-6)[0]
        row(path.stem, ours, theirs, theirs / ours)


def qplib(cutoff: float = 60.0) -> None:
    heading("File", "pgs s", "pgs's shortfall", f"SCIP s (cut-off {cutoff:g})", "SCIP's shortfall")
    for path, _, value in known("qplib"):
        sign = pgs.load(path).sign

        def shortfall(found, sign=sign, value=value):
            return (
                "no point"
                if found is None
                else f"{max(sign * (found - value) / abs(value), 0):.0e}"
            )

        ours, (seconds, found) = (
            reach(path, value, cutoff, 1e-4),
            peer(path, value, cutoff, 1e-4),
        )
        feasible = ours.objective if ours.status != "unsolved" else None
        row(path.stem, ours.seconds, shortfall(feasible), seconds, shortfall(found))


def bounds(cutoff: float = 20.0) -> None:
    heading(
        "`--bound`, boxqp with n ≤ 50", "Proved to 1e-4", "Wrong side", "Median gap", "Median s"
    )
    files = [each for each in known("boxqp") if int(each[0].name[4:7]) <= 50]
    for bound, chosen in (("sdp", files), ("lagrangian", files[::3]), ("rlt", files[::3])):
        solve = partial(pgs.solve, bound=bound, tolerance=1e-4, time_limit=cutoff, max_searches=50)
        runs = [(solve(pgs.load(path)), value) for path, _, value in chosen]
        gaps = [(run.bound or float("inf")) / value - 1 for run, value in runs]
        proved = sum(run.status == "optimal" for run, _ in runs)
        seconds = statistics.median(run.seconds for run, _ in runs)
        row(
            f"`{bound}`",
            f"{proved}/{len(runs)}",
            sum(gap < -1e-7 for gap in gaps),
            statistics.median(gaps),
            seconds,
        )


def eqr(cutoff: float = 2.0) -> None:
    files = known("boxqp")[:24:4] + known("randqp")[::5] + known("minlplib")[::4]
    heading("`--method`", f"Reached in {cutoff:g} s", "Total s")
    for method in ("tuned", "eqr"):
        runs = [
            reach(path, value, cutoff, 1e-4, method=method, bound="none")
            for path, _, value in files
        ]
        row(
            f"`{method}`",
            f"{sum(map(reached, runs))}/{len(runs)}",
            sum(run.seconds for run in runs),
        )


if __name__ == "__main__":
    main(__doc__, known_values, boxqp, qplib, bounds, eqr)
