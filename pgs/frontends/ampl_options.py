"""Options as modelling tools pass them: often as text, and often meant for Ipopt or BARON."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from pgs import tolerances
from pgs.engine.options import LEAST_INTEGER, LEAST_NUMBER, Options, checked_number
from pgs.errors import InputError, unknown

SWITCHES = ("reproducible", "screen", "stop_early", "resume", "quiet")
NAMES = (
    *(each.name for each in fields(Options) if each.name != "max_evaluations"),
    *("checkpoint", "checkpoint_every", "resume", "quiet"),
)
ALL_SOLUTIONS = 10_000  # for BARON's NumSol = -1
TIGHTEST = 1e-9  # that another solver's option may make the tolerance
_NUMBERS = (*LEAST_INTEGER, *LEAST_NUMBER, "checkpoint_every")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

_MEANINGS = {
    **dict.fromkeys(("max_cpu_time", "max_wall_time", "maxtime"), "time_limit"),
    **dict.fromkeys(("constr_viol_tol", "absconfeastol"), "tolerance"),
    **dict.fromkeys(("print_level", "outlev", "prlevel"), "quiet"),
    "numsol": "solutions",
}
# Ipopt's options come in families, such as mu_… and ma57_….
_IPOPT = r"""
    (accept|acceptable|adaptive|alpha|barrier|check_derivatives|compl|constr|constraint|corrector
    |delta|dependency|derivative|diverging|dual|eta|evaluate|expect|fast|file|filter|findiff|first
    |fixed|gamma|grad|gradient|halt|hessian|honor|inf|jac|jacobian|kappa|least|limited|line|linear
    |ma\d\d|magic|mehrotra|min|mu|mumps|neg|nlp|num_linear|obj|option|output|pardiso(mkl)?|perturb
    |point|print|quality|recalc|replace|required|residual|resto|s|sigma|skip|slack|soc|soft|spral
    |suppress|tau|theta|timing|tiny|warm_start|watchdog|wsmp)_\w+
    |bound_(frac|push|mult_\w+|relax_factor)|max_(iter|soc|(filter|hessian|refinement|resto|soft)_\w+)
    |nu_inc|nu_init|start_with_resto|tol|maxit|sb|rho|delta|hsllib|pardisolib|wantsol
"""
_BARON = r"""
    eps[ar]|delta(term|[tar])|cutoff|first(feas|loc)|maxiter|(abs|rel)(con|int)feastol|(box|isol)tol
    |(t|m|lbtt|obtt|p)do|nout(er1|pervar|iter)|outgrid|br(var|pt)stra|nodesel|dolocal|numloc|locres
    |pr(time)?freq|(lp|nlp)sol|lpalg|allow[a-z]+|(pro|res|sum|tim|lic|cplexlib|xpresslib)name
    |results|summary|times|threads|compiis|iis(int|order)|wantdual|problemisconvex
"""
_PASSED_OVER = re.compile(f"{_IPOPT}|{_BARON}", re.VERBOSE)


def is_option(name: str) -> bool:
    plain = _plain(name)
    return plain in NAMES or plain in _MEANINGS or bool(_PASSED_OVER.fullmatch(plain))


def plain_name(name: str) -> str:
    if not is_option(name):
        raise unknown("option", name, NAMES)
    return _plain(name)


def own_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The options in pgs's terms, and the names of those that mean nothing here.

    An option of pgs overrides one of another solver. Those solvers stop when they are done, so
    their time limits are caps, and no budget to be spent.
    """
    own, foreign, passed_over = {}, dict[str, Any](), []
    for name, value in given.items():
        if (plain := plain_name(name)) in NAMES:
            own[plain] = _typed(plain, value)
        elif plain in _MEANINGS:
            ours, number = _MEANINGS[plain], checked_number(name, _number(value), -math.inf)
            if (meant := _meant(ours, number)) is not None:
                foreign[ours] = min(meant, foreign.get(ours, meant))
        elif plain != "wantsol":  # there always is a solution file
            passed_over.append(name)
    own = {name: value for name, value in own.items() if value is not None}
    if "time_limit" in foreign and not own.keys() & {"time_limit", "max_searches"}:
        foreign["stop_early"] = True
    return foreign | own, passed_over


def passing_over(names: list[str]) -> str:
    return f"pgs passes over these options of other solvers: {', '.join(names)}"


def _plain(name: str) -> str:
    """Without the prefix by which Pyomo sends an option to Ipopt's own file."""
    return name.lower().removeprefix("of_")


def _meant(name: str, number: float) -> float | None:
    """In BARON, a negative limit is no limit."""
    if name == "tolerance":  # a point that meets a tighter tolerance meets theirs too
        return max(number, TIGHTEST) if number < tolerances.CONSTRAINTS else None
    if name == "quiet":
        return number == 0
    if name == "solutions":
        return ALL_SOLUTIONS if number < 0 else int(number) if number > 1 else None
    return number if number >= 0 else None


def _typed(name: str, value: Any) -> Any:
    if name not in SWITCHES or value is None:
        return _number(value) if name in _NUMBERS else value
    if (word := str(_number(value)).lower().removesuffix(".0")) not in _TRUTH:
        raise InputError(f"{name} must be 1 or 0, not {value!r}")
    return _TRUTH[word]


def _number(value: Any) -> Any:
    """Text that is a number, as one. Clients write 10 as 10.0 or 1e1."""
    if isinstance(value, str):
        with suppress(ValueError):
            return int(value)
        with suppress(ValueError):
            return int(number) if (number := float(value)).is_integer() else number
    return value
