"""Instances in groups, in the order that the study gives or else in natural order."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from shopbench.analysis.choices import SIZE, level_key, levels_of
from shopbench.analysis.comparison import Results

_UNSET = "–"


def natural(level: Any) -> tuple:
    """Numbers by their size, also inside names: 20×5 comes before 100×5."""
    if not isinstance(level, str):
        return 0, level
    return 1, [int(part) if index % 2 else part.casefold() for index, part in enumerate(re.split(r"(\d{1,18})", level))]


def chosen_factors(results: Results) -> list[str]:
    if results.choices.group_by is not None:
        return list(results.choices.group_by)
    return [SIZE] if all(SIZE in levels_of(instance) for instance in results.plan.instances) else results.varying[:1]


def groups_by(results: Results, factors: Sequence[str]) -> dict[tuple, pd.Index]:
    """The instances of each combination of levels."""
    given = [list(map(level_key, (results.choices.group_by or {}).get(factor, []))) for factor in factors]

    def place(levels: tuple) -> list[tuple]:
        return [
            (order.index(level_key(level)) if level_key(level) in order else len(order), natural(level))
            for level, order in zip(levels, given, strict=True)
        ]

    groups: dict[tuple, list[str]] = {}
    for instance in results.plan.instances:
        levels = levels_of(instance)
        groups.setdefault(tuple(levels.get(factor, _UNSET) for factor in factors), []).append(instance.name)
    return {levels: pd.Index(groups[levels]) for levels in sorted(groups, key=place)}


def levels_by(results: Results, factor: str) -> dict[Any, pd.Index]:
    """Without the instances that have no such factor."""
    return {level: names for (level,), names in groups_by(results, [factor]).items() if level != _UNSET}


def heading(factor: str) -> str:
    return "n×m" if factor == SIZE else factor
