"""What games share: directions among mixed strategies, and the LP objective."""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.convex.pivoting import add_rows
from pgs.jit import kernel

# A constant added to the payoffs changes g and h but not their difference. With it, h measures
# the length of a point rather than its sparseness, so near and far directions share one γ scale.
SHIFT = 4.0


def perturb(mix: Floats, direction_set: str, pick: int, rng: np.random.Generator) -> None:
    """Turn a player's strategy, in place, into that player's part of a direction."""
    played = np.flatnonzero(mix)
    if direction_set == "add":
        mix[pick] += 0.4 * 6 ** rng.random() / len(played)
    elif direction_set == "drop":
        mix[rng.choice(played)] *= 0.0 if len(played) > 1 else 1.0
    elif direction_set == "jitter":
        mix[played] *= np.exp(0.08 * 4 ** rng.random() * rng.standard_normal(len(played)))
    elif direction_set in ("dir1", "dir2"):
        mix *= direction_set == "dir2"
        mix[pick] += 1.0
    mix /= abs(mix.sum()) or 1.0


@kernel
def joint_payoffs(theirs: Floats, own: Floats, point: Floats, bounds: int) -> Floats:
    """The objective of a best-reply LP whose first `bounds` variables cap the players' earnings.

    Those cost 1 each. A strategy earns what it and `point` earn against each other.
    """
    played: Ints = np.empty(len(point), np.int64)
    weights, count = (
        np.empty(len(point)),
        len(point) * 0,
    )  # a literal 0 would compile add_rows twice
    for i in range(bounds, len(point)):
        if point[i] != 0.0:
            played[count], weights[count] = i, point[i]
            count += 1
    objective = np.zeros(own.shape[1])
    add_rows(objective, theirs, played, weights, count)
    add_rows(objective, own, played, weights, count)
    for i in range(bounds):
        objective[i] = -1.0
    return objective
