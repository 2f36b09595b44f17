"""An algorithm's parameters, read from the keyword arguments of its function."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

from shopsolvers.model.errors import InputError, quoted, unknown

Value = bool | int | float | str


@dataclass(frozen=True)
class Range:
    """The values that a numeric parameter may take, both ends included."""

    low: float = -math.inf
    high: float = math.inf


class OwnStop:
    """Marks a parameter that says when to stop, and so has no effect under a budget."""


Share = Annotated[float, Range(0, 1)]
Count = Annotated[int, Range(1, 10**9)]
Size = Annotated[int, Range(2, 10_000)]
Temperature = Annotated[float, Range(1e-6, 1e3)]


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type
    default: Value | None
    range: Range = Range()
    choices: tuple[Value, ...] = ()
    meaning: str = ""
    is_own_stop: bool = False

    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        number = "a whole number" if self.kind is int else "a number"
        return number if self.range == Range() else f"{number} from {self.range.low:.15g} to {self.range.high:.15g}"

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


def declared_by(function: Callable[..., Any]) -> dict[str, Parameter]:
    declared = {}
    for argument in list(inspect.signature(function, eval_str=True).parameters.values())[2:]:
        if argument.default is argument.empty:
            raise InputError(f"parameter {argument.name!r} of {function.__name__} needs a default value")
        kind, limits, choices, extras = argument.annotation, Range(), (), []
        if get_origin(kind) is Annotated:
            kind, *extras = get_args(kind)
            limits = next((extra for extra in extras if isinstance(extra, Range)), limits)
        if get_origin(kind) is Literal:
            choices = get_args(kind)
        if choices or kind is argument.empty:
            kind = type(argument.default)
        if kind not in (bool, int, float, str):
            raise InputError(f"parameter {argument.name!r} of {function.__name__} must be a bool, int, float or str")
        default = Parameter(argument.name, kind, None, limits, choices).accept(argument.default)
        meaning = next((extra for extra in extras if isinstance(extra, str)), "")
        declared[argument.name] = Parameter(argument.name, kind, default, limits, choices, meaning, OwnStop in extras)
    return declared


def resolve(declared: Mapping[str, Parameter], given: Mapping[str, object]) -> dict[str, Value]:
    """Every parameter's value: the given one once checked, or else its default, if it has one."""
    values = {name: parameter.default for name, parameter in declared.items() if parameter.default is not None}
    for name, value in given.items():
        if name not in declared:
            raise InputError(unknown("parameter", name, declared))
        values[name] = declared[name].accept(value)
    return values
