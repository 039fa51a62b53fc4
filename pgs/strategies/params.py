"""The tuning of the strategies that is the same for every class. The rest is in a class's Plan."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StrategyParams:
    """
    Attributes
    ----------
    memory
        The number of critical points that are remembered as visited.
    forgetting
        The share of a bandit's evidence that outlasts one more outcome.
    exploration
        The share of a bandit's draws that ignore the evidence.
    tie_gain
        What a new point earns its arm if it is level with its centre. A better point earns 1.
    fruitless_restarts
        A run with no budget ends after this many times `Plan.restart_after` trials without a gain.
    roaming
        A run that lists solutions makes one task in so many a fresh start, unless it is on a game.
    strengths
        The edges of the bands from which the perturbation control draws its share of the way to
        the perturbed point. The last band is the whole way.
    control_favour
        At equal gains, a control that a class names gets this many times the level's work. Gains
        are too rare, late in a run, to show which move is the better.
    """

    memory: int = 4096
    forgetting: float = 0.995
    exploration: float = 0.06
    tie_gain: float = 0.05
    fruitless_restarts: int = 3
    roaming: int = 3
    strengths: tuple[float, ...] = (0.2, 0.5, 1.0, 1.0)
    control_favour: float = 6.0


PARAMS = StrategyParams()
