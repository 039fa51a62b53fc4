"""The tuning of the search for a complementary point. Sizes are those of the scaled problem."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LcpParams:
    """
    Attributes
    ----------
    gradient_steps
        The most conditional-gradient steps in one local search.
    zero
        An entry of x or w, or a product xᵢwᵢ, below this may be zero for all that the LPs can tell.
    near
        A critical point is finished by Newton's method if x·w is below this share of 1 + h.
    accuracy
        The share of its terms to which each wᵢ of a root has to cancel.
    far, proof_size
        A root with terms beyond `far` may be owed to rounding. Up to `proof_size` variables, the
        enumeration is then asked for a proof that there is none.
    farthest
        No other point than a root lies further out, since h is a sum of squares.
    newton_steps, finishing_steps
        The most steps of Newton's method as a heuristic, and from a point that is near a root.
    large, identifying
        From this size, Newton's method is tried before the first LP, which costs far more. It takes
        an xᵢ to be at a bound within so many times the error of its start.
    lemke_size, lemke_pivots
        The largest problem for Lemke's method, and its pivots for each variable.
    pattern_size
        The largest problem in which every complementary pattern is tried, if all else has failed.
    dense_share
        The share of nonzero entries from which M is held as a dense matrix.
    least_singular
        Free variables are eliminated if their block has no singular value below this share of the
        largest.
    """

    gradient_steps: int = 30
    zero: float = 1e-10
    near: float = 1e-5
    accuracy: float = 1e-12
    far: float = 1e10
    proof_size: int = 30
    farthest: float = 1e100
    newton_steps: int = 30
    finishing_steps: int = 3
    large: int = 200
    identifying: float = 1.5
    lemke_size: int = 3000
    lemke_pivots: int = 10
    pattern_size: int = 10
    dense_share: float = 0.1
    least_singular: float = 1e-5


PARAMS = LcpParams()
