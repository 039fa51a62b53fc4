"""Which way a problem presses on each of its expressions.

A stand-in may lie above an expression that is only pressed down, since no constraint and no domain
is then easier to meet, and the objective is no better. It must keep the expression's sign, because
an atom such as the square is monotone only on one side of zero.
"""

from typing import Any

import numpy as np

from pgs.frontends.cvxpy.reading import domain, is_data, is_even, kind, numbers, parts

DOWN, UP, BOTH = 1, -1, 0
PRODUCTS = {"mulexpression", "multiply", "kron", "conv", "convolve"}


def sign(expression: Any) -> int:
    """1 if CVXPY knows that no entry is negative, −1 if none is positive, and otherwise 0."""
    return 1 if expression.is_nonneg() else -1 if expression.is_nonpos() else 0


def signs_are_sure(problem: Any) -> bool:
    return not any(map(_may_have_wrong_sign, parts([problem.objective, *problem.constraints])))


def on_argument(atom: Any, k: int, pressure: int) -> int:
    """The pressure that an atom under `pressure` passes on to its argument k."""
    name, argument = kind(atom), atom.args[k]
    if pressure == BOTH or argument.is_affine() or name == "atanh":
        return BOTH
    if name in PRODUCTS and is_data(atom.args[1 - k]):
        factors = numbers(atom.args[1 - k])
        return pressure * (1 if (factors >= 0).all() else -1 if (factors <= 0).all() else 0)
    if name == "power":
        pressure *= sign(argument) if is_even(atom) else int(np.sign(numbers(atom.p)))
    else:
        pressure *= 1 if atom.is_incr(k) else -1 if atom.is_decr(k) else 0
    crosses_pole = name == "divexpression" and k == 1 and not sign(argument)
    enters_domain = pressure == DOWN and sign(argument) != 1 and domain(atom)
    return BOTH if crosses_pole or enters_domain else pressure


def _may_have_wrong_sign(part: Any) -> bool:
    """A user has asserted the sign, or some release of CVXPY infers a wrong one."""
    name = kind(part)
    if name == "variable":
        return not isinstance(part.attributes["boolean"], bool)
    if name == "power":
        return bool(part.p.parameters())
    return name in ("nonneg_wrap", "nonpos_wrap", "cumprod") or (
        name == "log_det" and bool(sign(part))
    )
