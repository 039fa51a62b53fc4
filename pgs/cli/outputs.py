"""Files of results. A command writes over nothing that it reads, and over no checkpoint."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pgs.cli.console import say
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError
from pgs.formats import readers, results
from pgs.formats.compression import plain_name
from pgs.formats.job import Job
from pgs.formats.text import suffix
from pgs.storage import files


class Outputs:
    """Each file holds the results so far, and in the end has them in the order of their inputs."""

    def __init__(self) -> None:
        self._texts: dict[Path, dict[int, str]] = {}

    def add(self, output: Path, index: int, result: Result, sign: float, append: bool) -> None:
        """To `append` is quicker than to replace the file, but a kill may leave half a line."""
        key = output.resolve() if files.is_replaceable(output) else output
        texts = self._texts.setdefault(key, {})
        is_new = not texts
        if output.suffix.lower() == ".sol":
            from pgs.formats import sol  # it loads SciPy, which a game does without

            texts[index] = sol.text(result, Path(str(result.input)), sign)
        elif output.suffix.lower() == ".csv":
            texts |= {-1: results.HEADER, index: results.csv_rows(result)}
        else:
            texts[index] = result.to_json() + "\n"
        try:
            if is_new or (files.is_replaceable(output) and not append):
                _write(output, texts)
            else:
                with output.open("a", encoding="utf-8", errors="backslashreplace") as file:
                    file.write(texts[index])
        except OSError as error:
            with suppress(SearchError):
                say(result.to_json())  # so that the whole result is somewhere
            raise SearchError(f"{output}: not written: {error.strerror}") from None

    def sort(self) -> None:
        """A file that cannot be replaced keeps the order in which its results came."""
        for path, texts in self._texts.items():
            if files.is_replaceable(path):
                with suppress(OSError):
                    _write(path, texts)


class Protected:
    """Files that must stay as they are, by whatever path or link they are reached."""

    def __init__(self, inputs: Iterable[Path] = (), checkpoints: Iterable[Path] = ()) -> None:
        # An input that does not exist yet may be an earlier job's result.
        self._roles = {_identity(p): ("input", p) for p in inputs if os.path.isfile(p)}
        for path in checkpoints:
            keys = _identity(path), os.path.realpath(path)
            self._roles |= dict.fromkeys(keys, ("checkpoint", path))

    def check(self, output: Path) -> None:
        """Fail before the work, not after it."""
        real = Path(os.path.realpath(output))
        known = (self._roles[key] for key in (_identity(output), str(real)) if key in self._roles)
        # A file that has been saved anew has given up its inode, perhaps to the output.
        role = next((role for role, path in known if _identity(path) == _identity(output)), None)
        if role == "input":
            raise InputError(f"{output}: the output would overwrite an input or a start")
        if role or _is_checkpoint(real):
            raise InputError(f"{output}: the output would overwrite a checkpoint")
        if real.is_dir():
            raise InputError(f"{output}: is a folder; the output needs a file name")
        if files.is_replaceable(output) and not os.access(real.parent, os.W_OK):
            raise InputError(f"{output}: cannot be written: its folder is missing or read-only")


def files_read(job: Job) -> Iterator[Path]:
    """Those that a job names, and those that their readers look for beside them."""
    for key, path in (*job.problem.items(), ("start", job.search.get("start"))):
        if isinstance(path, Path):
            yield Path(str(path).rpartition(":")[0]) if key == "python" else path
            if key == "file" and os.path.isfile(path):
                with suppress(InputError):  # the reader will report it
                    yield from _companions(path)


def _companions(path: Path) -> Iterator[Path]:
    if (ending := suffix(path)) == ".nl":
        yield from map(plain_name(path).with_suffix, (".row", ".col", ".ROW", ".COL"))
    elif ending in (*readers.LP, *readers.MPS, ".qplib", ".aux"):
        from pgs.formats import bilevel  # it loads SciPy, which a game does without

        beside = bilevel.model_named_in if ending == ".aux" else bilevel.auxiliary_beside
        yield from filter(None, [beside(path)])


def _write(output: Path, texts: dict[int, str]) -> None:
    text = "".join(text for _, text in sorted(texts.items()))
    files.replace(output, text.encode(errors="backslashreplace"))


def _identity(path: Path) -> object:
    try:
        return (found := path.stat()).st_dev, found.st_ino
    except OSError:
        return os.path.realpath(path)


def _is_checkpoint(path: Path) -> bool:
    if suffix(path) not in (".h5", ".hdf5") or not os.path.isfile(path):
        return False
    from pgs.runtime import layout  # h5py is slow to import

    return layout.saved_at(path) is not None
