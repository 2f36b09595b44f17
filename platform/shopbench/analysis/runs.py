"""The runs of a plan as frames. A run that is not finished has a row too, with the status `missing`."""

import copy
import json
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.cell_statistics import cell_statistics, is_summary
from shopbench.analysis.choices import stored_choices
from shopbench.analysis.precision import steps_of
from shopbench.analysis.validation import with_current_verdict
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan
from shopbench.ledger.releases.v0_1 import FalseProofs
from shopbench.ledger.releases.v0_2 import corrected_tuning
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.study.study_schema import ReportSchema
from shopsolvers.engine.budget import Budget

MISSING = "missing"
CHECKED = ("optimal", "feasible")  # the statuses of a run whose solution the checker accepted

_CHUNK = 20_000  # runs that are Python objects at one time
_COLUMNS = ["run", "spec", "host", "seed", "status", "objective", "evaluations", "seconds", "bound"]
_NOT_FOR_NOTES = ("gap", "best_known", "best_known_from")  # the columns that `runs.csv` adds after the notes
_TYPES = {
    "run": "int64",
    "spec": "int64",
    "seed": "int64",
    "objective": "float64",
    "evaluations": "Int64",
    "seconds": "float64",
    "bound": "float64",
}


def _parsed(texts: list[str]) -> list[Any]:
    """At once, which takes half the time."""
    return json.loads(f"[{','.join(texts)}]")


