"""Programs stated by formulas: polynomial or not, with kinks, and with domains to infer."""

from transformations._formulas import OTHER, POLYNOMIAL, program


def case(rng):
    shapes = POLYNOMIAL if rng.random() < 0.4 else OTHER
    return program(rng, shapes, shapes)
