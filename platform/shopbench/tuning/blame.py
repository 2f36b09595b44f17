"""Whether a mishap, such as a crash or a very poor run, is the configuration's fault or befalls all alike."""

import math
from typing import Any

import numpy as np
from scipy import stats

_EVIDENCE = 4.0  # in log-likelihood, beyond what the choice among many splits explains
_LEAST_RUNS = 10  # in a region whose rate is taken for the usual one
_UNLIKELY = 1e-3
_MARGIN = 0.01  # of a range


def _tree(features: np.ndarray, mishaps: np.ndarray, runs: np.ndarray, evidence: float) -> Any:
    from sklearn.tree import DecisionTreeClassifier

    least_gain = evidence / math.log(2) / runs.sum()  # in bits a run
    tree = DecisionTreeClassifier(criterion="entropy", min_impurity_decrease=least_gain, random_state=0)
    outcomes = np.repeat([1, 0], len(runs))
    return tree.fit(np.vstack([features, features]), outcomes, np.concatenate([mishaps, runs - mishaps]))


class Blame:
    """A tree splits the space only where the rates of mishaps differ for certain. So pure chance blames nobody.

    `features` has a row for each configuration, and the two counts an entry for each.
    """

    def __init__(self, features: np.ndarray, mishaps: np.ndarray, runs: np.ndarray) -> None:
        self._tree: Any = None
        self._columns = np.zeros(0, int)  # that it splits on
        self.usual_rate = mishaps.sum() / runs.sum()  # that no configuration is to blame for
        if 0 < self.usual_rate < 1 and features.size:
            self._grow(features, mishaps, runs)

        # One configuration may also fail by itself, in a region that is otherwise sound.
        self.by_region = self.excess(features)
        expected = np.minimum(self.usual_rate + self.by_region, 1)
        stands_out = stats.binom.sf(mishaps - 1, runs, expected) < _UNLIKELY
        self.by_configuration = np.where(stands_out | (mishaps == runs), mishaps / runs, self.by_region)

    def _grow(self, features: np.ndarray, mishaps: np.ndarray, runs: np.ndarray) -> None:
        first = _tree(features, mishaps, runs, _EVIDENCE + math.log(features.size))
        if first.get_n_leaves() == 1:
            return

        # Once a parameter is known to matter, less evidence will do to find where the trouble begins.
        self._columns = np.flatnonzero(first.feature_importances_)
        self._tree = _tree(features[:, self._columns], mishaps, runs, _EVIDENCE)
        regions = self._tree.apply(features[:, self._columns])
        runs_in = np.bincount(regions, runs)
        rates = np.bincount(regions, mishaps) / np.maximum(runs_in, 1)
        self.usual_rate = rates[runs_in >= min(_LEAST_RUNS, runs_in.max())].min()

    def risk(self, features: np.ndarray) -> np.ndarray:
        """As `excess`, with a margin. Trouble begins somewhat before the place at which it was first seen."""
        return np.max([self.excess(features + shift) for shift in (-_MARGIN, 0, _MARGIN)], axis=0)

    def excess(self, features: np.ndarray) -> np.ndarray:
        """The rate of mishaps at each row, above the usual one."""
        if self._tree is None:
            return np.zeros(len(features))
        return np.maximum(self._tree.predict_proba(features[:, self._columns])[:, 1] - self.usual_rate, 0)
