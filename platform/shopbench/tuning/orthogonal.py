"""Taguchi designs: the smallest orthogonal array that fits, as an Optuna sampler."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna
import pydoe

from shopbench.spaces.space import Configuration, Dimension, SearchSpace
from shopbench.tuning.sampling import ask
from shopsolvers.engine.parameters import Value
from shopsolvers.model.errors import InputError

_MOST_LEVELS = 5


class Design(NamedTuple):
    array: str
    levels: dict[str, tuple[Value, ...]]
    rows: np.ndarray  # [row, factor]: the level's position


def smallest_array(counts: Sequence[int]) -> tuple[str, np.ndarray]:
    """A factor may take a column with more levels than it has, and repeat some. Main effects stay orthogonal."""
    fitting = []
    for name in pydoe.list_orthogonal_arrays():
        array = np.asarray(pydoe.get_orthogonal_array(name))
        free, taken = dict(enumerate((array.max(axis=0) + 1).tolist())), {}
        for factor in sorted(range(len(counts)), key=lambda each: -counts[each]):
            if columns := [column for column, levels in free.items() if levels >= counts[factor]]:
                taken[factor] = column = min(columns, key=free.__getitem__)
                del free[column]
        if len(taken) == len(counts):
            chosen = array[:, [taken[factor] for factor in range(len(counts))]]
            fitting.append(((len(array), int(chosen.max(axis=0).sum())), name, chosen % np.array(counts)))
    if not fitting:
        raise InputError(f"no orthogonal array holds {len(counts)} factors with these levels; tune fewer, with `only`")
    return min(fitting, key=lambda each: each[0])[1:]


def _levels(dimension: Dimension) -> tuple[Value, ...]:
    if not dimension.levels and (
        len(dimension.choices) > _MOST_LEVELS or not (dimension.choices or dimension.ends({}))
    ):
        raise InputError(f"give {dimension.name} two to five `levels` for the Taguchi design")
    spread = (dimension.at(share, {}) for share in (0, 0.5, 1))
    return dimension.levels or dimension.choices or tuple(dict.fromkeys(spread))


def design_for(space: SearchSpace) -> Design:
    levels = {dimension.name: _levels(dimension) for dimension in space.free}
    name, rows = smallest_array([len(values) for values in levels.values()])
    return Design(name, levels, rows)


class TaguchiSampler(optuna.samplers.BaseSampler):
    """Trial n takes row n. An ordinal parameter is sampled as its position among the choices."""

    def __init__(self, design: Design, positions: Mapping[str, Sequence[Value]]) -> None:
        self._design, self._positions = design, positions

    def infer_relative_search_space(self, study: optuna.Study, trial: optuna.trial.FrozenTrial) -> dict[str, Any]:
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: optuna.trial.FrozenTrial, search_space: Any
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: optuna.Study, trial: optuna.trial.FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        levels = self._design.levels
        value = levels[param_name][self._design.rows[trial.number, list(levels).index(param_name)]]
        return self._positions[param_name].index(value) if param_name in self._positions else value


def configurations_of(design: Design, space: SearchSpace, base: Configuration) -> list[Configuration | None]:
    """Each row's configuration, or None where the space forbids it."""
    positions = {each.name: each.choices for each in space.free if each.kind == "ordinal"}
    study, configurations = optuna.create_study(sampler=TaguchiSampler(design, positions)), list[Configuration | None]()
    for row in design.rows:
        exact = {name: values[level] for (name, values), level in zip(design.levels.items(), row, strict=True)}
        asked = ask(study, space, base)
        # A sampled real number is shortened for print, but a level stands as it was given.
        configuration = asked and asked | {name: value for name, value in exact.items() if name in asked}
        configurations.append(configuration if configuration is not None and space.allows(configuration) else None)
    return configurations
