"""Attending to another solver on a thread of rank 0, beside the search."""

import logging
import threading
from typing import Protocol

from pgs.engine.protocol import Incumbent, Prover, ProverReport
from pgs.errors import SearchError, describe
from pgs.runtime.threads import start_thread

log = logging.getLogger("pgs")


class ProverLink(Protocol):
    ended: threading.Event

    def incumbent(self) -> Incumbent | None: ...

    def take_claim(self, claim: ProverReport | None) -> None:
        """None says that there will be no more."""


def start_proving(prover: Prover, tolerance: float, link: ProverLink) -> threading.Thread:
    def work() -> None:
        try:
            for claim in prover.reports(tolerance, link.incumbent):
                link.take_claim(claim)
        except Exception as error:
            if not link.ended.is_set():
                cause = error if isinstance(error, SearchError) else describe(error)
                log.warning("%s has given up, and the search goes on: %s", prover.name, cause)
        prover.stop()
        link.take_claim(None)

    return start_thread(work, "pgs prover")
