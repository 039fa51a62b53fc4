"""What a launcher, such as mpirun or srun, tells a process, and whether it was meant for it."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

RANKS_AND_SIZES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_PLACE = ("PMIX_RANK", *(name for pair in RANKS_AND_SIZES for name in pair))
_OF_THE_JOB = re.compile(r"PMIX?_|SLURM_|HYDI?_|PRTE_LAUNCHED|OMPI_(?!ALLOW_RUN_AS_ROOT)")
_LAUNCHER = re.compile(r"mpirun|mpiexec|pmi_proxy|[op]rte(d|run)?$|slurmstepd")


def launched() -> tuple[int, int]:
    """This process's rank, and the number of ranks, according to whatever launched it."""
    for rank, size in RANKS_AND_SIZES:
        if rank == "SLURM_PROCID" and "SLURM_PTY_PORT" in os.environ:
            break  # an interactive shell, which inherits the size of its allocation
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "0").isdigit():
            return int(os.environ.get(rank, "0")), int(os.environ[size])
    return 0, 1


def is_launched() -> bool:
    """A launcher that speaks PMIx need not give the number of ranks."""
    return launched()[1] > 1 or "PMIX_RANK" in os.environ


def outside_the_job() -> dict[str, str]:
    """The environment, less all that would tie a new process to a job that this one is in."""
    inside = is_launched()
    return {k: v for k, v in os.environ.items() if not (inside and _OF_THE_JOB.match(k))}


def disown_callers_job(for_client: bool) -> None:
    """Forget the launcher's variables if this process has only inherited them from a rank.

    That rank is a program that has loaded MPI or Python. Anything else is a wrapper, such as a
    shell script or a container, and so is a program that only passes its arguments on. A command
    `for_client`, such as AMPL, is a rank only if a launcher is its parent.
    """
    if not is_launched():
        return
    parent = Path(f"/proc/{os.getppid()}")
    with suppress(OSError):  # a launcher may be another user's process, and closed to this one
        if for_client:
            inherited = not _is_launcher(parent)
        else:
            inherited = any(map(_is_program, _within_rank(parent)))
        for name in os.environ.keys() - outside_the_job().keys() if inherited else ():
            del os.environ[name]


def _within_rank(process: Path) -> Iterator[Path]:
    """A process and its ancestors, as far as they began with this one's place in the job."""
    while not _is_launcher(process) and _place(_environment(process)) == _place(os.environ):
        yield process
        parent = (process / "stat").read_bytes().rpartition(b")")[2].split()[1]
        process = process.with_name(parent.decode())


def _is_launcher(process: Path) -> bool:
    return bool(_LAUNCHER.search(_words(process / "comm")[0]))


def _is_program(process: Path) -> bool:
    passes_on = _words(process / "cmdline")[-len(sys.argv[1:]) :] == sys.argv[1:]
    loaded = re.search(rb"/(libmpi|libpython|python[\d.]*\n)", (process / "maps").read_bytes())
    return bool(loaded) and not passes_on


def _place(environment: Mapping[str, str]) -> list[str | None]:
    return [environment.get(name) for name in _PLACE]


def _environment(process: Path) -> dict[str, str]:
    return dict(word.partition("=")[::2] for word in _words(process / "environ"))


def _words(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).removesuffix("\0").split("\0")
