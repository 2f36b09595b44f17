"""The table that compares fronts."""

import json

import numpy as np
import pandas as pd

from shopbench.reporting.comparison import SURVIVORS, survivors_note
from shopbench.reporting.results import Results
from shopbench.reporting.table import Table, least_in_bold, number, text

_MARGIN = 0.1  # of each metric's span, so that a front's ends count too
_FIXED = "The mean share of the box from the origin to the instance's fixed reference point; larger is better."
_POOLED = (
    "The mean share of the box from the best to the worst values in all this study's fronts on the instance, and a "
    "tenth beyond; larger is better. Adding runs can move that box."
)


def _pooled_volumes(results: Results) -> pd.Series:
    import moocore

    runs, volumes = results.runs[results.extra("front_size").notna()], pd.Series(np.nan, results.runs.index)
    fronts = {index: json.loads(results.ledger.run(int(run)).record.front) for index, run in runs["run"].items()}
    for _, group in runs.groupby(["instance", runs.index.map(lambda index: ",".join(sorted(fronts[index][0])))]):
        names = sorted(fronts[group.index[0]][0])
        points = {
            index: np.array([[point[name] for name in names] for point in fronts[index]]) for index in group.index
        }
        pooled = np.vstack(list(points.values()))
        span = np.where(np.ptp(pooled, axis=0) > 0, np.ptp(pooled, axis=0), 1) * (1 + _MARGIN)
        for index, each in points.items():
            volumes[index] = moocore.hypervolume((each - pooled.min(axis=0)) / span, ref=np.ones(len(names)))
    return volumes


def hypervolume(results: Results) -> Table | None:
    if "front_size" not in results.extras or (has_front := results.extra("front_size").notna()).sum() == 0:
        return None
    is_fixed = "hypervolume" in results.extras and results.extra("hypervolume")[has_front].notna().all()
    volumes = results.by_cell(results.extra("hypervolume") if is_fixed else _pooled_volumes(results))
    volumes = volumes.dropna(axis=1, how="all")
    sizes, rows = results.by_cell(results.extra("front_size"))[volumes.columns], []
    for name, values, points in zip(volumes.index, volumes.to_numpy().tolist(), sizes.to_numpy().tolist(), strict=True):
        stars = (SURVIVORS if each else "" for each in results.is_incomplete.loc[name, volumes.columns])
        rows.append([text(name), *least_in_bold(values, 4, stars, sign=-1), *(number(each, 1) for each in points)])
    header = ["Instance", *map(results.shown, volumes.columns), *(f"{label} points" for label in volumes.columns)]
    return Table("hypervolume", "Hypervolume", header, rows, [_FIXED if is_fixed else _POOLED], survivors_note(results))
