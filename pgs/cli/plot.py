"""`pgs plot`."""

from argparse import Namespace
from pathlib import Path

from pgs.cli.console import say
from pgs.cli.outputs import Protected
from pgs.cli.status import opened
from pgs.errors import InputError, missing_extra, unknown
from pgs.problems.views import view_of
from pgs.storage import files

TYPES = (".png", ".svg", ".pdf")


def main(args: Namespace) -> int:
    output = Path(args.output)
    if output.suffix.lower() not in TYPES:
        raise unknown("type of picture", output.suffix, TYPES)
    Protected(checkpoints=[Path(args.checkpoint)]).check(output)
    try:
        from pgs.cli.picture import listing_panels, picture
    except ImportError:
        raise InputError(missing_extra("pgs plot", "matplotlib", "plot")) from None
    record, problem, _ = opened(args.checkpoint)
    result = record.result
    assert result is not None
    panels = listing_panels(result)
    if problem and result.solution is not None:
        panels += view_of(result.kind).panels(problem, problem.read_solution(result.solution))
    image = picture(record, panels, output.suffix[1:])
    try:
        files.replace(output, image)
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None
    say(f"{output}: drawn from {args.checkpoint}")
    return 0
