"""The tables that compare the algorithms by one value of each run: the objective, or another metric."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.effects import MeanDeviations
from shopbench.analysis.significance import significance
from shopbench.reporting.tables import factors, overview, results, variance
from shopbench.reporting.tables.arpd import arpd_tables
from shopbench.reporting.tables.significance import significance_table
from shopbench.reporting.tables.table import Table


class Scoped(NamedTuple):
    """A table, or None where a study has nothing to show in it; and the algorithms whose results it shows."""

    table: Table | None
    labels: Sequence[str] = ()


def _views(comparison: Comparison) -> list[Comparison]:
    """By means. Where an algorithm has only its best, also by bests; and by those alone if no two means compare."""
    means = comparison.view("mean")
    bests = comparison.view("best")
    if len(means.labels) == len(comparison.labels) or (means.labels and len(bests.labels) < 2):
        return [means]
    if len(means.labels) > 1:
        return [means, bests]
    return [bests]


class ValueTables:
    """With the analyses behind them, which the figures use too."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._views = _views(comparison)
        self._tests = [significance(view) for view in self._views]
        self.main = self._views[0].main
        self.tests = self._tests[0]
        self.conflicts = [conflict for tests in self._tests for conflict in tests.conflicts]
        self.tested_views = [(view, tests) for view, tests in zip(self._views, self._tests, strict=True) if tests.tests]

        self.deviations = None
        if len(self.main.compared) > 1 and len(self.main.common) > 1:
            self.deviations = MeanDeviations(self.main)

    def _named_for(self, view: Comparison, table: Table) -> Table:
        """The tables of the bests, where they stand beside those of the means, have names of their own."""
        if view is self._views[0]:
            return table
        title = table.title if table.title.startswith("Best") else f"{table.title}, of the best runs"
        return replace(table, name=f"{table.name}_best", title=title)

    def summaries(self) -> Iterator[Scoped]:
        for view in self._views:
            yield Scoped(self._named_for(view, overview.summary(view.main)), view.main.labels)
            if view.main.partial and len(view.common):
                table = self._named_for(view, overview.summary(view))
                title = f"{table.title}, which all algorithms have"
                yield Scoped(replace(table, name=f"{table.name}_shared", title=title), view.labels)

    def test_tables(self) -> Iterator[Scoped]:
        for view, tests in self.tested_views:
            table = significance_table(view, tests)
            if self.deviations and tests is self.tests:
                table.caveats += variance.disagreement_note(self.deviations, tests)
            yield Scoped(self._named_for(view, table), view.labels)

    def by_group(self) -> Iterator[Scoped]:
        main = self.main
        every = self._comparison.labels
        first = self._views[0]
        means = self._comparison.view("mean")
        yield from (Scoped(table, every) for table in arpd_tables(self._comparison, main))
        yield Scoped(results.results(self._comparison, main), every)
        yield Scoped(results.mean_sd(means, main), means.labels)
        if self.deviations:
            yield Scoped(variance.anova(self.deviations), self.deviations.tested)
            yield Scoped(variance.tukey(self.deviations, self.tests), main.labels)
        yield Scoped(factors.by_factor(main), main.labels)
        yield Scoped(factors.improvement(first), first.labels)
        yield Scoped(factors.ratio_to_bound(main), main.labels)
        yield Scoped(factors.sensitivity(main), main.labels)
        yield Scoped(overview.wins(first), first.labels)

    def by_instance(self) -> Iterator[Scoped]:
        yield Scoped(overview.means_by_instance(self._views[0]), self._views[0].labels)
        yield Scoped(overview.by_instance(self._comparison), self._comparison.labels)
