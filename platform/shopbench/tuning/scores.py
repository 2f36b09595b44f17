"""One score for each configuration, though each has met other instances and seeds.

Each value's logarithm is taken as the sum of its configuration's score and its pair's level. Both are fitted at once, so what
an instance showed of one configuration helps to judge every other that met it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from shopbench.tuning.race import FAILURE, Trial

_LINEAR_UNDER = 0.05  # of the usual value. Nearer to 0 than that, differences count and not ratios


class Scores(NamedTuple):
    trials: list[Trial]  # those that have any result
    means: np.ndarray  # against the first trial with a value; 0.01 is about one percent worse
    runs: np.ndarray
    noise: float  # the standard deviation of one run of a good configuration
    by_run: dict[tuple[Trial, int], float]


def _logarithms(values: np.ndarray) -> np.ndarray:
    usual = np.median(np.abs(values)) or np.abs(values).mean() or 1
    return np.arcsinh(values / (_LINEAR_UNDER * usual))


def _levels(trial: np.ndarray, pair: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By weighted least squares, with the trials' own terms taken out first."""
    meetings = sparse.csr_array((weights, (trial, pair)))
    totals = np.maximum(meetings.sum(axis=1), 1e-12)
    centred = values - (np.bincount(trial, weights * values) / totals)[trial]
    own = meetings.sum(axis=0)
    system = sparse.diags_array(own + 1e-7) - meetings.T @ sparse.diags_array(1 / totals) @ meetings
    plain = np.bincount(pair, weights * values) / np.maximum(own, 1e-12)  # decides only where nothing links the pairs
    return np.atleast_1d(spsolve(system.tocsc(), np.bincount(pair, weights * centred) + 1e-7 * plain))


def scores_of(every: Sequence[Trial]) -> Scores:
    trials = [each for each in every if each.values]
    runs = [(place, *each) for place, trial in enumerate(trials) for each in trial.values.items()]
    trial, pair, values = (np.array(each, dtype=float) for each in zip(*runs, strict=True))
    trial, pair, has_value = trial.astype(int), pair.astype(int), ~np.isnan(values)
    changes, noise, counts = np.full(len(runs), FAILURE), 0.0, np.bincount(trial)
    if has_value.any():
        own, met, logs = trial[has_value], pair[has_value], _logarithms(values[has_value])
        valued, weights = np.maximum(np.bincount(own), 1), np.ones(len(own))
        for _ in range(3):  # poor configurations scatter more, and so say less about an instance
            found = logs - _levels(own, met, logs, weights)[met]
            means = (np.bincount(own, found) / valued)[own]
            good, middle = np.quantile(means, [0.1, 0.5])
            weights = 1 / (1 + (np.maximum(means - middle, 0) / (middle - good + 1e-9)) ** 2).clip(max=1000)
        changes[has_value] = np.minimum(found - means[0], 0.99 * FAILURE)
        is_good = (means <= middle) & (valued[own] > 1)
        spread = np.square(found - means)[is_good] / (1 - 1 / valued[own][is_good])
        noise = float(np.sqrt(spread.mean())) if is_good.any() else 0.0
    changes = changes.round(12)
    by_run = {
        (trials[place], number): change for (place, number, _), change in zip(runs, changes.tolist(), strict=True)
    }
    return Scores(trials, np.bincount(trial, changes) / counts, counts, noise, by_run)
