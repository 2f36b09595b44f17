"""Ranks, deviations and scales of values. Smaller values are better."""

import numpy as np
import pandas as pd

LEVEL = 0.05
FEWEST_INSTANCES = 6  # for a test or an interval; with fewer, no two-sided Wilcoxon test can reach the level
_LEAST_SCALE = 0.1


def tidy(values: np.ndarray) -> np.ndarray:
    """Twelve significant digits, so that the order of a sum cannot break a tie."""
    rounded = [float(f"{value:.12g}") for value in np.ravel(values).tolist()]
    return np.array(rounded).reshape(np.shape(values))


def ranked(values: np.ndarray) -> np.ndarray:
    """From 1, within each row. Ties share their mean rank, and a row with a NaN has no ranks."""
    ranks = pd.DataFrame(np.atleast_2d(values)).rank(axis=1).to_numpy(float)
    has_gap = np.isnan(ranks).any(axis=1, keepdims=True)
    return np.where(has_gap, np.nan, ranks).reshape(np.shape(values))


def relative_change(value: np.ndarray | float, reference: np.ndarray | float) -> np.ndarray:
    """The difference as a share of the larger of the two. It is 0 where both are, and treats both alike."""
    larger = np.maximum(np.abs(value), np.abs(reference))
    return np.subtract(value, reference) / np.where(larger > 0, larger, 1)


def scales(levels: np.ndarray) -> np.ndarray:
    """What each instance's differences are measured against: its level, but no less than a share of the usual one.

    Without that floor, one unit on an instance near 0 would outweigh thousands on any other.
    """
    sizes = np.abs(np.nan_to_num(levels))
    return np.maximum(sizes, _LEAST_SCALE * sizes.mean())


def needs_index(best: np.ndarray) -> bool:
    """A percentage is undefined at a best of 0."""
    return bool((best == 0).any())


def deviations(values: np.ndarray, best: np.ndarray, worst: np.ndarray, as_index: bool) -> np.ndarray:
    """Percent above each row's best, or the relative deviation index."""
    unit = worst - best if as_index else np.abs(best)
    return 100 * (values - best[:, None]) / np.where(unit > 0, unit, 1)[:, None]
