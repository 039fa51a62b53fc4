"""Models as arrays. Those that are quadratic programs go to that class."""

from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from transformations._formulas import OTHER, POLYNOMIAL, program

LINEAR, QUADRATIC = ["{0}"], ["{0}*{1}", "{0}^2", "{0}"]


def case(rng):
    choices = [(LINEAR, LINEAR), (LINEAR, QUADRATIC), (POLYNOMIAL, LINEAR), (OTHER, OTHER)]
    stated = program(rng, *choices[rng.integers(len(choices))])
    sense = "min" if stated.problem.sign > 0 else "max"
    data = NonlinearProgram(stated.problem.model, sense).data()
    return stated._replace(problem=NonlinearProgram.from_data(data))
