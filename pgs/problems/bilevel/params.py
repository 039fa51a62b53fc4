"""The tuning constants of the bilevel search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FormParams:
    """How the single-level program is written down and scaled."""

    well_scaled: int = 5  # if no unit of z is further from 1 than this power of 2, all stay at 1
    outlier: float = 2.0**7  # a cost this far from the median one gets a unit of its own
    noise: float = 2.0**-44  # a cost this far below the median one is what rounding left of zero
    dependent: float = 1e-9  # a column that adds this share of its length to a span adds nothing
    margin: float = 1e-6  # 1/T in the sufficient conditions, between multipliers of natural size
    least_concavity: float = 1.0  # what is added to a Hessian that is not convex, at the least
    far: float = 2.0**6  # a longer slack is measured in a unit that makes it this long
    zero: float = 1e-9  # a scaled slack or multiplier up to this size is none
    rounding: float = 2.0**-48  # nor is one of this share of the largest variable of its kind
    most_dense: int = 3000  # variables, beyond which copies of y are too dear for dense algebra
    most_enumerated: int = 10_000  # coefficients in the copies of y, for an enumeration


@dataclass(frozen=True)
class DescentParams:
    """The local search, and the directions from its end."""

    first_penalty: float = 0.25
    growth: float = 4.0  # of the penalty, whenever the gap does not close
    steady_growths: int = 4  # after each so many, it grows by one more factor at a time
    most_growths: int = 18
    many_growths: int = 8  # beyond, the penalty drowns small costs, so the piece is solved anew
    progress: float = 0.7  # a round should leave no more than this share of the gap
    least_weight: float = 0.1  # on the side of a pair that is meant to be zero
    most_weight: float = 100.0
    strongest_turn: float = 10.0  # the weight of a turned pair, beside the largest other weight
    most_turns: int = 8  # pairs that one direction of the set "several" turns
    longest_move: float = 100.0  # in units, of a variable in which the leader is not convex
    distant: float = 1e4  # units along a ray, by when its replies have settled on their pattern
    turns_of_copies: float = 0.5  # pairs of the copies of y that are turned at random, on average
    kept_forms: int = 8  # programs with copies of y whose solvers are kept
    most_steps: int = 200


@dataclass(frozen=True)
class PartParams:
    """Looking for coordinates in which a program falls into independent parts."""

    fewest: int = 32  # variables; a smaller program is quick as it stands
    most: int = 4000  # a larger one is too dear for dense algebra
    least_density: float = 0.1  # of the rows; sparser ones show their parts already
    condition: float = 1e4  # the largest entry in the inverse of the chosen rows
    cancelled: float = 2.0**-40  # of its terms: a smaller sum is zero
    largest_share: float = 0.25  # of the variables or of the pairs, in one part


FORM, DESCENT, PARTS = FormParams(), DescentParams(), PartParams()
