"""Which algorithms are compared, by which statistic, and on which instances.

Every table, total, count, mark and sentence of a report takes its instances and its runs from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from shopbench.analysis.cell_statistics import is_summary
from shopbench.analysis.differences import printed_difference
from shopbench.analysis.references import References
from shopbench.analysis.remarks import Remarks
from shopbench.analysis.runs import StudyRuns
from shopbench.analysis.samples import Outcomes, Sample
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
    partial: Sequence[str] = ()  # algorithms that are left out as they lack instances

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

    def by(self, statistic: str) -> "Comparison":
        """Of the same algorithms, for a table that shows several statistics side by side."""
        return self if statistic == self.statistic else self._by_other_statistic

    @cached_property
    def _by_other_statistic(self) -> "Comparison":
        return replace(self, statistic="best" if self.statistic == "mean" else "mean")

    @cached_property
    def main(self) -> "Comparison":
        """Without the algorithms that would take instances away from the user's own comparison.

        That comparison is between the first two algorithms, on the instances that they share. Any other joins it if it
        has all of those instances.
        """
        if len(self.labels) < 3:
            return self
        first = self.foremost
        shared = self.is_listed.mul(self.is_listed[first], axis=0).sum()
        others = [label for label in self.labels if label != first and shared[label]]
        if not others:
            return self
        second = min(others, key=lambda label: (self._precedence(label), -shared[label], label))

        is_needed = self.is_listed[first] & self.is_listed[second]
        has_all = self.is_listed[is_needed].all()
        has_all_values = self.means[self.means[[first, second]].notna().all(axis=1)].notna().all()
        labels = []
        for label in self.labels:
            is_from_elsewhere = self._precedence(label) > self._precedence(second)
            if has_all[label] and (has_all_values[label] or not is_from_elsewhere):
                labels.append(label)
        if labels == self.labels:
            return self
        return replace(self, labels=labels, partial=[label for label in self.labels if label not in labels])

    @property
    def with_single_runs(self) -> "Comparison":
        """Without the algorithms of which only summaries are known."""
        has_runs = self.table("listed runs").gt(0).any()
        return self.view("mean", [label for label in self.labels if has_runs[label]])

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

    @property
    def baselines(self) -> list[str]:
        """Those that the study chooses, or else the last algorithm."""
        return [label for label in self.study.choices.baseline if label in self.labels] or self.labels[-1:]

    @cached_property
    def foremost(self) -> str:
        """The algorithm that is most surely the user's own."""
        listed = self.is_listed.sum()
        return min(self.labels, key=lambda label: (self._precedence(label), -listed[label], label))

    def _precedence(self, label: str) -> tuple[int, int]:
        """The study's own come first; then other studies, tables of runs and summaries, each in its given order."""
        imported = self.study.plan.imported
        origins = [column.origin for column in imported]
        for column in imported:
            if column.label == label:
                is_summary = not self.study.statistics["listed runs"][label].any()
                return 1 + column.is_reported + is_summary, origins.index(column.origin)
        return 0, 0

    def _best_first(self) -> list[str]:
        deviations = self.references.deviation(self.means.loc[self.common, self.compared])
        return list(deviations.mean().sort_index().sort_values(kind="stable").index)

    def pairs(self) -> list[tuple[str, str]]:
        """Every pair or, among very many algorithms, the best one against each other."""
        if len(self.labels) <= _MOST_PAIRED or not self.main.compared:
            return list(combinations(self.labels, 2))
        best = self.main._best_first()[0]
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
        """`best`, `mean`, `worst`, `sd`, `seconds` or `cpu_seconds`; or the count of `runs`, or of `valued` ones."""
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

    @cached_property
    def run_counts(self) -> pd.DataFrame:
        """NaN where a table does not say, or where the algorithm has no seed and so needs only one run."""
        return self.table("runs").mask(self.study.has_no_seed[self.labels])

    @property
    def has_unequal_counts(self) -> bool:
        return bool((self.run_counts.max(axis=1) > self.run_counts.min(axis=1)).any())

    @cached_property
    def is_impossible(self) -> pd.DataFrame:
        return self.references.is_impossible(self.statistic)[self.labels]

    @cached_property
    def steps(self) -> pd.DataFrame:
        """One unit of a published value's last digit, and 0 for an exact value."""
        return self.study.steps[self.statistic][self.labels]

    @cached_property
    def has_rounded_ties(self) -> bool:
        """Whether a published value ties with another only because of its few digits."""
        values, _, steps = self.outcomes(self.study.instances.index)
        for column in np.flatnonzero(steps.any(axis=0)):
            printed = values[:, [column]]
            is_tied = printed_difference(values, printed, steps[:, [column]]) == 0
            if (is_tied & ~np.isclose(values, printed, rtol=1e-12, atol=0)).any():
                return True
        return False

    def outcomes(self, names: pd.Index) -> Outcomes:
        """[instance, algorithm]"""
        return Outcomes(*(table.loc[names].to_numpy() for table in (self.means, self.lacking, self.steps)))

    @cached_property
    def _samples(self) -> dict[str, Sample]:
        outcomes = self.outcomes(self.study.instances.index)
        least = np.fmin(self.table("best").to_numpy(), self.table("mean").to_numpy())
        counts = self.table("runs").mask(self.study.has_no_seed[self.labels], np.inf).to_numpy()
        samples = {}
        for column, label in enumerate(self.labels):
            own = Outcomes(*(each[:, column] for each in outcomes))
            runs = self.study.ascending_runs[label]
            samples[label] = Sample(own, least[:, column], counts[:, column], runs, self.statistic)
        return samples

    def samples(self, names: pd.Index, labels: Sequence[str] | None = None) -> list[Sample]:
        rows = self.study.instances.index.get_indexer(names)
        return [self._samples[label].on(rows) for label in labels or self.labels]

    # The instances

    @cached_property
    def is_listed(self) -> pd.DataFrame:
        """An instance that a table or another study does not list is no loss. It is left out."""
        return self.lacking.notna()

    @property
    def instance_count(self) -> int:
        """Of the distinct instances that any of the algorithms is listed on."""
        is_listed = (self.table("lacking best").notna() | self.table("lacking mean").notna()).any(axis=1)
        return int(self.study.instances.loc[is_listed, "fingerprint"].nunique())

    def listed_by(self, labels: Sequence[str]) -> pd.Index:
        """The distinct instances that all of these are listed on, sorted by name. Ranks, wins and tests use them."""
        is_shared = self.is_listed[list(labels)].all(axis=1)
        return self.study.distinct(is_shared.index[is_shared.to_numpy()].sort_values())

    @cached_property
    def listed(self) -> pd.Index:
        return self.listed_by(self.labels)

    def valued_by(self, labels: Sequence[str], names: pd.Index) -> pd.Index:
        """The distinct ones among `names` on which all of these have a value, and a gap can be measured."""
        is_valued = self.means.loc[names, list(labels)].notna().all(axis=1) & self.references.best[names].notna()
        return self.study.distinct(names[is_valued.to_numpy() & bool(labels)])

    def common_among(self, names: pd.Index) -> pd.Index:
        """Those on which each algorithm has a value. Means over instances use these alone."""
        return self.valued_by(self.compared, names)

    def shared_among(self, names: pd.Index) -> pd.Index:
        """Those on which each algorithm has its best and its mean, as far as it has those anywhere."""
        for statistic in ("best", "mean"):
            view = self.by(statistic)
            if view.compared:
                names = view.common_among(names)
        return names

    @cached_property
    def common(self) -> pd.Index:
        return self.common_among(self.study.instances.index)


def _positions(labels: Sequence[str]) -> dict[str, int]:
    return {label: position for position, label in enumerate(labels)}
