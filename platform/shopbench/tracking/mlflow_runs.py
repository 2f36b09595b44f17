"""What MLflow is told of a run."""

import json
import math
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from shopbench.ledger.database import Ledger, StoredRun
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.releases.v0_1 import FalseProofs
from shopbench.ledger.results import StoredResult, curve
from shopbench.ledger.specs import StoredSpec

KEY_TAG = "shopbench.key"
KIND_TAG = "kind"
PARENT_TAG = "mlflow.parentRunId"
NAME_TAG = "mlflow.runName"
GAP = "gap"
CURVE = "best"
SEED = "seed"
_STEPS = sorted({round(10 ** (quarter / 4)) for quarter in range(73)})
_DECADES = 5
_NUMBER = (int, float)

Point = tuple[float, int, int]  # value, milliseconds and step; named tuples would cost a tenth of the time


class Dataset(NamedTuple):
    """An instance, for MLflow's column of that name."""

    name: str
    digest: str
    source_type: str
    source: str


class Logged(NamedTuple):
    """What can go out of date in a run that MLflow has."""

    run_id: str
    name: str
    gap: float | None
    has_dataset: bool


@dataclass
class MlflowRun:
    """One run in MLflow's terms: parameters, tags and metrics."""

    key: str  # unique within the ledger
    name: str
    start: int  # milliseconds
    end: int
    params: dict[str, str] = field(default_factory=dict)  # without the seed, so that all seeds can share them
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)  # at its end
    curve: list[Point] = field(default_factory=list)
    seed: int | None = None
    status: str = "FINISHED"
    dataset: Dataset | None = None


@lru_cache(maxsize=4096)
def safe_key(name: str) -> str:
    """MLflow allows few characters in a key."""
    return re.sub(r"[^\w\- ]", "_", name)[:200]


def texts(values: dict[str, Any]) -> dict[str, str]:
    return {safe_key(key): str(value)[:5000].replace("\0", "") for key, value in values.items()}


def numbers(values: dict[str, Any]) -> dict[str, float]:
    return {
        safe_key(key): float(value)
        for key, value in values.items()
        if isinstance(value, _NUMBER) and math.isfinite(value)
    }


def _best_curve(result: StoredResult, start: int) -> list[Point]:
    """At steps that all runs share, as MLflow's mean of a group is over those of its runs that have the step."""
    if not result.trace:
        return []
    spent, seconds, values = curve(result.trace).T.tolist()
    last = max(result.evaluations, int(spent[-1]))
    first = max(spent[0], last / 10**_DECADES)
    points = []
    for step in _STEPS[bisect_left(_STEPS, first) : bisect_left(_STEPS, last)]:
        latest = bisect_right(spent, step) - 1
        points.append((values[latest], start + int(seconds[latest] * 1000), step))
    end = start + int(max(result.seconds, seconds[-1]) * 1000)
    points.append((values[-1], end, last))
    return points


def run_name(spec: StoredSpec, seed: int) -> str:
    return f"{spec.label[:80]} / {spec.instance[:140]} / {seed}"


def _params_of(spec: StoredSpec) -> dict[str, str]:
    own = {
        "algorithm": spec.label,
        "instance": spec.instance,
        "minimises": spec.objective,
        "budget": spec.budget,
        SEED: "",
    }
    factors = {f"factor_{key}" if key in own else key: value for key, value in spec.factors.items()}
    taken = own | factors
    configuration = {f"param_{key}" if key in taken else key: value for key, value in spec.parameters.items()}
    params = texts(configuration | taken)
    del params[SEED]
    return params


def _tags_of(spec: StoredSpec, host: dict[str, Any]) -> dict[str, str]:
    tags = {
        KIND_TAG: "run",
        "code": f"{spec.algorithm} {spec.version}, Shopbench {host['shopbench']}",
        "instance_hash": spec.fingerprint,
        "host": f"{host['host']}, {host['processor']}",
    }
    return texts(tags | spec.tags)


class MlflowRuns:
    """Turns a ledger's runs into `MlflowRun`s."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        plan = newest_plan(ledger)
        self._objective = plan.objective if plan else ""
        # Until a report has more.
        if plan:
            self.best = {instance.fingerprint: instance.upper for instance in plan.instances}
        else:
            self.best = {}
        self._false_proofs = FalseProofs(ledger)
        self._hosts: dict[int, dict[str, Any]] = {}
        self.spec = lru_cache(maxsize=1024)(ledger.spec)
        self._shared = lru_cache(maxsize=1024)(self._shared_by_seeds)

    def _shared_by_seeds(self, number: int, host_number: int) -> tuple[dict[str, str], dict[str, str], Dataset]:
        """The parameters, the tags and the dataset."""
        spec = self.spec(number)
        if host_number not in self._hosts:
            self._hosts = self._ledger.hosts()
        dataset = Dataset(spec.instance[:500], spec.fingerprint[:8], "local", json.dumps({"uri": spec.instance}))
        return _params_of(spec), _tags_of(spec, self._hosts[host_number]), dataset

    def gap(self, spec: StoredSpec, value: float | None) -> float | None:
        """As in runs.csv, to four decimals."""
        best = self.best.get(spec.fingerprint)
        if value is None or best is None or str(spec.objective) != self._objective or (value and not best):
            return None
        return round(float(100 * (value - best) / abs(best or 1)), 4)

    def of(self, run: StoredRun) -> MlflowRun:
        spec = self.spec(run.spec)
        result = run.result
        if self._false_proofs.is_unproven(spec, result.status):
            result = result._replace(status=FalseProofs.without_proof(result.status), bound=None)
        params, tags, dataset = self._shared(run.spec, run.host or 0)
        start = int(result.started * 1000)
        end = start + int(result.seconds * 1000)
        measured = {
            "objective": result.objective,
            "bound": result.bound,
            "evaluations": result.evaluations,
            "seconds": float(f"{result.seconds:.5g}"),
            GAP: self.gap(spec, result.objective),
            CURVE: None,  # no note may take this key
        }
        tags = tags | {"status": result.status}
        if result.error:
            tags |= texts({"error": result.error[-4000:]})
        return MlflowRun(
            key=str(run.id),
            name=run_name(spec, result.seed),
            start=start,
            end=end,
            params=params,
            tags=tags,
            metrics=numbers(json.loads(result.notes) | json.loads(result.metrics) | measured),
            curve=_best_curve(result, start),
            seed=result.seed,
            status="FAILED" if result.status == "failed" else "FINISHED",
            dataset=dataset,
        )
