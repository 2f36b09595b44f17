"""Taguchi designs: the smallest orthogonal array that fits a search space, and its rows as configurations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pydoe

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopsolvers.engine.parameters import Value
from shopsolvers.model.errors import InputError

_MOST_LEVELS = 5


class Design(NamedTuple):
    """An orthogonal array, with a parameter in each of its columns."""

    array: str  # its name, such as L18
    levels: dict[str, tuple[Value, ...]]
    rows: np.ndarray  # [row, factor]: the position of the level

    def values_at(self, positions: Sequence[int]) -> Configuration:
        """Each factor's value, from the position of its level."""
        return {name: levels[at] for (name, levels), at in zip(self.levels.items(), positions, strict=True)}


def _columns_for(array: np.ndarray, counts: Sequence[int]) -> list[int] | None:
    """A column for each factor: the narrowest that has enough levels. It is None if the array is too small."""
    free = dict(enumerate((array.max(axis=0) + 1).tolist()))  # the count of levels, by column
    columns = [0] * len(counts)
    for factor in sorted(range(len(counts)), key=lambda each: -counts[each]):
        wide_enough = [column for column, levels in free.items() if levels >= counts[factor]]
        if not wide_enough:
            return None
        columns[factor] = min(wide_enough, key=free.__getitem__)
        del free[columns[factor]]
    return columns


def smallest_array(counts: Sequence[int]) -> tuple[str, np.ndarray]:
    """A factor may take a column with more levels than it has, and repeat some. Main effects stay orthogonal."""
    fitting = {}
    for name in pydoe.list_orthogonal_arrays():
        array = np.asarray(pydoe.get_orthogonal_array(name))
        columns = _columns_for(array, counts)
        if columns is not None:
            fitting[name] = array[:, columns]
    if not fitting:
        raise InputError(f"no orthogonal array holds {len(counts)} factors with these levels; tune fewer, with `only`")

    def rows_and_levels(name: str) -> tuple[int, int]:
        return len(fitting[name]), int(fitting[name].max(axis=0).sum())

    smallest = min(fitting, key=rows_and_levels)
    return smallest, fitting[smallest] % np.array(counts)


def _levels(dimension: Dimension) -> tuple[Value, ...]:
    if dimension.levels:
        return dimension.levels
    if 0 < len(dimension.choices) <= _MOST_LEVELS:
        return dimension.choices
    if dimension.choices or not dimension.ends({}):
        raise InputError(f"give {dimension.name} two to five `levels` for the Taguchi design")
    ends_and_middle = [dimension.at(share, {}) for share in (0, 0.5, 1)]
    return tuple(dict.fromkeys(ends_and_middle))


def design_for(space: SearchSpace) -> Design:
    levels = {dimension.name: _levels(dimension) for dimension in space.free}
    name, rows = smallest_array([len(values) for values in levels.values()])
    return Design(name, levels, rows)


def _configuration_of(levels: dict[str, Value], space: SearchSpace, base: Configuration) -> Configuration | None:
    try:
        configuration = space.build(lambda dimension, _: levels[dimension.name], base)
        return configuration if space.allows(configuration) else None
    except EmptyRange:
        return None


def configurations_of(design: Design, space: SearchSpace, base: Configuration) -> list[Configuration | None]:
    """Each row's configuration, or None where the space forbids it."""
    return [_configuration_of(design.values_at(row), space, base) for row in design.rows]
