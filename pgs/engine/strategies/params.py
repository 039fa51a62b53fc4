"""The tuning of the strategies that is the same for every class. The rest is in a class's Plan."""

MEMORY = 4096  # the number of critical points that are remembered as visited
FORGETTING = 0.995  # the share of a bandit's evidence that outlasts one more outcome
EXPLORATION = 0.06  # the share of a bandit's draws that ignore the evidence
# What a new point earns its arm if it is level with its centre. A better point earns 1.
TIE_GAIN = 0.05
# A run with no budget ends after this many times `Plan.restart_after` trials without a gain.
FRUITLESS_RESTARTS = 3
OPENING = 12  # the number of trials that the sets in `Plan.reserve` sit out
LONGEST_QUEUE = 128  # more tasks under way are quick ones, and no arm is held to its share of them
# A run that lists solutions makes one task in so many a fresh start, unless it is on a game.
ROAMING = 3
# The edges of the bands from which the perturbation control draws its share of the way to the
# perturbed point. The last band is the whole way.
STRENGTHS = (0.2, 0.5, 1.0, 1.0)
# At equal gains, a control that a class names gets this many times the level's work. Gains are too
# rare, late in a run, to show which move is the better.
CONTROL_FAVOUR = 6.0
