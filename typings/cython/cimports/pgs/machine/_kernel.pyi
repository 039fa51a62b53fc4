# Arrays and pointers are Any here: Cython checks them.
from typing import Any, TypeAlias

from pgs.machine._kernel import Record as Record

Int: TypeAlias = int

def __getattr__(name: str) -> Any: ...
