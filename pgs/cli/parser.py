"""The commands and their options."""

import argparse
import re
from typing import Any, NoReturn

from pgs.problems import FAMILIES, KINDS
from pgs.version import VERSION

EXIT_CODES = """exit codes:
  0   optimal or feasible
  2   bad input or usage
  3   unsolved, infeasible or unbounded
  75  stopped by a signal, with any checkpoint saved
  1   anything else"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e3 is not an option

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pgs: error: {message} (see {self.prog} --help)\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="pgs",
        description="Parallel global search for nonconvex problems.",
        epilog="AMPL, Pyomo and JuMP call it as: pgs STUB -AMPL [OPTION=VALUE …]",
    )
    parser.add_argument("--version", "-v", action="version", version=f"pgs {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, **settings: Any) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, **settings)

    _solve(command("solve", "solve job files or problem files", epilog=EXIT_CODES))

    status = command("status", "show a running or finished run")
    status.add_argument("checkpoint", metavar="RUN.h5")
    status.add_argument("--json", action="store_true", help="print the result's fields as JSON")

    verify = command("verify", "check a result against the problem's own data")
    verify.add_argument("input", metavar="INPUT", help="a job file or a problem file")
    verify.add_argument("result", metavar="RESULT", help="the JSON from solve, or a checkpoint")
    _problem(verify)
    verify.add_argument("--tolerance", type=float, metavar="EPS")
    verify.add_argument("--json", action="store_true", help="print the verdict as JSON")

    plot = command("plot", "draw a run: its convergence, each rank's work and its solution")
    plot.add_argument("checkpoints", nargs="+", metavar="RUN.h5", help="several give the speed-up")
    plot.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .svg or .pdf")

    generate = command("generate", "write a seeded test instance")
    generate.add_argument("family", metavar="FAMILY", help=", ".join(FAMILIES))
    generate.add_argument(
        "parameters", nargs=argparse.REMAINDER, help="-o FILE and more: see generate FAMILY --help"
    )
    return parser


def _problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("problem").add_argument
    add("--kind", help=f"the class, where the file does not tell it: {', '.join(KINDS)}")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="set a key of [problem]")


def _solve(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help="with none, a demo is solved")
    _problem(parser)
    parser.add_argument("--ampl", action="store_true", help=argparse.SUPPRESS)  # see ampl.py
    flag: dict[str, Any] = {"action": "store_true", "default": None}

    add = parser.add_argument_group("when to stop").add_argument
    add("--time-limit", type=float, metavar="SECONDS", help="of this invocation, for each input")
    add("--max-searches", type=int, metavar="N", help="local searches of the whole run")
    add("--max-evaluations", type=int, metavar="N", help="calls of a black box in the whole run")
    add("--stop-early", help="leave the budget unspent if searches stop paying", **flag)
    add("--target", type=float, metavar="VALUE", help="stop at an objective this good")
    add("--tolerance", type=float, metavar="EPS", help="1e-8 for residuals, 1e-6 for constraints")

    add = parser.add_argument_group("search").add_argument
    add("--seed", type=int, metavar="N", help="default 0")
    add("--start", metavar="FILE", help="begin from a result, a checkpoint or a vector")
    add("--solutions", type=int, metavar="K", help="keep the K best distinct solutions")
    add("--prefer", metavar="total|PLAYER", help="whose payoff ranks the equilibria of a game")
    add("--ranks", type=int, metavar="N", help="start N MPI ranks, with no need for mpirun")
    add("--ranks-each", type=int, metavar="K", help="solve several inputs at once, on K ranks each")
    add("--reproducible", help="one answer for a seed, on any number of ranks", **flag)
    add("--window", type=int, metavar="N", help="tasks under way when reproducible (default 32)")
    add("--bound", metavar="auto|none|sdp|lagrangian|rlt|scip", help="where the bound comes from")
    add("--method", metavar="tuned|perturbation|restarts|paper|eqr", help="default tuned")
    add("--acceptance", metavar="objective|eta", help="what admits a new critical point")
    add("--directions", metavar="NAME,…", help="the direction sets to use")
    add("--local-search", metavar="NAME", help="where the class has several")
    add("--screen", action=argparse.BooleanOptionalAction, help="initial heuristics and polishing")
    add("--q", type=int, metavar="N", help="steps of the paper's γ grid (default 10)")
    add("--nu", type=float, metavar="NU", help="the paper's slack in g ≤ γ (default 0.1)")

    add = parser.add_argument_group("saving and output").add_argument
    add("--checkpoint", metavar="RUN.h5", help="save the run here")
    add("--checkpoint-every", type=float, metavar="SECONDS", help="default 60")
    add("--resume", help="continue from the checkpoint if it exists", **flag)
    add("--json", action="store_true", help="print one JSON object a line")
    add("--output", "-o", metavar="FILE", help="write the results to a file: JSON, .csv or .sol")
    add("--quiet", "-q", action="store_true", help="show no progress")
