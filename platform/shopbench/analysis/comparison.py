"""Which algorithms are compared, by which statistic, and on which instances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import pandas as pd

from shopbench.analysis.cell_statistics import is_summary
from shopbench.analysis.references import References
from shopbench.analysis.remarks import Remarks
from shopbench.analysis.runs import StudyRuns
from shopbench.ledger.results import REPORTED

MOST_DRAWN = 12  # algorithms in a figure
_MOST_PAIRED = 30  # algorithms of which every pair is tested


@dataclass(frozen=True, eq=False)
class Comparison:
    """A view of a study's runs. Its tables are [instance, algorithm], with a column for each of `labels`."""

    study: StudyRuns
    references: References
    labels: list[str]
    positions: dict[str, int]  # of the labels; a position decides the colour and the marker in every figure
    statistic: str = "mean"  # or "best"
    left_out: int = 0  # algorithms that a figure has no room for

    @classmethod
    def of(cls, study: StudyRuns) -> "Comparison":
        """Of all the algorithms that the report shows."""
        return cls(study, References(study), study.labels, _positions(study.labels))

    def view(self, statistic: str, labels: Sequence[str] | None = None) -> "Comparison":
        """Of the algorithms that have the statistic, so that no best is ever set against a mean."""
        if labels is None:
            labels = self.labels
        has_statistic = self.study.statistics[f"lacking {statistic}"].notna().any()
        return replace(self, labels=[label for label in labels if has_statistic[label]], statistic=statistic)

    @property
    def leading(self) -> "Comparison":
        """Of the best algorithms, for a figure, which can show only so many."""
        if len(self.compared) <= MOST_DRAWN:
            return self
        best = self._best_first()[:MOST_DRAWN]
        labels = [label for label in self.labels if label in best]
        return replace(self, labels=labels, positions=_positions(labels), left_out=len(self.compared) - len(best))

    # The algorithms

    @cached_property
    def compared(self) -> list[str]:
        """Those that have any value."""
        return [label for label in self.labels if self.means[label].notna().any()]

    @property
    def run_by_us(self) -> list[str]:
        """Those that Shopbench ran, here or in another study."""
        return [label for label in self.labels if label not in self.study.reported]

    def _best_first(self) -> list[str]:
        deviations = self.references.deviation(self.means.loc[self.common, self.compared])
        return list(deviations.mean().sort_values(kind="stable").index)

    def pairs(self) -> list[tuple[str, str]]:
        """Every pair or, among very many algorithms, the best one against each other."""
        if len(self.labels) <= _MOST_PAIRED or not self.compared:
            return list(combinations(self.labels, 2))
        best = self._best_first()[0]
        return [(best, label) for label in self.labels if label != best]

    @cached_property
    def remarks(self) -> Remarks:
        return Remarks(self.study, self.runs)

    def shown(self, label: str) -> str:
        return self.remarks.with_remark(label)

    # Their runs

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A published summary is no run, so it is not among these."""
        runs = self.study.all_runs
        runs = runs[runs["algorithm"].isin(self.labels) & ~is_summary(runs, self.study.extras)]
        is_empty_in_table = (runs["status"] == REPORTED) & runs["objective"].isna()
        return runs.assign(status=runs["status"].mask(is_empty_in_table, "not_found"))

    def extra(self, name: str) -> pd.Series:
        """A metric or a note of each run, as a number."""
        return pd.to_numeric(self.runs["run"].map(self.study.extras[name]), errors="coerce")

    # Their tables

    def table(self, statistic: str) -> pd.DataFrame:
        """`best`, `mean`, `worst`, `sd` or `seconds`; or the count of `runs`, or of those that are `valued`."""
        return self.study.statistics[statistic][self.labels]

    def by_cell(self, values: pd.Series, how: str = "mean") -> pd.DataFrame:
        """From a value for each run to a table of their means, or of another statistic."""
        by_cell = values.groupby([self.runs["instance"], self.runs["algorithm"]], sort=False)
        table = by_cell.agg(how).unstack()
        return table.reindex(index=self.study.instances.index, columns=self.labels).astype(float)

    @cached_property
    def means(self) -> pd.DataFrame:
        """Or the bests, where those are the statistic."""
        return self.table(self.statistic)

    @cached_property
    def lacking(self) -> pd.DataFrame:
        """The share of runs without a value. It is NaN where a table or another study says nothing."""
        return self.table(f"lacking {self.statistic}")

    @cached_property
    def is_incomplete(self) -> pd.DataFrame:
        return self.lacking > 0

    # The instances

    @cached_property
    def _is_common(self) -> pd.Series:
        return self.means[self.compared].notna().all(axis=1) & bool(self.compared)

    def common_among(self, names: pd.Index) -> pd.Index:
        """The distinct instances on which each algorithm has a value. Means over instances use these alone."""
        return self.study.distinct(names[self._is_common[names].to_numpy()])

    @cached_property
    def common(self) -> pd.Index:
        return self.common_among(self.study.instances.index)


def _positions(labels: Sequence[str]) -> dict[str, int]:
    return {label: position for position, label in enumerate(labels)}
