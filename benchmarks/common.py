"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # whole processes start as after a usual install

import argparse  # noqa: E402
import math  # noqa: E402
import multiprocessing  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable, Iterable  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import Any  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PGS_SHARED", ROOT.parent / "shared")) / "data"
PGS = [sys.executable, "-m", "pgs"]
MPIRUN = os.environ.get("PGS_MPIRUN", str(Path(sys.executable).with_name("mpirun"))).split()


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def timed_apart(work: Callable[[], Any], cutoff: float) -> tuple[float, Any]:
    """Time `work` in a forked process, which is killed at the cut-off: then (cutoff, None)."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(timed(work)))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(cutoff) else (cutoff, None)
    except EOFError:
        return cutoff, None
    finally:
        child.kill()
        child.join()


def on_two_cores(work: Callable, items: Iterable) -> list:
    """The processes are forked, so that only the items and the answers are pickled."""
    with multiprocessing.get_context("fork").Pool(2, _keep, (work,)) as pool:
        return pool.map(_call, items, 1)


def _keep(work: Callable) -> None:
    _call.work = work


def _call(item):
    return _call.work(item)


def measured(command: list[str]) -> tuple[float, float, str]:
    """A command's seconds, the peak megabytes of its largest process, and its output."""
    # Through a small process: a child begins with its parent's peak.
    usage = "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    parent = [
        sys.executable,
        "-c",
        f"import resource, subprocess, sys; subprocess.run(sys.argv[1:]); {usage}",
    ]
    seconds, text = timed(lambda: subprocess.check_output([*parent, *command], text=True))
    output, _, kilobytes = text.rstrip().rpartition("\n")
    return seconds, int(kilobytes) / 1024, output


def drawn(family: Callable[..., Any], count: int, size: int, **parameters: Any) -> list:
    """Instances with their optima, from seeds from 1000: the search was tuned on lower ones."""
    from numpy.random import default_rng

    return [family(default_rng(1000 + n), size, **parameters) for n in range(count)]


def known(folder: str) -> list[tuple[Path, str, float]]:
    """(path, kind, value) for each problem in a folder of public data."""
    rows = [line.split(",") for line in (DATA / "known.csv").read_text().splitlines()]
    return [
        (DATA / row[0], row[1], float(row[3])) for row in rows if row[0].startswith(f"{folder}/")
    ]


def near(problem: Any, value: float, tolerance: float = 1e-6) -> float:
    """The target that counts as having reached a known value."""
    return value + problem.sign * tolerance * max(1.0, abs(value))


def heading(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: Any) -> None:
    text = [f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(text) + " |", flush=True)


def with_error(mean: float, error: float) -> str:
    digits = max(0, 1 - math.floor(math.log10(error or 1)))
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def main(description: str | None, *tables: Callable[[], None]) -> None:
    """Print the tables named on the command line, or all of them."""
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(by_name))
    for name in parser.parse_args().tables or by_name:
        if name not in by_name:
            parser.error(f"no table {name!r}")
        by_name[name]()
