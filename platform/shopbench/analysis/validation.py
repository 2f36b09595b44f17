"""Whether the tuned configuration beats the default one on held-out instances."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from shopbench.analysis.intervals import mean_interval
from shopbench.analysis.rank_tests import wilcoxon
from shopbench.analysis.statistics import LEVEL, scales, tidy
from shopbench.ledger.releases import v0_2
from shopbench.ledger.tuning_outcome import TuningOutcome, Validation

if TYPE_CHECKING:
    import pandas as pd


def gains(default: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The gain on each instance in percent, from two arrays [instance, seed].

    Where a run has no value, the share of such runs decides alone, as a mean over the others says nothing.
    """
    both_have_value = ~np.isnan(default) & ~np.isnan(other)
    counts = np.maximum(1, both_have_value.sum(axis=1))
    default_means = tidy(np.where(both_have_value, default, 0).sum(axis=1) / counts)
    other_means = tidy(np.where(both_have_value, other, 0).sum(axis=1) / counts)

    scale = scales(np.maximum(np.abs(default_means), np.abs(other_means)))
    change = (default_means - other_means) / np.where(scale > 0, scale, 1)
    rescued = np.isnan(default).mean(axis=1) - np.isnan(other).mean(axis=1)
    return 100 * np.where(both_have_value.all(axis=1), change, rescued)


def by_base(by_instance: np.ndarray, bases: Sequence[str]) -> np.ndarray:
    """The variants of an instance under a swept setting count as one instance."""
    _, numbers = np.unique(bases, return_inverse=True)
    return np.bincount(numbers, by_instance) / np.bincount(numbers)


def interval_words(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return ""
    return f"95 % interval {interval[0]:+.2f} to {interval[1]:+.2f} %, "


def verdict(by_instance: np.ndarray, is_default: bool, is_held_out: bool = True) -> Validation:
    """`is_default` says that the default configuration won the search."""
    gain = float(by_instance.mean())
    test = wilcoxon(by_instance)
    interval = mean_interval(by_instance)
    low, high = interval or (None, None)

    kind = "test" if is_held_out else "training"
    amount = f"{gain:+.2f} % on {len(by_instance)} {kind} instances"
    if test.p is not None:
        amount += f" ({interval_words(interval)}Wilcoxon p = {test.p:.3g})"

    is_significant = test.p is not None and test.p < LEVEL
    is_gain = is_significant and test.effect > 0 and gain > 0
    if is_default:
        words = "No gain: the default won the final race. Keep the default."
    elif test.p is None:
        words = f"No gain is shown: the mean gain is {amount}, but {test.why_not}."
    elif is_significant and test.effect * gain < 0:
        words = f"No gain is shown: most instances point one way and the mean the other, at {amount}."
    elif is_gain:
        words = f"The tuned configuration beats the default: the mean gain is {amount}."
    elif is_significant and test.effect < 0 and gain < 0:
        words = f"No gain: the tuned configuration is worse than the default, at {amount}. Keep the default."
    else:
        words = f"No gain is shown: the mean gain of {amount} could be chance."
    if not is_held_out:
        words += " There are no test instances, so any gain may be flattered."
    return Validation(gain=gain, low=low, high=high, p=test.p, is_gain=is_gain, words=words)


def with_current_interval(tuning: TuningOutcome, plan_runs: "pd.DataFrame", bases: Sequence[str]) -> TuningOutcome:
    """Worked out again from the validation's runs, as an earlier release may have stored another kind of interval."""
    if tuning.test.low is None:
        return tuning
    values = {}
    for label, runs in plan_runs.groupby("algorithm"):
        values[label] = runs["objective"].to_numpy().reshape(len(bases), -1)
    interval = mean_interval(by_base(gains(values["default"], values["tuned"]), bases))
    low, high = interval or (None, None)
    words = v0_2.with_interval(tuning.test.words, interval_words(interval))
    return tuning.model_copy(update={"test": tuning.test.model_copy(update={"low": low, "high": high, "words": words})})


def with_failures(validation: Validation, failed: int, runs: int, tested: np.ndarray) -> Validation:
    """Add what must be said about the winner's runs without a value, in training and in the test."""
    parts = []
    if failed:
        parts.append(f"{failed} of its {runs} training runs")
    failed_in_test = int(np.isnan(tested).sum())
    if failed_in_test:
        parts.append(f"{failed_in_test} of its {tested.size} test runs")
    if not parts:
        return validation
    words = f"{validation.words} But the winner failed, or gave no value, in {' and '.join(parts)}."
    return validation.model_copy(update={"words": words})
