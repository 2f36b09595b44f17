"""The runs' Pareto fronts, and their quality against each instance's pooled front."""

import json
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.paired import cautious_p
from shopbench.analysis.rank_tests import SignedRanks, holm, wilcoxon
from shopbench.analysis.samples import RunCounts
from shopbench.analysis.standings import with_variants
from shopbench.analysis.statistics import LEVEL

_MARGIN = 0.1  # of each metric's span, so that a front's ends count too


def _scaled(points: np.ndarray, by: np.ndarray) -> np.ndarray:
    """From 0 at the least to 1 at the largest values of `by`."""
    span = np.ptp(by, axis=0)
    return (points - by.min(axis=0)) / np.where(span > 0, span, 1)


class Fronts:
    """Of the algorithms that give fronts, on the metrics that all of those have on an instance."""

    def __init__(self, comparison: Comparison) -> None:
        runs = comparison.runs[comparison.extra("front_size").notna()]
        with_fronts = set(runs["algorithm"])
        self.comparison = comparison.view("mean", [label for label in comparison.labels if label in with_fronts])
        self.metrics: dict[str, list[str]] = {}  # by instance
        self.points: dict[str, dict[str, dict[int, np.ndarray]]] = {}  # by instance, algorithm and the run's index
        for name, group in runs.groupby("instance", sort=False):
            self._read_instance(str(name), group)

    def _read_instance(self, name: str, runs: pd.DataFrame) -> None:
        ledger = self.comparison.study.ledger
        fronts = [json.loads(ledger.run(int(number)).result.front) for number in runs["run"]]
        first_points = [front[0] for front in fronts]
        metrics = [metric for metric in first_points[0] if all(metric in point for point in first_points)]
        if not metrics:
            return
        self.metrics[name] = metrics
        self.points[name] = {}
        for index, label, front in zip(runs.index, runs["algorithm"], fronts, strict=True):
            values = [[point[metric] for metric in metrics] for point in front]
            self.points[name].setdefault(label, {})[index] = np.array(values, dtype=float)

    @cached_property
    def by_run(self) -> pd.DataFrame:
        """Three indicators of each run.

        `box` is the share of a box that a front dominates, `ratio` is that over the pooled front's, and `igd` is IGD+.
        """
        by_run: dict[int, tuple[float, float, float]] = {}
        for by_label in self.points.values():
            fronts = {index: points for runs in by_label.values() for index, points in runs.items()}
            by_run |= _indicators(fronts)
        frame = pd.DataFrame(list(by_run.values()), list(by_run), ["box", "ratio", "igd"])
        return frame.reindex(self.comparison.runs.index).astype(float)

    @cached_property
    def indicators(self) -> dict[str, pd.DataFrame]:
        """Their means, as tables [instance, algorithm]."""
        return {str(name): self.comparison.by_cell(self.by_run[name]) for name in self.by_run}

    def judged_by(self, indicator: str, sign: int) -> Comparison:
        """With the indicator in place of the objective. `sign` is -1 where larger is better."""
        study = self.comparison.study.with_values(indicator, sign * self.by_run[indicator])
        return Comparison.of(study).view("mean", self.comparison.labels)

    def coverage_tests(self) -> dict[tuple[str, str], "CoverageTest"]:
        comparison = self.comparison
        shares = {}
        counts = []
        for pair in combinations(comparison.labels, 2):
            both = pd.DataFrame({"ours": self.coverage(*pair), "theirs": self.coverage(*pair[::-1])})
            names = comparison.listed_by(pair).intersection(both.index)
            if len(names):
                shares[pair] = with_variants(comparison, names).means(both.loc[names].to_numpy())
                counts.append(RunCounts(comparison.samples(names, pair)))
        return dict(zip(shares, coverage_tests(list(shares.values()), counts), strict=True))

    def coverage(self, one: str, other: str) -> pd.Series:
        """By instance: the share of a front of `other` that a front of `one` dominates or equals, over all pairs."""
        shares = {}
        for name, by_label in self.points.items():
            if one not in by_label or other not in by_label:
                continue
            their_fronts = list(by_label[other].values())
            their_points = np.vstack(their_fronts)
            weights = np.concatenate([[1 / len(front)] * len(front) for front in their_fronts])  # each front alike
            is_covered = [_covers(front, their_points) for front in by_label[one].values()]
            shares[name] = np.average(np.mean(is_covered, axis=0), weights=weights)
        return pd.Series(shares, dtype=float)


class CoverageTest(NamedTuple):
    """How much of each other's fronts two algorithms cover."""

    instances: int
    shares: list[float]  # that the first covers, and that the second does
    ranks: SignedRanks  # negative favours the first
    corrected_p: float
    is_shown: bool


def coverage_tests(shares: Sequence[np.ndarray], counts: Sequence[RunCounts]) -> list[CoverageTest]:
    """For each pair, `shares` has [unit, side]."""
    changes = [(both[:, 1] - both[:, 0]).round(12) for both in shares]
    tests = list(map(wilcoxon, changes))
    corrected = holm([1.0 if test.p is None else test.p for test in tests])
    cautious = holm(list(map(cautious_p, changes, tests, counts)))
    return [
        CoverageTest(len(both), both.mean(axis=0).tolist(), test, p, with_caution < LEVEL)
        for both, test, p, with_caution in zip(shares, tests, corrected, cautious, strict=True)
    ]


def _covers(front: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each of the points, whether a point of the front is at least as good on every metric."""
    is_no_worse = (front[:, None] <= points).all(axis=2)
    return np.asarray(is_no_worse.any(axis=0))


def _indicators(fronts: dict[int, np.ndarray]) -> dict[int, tuple[float, float, float]]:
    """Of the fronts of all runs on one instance."""
    all_points = np.vstack(list(fronts.values()))
    metrics = all_points.shape[1]
    if metrics > 1:
        pooled = moocore.filter_dominated(all_points)
    else:
        pooled = all_points.min(axis=0, keepdims=True)
    pooled = _scaled(pooled, all_points)

    hypervolume = moocore.Hypervolume(ref=np.ones(metrics))
    pooled_box = hypervolume(pooled / (1 + _MARGIN))
    indicators = {}
    for index, points in fronts.items():
        scaled = _scaled(points, all_points)
        box = hypervolume(scaled / (1 + _MARGIN))
        indicators[index] = (box, box / pooled_box, moocore.igd_plus(scaled, ref=pooled))
    return indicators
