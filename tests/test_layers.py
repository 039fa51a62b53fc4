"""Imports run one way, as docs/development.md says. Those inside functions count too."""

import ast
import graphlib
import itertools

import pytest
from support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "pgs").rglob("*.py")
}
BASE = {"aliases", "errors", "machine", "storage", "tolerances", "version"}
MAY_IMPORT = {
    "machine": set(),
    "storage": set(),
    "model": set(),
    "solvers": {"model"},
    "certify": {"model", "solvers"},
    "engine": {"model", "certify"},
    "bounds": {"model", "solvers", "certify", "engine"},
    "problems": {"model", "solvers", "certify", "engine", "bounds"},
    "runtime": {"engine"},
    "formats": {"model", "engine", "problems", "runtime"},
}


def imported(module):
    """The modules of pgs that this one names."""
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = (getattr(node, "module", None) or "").removeprefix("cython.cimports.")
            for alias in node.names:
                name = f"{source}.{alias.name}" if source else alias.name
                yield from [each for each in (name, source) if each in FILES][:1]


IMPORTS = {module: set(imported(module)) - {module} for module in FILES}


def within(package):
    return [module for module in FILES if f"{module}.".startswith(f"pgs.{package}.")]


def used_by(package):
    return set().union(*(IMPORTS[module] for module in within(package)))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    assert within(layer)
    used = {module.split(".")[1] for module in used_by(layer)}
    assert used - MAY_IMPORT[layer] - BASE - {layer} == set()


def test_there_is_no_circle_between_modules():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_there_is_no_circle_between_the_parts_of_any_package():
    """Each import is an edge between the two parts at which the modules' names first differ."""
    parts = {}
    for module, others in IMPORTS.items():
        for other in others:
            names = list(zip(module.split("."), other.split("."), strict=False))
            common = [a for a, b in itertools.takewhile(lambda pair: pair[0] == pair[1], names)]
            if len(common) < len(names):
                here, there = (".".join([*common, name]) for name in names[len(common)])
                parts.setdefault(here, set()).add(there)
    assert "pgs.model" in parts["pgs.problems"]
    graphlib.TopologicalSorter(parts).prepare()


def test_the_runtime_knows_tasks_and_no_strategy():
    assert {each for each in used_by("runtime") if "strategies" in each} == {
        "pgs.engine.strategies.tasks"
    }


def test_no_family_imports_another():
    for module in within("problems"):
        names = [each.split(".") for each in {module} | IMPORTS[module]]
        families = {name[2] for name in names if name[1:2] == ["problems"] and len(name) > 2}
        # A quadratic model on binary variables is searched as a QUBO.
        assert len(families - {"views"}) <= 1 or families == {"algebraic", "discrete"}, module


def test_a_certificate_calls_a_solver_only_to_obtain_a_witness():
    checks = within("certify") + [each for each in FILES if each.endswith(".certificate")]
    for module in checks:
        solvers = {each for each in IMPORTS[module] if each.startswith("pgs.solvers")}
        assert "obtain" in module or not solvers, module


@pytest.mark.parametrize("layer", ["engine", "bounds", "solvers"])
def test_the_search_takes_nothing_from_a_certificate_but_its_types(layer):
    assert {each for each in used_by(layer) if "certify" in each} <= {"pgs.certify.certificate"}
