"""The walk of `Moves`: its repairs and its annealing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cython import (
    address,
    bint,
    callspec,
    cast,
    ccall,
    cclass,
    cfunc,
    declare,
    double,
    inline,
    nogil,
    ulonglong,
    void,
)
from cython.cimports.libc import math
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.string import memcpy
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstMask,
    FloatPtr,
    Floats,
    Int,
    Ints,
    Record,
)
from cython.cimports.pgs.model.expressions._tape import Code, at_pole, unary
from cython.cimports.pgs.model.expressions.nodes import Op

from pgs import tolerances

SLACK = declare(double, tolerances.SOLVER * 10)
CANDIDATES = declare(Int, 48)  # the moves that are compared for a row
LONGEST_CHAIN = declare(Int, 24)
TENURE = declare(Int, 8)  # the moves for which a variable stays tabu
CALIBRATION = declare(Int, 64)  # the rises that set the temperature
COOLING = declare(double, 6.0)  # the factor by which it falls
CALL = declare(Int, 12)  # what a call costs, in operations


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Lists(Record):
    """List k is `items[starts[k]:starts[k + 1]]`."""

    starts: Ints
    items: Ints


@cclass
@dataclass(frozen=True, eq=False, repr=False)
class Incidence(Record):
    """An *entry* is a variable's place in a function. Entries are numbered variable by variable."""

    functions: Lists  # of each variable: the function of each of its entries
    variables: Ints  # of each entry
    entries: Lists  # of each function
    linear: Floats  # each entry's coefficient
    squares: Floats  # and that of the variable's square
    partners: Lists  # of each variable: the entries whose slopes change with it
    partner_weights: Floats
    nodes: Lists  # of each variable: the nodes above it, in order
    terms: Lists  # of each variable: the nonlinear terms above it, once for each function
    term_entries: Ints
    term_weights: Floats


@cclass
class Walk:
    """A model, and a point with all that is kept up to date as it moves."""

    operations = declare(Int, visibility="readonly")
    links: Incidence
    followers: Lists
    code: Code
    integer: ConstMask
    lb: ConstFloats
    ub: ConstFloats
    lower: Floats  # of each function, the objective first
    upper: Floats
    weights: Floats
    x: Floats
    values: Floats
    slopes: Floats  # of each entry, without the nonlinear terms
    changes: Floats  # of each entry's function, under the last move that was tried
    nodes: Floats
    tried_nodes: Floats
    moved: Ints  # the variables of the last chain
    old: Floats  # and their values before it
    breaks: Int
    broken: Ints  # the first `breaks` are the rows that are broken
    places: Ints  # of each row in that list, or −1
    broken_since: Ints
    tabu_until: Ints
    clock: Int
    random: ulonglong

    def __init__(self, model: Any, graph: Any, point: Any, seed: int) -> None:
        """`graph` is the links, followers and code; `point` is x, values, slopes and nodes."""
        self.links, self.followers, self.code = graph
        self.x, self.values, self.slopes, self.nodes = [each.astype(float) for each in point]
        self.integer, self.lb, self.ub = map(
            np.ascontiguousarray, (model.integer, model.lb, model.ub)
        )
        self.lower = np.append(-np.inf, model.lower) - SLACK
        self.upper = np.append(np.inf, model.upper) + SLACK
        self.changes, self.tried_nodes = np.zeros(len(self.slopes)), np.array(self.nodes)
        self.moved, self.old = np.zeros(4 * LONGEST_CHAIN, np.int64), np.zeros(4 * LONGEST_CHAIN)
        self.broken, self.places, self.broken_since = np.full((3, len(self.values)), -1)
        self.clock, self.random = 1, seed


