"""Builds the kernels: every module of pgs whose name begins with one underscore."""

import os
import sysconfig
import zlib
from pathlib import Path

import Cython.Compiler.Options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Up to three axes, which halves the header that a call copies. The compiler reads it on import.
Cython.Compiler.Options.buffer_max_dims = 4

from Cython.Build import cythonize  # noqa: E402
from Cython.Compiler import Dataclass, Errors, Nodes  # noqa: E402

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
SHARED = "pgs._cython"  # Cython's own support code, compiled once for all modules
FLAGS = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno"]
FLAGS += ["--param=vect-max-version-for-alias-checks=30"]  # or GCC gives up on a loop of six arrays
# Reordered sums vectorise. The flags that assume away inf and NaN stay off.
FLAGS += ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
# These round as Python does, so that a file gives the same model on every machine.
EXACT = ("pgs.model.expressions._graph", "pgs.formats.")
EXACT_FLAGS = ["-O2", "-g0", "-ffp-contract=off"]
DIRECTIVES = {
    "auto_pickle": False,
    "binding": False,
    "boundscheck": False,
    "cdivision": True,
    "cpow": True,
    "infer_types": True,
    "initializedcheck": False,
    "legacy_implicit_noexcept": True,
    "wraparound": False,
}
# Modules that were translated with different settings must never meet.
C_FOLDER = f"build/c-{Cython.__version__}-{zlib.crc32(Path(__file__).read_bytes()):x}"
# Editable installs would build in a new temporary folder, and so compile everything each time.
LIBRARY = {"build_lib": f"build/lib.{sysconfig.get_config_var('SOABI')}"}
# A kernel cannot raise, and the base of a record has no fields.
INTENDED = ("Implicit noexcept", "Cannot reliably handle Cython dataclasses with base types")


def warn(position: object, message: str, level: int = 0) -> None:
    if not message.startswith(INTENDED):
        Errors.warning(position, message, level)


Nodes.warning = Dataclass.warning = warn


class AlsoInPlace(build_ext):
    """In a checkout, `python -m pgs` runs the checkout, even if `pip install .` has copied it."""

    command_name = "build_ext"  # by which its options are found

    def run(self) -> None:
        super().run()
        self.copy_extensions_to_source()


if __name__ == "__main__":  # Cython's worker processes may import this file
    kernels = sorted(Path("pgs").rglob("_[a-z]*.py"))
    sources = {".".join(path.with_suffix("").parts): [str(path)] for path in kernels}
    options = {"include_dirs": ["pgs/machine"], "depends": ["pgs/machine/_kernel.h"]}
    modules = [
        Extension(name, files, **options) for name, files in ({SHARED: []} | sources).items()
    ]
    for module in modules:
        module.extra_compile_args = EXACT_FLAGS if module.name.startswith(EXACT) else FLAGS
    extensions = cythonize(
        modules,
        build_dir=C_FOLDER,
        compiler_directives=DIRECTIVES,
        nthreads=CORES,
        quiet=True,
        shared_utility_qualified_name=SHARED,
    )
    commands = {"build": LIBRARY, "build_ext": LIBRARY | {"parallel": CORES}}
    setup(ext_modules=extensions, cmdclass={"build_ext": AlsoInPlace}, options=commands)
