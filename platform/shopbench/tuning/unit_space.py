"""Configurations as points in a unit cube, where a model can work on many at once."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopsolvers.engine.parameters import Value

_GRAIN = 20  # steps in a range, to tell whether a condition on it holds
_CATEGORY_DISTANCE = 0.6  # between any two categories


def _share(dimension: Dimension, configuration: Configuration) -> float:
    """How far along its range the parameter's value lies. It is NaN for one that is not in use."""
    value = configuration.get(dimension.name)
    if value is None:
        return math.nan
    if dimension.choices:
        if value not in dimension.choices:
            return math.nan
        return (dimension.choices.index(value) + 0.5) / len(dimension.choices)
    if isinstance(value, str):  # a formula
        return math.nan

    try:
        low, high = dimension.ends(configuration) or (0, 0)
    except EmptyRange:
        return math.nan
    clipped = min(max(float(value), low), high)
    if dimension.log:
        low, high, clipped = map(math.log, (low, high, clipped))
    if high <= low:
        return 0.5
    return (clipped - low) / (high - low)


class UnitSpace:
    """An axis for each free parameter. NaN stands for a parameter that is not in use."""

    def __init__(self, space: SearchSpace, base: Configuration) -> None:
        self.space = space
        self.free = space.free
        self.is_categorical = np.array([dimension.kind == "categorical" for dimension in self.free])
        self._base = base
        self._axis = {dimension.name: axis for axis, dimension in enumerate(self.free)}
        self._choice_counts = np.array([len(dimension.choices) for dimension in self.free])

        in_conditions = {name for dimension in space.dimensions.values() for name in dimension.needs}
        self._deciding_axes = [axis for name, axis in self._axis.items() if name in in_conditions]
        self._in_use: dict[bytes, np.ndarray] = {}  # by the rough values on those axes

    def points(self, configurations: Sequence[Configuration]) -> np.ndarray:
        return np.array([[_share(dimension, each) for dimension in self.free] for each in configurations])

    def _built(self, point: np.ndarray) -> Configuration | None:
        def choose(dimension: Dimension, chosen: Configuration) -> Value:
            share = float(point[self._axis[dimension.name]])
            if math.isnan(share):
                share = 0.5
            return dimension.at(share, chosen)

        try:
            return self.space.build(choose, self._base)
        except EmptyRange:
            return None

    def configuration(self, point: np.ndarray) -> Configuration | None:
        """None where the space has no such configuration."""
        configuration = self._built(point)
        if configuration is None or self.space.forbids(configuration):
            return None
        return configuration

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """Inside the cube, on the choices' own places, and with NaN for what the conditions switch off."""
        has_choices = self._choice_counts > 0
        counts = np.maximum(self._choice_counts, 1)
        points = points.clip(0, 1)
        choice = np.minimum(points * counts // 1, counts - 1)
        points = np.where(has_choices, (choice + 0.5) / counts, points)

        if self._deciding_axes:
            rough = np.where(has_choices, points * counts // 1, (points * _GRAIN).round())
            for point, deciding in zip(points, rough[:, self._deciding_axes], strict=True):
                point[~self._parameters_in_use(point, deciding.tobytes())] = np.nan
        return points

    def _parameters_in_use(self, point: np.ndarray, key: bytes) -> np.ndarray:
        if key not in self._in_use:
            configuration = self._built(point) or self._axis
            self._in_use[key] = np.array([name in configuration for name in self._axis])
        return self._in_use[key]

    def around(self, centres: np.ndarray, reach: np.ndarray, draws: np.random.RandomState) -> np.ndarray:
        """A point near each centre. `reach` is the standard deviation of a step, for each centre."""
        count, size = centres.shape
        anywhere = draws.rand(count, size)
        steps = reach[:, None] * draws.randn(count, size)

        # In many dimensions, a step changes about 2 to 12 of the parameters.
        lots = draws.rand(count, size)
        share_changed = draws.uniform(min(1, 2 / size), min(1, 12 / size), (count, 1))
        steps *= lots < share_changed

        # A category has no neighbours, so it is kept or drawn again.
        chance = reach[:, None] * min(1, 3 / max(1, self.is_categorical.sum()))
        categories = np.where(draws.rand(count, size) < chance, anywhere, centres)

        points = np.where(self.is_categorical, categories, centres + steps)
        return self.snapped(np.where(np.isnan(centres), anywhere, points))

    def squares(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """[axis, one, other]: the squared distances."""
        first = np.nan_to_num(one, nan=0.5).T
        second = np.nan_to_num(other, nan=0.5).T
        gaps = first[:, :, None] - second[:, None, :]
        gaps[self.is_categorical] = _CATEGORY_DISTANCE * (gaps[self.is_categorical] != 0)
        return gaps * gaps

    def distances(self, one: np.ndarray, other: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """The same, summed in units of `lengths`, and without the large array."""
        return cdist(self._embedded(one, lengths), self._embedded(other, lengths), "sqeuclidean")

    def _embedded(self, points: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """In units of `lengths`, with a coordinate for each category."""
        points = np.nan_to_num(points, nan=0.5)
        parts = [points[:, ~self.is_categorical] / lengths[~self.is_categorical]]
        for axis in np.flatnonzero(self.is_categorical):
            count = self._choice_counts[axis]
            places = (np.arange(count) + 0.5) / count
            if count % 2 == 0:  # the place of "not in use" is then none of the categories'
                places = np.append(places, 0.5)
            is_at_place = points[:, axis, None] == places
            parts.append(is_at_place * (_CATEGORY_DISTANCE / math.sqrt(2) / lengths[axis]))
        return np.hstack(parts)
