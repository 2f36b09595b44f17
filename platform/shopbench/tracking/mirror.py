"""Bring MLflow up to date with a ledger. This module is the logger's own process; see `logger`."""

import contextlib
import gc
import json
import os
import select
import sys
import time
from pathlib import Path
from typing import Any

from filelock import FileLock

from shopbench.analysis.summary import read_summary
from shopbench.host import GIVING_WAY
from shopbench.ledger.database import Ledger, reading
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.tracking.bulk_sink import open_sink
from shopbench.tracking.location import BEST_IS_KNOWN, FINISH, StoreRefused, settings, tracking_uri, without_password
from shopbench.tracking.mlflow_runs import KIND_TAG, PARENT_TAG, MlflowRun, MlflowRuns, numbers, run_name, texts
from shopbench.tracking.views import view_tags

_SUMMARY = "summary"
_LAST_TRIES = 2


def _now() -> int:
    return int(time.time() * 1000)


class Mirror:
    """Copies to MLflow, step by step, what a ledger holds and MLflow lacks."""

    def __init__(self, ledger: Ledger, out: Path) -> None:
        os.environ.update(settings())
        self._ledger = ledger
        self._mlflow_runs = MlflowRuns(ledger)
        self.sink = open_sink(tracking_uri(out), out, ledger.get("name"), ledger.get("id"))
        self._groups: dict[str, str] = {}
        self._best: dict[str, float] | None = None  # that the gaps in MLflow are known to be measured from
        self._share_views()

    def _share_views(self) -> None:
        plan = newest_plan(self._ledger)
        fingerprint = None
        if plan:
            chosen = [each for each in plan.instances if each.name in (plan.resolved.report.convergence or ())]
            shown = chosen[0] if chosen else plan.instances[-1]
            fingerprint = shown.fingerprint

        for key, view in view_tags(fingerprint).items():
            if self.sink.experiment.tags.get(key) != view:
                self.sink.set_experiment_tag(key, view)

    def step(self) -> int:
        """Log the next runs, and return their number."""
        runs = list(self._ledger.runs(self.sink.cursor, self.sink.chunk))
        to_log = []
        passed = 0
        for run in runs:
            if run.replaces and run.replaces > self.sink.cursor:
                break  # the run that it replaces goes first
            passed += 1
            if run.result.status == REPORTED:
                continue  # a value from a table is no run
            if run.replaces:
                self.sink.delete_run(str(run.replaces))
            mlflow_run = self._mlflow_runs.of(run)
            spec = self._mlflow_runs.spec(run.spec)
            if "tuning" in spec.tags:
                mlflow_run.tags[PARENT_TAG] = self._parent(spec, mlflow_run.start)
            to_log.append(mlflow_run)
        if passed:
            self.sink.add_runs(to_log, runs[passed - 1].id)
        return passed

    def amend(self, best: dict[str, float], now: int) -> None:
        """Names change with the study file, and gaps with the best value found. Later runs need no amending."""
        if best == self._best:
            return
        self._mlflow_runs = MlflowRuns(self._ledger)
        self._mlflow_runs.best |= best
        logged = self.sink.logged()
        specs = self._ledger.specs()

        gaps = []
        renamed = []
        for run in self._ledger.run_summaries():
            old = logged.get(str(run.id))
            if old is None:
                continue
            gap = self._mlflow_runs.gap(specs[run.spec], run.objective)
            if gap is not None and gap != old.gap:
                gaps.append((old, gap))
            if old.name != run_name(specs[run.spec], run.seed) or not old.has_dataset:
                renamed.append((old, run.id))

        if gaps:
            self.sink.set_gaps(gaps, now)
        for first in range(0, len(renamed), self.sink.chunk):
            part = renamed[first : first + self.sink.chunk]
            self.sink.rename([(old, self._mlflow_runs.of(self._ledger.run(number))) for old, number in part])
        self._best = best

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
        summary = read_summary(self._ledger.folder)
        if summary is None:
            return
        now = _now()
        plan = newest_plan(self._ledger)
        tuning = plan.tuning if plan else None
        if tuning:
            run_id = self._tuning(tuning.identity, now)
        else:
            run_id = self._group(_SUMMARY, _SUMMARY, _SUMMARY, now, {})

        if self.sink.has_report(run_id, summary.stamp):
            return
        self.sink.restore(run_id)

        self.amend(summary.best, now)
        if tuning:
            for trial in tuning.trials:
                trial_id = self._trial(tuning.identity, trial.number, trial.configuration, now)
                self.sink.add_metrics(trial_id, numbers({"score": trial.score, "runs": trial.runs}), now)
        self.sink.add_metrics(run_id, numbers(summary.metrics), now)
        self.sink.log_report(run_id, self._ledger.folder / "report", summary.stamp)


def _json_in(descriptor: int) -> Any:
    return json.loads(os.pread(descriptor, os.fstat(descriptor).st_size, 0))


def _follow(folder: Path, out: Path, only_looks: bool, file_of_best: int) -> None:
    """Log as runs arrive. The input has the driver's messages; its end means that the driver is gone."""
    mirror = None
    best = None
    finishing = False
    failures = 0
    pause = 0.0
    # Beside a running study's own logger, a second one only looks the experiment up.
    with contextlib.nullcontext() if only_looks else FileLock(folder / ".mlflow.lock"), reading(folder) as ledger:
        while True:
            if select.select([0], [], [], 0 if finishing else pause)[0]:
                messages = os.read(0, 100)
                if not messages:
                    return
                if BEST_IS_KNOWN in messages:
                    best = _json_in(file_of_best)
                if FINISH in messages:
                    finishing = True
                    failures = 0
            try:
                mirror = mirror or Mirror(ledger, out)
                if best is not None:
                    mirror.amend(best, _now())
                logged = 0 if only_looks else mirror.step()
                if finishing and not logged:
                    if not only_looks:
                        mirror.summarise()
                    print(json.dumps({"experiment": mirror.sink.experiment.number}))
                    return
                failures = 0
                pause = 0 if logged == mirror.sink.chunk else 1
            except StoreRefused as error:
                print(json.dumps({"error": str(error), "is_refused": True}))
                return
            except Exception as error:
                mirror = None
                failures = failures + 1
                pause = min(2**failures, 30)
                if finishing and failures >= _LAST_TRIES:
                    print(json.dumps({"error": without_password(" ".join(str(error).split()))[:300]}))
                    return


def _main() -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # MLflow does without, and starts a fifth sooner
    folder, out, only_looks, file_of_best, gives_way = sys.argv[1:]
    if gives_way == "True":
        os.nice(GIVING_WAY)
    gc.set_threshold(200_000)  # the rows of a bulk insert would set off collection after collection
    _follow(Path(folder), Path(out), only_looks == "True", int(file_of_best))
    sys.stdout.flush()
    os._exit(0)  # the driver waits, and nothing is left to tidy


if __name__ == "__main__":
    _main()
