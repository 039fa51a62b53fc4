"""AC optimal power flow from PGLib: the seconds to the listed cost, beside the program `ipopt`.

    python benchmarks/power_flow.py --runs 1 --match pegase

Both read the same `.nl` file and begin at its flat start. Each time is the median of the runs.
"""

import argparse
import math
import re
import statistics
from functools import partial

import common
from contenders import SOLVERS
from libraries import SETS, Instance, instances
from models import warm_up


def seconds_of(solver: str, instance: Instance) -> tuple[float, float]:
    """Until the solver has the cost, and until it has returned with its duals."""
    limit = SETS["opf"][2]
    seconds, run = common.timed_apart(partial(SOLVERS[solver], instance, limit), 2 * limit)
    times = [when for when, value in (run.incumbents if run else []) if instance.reached_by(value)]
    return (times[0], seconds) if times else (math.inf, math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--match", default="", help="a pattern for the cases' names")
    given = parser.parse_args()
    warm_up()
    common.heading("Case", "Half", "Ipopt", "pgs", "pgs with duals")
    for each in instances("opf"):
        if re.search(given.match, each.name):
            runs = [
                (seconds_of("ipopt-once", each)[0], *seconds_of("pgs", each))
                for _ in range(given.runs)
            ]
            common.row(each.name, each.half, *map(statistics.median, zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
