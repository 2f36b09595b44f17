"""Logging through MLflow's client, which works with every store and server."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Metric, Param, ViewType

from shopbench.tracking.location import CURSOR_TAG, STAMP_TAG
from shopbench.tracking.mlflow_runs import CURVE, GAP, KEY_TAG, KIND_TAG, NAME_TAG, SEED, Logged, MlflowRun
from shopbench.tracking.sink import Experiment, Sink

# In one request.
_MOST_PARAMS = 100
_MOST_METRICS = 900


def _metrics_at(values: dict[str, float], moment: int) -> list[Metric]:
    return [Metric(key, value, moment, 0) for key, value in values.items()]


class ClientSink(Sink):
    """The client migrates any SQL store that it opens, so `prepare_store` must come first."""

    chunk = 20

    def __init__(self, uri: str, out: Path, name: str, ledger_id: str) -> None:
        self.client = MlflowClient(uri)
        super().__init__(uri, out, name, ledger_id)

    def _find_experiment(self, name: str) -> Experiment | None:
        found = self.client.get_experiment_by_name(name)
        if found is None:
            return None
        return Experiment(
            found.experiment_id, name, found.artifact_location, found.tags, found.lifecycle_stage == "active"
        )

    def _create_experiment(self, name: str, tags: dict[str, str]) -> Experiment:
        wanted = self.artifacts.as_uri() if self.artifacts else None
        number = self.client.create_experiment(name, wanted, tags)
        return Experiment(number, name, self.client.get_experiment(number).artifact_location, tags, is_active=True)

    def set_experiment_tag(self, key: str, value: str) -> None:
        self.client.set_experiment_tag(self.experiment.number, key, value)

    def _find(self, key: str) -> str | None:
        condition = f"tags.`{KEY_TAG}` = '{key}'"
        found = self.client.search_runs([self.experiment.number], condition, ViewType.ALL, max_results=1)
        return found[0].info.run_id if found else None

    def add_group(self, entry: MlflowRun) -> str:
        return self._write(entry, self._find(entry.key))

    def add_runs(self, entries: Sequence[MlflowRun], cursor: int) -> None:
        for entry in entries:
            begun = self._find(entry.key) if self._is_unsure else None
            self._is_unsure = begun is not None  # runs are logged in order, so none follows one that is absent
            self._write(entry, begun)
        self.set_experiment_tag(CURSOR_TAG, str(cursor))
        self.cursor = cursor

    def delete_run(self, key: str) -> None:
        run_id = self._find(key)
        if run_id:
            self.client.delete_run(run_id)

    def logged(self) -> dict[str, Logged]:
        found = {}
        token = None
        while True:
            page = self.client.search_runs([self.experiment.number], f"tags.{KIND_TAG} = 'run'", page_token=token)
            for run in page:
                gap = run.data.metrics.get(GAP)
                has_dataset = bool(run.inputs.dataset_inputs)
                found[run.data.tags.get(KEY_TAG, "")] = Logged(run.info.run_id, run.info.run_name, gap, has_dataset)
            token = page.token
            if not token:
                return found

    def rename(self, runs: Sequence[tuple[Logged, MlflowRun]]) -> None:
        """The client cannot change a parameter, so a run with another name is logged anew."""
        for old, entry in runs:
            if old.name == entry.name:
                self._log_dataset(old.run_id, entry)
            else:
                tags = self.client.get_run(old.run_id).data.tags
                self._write(
                    replace(entry, tags={key: tags[key] for key in tags.keys() - {NAME_TAG}} | entry.tags), None
                )
                self.client.delete_run(old.run_id)

    def set_gaps(self, gaps: Sequence[tuple[Logged, float]], moment: int) -> None:
        for old, gap in gaps:
            self.add_metrics(old.run_id, {GAP: gap}, moment)

    def _log_dataset(self, run_id: str, entry: MlflowRun) -> None:
        if entry.dataset:
            self.client.log_inputs(run_id, [DatasetInput(Dataset(*entry.dataset), [])])

    def add_metrics(self, run_id: str, metrics: dict[str, float], moment: int) -> None:
        self._log_metrics(run_id, _metrics_at(metrics, moment))

    def _log_metrics(self, run_id: str, metrics: list[Metric]) -> None:
        for first in range(0, len(metrics), _MOST_METRICS):
            self.client.log_batch(run_id, metrics[first : first + _MOST_METRICS])

    def restore(self, run_id: str) -> None:
        if self.client.get_run(run_id).info.lifecycle_stage != "active":
            self.client.restore_run(run_id)

    def has_report(self, run_id: str, stamp: str) -> bool:
        is_stamped = self.client.get_run(run_id).data.tags.get(STAMP_TAG) == stamp
        return is_stamped and bool(self.client.list_artifacts(run_id))

    def log_report(self, run_id: str, report: Path, stamp: str) -> None:
        if self.artifacts:
            shutil.rmtree(self.artifacts / run_id, ignore_errors=True)
        self.client.log_artifacts(run_id, str(report), "report")
        self.client.set_tag(run_id, STAMP_TAG, stamp)

    def _write(self, entry: MlflowRun, run_id: str | None) -> str:
        """MLflow takes the same parameters and metrics twice without a change, so this may be repeated."""
        if run_id is None:
            tags = entry.tags | {KEY_TAG: entry.key}
            run_id = self.client.create_run(self.experiment.number, entry.start, tags, entry.name).info.run_id
        elif (info := self.client.get_run(run_id).info).status != "RUNNING" or info.lifecycle_stage != "active":
            return run_id
        params = [Param(*pair) for pair in entry.params.items()]
        if entry.seed is not None:
            params.append(Param(SEED, str(entry.seed)))
        for first in range(0, len(params), _MOST_PARAMS):
            self.client.log_batch(run_id, params=params[first : first + _MOST_PARAMS])
        curve = [Metric(CURVE, *point) for point in entry.curve]
        self._log_metrics(run_id, _metrics_at(entry.metrics, entry.end) + curve)
        self._log_dataset(run_id, entry)
        self.client.set_terminated(run_id, entry.status, entry.end)
        return run_id
