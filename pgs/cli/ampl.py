"""`pgs STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

It is `pgs solve STUB.nl --output STUB.sol`, with the options spelled AMPL's way.
"""

import os
import re
import shlex
from contextlib import suppress
from dataclasses import fields

from pgs.engine.options import LEAST_INTEGER, Options
from pgs.errors import InputError, located, unknown

FLAG, VARIABLE = "-AMPL", "pgs_options"
_SWITCHES = ("reproducible", "screen", "stop_early", "resume", "quiet")
_SEARCH = [each.name for each in fields(Options) if each.name != "max_evaluations"]
_NAMES = (*_SEARCH, "checkpoint", "checkpoint_every", *_SWITCHES)
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def translated(arguments: list[str]) -> list[str]:
    """The arguments of `pgs solve`. Options among them override those in `pgs_options`."""
    if FLAG not in arguments:
        return arguments
    if not (words := [each for each in arguments if each != FLAG]):
        raise InputError(f"{FLAG} needs the name of an .nl file")
    stub, ending = re.split(r"(?i)(\.nl|)\Z", words.pop(0), maxsplit=1)[:2]
    with located(VARIABLE):
        try:
            options = _options(shlex.split(os.environ.get(VARIABLE, "")))
        except ValueError as error:
            raise InputError(str(error)) from None
    flags = []
    for name, value in (options | _options(words)).items():
        flag = "--" + name.replace("_", "-")
        if name in (*LEAST_INTEGER, *_SWITCHES) and not value.isdecimal():
            with suppress(ValueError):  # clients write 10 as 10.0 or 1e1
                value = str(int(number)) if (number := float(value)).is_integer() else value
        if name not in _SWITCHES:
            flags.append(f"{flag}={value}")
        elif value.lower() not in _TRUTH:
            raise InputError(f"{name} must be 1 or 0, not {value!r}")
        elif _TRUTH[value.lower()]:
            flags.append(flag)
        elif name == "screen":
            flags.append("--no-screen")
    return ["solve", "--ampl", *flags, f"--output={stub}.sol", "--", stub + (ending or ".nl")]


def _options(words: list[str]) -> dict[str, str]:
    """`name=value`, `name = value` and `name value` are the same, and a switch may stand alone."""
    parts = [
        part for word in words for part in re.split(r"(?<!\S)(\w*)=", word, maxsplit=1) if part
    ]
    options = {}
    while parts:
        if (name := parts.pop(0).lower()) == "wantsol":  # there always is a .sol file
            del parts[:1]
        elif name not in _NAMES:
            raise unknown("option", name, _NAMES)
        elif name in _SWITCHES and (not parts or parts[0].lower() in _NAMES):
            options[name] = "1"
        elif not parts:
            raise InputError(f"the option {name} needs a value")
        else:
            options[name] = re.sub(r"""(?s)\A(["'])(.*)\1\Z""", r"\2", parts.pop(0))
    return options
