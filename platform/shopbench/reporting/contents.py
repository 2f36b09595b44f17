"""Which tables and figures a report has."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.fronts import Fronts
from shopbench.reporting.figures.comparison import comparison_figures
from shopbench.reporting.figures.convergence import Convergence
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.fronts import front_figures
from shopbench.reporting.figures.grids import grids
from shopbench.reporting.figures.means import means_figures, variance_tables
from shopbench.reporting.figures.style import NamedFigure
from shopbench.reporting.findings import findings, records
from shopbench.reporting.methods import algorithms_table, methods
from shopbench.reporting.tables import factors, overview, paper
from shopbench.reporting.tables.fronts import front_tables
from shopbench.reporting.tables.significance import significance
from shopbench.reporting.tables.table import Table, with_decimals
from shopbench.reporting.tables.tuning import tuning_tables
from shopbench.study.schema import EVERY_TABLE


def _views(comparison: Comparison) -> list[Comparison]:
    """By means. Where an algorithm has only its best, also by bests; and by those alone if no two means compare."""
    means = comparison.view("mean")
    bests = comparison.view("best")
    if len(means.labels) == len(comparison.labels) or (means.labels and len(bests.labels) < 2):
        return [means]
    if len(means.labels) > 1:
        return [means, bests]
    return [bests]


def _of_bests(table: Table) -> Table:
    if table.title.startswith("Best"):
        title = table.title
    else:
        title = f"{table.title}, of the best runs"
    return replace(table, name=f"{table.name}_best", title=title)


class Contents:
    """Everything in a report, before it is written. Only the figures are not drawn until they are asked for."""

    def __init__(self, comparison: Comparison) -> None:
        study = comparison.study
        views = _views(comparison)
        tests = [significance(view) for view in views]
        self.comparison = comparison
        self.main = views[0]
        self.tests = tests[0]
        stems = file_stems(study.instances.index)
        self.schedule_files = {name: f"schedules/{stem}.json" for name, stem in stems.items()}

        self._grids = grids(comparison)
        self._fronts = None
        if "front_size" in study.extras and comparison.extra("front_size").notna().any():
            self._fronts = Fronts(comparison)
        self._convergence = Convergence(comparison)
        self._times_to_target = None
        if len(self._convergence.comparison.common):
            self._times_to_target = self._convergence.times_to_target()

        beaten, doubts = records(comparison, self.schedule_files)
        if study.plan.tuning:
            of_tuning = tuning_tables(study.plan.tuning)
        else:
            of_tuning = []
        summaries = [overview.summary(self.main)] + [_of_bests(overview.summary(view)) for view in views[1:]]
        test_tables = [self.tests.table] + [_of_bests(each.table) for each in tests[1:] if each.table]
        self.headline = self._as_chosen([*of_tuning[:1], *summaries])
        self.tested = self._as_chosen(test_tables)
        self.rest = self._as_chosen([*of_tuning[1:], beaten, *self._details()])

        conflicts = [conflict for each in tests for conflict in each.conflicts]
        self.findings = findings(comparison, beaten, doubts + conflicts)
        tested_views = [view for view, each in zip(views, tests, strict=True) if each.table]
        self.methods = methods(comparison, tested_views)

    def _details(self) -> Iterator[Table | None]:
        """A function that has nothing to show for this study gives None."""
        yield paper.arpd(self.comparison)
        yield paper.wide(self.comparison)
        yield from variance_tables(self.main)
        for grid in self._grids:
            yield from grid.tables()
        yield factors.by_factor(self.main)
        yield factors.improvement(self.main)
        yield factors.ratio_to_bound(self.main)
        yield factors.sensitivity(self.main)
        yield overview.wins(self.main)
        if self._times_to_target is not None:
            yield self._convergence.target_table(self._times_to_target)
        if self._fronts:
            yield from front_tables(self._fronts)
        yield overview.means_by_instance(self.main)
        yield overview.by_instance(self.comparison)
        yield overview.without_value(self.comparison)
        yield algorithms_table(self.comparison)

    def _as_chosen(self, tables: Iterable[Table | None]) -> list[Table]:
        """With the decimals and the captions that the study chooses."""
        decimals = self.comparison.study.choices.decimals or {}
        captions = self.comparison.study.choices.captions or {}
        chosen = []
        for table in filter(None, tables):
            digits = decimals.get(table.name, decimals.get(EVERY_TABLE))
            if digits is not None:
                table = with_decimals(table, digits)
            chosen.append(replace(table, title=captions.get(table.name, table.title)))
        return chosen

    def figures(self) -> Iterator[NamedFigure]:
        for grid in self._grids:
            yield from grid.figures()
        yield from means_figures(self.main.leading)
        if self._times_to_target is not None:
            yield from self._convergence.figures(self._times_to_target)
        yield from comparison_figures(self.main.leading, self.tests)
        if self._fronts:
            yield from front_figures(self.comparison, self._fronts)
