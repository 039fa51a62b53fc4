"""The bounds of a problem that has a quadratic form."""

from collections.abc import Iterator

import numpy as np

from pgs.aliases import Halt
from pgs.certify.certificate import Status, unchecked
from pgs.errors import InputError
from pgs.model.quadratic import Quadratic
from pgs.options import Options
from pgs.protocol import Bound, Problem
from pgs.theory import Trial, descend

LARGEST = 300  # variables: a relaxation has one for each pair of them


def relaxation_bounds(
    problem: Problem, program: Quadratic, size: int, options: Options, halt: Halt
) -> Iterator[Bound] | None:
    """Each bound comes with the critical points below the relaxation's start points.

    The problem's own variables are the first `size` of the program's.
    """
    if len(program.c) > LARGEST:
        if options.bound == "auto":
            return None
        raise InputError(
            f"a relaxation takes up to {LARGEST} variables, and this one needs {len(program.c):,}; "
            "use --bound none"
        )

    def bounds() -> Iterator[Bound]:
        n = len(program.c)
        seconds = 0.01 + 2e-9 * n**6 if n <= 20 else 1e-5 * n**3
        yield Bound(None, [], seconds)
        from pgs.bounds.relaxations import rounds

        dc, trial = problem.decomposition(options), Trial(np.random.default_rng(0), halt)
        for value, starts in rounds(
            program, "sdp" if options.bound == "auto" else options.bound, halt
        ):
            points = [descend(dc, start[:size], trial) for start in starts if not halt()]
            status: Status = "infeasible" if value == np.inf else "unsolved"
            yield Bound(unchecked(status, problem.sign * value), points, seconds)

    return bounds()
