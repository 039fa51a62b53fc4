"""The sets of models from MINLPLib, QPLIB and PGLib, with their best known values."""

import csv
import gzip
from pathlib import Path
from typing import NamedTuple

from common import DATA

REACHED = 1e-4  # of max(1, |best known value|)
SETS = {  # the folder, whether it has integers (None for either), and the seconds
    "continuous": ("minlp", False, 10),
    "integer": ("minlp", True, 10),
    "miqcp": ("miqcp", None, 20),
    "large": ("minlp-large", None, 60),
    "open": ("open", None, 10),
    "open-large": ("open-large", None, 30),
    "opf": ("opf", None, 300),
}


class Instance(NamedTuple):
    path: Path
    sign: float
    best: float
    proved: bool
    half: str
    has_integers: bool

    @property
    def name(self) -> str:
        return self.path.name.partition(".")[0]

    @property
    def margin(self) -> float:
        return REACHED * max(1.0, abs(self.best))

    @property
    def target(self) -> float:
        return self.best + self.sign * self.margin

    def reached_by(self, value: float) -> bool:
        return self.sign * (value - self.target) <= 0

    def beaten_by(self, value: float) -> bool:
        return self.sign * (self.best - value) > self.margin


def instances(name: str) -> list[Instance]:
    folder, integer, _ = SETS[name]
    with open(DATA / ("open.csv" if folder.startswith("op") else "models.csv")) as table:
        return [
            Instance(
                DATA / each["path"],
                1.0 if each["sense"] == "min" else -1.0,
                float(each["value"]),
                each["status"] == "optimal",
                "held-out" if number % 2 else "tuning",
                each["integers"] != "0",
            )
            for number, each in enumerate(csv.DictReader(table))
            if each["path"].startswith(f"{folder}/") and integer in (None, each["integers"] != "0")
        ]


def unpacked(path: Path, folder: str) -> str:
    plain = Path(folder, path.name.removesuffix(".gz"))
    plain.write_bytes((gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()))
    return str(plain)
