"""A ledger's planned runs as one frame. A run that was not made has a row too, with the status `missing`."""

import copy
import json
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis import statistics as stats
from shopbench.analysis.cell_statistics import cell_statistics, is_summary
from shopbench.analysis.choices import stored_choices
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan, tuning_specs
from shopbench.ledger.releases.v0_1 import UNPROVEN_STATUS, distrust
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.reporting.tables.table import decimals_for, printed_decimals
from shopbench.study.schema import ReportSchema
from shopsolvers.engine.search import Budget
from shopsolvers.io.spreadsheets import csv_bytes
from shopsolvers.io.text import write_bytes

MISSING = "missing"
_FIRST = ["instance", "algorithm", "seed", "status", "objective", "evaluations", "seconds", "bound"]
_CHUNK = 20_000
MOST_DRAWN, _MOST_PAIRED = 12, 30


def _scalars(*documents: str) -> dict[str, Any]:
    merged = {key: value for document in documents for key, value in json.loads(document).items()}
    return {key: value for key, value in merged.items() if isinstance(value, int | float | str)}


def stored_runs(ledger: Ledger) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every current run, and its metrics and notes; both indexed by the run's number."""
    columns = ["run", "cell", "host", "seed", "status", "objective", "evaluations", "seconds", "bound"]
    rows = ledger.database.execute(f"SELECT id, {', '.join(columns[1:])}, notes, metrics FROM runs WHERE replaced = 0")
    cores, extras = [pd.DataFrame([], columns=columns)], [pd.DataFrame()]
    while chunk := rows.fetchmany(_CHUNK):
        cores.append(pd.DataFrame([row[:-2] for row in chunk], columns=columns))
        extras.append(pd.DataFrame([_scalars(*row[-2:]) for row in chunk], index=[row[0] for row in chunk]))
    kinds = dict.fromkeys(["run", "cell", "seed"], "int64") | dict.fromkeys(
        ["objective", "seconds", "bound"], "float64"
    )
    runs = pd.concat(cores[1:] or cores).astype(kinds | {"evaluations": "Int64"}).reset_index(drop=True)
    runs["seconds"] = runs["seconds"].where(runs["seconds"] >= 0)
    runs["evaluations"] = runs["evaluations"].mask(runs["status"] == REPORTED)
    return runs, pd.concat(extras[1:] or extras)


