"""`pgs generate`. A family's options are the parameters of its function."""

import inspect
import pkgutil
from argparse import Namespace
from pathlib import Path

import numpy as np

from pgs import formats
from pgs.cli.console import BAD_INPUT, say
from pgs.cli.outputs import Protected
from pgs.cli.parser import Parser
from pgs.errors import InputError, unknown
from pgs.formats.summary import figure, title
from pgs.problems import FAMILIES
from pgs.problems.views import view_of

LARGEST_SIZE = 20_000


def main(args: Namespace) -> int:
    if args.family not in FAMILIES:
        raise unknown("family", args.family, FAMILIES)
    generator = pkgutil.resolve_name(FAMILIES[args.family])
    parser = Parser(prog=f"pgs generate {args.family}", description=inspect.getdoc(generator))
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help=", ".join(formats.WRITERS)
    )
    _, *parameters = inspect.signature(generator).parameters.values()
    defaults = {"seed": 0} | {each.name: each.default for each in parameters}
    for name, default in defaults.items():
        flag = "--" + name.replace("_", "-")
        if default is False:
            parser.add_argument(flag, action="store_true")
        else:
            hint = "default: as --size" if default == 0 and name != "seed" else f"default {default}"
            parser.add_argument(flag, type=type(default), default=default, help=hint)
    try:
        values = vars(parser.parse_args(args.parameters))
    except SystemExit as stop:
        return BAD_INPUT if stop.code else 0
    output, seed = Path(values.pop("output")), values.pop("seed")
    if seed < 0:
        raise InputError(f"--seed must be at least 0, not {seed}")
    for name, value in values.items():
        if type(value) is int and value != defaults[name] and not 1 <= value <= LARGEST_SIZE:
            raise InputError(f"--{name} must be from 1 to {LARGEST_SIZE:,}, not {value}")
    Protected().check(output)
    problem, optimum = generator(np.random.default_rng(seed), **values)
    formats.save(problem, output, optimum)
    measure = view_of(problem.kind).measure
    known = "" if optimum is None else f", optimal {measure} {figure(optimum)}"
    say(f"{output}: {title(problem)}{known}")
    return 0
