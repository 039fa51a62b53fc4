"""The tuning constants of the bilevel search."""

# How the single-level program is written down and scaled.
WELL_SCALED = 5  # if no unit of z is further from 1 than this power of 2, all stay at 1
OUTLIER = 2.0**7  # a cost this far from the median one gets a unit of its own
NOISE = 2.0**-44  # a cost this far below the median one is what rounding left of zero
DEPENDENT = 1e-9  # a column that adds this share of its length to a span adds nothing
MARGIN = 1e-6  # 1/T in the sufficient conditions, between multipliers of natural size
LEAST_CONCAVITY = 1.0  # what is added to a Hessian that is not convex, at the least
FAR = 2.0**6  # a longer slack is measured in a unit that makes it this long
ZERO = 1e-9  # a scaled slack or multiplier up to this size is none
ROUNDING = 2.0**-48  # nor is one of this share of the largest variable of its kind
MOST_DENSE = 3000  # variables, beyond which copies of y are too dear for dense algebra
MOST_ENUMERATED = 10_000  # coefficients in the copies of y, for an enumeration


# The local search, and the directions from its end.
FIRST_PENALTY = 0.25
GROWTH = 4.0  # of the penalty, whenever the gap does not close
STEADY_GROWTHS = 4  # after each so many, it grows by one more factor at a time
MOST_GROWTHS = 18
MANY_GROWTHS = 8  # beyond, the penalty drowns small costs, so the piece is solved anew
PROGRESS = 0.7  # a round should leave no more than this share of the gap
LEAST_WEIGHT = 0.1  # on the side of a pair that is meant to be zero
MOST_WEIGHT = 100.0
STRONGEST_TURN = 10.0  # the weight of a turned pair, beside the largest other weight
MOST_TURNS = 8  # pairs that one direction of the set "several" turns
LONGEST_MOVE = 100.0  # in units, of a variable in which the leader is not convex
DISTANT = 1e4  # units along a ray, by when its replies have settled on their pattern
TURNS_OF_COPIES = 0.5  # pairs of the copies of y that are turned at random, on average
KEPT_FORMS = 8  # programs with copies of y whose solvers are kept
MOST_STEPS = 200


# Looking for coordinates in which a program falls into independent parts.
FEWEST = 32  # variables; a smaller program is quick as it stands
MOST = 4000  # a larger one is too dear for dense algebra
LEAST_DENSITY = 0.1  # of the rows; sparser ones show their parts already
CONDITION = 1e4  # the largest entry in the inverse of the chosen rows
CANCELLED = 2.0**-40  # of its terms: a smaller sum is zero
LARGEST_SHARE = 0.25  # of the variables or of the pairs, in one part
