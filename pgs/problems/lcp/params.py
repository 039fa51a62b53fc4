"""The tuning of the search for a complementary point. Sizes are those of the scaled problem."""

GRADIENT_STEPS = 30  # the most conditional-gradient steps in one local search
# An entry of x or w, or a product xᵢwᵢ, below this may be zero for all that the LPs can tell.
ZERO = 1e-10
NEAR = 1e-5  # a critical point is finished by Newton's method if x·w is below this share of 1 + h
ACCURACY = 1e-12  # the share of its terms to which each wᵢ of a root has to cancel
# A root with terms beyond `far` may be owed to rounding. Up to `proof_size` variables, the
# enumeration is then asked for a proof that there is none.
FAR, PROOF_SIZE = 1e10, 30
FARTHEST = 1e100  # no other point than a root lies further out, since h is a sum of squares
# The most steps of Newton's method as a heuristic, and from a point that is near a root.
NEWTON_STEPS, FINISHING_STEPS = 30, 3
# From this size, Newton's method is tried before the first LP, which costs far more. It takes an xᵢ
# to be at a bound within so many times the error of its start.
LARGE, IDENTIFYING = 200, 1.5
# The largest problem for Lemke's method, and its pivots for each variable.
LEMKE_SIZE, LEMKE_PIVOTS = 3000, 10
# The largest problem in which every complementary pattern is tried, if all else has failed.
PATTERN_SIZE = 10
DENSE_SHARE = 0.1  # the share of nonzero entries from which M is held as a dense matrix
# Free variables are eliminated if their block has no singular value below this share of the
# largest.
LEAST_SINGULAR = 1e-5
