"""The rows that runs have in MLflow's tables. They are added in about the order in which SQLite keeps them."""

from itertools import groupby

from shopbench.tracking.inserts import Inserts, Layout
from shopbench.tracking.mlflow_runs import CURVE, GAP, KEY_TAG, NAME_TAG, SEED, MlflowRun
from shopbench.tracking.sql_tables import LATEST_METRICS, METRICS, PARAMS, RUNS, TAGS

ANY_RUN = "RUN-ID"  # stands for a run's identifier, in the place of its artifacts
_IS_NUMBER = 0  # for `is_nan`; SQLite binds a number far sooner than False
_OF_EVERY_RUN = {
    "source_type": "UNKNOWN",
    "source_name": "",
    "entry_point_name": "",
    "source_version": "",
    "user_id": "unknown",
    "lifecycle_stage": "active",
}
_RUN = Layout(
    RUNS, ("experiment_id", *_OF_EVERY_RUN), ("run_uuid", "name", "status", "artifact_uri", "start_time", "end_time")
)
_PARAM = Layout(PARAMS, ("run_uuid",), ("key", "value"))
_SEED = Layout(PARAMS, ("key",), ("run_uuid", "value"))
_TAG = Layout(TAGS, ("run_uuid",), ("key", "value"))
_METRIC = Layout(METRICS, ("run_uuid", "timestamp", "step", "is_nan"), ("key", "value"))
_LATEST_METRIC = _METRIC._replace(table=LATEST_METRICS)
_POINT = Layout(METRICS, ("run_uuid", "key", "is_nan"), ("value", "timestamp", "step"))
_LATEST_POINT = _POINT._replace(table=LATEST_METRICS)
_GAP = Layout(METRICS, ("key", "timestamp", "step", "is_nan"), ("run_uuid", "value"))
_LATEST_GAP = _GAP._replace(table=LATEST_METRICS)


def add_runs(inserts: Inserts, entries: dict[str, MlflowRun], experiment: int, artifacts: str) -> None:
    """`entries` go by their runs' identifiers."""
    before_id, _, after_id = artifacts.rpartition(ANY_RUN)
    rows = []
    for run_id, entry in entries.items():
        rows.append((run_id, entry.name, entry.status, before_id + run_id + after_id, entry.start, entry.end))
    inserts.add(_RUN, (experiment, *_OF_EVERY_RUN.values()), rows)

    for params, run_ids in groupby(entries, lambda run_id: entries[run_id].params):
        inserts.add_for_each(_PARAM, list(run_ids), sorted(params.items()))
    seeds = [(run_id, str(entry.seed)) for run_id, entry in entries.items() if entry.seed is not None]
    inserts.add(_SEED, (SEED,), seeds)

    for run_id, entry in entries.items():
        tags = entry.tags | {KEY_TAG: entry.key, NAME_TAG: entry.name}
        inserts.add(_TAG, (run_id,), sorted(tags.items()))

    for run_id, entry in entries.items():
        of_curve = (run_id, CURVE, _IS_NUMBER)
        inserts.add(_POINT, of_curve, entry.curve)
        inserts.add(_LATEST_POINT, of_curve, entry.curve[-1:])
        add_metrics(inserts, run_id, entry.metrics, entry.end)


def add_metrics(inserts: Inserts, run_id: str, metrics: dict[str, float], moment: int) -> None:
    shared = (run_id, moment, 0, _IS_NUMBER)
    rows = sorted(metrics.items())
    inserts.add(_METRIC, shared, rows)
    inserts.add(_LATEST_METRIC, shared, rows)


def add_gaps(inserts: Inserts, gaps: list[tuple[str, float]], moment: int) -> None:
    """Each gap comes with its run's identifier."""
    shared = (GAP, moment, 0, _IS_NUMBER)
    inserts.add(_GAP, shared, gaps)
    inserts.add(_LATEST_GAP, shared, gaps)
