"""The tables that group instances: by factor level, against the lower bound, and along a swept setting."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import groups_by, levels_by
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.overview import coverage_notes, marks
from shopbench.reporting.tables.table import NOTHING, Table, count, least_in_bold, number, text


def _groups(comparison: Comparison) -> Iterator[tuple[str, Any, pd.Index, list[str]]]:
    """Each factor and level, the instances that its means are over, and each algorithm's mark."""
    for factor in comparison.study.varying:
        for level, names in levels_by(comparison, factor).items():
            common = comparison.common_among(names)
            if len(common):
                yield factor, level, common, marks(comparison, names)
    yield "all", "", comparison.common, marks(comparison, comparison.study.instances.index)


def _saving(baseline: float, value: float) -> float:
    if baseline:
        return 100 * (baseline - value) / abs(baseline)
    return 0.0 if value == 0 else np.nan


def by_factor(comparison: Comparison) -> Table | None:
    if not comparison.study.varying or comparison.common.empty:
        return None
    least = comparison.table("best")
    most = comparison.table("worst")
    decimals = decimals_of(comparison).mean
    rows = []
    for factor, level, names, marked in _groups(comparison):
        parts = [
            least_in_bold(each.loc[names].mean(skipna=False).tolist(), decimals, marked)
            for each in (least, comparison.table("mean"), most)
        ]
        rows.append(
            [
                text(factor),
                text(level),
                count(len(names)),
                *(each for three in zip(*parts, strict=True) for each in three),
            ]
        )
    notes = ["Each instance's least, mean and largest value over its seeds, averaged over the level's instances."]
    title = f"{comparison.study.plan.objective} by factor level"
    header = ["Factor", "Level", "Instances"]
    table = Table("by_factor", title, header, rows, notes, coverage_notes(comparison), keys=3, totals=1)
    for label in comparison.labels:
        table.add_span(comparison.shown(label), ["min", "mean", "max"])
    return table


def improvement(comparison: Comparison) -> Table | None:
    """Over the chosen baselines, or else over the last algorithm."""
    baselines = [
        label for label in comparison.study.choices.baseline if label in comparison.labels
    ] or comparison.labels[-1:]
    pairs = [(label, base) for label in comparison.labels for base in baselines if label not in baselines]
    if not pairs or comparison.common.empty:
        return None
    rows = []
    savings = []
    for factor, level, names, marked in _groups(comparison):
        means = comparison.means.loc[names].mean()
        short = dict(zip(comparison.labels, marked, strict=True))
        savings.append([_saving(means[base], means[label]) for label, base in pairs])
        stars = [short[label] or short[base] for label, base in pairs]
        rows.append(
            [
                text(factor),
                text(level),
                *(number(each, mark=star) for each, star in zip(savings[-1], stars, strict=True)),
            ]
        )
    notes = ["100 × (baseline's mean – mean) / baseline's mean; undefined where only the baseline's mean is 0."]
    if len(savings) > 1:
        rows.append(
            [
                text("mean of levels"),
                text(""),
                *(number(each, mark=star) for each, star in zip(np.mean(savings[:-1], axis=0), stars, strict=True)),
            ]
        )
        notes.append(
            "A level with values near 0 can dominate the mean of levels; the row `all` compares the overall means."
        )
    header = ["Factor", "Level", *(f"{comparison.shown(label)} over {comparison.shown(base)}" for label, base in pairs)]
    return Table(
        "improvement",
        f"Improvement in the {comparison.statistic}, in percent",
        header,
        rows,
        notes,
        coverage_notes(comparison),
        keys=2,
    )


def ratio_to_bound(comparison: Comparison) -> Table | None:
    bounds = comparison.references.lower
    if comparison.common.empty or not (bounds[comparison.common] > 0).all():
        return None
    ratios = comparison.means.div(bounds, axis=0)
    factors = comparison.study.varying
    rows = [
        [
            *map(text, key or ["all"]),
            count(len(common)),
            *least_in_bold(ratios.loc[common].mean().tolist(), 3, marks(comparison, names)),
        ]
        for key, names in groups_by(comparison, factors).items()
        if len(common := comparison.common_among(names))
    ]
    header = [*(factors or ["Group"]), "Instances", *map(comparison.shown, comparison.labels)]
    notes = ["The bound is the larger of the listed one and Shopbench's own, which no run's result changes."]
    return Table(
        "ratio_to_bound",
        f"{comparison.statistic.capitalize()} {comparison.study.plan.objective} over its lower bound",
        header,
        rows,
        notes,
        coverage_notes(comparison),
        keys=len(factors) or 1,
    )


def swept_means(comparison: Comparison) -> dict[str, tuple[pd.DataFrame, int]]:
    """For each swept setting: [level, algorithm] over the instances with a value at every level, and their number."""
    found = {}
    for setting in dict.fromkeys(name for swept in comparison.study.instances["swept"] for name in swept):
        instances = comparison.study.instances[[setting in swept for swept in comparison.study.instances["swept"]]]
        is_common = instances["fingerprint"].isin(comparison.study.instances.loc[comparison.common, "fingerprint"])
        is_copy = instances.assign(level=comparison.study.factors[setting]).duplicated(["fingerprint", "level"])
        names = instances.index[is_common.groupby(instances["base"]).transform("all") & ~is_copy]
        if len(names):
            levels = comparison.study.factors.loc[names, setting].astype(float)
            found[setting] = comparison.means.loc[names].groupby(levels).mean(), instances.loc[names, "base"].nunique()
    return found


def sensitivity(comparison: Comparison) -> Table | None:
    decimals = decimals_of(comparison).mean
    rows = []
    for setting, (means, instances) in swept_means(comparison).items():
        stars = marks(comparison, comparison.study.instances.index)
        for index, level in enumerate(means.index):
            now = means.iloc[index]
            before = means.iloc[index - 1]
            gains = [number(_saving(before[label], now[label])) if index else NOTHING for label in comparison.labels]
            pairs = zip(least_in_bold(now.tolist(), decimals, stars), gains, strict=True)
            rows.append(
                [text(setting), text(f"{level:.12g}"), count(instances), *(each for pair in pairs for each in pair)]
            )
    header = [name for label in map(comparison.shown, comparison.labels) for name in (label, f"{label} gain %")]
    notes = ["Gain: on the level before. Only instances with a value at every level count."]
    title = f"Sensitivity of {comparison.study.plan.objective}"
    if not rows:
        return None
    return Table(
        "sensitivity",
        title,
        ["Setting", "Level", "Instances", *header],
        rows,
        notes,
        coverage_notes(comparison),
        keys=3,
    )
