"""What the logger asks of an MLflow store, however that store is reached."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from shopbench.tracking.location import ARTIFACTS, CURSOR_TAG, LEDGER_TAG, own_store
from shopbench.tracking.mlflow_runs import Logged, MlflowRun


class Experiment(NamedTuple):
    """A study, in MLflow."""

    number: str
    name: str
    artifact_location: str
    tags: dict[str, str]
    is_active: bool


class Sink(ABC):
    """Writes one ledger's groups and runs to its experiment."""

    chunk: int  # runs between two moves of the cursor

    def __init__(self, uri: str, out: Path, name: str, ledger_id: str) -> None:
        self.artifacts: Path | None = None  # in another's store, MLflow chooses their place
        if uri == own_store(out):
            self.artifacts = out.resolve() / ARTIFACTS / ledger_id
        self.experiment = self._experiment(name, ledger_id)
        self.cursor = int(self.experiment.tags.get(CURSOR_TAG, 0))
        self._is_unsure = True  # an earlier logger may have got further than its cursor says

    def _experiment(self, name: str, ledger_id: str) -> Experiment:
        """A name that another ledger has taken, or that was deleted in MLflow, gets a suffix."""
        short_id = ledger_id[:6]
        candidates = [name, f"{name} ({short_id})", *(f"{name} ({short_id}-{count})" for count in range(2, 1000))]
        for candidate in candidates:
            found = self._find_experiment(candidate)
            if found is None:
                tags = {LEDGER_TAG: ledger_id, "mlflow.experimentKind": "custom_model_development"}
                return self._create_experiment(candidate, tags)
            if found.tags.get(LEDGER_TAG) == ledger_id and found.is_active:
                return found
        raise RuntimeError(f"every name for the experiment {name} is taken")

    @abstractmethod
    def _find_experiment(self, name: str) -> Experiment | None: ...

    @abstractmethod
    def _create_experiment(self, name: str, tags: dict[str, str]) -> Experiment: ...

    @abstractmethod
    def set_experiment_tag(self, key: str, value: str) -> None: ...

    @abstractmethod
    def add_group(self, entry: MlflowRun) -> str:
        """A run that stands for a trial, a tuning or a study. It is made unless it is there."""

    @abstractmethod
    def add_runs(self, entries: Sequence[MlflowRun], cursor: int) -> None:
        """`cursor` is the ledger's last run that they cover."""

    @abstractmethod
    def delete_run(self, key: str) -> None:
        """If MLflow has it."""

    @abstractmethod
    def logged(self) -> dict[str, Logged]:
        """The live runs of algorithms, by their keys."""

    @abstractmethod
    def rename(self, runs: Sequence[tuple[Logged, MlflowRun]]) -> None: ...

    @abstractmethod
    def set_gaps(self, gaps: Sequence[tuple[Logged, float]], moment: int) -> None: ...

    @abstractmethod
    def add_metrics(self, run_id: str, metrics: dict[str, float], moment: int) -> None: ...

    @abstractmethod
    def restore(self, run_id: str) -> None:
        """If it was deleted."""

    @abstractmethod
    def has_report(self, run_id: str, stamp: str) -> bool: ...

    @abstractmethod
    def log_report(self, run_id: str, report: Path, stamp: str) -> None:
        """The stamp is set last, so that half a report is logged again."""
