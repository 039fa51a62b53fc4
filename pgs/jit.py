"""The decorator for compiled kernels: cached on disk, compiled by one process at a time."""

import functools
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from pgs import uncompiled
from pgs.machine import node

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums vectorise. The flags that assume away inf and NaN stay off.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_LONGEST_COMPILATION = 120.0
_holding_lock = False
unsaved: list[str] = []  # why compiled code did not reach the cache


def inner_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given."""
    return kernel(function, _nrt=False)


def strict_kernel(function: Function) -> Function:
    """A kernel whose sums keep their order.

    A kernel that calls another holds its own copy of it. Copies may reorder a sum differently, and
    which of them runs depends on whether they were compiled or came from the cache.
    """
    return kernel(function, fastmath=False)


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` when it is first needed. It runs without the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    root, options = cache_root(), _OPTIONS | options
    if root is None:
        return cast(Function, _deferred(numba.njit(**options)(function), bool))
    folder = root / _source_key(function.__module__)
    _adopt_shipped(folder)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):  # numba found no room for its folder
        return cast(Function, _deferred(numba.njit(**options)(function), bool))
    finally:
        numba.config.CACHE_DIR = users_folder
    _wrap_cache(dispatcher)
    compile_now, done = dispatcher.compile, folder / f"{function.__name__}.done"

    def compile_in_turn(signature: Any) -> Any:
        if done.exists():
            return compile_now(signature)
        with global_compiler_lock, _turn(root / "lock", done):
            compiled = compile_now(signature)
            with suppress(OSError):
                if not unsaved:
                    done.touch()
            return compiled

    dispatcher.compile = compile_in_turn
    return cast(Function, _deferred(dispatcher, done.exists))


def _deferred(dispatcher: Any, is_cached: Callable[[], bool]) -> Any:
    """Try a call uncompiled before compiling for it.

    numba asks for a callable only when it has no code for the arguments, so a call of a compiled
    kernel never comes here.
    """

    def call(*arguments: Any) -> Any:
        if returned := uncompiled.attempt(dispatcher, arguments):
            return returned[0]
        uncompiled.compiling.add(thread := threading.get_ident())
        try:
            code = compiled(*arguments)
        finally:
            uncompiled.compiling.discard(thread)
        return code(*arguments)

    with suppress(AttributeError):
        compiled = dispatcher._compile_for_args
        dispatcher._compile_for_args = lambda *given: compiled(*given) if is_cached() else call
    return dispatcher


def _wrap_cache(dispatcher: Any) -> None:
    """Load without setting up the compiler first, which takes numba half a second.

    A damaged file or a full disk costs a compilation, where numba would raise. This reaches into
    numba, so it gives way to numba's own loading if anything there has changed.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        with suppress(Exception):
            return load_slowly(signature, context)
        with suppress(OSError):
            cache.flush()  # empties the index, so that the next save mends it
        return None

    def save_overload(signature: Any, compiled: Any) -> None:
        try:
            save(signature, compiled)
        except Exception as error:
            unsaved.append(str(error))

    with suppress(AttributeError):
        cache = dispatcher._cache
        load_slowly, save = cache.load_overload, cache.save_overload
        cache.load_overload, cache.save_overload = load_overload, save_overload


def _preferred_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("PGS_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or Path(home, "pgs"))


def _adopt_shipped(folder: Path) -> None:
    """Copy in kernels from a read-only cache, such as an image's: numba uses only writable ones."""
    shipped = _preferred_root() / folder.name
    with suppress(OSError):
        if shipped.is_dir() and not folder.exists():
            with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
                for file in (each for each in shipped.rglob("*") if each.is_file()):
                    copy = Path(draft, "copy", file.relative_to(shipped))
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    copy.write_bytes(file.read_bytes())
                Path(draft, "copy").rename(folder)


@functools.cache
def cache_root() -> Path | None:
    """The first writable place for compiled code, if there is one."""
    shared = Path(os.environ.get("TMPDIR") or "/tmp", f"pgs-{os.getuid()}")
    for root in (_preferred_root(), shared):
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Anyone can create a folder in the temporary directory, and its code would be run.
            if os.access(root, os.W_OK) and (root != shared or root.lstat().st_uid == os.getuid()):
                return root
    return None


@functools.cache
def _source_key(name: str) -> str:
    """Digest a module and the kernels it imports: numba's own cache misses changes in those."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    processor = numba.config.CPU_NAME or get_host_cpu_name()
    digest.update(f"{module.__file__} {numba.__version__} {sys.version} {processor}".encode())
    imported = {v.py_func.__module__ for v in vars(module).values() if isinstance(v, Dispatcher)}
    for other in sorted(imported - {name}):
        digest.update(_source_key(other).encode())
    return digest.hexdigest()[:16]


@contextmanager
def _turn(path: Path, done: Path) -> Iterator[None]:
    """Wait for other processes' compilations, unless locks fail here or their holder hangs."""
    global _holding_lock
    if _holding_lock:
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(path.open("a"))
            node.await_lock(file, _LONGEST_COMPILATION, done.exists)
        _holding_lock = True
        try:
            yield
        finally:
            _holding_lock = False
