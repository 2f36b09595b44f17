"""Whether the algorithms differ. The unit is the instance, with its seeds, copies and swept variants."""

from dataclasses import dataclass, field
from math import comb

import numpy as np

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.paired import PairTest, Verdict, friedman_test, pair_scales, pair_test, verdicts
from shopbench.analysis.standings import mean_ranks, with_variants
from shopbench.analysis.statistics import FEWEST_INSTANCES, LEVEL

Pair = tuple[str, str]


@dataclass(frozen=True)
class Significance:
    """The outcome of the paired tests, and of Friedman's. Where nothing could be tested, it has only its sentence."""

    sentence: str
    tests: dict[Pair, PairTest] = field(default_factory=dict)
    verdicts: dict[Pair, Verdict] = field(default_factory=dict)
    ranks: dict[str, float] = field(default_factory=dict)  # the mean ranks in the main comparison
    instances: int = 0  # that the ranks are over
    has_friedman: bool = False

    @property
    def draws_runs(self) -> bool:
        """Whether any pair's runs were drawn down to equal numbers."""
        return any(test.counts.can_be_drawn_down for test in self.tests.values())

    @property
    def allows_for_counts(self) -> bool:
        """Whether any pair's numbers of runs could not be made equal."""
        return any(test.counts.stay_unequal for test in self.tests.values())

    @property
    def differing(self) -> set[frozenset[str]]:
        return {frozenset(pair) for pair, verdict in self.verdicts.items() if verdict.ahead}

    @property
    def conflicts(self) -> list[str]:
        conflicting = {pair: verdict for pair, verdict in self.verdicts.items() if verdict.is_conflict}
        return [f"Between {one} and {other}, {verdict.words}." for (one, other), verdict in conflicting.items()]


def friedman_outcome(p: float, has_differing_pair: bool) -> str:
    """Friedman's test also answers to unlike spreads, so it is no verdict by itself."""
    if not has_differing_pair:
        return "but no pair is told apart" if p < LEVEL else "no difference is shown"
    if p < LEVEL:
        return "they do not all perform alike"
    return "it shows no difference, but the paired tests, which also weigh the differences' sizes, do"


def _friedman_sentence(main: Comparison, has_differing_pair: bool) -> str:
    units = with_variants(main, main.listed)
    statistic, p = friedman_test(main.samples(main.listed, sorted(main.labels)), units)
    shown = "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"
    numbers = f"χ² = {statistic:.2f}, {len(main.labels) - 1} degrees of freedom, {shown}"
    without = f", without {', '.join(main.partial)}" if main.partial else ""
    return f"Friedman test over {len(units)} instances{without}: {numbers}; {friedman_outcome(p, has_differing_pair)}."


def significance(comparison: Comparison, is_share: bool = False) -> Significance:
    """`is_share` says that the values are on one scale on every instance."""
    if len(comparison.labels) < 2:
        return Significance("There is no second algorithm, so there is nothing to test.")

    tests = {}
    for pair in comparison.pairs():
        names = comparison.listed_by(pair)
        if names.empty:
            continue
        one, other = comparison.samples(names, pair)
        units = with_variants(comparison, names)
        if is_share:
            scale = np.ones(len(units))
        else:
            scale = pair_scales(one, other, units, comparison.references.known[names].to_numpy())
        tests[pair] = pair_test(one, other, units, scale)

    most = max((test.instances for test in tests.values()), default=0)
    if most < FEWEST_INSTANCES:
        return Significance(f"Too few instances for a statistical test: {most}, and it takes {FEWEST_INSTANCES}.")
    if not any(test.differing for test in tests.values()):
        return Significance("The algorithms tie on every instance, so there is nothing to test.")
    found = verdicts(tests, untested=comb(len(comparison.labels), 2) - len(comparison.pairs()))

    main = comparison.main
    units = with_variants(main, main.listed)
    has_ranks = len(units) >= FEWEST_INSTANCES
    has_friedman = has_ranks and len(main.labels) > 2
    if has_friedman:
        differs = any(verdict.ahead for pair, verdict in found.items() if set(pair) <= set(main.labels))
        sentence = _friedman_sentence(main, differs)
    elif len(comparison.labels) == 2:
        sentence = "With two algorithms the Wilcoxon test stands alone."
    else:
        sentence = "There is no Friedman test, as no three algorithms have the same instances."

    return Significance(
        sentence=sentence,
        tests=tests,
        verdicts=found,
        ranks=dict(zip(main.labels, mean_ranks(main, units), strict=True)) if has_ranks else {},
        instances=len(units),
        has_friedman=has_friedman,
    )
