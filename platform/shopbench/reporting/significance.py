"""Whether the algorithms differ. The instance is the unit: its seeds and its swept variants are averaged first."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from shopbench import stats
from shopbench.reporting.comparison import coverage_notes
from shopbench.reporting.results import Results
from shopbench.reporting.table import NOTHING, Table, count, number, probability, text


@dataclass
class Significance:
    sentence: str
    table: Table | None = None
    ranks: dict[str, float] = field(default_factory=dict)
    instances: int = 0
    differing: set[frozenset[str]] = field(default_factory=set)


def _friedman(means: pd.DataFrame) -> tuple[str, bool]:
    if means.shape[1] == 2:
        return "With two algorithms the Wilcoxon test stands alone.", True
    statistic, p = stats.friedman(means.to_numpy())
    shown = "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"
    outcome = (
        "they do not all perform alike" if p < stats.LEVEL else "no difference is shown, so no pair is called different"
    )
    figures = f"χ² = {statistic:.2f}, {means.shape[1] - 1} degrees of freedom, {shown}"
    return f"Friedman test over {len(means)} instances: {figures}; {outcome}.", p < stats.LEVEL


def significance(results: Results) -> Significance:
    labels, common = results.compared, results.common
    means = results.means.loc[common, labels].groupby(results.cases.loc[common, "base"], sort=False).mean()
    means = pd.DataFrame(stats.tidy(means.to_numpy()), columns=labels)
    if len(labels) < 2:
        return Significance("There is no second algorithm with results, so there is nothing to test.")
    if len(means) < stats.FEWEST_PAIRS:
        return Significance(
            f"Too few instances for a statistical test: {len(means)}, and it takes {stats.FEWEST_PAIRS}."
        )
    if (means.nunique(axis=1) == 1).all():
        return Significance("The algorithms tie on every instance, so there is nothing to test.")
    sentence, may_differ = _friedman(means)
    pairs = list(combinations(labels, 2))
    changes = [100 * stats.relative_change(means[one].to_numpy(), means[other].to_numpy()) for one, other in pairs]
    tests = list(map(stats.wilcoxon, changes))
    adjusted = stats.holm([1.0 if test.p is None else test.p for test in tests])
    rows, differing = [], set()
    for pair, change, test, corrected in zip(pairs, changes, tests, adjusted, strict=True):
        verdict = test.why_not or "no difference shown"
        if may_differ and corrected < stats.LEVEL:
            differing.add(frozenset(pair))
            verdict = f"{pair[test.effect > 0]} is better"
        p_values = [NOTHING, NOTHING] if test.p is None else [probability(test.p), probability(corrected)]
        sizes = map(number, [change.mean(), *stats.bootstrap_interval(change), test.effect])
        rows.append(
            [
                *(text(results.shown(each)) for each in pair),
                count(np.count_nonzero(change)),
                *sizes,
                *p_values,
                text(verdict),
            ]
        )
    header = [
        "Algorithm",
        "Against",
        "Differ on",
        "Difference %",
        "From",
        "To",
        "Effect",
        "p",
        "Holm p",
        "At the 5 % level",
    ]
    notes = [
        sentence,
        "Difference: between the two means on an instance, in percent of the larger; negative favours the first.",
        "From, To: the 95 % bootstrap interval of its mean. Effect: the rank-biserial correlation.",
        *coverage_notes(results),
    ]
    table = Table("significance", f"Paired Wilcoxon tests over {len(means)} instances", header, rows, notes)
    ranks = dict(zip(labels, stats.mean_ranks(means.to_numpy()).tolist(), strict=True))
    return Significance(sentence, table, ranks, len(means), differing)
