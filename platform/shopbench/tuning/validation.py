"""Whether the tuned configuration beats the default one on held-out instances, and which of its changes matter."""

from collections.abc import Callable, Sequence

import numpy as np

from shopbench.analysis.statistics import FEWEST_PAIRS, LEVEL, bootstrap_interval, scales, tidy, wilcoxon
from shopbench.ledger.tuning_outcome import AblationStep, Validation
from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopbench.tuning.race import identity
from shopsolvers.engine.parameters import Value

Measure = Callable[[Sequence[Configuration]], np.ndarray]  # [configuration, instance, seed], NaN for no value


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


def verdict(by_instance: np.ndarray, is_default: bool, is_held_out: bool = True) -> Validation:
    """`is_default` says that the default configuration won the search."""
    gain = float(by_instance.mean())
    test = wilcoxon(by_instance)
    low = high = None
    if len(by_instance) >= FEWEST_PAIRS:
        low, high = bootstrap_interval(by_instance)

    kind = "test" if is_held_out else "training"
    amount = f"{gain:+.2f} % on {len(by_instance)} {kind} instances"
    if test.p is not None:
        amount += f" (95 % interval {low:+.2f} to {high:+.2f} %, Wilcoxon p = {test.p:.3g})"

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


def _partly_tuned(
    space: SearchSpace, default: Configuration, tuned: Configuration, names: Sequence[str]
) -> Configuration | None:
    """The default with the tuned values of those parameters. It is None where the space has no such configuration."""
    values = tuned | default | {name: tuned[name] for name in names}

    def choose(dimension: Dimension, chosen: Configuration) -> Value:
        return values.get(dimension.name, dimension.at(0.5, chosen))

    try:
        configuration = space.build(choose, default)
    except EmptyRange:
        return None
    configuration |= {name: values[name] for name in configuration if name in values}  # fixed values are changes too
    return None if space.forbids(configuration) else configuration


def ablation(space: SearchSpace, default: Configuration, tuned: Configuration, measure: Measure) -> list[AblationStep]:
    """A path from the default to the tuned configuration. The change that gains most on its own comes first."""

    def mean_gains(configurations: Sequence[Configuration]) -> list[float]:
        reference, *others = measure([default, *configurations])
        return [float(gains(reference, other).mean()) for other in others]

    # A parameter that only the tuned configuration uses comes in with the change that turns it on.
    names = [name for name in tuned if name in default and default[name] != tuned[name]]
    alone = {}
    for name in names:
        configuration = _partly_tuned(space, default, tuned, [name])
        if configuration is not None:
            alone[name] = configuration
    gain_alone = dict(zip(alone, mean_gains(list(alone.values())), strict=True))
    names.sort(key=lambda name: -gain_alone.get(name, -np.inf))

    # A change that leads to a forbidden configuration waits, and is made together with the next one.
    path = {}
    waiting = []
    for count, name in enumerate(names, 1):
        waiting.append(f"{name}: {default[name]} → {tuned[name]}")
        if count == len(names):
            configuration = tuned
        else:
            configuration = _partly_tuned(space, default, tuned, names[:count])
        if configuration is not None:
            path[identity(configuration)] = ("; ".join(waiting), configuration)
            waiting = []

    changes = [change for change, _ in path.values()]
    path_gains = mean_gains([configuration for _, configuration in path.values()])
    return [AblationStep(change=change, gain=gain) for change, gain in zip(changes, path_gains, strict=True)]
