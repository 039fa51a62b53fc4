"""AC optimal power flow from PGLib: the seconds to the listed cost, beside the program Ipopt.

    python benchmarks/power_flow.py --ipopt PATH

Both read the same `.nl` file and begin at its flat start. Each time is the median of the runs.
"""

import argparse
import re
import statistics
import subprocess
import tempfile
from functools import partial

import common
from libraries import Instance, instances, unpacked
from models import warm_up

import pgs


def by_ipopt(instance: Instance, file: str, program: str) -> bool:
    log = subprocess.run([program, file], capture_output=True, text=True).stdout
    costs = re.findall(r"^Objective\.+: +\S+ +(\S+)", log, re.MULTILINE)
    return "EXIT: Optimal" in log and instance.reached_by(float(costs[0]))


def by_command(instance: Instance, file: str) -> bool:
    options = ["--target", str(instance.target), "--time-limit", "300"]
    log = subprocess.run([*common.PGS, "solve", file, *options], capture_output=True, text=True)
    return "feasible (the target was met)" in log.stdout


def in_python(instance: Instance, file: str) -> bool:
    result = pgs.solve(pgs.load(file), target=instance.target, time_limit=300)
    return result.status == "feasible" and instance.reached_by(result.objective)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ipopt", default="ipopt", help="the program, built with its AMPL reader")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--match", default="", help="a pattern for the cases' names")
    given = parser.parse_args()
    warm_up()
    common.heading("Case", "Half", "Ipopt", "pgs in Python", "`pgs solve`")
    for instance in instances("opf"):
        if not re.search(given.match, instance.name):
            continue
        with tempfile.TemporaryDirectory() as folder:
            file, cells = unpacked(instance.path, folder), []
            for solver in (partial(by_ipopt, program=given.ipopt), in_python, by_command):
                work = partial(solver, instance, file)
                runs = [common.timed_apart(work, 400) for _ in range(given.runs)]
                seconds = statistics.median(each for each, _ in runs)
                cells.append(seconds if all(reached for _, reached in runs) else "missed")
        common.row(instance.name, instance.half, *cells)


if __name__ == "__main__":
    main()
