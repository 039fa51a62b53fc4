"""Compiled moves on the energy ½s·Js + f·s of spins s = ±1.

`field` is Js + f, so that flipping spin i changes the energy by −2·sᵢ·fieldᵢ.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import inner_kernel, kernel
from pgs.solvers.pivoting import highest

_LEAST_GAIN = 1e-12  # of the largest field: a walk's sum of gains drifts by less


class Couplings(NamedTuple):
    """J by compressed rows. Indices without a sign need no check for being negative."""

    starts: NDArray[np.uint64]
    columns: NDArray[np.uint32]
    values: Floats

    @classmethod
    def of(cls, J: Any) -> "Couplings":
        return cls(J.indptr.astype(np.uint64), J.indices.astype(np.uint32), J.data)


@inner_kernel
def _flip(J: Couplings, spins: Floats, field: Floats, i: int) -> None:
    spins[i] = -spins[i]
    change = 2 * spins[i]
    for k in range(J.starts[i], J.starts[i + 1]):
        field[J.columns[k]] += change * J.values[k]


@inner_kernel
def anneal(
    J: Couplings, spins: Floats, field: Floats, temperatures: Floats, noise: Floats, offsets: Ints
) -> None:
    """A sweep of Metropolis's method at each temperature.

    `noise` holds draws from the exponential distribution, and each sweep reads on from its offset.
    """
    for sweep in range(len(temperatures)):
        scale, draws = -temperatures[sweep] / 2, noise[offsets[sweep] :]
        for i in range(len(spins)):
            if spins[i] * field[i] > scale * draws[i]:
                _flip(J, spins, field, i)


@inner_kernel
def settle(J: Couplings, spins: Floats, field: Floats, least: Floats, most_sweeps: int) -> int:
    """Flip spins for as long as one has sᵢ·fieldᵢ above its `least`. Returns the sweeps."""
    for sweep in range(1, most_sweeps):
        flipped = False
        for i in range(len(spins)):
            if spins[i] * field[i] > least[i]:
                _flip(J, spins, field, i)
                flipped = True
        if not flipped:
            return sweep
    return most_sweeps


@kernel
def tabu_walk(
    J: Couplings, spins: Floats, field: Floats, tenures: Ints, patience: int, ceiling: float
) -> None:
    """Flip the best spin, uphill or not. For that step's tenure, only a record may flip it back.

    The walk ends after `patience` steps with no record, and leaves `spins` at its lowest point.
    `ceiling` is above the size of any field.
    """
    walker, scores = spins.copy(), np.empty(len(spins))
    free_at, above_record, last_record = np.zeros(len(spins), np.int64), 0.0, 0
    for step in range(len(tenures)):
        for i in range(len(spins)):
            gain = walker[i] * field[i]
            allowed = (free_at[i] <= step) | (gain > above_record + _LEAST_GAIN * ceiling)
            scores[i] = ceiling + gain if allowed else 0.0
        chosen = highest(scores, len(spins))
        if chosen < 0 or step > last_record + patience:
            break
        above_record -= walker[chosen] * field[chosen]
        free_at[chosen] = step + 1 + tenures[step]
        _flip(J, walker, field, chosen)
        if above_record < -_LEAST_GAIN * ceiling:
            above_record, last_record = 0.0, step
            for i in range(len(spins)):
                spins[i] = walker[i]


@kernel
def flip_gaining_parts(
    J: Couplings, spins: Floats, field: Floats, chosen: NDArray[np.bool_]
) -> None:
    """Flip each connected part of the `chosen` spins if that lowers the energy. Clears `chosen`."""
    part = np.empty(len(spins), np.int64)
    for first in range(len(spins)):
        if not chosen[first]:
            continue
        part[0], chosen[first], done, count, gain = first, False, 0, 1, 0.0
        while done < count:
            i, done = part[done], done + 1
            gain += spins[i] * field[i]
            _flip(J, spins, field, i)
            for j in J.columns[J.starts[i] : J.starts[i + 1]]:
                if chosen[j]:
                    part[count], chosen[j], count = j, False, count + 1
        for i in part[: 0 if gain > 0 else count]:
            _flip(J, spins, field, i)
