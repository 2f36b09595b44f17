"""How many decimals the values of a comparison are printed with."""

import math
from typing import Any, NamedTuple

import numpy as np

from shopbench.analysis.comparison import Comparison


class Decimals(NamedTuple):
    """A mean of whole numbers needs decimals where a single value does not."""

    single: int
    mean: int


def decimals_of(comparison: Comparison) -> Decimals:
    """Enough to show four digits of a typical value."""
    tables: list[Any] = [comparison.runs["objective"], comparison.table("best"), comparison.table("worst")]
    values = np.concatenate([table.to_numpy(float).ravel() for table in tables])
    sizes = np.abs(values[~np.isnan(values)])
    if (sizes % 1 == 0).all():
        return Decimals(single=0, mean=2)
    magnitude = math.floor(math.log10(np.median(sizes[sizes > 0])))
    decimals = min(9, max(2, 3 - magnitude))
    return Decimals(single=decimals, mean=decimals)
