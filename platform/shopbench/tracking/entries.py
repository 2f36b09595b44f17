"""What MLflow is told of a run."""

import json
import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from shopbench.store.ledger import Ledger, StoredRun
from shopbench.store.records import curve
from shopbench.store.retractions import UNPROVEN_STATUS, distrust

KEY_TAG, KIND_TAG, PARENT_TAG, NAME_TAG = "shopbench.key", "kind", "mlflow.parentRunId", "mlflow.runName"


class Metric(NamedTuple):
    key: str
    value: float
    timestamp: int
    step: int


@dataclass
class Entry:
    key: str  # unique within the ledger
    name: str
    start: int  # milliseconds
    end: int
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: list[Metric] = field(default_factory=list)
    status: str = "FINISHED"


@lru_cache(maxsize=4096)
def safe_key(name: str) -> str:
    """MLflow allows few characters in a key."""
    return re.sub(r"[^\w\- ]", "_", name)[:200]


def texts(values: dict[str, Any]) -> dict[str, str]:
    return {safe_key(key): str(value)[:5000].replace("\0", "") for key, value in values.items()}


def numbers(values: dict[str, Any], moment: int) -> list[Metric]:
    kept = {safe_key(key): value for key, value in values.items() if isinstance(value, int | float)}
    return [Metric(key, float(value), moment, 0) for key, value in kept.items() if math.isfinite(value)]


class Entries:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._is_unproven = distrust(ledger)
        self._hosts: dict[int, dict[str, Any]] = {}
        self.cell = lru_cache(maxsize=1024)(ledger.cell)
        self._params = lru_cache(maxsize=1024)(self._cell_params)

    def _cell_params(self, number: int) -> dict[str, str]:
        cell = self.cell(number)
        own = {
            "algorithm": cell.label,
            "instance": cell.instance,
            "minimises": cell.objective,
            "budget": cell.budget,
            "seed": "",
        }
        factors = {f"factor_{key}" if key in own else key: value for key, value in cell.factors.items()}
        taken = own | factors
        setting = {f"param_{key}" if key in taken else key: value for key, value in cell.parameters.items()}
        return texts(setting | taken)

    def of(self, run: StoredRun) -> Entry:
        cell, record = self.cell(run.cell), run.record
        if self._is_unproven(cell, record.status):
            record = record._replace(status=UNPROVEN_STATUS.get(record.status, record.status), bound=None)
        if run.host not in self._hosts:
            self._hosts = self._ledger.hosts()
        host, start = self._hosts[run.host or 0], int(record.started * 1000)
        end = start + int(record.seconds * 1000)
        measured = {name: getattr(record, name) for name in ("objective", "bound", "evaluations", "seconds")}
        metrics = numbers(json.loads(record.notes) | json.loads(record.metrics) | measured | {"best": None}, end)
        steps = {int(step): (value, seconds) for step, seconds, value in curve(record.trace).tolist()}
        metrics += [
            Metric("best", value, start + int(seconds * 1000), step) for step, (value, seconds) in steps.items()
        ]
        tags = {
            KIND_TAG: "run",
            "status": record.status,
            "code": f"{cell.algorithm} {cell.version}, Shopbench {host['shopbench']}",
            "instance_hash": cell.fingerprint,
            "host": f"{host['host']}, {host['processor']}",
            **cell.tags,
            **({"error": record.error[-4000:]} if record.error else {}),
        }
        return Entry(
            key=str(run.id),
            name=f"{cell.label[:80]} / {cell.instance[:140]} / {record.seed}",
            start=start,
            end=end,
            params=self._params(run.cell) | {"seed": str(record.seed)},
            tags=texts(tags),
            metrics=metrics,
            status="FAILED" if record.status == "failed" else "FINISHED",
        )
