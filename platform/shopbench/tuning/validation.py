"""Whether the tuned configuration beats the default on instances that the tuning never saw, and which changes matter."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from shopbench.analysis.statistics import FEWEST_PAIRS, LEVEL, bootstrap_interval, scales, tidy, wilcoxon
from shopbench.spaces.space import Configuration, EmptyRange, SearchSpace
from shopbench.tuning.race import identity

Measure = Callable[[Sequence[Configuration]], np.ndarray]  # [configuration, instance, seed], NaN for no value


def gains(default: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Percent by instance, from [instance, seed].

    Where a run has no value, the share of such runs decides alone, as a mean over survivors says nothing.
    """
    both = ~np.isnan(default) & ~np.isnan(other)
    means = [tidy(np.where(both, each, 0).sum(axis=1) / np.maximum(1, both.sum(axis=1))) for each in (default, other)]
    rescued = np.isnan(default).mean(axis=1) - np.isnan(other).mean(axis=1)
    scale = scales(np.maximum(*np.abs(means)))
    change = (means[0] - means[1]) / np.where(scale > 0, scale, 1)
    return 100 * np.where(both.all(axis=1), change, rescued)


def verdict(by_instance: np.ndarray, is_default: bool, is_unseen: bool = True) -> dict[str, Any]:
    gain, test, count = float(by_instance.mean()), wilcoxon(by_instance), len(by_instance)
    low, high = bootstrap_interval(by_instance) if count >= FEWEST_PAIRS else (None, None)
    figures = f"{gain:+.2f} % on {count} {'test' if is_unseen else 'training'} instances"
    if test.p is not None:
        figures += f" (95 % interval {low:+.2f} to {high:+.2f} %, Wilcoxon p = {test.p:.3g})"
    is_significant = test.p is not None and test.p < LEVEL
    is_gain = is_significant and test.effect > 0 and gain > 0
    if is_default:
        words = "No gain: the default won the final race. Keep the default."
    elif test.p is None:
        words = f"No gain is shown: the mean gain is {figures}, but {test.why_not}."
    elif is_significant and test.effect * gain < 0:
        words = f"No gain is shown: most instances point one way and the mean the other, at {figures}."
    elif is_gain:
        words = f"The tuned setting beats the default: the mean gain is {figures}."
    elif is_significant and test.effect < 0 and gain < 0:
        words = f"No gain: the tuned setting is worse than the default, at {figures}. Keep the default."
    else:
        words = f"No gain is shown: the mean gain of {figures} could be chance."
    words += "" if is_unseen else " There are no test instances, so any gain may be flattered."
    return {"gain": gain, "low": low, "high": high, "p": test.p, "is_gain": is_gain, "words": words}


def failures(failed: int, runs: int, tested: np.ndarray) -> str:
    """What the verdict must add of the winner's runs without a value, in training and in the test."""
    counts = [(failed, runs, "training"), (int(np.isnan(tested).sum()), tested.size, "test")]
    parts = [f"{bad} of its {total} {phase} runs" for bad, total, phase in counts if bad]
    return f" But the winner failed, or gave no value, in {' and '.join(parts)}." if parts else ""


def ablation(
    space: SearchSpace, default: Configuration, tuned: Configuration, measure: Measure
) -> list[dict[str, Any]]:
    """A path from the default to the tuned configuration, the change that gains most on its own first."""

    def changed(names: Sequence[str]) -> Configuration | None:
        values = tuned | default | {name: tuned[name] for name in names}
        try:
            configuration = space.build(lambda each, chosen: values.get(each.name, each.at(0.5, chosen)), default)
        except EmptyRange:
            return None
        configuration |= {
            name: values[name] for name in configuration if name in values
        }  # fixed values are changes too
        return None if space.forbids(configuration) else configuration

    def mean_gains(configurations: Sequence[Configuration]) -> list[float]:
        reference, *others = measure([default, *configurations])
        return [float(gains(reference, other).mean()) for other in others]

    # A parameter that only the tuned configuration uses comes in with the change that turns it on.
    names = [name for name in tuned if name in default and default[name] != tuned[name]]
    alone = {name: configuration for name in names if (configuration := changed([name])) is not None}
    effect = dict(zip(alone, mean_gains(list(alone.values())), strict=True))
    names.sort(key=lambda name: -effect.get(name, -np.inf))
    path, pending = {}, []
    for count, name in enumerate(names, 1):
        pending.append(f"{name}: {default[name]} → {tuned[name]}")
        if (configuration := tuned if count == len(names) else changed(names[:count])) is not None:
            path[identity(configuration)], pending = ("; ".join(pending), configuration), []
    steps = zip(path.values(), mean_gains([configuration for _, configuration in path.values()]), strict=True)
    return [{"change": change, "gain": gain} for (change, _), gain in steps]
