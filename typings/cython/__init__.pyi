# Cython's names, as the Python types that they stand for.
import builtins
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeAlias, TypeVar

_T = TypeVar("_T")

void: TypeAlias = None
bint: TypeAlias = bool
double: TypeAlias = builtins.float
float: TypeAlias = builtins.float
uint: TypeAlias = int
ulonglong: TypeAlias = int

class _NoGil(nullcontext[None]):
    def __call__(self, function: _T) -> _T: ...

nogil: _NoGil

def cclass(kind: _T) -> _T: ...
def cfunc(function: _T) -> _T: ...
def ccall(function: _T) -> _T: ...
def inline(function: _T) -> _T: ...
def callspec(attribute: str) -> Callable[[_T], _T]: ...
def __getattr__(name: str) -> Any: ...
