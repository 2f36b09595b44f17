"""A problem joins a type of instance to its checker, bounds, formats and encoding."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

from shopsolvers.model.chart import Chart
from shopsolvers.model.encoding import Encoding
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.schedule import Schedule

AnyInstance = Any  # of the problem's own type


@dataclass(frozen=True)
class Problem:
    """Ours and a user's alike. docs/own-problems.md explains the fields down to `constraints`; the rest are ours."""

    name: str
    _: KW_ONLY
    check: Callable[[AnyInstance, Any], Any]  # a verdict, the metrics by name, or what is violated
    metrics: Sequence[str] = ()
    read: Callable[..., AnyInstance] | None = None
    encoding: Callable[[AnyInstance], Encoding] | None = None
    schedules: bool = False  # whether its solutions are schedules
    extends: str = ""
    constraints: Sequence[str] = ()
    lower_bounds: Callable[[AnyInstance], Mapping[str, Fraction]] = lambda _: {}  # in the user's unit
    chart: Callable[[AnyInstance, Schedule], Chart] | None = None
    formats: Any = None  # a `files.formats.Formats`, which the model does not look into
    generators: Mapping[str, Callable[..., AnyInstance]] = field(default_factory=dict)


@cache
def problem_packages() -> dict[str, str]:
    """The package of each built-in problem, by the problem's name.

    Every package under `problems` is one. Its `NAME` is known without importing the problem's code.
    """
    found = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parents[1] / "problems")]):
        if module.ispkg:
            package = importlib.import_module(f"shopsolvers.problems.{module.name}")
            found[getattr(package, "NAME", module.name)] = package.__name__
    return dict(sorted(found.items()))


def problem_names() -> list[str]:
    return list(problem_packages())


def problem_named(name: object) -> Problem:
    if not isinstance(name, str) or name not in problem_packages():
        raise InputError(unknown("problem", name, problem_names()))
    return importlib.import_module(f"{problem_packages()[name]}.problem").PROBLEM


def problems() -> dict[str, Problem]:
    return {name: problem_named(name) for name in problem_names()}
