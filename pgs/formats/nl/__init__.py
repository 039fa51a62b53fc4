"""AMPL's .nl format, text and binary (D. M. Gay, *Writing .nl Files*)."""

from pgs.formats.nl.segments import NLFile, opened, parse, read

__all__ = ["NLFile", "opened", "parse", "read"]