class Results:
    """`labels` are the algorithms in view, and `statistic` is what they are compared by: their mean, or their best."""

    def __init__(self, ledger: Ledger, plan: Plan, choices: ReportSchema | None = None) -> None:
        self.ledger, self.plan, self.choices = ledger, plan, choices or stored_choices(plan)
        self.name, self.objective, self.tuning = ledger.get("name"), plan.objective, plan.tuning
        self.instances = (
            pd.DataFrame(map(vars, plan.instances)).set_index("name").astype({"lower": float, "upper": float})
        )
        self.factors = pd.DataFrame(list(self.instances["factors"]), index=self.instances.index, dtype=object)
        stored, self.extras = stored_runs(ledger)
        self.newest_run = int(stored["run"].max()) if len(stored) else 0
        self.specs = ledger.specs()  # after the runs, as a driver may be adding both
        self.stored = self._without_false_proofs(stored)
        slots = [*plan.slots(), *plan.taken_slots()]
        self.slots = pd.DataFrame(slots, columns=["instance", "algorithm", "cell", "seed"])
        wanted = self.slots.explode("seed").astype({"seed": "int64"})
        self.all_runs = wanted.merge(self.stored, on=["cell", "seed"], how="left").fillna({"status": MISSING})
        self.others = len(self.stored) - self.all_runs["run"].nunique()  # of earlier plans, or of a tuning's search
        self.reported = {each.label: each for each in plan.taken if each.is_reported}
        self.figures = cell_statistics(self.all_runs, self.extras, self.instances.index, plan.labels)
        having = set(self.slots["algorithm"])
        self.labels = [label for label in dict.fromkeys(self.choices.algorithms or plan.labels) if label in having]
        self.chosen = self.labels  # in every view
        self.looks = {label: place for place, label in enumerate(self.labels)}  # the same in every figure
        self.statistic, self.left_out = "mean", 0
        self._own = set(vars(self))

    def view(self, statistic: str, labels: Sequence[str] | None = None) -> "Results":
        """Of the algorithms that have the statistic, so that no best is ever set against a mean."""
        other = copy.copy(self)
        for cached in vars(self).keys() - self._own - {"_own"}:
            delattr(other, cached)
        is_given = self.figures[f"lacking {statistic}"].notna().any()
        other.labels, other.statistic = (
            [label for label in (self.labels if labels is None else labels) if is_given[label]],
            statistic,
        )
        return other

    def by_deviation(self) -> list[str]:
        """The algorithms that have values, the best first."""
        gaps = self.deviation(self.means.loc[self.common, self.compared]).mean()
        return list(gaps.sort_values(kind="stable").index)

    @property
    def leading(self) -> "Results":
        """For a figure, which can show only so many."""
        if len(self.compared) <= MOST_DRAWN:
            return self
        best = self.by_deviation()[:MOST_DRAWN]
        other = self.view(self.statistic, [label for label in self.labels if label in best])
        other.looks, other.left_out = (
            {label: place for place, label in enumerate(other.labels)},
            len(self.compared) - len(best),
        )
        return other

    def pairs(self) -> list[tuple[str, str]]:
        """Every pair or, among very many algorithms, the best one against each other."""
        if len(self.labels) <= _MOST_PAIRED or not self.compared:
            return list(combinations(self.labels, 2))
        best = self.by_deviation()[0]
        return [(best, label) for label in self.labels if label != best]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Of the algorithms in view. A published summary is no run."""
        runs = self.all_runs[self.all_runs["algorithm"].isin(self.labels) & ~is_summary(self.all_runs, self.extras)]
        return runs.assign(
            status=runs["status"].mask((runs["status"] == REPORTED) & runs["objective"].isna(), "not_found")
        )

    @property
    def made(self) -> list[str]:
        """The algorithms in view that Shopbench ran, here or in another study."""
        return [label for label in self.labels if label not in self.reported]

    def figure(self, name: str) -> pd.DataFrame:
        """[instance, algorithm]: best, mean, worst, sd, seconds, or the count of runs or of those valued."""
        return self.figures[name][self.labels]

    def _without_false_proofs(self, stored: pd.DataFrame) -> pd.DataFrame:
        is_unproven, kinds = distrust(self.ledger), stored[["cell", "status"]].drop_duplicates()
        kinds["unproven"] = [is_unproven(self.specs[spec], status) for spec, status in kinds.itertuples(index=False)]
        stored = stored.merge(kinds.astype({"unproven": bool}), on=["cell", "status"], how="left")
        doubted = stored["unproven"]
        stored.loc[doubted, "status"] = stored.loc[doubted, "status"].replace(UNPROVEN_STATUS)
        stored.loc[doubted, "bound"] = np.nan
        return stored

    def by_cell(self, column: str | pd.Series, how: str = "mean") -> pd.DataFrame:
        """[instance, algorithm]: a statistic over the seeds that have a value."""
        values = self.runs[column] if isinstance(column, str) else column
        table = values.groupby([self.runs["instance"], self.runs["algorithm"]], sort=False).agg(how).unstack()
        return table.reindex(index=self.instances.index, columns=self.labels).astype(float)

    def extra(self, name: str) -> pd.Series:
        return pd.to_numeric(self.runs["run"].map(self.extras[name]), errors="coerce")

    @cached_property
    def means(self) -> pd.DataFrame:
        """Or the bests, where those are the statistic."""
        return self.figure(self.statistic)

    @cached_property
    def lacking(self) -> pd.DataFrame:
        """The share of runs without a value; NaN where a table or another study says nothing."""
        return self.figure(f"lacking {self.statistic}")

    @cached_property
    def is_incomplete(self) -> pd.DataFrame:
        return self.lacking > 0

    @cached_property
    def compared(self) -> list[str]:
        """The algorithms that have any value."""
        return [label for label in self.labels if self.means[label].notna().any()]

    def distinct(self, names: pd.Index) -> pd.Index:
        """Of several copies of one instance, only the first."""
        return names[~self.instances.loc[names, "fingerprint"].duplicated().to_numpy()]

    def common_among(self, names: pd.Index) -> pd.Index:
        """The distinct instances on which each of them has one. Means over instances use these alone."""
        return self.distinct(names[self._is_valued[names].to_numpy()])

    @cached_property
    def _is_valued(self) -> pd.Series:
        return self.means[self.compared].notna().all(axis=1) & bool(self.compared)

    @cached_property
    def common(self) -> pd.Index:
        return self.common_among(self.instances.index)

    @cached_property
    def best(self) -> pd.Series:
        """The best-known value where there is one, and the best of any run otherwise."""
        return self.known.fillna(self.found)

    @cached_property
    def known(self) -> pd.Series:
        return self.instances.groupby("fingerprint")["upper"].transform("min")

    @cached_property
    def lower(self) -> pd.Series:
        """The listed lower bound or our own, whichever is larger. No run's result changes it."""
        return pd.concat(
            [self.instances["lower"], self.instances["bound"].where(self.instances["bound"] > 0)], axis=1
        ).max(axis=1)

    @cached_property
    def floor(self) -> pd.Series:
        """With the bounds that runs have proved, where no checked schedule contradicts them."""
        runs = self.all_runs[self.all_runs["status"].isin(["optimal", "feasible"])].groupby("instance")
        proved = runs["bound"].max().where(runs["bound"].max() <= runs["objective"].min())
        return pd.concat([self.lower, proved[proved > 0]], axis=1).max(axis=1).reindex(self.instances.index)

    def is_impossible(self, name: str) -> pd.DataFrame:
        """[instance, any algorithm of the study]: whether a reported figure is under a lower bound."""
        values = self.figures[name]
        is_under = pd.DataFrame(False, values.index, values.columns)
        for label in self.reported:
            for instance in values.index[values[label] < self.floor]:
                value = float(values[label][instance])  # rounding, in print, is no fault
                is_under.loc[instance, label] = round(self.floor[instance], printed_decimals(value)) > value
        return is_under

    @cached_property
    def found(self) -> pd.Series:
        """Of all the study's algorithms, so that leaving one out of view changes no other's gap."""
        possible = [self.figures[name].mask(self.is_impossible(name)) for name in ("best", "mean")]
        return pd.concat(possible, axis=1).min(axis=1)

    @cached_property
    def worst(self) -> pd.Series:
        return pd.concat([self.figures[name] for name in ("best", "mean", "worst")], axis=1).max(axis=1)

    @cached_property
    def decimals(self) -> tuple[int, int]:
        """For single values, and for means."""
        singles = [self.runs["objective"], self.figure("best").stack(), self.figure("worst").stack()]
        return decimals_for(pd.concat([each.reset_index(drop=True) for each in singles]))

    @cached_property
    def uses_index(self) -> bool:
        return stats.needs_index(self.best.to_numpy())

    @cached_property
    def reference(self) -> pd.Series:
        """What deviations are measured from. An index stays within 0 to 100."""
        return self.best.clip(upper=self.found) if self.uses_index else self.best

    def value_at(self, deviation: float) -> pd.Series:
        unit = self.worst - self.reference if self.uses_index else self.reference.abs()
        return self.reference + deviation / 100 * unit

    def deviation(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table whose index names instances."""
        best, worst = (each.loc[table.index].to_numpy() for each in (self.reference, self.worst))
        return pd.DataFrame(
            stats.deviations(table.to_numpy(), best, worst, self.uses_index), table.index, table.columns
        )

    @property
    def deviation_name(self) -> str:
        return "RDI" if self.uses_index else "Gap %"

    @cached_property
    def unverified(self) -> set[str]:
        return set(self.runs.loc[self.runs["status"] == "unverified", "algorithm"])

    @cached_property
    def is_warm_start(self) -> pd.Series:
        """For each run, whether it gave back the schedule that it started from, and did not prove that optimal."""
        sources = self.runs["run"].map(self.extras["source"]) if "source" in self.extras else self.runs["status"]
        return (sources == "warm start") & (self.runs["status"] == "feasible")

    @cached_property
    def warm_starts(self) -> dict[str, tuple[int, int]]:
        """Those runs and all runs, for each algorithm that has any."""
        counts = self.is_warm_start.groupby(self.runs["algorithm"], sort=False).agg(["sum", "count"])
        return {str(label): (warm, runs) for label, warm, runs in counts.itertuples() if warm}

    def shown(self, label: str) -> str:
        if label in self.reported:
            return f"{label} (reported)"
        if label in self.warm_starts:
            return "{} (warm start {}/{})".format(label, *self.warm_starts[label])
        return f"{label} (unverified)" if label in self.unverified else label

    @cached_property
    def varying(self) -> list[str]:
        """The factors that have more than one level."""
        return [name for name in self.factors.columns if name != "replicate" and self.factors[name].nunique() > 1]

    def specs_of(self, label: str) -> list[StoredSpec]:
        return [self.specs[number] for number in self.slots.loc[self.slots["algorithm"] == label, "cell"]]

    def budgets(self, label: str) -> list[Budget]:
        return [spec.budget for spec in self.specs_of(label)]

    def frame(self) -> pd.DataFrame:
        """A row a run, with factors, metrics and notes. A tuning's has its training runs too."""
        runs, factors = self.all_runs, self.factors.infer_objects()
        if self.tuning:
            used = pd.DataFrame(tuning_specs(self.ledger, self.plan)).rename(columns={"seeds": "seed", "spec": "cell"})
            made = used.explode("seed").dropna(subset="seed").astype({"seed": "int64"})[["cell", "seed"]]
            more = self.stored[~self.stored["run"].isin(runs["run"])].merge(made, on=["cell", "seed"])
            specs = [self.specs[number] for number in more["cell"]]
            more = more.assign(instance=[spec.instance for spec in specs], algorithm=[spec.label for spec in specs])
            runs = pd.concat([more.sort_values(["cell", "seed"]), runs], ignore_index=True)
            runs = runs.join(used.set_index("cell")[["phase", "trial"]], on="cell")
            known = {spec.instance: spec.factors for spec in self.specs.values()}
            factors = pd.DataFrame(list(known.values()), index=list(known))
        frame = runs[_FIRST + ["phase", "trial"] * bool(self.tuning)]
        frame = frame.join(factors.rename(columns=lambda name: name + "_factor" * (name in frame)), on="instance")
        levels = pd.DataFrame.from_dict(
            {label: each.levels for label, each in self.plan.designs.items()}, orient="index"
        )
        frame = (
            frame.join(levels.rename(columns=lambda name: name + "_parameter" * (name in frame)), on="algorithm")
            if len(levels)
            else frame
        )
        extras = self.extras.reindex(runs["run"], columns=sorted(self.extras)).set_axis(frame.index)
        frame = frame.join(
            extras.dropna(axis=1, how="all").rename(columns=lambda name: name + "_note" * (name in frame))
        )
        best = frame["instance"].map(self.best)
        gap = (100 * (frame["objective"] - best) / best.abs().where(best != 0)).mask(frame["objective"] == best, 0)
        added = pd.DataFrame({"best_known": frame["instance"].map(self.known), "gap": gap})
        return frame.join(added.rename(columns=lambda name: f"{name}_of_objective" if name in frame else name))

    def write_csv(self, path: Path) -> None:
        def plain(value: Any) -> Any:
            if isinstance(value, float):
                return None if np.isnan(value) else int(value) if value.is_integer() and abs(value) < 1e18 else value
            return None if value is pd.NA else value

        frame = self.frame()
        rows = (list(map(plain, row)) for row in frame.itertuples(index=False, name=None))
        write_bytes(path, csv_bytes([list(frame.columns)]) + csv_bytes(rows))
