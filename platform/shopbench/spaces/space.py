"""A search space: what to tune, over which values, and when each parameter is in use."""

import contextlib
import math
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from shopbench.spaces.expressions import Expression
from shopsolvers.engine.parameters import Value
from shopsolvers.model.errors import InputError, quoted

Configuration = dict[str, Value]
Bound = float | Expression
_STEPS = 20
_DRAWS = 20_000


@dataclass(frozen=True)
class Dimension:
    """One tuned parameter: its type, its range or choices, and when it is in use."""

    name: str
    kind: str  # integer, real, categorical or ordinal
    low: Bound = 0
    high: Bound = 0
    log: bool = False
    choices: tuple[Value, ...] = ()
    levels: tuple[Value, ...] = ()
    when: Expression | None = None
    digits: int | None = None  # decimals of a real value; four significant digits without

    def __post_init__(self) -> None:
        if len(set(self.choices)) < len(self.choices) or len(set(self.levels)) < len(self.levels):
            raise InputError(f"a value of {self.name} comes twice")
        if self.choices or isinstance(self.low, Expression) or isinstance(self.high, Expression):
            return
        if not self.low < self.high:
            raise InputError(f"the range of {self.name} must go from a lower number to a higher one")
        if self.log and self.low <= 0:
            raise InputError(f"the range of {self.name} is log-scaled, so it must lie above 0")
        low, high = self._rounded_inwards(self.low, self.high)
        if self.kind == "real" and not low < high:
            needed = f"give it {math.ceil(2 - math.log10(self.high - self.low))} or more, or none"
            raise InputError(
                f"at digits = {self.digits}, the range of {self.name} has no values to choose from; {needed}"
            )

    def _rounded_inwards(self, low: float, high: float) -> tuple[float, float]:
        if self.kind == "integer":
            return math.ceil(low), math.floor(high)
        if self.digits is None:
            return low, high
        step = 10.0**-self.digits
        near_low, near_high = (round(end, self.digits) for end in (low, high))
        return round(near_low + step * (near_low < low), self.digits), round(
            near_high - step * (near_high > high), self.digits
        )

    @property
    def needs(self) -> set[str]:
        parts = (self.low, self.high, self.when)
        return {name for part in parts if isinstance(part, Expression) for name in part.names}

    def ends(self, configuration: Mapping[str, Value]) -> tuple[float, float] | None:
        """The range under the values chosen so far; None if it names a parameter that is not in use."""
        low, high = (end.number(configuration) if isinstance(end, Expression) else end for end in (self.low, self.high))
        if low is None or high is None:
            return None
        low, high = self._rounded_inwards(low, high)
        if low > high or (self.log and low <= 0):
            raise EmptyRange(f"the range of {self.name} is empty at {quoted(dict(configuration))}")
        return low, high

    def holds(self, value: Value, configuration: Mapping[str, Value]) -> bool:
        if self.choices:
            return value in self.choices
        ends = self.ends(configuration)
        return ends is not None and not isinstance(value, str) and ends[0] <= value <= ends[1]

    def tidy(self, value: float, configuration: Mapping[str, Value]) -> Value:
        """The nearest value in range that is short enough to print in a paper."""
        low, high = self.ends(configuration) or (value, value)
        if self.kind == "integer":
            return int(min(max(round(value), low), high))
        if self.digits is None:
            short = float(f"{value:.4g}")
        else:
            short = round(value, self.digits)
        return float(min(max(short if abs(short - value) <= (high - low) / 100 or self.digits else value, low), high))

    def at(self, share: float, configuration: Mapping[str, Value]) -> Value:
        """The value so far along the range, on its own scale."""
        if self.choices:
            return self.choices[min(int(share * len(self.choices)), len(self.choices) - 1)]
        low, high = self.ends(configuration) or (0, 0)
        return self.tidy(low * (high / low) ** share if self.log else low + share * (high - low), configuration)


def _apart(one: Value, other: Value) -> float:
    if isinstance(one, str) or isinstance(other, str):
        return float(one != other)
    return abs(one - other)


