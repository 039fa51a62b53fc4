"""The quadratic program as its user states it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.aliases import Floats, Halt, Ints, Solution
from pgs.bounds.quadratic import relaxation_bounds
from pgs.bounds.scip.prover import Maps, Scip
from pgs.certify.certificate import Certificate, Witness
from pgs.certify.quadratic import QuadraticJudge
from pgs.engine.directions import coordinates
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan, Prover
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.bilinear import find_blocks
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.scaling import Prepared
from pgs.problems.algebraic.bilinear.decomposition import BilinearDecomposition, bilinear_plan
from pgs.problems.algebraic.bilinear.printed import printed_decomposition, printed_plan
from pgs.problems.algebraic.emptiness import unless_empty
from pgs.problems.algebraic.integer.form import IntegerForm
from pgs.problems.algebraic.qp.coordinate_search import BoxDecomposition, SimplexDecomposition
from pgs.problems.algebraic.qp.decompositions import (
    ConvexDecomposition,
    GeneralDecomposition,
    PolyhedralDecomposition,
)
from pgs.problems.algebraic.solvers import LARGEST_SEQUENTIAL, SMOOTH_SOLVERS, smooth_plan
from pgs.problems.discrete.qubo.plan import corner_plan
from pgs.solvers.active_set import LARGEST_DENSE

LARGEST_WALK = 150  # variables: up to here, a tabu walk finds a box's best corner at once
UNEVEN_WIDTHS = 1e3  # of a scaled box: a wider ratio suggests bounds that only stand for infinity


class QuadraticProgram(FullProblem):
    """Minimise ½x·Qx + c·x + constant subject to Ax ≤ b, Aeq·x = beq and lb ≤ x ≤ ub.

    Parameters
    ----------
    Q, c, constant
        The objective. Q need not be symmetric or definite. Any matrix may be sparse.
    A, b, Aeq, beq
        The linear inequalities and equations.
    lb, ub
        The bounds, as vectors or single numbers. A variable is free unless it is given one.
    sense
        "min" or "max".
    quadratic_Q, quadratic_c, quadratic_lower, quadratic_upper
        Constraint k is lower[k] ≤ ½x·Q[k]x + c[k]·x ≤ upper[k].
    names
        A name for each variable.
    integers
        The variables that must be whole numbers, by their names or by their indices from 0.

    Examples
    --------
    >>> import pgs
    >>> program = pgs.QuadraticProgram([[-2, 0], [0, 2]], [0.5, -1], lb=0, ub=1)
    >>> result = pgs.solve(program, bound="sdp")
    >>> result.status, result.objective
    ('optimal', -0.75)

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "qp"
    labels = ("names",)
    own_methods: ClassVar[tuple[str, ...]] = ("eqr",)

    def __init__(
        self,
        Q: ArrayLike,
        c: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        Aeq: ArrayLike | None = None,
        beq: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        sense: str = "min",
        *,
        quadratic_Q: Any = None,
        quadratic_c: ArrayLike | None = None,
        quadratic_lower: ArrayLike | None = None,
        quadratic_upper: ArrayLike | None = None,
        constant: float = 0.0,
        names: Sequence[str] | None = None,
        integers: Sequence[str | int] | None = None,
    ) -> None:
        self.sign, cost = checks.sign(sense), checks.vector("c", c)
        n = len(cost)
        self._names = checks.names(
            "names", [f"x[{i}]" for i in range(n)] if names is None else names, n
        )
        self.integer = checks.chosen("integers", integers, self._names)
        square = checks.sparse_matrix("Q", Q, n, n)
        rows, limits = checks.inequalities(("A", "b"), A, b, n)
        equations, sides = checks.inequalities(("Aeq", "beq"), Aeq, beq, n)
        lower = np.append(np.full(len(limits), -np.inf), checks.vector("beq", sides, len(sides)))
        bounds = checks.limits("lb", lb, n, -np.inf), checks.limits("ub", ub, n, np.inf)
        self.program = Quadratic(
            self.sign * sparse.csr_array(square + square.T) / 2,
            self.sign * cost,
            self.sign * float(checks.vector("constant", constant, 1)[0]),
            Region.of(sparse.vstack((rows, equations)), lower, np.append(limits, sides), *bounds),
            _quadratic_rows(quadratic_Q, quadratic_c, quadratic_lower, quadratic_upper, n),
        )
        self.is_curved = len(self.program.rows.lower) > 0 and not self.integer.all()
        self._prepared = Prepared(self.program)
        self._judge = QuadraticJudge(self._prepared, self.sign, self.integer)
        self._integer_form = None
        if self.integer.any():
            model = Model.of_quadratic(self.program, self.integer)
            self._integer_form = IntegerForm(ModelScaling(model))

    def data(self) -> dict[str, Any]:
        Q, c, constant, region, rows = self.program
        equal = region.lower == region.upper
        quadratic = {f"quadratic_{name}": value for name, value in rows._asdict().items()}
        integers = {"integers": np.flatnonzero(self.integer)} if self.integer.any() else {}
        return (quadratic if len(rows.lower) else {}) | {
            **integers,
            "Q": self.sign * Q,
            "c": self.sign * c,
            "constant": self.sign * constant + 0.0,
            "A": region.matrix[~equal],
            "b": region.upper[~equal],
            "Aeq": region.matrix[equal],
            "beq": region.upper[equal],
            "lb": region.lb,
            "ub": region.ub,
            "sense": "min" if self.sign > 0 else "max",
            "names": self._names,
        }

    @cached_property
    def structure(self) -> str:
        """convex, box, simplex, bilinear, polyhedral, general or mixed-integer."""
        if self._integer_form:
            return "mixed-integer"
        Q, c, _, region, rows = self._prepared.scaling.program
        if len(rows.lower):
            return "general"
        if self._prepared.is_convex:
            return "convex"
        if (region.lb > region.ub).any():
            return "polyhedral"
        if not len(region.lower) and np.isfinite(region.ub - region.lb).all():
            return "box"
        if _is_simplex(region):
            return "simplex"
        if not Q.nnz or not isinstance(find_blocks(Q, region.matrix), tuple):
            return "polyhedral" if len(c) <= LARGEST_DENSE else "general"
        return "bilinear"

    def plan(self, options: Options) -> Plan:
        if self._integer_form and options.method == "eqr":
            raise InputError("the method eqr takes continuous variables only")
        if self._integer_form:
            return self._integer_form.plan()
        n = len(self._names)
        if self.structure == "bilinear" and options.method != "eqr":
            return bilinear_plan(n)
        if self._is_large(options):
            return smooth_plan(SMOOTH_SOLVERS, n)
        plan = Plan(
            direction_sets=dict.fromkeys(coordinates.DIRECTION_SETS, n),
            default_sets=coordinates.DIRECTION_SETS,
            levels=coordinates.LEVELS,
            restart_after=1 if self.structure == "convex" else 30 + min(3 * n, 300),
            trial_budget=5 + n // 2,
        )
        if self._seeks_corners(options):
            corners = corner_plan(n, options)  # a stored run may still name the other sets
            return replace(
                corners, direction_sets={**plan.direction_sets, **corners.direction_sets}
            )
        if self.structure == "box" and options.polishing:  # the tabu walk covers what is near
            return replace(
                plan, default_sets=("axes", "far"), levels=(0.02, 0.1, 0.5), trial_budget=10
            )
        return plan

    def decomposition(self, options: Options) -> Decomposition:
        if form := self._integer_form:
            from pgs.problems.algebraic.qp.integer import (
                IntegerQuadraticDecomposition,  # loads the compiler
            )

            tolerance = self.tolerance(options)
            return IntegerQuadraticDecomposition(self._prepared, form.scaling, tolerance, options)
        if self._is_large(options):
            from pgs.problems.algebraic.qp.large import LargeDecomposition  # loads the compiler

            return LargeDecomposition(self._prepared, options)
        return unless_empty(
            self._prepared, options, lambda scaled: self._decomposed(scaled, options)
        )

    def guess(self, options: Options) -> Solution | None:
        """With no rows, any point of the box will do."""
        region = self.program.region
        if len(region.lower) or len(self.program.rows.lower):
            return None
        x = np.clip(0.0, region.lb, region.ub)
        return {"x": np.where(self.integer, np.round(x), x), "names": self._names}

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        if self._integer_form:
            return self._integer_form.bounds(self, self.program, np.asarray, options, halt)
        if options.bound == "auto" and (self.structure == "convex" or options.method == "eqr"):
            return None
        return relaxation_bounds(self, self.program, self._prepared.scaling.there, options, halt)

    def prover(self) -> Prover:
        scaling = ModelScaling(Model.of_quadratic(self.program, self.integer))
        return Scip(scaling, Maps(self.point_at, lambda x: {"x": x, "names": self._names}))

    def point_at(self, x: Floats) -> Floats:
        """The point of the decomposition that stands for x."""
        return (self._integer_form or self._prepared.scaling).there(x)

    def solution(self, point: Floats) -> Solution:
        x = (self._integer_form or self._prepared.scaling).back(point)
        return {"x": self._judge.polished(x), "names": self._names}

    def start_point(self, solution: Solution) -> Floats:
        region = self.program.region
        return self.point_at(np.clip(solution["x"], region.lb, region.ub))

    def pattern(self, solution: Solution) -> Floats:
        return np.round(solution["x"][self.integer])

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        x = checks.vector("x", checks.entry(raw, "x"), len(self._names))
        return {"x": x, "names": self._names}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self._judge.point(solution["x"], tolerance)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return self._judge.witness(witness, tolerance)

    def _is_large(self, options: Options) -> bool:
        general = self.structure == "general" and options.method != "eqr"
        return general and len(self._names) > LARGEST_SEQUENTIAL

    def _seeks_corners(self, options: Options) -> bool:
        """On a box, a function that is concave along every axis is least at a corner."""
        plain = options.polishing and options.method != "eqr" and not options.directions
        if not (plain and self.structure == "box" and len(self._names) > LARGEST_WALK):
            return False
        Q, _, _, region, _ = self._prepared.scaling.program
        widths = region.ub - region.lb
        even = widths.min() > 0 and widths.max() < UNEVEN_WIDTHS * widths.min()
        return bool(even and Q.diagonal().max() <= 0)

    def _decomposed(self, scaled: Quadratic, options: Options) -> Decomposition:
        arguments = scaled, self._prepared.scaling, options
        if options.method == "eqr":
            from pgs.problems.algebraic.qp.eqr import RegularisedDecomposition

            return RegularisedDecomposition(*arguments)
        if self._seeks_corners(options):
            from pgs.problems.discrete.qubo.decomposition import (
                CornerDecomposition,  # loads the compiler
            )

            return CornerDecomposition(scaled, options, scaled=True)
        if self.structure in ("box", "simplex"):
            on_box = self.structure == "box"
            return (BoxDecomposition if on_box else SimplexDecomposition)(*arguments)
        if self.structure == "bilinear":
            blocks = find_blocks(scaled.Q, scaled.region.matrix)
            assert isinstance(blocks, tuple)
            return BilinearDecomposition(scaled, self._prepared.scaling, blocks, options)
        if self.structure == "convex":
            return ConvexDecomposition(*arguments)
        if self.structure == "polyhedral":
            return PolyhedralDecomposition(*arguments)
        return GeneralDecomposition(*arguments)


