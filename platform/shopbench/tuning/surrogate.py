"""The setting that a regression over all trials expects to be best.

A race compares settings one against one, and among near-equal ones noise decides. A regression pools every run.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.stats import norm, rankdata

from shopbench.inputs.space import Dimension, EmptyRange, SearchSpace, Setting
from shopbench.tuning.race import Trial
from shopsolvers.engine.parameters import Value

_FEWEST_TRIALS, _MOST_TRIALS = 15, 250
_STARTS, _SWEEPS, _STEPS = 3, 3, 13
_CAUTION = 0.5  # standard deviations added to a prediction, to keep near what was tried
_MOST_FORGONE = 0.4  # in normal scores, by all returns to the default together; a vague model would undo every change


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


def _changed(setting: Setting, dimension: Dimension, value: Value, space: SearchSpace) -> Setting | None:
    """The setting with one new value, and with what depends on it mended. None if the space has no such setting."""

    def choose(each: Dimension, chosen: Setting) -> Value:
        wanted = value if each is dimension else setting.get(each.name)
        return wanted if wanted is not None and each.holds(wanted, chosen) else each.at(0.5, chosen)

    try:
        changed = space.build(choose, setting)
    except EmptyRange:
        return None
    return None if space.forbids(changed) else changed


def _neighbours(setting: Setting, dimension: Dimension, space: SearchSpace) -> list[Setting]:
    if dimension.name not in setting:
        return [setting]
    values = dimension.choices or [dimension.at(share, setting) for share in np.linspace(0, 1, _STEPS).tolist()]
    return [setting, *filter(None, (_changed(setting, dimension, value, space) for value in values))]


def predicted_best(ranked: Sequence[Trial], space: SearchSpace, default: Setting) -> Setting | None:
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
        best = optimum = best_of(climbers)
        # A change that the runs cannot tell from noise is as likely to harm, and the default was chosen for a reason.
        for dimension in space.free:
            if dimension.name not in default or not dimension.holds(default[dimension.name], best):
                continue
            if plain := _changed(best, dimension, default[dimension.name], space):
                mean, covariance = model.predict(coded([optimum, plain]), return_cov=True)
                doubt = np.trace(covariance) - 2 * covariance[0, 1] - 2 * model.kernel_.k2.noise_level
                if round(mean[1] - mean[0] - min(np.sqrt(max(0, doubt)), _MOST_FORGONE), 6) <= 0:
                    best = plain
        return best
