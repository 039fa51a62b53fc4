"""The command line. A command's module is imported only when it runs, so `--help` is instant."""

import gc
import importlib
import io
import logging
import os
import sys
import time
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from pgs.cli import ampl
from pgs.cli.console import BAD_INPUT, FAILED, Warnings, complain
from pgs.cli.parser import build_parser
from pgs.errors import InputError
from pgs.machine.environment import disown_callers_job, launched
from pgs.runtime.signals import Signals
from pgs.runtime.transport import ONE_THREAD


def run() -> None:
    """The entry point."""
    os.environ.update(ONE_THREAD)
    disown_callers_job(for_client=ampl.FLAG in sys.argv)
    gc.set_threshold(10_000, 100)  # imports make many objects and no garbage
    for name in ("stdin", "stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # the next file to be opened would take its place
            setattr(sys, name, Path(os.devnull).open("r+"))  # noqa: SIM115
        elif name != "stdin" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    logging.getLogger("pgs").addHandler(Warnings())
    code = main(sys.argv[1:])
    with suppress(OSError):
        sys.stdout.flush()
    if code == BAD_INPUT and launched()[0]:
        time.sleep(2)  # a launcher ends the job at the first failure: let rank 0 say why
    # An ordinary exit would tear the interpreter down under a local search that is still running.
    os._exit(code)


def main(arguments: list[str]) -> int:
    """Run a command, and return its exit code. Of several ranks, only rank 0 speaks."""
    speaks = launched()[0] == 0
    with ExitStack() as stack:
        if not speaks:
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
        try:
            args = build_parser().parse_args(ampl.translated(arguments))
        except InputError as error:
            return complain(error)
        except SystemExit as stop:
            return BAD_INPUT if stop.code else 0
        try:
            if args.command == "solve":
                args.signals = stack.enter_context(Signals())  # before the slow imports
            elif not speaks:
                return 0
            return int(importlib.import_module(f"pgs.cli.{args.command}").main(args))
        except KeyboardInterrupt:
            return FAILED
        except Exception as error:
            return complain(error)
