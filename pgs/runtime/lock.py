"""One run's exclusive lock on a checkpoint, which the kernel drops if the run dies."""

import errno
import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path

from pgs.errors import InputError

PATIENCE = 0.5  # seconds; `is_locked` holds the lock for a moment


class CheckpointLock:
    """`exclusive` is false where the file system has no locks, or no room for the lock file."""

    def __init__(self, checkpoint: Path) -> None:
        self._path = _lock_path(checkpoint)
        self._descriptor: int | None = None
        self.exclusive = False
        deadline = time.monotonic() + PATIENCE
        while not self._settle():
            if time.monotonic() > deadline:
                raise InputError("is in use by another run; let that end, or name another file")
            time.sleep(0.02)

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)

    def _settle(self) -> bool:
        try:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                return True
            raise InputError(f"cannot be written: {error.strerror}") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our opening and locking it.
            self.exclusive = settled = os.path.samestat(os.fstat(descriptor), self._path.stat())
        except (BlockingIOError, FileNotFoundError):
            settled = False
        except OSError:
            settled = True
        if settled:
            self._descriptor = descriptor
        else:
            os.close(descriptor)
        return settled


def is_locked(checkpoint: Path) -> bool | None:
    """Whether a live run holds the checkpoint; None where locks cannot tell."""
    try:
        with _lock_path(checkpoint).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError as error:
        return False if isinstance(error, FileNotFoundError) else None
    return False


def _lock_path(checkpoint: Path) -> Path:
    return Path(f"{checkpoint.resolve()}.lock")
