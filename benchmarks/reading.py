"""Time and memory to read each text format, and to read and set up large sparse models."""

import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from common import DATA, heading, main, row

# isort: split
import numpy as np

import pgs

LARGE = ["open-large/*", "opf/*", "minlp-large/*"]
LARGE += ["open/elec200", "open/autocorr_bern55-41", "open/eg_disc_s"]  # mostly expressions
LOGARITHM = "o43 o0 v{0} o2 v{1} v{1}"
# Peak memory is taken from the kernel's own mark, which a new program starts afresh.
PEAK = """
import re, sys, time, pgs, pgs.formats
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
"""
READ = f"""{PEAK}
kind = sys.argv[3] or None
pgs.load(sys.argv[1], kind)
before, began = peak(), time.process_time()
pgs.load(sys.argv[2], kind)
print(time.process_time() - began, peak() - before)
"""
# All that comes before the first local search, and the derivatives that this begins with.
SET_UP = f"""{PEAK}
import numpy as np
from pgs.model.expressions.tape import Tape
from pgs.engine.searcher import checked_bounds
for path in sys.argv[1:]:
    before, began = peak(), time.process_time()
    problem = pgs.load(path)
    read, after_reading = time.process_time(), peak()
    options = pgs.Options()
    problem.plan(options), checked_bounds(problem, options, bool), problem.decomposition(options)
    tape, x = Tape(problem.model.functions), np.ones(problem.model.size)
    tape.sparsely(x), tape.hessian(x, np.ones(tape.shape[0]))
print(read - began, after_reading - before, time.process_time() - read, peak() - before)
"""


def chain(n: int, term: str = "o2 v{0} o41 v{1}", link: str = "n0", integers: int = 0) -> str:
    """An .nl file: minimise Σ term(xᵢ, xᵢ₊₁), with link(xᵢ, xᵢ₊₁) + xᵢ + 2xᵢ₊₁ ≥ 1 and Σ xᵢ ≤ n."""
    pairs = [(i, i + 1) for i in range(n - 1)]
    counts = f"{n} {n} 1 0 0", "0 1", "0 0", f"{n} {n} {n}", "0 0 0 1", f"0 0 {integers} 0 0"
    lines = ["g3 1 1 0", *counts, f"{3 * n - 2} 0", "0 0", "0 0 0 0 0"]
    for i, j in pairs:
        lines += [f"C{i}", *link.format(i, j).split()]
    lines += [f"C{n - 1}", "n0", "O0 0", "o54", str(n - 1)]
    for pair in pairs:
        lines += term.format(*pair).split()
    lines += ["r", *["2 1"] * (n - 1), f"1 {n}", "b", *["0 0 4"] * n]
    lines += [f"J{i} 2\n{i} 1\n{j} 2" for i, j in pairs]
    return "\n".join([*lines, f"J{n - 1} {n}", *(f"{i} 1" for i in range(n)), ""])


