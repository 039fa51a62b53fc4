"""`pgs plot`."""

import math
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

from pgs.cli.console import say
from pgs.cli.outputs import Protected
from pgs.cli.speed_up import SpeedUp, Trace, mean_log
from pgs.cli.status import opened
from pgs.errors import InputError, missing_extra, unknown
from pgs.problems.views import view_of
from pgs.runtime import layout
from pgs.storage import files

TYPES = (".png", ".svg", ".pdf")


def main(args: Namespace) -> int:
    output, (first, *others) = Path(args.output), args.checkpoints
    if output.suffix.lower() not in TYPES:
        raise unknown("type of picture", output.suffix, TYPES)
    Protected(checkpoints=map(Path, args.checkpoints)).check(output)
    try:
        from pgs.cli.picture import listing_panels, picture, speed_up_picture
    except ImportError:
        raise InputError(missing_extra("pgs plot", "matplotlib", "plot")) from None
    record, problem, _ = opened(first)
    result = record.result
    assert result is not None
    if others:
        curve = _speed_ups(args.checkpoints, problem.sign if problem else None)
        say("ranks  speed-up", *(f"{n:>5}  {mean:.2f} ± {error:.2f}" for n, mean, error in curve))
        image = speed_up_picture({str(result.input): curve}, output.suffix[1:])
    else:
        panels = listing_panels(result)
        if problem and result.solution is not None:
            panels += view_of(result.kind).panels(problem, problem.read_solution(result.solution))
        image = picture(record, panels, output.suffix[1:])
    try:
        files.replace(output, image)
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None
    say(f"{output}: drawn from {first}" + f" and {len(others)} more" * bool(others))
    return 0


def _speed_ups(paths: list[str], sign: float | None) -> list[SpeedUp]:
    """Over the runs on one rank. The errors take those as given."""
    runs: dict[int, list[tuple[Trace, float]]] = defaultdict(list)
    digests = set()
    for path in paths:
        record, root = layout.read(path, whole=False)
        assert record.result and record.state
        digests.add(root["fingerprint"])
        if len(digests) > 1:
            raise InputError(f"{path}: is not a run of the same problem as {paths[0]}")
        gains = [(each.seconds, each.objective) for each in record.state.history if each.feasible]
        runs[record.result.ranks].append((gains, record.seconds))
    if 1 not in runs:
        raise InputError("a speed-up needs a run on one rank among the checkpoints")
    if sign is None:  # a problem in Python is not stored, but its runs show which way they strive
        rise = sum(g[-1][1] - g[0][1] for some in runs.values() for g, _ in some if g)
        sign = -1.0 if rise > 0 else 1.0

    def trace(gains: Trace, end: float) -> Trace:
        steps = [(seconds, sign * value) for seconds, value in gains]
        return [*steps, (end, steps[-1][1] if steps else math.inf)]

    alone = [trace(*each) for each in runs.pop(1)]
    logs = {n: [mean_log(alone, [trace(*each)]) for each in runs[n]] for n in sorted(runs)}
    return [SpeedUp(1, 1.0, 0.0), *(SpeedUp.of(*each) for each in logs.items())]
