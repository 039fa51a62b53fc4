"""Builds the kernels: every module of pgs whose name begins with one underscore."""

import os
from pathlib import Path

from Cython.Compiler import Options
from setuptools import Extension, setup

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
SHARED = "pgs._cython"  # Cython's own support code, compiled once for all modules
FLAGS = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno"]
FLAGS += ["--param=vect-max-version-for-alias-checks=30"]  # or GCC gives up on a loop of six arrays
# Reordered sums vectorise. The flags that assume away inf and NaN stay off.
FLAGS += ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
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
Options.buffer_max_dims = 4  # up to three axes, which halves the header that a call copies

if __name__ == "__main__":  # Cython's worker processes may import this file
    from Cython.Build import cythonize  # reads `Options`

    kernels = sorted(Path("pgs").rglob("_[a-z]*.py"))
    sources = {".".join(path.with_suffix("").parts): [str(path)] for path in kernels}
    options = {"include_dirs": ["pgs/machine"], "extra_compile_args": FLAGS}
    options["depends"] = ["setup.py", "pgs/machine/_kernel.h"]
    extensions = cythonize(
        [Extension(name, files, **options) for name, files in ({SHARED: []} | sources).items()],
        build_dir="build",
        compiler_directives=DIRECTIVES,
        nthreads=CORES,
        shared_utility_qualified_name=SHARED,
    )
    setup(ext_modules=extensions, options={"build_ext": {"parallel": CORES}})
