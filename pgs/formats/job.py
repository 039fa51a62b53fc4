"""Job files: a problem, the options of its search and where to save it, in TOML."""

import re
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pgs.engine.options import Options
from pgs.errors import InputError, located, unknown
from pgs.formats.compression import ENDINGS
from pgs.formats.text import read_text, shown

KEYS = {
    "search": [each.name for each in fields(Options)],
    "run": ["checkpoint", "checkpoint_every", "resume", "output"],
}
_MATRIX_FILE = re.compile(rf"(?i).+\.(csv|tsv|txt|npy|mtx)({'|'.join(map(re.escape, ENDINGS))})?")
_PATH_KEYS = ("file", "aux", "python", "checkpoint", "output")


@dataclass(frozen=True)
class Job:
    """The three tables of a job, and the folder of any job file. Names of files are `Path`s."""

    problem: dict[str, Any]
    search: dict[str, Any] = field(default_factory=dict)
    run: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = None


def read(path: Path) -> Job:
    tables = _parse(read_text(path))
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{name} belongs in a table: [problem], [search] or [run]")
        if name != "problem" and name not in KEYS:
            raise unknown("table", name, ["problem", *KEYS])
        with located(f"[{name}]"):
            for key in table if name in KEYS else ():
                if key not in KEYS[name]:
                    raise misplaced(key, KEYS[name])
    if not tables.get("problem"):
        raise InputError("has no [problem] table")
    with located("[search]"):
        Options.of(tables.get("search", {}))
    tables = {name: with_paths(table, path.parent) for name, table in tables.items()}
    return Job(**tables, folder=path.parent.absolute())


def misplaced(key: str, known: list[str]) -> InputError:
    """The error for a key that its table does not have."""
    home = next((name for name, keys in KEYS.items() if key in keys), None)
    return InputError(f"{key} belongs in [{home}]") if home else unknown("key", key, known)


def with_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Turn the values that name files into paths from `folder`."""
    resolved = dict(table)
    for key, value in table.items():
        if key in _PATH_KEYS and not isinstance(value, str | Path):
            raise InputError(f"{key} must be a file name in quotes, not {value!r}")
        if isinstance(value, str) and key not in ("title", "objective"):
            if "\0" in value:
                raise InputError(f"{key} has a NUL character")
            if key in (*_PATH_KEYS, "start") or _MATRIX_FILE.fullmatch(value):
                resolved[key] = folder / Path(value.replace("\\", "/")).expanduser()
    return resolved


def setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE from a command line. A value that is not TOML is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, not {shown(text)}")
    try:
        return key, _parse(f"value = {value}")["value"]
    except InputError as error:
        if value.startswith(("[", "{")):
            raise InputError(f"--set {key}: {error}") from None
        return key, value


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None
    except ValueError as error:
        curly = "; curly quotes must be straight ones" if re.search("[“”‘’]", text) else ""
        spaces = "; no-break spaces must be plain ones" if "\u00a0" in text else ""
        raise InputError(f"not valid TOML: {error}{curly}{spaces}") from None
