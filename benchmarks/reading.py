"""Time and memory to read each text format, at a usual size and at ten times that."""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import heading, main, row

# isort: split
import numpy as np

# Peak memory is taken from the kernel's own mark, which a new program starts afresh.
READ = """
import re, sys, time, pgs, pgs.formats
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
kind = sys.argv[3] or None
pgs.load(sys.argv[1], kind)
before, began = peak(), time.perf_counter()
pgs.load(sys.argv[2], kind)
print(time.perf_counter() - began, peak() - before)
"""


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


if __name__ == "__main__":
    main(__doc__, reading)
