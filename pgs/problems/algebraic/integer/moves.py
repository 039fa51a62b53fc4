"""Compiled moves of one variable or a few, on any model.

Until a point is feasible, each move mends one broken row, and rows that stay broken gain weight.
From then on the search anneals over *chains*: one variable moves, and each row that breaks is
mended by another. So a swap in an assignment or an ordering needs no code of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.jit import Function, inner_kernel, kernel
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Expressions
from pgs.model.expressions.tape import MAX, PRODUCT, SUM, Tape, at_pole, unary
from pgs.problems.algebraic.integer.incidence import Incidence, Lists, incidence

# The most moves towards a feasible point for each variable, and chains for each integer.
REPAIRS, SWEEPS = 30, 1500
# An annealing is cut to a random share of its limits, which is at least this; and to that share
# again if there are nonlinear continuous variables, which it moves poorly.
SHORTEST, MIXED = 0.1, 0.2
# The most coefficients that either phase may read, and the work of reading one.
MOST_OPERATIONS, OPERATION_WORK = 60_000_000, 3e-6
# What the objective's steepest slope counts for in choosing a repair, where a row counts 1.
OBJECTIVE_WEIGHT = 1e-2
MOST_FOLLOWERS = 40  # a continuous variable follows an integer only if no more than this many would


SLACK = tolerances.SOLVER * 10
CANDIDATES, LONGEST_CHAIN, TENURE = 48, 24, 8  # moves compared for a row; in a chain; while tabu
CALIBRATION, COOLING = 64, 6.0  # rises that set the temperature, and the factor by which it falls
CALL = 12  # what a call costs, in operations
BROKEN, OPERATIONS, CLOCK, RANDOM = range(4)  # the counters


def _inlined(function: Function) -> Function:
    """A call would copy the headers of all of a walk's arrays, which costs more than most moves."""
    return kernel(function, _nrt=False, forceinline=True)


class _Walk(NamedTuple):
    """A model, and a point with all that is kept up to date as it moves."""

    links: Incidence
    code: Expressions
    followers: Lists
    integer: NDArray[np.bool_]
    lb: Floats
    ub: Floats
    lower: Floats  # of each function, the objective first
    upper: Floats
    weights: Floats
    x: Floats
    values: Floats
    slopes: Floats  # of each entry, without the nonlinear terms
    changes: Floats  # of each entry's function, under the last move that was tried
    nodes: Floats
    tried_nodes: Floats
    broken: Ints  # the first `counters[BROKEN]` are the rows that are broken
    places: Ints  # of each row in that list, or −1
    broken_since: Ints
    tabu_until: Ints
    counters: Ints