def repair(walk: Walk, weights: Any, kept: Any, moves: Int, operations: Int, best: Floats) -> bool:
    """Seek a feasible point. `best` becomes the point that broke the fewest rows."""
    walk.weights, walk.tabu_until = weights.copy(), kept * (2 * TENURE + len(best) // 4)
    fewest = len(walk.values)
    with nogil:
        for row in range(1, len(walk.values)):
            _note(walk, row)
        for _ in range(moves):
            if walk.breaks < fewest:
                fewest = walk.breaks
                _keep(walk, address(best[0]))
            if not fewest or walk.operations > operations:
                break
            walk.clock += 1
            row = walk.broken[_below(walk, walk.breaks)]
            j, value, loss = _best_repair(walk, row, 1e-3)
            if loss >= 0:
                walk.weights[row] += 1 + walk.weights[row] / 16
            if j >= 0 and (loss < 0 or _uniform(walk) < 0.1):
                _move(walk, walk.links, j, value)
                walk.tabu_until[j] = walk.clock + 2 + _below(walk, TENURE)
    return not fewest


@ccall
@callspec("VECTORISED")
def anneal(
    walk: Walk, weights: Any, heat: float, pairs: float, chains: Int, operations: Int, best: Floats
) -> None:
    """From a feasible point. `best` becomes the best one met.

    The share `pairs` of the chains that would be refused get a second one, to make up for it.
    """
    walk.weights, walk.tabu_until = weights.copy(), np.zeros(len(best), np.int64)
    rises, logarithms, temperature, spent, least = 0, 0.0, 0.0, walk.operations, walk.values[0]
    with nogil:
        for step in range(chains):
            if step % 32 == 0:
                progress = max(1.0 * step / chains, 1.0 * (walk.operations - spent) / operations)
                if progress >= 1 or (progress > 0.1 and not rises):
                    break
                if rises >= CALIBRATION or progress > 0.1:
                    typical = math.exp(logarithms / rises)
                    temperature = heat * typical / COOLING**progress if progress < 0.95 else 0.0
            j, before = _below(walk, len(best)), walk.values[0]
            value = _proposal(walk, j)
            allowed = -temperature * math.log(_uniform(walk) + 1e-300)
            violation, rise = _try(walk, j, value)
            if value == walk.x[j] or not fabs(violation + rise) < INFINITY:
                continue
            if violation > 0 or rise <= allowed or _length(walk.followers, j):
                length = _chain(walk, j, value, temperature, 0)
                rise = INFINITY if walk.breaks else walk.values[0] - before
                if allowed < rise < INFINITY and length <= LONGEST_CHAIN and _uniform(walk) < pairs:
                    j, value = _counter(walk, walk.links, length)
                    length = _chain(walk, j, value, temperature, length)
                    rise = INFINITY if walk.breaks else walk.values[0] - before
                if rise > allowed:
                    for k in range(length - 1, -1, -1):
                        _move(walk, walk.links, walk.moved[k], walk.old[k])
                if walk.breaks:  # rounding has built up
                    break
            if rises < CALIBRATION and SLACK * (1 + fabs(before)) < rise < INFINITY:
                rises, logarithms = rises + 1, logarithms + math.log(rise)
            if walk.values[0] < least - SLACK:
                least = walk.values[0]
                _keep(walk, address(best[0]))
        if walk.values[0] <= least + SLACK and not walk.breaks:  # so that plateaus are crossed
            _keep(walk, address(best[0]))


@cfunc
@nogil
def _proposal(walk: Walk, j: Int) -> float:
    """The other bound or a near whole number; for a continuous variable, a bound or any step."""
    x, low, high, draw = walk.x[j], walk.lb[j], walk.ub[j], _uniform(walk)
    if walk.integer[j] and high - low <= 1:
        return low + high - x
    up: bint = x <= low or (x < high and _uniform(walk) < 0.5)
    reach = min(high - low, 2 * fabs(x) + 2)
    step = (
        math.floor(reach ** (draw**2) ** 2)
        if walk.integer[j]
        else reach * min(1.0, 8 * draw * draw**2)
    )
    return min(x + step, high) if up else max(x - step, low)


@cfunc
@nogil
@callspec("VECTORISED")
def _chain(walk: Walk, j: Int, value: float, noise: float, first: Int) -> Int:
    """Move j, mend what breaks, and let followers take up the slack.

    Returns the number of moves, counting the `first` that were made before.
    """
    length = first
    walk.clock += 2 * LONGEST_CHAIN
    end = walk.clock + 2 * LONGEST_CHAIN
    while j >= 0:
        walk.moved[length], walk.old[length], walk.tabu_until[j] = j, walk.x[j], end
        _move(walk, walk.links, j, value)
        length += 1
        if not 0 < walk.breaks <= 2 * (LONGEST_CHAIN + first - length):
            break
        row = walk.broken[0]
        for k in range(1, walk.breaks):
            if walk.broken_since[walk.broken[k]] < walk.broken_since[row]:
                row = walk.broken[k]
        walk.clock += 1
        j, value, _ = _best_repair(walk, row, (4 * noise + SLACK) * walk.weights[0])
    walk.clock = end - 2 * LONGEST_CHAIN
    for k in range(first, 0 if walk.breaks else length):
        for f in range(
            walk.followers.starts[walk.moved[k]], walk.followers.starts[walk.moved[k] + 1]
        ):
            j = walk.followers.items[f]
            value = _cheapest(walk, walk.links.functions, j)
            if length < len(walk.moved) and value != walk.x[j]:
                walk.moved[length], walk.old[length] = j, walk.x[j]
                _move(walk, walk.links, j, value)
                length += 1
    return length


@cfunc
@nogil
def _counter(walk: Walk, links: Incidence, length: Int) -> tuple[Int, float]:
    """A step of an integer that takes back some of what the chain did to one row; or −1."""
    k = _below(walk, length)
    i = walk.moved[k]
    if not walk.integer[i]:
        k, i = 0, walk.moved[0]
    if not _length(links.functions, i):
        return -1, 0.0
    e = links.functions.starts[i] + _below(walk, _length(links.functions, i))
    row, change = links.functions.items[e], walk.slopes[e] * (walk.x[i] - walk.old[k])
    count = _length(links.entries, row)
    offset = _below(walk, count)
    for k in range(min(count, 4 * CANDIDATES) if row else 0):
        e = links.entries.items[links.entries.starts[row] + (offset + k) % count]
        j = links.variables[e]
        value = walk.x[j] - math.copysign(1.0, walk.slopes[e] * change)
        walk.operations += 2
        if (
            walk.integer[j]
            and walk.tabu_until[j] <= walk.clock
            and walk.lb[j] <= value <= walk.ub[j]
        ):
            return j, value
    return -1, 0.0


@cfunc
@nogil
def _cheapest(walk: Walk, functions: Lists, j: Int) -> float:
    """How far a continuous variable of the objective can go downhill by itself."""
    x = walk.x[j]
    sign = -1.0 if walk.slopes[functions.starts[j]] > 0 else 1.0
    room = walk.ub[j] - x if sign > 0 else x - walk.lb[j]
    for e in range(functions.starts[j] + 1, functions.starts[j + 1]):
        row, slope = functions.items[e], sign * walk.slopes[e]
        if slope:
            limit = walk.upper[row] - SLACK if slope > 0 else walk.lower[row] + SLACK
            room = min(room, (limit - walk.values[row]) / slope)
    walk.operations += CALL + _length(functions, j)
    if room <= SLACK:
        return x
    violation, rise = _try(walk, j, x + sign * room)
    return x + sign * room if violation <= 0 and rise < 0 else x


@cfunc
@nogil
@callspec("VECTORISED")
def _best_repair(walk: Walk, row: Int, noise: float) -> tuple[Int, float, float]:
    """The variable, or −1, whose move towards meeting a row loses least; its value; the loss."""
    first, count = walk.links.entries.starts[row], _length(walk.links.entries, row)
    now = walk.values[row]
    need = (walk.upper[row] - SLACK if now > walk.upper[row] else walk.lower[row] + SLACK) - now
    chosen, target, least, tried = -1, 0.0, INFINITY, 0
    offset = _below(walk, count)
    for k in range(offset, offset + count):
        e = walk.links.entries.items[first + (k if k < count else k - count)]
        j = walk.links.variables[e]
        walk.operations += 2
        if walk.tabu_until[j] > walk.clock:
            continue
        value = _mending(walk, e, need)
        if value == walk.x[j]:
            continue
        violation, rise = _try(walk, j, value)
        loss = violation + walk.weights[0] * rise + noise * _uniform(walk)
        if -INFINITY < loss < least:
            chosen, target, least = j, value, loss
        tried += 1
        if tried == CANDIDATES:
            break
    return chosen, target, least


@cfunc
@nogil
@callspec("VECTORISED")
def _mending(walk: Walk, e: Int, need: float) -> float:
    """The value of an entry's variable, within its bounds, that adds `need` to its function."""
    j, slope, square = walk.links.variables[e], walk.slopes[e], walk.links.squares[e]
    x, whole = walk.x[j], walk.integer[j]
    if _length(walk.links.terms, j) > 0 or (square != 0 and whole):
        probe = (1.0 if whole else 1e-6 * (1 + fabs(x))) * (-1.0 if x >= walk.ub[j] else 1.0)
        _changes(walk, walk.links, j, x + probe, False)
        slope = walk.changes[e] / probe
    elif square != 0:  # the secant to the nearer root
        root = math.sqrt(max(slope * slope + 4 * square * need, 0.0))
        slope = (slope + math.copysign(root, slope)) / 2
    if not fabs(slope) > SLACK:
        return x
    step = need / slope
    if whole:
        step = math.copysign(max(math.ceil(fabs(step) - SLACK), 1.0), step)
    return min(max(x + step, walk.lb[j]), walk.ub[j])


@cfunc
@nogil
@callspec("VECTORISED")
def _try(walk: Walk, j: Int, value: float) -> tuple[float, float]:
    """How a move would change the weighted violation and the objective."""
    violation = rise = 0.0
    _changes(walk, walk.links, j, value, False)
    for e in range(walk.links.functions.starts[j], walk.links.functions.starts[j + 1]):
        row, change = walk.links.functions.items[e], walk.changes[e]
        if not fabs(change) < INFINITY:
            return INFINITY, INFINITY
        if row == 0:
            rise = change
            continue
        now, low, high = walk.values[row], walk.lower[row], walk.upper[row]
        after = max(low - now - change, now + change - high, 0.0)
        violation += walk.weights[row] * (after - max(low - now, now - high, 0.0))
    return violation, rise


@cfunc
@nogil
@callspec("VECTORISED")
def _move(walk: Walk, links: Incidence, j: Int, value: float) -> void:
    step = value - walk.x[j]
    _changes(walk, walk.links, j, value, True)
    for e in range(links.functions.starts[j], links.functions.starts[j + 1]):
        walk.values[links.functions.items[e]] += walk.changes[e]
        _note(walk, links.functions.items[e])
    for p in range(links.partners.starts[j], links.partners.starts[j + 1]):
        walk.slopes[links.partners.items[p]] += step * links.partner_weights[p]
    walk.x[j] = value
    walk.operations += _length(links.partners, j) // 2


@cfunc
@inline
@nogil
def _changes(walk: Walk, links: Incidence, j: Int, value: float, keep: bint) -> void:
    """Fill in `changes` for the entries of j. With `keep`, the nodes take their new values."""
    step, nodes, tried = value - walk.x[j], address(walk.nodes[0]), address(walk.tried_nodes[0])
    for e in range(links.functions.starts[j], links.functions.starts[j + 1]):
        walk.changes[e] = step * (walk.slopes[e] + step * links.squares[e])
    walk.operations += CALL + 3 * _length(links.functions, j)
    if not _length(links.terms, j):
        return
    tried[j] = value
    for a in range(links.nodes.starts[j], links.nodes.starts[j + 1]):
        k = links.nodes.items[a]
        tried[k] = _node_value(walk.code, k, tried)
        walk.operations += 2 + walk.code.starts[k + 1] - walk.code.starts[k]
    for a in range(links.terms.starts[j], links.terms.starts[j + 1]):
        k = links.terms.items[a]
        walk.changes[links.term_entries[a]] += links.term_weights[a] * (tried[k] - nodes[k])
    source, copy = tried if keep else nodes, nodes if keep else tried
    copy[j] = source[j]
    for a in range(links.nodes.starts[j], links.nodes.starts[j + 1]):
        copy[links.nodes.items[a]] = source[links.nodes.items[a]]


@cfunc
@nogil
def _node_value(code: Code, k: Int, values: FloatPtr) -> float:
    op, first, total = code.ops[k], code.starts[k], code.constants[k]
    if op == Op.PRODUCT:
        left, right = values[code.arguments[first]], values[code.arguments[first + 1]]
        total = left * right
        return total if total == total else at_pole(code, k, values, total)
    if op == Op.SUM:
        for a in range(first, code.starts[k + 1]):
            total += code.weights[a] * values[code.arguments[a]]
        return total
    if op == Op.MAX:
        total = -INFINITY
        for a in range(first, code.starts[k + 1]):
            t = values[code.arguments[a]]
            total = t if t > total or t != t else total
        return total
    total = unary(op, values[code.arguments[first]], total)[0]
    return total if fabs(total) < INFINITY else at_pole(code, k, values, total)


@cfunc
@inline
@nogil
def _note(walk: Walk, row: Int) -> void:
    """Keep the list of broken rows true of this row."""
    place = walk.places[row]
    if walk.lower[row] <= walk.values[row] <= walk.upper[row]:
        if place >= 0:
            walk.breaks -= 1
            last = walk.broken[walk.breaks]
            walk.broken[place], walk.places[last] = last, place
            walk.places[row] = -1
    elif place < 0:
        walk.broken[walk.breaks], walk.places[row] = row, walk.breaks
        walk.broken_since[row] = walk.clock
        walk.breaks += 1


@cfunc
@nogil
def _length(lists: Lists, k: Int) -> Int:
    return lists.starts[k + 1] - lists.starts[k]


@cfunc
@nogil
def _keep(walk: Walk, best: FloatPtr) -> void:
    memcpy(best, address(walk.x[0]), 8 * len(walk.x))


@cfunc
@nogil
def _uniform(walk: Walk) -> float:
    """A draw from [0, 1), from the high bits of a linear congruential generator."""
    walk.random *= cast(ulonglong, 6364136223846793005)
    walk.random += cast(ulonglong, 1442695040888963407)
    return cast(Int, walk.random >> 24) / 2.0**40


@cfunc
@nogil
def _below(walk: Walk, count: Int) -> Int:
    return cast(Int, _uniform(walk) * count)
