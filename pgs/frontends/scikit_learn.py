"""Polyhedral separation as a scikit-learn classifier."""

import time
from typing import Any

import numpy as np

from pgs.api import solve
from pgs.engine.result import Result
from pgs.errors import missing_extra
from pgs.problems.separability import Separability
from pgs.problems.separability.certificate import huber_hinge

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.model_selection import StratifiedKFold
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise ImportError(
        missing_extra("PolyhedralClassifier", "scikit-learn 1.6", "sklearn")
    ) from None

# For margin_weight="auto": the weights to try, the folds, and the searches of a fit on a fold.
WEIGHTS, FOLDS, FOLD_SEARCHES = (1e-1, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6), 5, 5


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
    margin_weight
        The weight of the margin term, as in `Separability`, or "auto" to choose it by
        cross-validation on the training data. With 0, only the training error counts.

    Attributes
    ----------
    normals_, offsets_, inside_
        A point p is in the class `inside_` where ``normals_ @ p <= offsets_`` for every plane.
    margin_weight_
        The weight that was used.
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

    margin_weight: float | str = 0.0  # for one that was pickled before it had this parameter

    def __init__(
        self,
        planes: int | None = 2,
        inside: Any = None,
        max_searches: int | None = 30,
        time_limit: float | None = None,
        random_state: Any = 0,
        margin_weight: float | str = 0.0,
    ) -> None:
        self.planes, self.inside, self.random_state = planes, inside, random_state
        self.max_searches, self.time_limit = max_searches, time_limit
        self.margin_weight = margin_weight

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
        seed, began = check_random_state(self.random_state).randint(2**31), time.monotonic()
        weight, seconds = self.margin_weight, self.time_limit
        if weight == "auto":
            inside = "AB"[Separability(X[sides == 0], X[sides == 1], self.planes, inside).side]
            weight = self._validated_weight(X, sides, inside, seed)
            seconds = seconds and max(seconds - (time.monotonic() - began), seconds / 2)
        budget = {"max_searches": self.max_searches, "time_limit": seconds, "seed": seed}
        self.result_ = result = self._search(X, sides, inside, weight, **budget)
        self.margin_weight_ = weight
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

    def _search(self, X: Any, sides: Any, inside: str, weight: Any, **options: Any) -> Result:
        sets = X[sides == 0], X[sides == 1]
        result = solve(Separability(*sets, self.planes, inside, margin_weight=weight), **options)
        if result.stop_reason == "signal":
            raise KeyboardInterrupt
        return result

    def _validated_weight(self, X: Any, sides: Any, inside: str, seed: int) -> float:
        """The weight with the least loss on points left out, which varies less than accuracy.

        Ever smaller weights are tried, until two in turn gain nothing or half the time is gone.
        """
        best, losses = WEIGHTS[len(WEIGHTS) // 2], dict[float, float]()
        if (count := min(FOLDS, *np.bincount(sides))) < 2:
            return best
        folds = list(StratifiedKFold(count, shuffle=True, random_state=seed).split(X, sides))
        signs = np.where(sides == "AB".index(inside), 1.0, -1.0)
        deadline = time.monotonic() + (self.time_limit or np.inf) / 2
        for k, weight in enumerate(WEIGHTS):
            losses[weight] = 0.0
            for kept, left in folds:
                if (seconds := deadline - time.monotonic()) <= 0:
                    return best
                budget = {"max_searches": FOLD_SEARCHES, "time_limit": self.time_limit and seconds}
                found = self._search(X[kept], sides[kept], inside, weight, seed=seed, **budget)
                if (planes := found.solution) is None:
                    return best
                beyond = (X[left] @ planes["normals"].T - planes["offsets"]).max(axis=1)
                losses[weight] += huber_hinge(1 + signs[left] * beyond).sum()
            if WEIGHTS.index(best := min(losses, key=losses.__getitem__)) <= k - 2:
                break
        return best

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
