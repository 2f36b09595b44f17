"""The runs' Pareto fronts, and their quality against each instance's pooled front."""

import json
from functools import cached_property

import moocore
import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Results

_MARGIN = 0.1  # of each metric's span, so that a front's ends count too


def _scaled(points: np.ndarray, by: np.ndarray) -> np.ndarray:
    """From 0 at the least to 1 at the largest values of `by`."""
    span = np.ptp(by, axis=0)
    return (points - by.min(axis=0)) / np.where(span > 0, span, 1)


class Fronts:
    """Of the algorithms that give fronts, on the metrics that all of those have on an instance."""

    def __init__(self, results: Results) -> None:
        runs = results.runs[results.extra("front_size").notna()]
        self.results = results.view("mean", [label for label in results.labels if label in set(runs["algorithm"])])
        self.metrics: dict[str, list[str]] = {}
        self.points: dict[str, dict[str, dict[int, np.ndarray]]] = {}  # by instance, algorithm and the run's index
        for name, group in runs.groupby("instance", sort=False):
            stored = [json.loads(results.ledger.run(int(run)).record.front) for run in group["run"]]
            if metrics := [metric for metric in stored[0][0] if all(metric in front[0] for front in stored)]:
                self.metrics[str(name)], by_label = metrics, self.points.setdefault(str(name), {})
                for index, label, front in zip(group.index, group["algorithm"], stored, strict=True):
                    values = [[point[metric] for metric in metrics] for point in front]
                    by_label.setdefault(label, {})[index] = np.array(values, dtype=float)

    @cached_property
    def indicators(self) -> dict[str, pd.DataFrame]:
        """Each is [instance, algorithm]: `box`, the share of a box that is dominated; `ratio`, that over the pooled
        front's; and `igd`."""
        rows = {}
        for by_label in self.points.values():
            fronts = {index: points for runs in by_label.values() for index, points in runs.items()}
            every = np.vstack(list(fronts.values()))
            pooled = _scaled(moocore.filter_dominated(every) if every.shape[1] > 1 else every.min(0)[None], every)
            volume = moocore.Hypervolume(ref=np.ones(every.shape[1]))
            whole = volume(pooled / (1 + _MARGIN))
            for index, points in fronts.items():
                box = volume((own := _scaled(points, every)) / (1 + _MARGIN))
                rows[index] = box, box / whole, moocore.igd_plus(own, ref=pooled)
        found = pd.DataFrame(list(rows.values()), list(rows), ["box", "ratio", "igd"]).reindex(self.results.runs.index)
        return {str(name): self.results.by_cell(found[name].astype(float)) for name in found}

    def coverage(self, one: str, other: str) -> pd.Series:
        """By instance: the share of a front of `other` that a front of `one` dominates or equals, over all pairs."""
        shares = {}
        for name, by_label in self.points.items():
            if one in by_label and other in by_label:
                theirs = list(by_label[other].values())
                points, weights = np.vstack(theirs), np.concatenate([[1 / len(each)] * len(each) for each in theirs])
                covered = [(ours[:, None] <= points).all(axis=2).any(axis=0) for ours in by_label[one].values()]
                shares[name] = np.average(np.mean(covered, axis=0), weights=weights)
        return pd.Series(shares, dtype=float)
