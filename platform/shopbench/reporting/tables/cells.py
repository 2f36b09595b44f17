"""The algorithms' values as cells, with their marks, and in bold where the analysis says that they lead."""

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.standings import leaders, leaders_by_instance
from shopbench.reporting.tables.table import IMPOSSIBLE, SURVIVORS, WARM_START, Cell, in_bold


def marks(comparison: Comparison, group: pd.Index) -> list[str]:
    """For each algorithm's mean over the instances, or over those of them that have values."""
    stars = np.where(comparison.is_incomplete.loc[group].any(), SURVIVORS, "")
    return np.char.add(stars, np.where(comparison.is_impossible.loc[group].any(), IMPOSSIBLE, "")).tolist()


def mean_cells(
    comparison: Comparison, names: pd.Index, group: pd.Index, decimals: int, divisors: pd.Series | None = None
) -> list[Cell]:
    """Each algorithm's mean over `names`, which are the instances of the `group` that have values.

    One that lacks any of them gets a dash. Each instance's values are first divided by its divisor.
    """
    values = comparison.means.loc[names]
    if divisors is not None:
        values = values.div(divisors[names], axis=0)
    is_best = leaders(comparison, names, group, divisors)
    return in_bold(values.mean(skipna=False).tolist(), is_best, decimals, marks(comparison, group))


def deviation_cells(comparison: Comparison, names: pd.Index, group: pd.Index) -> list[Cell]:
    """The same for the deviations."""
    deviations = comparison.references.deviation(comparison.means.loc[names])
    is_best = leaders(comparison, names, group, comparison.references.unit)
    return in_bold(deviations.mean(skipna=False).tolist(), is_best, 2, marks(comparison, group))


def instance_marks(comparison: Comparison) -> list[list[str]]:
    """[instance, algorithm]"""
    marked = np.where(comparison.is_impossible, IMPOSSIBLE, "")
    if comparison.statistic == "mean":
        is_warm = comparison.by_cell(comparison.remarks.is_warm_start, "max").to_numpy() > 0
        marked = np.char.add(marked, np.where(comparison.is_incomplete, SURVIVORS, ""))
        marked = np.char.add(marked, np.where(is_warm, WARM_START, ""))
    return marked.tolist()


def instance_cells(comparison: Comparison, decimals: int, as_deviations: bool = False) -> list[list[Cell]]:
    """[instance, algorithm]"""
    values = comparison.means
    if as_deviations:
        values = comparison.references.deviation(values)
    is_best = leaders_by_instance(comparison).to_numpy().tolist()
    rows = zip(values.to_numpy().tolist(), is_best, instance_marks(comparison), strict=True)
    return [in_bold(row, bold, decimals, marked) for row, bold, marked in rows]