def _extras(metrics: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
    """The metrics, and the notes that are numbers or words."""
    extras = metrics
    for name, note in notes.items():
        is_taken = name in extras or name in _NOT_FOR_NOTES
        if isinstance(note, int | float | str):
            extras[f"{name}_note" if is_taken else name] = note
    return extras


def _stored_runs(ledger: Ledger) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each current run; and their extras, indexed by the run's number."""
    summaries = ledger.run_summaries()
    run_frames = []
    extra_frames = []
    while chunk := list(islice(summaries, _CHUNK)):
        run_frames.append(pd.DataFrame([run[: len(_COLUMNS)] for run in chunk], columns=_COLUMNS))
        metrics = _parsed([run.metrics for run in chunk])
        notes = _parsed([run.notes for run in chunk])
        extra_frames.append(pd.DataFrame(list(map(_extras, metrics, notes)), index=[run.id for run in chunk]))
    if not run_frames:
        run_frames.append(pd.DataFrame([], columns=_COLUMNS))
        extra_frames.append(pd.DataFrame())

    runs = pd.concat(run_frames).astype(_TYPES).reset_index(drop=True)
    runs["seconds"] = runs["seconds"].where(runs["seconds"] >= 0)  # a table may not say
    runs["evaluations"] = runs["evaluations"].mask(runs["status"] == REPORTED)
    return runs, pd.concat(extra_frames)


def _without_false_proofs(runs: pd.DataFrame, ledger: Ledger, specs: dict[int, StoredSpec]) -> pd.DataFrame:
    """With the further column `unproven`."""
    false_proofs = FalseProofs(ledger)
    kinds = runs[["spec", "status"]].drop_duplicates()
    kinds["unproven"] = [
        false_proofs.is_unproven(specs[spec], status) for spec, status in kinds.itertuples(index=False)
    ]
    runs = runs.merge(kinds.astype({"unproven": bool}), on=["spec", "status"], how="left")

    unproven = runs["unproven"]
    runs.loc[unproven, "status"] = runs.loc[unproven, "status"].map(false_proofs.without_proof)
    runs.loc[unproven, "bound"] = np.nan
    return runs


class StudyRuns:
    """What a ledger holds for one plan. Nothing here depends on which algorithms are compared."""

    def __init__(self, ledger: Ledger, plan: Plan, choices: ReportSchema | None = None) -> None:
        self.ledger = ledger
        self.plan = plan
        self.choices = choices or stored_choices(plan)

        instances = pd.DataFrame(map(vars, plan.instances)).set_index("name")
        self.instances = instances.astype({"lower": float, "upper": float})
        self.factors = pd.DataFrame(list(instances["factors"]), index=instances.index, dtype=object)

        stored, self.extras = _stored_runs(ledger)
        self.specs = ledger.specs()  # after the runs, as a driver may be adding both
        self.stored = _without_false_proofs(stored, ledger, self.specs)  # also of other plans

        self.slots = pd.DataFrame(plan.all_slots(), columns=["instance", "algorithm", "spec", "seed"])
        planned = self.slots.explode("seed").astype({"seed": "int64"})
        self.all_runs = planned.merge(self.stored, on=["spec", "seed"], how="left").fillna({"status": MISSING})
        self.statistics = cell_statistics(self.all_runs, self.extras, instances.index, plan.labels)

        if plan.tuning:
            tuning = with_current_verdict(
                corrected_tuning(plan.tuning), plan.objective, self.all_runs, instances["base"].tolist()
            )
            self.plan = replace(plan, tuning=tuning)

        self.reported = {column.label: column for column in plan.imported if column.is_reported}
        with_runs = set(self.slots["algorithm"])
        chosen = dict.fromkeys(self.choices.algorithms or plan.labels)
        self.labels = [label for label in chosen if label in with_runs]  # those that the report shows

    def with_values(self, name: str, values: pd.Series) -> "StudyRuns":
        """The same runs, with another value in place of each objective. No bound and no table is about that."""
        other = copy.copy(self)
        for cached in ("steps", "ascending_runs"):
            vars(other).pop(cached, None)
        other.plan = replace(self.plan, objective=name)
        other.instances = self.instances.assign(lower=np.nan, upper=np.nan, bound=0.0, origin="")

        runs = self.all_runs[~self.all_runs["algorithm"].isin(self.reported)]
        other.all_runs = runs.assign(objective=values.where(runs["objective"].notna()).astype(float), bound=np.nan)
        other.statistics = cell_statistics(other.all_runs, self.extras, self.instances.index, self.plan.labels)
        other.labels = [label for label in self.labels if label not in self.reported]
        other.reported = {}
        return other

    @cached_property
    def steps(self) -> dict[str, pd.DataFrame]:
        """For `best` and `mean`, a table [instance, algorithm] of how exact each is. See `precision`."""
        tables = {}
        for statistic in ("best", "mean"):
            values = self.statistics[statistic]
            tables[statistic] = pd.DataFrame(0.0, values.index, values.columns)
            for label, column in self.reported.items():
                listed_runs = self.statistics["listed runs"][label]
                tables[statistic][label] = steps_of(column, statistic, values[label], listed_runs)
        return tables

    @cached_property
    def has_no_seed(self) -> pd.DataFrame:
        """[instance, algorithm]: whether the algorithm is known to give the same value in every run."""
        is_deterministic = self.slots["spec"].map({number: spec.deterministic for number, spec in self.specs.items()})
        table = self.slots.assign(value=is_deterministic).pivot(index="instance", columns="algorithm", values="value")
        return table.reindex(index=self.instances.index, columns=self.plan.labels).eq(True)

    @cached_property
    def ascending_runs(self) -> dict[str, np.ndarray]:
        """For each algorithm its values [instance, run], as a `Sample` has them."""
        runs = self.all_runs[~is_summary(self.all_runs, self.extras)]
        runs = runs.assign(objective=runs["objective"].fillna(np.inf)).sort_values("objective")
        tables = dict.fromkeys(self.plan.labels, np.empty((len(self.instances), 0)))
        for label, own in runs.groupby("algorithm", sort=False):
            positions = own.groupby("instance").cumcount().to_numpy()
            table = np.full((len(self.instances), positions.max() + 1), np.nan)
            table[self.instances.index.get_indexer(pd.Index(own["instance"])), positions] = own["objective"]
            tables[str(label)] = table
        return tables

    @property
    def other_runs(self) -> int:
        """How many stored runs are of earlier plans, or of a tuning's search."""
        return len(self.stored) - self.all_runs["run"].nunique()

    @cached_property
    def varying(self) -> list[str]:
        """The factors that have more than one level."""
        return [name for name in self.factors.columns if name != "replicate" and self.factors[name].nunique() > 1]

    @cached_property
    def families(self) -> pd.Series:
        """One number for the instances that are copies of each other, or variants under a swept setting."""
        by_name = self.instances.sort_index()
        family = pd.Series(range(len(by_name)), by_name.index)
        while True:
            joined = family.groupby(by_name["base"]).transform("min")
            joined = joined.groupby(by_name["fingerprint"]).transform("min")
            if joined.equals(family):
                return family
            family = joined

    def distinct(self, names: pd.Index) -> pd.Index:
        """Of several copies of one instance, only the first."""
        is_copy = self.instances.loc[names, "fingerprint"].duplicated()
        return names[~is_copy.to_numpy()]

    def specs_of(self, label: str) -> list[StoredSpec]:
        numbers = self.slots.loc[self.slots["algorithm"] == label, "spec"]
        return [self.specs[number] for number in numbers]

    def budgets(self, label: str) -> list[Budget]:
        return [spec.budget for spec in self.specs_of(label)]