def texts(n: int) -> dict[tuple[str, str], str]:
    """Files of about n numbers, by name and kind."""
    rng, side, m = np.random.default_rng(0), int(n**0.5), n // 4
    matrix = [[f"{v:.4f}" for v in line] for line in rng.random((side, side))]
    flat, edges = " ".join(map(" ".join, matrix)), rng.integers(1, m + 1, (2 * m, 2)).tolist()
    square = "\n".join(map(",".join, matrix))
    return {
        ("matrix.csv", ""): square,
        ("labelled.csv", "separability"): "a,b,c,set\n"
        + "\n".join(f"{i},0.5,{i % 7},{'AB'[i % 2]}" for i in range(m)),
        ("game.nfg", ""): f'NFG 1 R "" {{ "a" "b" }} {{ {side} {side} }}\n{flat} {flat}',
        ("model.lp", ""): "min\n"
        + " + ".join(f"2 x{i}" for i in range(m))
        + "\nst\n"
        + "".join(f"c{i}: x{i} + 3 x{i + 1} >= 1\n" for i in range(m))
        + "end",
        ("model.mps", ""): "NAME\nROWS\n N z\n"
        + "".join(f" G c{i}\n" for i in range(m))
        + "COLUMNS\n"
        + "".join(f" x{i} z 1 c{i} 2\n" for i in range(m))
        + "ENDATA",
        ("model.nl", ""): chain(m // 2),
        ("box.in", ""): f"{side}\n{' '.join(matrix[0])}\n{flat}",
        ("lcp.dat", ""): f"{side}\n0\n{side}\n{side}\n{side} {side}\n{flat}\n{' '.join(matrix[0])}",
        ("graph.clq", ""): f"p edge {m} {2 * m}\n" + "".join(f"e {u} {v}\n" for u, v in edges),
        ("graph.edges", ""): "".join(f"{u} {v}\n" for u, v in edges),
        ("mknap.txt", ""): f"1\n{side} {side - 1} 0\n{flat} {' '.join(matrix[0][1:])}",
        ("formula.toml", ""): '[problem]\nvariables = ["x"]\nobjective = "'
        + " + ".join(f"(x - {i})^2" for i in range(n // 20))
        + '"',
    }


def reading(size: int = 200_000) -> None:
    heading("Format", "MB of text", "Seconds", "MB of memory", "At 10×: seconds", "MB of memory")
    with tempfile.TemporaryDirectory() as folder:
        for n in (100, size, 10 * size):
            for (name, _), text in (files := texts(n)).items():
                Path(folder, f"{n}{name}").write_text(text)
        for name, kind in files:
            small, *paths = (Path(folder, f"{n}{name}") for n in (100, size, 10 * size))
            outputs = (
                subprocess.check_output([sys.executable, "-c", READ, small, path, kind])
                for path in paths
            )
            row(
                name,
                paths[0].stat().st_size / 2**20,
                *(float(word) for output in outputs for word in output.split()),
            )


def sparse(sizes: tuple[int, ...] = (10_000, 100_000)) -> None:
    heading("Model", "Variables", "Reading, s", "MB", "Setting up, s", "MB in all")
    product = "o2 v{0} v{1}"
    families = {
        "nonlinear": lambda n: chain(n, link=LOGARITHM),
        "nonlinear, half integer": lambda n: chain(n, link=LOGARITHM, integers=n // 2),
        "quadratic": lambda n: chain(n, product),
        "quadratic rows": lambda n: chain(n, product, product),
    }
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.nl"), Path(folder, "large.nl")
        for name, text in families.items():
            small.write_text(text(1000))
            for n in sizes:
                large.write_text(text(n))
                output = subprocess.check_output([sys.executable, "-c", SET_UP, small, large])
                row(name, f"{n:,}", *map(float, output.split()))


def large(repeats: int = 3, variables: int = 1_000_000) -> None:
    """Each time is the least of some repeats. Both read the unpacked file, in this process."""
    import pyscipopt

    def seconds(read: Callable[[str], object], path: Path) -> float:
        began = time.process_time()
        _kept = read(str(path))  # so that it is not freed on the clock
        return time.process_time() - began

    def by_scip(path: Path) -> float:
        model = pyscipopt.Model()
        model.hideOutput()
        return seconds(model.readProblem, path)

    heading("File", "MB of text", "pgs, s", "From .gz, s", "SCIP, s", "pgs / SCIP")
    paths = [path for name in LARGE for path in sorted(DATA.glob(f"{name}.nl.gz"))]
    with tempfile.TemporaryDirectory() as folder:
        small, plain, times = Path(folder, "small.nl"), Path(folder, "large.nl"), []
        small.write_text(chain(1000, link=LOGARITHM))
        pgs.load(small)
        for path in paths:
            size = plain.write_bytes(gzip.decompress(path.read_bytes()))
            runs = [
                (seconds(pgs.load, plain), seconds(pgs.load, path), by_scip(plain))
                for _ in range(repeats)
            ]
            times.append(least := np.min(runs, axis=0))
            row(path.name.removesuffix(".nl.gz"), size / 2**20, *least, least[0] / least[2])
        if times:
            total = np.sum(times, axis=0)
            row(f"All {len(times)}", "", *total, total[0] / total[2])
        heading("Variables", "MB of text", "pgs, s", "MB of memory")
        size = plain.write_text(chain(variables, link=LOGARITHM))
        output = subprocess.check_output([sys.executable, "-c", READ, small, plain, ""])
        row(f"{variables:,}", size / 2**20, *map(float, output.split()))


if __name__ == "__main__":
    main(__doc__, reading, sparse, large)
