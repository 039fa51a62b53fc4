"""Models as people write them, through every door, before an outside judge: see tests/as_written.

Each run that is missed, false or crashed goes to standard error with its seed.
"""

import argparse
import logging
import multiprocessing
import sys
import time
from collections import Counter, defaultdict
from functools import partial

from common import ROOT, heading, row

sys.path.insert(0, str(ROOT / "tests"))  # ahead of this script, which has the package's name
from as_written.doors import DOORS, options_for, outcome, statements
from as_written.families import FAMILIES, drawn, family_of
from as_written.judge import GRADES

logging.getLogger("pgs").setLevel(logging.ERROR)


def runs(doors: list[str], seed: int) -> list[tuple]:
    """The seed, family, door, grade, remark and processor seconds of each run of one model."""
    done = []
    for door, stated in statements(drawn(seed)).items():
        if door in doors:
            began = time.process_time()
            grade, seen = outcome(door, stated, options_for(stated, seed))
            done.append((seed, family_of(seed), door, grade, seen, time.process_time() - began))
    return done


def campaign(seeds: list[int], doors: list[str], processes: int) -> None:
    families, by_door, total = defaultdict(Counter), defaultdict(Counter), Counter()
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for done in pool.imap_unordered(partial(runs, doors), seeds):
            for seed, family, door, grade, seen, seconds in done:
                for tally in (families[family], by_door[door], total):
                    tally.update({"runs": 1, grade: 1, "seconds": seconds})
                if grade not in ("right", "unproved"):
                    print(f"{grade} {seed} {family} {door}: {seen}", file=sys.stderr, flush=True)
    for title, tallies in (("Family", families), ("Door", by_door)):
        heading(title, "Runs", *map(str.capitalize, GRADES), "Processor ms a run")
        for name, tally in [*sorted(tallies.items()), ("all", total)]:
            cost = round(1000 * tally["seconds"] / tally["runs"])
            row(name, tally["runs"], *(tally[grade] for grade in GRADES), cost)


def show(seed: int, doors: list[str]) -> None:
    model = drawn(seed)
    print(family_of(seed), model, f"options {options_for(model, seed)}", sep="\n", flush=True)
    for _, _, door, grade, seen, _ in runs(doors, seed):
        print(f"{door}: {grade}: {seen}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 4000), metavar=("FIRST", "END"))
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--door", nargs="+", choices=DOORS, default=list(DOORS))
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model, and solve it")
    args = parser.parse_args()
    if args.show is None:
        chosen = [seed for seed in range(*args.seeds) if family_of(seed) in args.family]
        campaign(chosen, args.door, args.processes)
    else:
        show(args.show, args.door)
