"""The black box of a job file, whose function is a program."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.engine.options import checked_number
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.variables import Variables
from pgs.problems.black_box.command import Command
from pgs.problems.black_box.data import BlackBoxModel, Function
from pgs.problems.black_box.problem import BlackBox


class Simulator(BlackBox):
    """Minimise what a program prints. The arguments are keys of `[problem]`, but for `folder`."""

    labels = ("names",)

    def __init__(
        self,
        variables: Any,
        command: list[str],
        folder: Path,
        timeout: float | None = None,
        start: Any = None,
        integers: Any = None,
    ) -> None:
        given = Variables(variables, start, integers)
        seconds = math.inf if timeout is None else checked_number("timeout", timeout, 1e-3)
        program = Command(command, given, seconds, folder)
        objective = Function(command[0], program, is_program=True)
        super().__init__(
            BlackBoxModel.of(objective, given.lb, given.ub, given.integer, given.start)
        )
        self.names = given.names
        self.rebuild = partial(Simulator, variables, command, folder, timeout, start, integers)

    @classmethod
    def key_names(cls) -> list[str]:
        return [name for name in super().key_names() if name != "folder"]

    def data(self) -> dict[str, Any]:
        """The command is left out, so that no checkpoint can run one."""
        return super().data() | {"names": self.names}

    def solution(self, point: Floats) -> Solution:
        return super().solution(point) | {"names": self.names}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        if "x" not in raw or "fun" not in raw:
            raise InputError("the solution must have x and fun")
        x = checks.vector("x", raw["x"], len(self.names))
        return super().read_solution({"x": x, "fun": raw["fun"], "constraints": ()})

    def confirm(self, solution: Solution, verdict: Certificate, tolerance: float) -> Certificate:
        """The program is run again, if the point is one that it may be given."""
        try:
            if verdict.status == "feasible":
                self.recognise(solution, bool)
        except InputError:
            remark = f"The program does not print {solution['fun']} at this point."
            return replace(NOTHING_PROVED, remarks=(remark,))
        return verdict
