"""Whether the algorithms differ. The instance is the unit, with its seeds, its copies and its swept variants."""

from dataclasses import dataclass, field
from math import comb

import numpy as np
import pandas as pd

from shopbench.analysis import statistics
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.standings import Differences, Standings
from shopbench.reporting.tables.overview import ranking_notes
from shopbench.reporting.tables.table import NOTHING, Table, count, number, probability, text


@dataclass
class Significance:
    """The outcome of the Friedman test and the paired tests, as a sentence and as a table."""

    sentence: str
    table: Table | None = None
    ranks: dict[str, float] = field(default_factory=dict)
    instances: int = 0
    differing: set[frozenset[str]] = field(default_factory=set)
    conflicts: list[str] = field(default_factory=list)  # where a test and the means point opposite ways


def _friedman(ranks: pd.DataFrame) -> tuple[str, bool]:
    if ranks.shape[1] == 2:
        return "With two algorithms the Wilcoxon test stands alone.", True
    statistic, p = statistics.friedman(ranks.to_numpy())
    shown = "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"
    if p < statistics.LEVEL:
        outcome = "they do not all perform alike"
    else:
        outcome = "no difference is shown, so no pair is called different"
    numbers = f"χ² = {statistic:.2f}, {ranks.shape[1] - 1} degrees of freedom, {shown}"
    return f"Friedman test over {len(ranks)} instances: {numbers}; {outcome}.", p < statistics.LEVEL


def _verdict(pair: tuple[str, str], effect: float, differences: Differences) -> str:
    """For a pair that the test tells apart."""
    ahead, behind = pair if effect < 0 else pair[::-1]
    if effect * differences.total < 0 or effect * differences.percent.sum() < 0:
        return f"the test favours {ahead}, but the means favour {behind}"
    return f"{ahead} is better"


def significance(comparison: Comparison, shares: pd.DataFrame | None = None) -> Significance:
    """`shares` takes the place of the means, as in `Standings`."""
    labels = comparison.labels
    if len(labels) < 2:
        return Significance("There is no second algorithm, so there is nothing to test.")
    standings = Standings(comparison, joins_variants=True, shares=shares)
    ranks = standings.ranks
    units = len(standings.ranks)
    if units < statistics.FEWEST_PAIRS:
        return Significance(
            f"Too few instances for a statistical test: {units}, and it takes {statistics.FEWEST_PAIRS}."
        )
    if (ranks.nunique(axis=1) == 1).all():
        return Significance("The algorithms tie on every instance, so there is nothing to test.")
    sentence, may_differ = _friedman(ranks)
    pairs = comparison.pairs()
    changes = [standings.differences(*pair) for pair in pairs]
    tests = [statistics.wilcoxon(change.ordered) for change in changes]
    untested = [1.0] * (comb(len(labels), 2) - len(pairs))  # the best was picked by its results, so all pairs count
    adjusted = statistics.holm([1.0 if test.p is None else test.p for test in tests] + untested)[: len(pairs)]
    rows = []
    differing = set()
    conflicts = []
    for pair, change, test, corrected in zip(pairs, changes, tests, adjusted, strict=True):
        verdict = test.why_not or "no difference shown"
        if may_differ and corrected < statistics.LEVEL:
            differing.add(frozenset(pair))
            verdict = _verdict(pair, test.effect, change)
            if not verdict.endswith(" is better"):
                conflicts.append(f"Between {pair[0]} and {pair[1]}, {verdict}.")
        if test.p is None:
            p_values = [NOTHING, NOTHING]
        else:
            p_values = [probability(test.p), probability(corrected)]
        percent = change.percent
        if len(percent):
            sizes = [percent.mean(), *statistics.bootstrap_interval(percent)]
        else:
            sizes = [np.nan] * 3
        names = [text(comparison.shown(each)) for each in pair]
        numbers = [count(np.count_nonzero(change.ordered)), *map(number, [*sizes, test.effect]), *p_values]
        rows.append([*names, *numbers, text(verdict)])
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
    if shares is None:
        between = f"{comparison.statistic}s"
        unit = "percent of its best value, or of a tenth of the mean best value if that is more"
    else:
        between = "means"
        unit = "hundredths"
    notes = [
        sentence,
        f"Difference: between the two {between} on an instance, in {unit}; negative favours the first.",
        "From, To: the 95 % bootstrap interval of its mean. Effect: the rank-biserial correlation.",
    ]
    table = Table("significance", f"Paired Wilcoxon tests over {units} instances", header, rows, notes, keys=2)
    table.caveats = ranking_notes(comparison)
    if comparison.is_incomplete.any(axis=None):
        table.caveats.append("Difference, From and To leave out the instances on which either lacks a value.")
    return Significance(sentence, table, dict(zip(labels, ranks.mean(), strict=True)), units, differing, conflicts)