class BilinearModel(QuadraticProgram):
    """A model whose two blocks were found in it. Its solution is in the model's own variables."""

    kind = "bilinear"
    own_methods = ("eqr", "paper")

    def plan(self, options: Options) -> Plan:
        if options.method == "paper":
            return printed_plan(self._prepared, self._blocks())
        return super().plan(options)

    def decomposition(self, options: Options) -> Decomposition:
        if options.method == "paper":
            return printed_decomposition(self._prepared, self._blocks(), options)
        return super().decomposition(options)

    def _blocks(self) -> tuple[Ints, Ints]:
        scaled = self._prepared.scaling.program
        blocks = find_blocks(scaled.Q, scaled.region.matrix)
        if not (scaled.Q.nnz and isinstance(blocks, tuple)):
            raise InputError("the method 'paper' needs a product of variables that are not fixed")
        return blocks

    @classmethod
    def key_names(cls) -> list[str]:
        return [name for name in super().key_names() if name != "integers"]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        model = super().from_data(data)
        assert isinstance(model, cls)
        if len(model.program.rows.lower):
            raise InputError("is not a disjoint bilinear program: it has quadratic constraints")
        clash = find_blocks(model.program.Q, model.program.region.matrix)
        if not isinstance(clash, tuple):
            raise InputError(
                "is not a disjoint bilinear program: "
                f"the term {' * '.join(model._names[j] for j in clash)} "
                "cannot be split between two blocks of variables that share no constraint"
            )
        return model


def _is_simplex(region: Region) -> bool:
    """Whether it is w·x = total with x ≥ 0, for weights of one sign, and no other bound counts."""
    weights, total = region.matrix.data, region.upper
    if len(total) != 1 or region.lower != total or len(weights) != len(region.lb):
        return False
    corners = total[0] / region.matrix.toarray()[0]
    return bool(not region.lb.any() and ((corners > 0) & (corners <= region.ub)).all())


def _quadratic_rows(Q: Any, c: Any, lower: Any, upper: Any, n: int) -> QuadraticRows:
    if Q is None:
        if not (c is None and lower is None and upper is None):
            raise InputError("quadratic constraints need their matrices, quadratic_Q")
        return QuadraticRows.none(n)
    if lower is None and upper is None:
        raise InputError("quadratic constraints need quadratic_lower or quadratic_upper")
    flat = checks.symmetric_stack("quadratic_Q", Q, n)
    count = flat.shape[0]
    return QuadraticRows(
        flat,
        checks.sparse_matrix("quadratic_c", c, count, n),
        checks.limits("quadratic_lower", lower, count, -np.inf),
        checks.limits("quadratic_upper", upper, count, np.inf),
    )
