"""The runs of a plan as frames. A run that is not finished has a row too, with the status `missing`."""

import json
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.cell_statistics import cell_statistics
from shopbench.analysis.choices import stored_choices
from shopbench.ledger.database import Ledger, RunSummary
from shopbench.ledger.plan import Plan
from shopbench.ledger.releases.v0_1 import FalseProofs
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.study.schema import ReportSchema
from shopsolvers.engine.search import Budget

MISSING = "missing"
CHECKED = ("optimal", "feasible")  # the statuses of a run whose solution the checker accepted

_CHUNK = 20_000  # runs that are Python objects at one time
_COLUMNS = ["run", "spec", "host", "seed", "status", "objective", "evaluations", "seconds", "bound"]
_TYPES = {
    "run": "int64",
    "spec": "int64",
    "seed": "int64",
    "objective": "float64",
    "evaluations": "Int64",
    "seconds": "float64",
    "bound": "float64",
}


def _extras(run: RunSummary) -> dict[str, Any]:
    """The metrics, and the notes that are numbers or words."""
    merged = json.loads(run.notes) | json.loads(run.metrics)
    return {name: value for name, value in merged.items() if isinstance(value, int | float | str)}


def _stored_runs(ledger: Ledger) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each current run; and their extras, indexed by the run's number."""
    summaries = ledger.run_summaries()
    run_frames = []
    extra_frames = []
    while chunk := list(islice(summaries, _CHUNK)):
        run_frames.append(pd.DataFrame([run[: len(_COLUMNS)] for run in chunk], columns=_COLUMNS))
        extra_frames.append(pd.DataFrame(list(map(_extras, chunk)), index=[run.id for run in chunk]))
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

        self.reported = {column.label: column for column in plan.imported if column.is_reported}
        with_runs = set(self.slots["algorithm"])
        chosen = dict.fromkeys(self.choices.algorithms or plan.labels)
        self.labels = [label for label in chosen if label in with_runs]  # those that the report shows

    @property
    def other_runs(self) -> int:
        """How many stored runs are of earlier plans, or of a tuning's search."""
        return len(self.stored) - self.all_runs["run"].nunique()

    @cached_property
    def varying(self) -> list[str]:
        """The factors that have more than one level."""
        return [name for name in self.factors.columns if name != "replicate" and self.factors[name].nunique() > 1]

    def distinct(self, names: pd.Index) -> pd.Index:
        """Of several copies of one instance, only the first."""
        is_copy = self.instances.loc[names, "fingerprint"].duplicated()
        return names[~is_copy.to_numpy()]

    def specs_of(self, label: str) -> list[StoredSpec]:
        numbers = self.slots.loc[self.slots["algorithm"] == label, "spec"]
        return [self.specs[number] for number in numbers]

    def budgets(self, label: str) -> list[Budget]:
        return [spec.budget for spec in self.specs_of(label)]
