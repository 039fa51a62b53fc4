"""The classes that those pickles name."""

from pgs.certify.certificate import Certificate
from pgs.engine.result import Listed, Result

__all__ = ["Certificate", "Listed", "Result"]
