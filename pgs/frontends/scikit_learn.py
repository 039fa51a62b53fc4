"""Polyhedral separation as a scikit-learn classifier."""

from typing import Any

import numpy as np

from pgs.api import solve
from pgs.errors import missing_extra
from pgs.problems.separability import Separability

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise ImportError(
        missing_extra("PolyhedralClassifier", "scikit-learn 1.6", "sklearn")
    ) from None


class PolyhedralClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A binary classifier that encloses one class in a polyhedron, with the least error found.

    Parameters
    ----------
    planes
        The number of planes. None asks for the fewest that separate the classes.
    inside
        The label of the class to enclose. With None, the one that seems easier is chosen.
    max_searches, time_limit
        The budget of the search, as for `pgs.solve`.
    random_state
        A seed or a generator, as elsewhere in scikit-learn.

    Attributes
    ----------
    normals_, offsets_, inside_
        A point p is in the class `inside_` where ``normals_ @ p <= offsets_`` for every plane.
    result_
        The search's `Result`.

    Examples
    --------
    >>> X, y = [[-3], [0], [1], [4]], ["out", "in", "in", "out"]
    >>> PolyhedralClassifier().fit(X, y).predict([[0.5], [9]]).tolist()
    ['in', 'out']

    References
    ----------
    A. Astorino and M. Gaudioso, *Polyhedral separability through successive LP*, Journal of
    Optimization Theory and Applications 112 (2002), 265–293.
    """

    def __init__(
        self,
        planes: int | None = 2,
        inside: Any = None,
        max_searches: int | None = 30,
        time_limit: float | None = None,
        random_state: Any = 0,
    ) -> None:
        self.planes, self.inside, self.random_state = planes, inside, random_state
        self.max_searches, self.time_limit = max_searches, time_limit

    def fit(self, X: Any, y: Any) -> "PolyhedralClassifier":
        X, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        if (target := type_of_target(y, input_name="y")) != "binary":
            raise ValueError(f"Only binary classification is supported. The target is {target}.")
        self.classes_, sides = np.unique(y, return_inverse=True)
        labels = self.classes_.tolist()
        if len(labels) < 2:
            raise ValueError("y has only one class, so there is nothing to separate")
        if self.inside not in (None, *labels):
            raise ValueError(f"inside must be one of the classes {labels}, not {self.inside!r}")
        inside = "auto" if self.inside is None else "AB"[labels.index(self.inside)]
        self.result_ = result = solve(
            Separability(X[sides == 0], X[sides == 1], self.planes, inside),
            max_searches=self.max_searches,
            time_limit=self.time_limit,
            seed=check_random_state(self.random_state).randint(2**31),
        )
        if result.stop_reason == "signal":
            raise KeyboardInterrupt
        if result.solution is None:
            raise RuntimeError("time_limit ended the search before it had fitted any planes")
        self.normals_, self.offsets_ = result.solution["normals"], result.solution["offsets"]
        self.inside_ = self.classes_["AB".index(result.solution["inside"])]
        return self

    def decision_function(self, X: Any) -> Any:
        """Positive for `classes_[1]`."""
        check_is_fitted(self)
        points = validate_data(self, X, reset=False, dtype=np.float64)
        beyond = (points @ self.normals_.T - self.offsets_).max(axis=1)
        return beyond if self.inside_ == self.classes_[0] else -beyond

    def predict(self, X: Any) -> Any:
        sides = (self.decision_function(X) > 0).astype(int)
        return self.classes_[sides]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
