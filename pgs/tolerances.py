"""Every tolerance that decides a verdict, or what the engine counts as a gain.

Each says what it is a share of. docs/numerics.md has the definitions.
"""

# The defaults of the option `tolerance`.
CONSTRAINTS = 1e-6  # for constraints and gaps
RESIDUALS = 1e-8  # for the residuals of equations and of complementarity
EQUILIBRIUM = 1e-12  # for the best-reply error of a game: the rounding of a linear solve

# For the rule, on top of that option.
TERMS = 1e-13  # of the sizes of a row's continuous terms: what is allowed for their rounding
ROUNDED_GAP = 1e-4  # of max(1, |objective|): the widest gap that rounding can close

# For the gap of a clique, a knapsack or a p-median.
LARGEST_TERM = 100.0  # times a typical one: a larger term counts as typical in the gap's scale

# For the cost of a control, as shares of the part of it that varies.
INTEGRAL = 1e-8  # the integration is refined until the cost changes by less
ROUGHEST_INTEGRAL = 1e-2  # with a larger error the cost is not known, and the result is unsolved

GAP_SCALE = 100  # times the objective: the most that a gap is measured against, away from zero
CONTRADICTION = 10  # gaps: a point that is further beyond another solver's bound refutes it

# The engine's own, for the values of a decomposition, which is scaled.
GAIN = 1e-10  # of a value: a smaller fall is rounding
LEAST_GAIN = 1e-15  # the same, for a value near zero
ROOT = 1e-12  # a value this small may be a root, so its point is always certified
SAME_POINT_DIGITS = 6  # two points are one if they agree to so many digits of the largest entry

# For systems of equations.
NEAR_ROOT = 1e-3  # of max(1, |x|): a root lies this near to a point that counts as one

# For complementarity.
FAR = 1e3  # times a row's unit: terms beyond this no longer make room for a residual

# For games.
DUST = 1e-14  # of a player's whole probability: a smaller one may be the rounding of a zero
SAME_EQUILIBRIUM = 1e-5  # of the same: how near a profile lies to the exact one that confirms it
PAIRWISE = 1e-10  # of a player's ordinary range: how near a payoff must be to a sum over pairs

# For `pgs verify`: how near a figure that a result states must be to the recomputed one.
RESTATED = 1e-6  # of that figure
NOISE = 1e-9  # of the solution's largest figure, for one that should be zero

# For sums of products, as shares of the sum of the terms' sizes.
ROUNDING = 2.0**-49  # a sum this small has cancelled: the data's last few bits could make it zero
SIGNIFICANT = 1e-10  # a ray's slope or curvature must be this large for its sign to count
NEARLY_ZERO = 1e-6  # a sum in a witness that is this small is repaired until it cancels
NEARLY_CONVEX = 1e-12  # of the diagonal: the most that convex data loses by being printed

# For integer variables, as a share of the step from one whole number to the next.
WHOLE = 1e-6  # the search takes an implied bound this near to a whole number for that number

# For the replies of a bilevel program's follower.
PRINTED = 1e-9  # of the diagonal: a Hessian that needs no more than this added is taken as convex
STATIONARY = 2.0**-44  # of a reduced cost's terms: what a solver's multipliers may leave of zero
TIE = 1e-9  # of the follower's smallest term: a weaker preference counts as indifference

# For the convex solvers, on scaled data.
SOLVER = 1e-9  # for rows and reduced costs
LARGEST_COORDINATE = 1e60  # beyond it, squares and their sums are no longer safe from overflow

# For nonlinear rows, as shares of a row's size.
LAST_BITS = 1e-3  # the most that the last bits of a point can excuse
FARTHEST_TERMS = 1e3  # a row's size grows to this many times its largest term over one unit
SMOOTH_SEARCH = 1e-8  # the violation at which the sequential solvers stop, on scaled rows
SEARCH_SHARE = 0.1  # of the tolerance: what the search allows itself
