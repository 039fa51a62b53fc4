"""Where the search among a box's corners looks."""

from pgs.engine.options import Options
from pgs.engine.protocol import Plan


def corner_plan(size: int, options: Options) -> Plan:
    """At these levels, a scattered direction flips about 7, 12, 18, 27 and 39% of the spins."""
    return Plan(
        direction_sets={"scatter": size, "patch": size},
        default_sets=("scatter",) if options.polishing else ("scatter", "patch"),
        levels=(1.0, 3.0, 80.0, 1e4, 1e7),
        restart_after=40 if options.polishing else 40 + size,
        trial_budget=3,
        least_strength=1.0,
    )
