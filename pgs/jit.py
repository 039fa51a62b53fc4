"""The decorator for compiled kernels: cached on disk, compiled by one process at a time."""

import fcntl
import functools
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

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
    """Compile `function` on its first call. It runs without the GIL."""
    root, options = _cache_root(), _OPTIONS | options
    if root is None:
        return cast(Function, numba.njit(**options)(function))
    folder = root / _source_key(function.__module__)
    _adopt_shipped(folder)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
        _load_quickly(dispatcher)
        _outlive_the_cache(dispatcher)
    except (OSError, RuntimeError):  # numba found no room for its folder
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder
    compile_now, done = dispatcher.compile, folder / f"{function.__name__}.done"

    def compile_in_turn(signature: Any) -> Any:
        if done.exists():
            return compile_now(signature)
        with global_compiler_lock, _turn(root / "lock", done):
            compiled = compile_now(signature)
            with suppress(OSError):
                done.touch()
            return compiled

    dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)


def _load_quickly(dispatcher: Any) -> None:
    """Load cached code without setting up the compiler first, which takes numba half a second.

    This reaches into numba, so it gives way to numba's own loading if anything there has changed.
    """
    with suppress(AttributeError):
        cache = dispatcher._cache
        load_slowly, load = cache.load_overload, cache._load_overload

        def load_overload(signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return load(signature, context)
            except Exception:
                return load_slowly(signature, context)

        cache.load_overload = load_overload


def _outlive_the_cache(dispatcher: Any) -> None:
    """A damaged file or a full disk costs a compilation, where numba would raise."""
    with suppress(AttributeError):
        cache = dispatcher._cache
        load, save = cache.load_overload, cache.save_overload

        def load_overload(signature: Any, context: Any) -> Any:
            try:
                return load(signature, context)
            except Exception:
                with suppress(OSError):
                    cache.flush()  # empties the index, so that the next save mends it
                return None

        def save_overload(signature: Any, compiled: Any) -> None:
            with suppress(Exception):
                save(signature, compiled)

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
def _cache_root() -> Path | None:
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
    deadline = time.monotonic() + _LONGEST_COMPILATION
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(path.open("a"))
            while time.monotonic() < deadline and not done.exists():
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.02)
        _holding_lock = True
        try:
            yield
        finally:
            _holding_lock = False
