"""`pgs plot`."""

from argparse import Namespace
from pathlib import Path

from pgs import files, formats, hdf5
from pgs.cli.console import say
from pgs.cli.outputs import Protected
from pgs.errors import InputError, located, missing_extra, unknown
from pgs.report.panels import Panel
from pgs.report.views import VIEWS
from pgs.runtime import layout
from pgs.search.result import Result

TYPES = (".png", ".svg", ".pdf")


def main(args: Namespace) -> int:
    output = Path(args.output)
    if output.suffix.lower() not in TYPES:
        raise unknown("type of picture", output.suffix, TYPES)
    Protected(checkpoints=[Path(args.checkpoint)]).check(output)
    try:
        from pgs.report.picture import listing_panels, picture
    except ImportError:
        raise InputError(missing_extra("pgs plot", "matplotlib", "plot")) from None
    record = layout.read(args.checkpoint, whole=False)[0]
    assert record.result is not None
    panels = [*listing_panels(record.result), *_solution_panels(args.checkpoint, record.result)]
    image = picture(record, panels, output.suffix[1:])
    try:
        files.replace(output, image)
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None
    say(f"{output}: drawn from {args.checkpoint}")
    return 0


def _solution_panels(path: str, result: Result) -> list[Panel]:
    """There are none for a problem that the checkpoint alone cannot rebuild."""
    with located(path), hdf5.opened(path) as file:
        is_code = "python_values" in file["problem"]
    if is_code or result.kind not in VIEWS or result.solution is None:
        return []
    problem = formats.load(path)
    return VIEWS[result.kind].panels(problem, problem.read_solution(result.solution))
