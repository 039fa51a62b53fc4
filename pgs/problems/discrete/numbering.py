"""Things chosen from a list, named in a solution as the input named them."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.errors import InputError
from pgs.model import checks
from pgs.storage.json_text import to_json


class Numbering:
    """Calls things by the names given, or else by numbers that count from `first`."""

    def __init__(self, size: int, first: Any = 0, names: Any = None) -> None:
        self.size, self.first = size, checks.whole("first", first, 0, 1)
        self._names = None
        if names is not None:
            self._names = names.tolist() if isinstance(names, np.ndarray) else names
            checks.names("names", self._names, size)
            if len(self._places) < size:
                raise InputError("names must all differ")

    def data(self) -> dict[str, Any]:
        return {"first": self.first, "names": self._names and json.loads(to_json(self._names))}

    def named(self, places: Ints) -> list[Any]:
        return [self._names[i] for i in places] if self._names else (places + self.first).tolist()

    def places(self, what: str, given: Any, distinct: bool = True) -> Ints:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"{what} must be a list")
        given = list(given)
        if self._names:
            found = np.array([self._places.get(to_json(each), -1) for each in given])
        else:
            found = checks.vector(what, given, len(given)) - self.first
        for i in np.flatnonzero((found < 0) | (found >= self.size) | (found % 1 != 0)):
            raise InputError(f"{what} has {given[i]!r}, which the problem does not")
        if distinct and len(np.unique(found)) < len(found):
            raise InputError(f"{what} has an entry twice")
        return found.astype(np.int64)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {to_json(name): i for i, name in enumerate(self._names or ())}
