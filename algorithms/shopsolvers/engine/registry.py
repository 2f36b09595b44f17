"""The registry of algorithms. A file in a problem's folder that uses `@algorithm` is found by itself."""

import importlib
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from shopsolvers.engine.codehash import module_hash
from shopsolvers.engine.parameters import Parameter, declared_by
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective

ANY_PROBLEM = "any"


@dataclass(frozen=True)
class Algorithm:
    name: str
    problems: tuple[str, ...]
    function: Callable[..., Any]  # (instance, run, **parameters) -> a schedule, a front of them, or None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    features: frozenset[str] | None = None  # None: every feature of its problems
    objectives: frozenset[str] | None = None  # None: every objective
    deterministic: bool = False
    evaluation: str = "schedules"  # what one evaluation is: budgets compare within a kind only
    front: tuple[str, ...] = ()  # the metrics of the front that it returns
    replays_timed: bool = True
    summary: str = ""
    foreign_code: str = ""  # the code hash of an algorithm from outside this package
    revision: int = 1  # of one of ours: raised whenever its results or its defaults change

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    @property
    def code(self) -> str:
        """A hash of all the code that decides a run's result."""
        return self.foreign_code or module_hash(self.function.__module__, "shopsolvers.engine.solve")

    def solves(self, problem: str) -> bool:
        return problem in self.problems or ANY_PROBLEM in self.problems

    def require_support(self, instance: Instance, objective: Objective) -> None:
        if not self.solves(instance.problem):
            features = f" (with {', '.join(sorted(instance.features))})" if instance.features else ""
            raise InputError(
                f"{self.name} solves {' and '.join(self.problems)} instances, and this is a "
                f"{instance.problem} instance{features}; `shopbench algorithms` lists what fits"
            )
        if self.features is not None and (unsupported := instance.features - self.features):
            raise InputError(f"{self.name} does not support {', '.join(sorted(unsupported))}; `auto` does")
        instance.require_metrics(objective.weights)
        if self.objectives is not None and (unsupported := frozenset(objective.weights) - self.objectives):
            raise InputError(
                f"{self.name} cannot minimise {', '.join(sorted(unsupported))}, "
                f"only {', '.join(sorted(self.objectives))}"
            )


def algorithm(
    name: str,
    *,
    problem: str | Iterable[str],
    features: Iterable[str] | None = None,
    objectives: Iterable[str] | None = None,
    deterministic: bool = False,
    evaluation: str = "schedules",
    front: Iterable[str] = (),
    replays_timed: bool = True,
) -> Callable[[Callable[..., Any]], Algorithm]:
    """Declare `function(instance, run, *, parameters...)` as an algorithm. See docs/own-algorithms.md."""

    def declare(function: Callable[..., Any]) -> Algorithm:
        return Algorithm(
            name=name,
            problems=(problem,) if isinstance(problem, str) else tuple(problem),
            function=function,
            parameters=declared_by(function),
            features=None if features is None else frozenset(features),
            objectives=None if objectives is None else frozenset(objectives),
            deterministic=deterministic,
            evaluation=evaluation,
            front=tuple(front),
            replays_timed=replays_timed,
            summary=(inspect.getdoc(function) or "").split("\n")[0],
        )

    return declare


def declared_in(module: object) -> list[Algorithm]:
    name = getattr(module, "__name__", None)
    return [each for each in vars(module).values() if isinstance(each, Algorithm) and each.function.__module__ == name]


@cache
def _declared(name: str) -> tuple[Algorithm, ...]:
    """Importing every solver takes a while, so only the files that hold the declaration are read in."""
    found = []
    for path in sorted(Path(__file__).parents[1].glob("*/solvers/*.py")):
        if re.search(rf'@algorithm\(\s*"{name}"', path.read_text(encoding="utf-8")):
            found += declared_in(importlib.import_module(f"shopsolvers.{path.parents[1].name}.solvers.{path.stem}"))
    return tuple(found)


def built_in() -> tuple[Algorithm, ...]:
    return _declared(".+?")


def named(name: str) -> tuple[Algorithm, ...]:
    """Our algorithms of that name, one a problem."""
    return tuple(each for each in _declared(re.escape(name)) if each.name == name)


def find(name: str, problem: str) -> Algorithm:
    for each in named(name):
        if each.solves(problem):
            return each
    raise InputError(unknown(f"{problem} algorithm", name, (each.name for each in built_in() if each.solves(problem))))
