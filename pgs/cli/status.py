"""`pgs status`."""

import json
import time
from argparse import Namespace
from pathlib import Path

from pgs.cli.console import say
from pgs.json_text import to_json
from pgs.report import text as report
from pgs.runtime import layout
from pgs.runtime.lock import is_locked

COLUMNS = ("searches", "failures", "improvements", "busy_seconds")


def main(args: Namespace) -> int:
    record, root = layout.read(args.checkpoint, whole=False)
    result, running = record.result, is_locked(Path(args.checkpoint))
    assert result is not None
    if args.json:
        ranks = [{name: getattr(each, name) for name in COLUMNS} for each in record.statistics]
        more = {"running": running, "saved_at": root["saved_at"], "rank_statistics": ranks}
        say(to_json(json.loads(result.to_json()) | more))
        return 0
    state = "running" if running else "ended" if result.stop_reason else "not seen to be running"
    age = max(time.time() - root["saved_at"], 0.0)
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
