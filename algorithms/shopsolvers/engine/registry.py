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
from shopsolvers.model.problem import problem_named, problem_packages

ANY_PROBLEM = "any"
_GENERAL = "auto, ga, tabu-search and annealing can"
_FRONT_RELATIVES = ("makespan", "total_setup", "relative_makespan", "relative_setup")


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
    adapts: bool = False  # of one of ours: it can search through the evaluator, and so honours whatever is added
    takes_start: bool = False
    fronts_objective: bool = False  # its front is on the objective's metrics, unless they are among those of `front`
    revision: int = 1  # of one of ours: raised whenever its results or its defaults change

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    @property
    def code(self) -> str:
        """A hash of its code, for the record. What decides whether a run is reused is in `store.cell_index`."""
        return self.foreign_code or module_hash(self.function.__module__, "shopsolvers.engine.solve")

    def solves(self, problem: str) -> bool:
        """A problem that extends one of ours is called `ours+its own name`."""
        return any(name in self.problems for name in (*problem.split("+"), ANY_PROBLEM))

    def front_for(self, objective: Objective) -> tuple[str, ...]:
        is_own = self.front and all(metric in _FRONT_RELATIVES for metric in objective.weights)
        return tuple(objective.weights) if self.fronts_objective and not is_own else self.front

    def _require_additions(self, instance: Instance, objective: Objective) -> None:
        """It must honour all that it would otherwise ignore: added constraints, and metrics that its kernels lack."""
        *bases, name = instance.problem.split("+")
        if self.adapts:
            if not instance.is_native(objective) and instance.encoding() is None:
                raise InputError(f"{self.name} needs an encoding, and the problem {instance.problem} has none")
            return
        if self.foreign_code and (name in self.problems or ANY_PROBLEM in self.problems):
            return
        if instance.constraints:
            raise InputError(f"{self.name} cannot honour {', '.join(instance.constraints)}; {_GENERAL}")
        known = problem_named(bases[0]).metrics if self.foreign_code else instance.native
        if unknown_metrics := [metric for metric in objective.weights if metric not in known]:
            raise InputError(f"{self.name} cannot minimise {', '.join(unknown_metrics)}; {_GENERAL}")

    def require_support(self, instance: Instance, objective: Objective) -> None:
        if not self.solves(instance.problem):
            features = f" (with {', '.join(sorted(instance.features))})" if instance.features else ""
            raise InputError(
                f"{self.name} solves {' and '.join(self.problems)} instances, and this one's problem is "
                f"{instance.problem}{features}; `shopbench algorithms` lists what fits"
            )
        if self.features is not None and (unsupported := instance.features - self.features):
            raise InputError(f"{self.name} does not support {', '.join(sorted(unsupported))}; `auto` does")
        instance.require_metrics([*objective.weights, *self.front_for(objective)])
        self._require_additions(instance, objective)
        if self.fronts_objective and not 2 <= len(self.front_for(objective)) <= 4:
            raise InputError(f"{self.name} cannot minimise {objective} alone; give two to four metrics for its front")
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
    **ours: Any,
) -> Callable[[Callable[..., Any]], Algorithm]:
    """Declare `function(instance, run, *, parameters...)` as an algorithm. See docs/own-algorithms.md.

    `ours` are the further fields of `Algorithm` that our own set, such as `revision`.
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
            **ours,
            summary=(inspect.getdoc(function) or "").split("\n")[0],
        )

    return declare


def declared_in(module: object) -> list[Algorithm]:
    name = getattr(module, "__name__", None)
    return [each for each in vars(module).values() if isinstance(each, Algorithm) and each.function.__module__ == name]


@cache
def _solver_modules() -> list[tuple[str, str]]:
    """Each algorithm's name and module. They are named alike, so one is found without importing all."""
    homes = [*problem_packages().values(), "shopsolvers.metaheuristics"]
    packages = [importlib.import_module(f"{home}.solvers") for home in homes]
    return [
        (module.name.replace("_", "-"), f"{package.__name__}.{module.name}")
        for package in packages
        for module in pkgutil.iter_modules(package.__path__)
    ]


def built_in() -> tuple[Algorithm, ...]:
    return tuple(each for _, module in _solver_modules() for each in declared_in(importlib.import_module(module)))


@cache
def named(name: str) -> tuple[Algorithm, ...]:
    """Our algorithms of that name, one a problem, and last the one for any problem."""
    modules = [importlib.import_module(module) for own, module in _solver_modules() if own == name]
    return tuple(each for module in modules for each in declared_in(module))


def find(name: str, problem: str) -> Algorithm:
    for each in named(name):
        if each.solves(problem):
            return each
    raise InputError(unknown(f"{problem} algorithm", name, (each.name for each in built_in() if each.solves(problem))))
