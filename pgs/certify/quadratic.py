"""What the multipliers of a quadratic program's rows prove, on the original data."""

from dataclasses import replace

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Witness
from pgs.certify.duality import proves_empty
from pgs.certify.lagrangian import LagrangianCheck
from pgs.certify.reading import numbers
from pgs.model.quadratic import Quadratic

RELAXATIONS = ("lagrangian relaxation", "rlt relaxation", "sdp relaxation")


class WitnessCheck:
    """The program minimises sign·objective.

    It knows the `Farkas vector`, with `multipliers` for the linear rows, and the `RELAXATIONS` of
    `certify.lagrangian`.
    """

    def __init__(self, program: Quadratic, sign: float) -> None:
        self._region, self._sign, self._lagrangian = program.region, sign, LagrangianCheck(program)

    def __call__(self, witness: Witness, slack: Floats, loosely: bool = False) -> Certificate:
        """`slack` is the most by which an accepted point breaks each row, the linear ones first.

        With `loosely`, a bound holds for all such points. Raises `InputError` if the witness is
        misshapen.
        """
        least, m = -np.inf, len(self._region.lower)
        if witness.name == "Farkas vector":
            if proves_empty(self._region.loosened(slack[:m]), numbers(witness, "multipliers", m)):
                least = np.inf
        elif witness.name in RELAXATIONS:
            least = self._lagrangian.least(witness, slack, loosely)
        if least == np.inf:
            return Certificate("infeasible", None)
        return replace(NOTHING_PROVED, bound=self._sign * least if least > -np.inf else None)
