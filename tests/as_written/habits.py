"""How people write a model: its data, idle bounds, large constants and starts."""

import math
import random
from dataclasses import replace

IDLE = [None, None, 1e3, 1e4, 1e6, 1e6, 1e7, 1e9, 1e9, 1e12, 1e15, 1e20]


class Draw:
    """A model's data. With a `drift`, it is the data of the day before, which differs a little."""

    def __init__(self, seed, drift=0.0):
        self._random, self._noise, self._drift = random.Random(seed), random.Random(~seed), drift

    def pick(self, *choices):
        return self._random.choice(choices)

    def whole(self, low, high):
        value = self._random.randint(low, high)
        value += self._noise.randint(-1, 1) * math.ceil(self._drift * abs(value))
        return min(max(value, low), high)

    def wholes(self, count, low, high):
        return [self.whole(low, high) for _ in range(count)]

    def number(self, low, high):
        """A positive number of three digits, as likely in one decade as in another."""
        value = float(f"{low * (high / low) ** self._random.random():.3g}")
        return value * (1 + self._drift * self._noise.uniform(-1, 1))

    def spare(self, *margins):
        """What a limit has to spare. One time in five it falls short, though not the day before."""
        margin, short = self.pick(*margins), self._random.random() < 0.2
        return -margin if short and not self._drift else margin * self.pick(0, 1, 1)

    def big_m(self):
        return 10 ** self.pick(4, 5, 6, 6, 7, 8, 9, 9, 12)


def written(family, seed):
    """The family's model for this seed, with the habits of its author."""
    model, author = family(Draw(seed)), random.Random(f"author {seed}")
    if idle := author.choice(IDLE):
        model = with_idle_bounds(model, idle)
    if author.random() < 0.15:
        constant = author.choice([25000, 1000000, 3500000, 1000000000, -1000000])
        objective = f"{model.objective} + {constant}"
        model = replace(model, objective=objective, constant=model.constant + constant)
    start, size = None, len(model.variables)
    if (habit := author.random()) < 0.3:
        start = family(Draw(seed, author.choice([1e-6, 1e-4, 1e-2, 0.1]))).best
    elif habit < 0.4:
        start = [author.choice([0, 1, 1, 100, -500])] * size
    start = start if start and len(start) == size else None  # the day before may lack a variable
    rows = [_tidy(row) for row in model.rows]
    start = start and [float(x) for x in start]
    return replace(model, objective=_tidy(model.objective), rows=rows, start=start)


def with_idle_bounds(model, idle):
    variables = {}
    for name, x in model.named(model.best or [0] * len(model.variables)).items():
        lower, upper = model.variables[name]
        far = max(idle, 10.0 ** math.ceil(math.log10(2 * max(1, abs(x), abs(lower or 0)))))
        variables[name] = (-far if lower is None else lower, far if upper is None else upper)
    return replace(model, variables=variables)


def _tidy(formula):
    return formula.replace("+ -", "- ").replace("- -", "+ ")
