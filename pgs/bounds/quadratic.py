"""The bounds of a problem that has a quadratic form."""

import importlib.util
from collections.abc import Callable, Iterator

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.bounds.lifting import LARGEST_EXACT
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, Problem
from pgs.engine.theory import Trial, descend
from pgs.errors import InputError, missing_extra
from pgs.model.lowering import LARGEST
from pgs.model.quadratic import Quadratic


def relaxation_bounds(
    problem: Problem,
    program: Quadratic,
    to_point: Callable[[Floats], Floats],
    options: Options,
    halt: Halt,
) -> Iterator[Bound] | None:
    """Each bound comes with the critical points below the relaxation's start points.

    `to_point` takes the program's variables to those of the problem's decomposition. The witnesses
    are for `certify.quadratic.WitnessCheck`, on the same program.
    """
    n, method = len(program.c), "sdp" if options.bound == "auto" else options.bound
    if n > LARGEST:
        if options.bound == "auto":
            return None
        raise InputError(
            f"a relaxation takes up to {LARGEST} variables, and this one needs {n:,}; "
            "use --bound none"
        )
    if n > LARGEST_EXACT and method != "rlt" and importlib.util.find_spec("scs") is None:
        if options.bound != "auto":
            what = f"the bound {method} on more than {LARGEST_EXACT} variables"
            raise InputError(missing_extra(what, "SCS", "scs"))
        method = "rlt"

    def bounds() -> Iterator[Bound]:
        seconds = 0.01 + 2e-9 * n**6 if n <= LARGEST_EXACT else 1e-5 * n**3
        yield Bound(None, [], seconds)
        from pgs.bounds.relaxations import rounds

        dc, trial = problem.decomposition(options), Trial(np.random.default_rng(0), halt)
        for witness, starts in rounds(program, method, halt):
            points = [descend(dc, to_point(start), trial) for start in starts if not halt()]
            yield Bound(witness, points, seconds)

    return bounds()
