"""Logging straight into MLflow's tables, a hundred times as fast as its client.

What is rare is left to the client. So MLflow is not even imported for a usual study with a store of our own.
"""

import shutil
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy
from sqlalchemy import Connection, String, bindparam, select

from shopbench.tracking import run_rows
from shopbench.tracking.inserts import Layout, inserting
from shopbench.tracking.location import CURSOR_TAG, STAMP_TAG, database_of, report_copy
from shopbench.tracking.mlflow_runs import GAP, KEY_TAG, KIND_TAG, NAME_TAG, Logged, MlflowRun
from shopbench.tracking.schema import prepare_store
from shopbench.tracking.sink import Experiment, Sink
from shopbench.tracking.sql_tables import (
    DATASETS,
    EXPERIMENT_TAGS,
    EXPERIMENTS,
    INPUTS,
    LATEST_METRICS,
    METRICS,
    PARAMS,
    RUNS,
    TAGS,
)
from shopsolvers.engine.codehash import digest

# Only what tests/tracking/test_sinks.py has compared with the client's result belongs here.
TESTED_REVISIONS = {"f4a9b2c7d1e6"}
TESTED_DATABASES = {"sqlite", "postgresql"}
_WORKSPACE = "default"
_DATASET = Layout(
    DATASETS, ("experiment_id",), ("dataset_uuid", "name", "digest", "dataset_source_type", "dataset_source")
)
_LINK = Layout(INPUTS, ("source_type", "destination_type"), ("input_uuid", "source_id", "destination_id"))


def _client_sink(uri: str, out: Path, name: str, ledger_id: str) -> Sink:
    from shopbench.tracking.client_sink import ClientSink

    return ClientSink(uri, out, name, ledger_id)


def open_sink(uri: str, out: Path, name: str, ledger_id: str) -> Sink:
    revision = prepare_store(uri, out)
    if database_of(uri) in TESTED_DATABASES and revision in TESTED_REVISIONS:
        return BulkSink(uri, out, name, ledger_id)
    return _client_sink(uri, out, name, ledger_id)


def _links_dataset_to(run_id: Any) -> list[Any]:
    return [INPUTS.c.destination_type == "RUN", INPUTS.c.destination_id == run_id, INPUTS.c.source_type == "DATASET"]


def _has_tag(key: str) -> Any:
    return (TAGS.c.run_uuid == RUNS.c.run_uuid) & (TAGS.c.key == key)


