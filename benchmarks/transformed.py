"""Many restated problems of every class, graded against brute force: see tests/transformations."""

import argparse
import logging
import sys
import time
from collections import Counter

from common import ROOT, heading, row

sys.path.insert(0, str(ROOT / "tests"))  # ahead of as_written.py, which has the name of a package
from transformations import CLASSES, outcome

GRADES = ("right", "missed", "false", "failed", "crashed")


def campaign(names: list[str], seeds: range) -> None:
    """Every case that is not right goes to standard error with its seed."""
    heading("Class", "Cases", *map(str.capitalize, GRADES), "Processor ms a case")
    for name in names:
        grades, began = Counter(), time.process_time()
        for seed in seeds:
            grade, seen = outcome(name, seed)
            grades[grade] += 1
            if grade != "right":
                print(f"{name} {seed}: {grade}: {seen}", file=sys.stderr, flush=True)
        cost = 1000 * (time.process_time() - began) / len(seeds)
        row(name, len(seeds), *(grades[each] for each in GRADES), cost)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*", metavar="CLASS", help=", ".join(CLASSES))
    parser.add_argument("--cases", type=int, default=7000, help="of each class")
    parser.add_argument("--first", type=int, default=1_000_000, help="the first seed")
    args = parser.parse_args()
    logging.getLogger("pgs").setLevel(logging.ERROR)
    campaign(args.classes or CLASSES, range(args.first, args.first + args.cases))
