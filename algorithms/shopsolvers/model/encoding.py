"""How a problem's solutions are written down for algorithms that know nothing else about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

# A first metric of so many times this stands for infinite ones, and tells a search how many rules are broken.
RULED_OUT = 1e200


@dataclass(frozen=True)
class Encoding:
    """A solution is an order of the items in `order`, and one value for each entry of `choices`."""

    decode: Callable[..., Any]  # (instance, order, choices) -> (the metrics in their order, the solution)
    order: Sequence[int] = ()  # whole numbers from 0, which may repeat
    choices: Sequence[Sequence[int] | int] = ()  # each the values to choose from, or their count
    data: Any = None  # what `decode` gets in place of the instance
