"""The registry of algorithms. Each file in a problem's `solvers` folder is found by itself."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from shopsolvers.engine.codehash import module_hash
from shopsolvers.engine.parameters import Parameter, declared_by
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.problem import problem_names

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
        """A hash of its code, for the record. What decides whether a run is reused is in `shopbench.store.cells`."""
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
    revision: int = 1,
) -> Callable[[Callable[..., Any]], Algorithm]:
    """Declare `function(instance, run, *, parameters...)` as an algorithm. See docs/own-algorithms.md.

    `revision` counts for our own algorithms only, as a plug-in is known by its code.
    """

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
            revision=revision,
            summary=(inspect.getdoc(function) or "").split("\n")[0],
        )

    return declare


def declared_in(module: object) -> list[Algorithm]:
    name = getattr(module, "__name__", None)
    return [each for each in vars(module).values() if isinstance(each, Algorithm) and each.function.__module__ == name]


@cache
def _solver_modules() -> list[tuple[str, str]]:
    """Each algorithm's name and module. They are named alike, so one is found without importing all."""
    packages = [importlib.import_module(f"shopsolvers.{problem}.solvers") for problem in problem_names()]
    return [
        (module.name.replace("_", "-"), f"{package.__name__}.{module.name}")
        for package in packages
        for module in pkgutil.iter_modules(package.__path__)
    ]


def built_in() -> tuple[Algorithm, ...]:
    return tuple(each for _, module in _solver_modules() for each in declared_in(importlib.import_module(module)))


@cache
def named(name: str) -> tuple[Algorithm, ...]:
    """Our algorithms of that name, one a problem."""
    modules = [importlib.import_module(module) for own, module in _solver_modules() if own == name]
    return tuple(each for module in modules for each in declared_in(module))


def find(name: str, problem: str) -> Algorithm:
    for each in named(name):
        if each.solves(problem):
            return each
    raise InputError(unknown(f"{problem} algorithm", name, (each.name for each in built_in() if each.solves(problem))))
