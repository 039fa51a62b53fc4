"""A program's matrices as formulas, in which form the judge of tests/as_written can read them."""

import numpy as np
from as_written.model import Model


def formula(c, Q=None, constant=0):
    """½x·Qx + c·x + constant."""
    terms = [f"{float(weight)!r}*x{j}" for j, weight in enumerate(c) if weight]
    if Q is not None:
        terms += [f"{float(q) / 2!r}*x{i}*x{j}" for (i, j), q in np.ndenumerate(Q) if q]
    return " + ".join([*terms, repr(float(constant))])


def linear_rows(A, b, relation="<="):
    return [f"{formula(a)} {relation} {float(limit)!r}" for a, limit in zip(A, b, strict=True)]


def program(Q, c, A, b, lb, ub, sense, constant=0, integers=(), more_rows=()):
    lb, ub = (np.broadcast_to(each, len(c)).tolist() for each in (lb, ub))
    variables = {f"x{j}": ends for j, ends in enumerate(zip(lb, ub, strict=True))}
    rows, whole = [*linear_rows(A, b), *more_rows], [f"x{j}" for j in integers]
    return Model(variables, formula(c, Q, constant), rows, None, whole, sense)
