"""The energy of a charge on a DNA chain."""

from pgs.problems.dna.model import DNAModel

__all__ = ["DNAModel"]