class EmptyRange(InputError):
    """A bound that names another parameter leaves no value."""


class SearchSpace:
    """The dimensions of a tuning, in the order of their dependencies, and the forbidden combinations."""

    def __init__(self, dimensions: Iterable[Dimension], forbidden: Iterable[Expression] = ()) -> None:
        self.dimensions = {dimension.name: dimension for dimension in dimensions}
        self.forbidden = list(forbidden)
        order = TopologicalSorter({name: sorted(each.needs) for name, each in self.dimensions.items()})
        try:
            self._ordered = [self.dimensions[name] for name in order.static_order() if name in self.dimensions]
        except CycleError as error:
            raise InputError(f"these parameters depend on each other: {' -> '.join(error.args[1])}") from None

    @property
    def free(self) -> list[Dimension]:
        return [dimension for dimension in self.dimensions.values() if len(dimension.choices) != 1]

    def build(self, choose: Callable[[Dimension, Configuration], Value], base: Mapping[str, Value]) -> Configuration:
        """Choose a value for each parameter that is in use. `base` holds those that are not tuned."""
        configuration = {name: value for name, value in base.items() if name not in self.dimensions}
        for dimension in self._ordered:
            if dimension.when and not dimension.when.holds(configuration):
                continue
            if len(dimension.choices) == 1:
                configuration[dimension.name] = dimension.choices[0]
            elif dimension.choices or dimension.ends(configuration):
                configuration[dimension.name] = choose(dimension, configuration)
        return configuration

    def with_value(self, configuration: Configuration, name: str, value: Value) -> Configuration | None:
        """With what depends on it mended. None if the space has no such configuration."""

        def choose(each: Dimension, chosen: Configuration) -> Value:
            wanted: Value | None
            if each.name == name:
                wanted = value
            else:
                wanted = configuration.get(each.name)
            if wanted is not None and each.holds(wanted, chosen):
                return wanted
            return each.at(0.5, chosen)

        try:
            changed = self.build(choose, configuration)
        except EmptyRange:
            return None
        if changed.get(name) == value and not self.forbids(changed):
            return changed
        return None

    def nearest_allowed(self, configuration: Configuration) -> Configuration:
        """With one value changed as little as will do; or else with all drawn anew, always in the same way."""
        for step in range(1, _STEPS + 1):
            for each in self.free:
                if each.name in configuration:
                    values = [each.at(share / _STEPS, configuration) for share in range(_STEPS + 1)]
                    here = min(range(len(values)), key=lambda at: _apart(values[at], configuration[each.name]))
                    for at in (here - step, here + step):
                        if 0 <= at <= _STEPS:
                            changed = self.with_value(configuration, each.name, values[at])
                            if changed:
                                return changed
        draws = random.Random(1)
        for _ in range(_DRAWS):
            with contextlib.suppress(EmptyRange):
                drawn = self.build(lambda each, chosen: each.at(draws.random(), chosen), configuration)
                if not self.forbids(drawn):
                    return drawn
        raise InputError(
            "every configuration that was tried is forbidden; loosen the rules, or give one under `params`"
        )

    def forbids(self, configuration: Mapping[str, Value]) -> bool:
        return any(rule.holds(configuration) for rule in self.forbidden)

    def allows(self, configuration: Mapping[str, Value]) -> bool:
        inside = all(
            each.holds(configuration[name], configuration)
            for name, each in self.dimensions.items()
            if name in configuration
        )
        return inside and not self.forbids(configuration)

    def describe(self) -> dict[str, str]:
        def text(each: Dimension) -> str:
            low, high = (end.text if isinstance(end, Expression) else f"{end:.12g}" for end in (each.low, each.high))
            values = ", ".join(map(str, each.choices)) or f"{low} to {high}{', log-scaled' * each.log}"
            return f"{each.kind}: {values}" + (f", when {each.when.text}" if each.when else "")

        return {name: text(dimension) for name, dimension in self.dimensions.items()}
