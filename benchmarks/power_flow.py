"""AC optimal power flow from PGLib: the seconds to the listed cost, beside the program Ipopt.

    python benchmarks/power_flow.py --ipopt PATH

Both read the same `.nl` file and begin at its flat start. Each time is the median of the runs.
"""

import argparse
import math
import re
import statistics
import subprocess
import tempfile
from functools import partial

import common
from contenders import with_pgs
from libraries import Instance, instances, unpacked
from models import warm_up

SECONDS = 600


def by_ipopt(program: str, instance: Instance, file: str) -> float:
    run = partial(subprocess.run, [program, file], capture_output=True, text=True, timeout=SECONDS)
    try:
        seconds, log = common.timed(run)
    except subprocess.TimeoutExpired:
        return math.inf
    cost = re.search(r"^Objective\.+: +\S+ +(\S+).*EXIT: Optimal", log.stdout, re.M | re.S)
    return seconds if cost and instance.reached_by(float(cost[1])) else math.inf


def by_pgs(instance: Instance) -> tuple[float, float]:
    """The seconds until it has the cost, and until it has returned with the duals."""
    seconds, run = common.timed_apart(partial(with_pgs, instance, SECONDS), 2 * SECONDS)
    times = [when for when, value in (run.incumbents if run else []) if instance.reached_by(value)]
    return (times[0], seconds) if times else (math.inf, math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ipopt", default="ipopt", help="the program, built with its AMPL reader")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--match", default="", help="a pattern for the cases' names")
    given = parser.parse_args()
    warm_up()
    common.heading("Case", "Half", "Ipopt", "pgs", "pgs with duals")
    for each in instances("opf"):
        if re.search(given.match, each.name):
            with tempfile.TemporaryDirectory() as folder:
                ipopt = partial(by_ipopt, given.ipopt, each, unpacked(each.path, folder))
                runs = [(ipopt(), *by_pgs(each)) for _ in range(given.runs)]
            common.row(each.name, each.half, *map(statistics.median, zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
