"""`pgs STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

It is `pgs solve STUB.nl --output STUB.sol`, with the options spelled AMPL's way.
"""

import os
import re
import shlex

from pgs.cli.console import remark
from pgs.errors import InputError, located
from pgs.frontends.ampl_options import SWITCHES, is_option, own_options, passing_over, plain_name

FLAG, VARIABLE = "-AMPL", "pgs_options"


def translated(arguments: list[str]) -> list[str]:
    """The arguments of `pgs solve`. Options among them override those in `pgs_options`."""
    if FLAG not in arguments:
        return arguments
    if not (words := [each for each in arguments if each != FLAG]):
        raise InputError(f"{FLAG} needs the name of an .nl file")
    stub, ending = re.split(r"(?i)(\.nl|)\Z", words.pop(0), maxsplit=1)[:2]
    with located(VARIABLE):
        try:
            given = _options(shlex.split(os.environ.get(VARIABLE, "")))
        except ValueError as error:
            raise InputError(str(error)) from None
    options, passed_over = own_options(given | _options(words))
    if passed_over:
        remark(passing_over(passed_over))
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name not in SWITCHES:
            flags.append(f"{flag}={value}")
        elif value or name == "screen":
            flags.append(flag if value else "--no-screen")
    return ["solve", "--ampl", *flags, f"--output={stub}.sol", "--", stub + (ending or ".nl")]


def _options(words: list[str]) -> dict[str, str]:
    """`name=value`, `name = value` and `name value` are the same, and a switch may stand alone."""
    parts = [
        part for word in words for part in re.split(r"(?<!\S)(\w*)=", word, maxsplit=1) if part
    ]
    options = {}
    while parts:
        name = plain_name(parts.pop(0))
        if name in SWITCHES and (not parts or is_option(parts[0])):
            options[name] = "1"
        elif not parts:
            raise InputError(f"the option {name} needs a value")
        else:
            options[name] = re.sub(r"""(?s)\A(["'])(.*)\1\Z""", r"\2", parts.pop(0))
    return options
