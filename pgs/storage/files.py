"""Writing files so that a crash or a full disk leaves the old one whole."""

import os
from contextlib import suppress
from pathlib import Path


def is_replaceable(path: Path) -> bool:
    """False for a device or a pipe, which a rename would destroy."""
    return not str(path).startswith(("/dev/std", "/dev/fd/")) and (
        path.is_file() or not path.exists()
    )


def replace(path: Path, content: bytes | memoryview, draft: Path | None = None) -> None:
    """Put `content` at `path` in one step: write a new file, flush it to the disk, rename it."""
    if not is_replaceable(path):
        with path.open("ab") as stream:
            stream.write(content)
        return
    path = path.resolve()
    draft = draft or path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    with suppress(OSError):  # some file systems cannot flush a directory
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
