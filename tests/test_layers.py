"""Imports run one way."""

import ast

import pytest
from support import ROOT

COMMON = {"aliases", "errors", "jit", "tolerances", "version"}
MAY_IMPORT = {
    "convex": COMMON | {"model"},
    "runtime": COMMON
    | {"search", "files", "hdf5", "options", "protocol", "strategies", "json_text"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    names = set()
    for path in (ROOT / "pgs" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names |= {prefix + alias.name for alias in node.names}
    used = {name.split(".")[1] for name in names if name.startswith("pgs.")}
    assert used - MAY_IMPORT[layer] == {layer}
