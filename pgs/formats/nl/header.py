"""The ten lines of counts with which an .nl file begins. They are text in both of its forms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.errors import InputError
from pgs.formats.nl._source import Text
from pgs.formats.text import is_count, shown

LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 3)  # on the lines after the first; old writers omit some


class Header(NamedTuple):
    options: list[str]  # from the first line, for a .sol file to repeat
    variables: int
    constraints: int
    objectives: int
    defined: int  # variables that stand for expressions
    jacobian_entries: int
    gradient_entries: int
    big_endian: bool
    nonlinear: list[int]  # variables: in constraints, in objectives, and in both
    discrete: list[int]  # linear binaries and integers, then the integers of each nonlinear group
    by_nl_writer: bool  # AMPL's library of that name, on which nlwpy is built

    @property
    def binary(self) -> slice:
        return slice(self.variables - sum(self.discrete[:2]), self.variables - self.discrete[1])

    def integer(self, mentioned: list[int]) -> NDArray[np.bool_]:
        """`mentioned` lists the variables as they come in the objective's expression.

        nlwpy 0.0.1b0 counts the objective's products where it should count its variables. The
        ones that it has put first are the products' second factors.
        """
        in_constraints, in_objectives, in_both = self.nonlinear
        if self.by_nl_writer and not in_constraints and len(mentioned) == 2 * in_objectives:
            in_objectives = max(mentioned[1::2], default=-1) + 1
        ends = [0, in_both, in_constraints, max(in_constraints, in_objectives), self.variables]
        return _last_of_each(ends, [*self.discrete[2:], sum(self.discrete[:2])])


def read_header(source: Text, file_size: int) -> Header:
    first = source.line()
    if first[:1] not in ("g", "b"):
        raise source.error(f"an .nl file begins with g or b, not {shown(first)}")
    sizes, _, _, nonlinear, machine, discrete, entries, _, common = (
        _counts(source, least) for least in _LEAST_COUNTS
    )
    refused = {"logical constraints": sizes[5], "imported functions": machine[1]}
    for what in (what for what, count in refused.items() if count):
        raise InputError(f"the model has {what}, which pgs does not support")
    n, m, objectives = sizes[:3]
    if not n:
        raise InputError("the model has no variables")
    if n + m + objectives > file_size:  # each takes some bytes, so nothing vast is allocated
        raise InputError("the header declares more than the file holds; it is cut off or damaged")
    if machine[2] > 2 and first[0] == "b":
        raise InputError("its numbers are not IEEE doubles; have the model written as text")
    return Header(
        first[1:].split(),
        n,
        m,
        objectives,
        sum(common),
        entries[0],
        entries[1],
        machine[2] == 2,
        nonlinear[:3],
        discrete[:5],
        "algcons" in source.comment(2),
    )


def _counts(source: Text, least: int) -> list[int]:
    """A line of the header, padded with zeros."""
    words = (line := source.line()).split()
    if not line:
        raise source.cut_off()
    if len(words) < least or not all(map(is_count, words)):
        raise source.error(f"the header needs {least} or more counts here, not {shown(line)}")
    return [*map(int, words), *[0] * 6]


def _last_of_each(ends: list[int], counts: list[int]) -> NDArray[np.bool_]:
    """The variables come in four groups, and the integers are the last of each.

    The groups are those that are nonlinear in both constraints and objectives, in constraints
    alone, in objectives alone, and in neither.
    """
    integer = np.zeros(ends[-1], bool)
    for group, count in enumerate(counts):
        if count and not ends[group] + count <= ends[group + 1] <= ends[-1]:
            raise InputError("the header's counts of nonlinear and integer variables disagree")
        integer[ends[group + 1] - count : ends[group + 1]] = True
    return integer
