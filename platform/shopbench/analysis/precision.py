"""How exact each published value is. Its step is one unit of its last printed digit."""

import numpy as np
import pandas as pd

from shopbench.ledger.plan import ImportedColumn
from shopbench.published.digits import own_decimals

_EXACT = 1e-11  # a step under this share of its value is the noise of a computer's numbers


def _whole_digits(value: float) -> int:
    return len(str(int(abs(value))))


def _summary_decimals(values: pd.Series, printed: dict[str, int]) -> dict[str, int]:
    """A spreadsheet writes 40.0 as 40. That is taken to be so where a number as long has decimals."""
    decimals = {str(name): printed.get(str(name), own_decimals(value)) for name, value in values.items()}
    longest = max((_whole_digits(values[name]) for name, own in decimals.items() if own > 0), default=0)
    for name, own in decimals.items():
        if own == 0 and _whole_digits(values[name]) <= longest:
            decimals[name] = 1
    return decimals


def _single_run_decimals(values: pd.Series, printed: dict[str, int]) -> dict[str, int]:
    """A run's whole number is exact. A value with decimals may be a rounded mean that the table does not call one."""
    decimals = {str(name): printed.get(str(name), own_decimals(value)) for name, value in values.items()}
    return {name: own for name, own in decimals.items() if own != 0}


def steps_of(column: ImportedColumn, statistic: str, values: pd.Series, listed_runs: pd.Series) -> pd.Series:
    """By instance, and 0 for an exact value. `listed_runs` counts the runs that the table gives one by one."""
    printed = {name: own[statistic] for name, own in column.decimals.items() if statistic in own}
    decimals = _summary_decimals(values[listed_runs == 0].dropna(), printed)
    decimals |= _single_run_decimals(values[listed_runs == 1].dropna(), printed)
    steps = 10.0 ** -pd.Series(decimals, dtype=float).reindex(values.index)
    return steps.where(steps > _EXACT * np.abs(values), 0)
