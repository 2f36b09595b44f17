"""The statistics of each algorithm on each instance: computed from its runs, or as a published summary has them."""

import numpy as np
import pandas as pd

from shopbench.analysis import statistics
from shopbench.ledger.results import CPU_SECONDS, REPORTED

_FROM_RUNS = {
    "best": ("objective", "min"),
    "mean": ("objective", "mean"),
    "worst": ("objective", "max"),
    "sd": ("objective", "std"),
    "valued": ("objective", "count"),
    "runs": ("seed", "count"),
    "seconds": ("seconds", "mean"),
    CPU_SECONDS: (CPU_SECONDS, "mean"),
}


def _published(runs: pd.DataFrame, extras: pd.DataFrame, name: str) -> pd.Series:
    note = extras.get(f"{REPORTED}_{name}", pd.Series(dtype=float))
    return runs["run"].map(note).where(runs["status"] == REPORTED).astype(float)


def is_summary(runs: pd.DataFrame, extras: pd.DataFrame) -> pd.Series:
    return _published(runs, extras, "best").notna() | _published(runs, extras, "mean").notna()


def cell_statistics(
    runs: pd.DataFrame, extras: pd.DataFrame, instances: pd.Index, labels: list[str]
) -> dict[str, pd.DataFrame]:
    """A table [instance, algorithm] for each statistic.

    `lacking mean` is the share of runs without a value. `lacking best` is 1 where no run has a value, and else 0.
    `listed runs` are those that are known one by one.
    """
    keys = ["instance", "algorithm"]
    is_published = is_summary(runs, extras)

    cpu_seconds = pd.to_numeric(extras.get(CPU_SECONDS, pd.Series(dtype=float)), errors="coerce")
    runs = runs.assign(**{CPU_SECONDS: runs["run"].map(cpu_seconds).astype(float)})
    computed = runs[~is_published].groupby(keys, sort=False).agg(**_FROM_RUNS)
    computed["listed runs"] = computed["runs"]
    computed["lacking mean"] = 1 - computed["valued"] / computed["runs"]
    computed["lacking best"] = (computed["valued"] == 0).astype(float)

    summaries = runs[is_published]
    published = summaries[[*keys, "seconds"]].copy()
    for name in ("best", "mean", "worst", "sd", "runs"):
        published[name] = _published(summaries, extras, name)
    published["valued"] = published["runs"]
    published["listed runs"] = 0
    for name in ("mean", "best"):
        published[f"lacking {name}"] = np.where(published[name].notna(), 0, np.nan)

    cells = pd.concat([computed, published.set_index(keys)]).astype(float)
    cells["mean"] = statistics.tidy(cells["mean"].to_numpy())
    return {str(name): cells[name].unstack().reindex(index=instances, columns=labels) for name in cells}