class BulkSink(Sink):
    """Runs and the cursor go in one transaction, so each run is logged exactly once."""

    chunk = 500

    def __init__(self, uri: str, out: Path, name: str, ledger_id: str) -> None:
        self._arguments = (uri, out, name, ledger_id)
        self._ledger_id = ledger_id
        options = {"timeout": 30} if database_of(uri) == "sqlite" else {}
        self._engine = sqlalchemy.create_engine(uri, connect_args=options)
        super().__init__(uri, out, name, ledger_id)
        self._number = int(self.experiment.number)
        if self.artifacts and self.artifacts.as_uri() != self.experiment.artifact_location:
            self._follow_move(self.experiment.artifact_location, self.artifacts.as_uri())

    @cached_property
    def _by_client(self) -> Sink:
        return _client_sink(*self._arguments)

    def _first(self, query: sqlalchemy.Select) -> Any:
        with self._engine.connect() as connection:
            return connection.execute(query).scalar()

    # The experiment

    def _find_experiment(self, name: str) -> Experiment | None:
        if not self.artifacts:  # MLflow knows the workspace, and where the artifacts go
            return self._by_client.experiment
        query = select(EXPERIMENTS).where(EXPERIMENTS.c.name == name, EXPERIMENTS.c.workspace == _WORKSPACE)
        with self._engine.connect() as connection:
            found = connection.execute(query).first()
            if found is None:
                return None
            rows = connection.execute(select(EXPERIMENT_TAGS).filter_by(experiment_id=found.experiment_id))
            tags = {row.key: row.value for row in rows}
        is_active = found.lifecycle_stage == "active"
        return Experiment(str(found.experiment_id), name, found.artifact_location, tags, is_active)

    def _create_experiment(self, name: str, tags: dict[str, str]) -> Experiment:
        assert self.artifacts is not None
        location = self.artifacts.as_uri()
        now = int(time.time() * 1000)
        new = EXPERIMENTS.insert().values(
            name=name,
            artifact_location=location,
            lifecycle_stage="active",
            workspace=_WORKSPACE,
            creation_time=now,
            last_update_time=now,
        )
        with self._engine.begin() as connection:
            number = connection.execute(new).lastrowid
            for key, value in tags.items():
                connection.execute(EXPERIMENT_TAGS.insert().values(experiment_id=number, key=key, value=value))
        return Experiment(str(number), name, location, tags, is_active=True)

    def _follow_move(self, old: str, new: str) -> None:
        """MLflow stores absolute paths, which are wrong once the results folder has moved."""
        moved = sqlalchemy.func.replace(RUNS.c.artifact_uri, old, new)
        with self._engine.begin() as connection:
            connection.execute(RUNS.update().filter_by(experiment_id=self._number).values(artifact_uri=moved))
            connection.execute(EXPERIMENTS.update().filter_by(experiment_id=self._number).values(artifact_location=new))
        self.experiment = self.experiment._replace(artifact_location=new)

    def set_experiment_tag(self, key: str, value: str) -> None:
        with self._engine.begin() as connection:
            self._set_experiment_tag(connection, key, value)

    def _set_experiment_tag(self, connection: Connection, key: str, value: str) -> None:
        connection.execute(EXPERIMENT_TAGS.delete().filter_by(experiment_id=self._number, key=key))
        connection.execute(EXPERIMENT_TAGS.insert().values(experiment_id=self._number, key=key, value=value))

    # Adding runs

    def _run_id(self, key: str) -> str:
        """Short, as each of a run's rows and index entries repeats it; in order, so inserts go to the indexes' ends."""
        if key.isdecimal():
            own = f"{int(key):05x}"
        else:
            own = f"g{digest([key])[:11]}"
        return f"{self._ledger_id[:2]}{self._number}-{own}"

    def _keys(self) -> sqlalchemy.Select:
        """Each run's key and identifier."""
        query = select(TAGS.c.value, RUNS.c.run_uuid).select_from(RUNS).join(TAGS, _has_tag(KEY_TAG))
        return query.where(RUNS.c.experiment_id == self._number)

    @cached_property
    def _groups(self) -> dict[str, str]:
        """Read once, as MLflow has no index by which to find a key. A ledger has only one logger at a time."""
        kind = TAGS.alias()
        is_a_run = (kind.c.run_uuid == RUNS.c.run_uuid) & (kind.c.key == KIND_TAG) & (kind.c.value == "run")
        with self._engine.connect() as connection:
            rows = connection.execute(self._keys().where(~sqlalchemy.exists().where(is_a_run)))
            return {row.value: row.run_uuid for row in rows}

    def add_group(self, entry: MlflowRun) -> str:
        if entry.key not in self._groups:
            with self._engine.begin() as connection:
                self._insert(connection, [entry])
            self._groups[entry.key] = self._run_id(entry.key)
        return self._groups[entry.key]

    def add_runs(self, entries: Sequence[MlflowRun], cursor: int) -> None:
        if entries and self._is_unsure:
            self._is_unsure = bool(self._first(self._keys().where(TAGS.c.value == entries[0].key)))
        if entries and self._is_unsure:  # the client was stopped midway
            self._by_client.add_runs(entries, cursor)
        else:
            with self._engine.begin() as connection:
                self._insert(connection, entries)
                self._set_experiment_tag(connection, CURSOR_TAG, str(cursor))
        self.cursor = cursor

    @cached_property
    def _artifacts_of_any_run(self) -> str:
        if self.artifacts:
            return f"{self.experiment.artifact_location}/{run_rows.ANY_RUN}/artifacts"
        from mlflow.utils.uri import append_to_uri_path

        return append_to_uri_path(self.experiment.artifact_location, run_rows.ANY_RUN, "artifacts")

    def _insert(self, connection: Connection, entries: Sequence[MlflowRun]) -> None:
        by_id = {self._run_id(entry.key): entry for entry in entries}
        with inserting(connection) as inserts:
            run_rows.add_runs(inserts, by_id, self._number, self._artifacts_of_any_run)
        self._link_datasets(connection, by_id)

    def _link_datasets(self, connection: Connection, entries: dict[str, MlflowRun]) -> None:
        """`entries` go by their runs' identifiers."""
        wanted = {run: entry.dataset for run, entry in entries.items() if entry.dataset}
        names = {dataset.name for dataset in wanted.values()}
        query = select(DATASETS).where(DATASETS.c.experiment_id == self._number, DATASETS.c.name.in_(names))
        known = {(row.name, row.digest): row.dataset_uuid for row in connection.execute(query)}

        new = []
        links = []
        for run, dataset in wanted.items():
            key = (dataset.name, dataset.digest)
            if key not in known:
                known[key] = self._run_id(f"dataset {dataset.name} {dataset.digest}")
                new.append((known[key], *dataset))
            links.append((run, known[key], run))
        with inserting(connection) as inserts:
            inserts.add(_DATASET, (self._number,), new)
            inserts.add(_LINK, ("DATASET", "RUN"), links)

    # Changing runs

    def delete_run(self, key: str) -> None:
        self._by_client.delete_run(key)

    def logged(self) -> dict[str, Logged]:
        has_dataset = sqlalchemy.exists().where(*_links_dataset_to(RUNS.c.run_uuid))
        is_its_gap = (LATEST_METRICS.c.run_uuid == RUNS.c.run_uuid) & (LATEST_METRICS.c.key == GAP)
        query = self._keys().add_columns(RUNS.c.name, LATEST_METRICS.c.value, has_dataset)
        query = query.outerjoin(LATEST_METRICS, is_its_gap).where(RUNS.c.lifecycle_stage == "active")
        with self._engine.connect() as connection:
            return {row[0]: Logged._make(row[1:]) for row in connection.execute(query).all()}

    def rename(self, runs: Sequence[tuple[Logged, MlflowRun]]) -> None:
        """In place, so that what users added to a run stays."""
        run = bindparam("id", type_=String)
        text = bindparam("text", type_=String)
        names = [{"id": old.run_id, "text": entry.name} for old, entry in runs]
        with self._engine.begin() as connection:
            connection.execute(RUNS.update().filter_by(run_uuid=run).values(name=text), names)
            connection.execute(TAGS.update().filter_by(run_uuid=run, key=NAME_TAG).values(value=text), names)
            for key in ("algorithm", "instance"):
                texts = [{"id": old.run_id, "text": entry.params[key]} for old, entry in runs]
                connection.execute(PARAMS.update().filter_by(run_uuid=run, key=key).values(value=text), texts)
            connection.execute(INPUTS.delete().where(*_links_dataset_to(run)), names)
            self._link_datasets(connection, {old.run_id: entry for old, entry in runs})

    def set_gaps(self, gaps: Sequence[tuple[Logged, float]], moment: int) -> None:
        replaced = [{"id": old.run_id} for old, _ in gaps if old.gap is not None]
        with self._engine.begin() as connection, inserting(connection) as inserts:
            if replaced:
                for table in (METRICS, LATEST_METRICS):
                    connection.execute(table.delete().filter_by(run_uuid=bindparam("id"), key=GAP), replaced)
            run_rows.add_gaps(inserts, [(old.run_id, gap) for old, gap in gaps], moment)

    def add_metrics(self, run_id: str, metrics: dict[str, float], moment: int) -> None:
        outdated = LATEST_METRICS.delete().filter_by(run_uuid=run_id).where(LATEST_METRICS.c.key.in_(metrics))
        with self._engine.begin() as connection, inserting(connection) as inserts:
            connection.execute(outdated)
            run_rows.add_metrics(inserts, run_id, metrics, moment)

    def restore(self, run_id: str) -> None:
        if self._first(select(RUNS.c.lifecycle_stage).filter_by(run_uuid=run_id)) != "active":
            self._by_client.restore(run_id)

    # The report

    def has_report(self, run_id: str, stamp: str) -> bool:
        if not self.artifacts:
            return self._by_client.has_report(run_id, stamp)
        logged_stamp = self._first(select(TAGS.c.value).filter_by(run_uuid=run_id, key=STAMP_TAG))
        return logged_stamp == stamp and report_copy(self.artifacts, run_id).is_dir()

    def log_report(self, run_id: str, report: Path, stamp: str) -> None:
        if not self.artifacts:
            self._by_client.log_report(run_id, report, stamp)
            return
        with self._engine.begin() as connection:
            connection.execute(TAGS.delete().filter_by(run_uuid=run_id, key=STAMP_TAG))
        shutil.rmtree(self.artifacts / run_id, ignore_errors=True)
        for path in filter(Path.is_file, report.rglob("*")):  # `copytree` would also copy the permissions
            copy = report_copy(self.artifacts, run_id) / path.relative_to(report)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        with self._engine.begin() as connection:
            connection.execute(TAGS.insert().values(run_uuid=run_id, key=STAMP_TAG, value=stamp))
