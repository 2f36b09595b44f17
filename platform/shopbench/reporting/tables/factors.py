"""The tables that group instances: by factor level, against the lower bound, and along a swept setting."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Results
from shopbench.analysis.groups import groups_by, levels_by
from shopbench.reporting.tables.comparison import coverage_notes, marks
from shopbench.reporting.tables.table import NOTHING, Table, count, least_in_bold, number, text


def _groups(results: Results) -> Iterator[tuple[str, Any, pd.Index, list[str]]]:
    """Each factor and level, the instances that its means are over, and each algorithm's mark."""
    for factor in results.varying:
        for level, names in levels_by(results, factor).items():
            if len(common := results.common_among(names)):
                yield factor, level, common, marks(results, names)
    yield "all", "", results.common, marks(results, results.instances.index)


def _saving(baseline: float, value: float) -> float:
    return 100 * (baseline - value) / abs(baseline) if baseline else 0.0 if value == 0 else np.nan


def by_factor(results: Results) -> Table | None:
    if not results.varying or results.common.empty:
        return None
    least, most = results.figure("best"), results.figure("worst")
    decimals, rows = results.decimals[1], []
    for factor, level, names, marked in _groups(results):
        parts = [
            least_in_bold(each.loc[names].mean(skipna=False).tolist(), decimals, marked)
            for each in (least, results.figure("mean"), most)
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
    title = f"{results.objective} by factor level"
    header = ["Factor", "Level", "Instances"]
    table = Table("by_factor", title, header, rows, notes, coverage_notes(results), keys=3, totals=1)
    for label in results.labels:
        table.add_span(results.shown(label), ["min", "mean", "max"])
    return table


def improvement(results: Results) -> Table | None:
    """Over the chosen baselines, or else over the last algorithm."""
    baselines = [label for label in results.choices.baseline if label in results.labels] or results.labels[-1:]
    pairs = [(label, base) for label in results.labels for base in baselines if label not in baselines]
    if not pairs or results.common.empty:
        return None
    rows, savings = [], []
    for factor, level, names, marked in _groups(results):
        means, short = results.means.loc[names].mean(), dict(zip(results.labels, marked, strict=True))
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
    header = ["Factor", "Level", *(f"{results.shown(label)} over {results.shown(base)}" for label, base in pairs)]
    return Table(
        "improvement",
        f"Improvement in the {results.statistic}, in percent",
        header,
        rows,
        notes,
        coverage_notes(results),
        keys=2,
    )


def ratio_to_bound(results: Results) -> Table | None:
    bounds = results.lower
    if results.common.empty or not (bounds[results.common] > 0).all():
        return None
    ratios, factors = results.means.div(bounds, axis=0), results.varying
    rows = [
        [
            *map(text, key or ["all"]),
            count(len(common)),
            *least_in_bold(ratios.loc[common].mean().tolist(), 3, marks(results, names)),
        ]
        for key, names in groups_by(results, factors).items()
        if len(common := results.common_among(names))
    ]
    header = [*(factors or ["Group"]), "Instances", *map(results.shown, results.labels)]
    notes = ["The bound is the larger of the listed one and Shopbench's own, which no run's result changes."]
    return Table(
        "ratio_to_bound",
        f"{results.statistic.capitalize()} {results.objective} over its lower bound",
        header,
        rows,
        notes,
        coverage_notes(results),
        keys=len(factors) or 1,
    )


def swept_means(results: Results) -> dict[str, tuple[pd.DataFrame, int]]:
    """For each swept setting: [level, algorithm] over the instances with a value at every level, and their number."""
    found = {}
    for setting in dict.fromkeys(name for swept in results.instances["swept"] for name in swept):
        instances = results.instances[[setting in swept for swept in results.instances["swept"]]]
        is_common = instances["fingerprint"].isin(results.instances.loc[results.common, "fingerprint"])
        is_copy = instances.assign(level=results.factors[setting]).duplicated(["fingerprint", "level"])
        names = instances.index[is_common.groupby(instances["base"]).transform("all") & ~is_copy]
        if len(names):
            levels = results.factors.loc[names, setting].astype(float)
            found[setting] = results.means.loc[names].groupby(levels).mean(), instances.loc[names, "base"].nunique()
    return found


def sensitivity(results: Results) -> Table | None:
    decimals, rows = results.decimals[1], []
    for setting, (means, instances) in swept_means(results).items():
        stars = marks(results, results.instances.index)
        for index, level in enumerate(means.index):
            now, before = means.iloc[index], means.iloc[index - 1]
            gains = [number(_saving(before[label], now[label])) if index else NOTHING for label in results.labels]
            pairs = zip(least_in_bold(now.tolist(), decimals, stars), gains, strict=True)
            rows.append(
                [text(setting), text(f"{level:.12g}"), count(instances), *(each for pair in pairs for each in pair)]
            )
    header = [name for label in map(results.shown, results.labels) for name in (label, f"{label} gain %")]
    notes = ["Gain: on the level before. Only instances with a value at every level count."]
    title = f"Sensitivity of {results.objective}"
    return (
        Table(
            "sensitivity",
            title,
            ["Setting", "Level", "Instances", *header],
            rows,
            notes,
            coverage_notes(results),
            keys=3,
        )
        if rows
        else None
    )
