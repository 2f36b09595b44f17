"""Bring MLflow up to date with a ledger. This module is the logger's own process; see `feeder`."""

import atexit
import contextlib
import gc
import json
import os
import select
import shutil
import sys
import time
from pathlib import Path
from typing import Any

from filelock import FileLock

from shopbench.ledger.database import Ledger, reading
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.tracking.location import ARTIFACTS, SETTINGS, STAMP_TAG, StoreRefused, tracking_uri, without_password
from shopbench.tracking.mlflow_runs import KIND_TAG, PARENT_TAG, MlflowRun, MlflowRuns, numbers, run_name, texts
from shopbench.tracking.views import view_tags

_SUMMARY = "summary"
_LAST_TRIES = 2


class Mirror:
    def __init__(self, ledger: Ledger, out: Path) -> None:
        os.environ.update(SETTINGS)
        from shopbench.tracking.bulk_sink import open_sink

        self._ledger, self._out, self._entries = ledger, out, MlflowRuns(ledger)
        self.sink = open_sink(tracking_uri(out), out, ledger.get("name"), ledger.get("id"))
        self._groups: dict[str, str] = {}
        self._share_views()

    def _share_views(self) -> None:
        plan, experiment, shown = newest_plan(self._ledger), self.sink.experiment, None
        if plan:
            chosen = plan.resolved.get("report", {}).get("convergence") or []
            shown = next(
                (instance for instance in plan.instances if instance.name in chosen), plan.instances[-1]
            ).fingerprint
        for key, view in view_tags(shown).items():
            if experiment.tags.get(key) != view:
                self.sink.client.set_experiment_tag(experiment.experiment_id, key, view)

    def step(self) -> int:
        """Log the next runs, and return their number."""
        runs, entries = list(self._ledger.runs(self.sink.cursor, self.sink.chunk)), []
        passed = 0
        for run in runs:
            if run.replaces and run.replaces > self.sink.cursor:
                break  # the run that it replaces goes first
            passed += 1
            if run.record.status == REPORTED:
                continue  # a value from a table is no run
            if run.replaces and (failed := self.sink.find(str(run.replaces))):
                self.sink.client.delete_run(failed)
            entries.append(entry := self._entries.of(run))
            if "tuning" in (spec := self._entries.spec(run.spec)).tags:
                entry.tags[PARENT_TAG] = self._parent(spec, entry.start)
        if passed:
            self.sink.add_runs(entries, runs[passed - 1].id)
        return passed

    def amend(self, best: dict[str, float], now: int) -> None:
        """Names change with the study file, and gaps with the best value found."""
        self._entries = entries = MlflowRuns(self._ledger)
        entries.best |= best
        logged, specs, renamed, gaps = self.sink.logged(), self._ledger.specs(), [], {}
        for number, spec, seed, value in self._ledger.database.execute("SELECT id, cell, seed, objective FROM runs"):
            if old := logged.get(str(number)):
                if (gap := entries.gap(specs[spec], value)) not in (None, old.gap):
                    gaps[old.run_id] = gap
                if old.name != run_name(specs[spec], seed) or not old.has_dataset:
                    renamed.append((old, number))
        if gaps:
            self.sink.set_gaps(gaps, now)
        for first in range(0, len(renamed), self.sink.chunk):
            part = renamed[first : first + self.sink.chunk]
            self.sink.rename([(old, entries.of(self._ledger.run(number))) for old, number in part])

    def _group(self, key: str, name: str, kind: str, moment: int, params: dict[str, Any], parent: str = "") -> str:
        if key not in self._groups:
            tags = {KIND_TAG: kind} | ({PARENT_TAG: parent} if parent else {})
            self._groups[key] = self.sink.add_group(MlflowRun(key, name[:250], moment, moment, texts(params), tags))
        return self._groups[key]

    def _tuning(self, identity: str, moment: int) -> str:
        return self._group(f"tuning-{identity}", f"tuning {self._ledger.get('name')}", "tuning", moment, {})

    def _trial(self, identity: str, trial: object, configuration: dict[str, Any], moment: int) -> str:
        parent = self._tuning(identity, moment)
        return self._group(f"trial-{identity}-{trial}", f"trial {trial}", "trial", moment, configuration, parent)

    def _parent(self, spec: StoredSpec, moment: int) -> str:
        tags = spec.tags
        if "trial" in tags:
            return self._trial(tags["tuning"], tags["trial"], spec.parameters, moment)
        return self._tuning(tags["tuning"], moment)

    def summarise(self) -> None:
        """The report and the best schedules go on a summary run, or on a tuning's parent run."""
        report, client, now = self._ledger.folder / "report", self.sink.client, int(time.time() * 1000)
        if not (report / "summary.json").is_file():
            return
        summary, tuning = json.loads((report / "summary.json").read_bytes()), self._ledger.get("tuning")
        run_id = self._tuning(tuning["identity"], now) if tuning else self._group(_SUMMARY, _SUMMARY, _SUMMARY, now, {})
        run = client.get_run(run_id)
        if run.data.tags.get(STAMP_TAG) == summary["stamp"] and client.list_artifacts(run_id):
            return
        if run.info.lifecycle_stage != "active":
            client.restore_run(run_id)
        self.amend(summary.get("best", {}), now)
        for trial in tuning["trials"] if tuning else ():
            scores = numbers({"score": trial["score"], "runs": trial["runs"]}, now)
            self.sink.add_metrics(self._trial(tuning["identity"], trial["number"], trial["setting"], now), scores)
        self.sink.add_metrics(run_id, numbers(summary["metrics"], now))
        if self.sink.artifacts:
            shutil.rmtree(self._out / ARTIFACTS / self._ledger.get("id") / run_id, ignore_errors=True)
        client.log_artifacts(run_id, str(report), "report")
        client.set_tag(run_id, STAMP_TAG, summary["stamp"])


def _follow(folder: Path, out: Path, only_looks: bool) -> None:
    """Log as runs arrive. A line on the input asks to finish; its end means that the driver is gone."""
    mirror, finishing, failures, pause = None, False, 0, 0.0
    # Beside a running study's own logger, a second one only looks the experiment up.
    with contextlib.nullcontext() if only_looks else FileLock(folder / ".mlflow.lock"), reading(folder) as ledger:
        while True:
            if select.select([0], [], [], 0 if finishing else pause)[0]:
                if not os.read(0, 100):
                    return
                finishing, failures = True, 0
            try:
                mirror = mirror or Mirror(ledger, out)
                logged = 0 if only_looks else mirror.step()
                if finishing and not logged:
                    if not only_looks:
                        mirror.summarise()
                    print(json.dumps({"experiment": mirror.sink.experiment.experiment_id}))
                    return
                failures, pause = 0, 0 if logged == mirror.sink.chunk else 1
            except StoreRefused as error:
                print(json.dumps({"error": str(error), "is_refused": True}))
                return
            except Exception as error:
                mirror, failures = None, failures + 1
                pause = min(2**failures, 30)
                if finishing and failures >= _LAST_TRIES:
                    print(json.dumps({"error": without_password(" ".join(str(error).split()))[:300]}))
                    return


if __name__ == "__main__":
    sys.modules["pandas"] = None  # type: ignore[assignment]  # MLflow does without, and starts a fifth sooner
    os.nice(10)  # timed runs come first
    gc.set_threshold(50_000)  # the rows of a bulk insert would set off collection after collection
    atexit.register(gc.freeze)
    _follow(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "True")
