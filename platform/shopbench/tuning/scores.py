"""One score for each configuration, although each was evaluated on other instances and seeds.

The logarithm of each value is taken as the sum of a score for its configuration and a level for its pair. Both are
fitted at once. So what a pair showed about one configuration helps to judge every other that ran on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from shopbench.tuning.race import FAILURE, Trial

_LINEAR_UNDER = 0.05  # of the usual value. Nearer to 0 than that, differences count and not ratios
_REWEIGHTINGS = 3
_RIDGE = 1e-7


class Scores(NamedTuple):
    """Smaller is better, and 0.01 is about one percent. The first trial with a value scores 0."""

    trials: list[Trial]  # those that have any result
    means: np.ndarray  # [trial]
    runs: np.ndarray  # [trial]
    noise: float  # the standard deviation of one run of a good configuration
    by_run: dict[tuple[Trial, int], float]


def _logarithms(values: np.ndarray) -> np.ndarray:
    usual = np.median(np.abs(values)) or np.abs(values).mean() or 1
    return np.arcsinh(values / (_LINEAR_UNDER * usual))


def _pair_levels(trial: np.ndarray, pair: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By weighted least squares, with the trials' own terms taken out first. Each argument has an entry a run."""
    meetings = sparse.csr_array((weights, (trial, pair)))
    trial_weights = np.maximum(meetings.sum(axis=1), 1e-12)
    pair_weights = meetings.sum(axis=0)

    trial_means = np.bincount(trial, weights * values) / trial_weights
    centred = values - trial_means[trial]

    # The ridge pulls each level towards its pair's plain mean. That decides only where nothing links the pairs.
    pair_means = np.bincount(pair, weights * values) / np.maximum(pair_weights, 1e-12)
    through_trials = meetings.T @ sparse.diags_array(1 / trial_weights) @ meetings
    system = sparse.diags_array(pair_weights + _RIDGE) - through_trials
    right_side = np.bincount(pair, weights * centred) + _RIDGE * pair_means
    return np.atleast_1d(spsolve(system.tocsc(), right_side))


def _fitted(trial: np.ndarray, pair: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """The score of each run that has a value, and the noise."""
    logarithms = _logarithms(values)
    runs_of_trial = np.maximum(np.bincount(trial), 1)
    weights = np.ones(len(trial))
    for _ in range(_REWEIGHTINGS):
        scores = logarithms - _pair_levels(trial, pair, logarithms, weights)[pair]
        trial_means = (np.bincount(trial, scores) / runs_of_trial)[trial]

        # Poor configurations scatter more, and so they say less about a pair.
        good, middle = np.quantile(trial_means, [0.1, 0.5])
        poorness = np.maximum(trial_means - middle, 0) / (middle - good + 1e-9)
        weights = 1 / (1 + poorness**2).clip(max=1000)

    noise = 0.0
    shows_noise = (trial_means <= middle) & (runs_of_trial[trial] > 1)
    if shows_noise.any():
        squares = np.square(scores - trial_means)[shows_noise]
        unbiased = squares / (1 - 1 / runs_of_trial[trial][shows_noise])
        noise = float(np.sqrt(unbiased.mean()))
    return np.minimum(scores - trial_means[0], 0.99 * FAILURE), noise


def scores_of(all_trials: Sequence[Trial]) -> Scores:
    trials = [trial for trial in all_trials if trial.values]
    runs = [(trial, pair) for trial in trials for pair in trial.values]
    counts = np.array([len(trial.values) for trial in trials])
    trial_of_run = np.repeat(np.arange(len(trials)), counts)
    pair_of_run = np.array([pair for _, pair in runs])
    values = np.array([trial.values[pair] for trial, pair in runs], dtype=float)

    scores = np.full(len(runs), FAILURE)
    noise = 0.0
    has_value = ~np.isnan(values)
    if has_value.any():
        scores[has_value], noise = _fitted(trial_of_run[has_value], pair_of_run[has_value], values[has_value])
    scores = scores.round(12)

    means = np.bincount(trial_of_run, scores) / counts
    return Scores(trials, means, counts, noise, dict(zip(runs, scores.tolist(), strict=True)))
