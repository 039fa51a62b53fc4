"""`pgs status`."""

import json
import time
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pgs import formats
from pgs.cli.console import say
from pgs.engine.protocol import FullProblem
from pgs.errors import InputError
from pgs.formats import summary as report
from pgs.formats.job import Job
from pgs.runtime import layout
from pgs.runtime.judging import has_fallen, judged_again
from pgs.runtime.lock import is_locked
from pgs.runtime.record import Record
from pgs.storage.json_text import to_json

COLUMNS = ("searches", "failures", "improvements", "busy_seconds")
UNCHECKED = "This verdict is as it was stored: the checkpoint alone cannot confirm it."
FALLEN = "The stored status, {}, does not pass its check. Resume the run to go on searching."


def opened(path: str) -> tuple[Record, FullProblem | None, float]:
    """A checkpoint's record, judged again; its problem, if it holds that whole; and its time."""
    record, root = layout.read(path)
    stored, problem, remarks = record.result, None, [UNCHECKED]
    assert stored is not None
    with suppress(InputError):
        problem = formats.build(Job(root["problem"]), path)
        judged = judged_again(problem, record)
        now = judged.result or stored
        # With no witnesses the proofs cannot be checked, but the point can.
        if record.has_witnesses or now.status == "unsolved" != stored.status:
            record, remarks = judged, [FALLEN.format(stored.status)] * has_fallen(stored, now)
        elif now.status == stored.status and stored.bound in (None, now.bound):
            remarks = []
    shown = record.result or stored
    shown = replace(shown, remarks=(*shown.remarks, *remarks))
    return replace(record, result=shown), problem, root["saved_at"]


def main(args: Namespace) -> int:
    record, _, saved_at = opened(args.checkpoint)
    result, running = record.result, is_locked(Path(args.checkpoint))
    assert result is not None
    if args.json:
        ranks = [{name: getattr(each, name) for name in COLUMNS} for each in record.statistics]
        more = {"running": running, "saved_at": saved_at, "rank_statistics": ranks}
        say(to_json(json.loads(result.to_json()) | more))
        return 0
    state = "running" if running else "ended" if result.stop_reason else "not seen to be running"
    age = max(time.time() - saved_at, 0.0)
    say(
        f"{result.input or result.kind}: {state}, saved {age:,.0f} s ago",
        *report.facts(result),
        "",
        "  rank  local searches  improvements  failures  busy",
    )
    for rank, each in enumerate(record.statistics):
        counts = f"{each.searches:>16,}{each.improvements:>14,}{each.failures:>10,}"
        say(f"{rank:>6}{counts}{each.busy_seconds / (result.seconds or 1.0):>6.0%}")
    return 0
