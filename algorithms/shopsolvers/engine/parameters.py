"""An algorithm's parameters, read from the keyword arguments of its function."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from shopsolvers.model.errors import InputError, quoted, unknown

Value = bool | int | float | str
Given = TypeVar("Given")


@dataclass(frozen=True)
class Range:
    """The values that a numeric parameter may take. Put it in the parameter's `Annotated` type.

    A parameter with a finite range can be tuned without a search space of its own.

    Args:
        low: The least value, which is allowed.
        high: The largest value, which is allowed.

    Raises:
        InputError: When a run is given a value outside the range.

    Example:
        >>> from typing import Annotated
        >>> @shopbench.algorithm("idle", problem="shop")
        ... def idle(instance, run, *, patience: Annotated[int, shopbench.Range(1, 10)] = 3):
        ...     return None
        >>> shopbench.solve("product-a", idle, params={"patience": 11})
        Traceback (most recent call last):
        shopsolvers.model.errors.InputError: patience is 11; it must be a whole number from 1 to 10
    """

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Alias:
    """A second name for a parameter. Users may give either; ledgers, tables and `tuned.yaml` have the first."""

    name: str


class OwnStop:
    """Marks a parameter that says when to stop, and so has no effect under a budget."""


Share = Annotated[float, Range(0, 1)]
Count = Annotated[int, Range(1, 10**9)]
Size = Annotated[int, Range(2, 10_000)]
Temperature = Annotated[float, Range(1e-6, 1e3)]
InitialTemperature = Annotated[Temperature, Alias("initial_temperature")]
FinalTemperature = Annotated[Temperature, Alias("final_temperature")]
TABU_TENURE = Alias("tabu_tenure")


@dataclass(frozen=True)
class Parameter:
    """One parameter of an algorithm, with the values that it accepts."""

    name: str
    kind: type
    default: Value | None
    range: Range = Range()
    choices: tuple[Value, ...] = ()
    meaning: str = ""
    is_own_stop: bool = False
    alias: str = ""

    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        number = "a whole number" if self.kind is int else "a number"
        if self.range == Range():
            return number
        return f"{number} from {self.range.low:.15g} to {self.range.high:.15g}"

    def accept(self, value: object) -> Value:
        """The value in the parameter's own type, so that 1 and 1.0 make the same run."""
        if self.choices:
            if value in self.choices:
                return self.choices[self.choices.index(value)]
            if str(value) in self.choices:  # irace's choices are text, even where they look like numbers
                return str(value)
        elif isinstance(value, bool | str):
            if isinstance(value, self.kind) and self.kind is not int:
                return value
        elif isinstance(value, int | float) and self.kind in (int, float):
            fits = abs(value) < 1e300 and self.range.low <= value <= self.range.high
            if fits and (self.kind is float or value == int(value)):
                return self.kind(value)
        raise InputError(f"{self.name} is {quoted(value)}; it must be {self.allowed()}")


def _parameter_of(argument: inspect.Parameter, function_name: str) -> Parameter:
    if argument.default is argument.empty:
        raise InputError(f"parameter {argument.name!r} of {function_name} needs a default value")

    kind = argument.annotation
    marks: list[Any] = []
    if get_origin(kind) is Annotated:
        kind, *marks = get_args(kind)
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    if choices or kind is argument.empty:
        kind = type(argument.default)
    if kind not in (bool, int, float, str):
        raise InputError(f"parameter {argument.name!r} of {function_name} must be a bool, int, float or str")

    def first_mark(mark_type: type, otherwise: Any) -> Any:
        return next((mark for mark in marks if isinstance(mark, mark_type)), otherwise)

    parameter = Parameter(
        name=argument.name,
        kind=kind,
        default=None,
        range=first_mark(Range, Range()),
        choices=choices,
        meaning=first_mark(str, ""),
        is_own_stop=OwnStop in marks,
        alias=first_mark(Alias, Alias("")).name,
    )
    return replace(parameter, default=parameter.accept(argument.default))


def declared_by(function: Callable[..., Any]) -> dict[str, Parameter]:
    arguments = list(inspect.signature(function, eval_str=True).parameters.values())[2:]  # after the instance and run
    return {argument.name: _parameter_of(argument, function.__name__) for argument in arguments}


def aliases_of(parameters: Iterable[Parameter]) -> dict[str, str]:
    """The name of each parameter that has an alias, by that alias."""
    return {parameter.alias: parameter.name for parameter in parameters if parameter.alias}


def without_aliases(given: Mapping[str, Given], aliases: Mapping[str, str]) -> dict[str, Given]:
    """The same values under the parameters' own names. Every name that a user gives goes through here first."""
    for alias, name in aliases.items():
        if alias in given and name in given:
            raise InputError(f"{alias} and {name} are two names of one parameter; give only one")
    return {aliases.get(name, name): value for name, value in given.items()}


def resolve(declared: Mapping[str, Parameter], given: Mapping[str, object]) -> dict[str, Value]:
    """Every parameter's value: the given one once checked, or else its default, if it has one."""
    values = {name: parameter.default for name, parameter in declared.items() if parameter.default is not None}
    for name, value in given.items():
        if name not in declared:
            raise InputError(unknown("parameter", name, declared))
        values[name] = declared[name].accept(value)
    return values
