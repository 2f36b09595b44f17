"""Which tables and figures a report has."""

from collections.abc import Iterator
from dataclasses import replace

from shopbench.analysis.comparison import Results
from shopbench.analysis.fronts import Fronts
from shopbench.reporting.figures.comparison import comparison_figures
from shopbench.reporting.figures.convergence import Progress
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.fronts import front_figures
from shopbench.reporting.figures.grids import grids
from shopbench.reporting.figures.means import means_figures, variance_tables
from shopbench.reporting.figures.style import NamedFigure
from shopbench.reporting.findings import findings, records
from shopbench.reporting.methods import algorithms_table, methods
from shopbench.reporting.tables import comparison, factors
from shopbench.reporting.tables import paper as paper_tables
from shopbench.reporting.tables.fronts import front_tables
from shopbench.reporting.tables.significance import significance
from shopbench.reporting.tables.table import Table, with_decimals
from shopbench.reporting.tables.tuning import tuning_tables
from shopbench.study.schema import EVERY_TABLE


def _views(results: Results) -> list[Results]:
    """By means. Where an algorithm has only its best, also by bests; and by those first if no two means compare."""
    means, bests = results.view("mean"), results.view("best")
    if len(means.labels) == len(results.labels) or (means.labels and len(bests.labels) < 2):
        return [means]
    return [means, bests] if len(means.labels) > 1 else [bests]


class Contents:
    def __init__(self, results: Results) -> None:
        self.results, views = results, _views(results)
        self.main, tests = views[0], list(map(significance, views))
        self.tests = tests[0]
        self.schedule_files = {
            name: f"schedules/{stem}.json" for name, stem in file_stems(results.instances.index).items()
        }
        has_fronts = "front_size" in results.extras and results.extra("front_size").notna().any()
        self._fronts, self._progress = Fronts(results) if has_fronts else None, Progress(results)
        self._grids = grids(results)
        self._times = self._progress.times_to_target() if len(self._progress.results.common) else None
        beaten, doubts = records(results, self.schedule_files)
        of_tuning = tuning_tables(results.tuning) if results.tuning else []
        summaries = [comparison.summary(self.main), *(_of_bests(comparison.summary(view)) for view in views[1:])]
        self.headline = self._as_chosen([*of_tuning[:1], *summaries])
        self.tested = self._as_chosen([self.tests.table, *(_of_bests(each.table) for each in tests[1:] if each.table)])
        self.rest = self._as_chosen([*of_tuning[1:], beaten, *self._details()])
        self.findings = findings(results, beaten, doubts + [conflict for each in tests for conflict in each.conflicts])
        self.methods = methods(results, [view for view, each in zip(views, tests, strict=True) if each.table])

    def _details(self) -> Iterator[Table | None]:
        results, main = self.results, self.main
        yield from (paper_tables.arpd(results), paper_tables.wide(results), *variance_tables(main))
        yield from (table for grid in self._grids for table in grid.tables())
        for build in (factors.by_factor, factors.improvement, factors.ratio_to_bound, factors.sensitivity):
            yield build(main)
        yield comparison.wins(main)
        yield None if self._times is None else self._progress.target_table(self._times)
        yield from front_tables(self._fronts) if self._fronts else ()
        yield from (comparison.means_by_instance(main), comparison.by_instance(results))
        yield from (comparison.without_value(results), algorithms_table(results))

    def _as_chosen(self, tables: list[Table | None]) -> list[Table]:
        decimals, captions, chosen = self.results.choices.decimals or {}, self.results.choices.captions or {}, []
        for table in filter(None, tables):
            if (digits := decimals.get(table.name, decimals.get(EVERY_TABLE))) is not None:
                table = with_decimals(table, digits)
            chosen.append(replace(table, title=captions.get(table.name, table.title)))
        return chosen

    def figures(self) -> Iterator[NamedFigure]:
        yield from (picture for grid in self._grids for picture in grid.figures())
        yield from means_figures(self.main.leading)
        yield from () if self._times is None else self._progress.figures(self._times)
        yield from comparison_figures(self.main.leading, self.tests)
        yield from front_figures(self.results, self._fronts) if self._fronts else ()


def _of_bests(table: Table) -> Table:
    title = table.title if table.title.startswith("Best") else f"{table.title}, of the best runs"
    return replace(table, name=f"{table.name}_best", title=title)
