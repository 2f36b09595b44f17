"""Instances in groups, in the order that the study gives or else in natural order."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from shopbench.analysis.choices import SIZE, level_key, levels_of
from shopbench.analysis.comparison import Comparison

_UNSET = "–"


def natural(level: Any) -> tuple:
    """A key that sorts numbers by their size, also inside names: 20×5 comes before 100×5."""
    if not isinstance(level, str):
        return 0, level
    parts: list[Any] = re.split(r"(\d{1,18})", level.casefold())  # words and numbers take turns
    parts[1::2] = map(int, parts[1::2])
    return 1, parts


def chosen_factors(comparison: Comparison) -> list[str]:
    study = comparison.study
    if study.choices.group_by is not None:
        return list(study.choices.group_by)
    if all(SIZE in levels_of(instance) for instance in study.plan.instances):
        return [SIZE]
    return study.varying[:1]


def _level_position(level: Any, listed: Sequence[Any]) -> tuple:
    """The levels that the study lists come first, in its order."""
    keys = [level_key(each) for each in listed]
    if level_key(level) in keys:
        position = keys.index(level_key(level))
    else:
        position = len(keys)
    return position, natural(level)


def groups_by(comparison: Comparison, factors: Sequence[str]) -> dict[tuple, pd.Index]:
    """The instances of each combination of levels."""
    listed = comparison.study.choices.group_by or {}
    groups: dict[tuple, list[str]] = {}
    for instance in comparison.study.plan.instances:
        own_levels = levels_of(instance)
        levels = tuple(own_levels.get(factor, _UNSET) for factor in factors)
        groups.setdefault(levels, []).append(instance.name)

    def position(levels: tuple) -> list[tuple]:
        return [_level_position(level, listed.get(factor, [])) for factor, level in zip(factors, levels, strict=True)]

    return {levels: pd.Index(groups[levels]) for levels in sorted(groups, key=position)}


def levels_by(comparison: Comparison, factor: str) -> dict[Any, pd.Index]:
    """Without the instances that have no such factor."""
    return {level: names for (level,), names in groups_by(comparison, [factor]).items() if level != _UNSET}


def with_values(comparison: Comparison, groups: dict[tuple, pd.Index]) -> dict[tuple, pd.Index]:
    """The instances that a group's means are over. An algorithm without any value in it takes none from the others."""
    is_own = comparison.is_listed[comparison.foremost]
    found = {}
    for levels, names in groups.items():
        own = names[is_own[names].to_numpy()]
        has_value = comparison.means.loc[own].notna().any()
        if len(own):
            found[levels] = comparison.valued_by(list(has_value.index[has_value]), own)
    return found


def swept_levels(comparison: Comparison) -> dict[str, dict[float, pd.Index]]:
    """For each swept setting, the instances at each of its levels. Only those with a value at every level count."""
    study = comparison.study
    with_value = study.instances.loc[comparison.common, "fingerprint"]
    found = {}
    for setting in dict.fromkeys(name for swept in study.instances["swept"] for name in swept):
        instances = study.instances[[setting in swept for swept in study.instances["swept"]]]
        has_every_level = instances["fingerprint"].isin(with_value).groupby(instances["base"]).transform("all")
        is_copy = instances.assign(level=study.factors[setting]).duplicated(["fingerprint", "level"])
        names = instances.index[has_every_level & ~is_copy]
        levels = study.factors.loc[names, setting].astype(float)
        if len(names):
            found[setting] = {level: names[levels == level] for level in sorted(set(levels))}
    return found


def heading(factor: str) -> str:
    return "n×m" if factor == SIZE else factor
