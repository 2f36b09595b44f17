"""The figures of each algorithm on each instance: worked out from its runs, or just as a published summary has them."""

import numpy as np
import pandas as pd

from shopbench.analysis import statistics as stats
from shopbench.ledger.results import REPORTED

_FROM_RUNS = {
    "best": ("objective", "min"),
    "mean": ("objective", "mean"),
    "worst": ("objective", "max"),
    "sd": ("objective", "std"),
    "valued": ("objective", "count"),
    "runs": ("seed", "count"),
    "seconds": ("seconds", "mean"),
}


def _published(runs: pd.DataFrame, extras: pd.DataFrame, name: str) -> pd.Series:
    note = extras.get(f"{REPORTED}_{name}", pd.Series(dtype=float))
    return runs["run"].map(note).where(runs["status"] == REPORTED).astype(float)


def is_summary(runs: pd.DataFrame, extras: pd.DataFrame) -> pd.Series:
    return _published(runs, extras, "best").notna() | _published(runs, extras, "mean").notna()


def cell_statistics(
    runs: pd.DataFrame, extras: pd.DataFrame, instances: pd.Index, labels: list[str]
) -> dict[str, pd.DataFrame]:
    """By [instance, algorithm]. `lacking mean` is the share of runs without a value; `lacking best` is 0 or 1."""
    keys, is_published = ["instance", "algorithm"], is_summary(runs, extras)
    own = runs[~is_published].groupby(keys, sort=False).agg(**_FROM_RUNS)
    own["lacking mean"], own["lacking best"] = 1 - own["valued"] / own["runs"], 1.0 * (own["valued"] == 0)
    rows = runs[is_published]
    given = rows[[*keys, "seconds"]].assign(
        **{name: _published(rows, extras, name) for name in ("best", "mean", "worst", "sd", "runs")}
    )
    given["valued"] = given["runs"]
    for name in ("mean", "best"):
        given[f"lacking {name}"] = np.where(given[name].notna(), 0, np.nan)
    cells = pd.concat([own, given.set_index(keys)]).astype(float)
    cells["mean"] = stats.tidy(cells["mean"].to_numpy())
    return {str(name): cells[name].unstack().reindex(index=instances, columns=labels) for name in cells}
