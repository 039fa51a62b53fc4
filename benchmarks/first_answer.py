"""From the start of the command to its answer, with an empty cache of kernels and a full one.

The full one is the usual cache, which `pgs compile` completes first.
"""

import json
import os
import subprocess
import tempfile

from common import PGS, ROOT, heading, main, row, timed

LIMIT = 2


def answer(job: str, cache: str | None = None) -> tuple[float, str]:
    command = [*PGS, "solve", job, "--json", "--quiet", "--time-limit", str(LIMIT)]
    variables = os.environ | ({"PGS_CACHE_DIR": cache} if cache else {})
    seconds, done = timed(lambda: subprocess.run(command, env=variables, stdout=subprocess.PIPE))
    result = json.loads(done.stdout)
    value = "" if result["objective"] is None else f", {round(result['objective'], 5):g}"
    return seconds, result["status"] + value


def examples() -> None:
    jobs = sorted(
        p for p in (ROOT / "jobs").iterdir() if p.suffix in (".toml", ".nfg", ".lp", ".nl")
    )
    subprocess.check_output([*PGS, "compile"])
    heading("Example", "Empty cache, s", "Answer", "Full cache, s", "Answer")
    for job in jobs:
        with tempfile.TemporaryDirectory() as empty:
            row(job.name, *answer(str(job), empty), *answer(str(job)))


if __name__ == "__main__":
    main(__doc__, examples)
