"""Many inputs at once. A thread of rank 0 hands them out, and every rank works on them."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pgs.errors import InputError, SearchError, describe
from pgs.runtime.master import Master, wants_new_ranks
from pgs.runtime.messages import Dismiss, Farewell, Joined, Lost
from pgs.runtime.post import FAREWELL_SECONDS
from pgs.runtime.signals import Signals
from pgs.runtime.switchboard import DOWN, UP, Change, Switchboard, Team
from pgs.runtime.teams import Teams
from pgs.runtime.threads import start_thread
from pgs.runtime.transport import Backoff, World
from pgs.runtime.worker import serve

log = logging.getLogger("pgs")

SAVING_SECONDS = 30.0  # for which captains are awaited after a signal

Deliver = Callable[[int, Any], None]  # given an input's index, and what its work returned or raised


class Errand(NamedTuple):
    """One input. Its work is pickled, and done by a captain."""

    work: Callable[[Master], object]
    joinable: bool  # whether more ranks may join it


class Order(NamedTuple):
    number: int
    team: list[int]
    work: Callable[[Master], object] | None = None  # for the captain


class Done(NamedTuple):
    number: int
    outcome: object  # None if a signal came while the input was being read


class Dispatcher:
    """Rank 0, on a world whose other ranks are in `take_part`."""

    def __init__(self, world: World, signals: Signals) -> None:
        self.world, self.signals, self._board = world, signals, Switchboard(world, signals)

    def run(
        self, errands: Sequence[Errand], each: int, deliver: Deliver, ranks: int | None = None
    ) -> None:
        """After a signal, inputs that have not begun are not delivered."""
        if wants_new_ranks(ranks, self.world):
            from pgs.runtime.launch import messages_from

            for done in messages_from(ranks, (errands, each), self.signals, in_teams=True):
                deliver(*done)
            return
        errors: list[BaseException] = []

        def dispatch() -> None:
            try:
                self._dispatch(errands, each, deliver)
            except BaseException as error:
                errors.append(error)
                self.signals.caught = True
            self._board.send([0], DOWN, Dismiss(None))

        start_thread(dispatch, "pgs dispatcher")
        _obey(self._board, self.signals)
        if errors:
            raise errors[0]

    def dismiss(self, parting: object = None) -> bool:
        """Send the other ranks home. False if one is dead or does not answer."""
        awaited, backoff = set(range(1, self.world.size)), Backoff(self.world)
        self._board.send(awaited, DOWN, Dismiss(parting))
        deadline = time.monotonic() + FAREWELL_SECONDS
        while awaited and time.monotonic() < deadline:
            if (letter := self._board.take(UP)) is None:
                backoff.sleep()
            elif isinstance(letter[1], Farewell):
                awaited.discard(letter[0])
        return not awaited

    def _dispatch(self, errands: Sequence[Errand], each: int, deliver: Deliver) -> None:
        board, backoff, deadline = self._board, Backoff(self.world), math.inf
        teams = Teams(self.world.size, each, [errand.joinable for errand in errands])
        self._assign(teams, errands)
        while teams.running and time.monotonic() < deadline:
            if self.signals.caught:
                deadline = min(deadline, time.monotonic() + SAVING_SECONDS)
            if (letter := board.take(UP)) is None:
                backoff.sleep()
                continue
            rank, message = letter
            if isinstance(message, Lost) and (index := teams.drop(rank)) is not None:
                if (captain := teams.running[index][0]) != rank:
                    board.send([captain], index, Change(rank, message))
                else:
                    message = Done(index, SearchError(f"rank {rank} died while it led this input"))
            if isinstance(message, str):
                log.warning("%s", message)
            elif isinstance(message, Done) and message.number in teams.running:
                board.send(
                    set(teams.finish(message.number)) - {rank}, message.number, (0, Dismiss(None))
                )
                self._assign(teams, errands)
                if message.outcome is not None:
                    deliver(*message)

    def _assign(self, teams: Teams, errands: Sequence[Errand]) -> None:
        for index, new in () if self.signals.caught else teams.assign():
            team = [*teams.running[index]]
            if new == team:
                self._board.send(team[:1], DOWN, Order(index, team, errands[index].work))
            else:
                self._board.send(team[:1], index, Change(new[0], Joined()))
            self._board.send(set(new) - {team[0]}, DOWN, Order(index, team))


def take_part(world: World, signals: Signals) -> object:
    """Be one of the other ranks until rank 0 dismisses it, and return its parting message."""
    board = Switchboard(world, signals)
    log.addHandler(handler := _Warnings(board))
    try:
        parting = _obey(board, signals)
    finally:
        log.removeHandler(handler)
    board.send([0], UP, Farewell())
    return parting


def _obey(board: Switchboard, signals: Signals) -> object:
    backoff = Backoff(board.world)
    while not board.dismissal:
        if (letter := board.take(DOWN)) is None:
            backoff.sleep()
            continue
        index, ranks, work = letter[1]
        team = Team(board, index, ranks)
        if work is None:
            serve(team, signals)
        else:
            board.send([0], UP, Done(index, _attempted(work, Master(team, signals))))
        team.close()
        backoff.reset()
    return board.dismissal.parting


def _attempted(work: Callable[[Master], object], master: Master) -> object:
    try:
        return work(master)
    except KeyboardInterrupt:
        return None
    except (InputError, SearchError) as error:
        return error
    except Exception as error:
        return SearchError(describe(error))


class _Warnings(logging.Handler):
    """Only rank 0 speaks."""

    def __init__(self, board: Switchboard) -> None:
        super().__init__()
        self._board = board

    def emit(self, record: logging.LogRecord) -> None:
        self._board.send([0], UP, record.getMessage())
