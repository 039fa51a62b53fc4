"""Moves on the energy ½s·Js + f·s of spins s = ±1.

`field` is Js + f, so that flipping spin i changes the energy by −2·sᵢ·fieldᵢ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import address, bint, callspec, cclass, cfunc, declare, double, inline, nogil, void
from cython.cimports.libc.string import memcpy
from cython.cimports.pgs.machine._kernel import FloatPtr, Floats, Int, Int32s, Ints, Mask, Record

LEAST_GAIN = declare(double, 1e-12)  # a walk's sum drifts by less than this share of `ceiling`


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Couplings(Record):
    """J by compressed rows."""

    starts: Ints
    columns: Int32s
    values: Floats

    @staticmethod
    def of(J: Any) -> Any:
        return Couplings(J.indptr.astype(np.int64), J.indices.astype(np.int32), J.data)


@cfunc
@nogil
@inline
def _flip(J: Couplings, spins: FloatPtr, field: FloatPtr, i: Int) -> void:
    spins[i] = -spins[i]
    change = 2 * spins[i]
    for k in range(J.starts[i], J.starts[i + 1]):
        field[J.columns[k]] += change * J.values[k]


def anneal(
    J: Couplings, spins: Floats, field: Floats, temperatures: Floats, noise: Floats, offsets: Ints
) -> None:
    """A sweep of Metropolis's method at each temperature.

    `noise` holds draws from the exponential distribution, and each sweep reads on from its offset.
    """
    with nogil:
        for sweep in range(len(temperatures)):
            scale, draws = -temperatures[sweep] / 2, address(noise[offsets[sweep]])
            for i in range(len(spins)):
                if spins[i] * field[i] > scale * draws[i]:
                    _flip(J, address(spins[0]), address(field[0]), i)


def settle(J: Couplings, spins: Floats, field: Floats, least: Floats, most_sweeps: Int) -> Int:
    """Flip spins for as long as one has sᵢ·fieldᵢ above its `least`. Returns the sweeps."""
    sweeps, flipped = 0, declare(bint, True)
    with nogil:
        while flipped and sweeps < most_sweeps:
            sweeps, flipped = sweeps + 1, False
            for i in range(len(spins)):
                if spins[i] * field[i] > least[i]:
                    _flip(J, address(spins[0]), address(field[0]), i)
                    flipped = True
    return sweeps


def tabu_walk(
    J: Couplings, spins: Floats, field: Floats, tenures: Ints, patience: Int, ceiling: float
) -> None:
    """Flip the best spin, uphill or not. For that step's tenure, only a record may flip it back.

    The walk ends after `patience` steps with no record, and leaves `spins` at its lowest point.
    `ceiling` is above the size of any field.
    """
    walker: Floats = np.array(spins)
    free_at: Ints = np.zeros(len(spins), np.int64)
    above_record, last_record, least = 0.0, 0, LEAST_GAIN * ceiling
    with nogil:
        for step in range(len(tenures)):
            chosen = _best_flip(walker, field, free_at, step, above_record + least, ceiling)
            if chosen < 0 or step > last_record + patience:
                break
            above_record -= walker[chosen] * field[chosen]
            free_at[chosen] = step + 1 + tenures[step]
            _flip(J, address(walker[0]), address(field[0]), chosen)
            if above_record < -least:
                above_record, last_record = 0.0, step
                for i in range(len(spins)):
                    spins[i] = walker[i]


@cfunc
@nogil
@callspec("VECTORISED")
def _best_flip(
    spins: Floats, field: Floats, free_at: Ints, step: Int, record: float, lift: float
) -> Int:
    """The best of the flips that are free or gain more than `record`, or −1 if there is none.

    `lift` makes the gains positive. Positive floats order as their bits do, and a maximum of whole
    numbers vectorises. The place rides in the lowest bits.
    """
    top, bits, places = declare(Int, 0), declare(Int, 0), 1_048_576
    for i in range(len(spins)):
        gain = spins[i] * field[i]
        score = lift + gain if (free_at[i] <= step) | (gain > record) else 0.0
        memcpy(address(bits), address(score), 8)
        top = max(top, bits & -places | i)
    return top % places if top >= places else -1


def flip_gaining_parts(J: Couplings, spins: Floats, field: Floats, chosen: Mask) -> None:
    """Flip each connected part of the `chosen` spins if that lowers the energy. Clears `chosen`."""
    part: Ints = np.empty(len(spins), np.int64)
    with nogil:
        for first in range(len(spins)):
            if not chosen[first]:
                continue
            part[0], chosen[first], done, count, gain = first, False, 0, 1, 0.0
            while done < count:
                i, done = part[done], done + 1
                gain += spins[i] * field[i]
                _flip(J, address(spins[0]), address(field[0]), i)
                for k in range(J.starts[i], J.starts[i + 1]):
                    if chosen[J.columns[k]]:
                        part[count], chosen[J.columns[k]], count = J.columns[k], False, count + 1
            for k in range(0 if gain > 0 else count):
                _flip(J, address(spins[0]), address(field[0]), part[k])
