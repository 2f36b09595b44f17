"""The table of the paired tests."""

import numpy as np

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.significance import Significance
from shopbench.reporting.tables.notes import known_note, pair_notes
from shopbench.reporting.tables.table import NOTHING, Table, count, number, probability, text

_NUMBERS = ["Differ on", "Difference %", "From", "To", "Effect", "p", "Holm p"]


def _caveats(comparison: Comparison, tests: Significance) -> list[str]:
    caveats = pair_notes(comparison)
    if comparison.is_incomplete.any(axis=None):
        caveats.append("Difference, From and To leave out the instances on which either lacks a value.")
    if any(test.interval is None for test in tests.tests.values()):
        caveats.append("An interval takes six instances whose differences are not all the same.")
    if tests.draws_runs:
        caveats.append("Where the counts of runs differ, the tests use random sets of equally many.")
    if tests.allows_for_counts:
        caveats.append("A reported value may be of another number of runs, and a verdict must allow for that.")
    return caveats


def significance_table(comparison: Comparison, tests: Significance, is_share: bool = False) -> Table:
    sizes = {test.instances for test in tests.tests.values()}
    rows = []
    for pair, test in tests.tests.items():
        verdict = tests.verdicts[pair]
        row = [text(comparison.shown(label)) for label in pair]
        if len(sizes) > 1:
            row.append(count(test.instances))
        row.append(count(test.differing))
        row += map(number, [test.mean, *(test.interval or (np.nan, np.nan)), test.ranks.effect])
        if test.ranks.p is None:
            row += [NOTHING, NOTHING]
        else:
            row += [probability(test.ranks.p), probability(verdict.corrected_p)]
        rows.append([*row, text(verdict.words)])

    if len(sizes) > 1:
        title = "Paired Wilcoxon tests, each over the instances that both have"
        header = ["Algorithm", "Against", "Instances", *_NUMBERS, "At the 5 % level"]
    else:
        title = f"Paired Wilcoxon tests over {sizes.pop()} instances"
        header = ["Algorithm", "Against", *_NUMBERS, "At the 5 % level"]

    if is_share:
        unit = "hundredths"
    else:
        best = "the pair's best value"
        if comparison.references.known.notna().any():
            best = "its best-known value, or else the pair's best"
        unit = f"percent of {best}, or of a tenth of the mean of those if that is more"
    notes = [
        tests.sentence,
        f"Difference: between the two {comparison.statistic}s on an instance, in {unit}; negative favours the first.",
        "From, To: the 95 % interval of its mean. Effect: the rank-biserial correlation.",
    ]
    notes += known_note(comparison)
    return Table("significance", title, header, rows, notes, _caveats(comparison, tests), keys=2)
