"""Configurations as points in a unit cube, where a model can work on many at once."""

import math
from collections.abc import Sequence

import numpy as np

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopbench.tuning.race import Trial
from shopbench.tuning.regression import Axes
from shopsolvers.engine.parameters import Value

_GRAIN = 20  # steps in a range, to tell whether a condition on it holds
_CATEGORY_DISTANCE = 0.6  # between any two categories
_ARC_RADIUS = 0.35
_MOST_MIXED = 30  # numbers whose interactions are learned; the count of those grows with its square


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
        self._points: dict[Trial, np.ndarray] = {}

    def points(self, configurations: Sequence[Configuration]) -> np.ndarray:
        return np.array([[_share(dimension, each) for dimension in self.free] for each in configurations])

    def points_of(self, trials: Sequence[Trial]) -> np.ndarray:
        """As `points`, but each is worked out only once."""
        for trial in trials:
            if trial not in self._points:
                self._points[trial] = self.points([trial.configuration])[0]
        return np.array([self._points[trial] for trial in trials])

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

    def around(
        self, centres: np.ndarray, reach: np.ndarray, draws: np.random.RandomState, along: np.ndarray | None = None
    ) -> np.ndarray:
        """A point near each centre. `reach` is the standard deviation of a step, for each centre.

        Some steps follow the differences between two points of `along`, and so the slant of a valley that those lie in.
        """
        count, size = centres.shape
        anywhere = draws.rand(count, size)
        steps = reach[:, None] * draws.randn(count, size)

        # In many dimensions, a step changes about 2 to 12 of the parameters.
        lots = draws.rand(count, size)
        share_changed = draws.uniform(min(1, 2 / size), min(1, 12 / size), (count, 1))
        steps *= lots < share_changed

        if along is not None:
            ends = along[draws.randint(0, len(along), (2, count))]
            slanted = np.nan_to_num(ends[0] - ends[1]) * (reach * 3)[:, None] + steps / 10
            steps = np.where(draws.rand(count, 1) < 0.5, slanted, steps)

        # A category has no neighbours, so it is kept or drawn again.
        chance = reach[:, None] * min(1, 3 / max(1, self.is_categorical.sum()))
        categories = np.where(draws.rand(count, size) < chance, anywhere, centres)

        points = np.where(self.is_categorical, categories, centres + steps)
        return self.snapped(np.where(np.isnan(centres), anywhere, points))

    def features(self, points: np.ndarray) -> np.ndarray:
        """For a model. Each category has a column. A number that may be out of use lies on an arc around that state."""
        columns = []
        for axis, dimension in enumerate(self.free):
            shares = points[:, axis]
            if self.is_categorical[axis]:
                count = self._choice_counts[axis]
                columns += [
                    (shares * count // 1 == choice) * _CATEGORY_DISTANCE / math.sqrt(2) for choice in range(count)
                ]
            elif dimension.when:
                angles = (shares - 0.5) / _ARC_RADIUS
                columns += [np.nan_to_num(_ARC_RADIUS * np.sin(angles)), np.nan_to_num(_ARC_RADIUS * np.cos(angles))]
            else:
                columns.append(np.nan_to_num(shares - 0.5))
        return np.column_stack(columns)

    @property
    def axes(self) -> Axes:
        """Of the features."""
        widths = np.where(self.is_categorical, self._choice_counts, [2 if each.when else 1 for each in self.free])
        parameter = np.repeat(np.arange(len(self.free)), widths)
        is_plain = widths[parameter] == 1
        return Axes(parameter, np.flatnonzero(is_plain)[:_MOST_MIXED])
