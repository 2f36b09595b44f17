"""A ledger's planned runs as one frame. A run that was not made has a row too, with the status `missing`."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shopbench import stats
from shopbench.store.cells import StoredCell
from shopbench.store.ledger import Ledger
from shopbench.store.plan import Plan, tuning_cells
from shopbench.store.retractions import UNPROVEN_STATUS, distrust
from shopsolvers.engine.search import Budget
from shopsolvers.files.spreadsheets import csv_bytes
from shopsolvers.files.text import write_bytes

MISSING = "missing"
_FIRST = ["instance", "algorithm", "seed", "status", "objective", "evaluations", "seconds", "bound"]
_CHUNK = 20_000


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
    return pd.concat(cores[1:] or cores).astype(kinds | {"evaluations": "Int64"}), pd.concat(extras[1:] or extras)


class Results:
    def __init__(self, ledger: Ledger, plan: Plan, baselines: list[str] | None = None) -> None:
        self.ledger, self.plan = ledger, plan
        self.name, self.objective, self.tuning = ledger.get("name"), plan.objective, plan.tuning
        self.labels: list[str] = [column.label for column in plan.columns]
        self.baselines: list[str] = baselines or plan.baselines
        self.cases = pd.DataFrame(map(vars, plan.cases)).set_index("name").astype({"lower": float, "upper": float})
        self.factors = pd.DataFrame(list(self.cases["factors"]), index=self.cases.index, dtype=object)
        stored, self.extras = stored_runs(ledger)
        self.cells = ledger.cells()  # after the runs, as a driver may be adding both
        self.stored = self._without_false_proofs(stored.reset_index(drop=True))
        self.slots = pd.DataFrame(list(plan.slots()), columns=["instance", "algorithm", "cell", "seed"])
        wanted = self.slots.explode("seed").astype({"seed": "int64"})
        self.runs = wanted.merge(self.stored, on=["cell", "seed"], how="left").fillna({"status": MISSING})
        self.others = len(self.stored) - self.runs["run"].nunique()  # of earlier plans, or of a tuning's search

    def _without_false_proofs(self, stored: pd.DataFrame) -> pd.DataFrame:
        is_unproven, kinds = distrust(self.ledger), stored[["cell", "status"]].drop_duplicates()
        kinds["unproven"] = [is_unproven(self.cells[cell], status) for cell, status in kinds.itertuples(index=False)]
        stored = stored.merge(kinds.astype({"unproven": bool}), on=["cell", "status"], how="left")
        doubted = stored["unproven"]
        stored.loc[doubted, "status"] = stored.loc[doubted, "status"].replace(UNPROVEN_STATUS)
        stored.loc[doubted, "bound"] = np.nan
        return stored

    def by_cell(self, column: str | pd.Series, how: str = "mean") -> pd.DataFrame:
        """[instance, algorithm]: a statistic over the seeds that have a value."""
        values = self.runs[column] if isinstance(column, str) else column
        table = values.groupby([self.runs["instance"], self.runs["algorithm"]], sort=False).agg(how).unstack()
        return table.reindex(index=self.cases.index, columns=self.labels).astype(float)

    def extra(self, name: str) -> pd.Series:
        return pd.to_numeric(self.runs["run"].map(self.extras[name]), errors="coerce")

    @cached_property
    def means(self) -> pd.DataFrame:
        means = self.by_cell("objective")
        return pd.DataFrame(stats.tidy(means.to_numpy()), means.index, means.columns)

    @cached_property
    def is_incomplete(self) -> pd.DataFrame:
        return self.by_cell("objective", "count") < self.by_cell("seed", "count")

    @cached_property
    def compared(self) -> list[str]:
        """The algorithms that have any value."""
        return [label for label in self.labels if self.means[label].notna().any()]

    def distinct(self, names: pd.Index) -> pd.Index:
        """Of several copies of one instance, only the first."""
        return names[~self.cases.loc[names, "fingerprint"].duplicated().to_numpy()]

    def common_among(self, names: pd.Index) -> pd.Index:
        """The distinct instances on which each of them has one. Means over instances use these alone."""
        return self.distinct(names[self._is_valued[names].to_numpy()])

    @cached_property
    def _is_valued(self) -> pd.Series:
        return self.means[self.compared].notna().all(axis=1) & bool(self.compared)

    @cached_property
    def common(self) -> pd.Index:
        return self.common_among(self.cases.index)

    @cached_property
    def best(self) -> pd.Series:
        """The best-known value where there is one, and the best of any run otherwise."""
        return self.known.fillna(self.found)

    @cached_property
    def known(self) -> pd.Series:
        return self.cases.groupby("fingerprint")["upper"].transform("min")

    @cached_property
    def found(self) -> pd.Series:
        return self.by_cell("objective", "min").min(axis=1)

    @cached_property
    def worst(self) -> pd.Series:
        return self.by_cell("objective", "max").max(axis=1)

    @cached_property
    def uses_index(self) -> bool:
        return stats.needs_index(self.best.to_numpy())

    def deviation(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table whose index names instances."""
        lowest = self.best.clip(upper=self.found) if self.uses_index else self.best  # an index stays within 0 to 100
        best, worst = (each.loc[table.index].to_numpy() for each in (lowest, self.worst))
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
        if label in self.warm_starts:
            return "{} (warm start {}/{})".format(label, *self.warm_starts[label])
        return f"{label} (unverified)" if label in self.unverified else label

    @cached_property
    def varying(self) -> list[str]:
        """The factors that have more than one level."""
        return [name for name in self.factors.columns if name != "replicate" and self.factors[name].nunique() > 1]

    def cells_of(self, label: str) -> list[StoredCell]:
        return [self.cells[number] for number in self.slots.loc[self.slots["algorithm"] == label, "cell"]]

    def budgets(self, label: str) -> list[Budget]:
        return [cell.budget for cell in self.cells_of(label)]

    def frame(self) -> pd.DataFrame:
        """A row a run, with factors, metrics and notes. A tuning's has its training runs too."""
        runs, factors = self.runs, self.factors.infer_objects()
        if self.tuning:
            used = pd.DataFrame(tuning_cells(self.ledger, self.plan)).rename(columns={"seeds": "seed"})
            made = used.explode("seed").dropna(subset="seed").astype({"seed": "int64"})[["cell", "seed"]]
            more = self.stored[~self.stored["run"].isin(runs["run"])].merge(made, on=["cell", "seed"])
            cells = [self.cells[number] for number in more["cell"]]
            more = more.assign(instance=[cell.instance for cell in cells], algorithm=[cell.label for cell in cells])
            runs = pd.concat([more.sort_values(["cell", "seed"]), runs], ignore_index=True)
            runs = runs.join(used.set_index("cell")[["phase", "trial"]], on="cell")
            known = {cell.instance: cell.factors for cell in self.cells.values()}
            factors = pd.DataFrame(list(known.values()), index=list(known))
        frame = runs[_FIRST + ["phase", "trial"] * bool(self.tuning)]
        frame = frame.join(factors.rename(columns=lambda name: name + "_factor" * (name in frame)), on="instance")
        extras = self.extras.reindex(runs["run"], columns=sorted(self.extras)).set_axis(frame.index)
        return frame.join(
            extras.dropna(axis=1, how="all").rename(columns=lambda name: name + "_note" * (name in frame))
        )

    def write_csv(self, path: Path) -> None:
        def plain(value: Any) -> Any:
            if isinstance(value, float):
                return None if np.isnan(value) else int(value) if value.is_integer() and abs(value) < 1e18 else value
            return None if value is pd.NA else value

        frame = self.frame()
        rows = (list(map(plain, row)) for row in frame.itertuples(index=False, name=None))
        write_bytes(path, csv_bytes([list(frame.columns)]) + csv_bytes(rows))
