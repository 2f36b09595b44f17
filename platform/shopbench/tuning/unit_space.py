"""Configurations as points in a unit cube, where a model can work on many at once."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopsolvers.engine.parameters import Value

_GRAIN = 20  # steps in a range, to tell whether a condition on it holds


def _share(dimension: Dimension, configuration: Configuration) -> float:
    value = configuration.get(dimension.name)
    if (
        value is None
        or (dimension.choices and value not in dimension.choices)
        or (isinstance(value, str) and not dimension.choices)
    ):
        return math.nan
    if dimension.choices:
        return (dimension.choices.index(value) + 0.5) / len(dimension.choices)
    try:
        low, high = dimension.ends(configuration) or (0, 0)
    except EmptyRange:
        return math.nan
    at = min(max(float(value), low), high)
    low, high, at = map(math.log, (low, high, at)) if dimension.log else (low, high, at)
    return (at - low) / (high - low) if high > low else 0.5


class UnitSpace:
    """An axis for each free parameter. NaN stands for one that is not in use."""

    def __init__(self, space: SearchSpace, base: Configuration) -> None:
        self.space, self._base, self.free = space, base, space.free
        self._axis = {each.name: axis for axis, each in enumerate(self.free)}
        self.is_categorical = np.array([each.kind == "categorical" for each in self.free])
        self._counts = np.array([len(each.choices) for each in self.free])
        needed = {name for each in space.dimensions.values() for name in each.needs}
        self._deciding = [axis for name, axis in self._axis.items() if name in needed]
        self._in_use: dict[bytes, np.ndarray] = {}

    def points(self, configurations: Sequence[Configuration]) -> np.ndarray:
        return np.array([[_share(each, configuration) for each in self.free] for configuration in configurations])

    def _built(self, point: np.ndarray) -> Configuration | None:
        def choose(dimension: Dimension, chosen: Configuration) -> Value:
            share = float(point[self._axis[dimension.name]])
            return dimension.at(0.5 if math.isnan(share) else share, chosen)

        try:
            return self.space.build(choose, self._base)
        except EmptyRange:
            return None

    def configuration(self, point: np.ndarray) -> Configuration | None:
        """None where the space has no such configuration."""
        configuration = self._built(point)
        return None if configuration is None or self.space.forbids(configuration) else configuration

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """Inside the cube, on the choices' own places, and with NaN for what the conditions switch off."""
        points, counts = points.clip(0, 1), np.maximum(self._counts, 1)
        points = np.where(self._counts > 0, (np.minimum(points * counts // 1, counts - 1) + 0.5) / counts, points)
        if self._deciding:
            keys = np.where(self._counts > 0, points * counts // 1, (points * _GRAIN).round())[:, self._deciding]
            for point, key in zip(points, map(np.ndarray.tobytes, keys), strict=True):
                if key not in self._in_use:
                    configuration = self._built(point) or dict.fromkeys(self._axis, 0)
                    self._in_use[key] = np.array([name in configuration for name in self._axis])
                point[~self._in_use[key]] = np.nan
        return points

    def around(self, centres: np.ndarray, reach: np.ndarray, draws: np.random.RandomState) -> np.ndarray:
        """A point near each centre. `reach` is the standard deviation of a step, for each centre."""
        shape, size = centres.shape, centres.shape[1]
        anywhere, steps = draws.rand(*shape), reach[:, None] * draws.randn(*shape)
        steps *= draws.rand(*shape) < draws.uniform(min(1, 2 / size), min(1, 12 / size), (len(centres), 1))
        is_drawn = draws.rand(*shape) < reach[:, None] * min(1, 3 / max(1, self.is_categorical.sum()))
        points = np.where(self.is_categorical, np.where(is_drawn, anywhere, centres), centres + steps)
        return self.snapped(np.where(np.isnan(centres), anywhere, points))

    def squares(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """[axis, one, other]: squared distances. Any two categories are equally far apart."""
        first, second = (np.nan_to_num(each, nan=0.5).T for each in (one, other))
        gaps = first[:, :, None] - second[:, None, :]
        gaps[self.is_categorical] = 0.6 * (gaps[self.is_categorical] != 0)
        return gaps * gaps

    def distances(self, one: np.ndarray, other: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """The same, summed in units of `lengths`, and without the large array."""

        def spread(points: np.ndarray) -> np.ndarray:
            points = np.nan_to_num(points, nan=0.5)
            parts = [points[:, ~self.is_categorical] / lengths[~self.is_categorical]]
            for axis in np.flatnonzero(self.is_categorical):
                count = self._counts[axis]
                places = np.append((np.arange(count) + 0.5) / count, [0.5] if count % 2 == 0 else [])
                parts.append((points[:, axis, None] == places) * (0.6 / math.sqrt(2) / lengths[axis]))
            return np.hstack(parts)

        return cdist(spread(one), spread(other), "sqeuclidean")
