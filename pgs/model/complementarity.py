"""Pairs of a variable and a row, of which one has to be at its limit."""

from pgs.model.region import Region

LEAF = -1  # in a list of the pairs that an enumeration branched on


def branches_of(region: Region, variable: int, row: int) -> tuple[Region, Region]:
    """The face with the variable at its lower bound, and that with the row at its upper limit."""
    lower, ub = region.lower.copy(), region.ub.copy()
    lower[row] = max(lower[row], region.upper[row])
    ub[variable] = min(ub[variable], region.lb[variable])
    return region._replace(ub=ub), region._replace(lower=lower)
