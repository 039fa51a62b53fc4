"""Which search a model gets. Its structure and the options decide.

Each search is a plan, which the master needs, and a decomposition, which the workers build. The
decompositions are imported only then, since a run uses one and they bring their solvers along.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from pgs.engine.directions import coordinates
from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model.parts import CheckedParts
from pgs.model.quadratic import Quadratic
from pgs.model.structure import Structure
from pgs.problems.algebraic.bilinear.decomposition import BilinearDecomposition, bilinear_plan
from pgs.problems.algebraic.bilinear.printed import printed_decomposition, printed_plan
from pgs.problems.algebraic.no_optimum import NoOptimum, unless_empty
from pgs.problems.algebraic.qp.coordinate_search import BoxDecomposition, SimplexDecomposition
from pgs.problems.algebraic.qp.decompositions import ConvexDecomposition, PolyhedralDecomposition
from pgs.problems.algebraic.solvers import integer_plan, smooth_plan
from pgs.problems.discrete.qubo.plan import corner_plan
from pgs.solvers.active_set import LARGEST_DENSE

LARGEST_SPLIT = 2000  # variables times functions, for the dense split decomposition
LARGEST_WALK = 150  # variables: up to here, a tabu walk finds a box's best corner at once
UNEVEN_WIDTHS = 1e3  # of a scaled box: a wider ratio suggests bounds that only stand for infinity
LARGEST_ROW_TEST = 1000  # variables: a larger LP would hold up the first search


class Search:
    """The first search that suits the model, and has the direction sets that the user has named.

    A small `classical` model is searched by linearised problems even if it has rows.
    """

    def __init__(
        self,
        structure: Structure,
        code: Mapping[int, CheckedParts],
        options: Options,
        classical: bool,
    ) -> None:
        self._structure, self._code, self._options = structure, code, options
        self._classical = classical or not len(structure.model.lower)
        named = set(options.directions)
        able = (each for each in self._suitable() if named <= {*self._plan(each).direction_sets})
        self.name = next(able, None) or next(self._suitable())
        # Otherwise that is left to the thread that computes the bounds.
        self.tests_rows = structure.model.size <= LARGEST_ROW_TEST or options.bound != "auto"

    def plan(self) -> Plan:
        return self._plan(self.name)

    def decomposition(self, tolerance: float) -> Decomposition:
        structure, options, name = self._structure, self._options, self.name
        scaling, proofs = structure.scaling, NoOptimum(structure, self.tests_rows)
        if name == "mixed-integer":
            from pgs.problems.algebraic.integer.decomposition import IntegerDecomposition

            return IntegerDecomposition(scaling, tolerance, options, proofs)
        if name == "binary":
            return self._on_corners(structure.scaled.program.on_unit_cube())
        if name == "split":
            from pgs.problems.algebraic.split import SplitDecomposition

            return SplitDecomposition(scaling, self._code, options, proofs)
        if name == "smooth":
            from pgs.problems.algebraic.smooth import SmoothDecomposition

            return SmoothDecomposition(scaling, tolerance, proofs)
        if name == "eqr":
            from pgs.problems.algebraic.qp.eqr import RegularisedDecomposition

            return RegularisedDecomposition(scaling, tolerance, proofs)
        if name == "paper":
            return printed_decomposition(structure, options)
        return unless_empty(structure, options, self._on_polyhedron)

    def _suitable(self) -> Iterator[str]:
        structure, model, options = self._structure, self._structure.model, self._options
        if options.method == "eqr":
            if model.integer.any() or model.expressions.roots.size or self._code:
                raise InputError(
                    "the method eqr takes quadratic terms and continuous variables only"
                )
            yield "eqr"
        elif options.method == "paper":
            if not structure.blocks:
                raise InputError("the method 'paper' needs a disjoint bilinear program")
            yield "paper"
        elif model.integer.any():
            yield structure.name
        else:
            if self._seeks_corners():
                yield "corners"
            too_large = structure.name == "polyhedral" and model.size > LARGEST_DENSE
            if structure.is_polyhedral and not too_large:
                yield structure.name
            if structure.blocks:
                yield "bilinear"
            small = model.size * len(model.constants) <= LARGEST_SPLIT
            yield "split" if self._code or (small and self._classical) else "smooth"

    def _plan(self, name: str) -> Plan:
        model, options, n = self._structure.model, self._options, self._structure.model.size
        if name == "mixed-integer":
            return integer_plan(model)
        if name == "paper":
            return printed_plan(self._structure)
        if name == "bilinear":
            return bilinear_plan(n)
        plan = Plan(
            dict.fromkeys(coordinates.DIRECTION_SETS, n),
            levels=coordinates.LEVELS,
            restart_after=1 if name == "convex" else 30 + min(3 * n, 300),
            trial_budget=5 + n // 2,
        )
        if name == "corners":
            return corner_plan(n, options)
        if name == "binary":  # the integers' `moves` may be named, and then stand for `scatter`
            plan = corner_plan(n, options)
            return replace(plan, direction_sets={**plan.direction_sets, "moves": n})
        if name == "box" and options.polishing:  # the tabu walk covers what is near
            return replace(
                plan, default_sets=("axes", "far"), levels=(0.02, 0.1, 0.5), trial_budget=10
            )
        if name == "split":
            plan = replace(plan, restart_after=40 + min(30 * n, 3000), trial_budget=10 + 15 * n)
        elif name == "smooth":
            plan = smooth_plan(model)
        else:
            return plan
        # A level moves every variable, which spoils the good parts of a sum with no rows.
        return plan if len(model.lower) else replace(plan, controls=("perturbation",))

    def _seeks_corners(self) -> bool:
        """On a box, a function that is concave along every axis is least at a corner."""
        structure, plain = self._structure, self._options.polishing and not self._options.directions
        if not (plain and structure.name == "box" and structure.model.size > LARGEST_WALK):
            return False
        Q, _, _, region, _ = structure.scaled.program
        widths = region.ub - region.lb
        even = widths.min() > 0 and widths.max() < UNEVEN_WIDTHS * widths.min()
        return bool(even and Q.diagonal().max() <= 0)

    def _on_corners(self, program: Quadratic) -> Decomposition:
        from pgs.problems.discrete.qubo.decomposition import CornerDecomposition

        return CornerDecomposition(program, self._options, scaled=True)

    def _on_polyhedron(self, program: Quadratic) -> Decomposition:
        if self.name == "corners":
            return self._on_corners(program)
        kinds: dict[str, Callable[[Quadratic, Structure, Options], Decomposition]] = {
            "convex": ConvexDecomposition,
            "box": BoxDecomposition,
            "simplex": SimplexDecomposition,
            "bilinear": BilinearDecomposition,
            "polyhedral": PolyhedralDecomposition,
        }
        return kinds[self.name](program, self._structure, self._options)
