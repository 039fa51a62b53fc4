"""AMPL's .nl format, text and binary (D. M. Gay, *Writing .nl Files*)."""

from pgs.formats.nl.segments import NLFile, opened, read

__all__ = ["NLFile", "opened", "read"]
