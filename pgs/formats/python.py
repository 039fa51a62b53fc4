"""`python = "model.py:build"`: the one place where a user's file is run as code."""

import runpy
import sys
from functools import partial
from pathlib import Path

from pgs.engine.own import in_full
from pgs.engine.protocol import FullProblem, Problem
from pgs.errors import InputError, describe, located, unknown


def build(reference: Path) -> FullProblem:
    """Call the function that a reference names. Other ranks do the same for themselves."""
    file, colon, name = str(reference).rpartition(":")
    if not (colon and name.isidentifier()):
        raise InputError('python must name a file and a function, as "model.py:build" does')
    path = Path(file).resolve()
    with located(file):
        if not path.is_file():
            raise InputError("no such file")
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        try:
            defined = runpy.run_path(file)
            if not callable(defined.get(name)):
                raise unknown("function", name, [key for key in defined if callable(defined[key])])
            problem = defined[name]()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(describe(error)) from None
        if not isinstance(problem, Problem):
            raise InputError(f"{name} returned {type(problem).__name__}, not a pgs problem")
    full = in_full(problem)
    full.rebuild = partial(build, Path(f"{path}:{name}"))
    return full
