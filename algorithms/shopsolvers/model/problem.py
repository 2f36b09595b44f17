"""A problem joins a type of instance to its checker, bounds, formats and generators."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

from shopsolvers.model.chart import Chart
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict

OwnInstance = Any  # of the problem's own type


@dataclass(frozen=True)
class Problem:
    name: str
    check: Callable[[OwnInstance, Schedule], Verdict]
    lower_bounds: Callable[[OwnInstance], Mapping[str, Fraction]]  # on each objective, in the user's unit
    chart: Callable[[OwnInstance, Schedule], Chart]
    formats: Any  # a `files.formats.Formats`, which the model does not look into
    generators: Mapping[str, Callable[..., OwnInstance]] = field(default_factory=dict)


@cache
def problem_names() -> list[str]:
    """Ours: each folder with a `problem.py` and a folder of solvers."""
    package = Path(__file__).parents[1]
    return [each.name for each in pkgutil.iter_modules([str(package)]) if (package / each.name / "solvers").is_dir()]


def problem_named(name: object) -> Problem:
    if name not in problem_names():
        raise InputError(unknown("problem", name, problem_names()))
    return importlib.import_module(f"shopsolvers.{name}.problem").PROBLEM


def problems() -> dict[str, Problem]:
    return {name: problem_named(name) for name in problem_names()}
