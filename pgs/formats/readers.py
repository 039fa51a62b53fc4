"""Which reader a file needs. Most are imported on use, since games do without SciPy."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pgs.errors import InputError, located, unknown
from pgs.formats import arrays, matrix_market, nfg, table
from pgs.formats.compression import plain_name
from pgs.formats.text import suffix
from pgs.problems import problem_class

log = logging.getLogger("pgs")

Data = dict[str, Any]

ARRAYS: dict[str, Callable[[Path], Data]] = {
    ".npz": arrays.read_npz,
    ".h5": arrays.read_h5,
    ".hdf5": arrays.read_h5,
    ".mat": arrays.read_mat,
}
MATRICES: dict[str, Callable[[Path], Any]] = {
    ".csv": table.read,
    ".tsv": table.read,
    ".txt": table.read,
    ".npy": arrays.read_npy,
    ".mtx": matrix_market.read,
}
# Gurobi and SCIP have endings of their own for renamed models, duals and infeasible subsystems.
LP, MPS = (".lp", ".rlp", ".dlp", ".ilp"), (".mps", ".qps", ".rew", ".dua")
MODELS = (*LP, *MPS, ".qplib", ".nl", ".aux", ".in", ".json", ".dat")
FOREIGN = {
    ".sav": "in CPLEX's binary format; write the model as .lp or .mps",
    ".cip": "in SCIP's own format; write the model as .lp or .mps",
    ".efg": nfg.EXTENSIVE,
    ".xlsx": "an Excel workbook; save the sheet as CSV",
    ".xls": "an Excel workbook; save the sheet as CSV",
}
GRAPHS = (".clq", ".col", ".dimacs", ".b", ".edges", ".edgelist", ".el")
PAIRS = {".sparse": "qubo", ".mc": "max-cut"}
MAIN_MATRIX = {"lcp": "M", "clique": "adjacency", "p-median": "costs", "dna": "H", "qp": "Q"}
MAIN_MATRIX |= {"max-cut": "weights", "qubo": "Q"}


def read_problem(path: Path, kind: str | None, keys: dict[str, Any]) -> Data:
    """What a file holds, by key. Of `keys`, those that its reader uses are taken out."""
    with located(path):
        if not path.exists():
            raise InputError("no such file")
        if path.is_dir():
            raise InputError("is a folder, not a file")
        ending = suffix(path)
        if ending in FOREIGN:
            raise InputError(f"is {FOREIGN[ending]}")
        if ending in ARRAYS:
            return ARRAYS[ending](path)
        if ending == ".nfg":
            return nfg.read(path, kind)
        if (paired := kind or PAIRS.get(ending)) in PAIRS.values():
            return _read_pairs(path, str(paired))
        if ending in GRAPHS:
            return _read_graph(path)
        if ending in MODELS and kind not in ("knapsack", "p-median"):
            if ending == ".nl":
                from pgs.formats import nl

                return nl.read(path).arrays()
            has_aux = ending in (*LP, *MPS, ".qplib") and kind in (None, "bilevel")
            return _read_model(path, kind, keys.pop("aux", None) if has_aux else None)
        if ending in (".npy", ".mtx"):
            return {MAIN_MATRIX.get(kind or "", "A"): path}
        if ending in MATRICES or kind in ("clique", "knapsack", "p-median"):
            hinted = "separability" if keys.keys() & {"planes", "inside", "label"} else None
            return _read_plain(path, kind or hinted, keys)
        endings = [".toml", ".nfg", *MODELS, *GRAPHS, *PAIRS, *ARRAYS, *MATRICES]
        raise unknown("file type", ending, endings)


def read_matrix(path: Path) -> Any:
    with located(path):
        if suffix(path) not in MATRICES:
            raise unknown("file type for a matrix", suffix(path), MATRICES)
        return MATRICES[suffix(path)](path)


def _read_plain(path: Path, kind: str | None, keys: dict[str, Any]) -> Data:
    """Text whose ending does not tell what it is."""
    is_table = suffix(path) in (".csv", ".tsv")
    if is_table and kind in (None, "bimatrix"):
        return {"A": path}
    from pgs.formats import labelled, orlibrary

    found = None if is_table else orlibrary.kind_of(path)
    if kind == "separability":
        return {"A": path} if "B" in keys else labelled.read(path, keys.pop("label", None))
    if kind == "clique":
        return _read_graph(path)
    if (kind or found) == "knapsack":
        return orlibrary.read_mknap(path, keys.pop("index", None))
    if (kind or found) == "p-median" and not is_table and (found or "p" not in keys):
        return orlibrary.read_pmed(path)
    return {MAIN_MATRIX.get(kind or "", "A"): path}


def _read_pairs(path: Path, kind: str) -> Data:
    from pgs.formats import weighted

    if suffix(path) in (*MODELS, ".b"):
        raise InputError(f"is no file of a {kind} problem; give a matrix, or a list of pairs")
    binary = suffix(path) in (".npy", ".mtx")
    return {MAIN_MATRIX[kind]: path} if binary else weighted.read(path, kind)


def _read_graph(path: Path) -> Data:
    from pgs.formats import graphs

    if suffix(path) == ".b":
        return graphs.read_binary_dimacs(path)
    dimacs = suffix(path) in (".clq", ".col", ".dimacs")
    return graphs.read_dimacs(path) if dimacs else graphs.read_edges(path)


def _read_model(path: Path, kind: str | None, aux: Path | None) -> Data:
    from pgs.formats import bilevel, lp, mps, pieces, qplib, siconos

    ending = suffix(path)
    whole = {".json": bilevel.read_json, ".dat": siconos.read, ".in": qplib.read_boxqp}
    if ending in whole:
        return whole[ending](path)
    if ending == ".aux":
        with located(named := bilevel.model_named_in(path)):
            if suffix(named) not in (*LP, *MPS):
                raise unknown("file type for a model", suffix(named), (*LP, *MPS))
            return _read_model(named, kind, path)
    model = (lp if ending in LP else mps if ending in MPS else qplib).read(path)
    for choice, line in model.doubts.items():
        log.warning("%s: line %d: %s", path, line, choice)
    aux = (aux or bilevel.auxiliary_beside(path)) if kind in (None, "bilevel") else None
    if model.special_sets or model.indicators or model.semi_continuous:
        return pieces.arrays(model, "bilevel" if aux else kind)
    if aux:
        return bilevel.with_auxiliary(model, aux)
    if kind == "bilevel":
        raise InputError(f"a bilevel program needs {plain_name(path).stem}.aux, or the key aux")
    if model.integers and not problem_class(kind or "qp").accepts("integers"):
        model.require_continuous(kind or "qp")
    return model.arrays()
