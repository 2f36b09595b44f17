"""The tables that group instances: by factor level, against the lower bound, and along a swept setting."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import groups_by, levels_by, swept_levels
from shopbench.analysis.standings import savings
from shopbench.reporting.tables import notes
from shopbench.reporting.tables.cells import marks, mean_cells
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.table import NOTHING, Table, count, least_in_bold, number, text


def _levels(comparison: Comparison) -> Iterator[tuple[str, Any, pd.Index]]:
    """Each factor and level with its instances, and last all instances."""
    for factor in comparison.study.varying:
        for level, group in levels_by(comparison, factor).items():
            yield factor, level, group
    yield "all", "", comparison.study.instances.index


def _saving(baseline: float, value: float) -> float:
    if baseline:
        return 100 * (baseline - value) / abs(baseline)
    return 0.0 if value == 0 else np.nan


def by_factor(comparison: Comparison) -> Table | None:
    if not comparison.study.varying or comparison.common.empty:
        return None
    decimals = decimals_of(comparison).mean
    rows = []
    for factor, level, group in _levels(comparison):
        names = comparison.common_among(group)
        if names.empty:
            continue
        least = mean_cells(comparison.by("best"), names, group, decimals)
        means = mean_cells(comparison.by("mean"), names, group, decimals)
        worst = comparison.table("worst").loc[names].mean(skipna=False).tolist()
        largest = least_in_bold(worst, decimals, marks(comparison, group))
        cells = [cell for three in zip(least, means, largest, strict=True) for cell in three]
        rows.append([text(factor), text(level), count(len(names)), *cells])

    how = ["Each instance's least, mean and largest value over its seeds, averaged over the level's instances."]
    title = f"{comparison.study.plan.objective} by factor level"
    header = ["Factor", "Level", "Instances"]
    table = Table("by_factor", title, header, rows, how, notes.coverage_notes(comparison), keys=3, totals=1)
    for label in comparison.labels:
        table.add_span(comparison.shown(label), ["min", "mean", "max"])
    return table


def improvement(comparison: Comparison) -> Table | None:
    """Over the baselines. Each pair has the instances on which both have a value."""
    baselines = comparison.baselines
    pairs = [(label, base) for label in comparison.labels if label not in baselines for base in baselines]
    rows = []
    percents = []
    for factor, level, group in _levels(comparison):
        by_base = {base: savings(comparison, base, group) for base in baselines}
        saved = [by_base[base][label] for label, base in pairs]
        is_compared = comparison.means.loc[comparison.valued_by(baselines[:1], group)].notna().sum(axis=1) > 1
        if not is_compared.any() and np.isnan(saved).all():
            continue
        marked = dict(zip(comparison.labels, marks(comparison, group), strict=True))
        stars = [marked[label] or marked[base] for label, base in pairs]
        percents.append(saved)
        cells = [number(percent, mark=star) for percent, star in zip(saved, stars, strict=True)]
        rows.append([text(factor), text(level), *cells])
    if not rows:
        return None

    how = ["100 × (baseline's mean – mean) / baseline's mean; undefined where only the baseline's mean is 0."]
    if len(rows) > 1:
        of_levels = np.mean(percents[:-1], axis=0)
        cells = [number(percent, mark=star) for percent, star in zip(of_levels, stars, strict=True)]
        rows.append([text("mean of levels"), text(""), *cells])
        how.append(
            "A level with values near 0 can dominate the mean of levels; the row `all` compares the overall means."
        )

    caveats = notes.copies_note(comparison)
    if len(comparison.common) < comparison.instance_count:
        caveats.append("Each column is over the instances on which both of its algorithms have a value.")
    caveats += notes.survivors_note(comparison) + notes.impossible_note(comparison) + notes.printed_note(comparison)
    header = ["Factor", "Level", *(f"{comparison.shown(label)} over {comparison.shown(base)}" for label, base in pairs)]
    title = f"Improvement in the {comparison.statistic}, in percent"
    return Table("improvement", title, header, rows, how, caveats + notes.left_out_notes(comparison), keys=2)


def ratio_to_bound(comparison: Comparison) -> Table | None:
    bounds = comparison.references.lower
    if comparison.common.empty or not (bounds[comparison.common] > 0).all():
        return None
    factors = comparison.study.varying
    rows = []
    for levels, group in groups_by(comparison, factors).items():
        names = comparison.common_among(group)
        if len(names):
            cells = mean_cells(comparison, names, group, 3, bounds)
            rows.append([*map(text, levels or ["all"]), count(len(names)), *cells])

    header = [*(factors or ["Group"]), "Instances", *map(comparison.shown, comparison.labels)]
    how = ["The bound is the larger of the listed one and Shopbench's own, which no run's result changes."]
    if comparison.study.instances["lower"].notna().any() and notes.known_sources(comparison):
        how.append(f"The listed bounds are from {notes.known_sources(comparison)}.")
    title = f"{comparison.statistic.capitalize()} {comparison.study.plan.objective} over its lower bound"
    return Table("ratio_to_bound", title, header, rows, how, notes.coverage_notes(comparison), keys=len(factors) or 1)


def sensitivity(comparison: Comparison) -> Table | None:
    decimals = decimals_of(comparison).mean
    rows = []
    for setting, by_level in swept_levels(comparison).items():
        before = None
        for level, names in by_level.items():
            means = mean_cells(comparison, names, comparison.listed, decimals)
            now = comparison.means.loc[names].mean().tolist()
            gains = list(map(number, map(_saving, before, now))) if before else [NOTHING] * len(now)
            cells = [cell for both in zip(means, gains, strict=True) for cell in both]
            rows.append([text(setting), text(f"{level:.12g}"), count(len(names)), *cells])
            before = now
    if not rows:
        return None

    header = ["Setting", "Level", "Instances"]
    for label in map(comparison.shown, comparison.labels):
        header += [label, f"{label} gain %"]
    how = ["Gain: on the level before. Only instances with a value at every level count."]
    title = f"Sensitivity of {comparison.study.plan.objective}"
    return Table("sensitivity", title, header, rows, how, notes.coverage_notes(comparison), keys=3)
