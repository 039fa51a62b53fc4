"""The name under which classifiers fitted by pgs 0.1 were pickled."""

from pgs.frontends.scikit_learn import PolyhedralClassifier

__all__ = ["PolyhedralClassifier"]
