"""A model as text, whose formulas can be evaluated in any arithmetic."""

import ast
import functools
import math
import operator
import re
from dataclasses import dataclass, field

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@dataclass(frozen=True)
class Model:
    variables: dict  # name: (lower, upper), with None for no bound
    objective: str
    rows: list
    best: list | None  # an optimal point, or None if the model is infeasible
    integers: list = field(default_factory=list)
    sense: str = "min"
    constant: float = 0  # what the objective holds of a large constant
    start: list | None = None

    @property
    def sign(self):
        return 1 if self.sense == "min" else -1

    @property
    def bounds(self):
        return {
            name: (-math.inf if lower is None else lower, math.inf if upper is None else upper)
            for name, (lower, upper) in self.variables.items()
        }

    def named(self, point):
        return dict(zip(self.variables, point, strict=True))

    def __str__(self):
        lines = [f"{self.sense} {self.objective}", *(f"  {row}" for row in self.rows)]
        lines += [f"  {name} in {list(pair)}" for name, pair in self.bounds.items()]
        lines += [f"integers {self.integers}", f"start {self.start}", f"best {self.best}"]
        return "\n".join(lines)


def sides(row):
    """The left side, the relation and the right side."""
    return re.split(" (<=|>=|=) ", row)


def evaluate(formula, values, functions=math):
    """The formula at these values, with exp, log and the like taken from `functions`."""
    return _compiled(formula)(values, functions)


@functools.lru_cache(1000)
def _compiled(formula):
    return _closure(ast.parse(formula.replace("^", "**"), mode="eval").body)


def _closure(node):
    match node:
        case ast.Constant(number):
            return lambda *_: number
        case ast.Name("pi"):
            return lambda *_: math.pi
        case ast.Name(name):
            return lambda values, _: values[name]
        case ast.UnaryOp(sign, operand):
            factor, inner = -1 if isinstance(sign, ast.USub) else 1, _closure(operand)
            return lambda *given: factor * inner(*given)
        case ast.BinOp(left, sign, right):
            first, apply, second = _closure(left), OPERATORS[type(sign)], _closure(right)
            return lambda *given: apply(first(*given), second(*given))
        case ast.Call(ast.Name(name), [argument]):
            inner = _closure(argument)
            return lambda values, functions: getattr(functions, name)(inner(values, functions))
    raise SyntaxError(ast.unparse(node))


class Arithmetic:
    """The other operators, for a class that has `+`, `*` and `**`."""

    def __radd__(self, other):
        return self + other

    def __rmul__(self, other):
        return self * other

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    def __truediv__(self, other):
        return self * (0 * self + other) ** -1

    def __rtruediv__(self, other):
        return other * self**-1
