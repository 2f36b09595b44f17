"""The frame that `runs.csv` and `load_runs` hold: a row for each run, with its factors, metrics and notes."""

import pandas as pd

from shopbench.analysis.references import References
from shopbench.analysis.runs import StudyRuns
from shopbench.ledger.tuning_outcome import TuningOutcome

_FIRST_COLUMNS = ["instance", "algorithm", "seed", "status", "objective", "evaluations", "seconds", "bound"]


def _joined(frame: pd.DataFrame, more: pd.DataFrame, suffix: str, on: str | None = None) -> pd.DataFrame:
    """A new column whose name is in use gets the suffix."""
    renamed = more.rename(columns={name: f"{name}{suffix}" for name in more.columns if name in frame})
    return frame.join(renamed, on=on)


def _with_search(study: StudyRuns, tuning: TuningOutcome) -> pd.DataFrame:
    """A tuning's plan holds only its validation. The other runs go before those, and each gets its phase and trial."""
    used = pd.DataFrame(tuning.specs).rename(columns={"seeds": "seed"})
    keys = used.explode("seed").dropna(subset="seed").astype({"seed": "int64"})[["spec", "seed"]]
    is_planned = study.stored["run"].isin(study.all_runs["run"])
    others = study.stored[~is_planned].merge(keys, on=["spec", "seed"])

    specs = [study.specs[number] for number in others["spec"]]
    others = others.assign(instance=[spec.instance for spec in specs], algorithm=[spec.label for spec in specs])
    runs = pd.concat([others.sort_values(["spec", "seed"]), study.all_runs], ignore_index=True)
    return runs.join(used.set_index("spec")[["phase", "trial"]], on="spec")


def runs_frame(study: StudyRuns, references: References) -> pd.DataFrame:
    if study.plan.tuning:
        runs = _with_search(study, study.plan.tuning)
        frame = runs[[*_FIRST_COLUMNS, "phase", "trial"]]
        by_instance = {spec.instance: spec.factors for spec in study.specs.values()}
        factors = pd.DataFrame(list(by_instance.values()), index=list(by_instance))
    else:
        runs = study.all_runs
        frame = runs[_FIRST_COLUMNS]
        factors = study.factors.infer_objects()
    frame = _joined(frame, factors, "_factor", on="instance")

    by_label = {label: source.levels for label, source in study.plan.parameter_sources.items()}
    grid_levels = pd.DataFrame.from_dict(by_label, orient="index")
    if len(grid_levels):
        frame = _joined(frame, grid_levels, "_parameter", on="algorithm")

    extras = study.extras.reindex(runs["run"], columns=sorted(study.extras)).set_axis(frame.index)
    frame = _joined(frame, extras.dropna(axis=1, how="all"), "_note")

    best = frame["instance"].map(references.best)
    gap = 100 * (frame["objective"] - best) / best.abs().where(best != 0)
    gap = gap.mask(frame["objective"] == best, 0)  # also where the best is 0
    added = pd.DataFrame({"best_known": frame["instance"].map(references.known), "gap": gap})
    if references.origins.notna().any():
        added["best_known_from"] = frame["instance"].map(references.origins)
    return _joined(frame, added, "_of_objective")
