"""The setting that a regression over all trials expects to be best.

A race compares settings one against one, and among near-equal ones noise decides. A regression pools every run.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.stats import norm, rankdata

from shopbench.inputs.space import Dimension, EmptyRange, SearchSpace, Setting
from shopbench.tuning.arena import Trial
from shopsolvers.parameters import Value

_FEWEST_TRIALS, _MOST_TRIALS = 15, 250
_STARTS, _SWEEPS, _STEPS = 3, 3, 13
_CAUTION = 0.5  # standard deviations added to a prediction, to keep near what was tried


def _share(dimension: Dimension, setting: Setting) -> list[float]:
    """From 0 to 1 along the range. A parameter that is not in use sits in the middle."""
    value = setting.get(dimension.name)
    if dimension.kind == "categorical":
        return [
            0.5 if value is None else float(value == choice)
            for choice in dimension.choices[len(dimension.choices) == 2 :]
        ]
    if value is None or not dimension.holds(value, setting):
        return [0.5]
    if dimension.choices:
        return [dimension.choices.index(value) / (len(dimension.choices) - 1)]
    low, high, at = (np.log if dimension.log else np.asarray)([*(dimension.ends(setting) or ()), value])
    return [(at - low) / (high - low or 1)]


def _neighbours(setting: Setting, dimension: Dimension, space: SearchSpace) -> list[Setting]:
    def choose(each: Dimension, chosen: Setting) -> Value:
        is_kept = each is not dimension and each.name in setting and each.holds(setting[each.name], chosen)
        return setting[each.name] if is_kept else each.at(share if each is dimension else 0.5, chosen)

    found, steps = [setting], len(dimension.choices) or _STEPS
    for share in ((np.arange(steps) + 0.5) / steps if dimension.choices else np.linspace(0, 1, steps)).tolist():  # noqa: B007
        try:
            found.append(space.build(choose, setting))
        except EmptyRange:
            continue
    return [each for each in found if not space.forbids(each)]


def predicted_best(ranked: Sequence[Trial], space: SearchSpace) -> Setting | None:
    """`ranked` has the best trials first. A Gaussian process is fitted to the normal scores of their ranks."""
    if len(ranked) < _FEWEST_TRIALS:
        return None
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from threadpoolctl import threadpool_limits

    def coded(settings: Sequence[Setting]) -> np.ndarray:
        return np.array([[part for each in space.free for part in _share(each, setting)] for setting in settings])

    trials = ranked[:_MOST_TRIALS]
    points = coded([trial.setting for trial in trials])
    scores = norm.ppf(rankdata([trial.score for trial in trials]) / (len(trials) + 1))
    kernel = kernels.ConstantKernel(1, (0.05, 20)) * kernels.Matern(np.ones(points.shape[1]), (0.3, 10), nu=2.5)
    noise = kernels.WhiteKernel(0.1, (0.01, 1))
    with warnings.catch_warnings(), threadpool_limits(1):  # one thread gives the same sums on any machine's cores
        warnings.simplefilter("ignore")
        model = GaussianProcessRegressor(kernel + noise, alpha=0.6 / np.array([len(trial.values) for trial in trials]))
        model.fit(points, scores)

        def best_of(settings: Sequence[Setting]) -> Setting:
            mean, deviation = model.predict(coded(settings), return_std=True)
            return settings[int(np.argmin((mean + _CAUTION * deviation).round(6)))]

        climbers = [
            trials[index].setting for index in np.argsort(model.predict(points).round(6), kind="stable")[:_STARTS]
        ]
        for dimension in space.free * _SWEEPS:
            climbers = [best_of(_neighbours(setting, dimension, space)) for setting in climbers]
        return best_of(climbers)
