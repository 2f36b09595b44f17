"""The process that feeds MLflow."""

import contextlib
import os
import subprocess
import sys

import psutil
import pytest

from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.reporting.freshness import ensure_report
from shopbench.tracking.freshness import is_up_to_date
from shopbench.tracking.location import own_store
from shopbench.tracking.logger import Logger
from shopbench.tracking.schema import prepare_store
from support import logged_runs, made_up, query, run_here, wait_for, write_study


@contextlib.contextmanager
def spinning_on(core):
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(3)]
    try:
        for spinner in spinners:
            os.sched_setaffinity(spinner.pid, {core})
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


@pytest.mark.services
@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="it pins processes to a core")
def test_a_logger_that_is_starved_in_the_middle_of_a_study_starts_again_at_normal_priority(tmp_path, monkeypatch):
    monkeypatch.setattr("shopbench.tracking.logger.is_overloaded", lambda: False)
    folder = run_here(write_study(tmp_path, algorithms=["atcs"]))
    core = min(os.sched_getaffinity(0))
    with spinning_on(core), Logger(folder, folder.parent) as logger:
        first = psutil.Process(logger._process.pid)
        first.cpu_affinity([core])
        first.nice(19)
        assert logger.finish()
        assert logger._process.pid != first.pid and logger._process.args[-1] == "False"
    assert len(logged_runs(folder.parent / "mlflow.db")) == 6


@pytest.mark.services
def test_a_usual_study_is_logged_without_importing_mlflow_or_numba(tmp_path, without_figures, monkeypatch):
    folder = run_here(write_study(tmp_path, algorithms=["atcs"]))
    with reading(folder) as ledger:
        ensure_report(ledger)
    prepare_store(own_store(tmp_path / "other"), tmp_path / "other")  # fills the cache
    for library in ("mlflow", "numba"):
        (tmp_path / f"{library}.py").write_text(f"raise ImportError('{library} was imported')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with Logger(folder, folder.parent) as logger:
        assert logger.finish()
    assert is_up_to_date(folder, folder.parent)
    assert len(logged_runs(folder.parent / "mlflow.db")) == 6


@pytest.mark.services
def test_gaps_are_logged_before_the_report_is_written_and_then_follow_it(tmp_path, without_figures):
    folder = run_here(write_study(tmp_path, algorithms=["gats"]), make=made_up(lambda _, seed: 100_000 * seed))
    store = folder.parent / "mlflow.db"
    prepare_store(own_store(folder.parent), folder.parent)

    def gaps():
        return {gap for (gap,) in query(store, "SELECT value FROM latest_metrics WHERE key = 'gap'")}

    with reading(folder) as ledger, Logger(folder, folder.parent, gives_way=False) as logger:
        logger.tell_best({instance.fingerprint: 50_000 for instance in plan_of(ledger).instances})
        wait_for(lambda: gaps() == {100, 300})
        ensure_report(ledger)
        assert logger.finish()
    assert gaps() == {0, 100}