class Moves:
    """The model's bounds must be finite, and whole for its integers."""

    def __init__(self, model: Model) -> None:
        self._model, self._links = model, incidence(model)
        self._tape, links = Tape(model.functions), self._links
        self._effort = MIXED if (model.curved & ~model.integer).any() else 1.0
        functions = links.functions.items
        largest = np.zeros(len(model.constants))
        np.maximum.at(largest, functions, np.abs(links.linear) * model.integer[links.variables])
        self._weights = 1 / np.where(largest > 0, largest, 1.0)
        # The continuous variables of the objective that share a row with each integer.
        shape = model.size, len(largest)
        pattern = sparse.csr_array(
            (1.0 * (functions > 0), functions, links.functions.starts), shape
        )
        priced = np.isin(np.arange(model.size), links.variables[functions == 0]) & ~model.integer
        led = sparse.csr_array(pattern * priced[:, None])
        few = pattern @ led.sum(axis=0) <= MOST_FOLLOWERS
        pattern = sparse.csr_array(pattern * few[:, None])
        pattern.eliminate_zeros()
        led.eliminate_zeros()
        self._followers = Lists.of(pattern @ led.T)

    def search(
        self, x: Floats, rng: np.random.Generator, heat: float | None, kept: NDArray[np.bool_]
    ) -> tuple[Floats, bool, float]:
        """A point near x, whether it is feasible, and the work done.

        The variables `kept` are the last to be moved for a repair. `heat` is the first temperature,
        as a share of a typical rise of the objective. With None, the first feasible point is taken.
        """
        walk, size = self._walk_at(x, rng), len(x)
        if not (size and np.isfinite(walk.values).all()):
            return walk.x, False, 0.0
        walk.tabu_until[kept] = 2 * TENURE + size // 4
        steepest = np.abs(self._tape.slopes(walk.x)[: self._tape.starts[1]]).max(initial=0.0)
        walk.weights[0] = OBJECTIVE_WEIGHT / steepest if 0 < steepest < np.inf else 0.0
        best = walk.x.copy()
        feasible = _repair(walk, REPAIRS * size, MOST_OPERATIONS // 8, best)
        if feasible and heat is not None:
            walk.weights[1:], walk.tabu_until[:] = self._weights[1:], 0
            chain = np.zeros(4 * LONGEST_CHAIN, np.int64), np.zeros(4 * LONGEST_CHAIN)
            share = self._effort * SHORTEST ** rng.random()
            chains = int(share * SWEEPS * self._model.integer.sum())
            _anneal(walk, heat, chains, int(share * MOST_OPERATIONS), best, *chain)
        return best, feasible, 1 + float(walk.counters[OPERATIONS] * OPERATION_WORK)

    def _walk_at(self, x: Floats, rng: np.random.Generator) -> _Walk:
        model, links, count = self._model, self._links, len(self._weights)
        x = np.clip(np.where(model.integer, np.round(x), x), model.lb, model.ub)
        moved = links.partner_weights * np.repeat(x, np.diff(links.partners.starts))
        nodes = self._tape.node_values(x)[: len(model.expressions.ops)]
        return _Walk(
            *(links, model.expressions, self._followers, model.integer, model.lb, model.ub),
            np.append(-np.inf, model.lower) - SLACK,
            np.append(np.inf, model.upper) + SLACK,
            self._weights.copy(),
            x,
            self._tape.values(x),
            links.linear + np.bincount(links.partners.items, moved, len(links.linear)),
            np.zeros(len(links.linear)),
            nodes.copy(),
            nodes.copy(),
            np.zeros(count, np.int64),
            np.full(count, -1),
            np.zeros(count, np.int64),
            np.zeros(len(x), np.int64),
            np.array([0, 0, 1, rng.integers(2**62)]),
        )


@inner_kernel
def _repair(walk: _Walk, moves: int, operations: int, best: Floats) -> bool:
    """Seek a feasible point. `best` becomes the point that broke the fewest rows."""
    counters, fewest = walk.counters, len(walk.values)
    for row in range(1, len(walk.values)):
        _note(walk, row)
    for _ in range(moves):
        if counters[BROKEN] < fewest:
            fewest = counters[BROKEN]
            _copy(walk.x, best)
        if not fewest or counters[OPERATIONS] > operations:
            break
        counters[CLOCK] += 1
        row = walk.broken[int(_uniform(counters) * counters[BROKEN])]
        j, value, loss = _best_repair(walk, row, 1e-3)
        if loss >= 0:
            walk.weights[row] += 1 + walk.weights[row] / 16
        if j >= 0 and (loss < 0 or _uniform(counters) < 0.1):
            _move(walk, j, value)
            walk.tabu_until[j] = counters[CLOCK] + 2 + int(TENURE * _uniform(counters))
    return not fewest


@inner_kernel
def _anneal(
    walk: _Walk, heat: float, chains: int, operations: int, best: Floats, moved: Ints, old: Floats
) -> None:
    """From a feasible point. `best` becomes the best one met; the last two arrays are scratch."""
    counters, x, least = walk.counters, walk.x, walk.values[0]
    rises, logarithms, temperature, spent = 0, 0.0, 0.0, counters[OPERATIONS]
    for step in range(chains):
        if step % 32 == 0:
            progress = max(step / chains, (counters[OPERATIONS] - spent) / operations)
            if progress >= 1 or (progress > 0.1 and not rises):
                break
            if rises >= CALIBRATION or progress > 0.1:
                temperature = heat * math.exp(logarithms / rises) * COOLING**-progress
                temperature *= progress < 0.95
        j, before = int(_uniform(counters) * len(x)), walk.values[0]
        value = _proposal(walk, j)
        allowed = -temperature * math.log(_uniform(counters) + 1e-300)
        violation, rise = _try(walk, j, value)
        if value == x[j] or not abs(violation + rise) < math.inf:
            continue
        if violation > 0 or rise <= allowed or _length(walk.followers, j):
            length = _chain(walk, j, value, temperature, moved, old)
            rise = math.inf if counters[BROKEN] else walk.values[0] - before
            if rise > allowed:
                for k in range(length - 1, -1, -1):
                    _move(walk, moved[k], old[k])
            if counters[BROKEN]:  # rounding has built up
                break
        if rises < CALIBRATION and SLACK * (1 + abs(before)) < rise < math.inf:
            rises, logarithms = rises + 1, logarithms + math.log(rise)
        if walk.values[0] < least - SLACK:
            least = walk.values[0]
            _copy(x, best)
    if walk.values[0] <= least + SLACK and not counters[BROKEN]:  # so that plateaus are crossed
        _copy(x, best)


@_inlined
def _proposal(walk: _Walk, j: int) -> float:
    """The other bound or a near whole number; for a continuous variable, a bound or any step."""
    x, low, high, draw = walk.x[j], walk.lb[j], walk.ub[j], _uniform(walk.counters)
    if walk.integer[j] and high - low <= 1:
        return low + high - x
    up = x <= low or (x < high and _uniform(walk.counters) < 0.5)
    reach = min(high - low, 2 * abs(x) + 2)
    step = np.floor(reach ** (draw**4)) if walk.integer[j] else reach * min(1.0, 8 * draw**3)
    return min(x + step, high) if up else max(x - step, low)


@_inlined
def _chain(walk: _Walk, j: int, value: float, noise: float, moved: Ints, old: Floats) -> int:
    """Move j, mend what breaks, and let followers take up the slack. Returns the moves made."""
    counters, length = walk.counters, 0
    counters[CLOCK] += 2 * LONGEST_CHAIN
    end = counters[CLOCK] + 2 * LONGEST_CHAIN
    while j >= 0:
        moved[length], old[length], walk.tabu_until[j] = j, walk.x[j], end
        _move(walk, j, value)
        length += 1
        if not 0 < counters[BROKEN] <= 2 * (LONGEST_CHAIN - length):
            break
        row = walk.broken[0]
        for k in range(1, counters[BROKEN]):
            if walk.broken_since[walk.broken[k]] < walk.broken_since[row]:
                row = walk.broken[k]
        counters[CLOCK] += 1
        j, value, _ = _best_repair(walk, row, (4 * noise + SLACK) * walk.weights[0])
    counters[CLOCK] = end - 2 * LONGEST_CHAIN
    for k in range(0 if counters[BROKEN] else length):
        for f in range(walk.followers.starts[moved[k]], walk.followers.starts[moved[k] + 1]):
            j = walk.followers.items[f]
            value = _cheapest(walk, j)
            if length < len(moved) and value != walk.x[j]:
                moved[length], old[length] = j, walk.x[j]
                _move(walk, j, value)
                length += 1
    return length


@_inlined
def _cheapest(walk: _Walk, j: int) -> float:
    """How far a continuous variable of the objective can go downhill by itself."""
    functions, x = walk.links.functions, walk.x[j]
    sign = -1.0 if walk.slopes[functions.starts[j]] > 0 else 1.0
    room = walk.ub[j] - x if sign > 0 else x - walk.lb[j]
    for e in range(functions.starts[j] + 1, functions.starts[j + 1]):
        row, slope = functions.items[e], sign * walk.slopes[e]
        if slope:
            limit = walk.upper[row] - SLACK if slope > 0 else walk.lower[row] + SLACK
            room = min(room, (limit - walk.values[row]) / slope)
    walk.counters[OPERATIONS] += CALL + _length(functions, j)
    if room <= SLACK:
        return x
    violation, rise = _try(walk, j, x + sign * room)
    return x + sign * room if violation <= 0 and rise < 0 else x


@_inlined
def _best_repair(walk: _Walk, row: int, noise: float) -> tuple[int, float, float]:
    """The variable, or −1, whose move towards meeting a row loses least; its value; the loss."""
    entries, counters = walk.links.entries, walk.counters
    first, count = entries.starts[row], _length(entries, row)
    now = walk.values[row]
    need = (walk.upper[row] - SLACK if now > walk.upper[row] else walk.lower[row] + SLACK) - now
    chosen, target, least, tried = -1, 0.0, math.inf, 0
    offset = int(_uniform(counters) * count)
    for k in range(offset, offset + count):
        e = entries.items[first + (k if k < count else k - count)]
        j = walk.links.variables[e]
        counters[OPERATIONS] += 2
        if walk.tabu_until[j] > counters[CLOCK]:
            continue
        value = _mending(walk, e, need)
        if value == walk.x[j]:
            continue
        violation, rise = _try(walk, j, value)
        loss = violation + walk.weights[0] * rise + noise * _uniform(counters)
        if -math.inf < loss < least:
            chosen, target, least = j, value, loss
        tried += 1
        if tried == CANDIDATES:
            break
    return chosen, target, least


@_inlined
def _mending(walk: _Walk, e: int, need: float) -> float:
    """The value of an entry's variable, within its bounds, that adds `need` to its function."""
    j, slope, square = walk.links.variables[e], walk.slopes[e], walk.links.squares[e]
    x, whole = walk.x[j], walk.integer[j]
    if _length(walk.links.terms, j) > 0 or (square != 0 and whole):
        probe = (1.0 if whole else 1e-6 * (1 + abs(x))) * (-1.0 if x >= walk.ub[j] else 1.0)
        _changes(walk, j, x + probe, False)
        slope = walk.changes[e] / probe
    elif square != 0:  # the secant to the nearer root
        root = math.sqrt(max(slope * slope + 4 * square * need, 0.0))
        slope = (slope + math.copysign(root, slope)) / 2
    if not abs(slope) > SLACK:
        return x
    step = need / slope
    if whole:
        step = math.copysign(max(np.ceil(abs(step) - SLACK), 1.0), step)
    return min(max(x + step, walk.lb[j]), walk.ub[j])


@_inlined
def _try(walk: _Walk, j: int, value: float) -> tuple[float, float]:
    """How a move would change the weighted violation and the objective."""
    functions, violation, rise = walk.links.functions, 0.0, 0.0
    _changes(walk, j, value, False)
    for e in range(functions.starts[j], functions.starts[j + 1]):
        row, change = functions.items[e], walk.changes[e]
        if not abs(change) < math.inf:
            return math.inf, math.inf
        if row == 0:
            rise = change
            continue
        now, low, high = walk.values[row], walk.lower[row], walk.upper[row]
        after = max(low - now - change, now + change - high, 0.0)
        violation += walk.weights[row] * (after - max(low - now, now - high, 0.0))
    return violation, rise


@_inlined
def _move(walk: _Walk, j: int, value: float) -> None:
    links, step = walk.links, value - walk.x[j]
    _changes(walk, j, value, True)
    for e in range(links.functions.starts[j], links.functions.starts[j + 1]):
        walk.values[links.functions.items[e]] += walk.changes[e]
        _note(walk, links.functions.items[e])
    for p in range(links.partners.starts[j], links.partners.starts[j + 1]):
        walk.slopes[links.partners.items[p]] += step * links.partner_weights[p]
    walk.x[j] = value
    walk.counters[OPERATIONS] += _length(links.partners, j) // 2


@_inlined
def _changes(walk: _Walk, j: int, value: float, keep: bool) -> None:
    """Fill in `changes` for the entries of j. With `keep`, the nodes take their new values."""
    links, step, tried = walk.links, value - walk.x[j], walk.tried_nodes
    for e in range(links.functions.starts[j], links.functions.starts[j + 1]):
        walk.changes[e] = step * (walk.slopes[e] + step * links.squares[e])
    walk.counters[OPERATIONS] += CALL + 3 * _length(links.functions, j)
    if not _length(links.terms, j):
        return
    tried[j] = value
    for a in range(links.nodes.starts[j], links.nodes.starts[j + 1]):
        k = links.nodes.items[a]
        tried[k] = _node_value(walk.code, k, tried)
        walk.counters[OPERATIONS] += 2 + walk.code.starts[k + 1] - walk.code.starts[k]
    for a in range(links.terms.starts[j], links.terms.starts[j + 1]):
        k = links.terms.items[a]
        walk.changes[links.term_entries[a]] += links.term_weights[a] * (tried[k] - walk.nodes[k])
    source, copy = (tried, walk.nodes) if keep else (walk.nodes, tried)
    copy[j] = source[j]
    for a in range(links.nodes.starts[j], links.nodes.starts[j + 1]):
        copy[links.nodes.items[a]] = source[links.nodes.items[a]]


@_inlined
def _node_value(code: Expressions, k: int, values: Floats) -> float:
    op, first, total = code.ops[k], code.starts[k], code.constants[k]
    if op == PRODUCT:
        left, right = values[code.arguments[first]], values[code.arguments[first + 1]]
        total = left * right
        return total if total == total else at_pole(code, k, values, total)
    if op == SUM:
        for a in range(first, code.starts[k + 1]):
            total += code.weights[a] * values[code.arguments[a]]
        return total
    if op == MAX:
        total = -math.inf
        for a in range(first, code.starts[k + 1]):
            total = np.maximum(total, values[code.arguments[a]])
        return total
    total = unary(op, values[code.arguments[first]], total)[0]
    return total if abs(total) < math.inf else at_pole(code, k, values, total)


@_inlined
def _note(walk: _Walk, row: int) -> None:
    """Keep the list of broken rows true of this row."""
    counters, place = walk.counters, walk.places[row]
    if walk.lower[row] <= walk.values[row] <= walk.upper[row]:
        if place >= 0:
            counters[BROKEN] -= 1
            last = walk.broken[counters[BROKEN]]
            walk.broken[place], walk.places[last] = last, place
            walk.places[row] = -1
    elif place < 0:
        walk.broken[counters[BROKEN]], walk.places[row] = row, counters[BROKEN]
        walk.broken_since[row] = counters[CLOCK]
        counters[BROKEN] += 1


@_inlined
def _length(lists: Lists, k: int) -> int:
    return lists.starts[k + 1] - lists.starts[k]


@_inlined
def _copy(source: Floats, copy: Floats) -> None:
    for k in range(len(source)):
        copy[k] = source[k]


@_inlined
def _uniform(counters: Ints) -> float:
    """A draw from [0, 1), from the high bits of a linear congruential generator."""
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return ((counters[RANDOM] >> 24) & (2**40 - 1)) / 2**40
