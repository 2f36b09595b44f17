"""Whole studies, on the real Ray and the real MLflow."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

import shopbench
from shopbench.tracking.freshness import is_up_to_date
from support import SHOPBENCH, SMALL, STUDY, cli, logged_runs, program, query, run_here, runs_in, write_study

pytestmark = pytest.mark.services

TOUCHY = """
import os
import shopbench

@shopbench.algorithm("touchy", problem="parallel")
def touchy(instance, run):
    if run.seed == 2 and instance.machines == 4 and "MENDED" not in os.environ:
        raise ValueError("no luck with " + os.environ["HOME"])
    run.notes["threads"] = int(os.environ["NUMBA_NUM_THREADS"])
    return instance.schedule([range(instance.jobs)])
"""


def schedules(folder):
    return sorted(
        query(folder / "ledger.sqlite", "SELECT key, seed, schedules FROM runs JOIN cells ON cell = cells.id")
    )


def test_a_study_runs_grows_and_fails_in_the_open(tmp_path):
    from mlflow import MlflowClient

    folder, store = tmp_path / "results" / "small", tmp_path / "results" / "mlflow.db"
    runs = shopbench.run(write_study(tmp_path), out=tmp_path / "results", workers=1)
    assert runs["algorithm"].value_counts().to_dict() == {"gats": 12, "atcs": 6}  # a rule runs once
    assert pd.read_csv(folder / "runs.csv")["objective"].tolist() == runs["objective"].tolist()

    client, first = MlflowClient(f"sqlite:///{store}"), runs.iloc[0]
    experiment = client.get_experiment_by_name("small").experiment_id
    condition = f"params.algorithm = 'gats' and params.instance = '{first['instance']}' and params.seed = '1'"
    (logged,) = client.search_runs([experiment], condition)
    assert logged.data.metrics["objective"] == first["objective"]
    assert {"population": "60", "machines": "4"}.items() <= logged.data.params.items()
    assert {"code", "instance_hash", "host"} < logged.data.tags.keys()
    curve = client.get_metric_history(logged.info.run_id, "best")
    assert len(curve) > 2 and (curve[-1].step, curve[-1].value) == (500, first["objective"])
    (summary,) = client.search_runs([experiment], "tags.kind = 'summary'")
    assert {"report/index.html", "report/schedules"} < {
        each.path for each in client.list_artifacts(summary.info.run_id, "report")
    }

    (tmp_path / "touchy.py").write_text(TOUCHY)
    more = {
        "seeds": 3,
        "algorithms": ["touchy.py", *STUDY["algorithms"]],
        "instances": [SMALL | {"where": SMALL["where"] | {"replicate": [1, 2]}}],
    }
    shown = cli("run", write_study(tmp_path, **more), cwd=tmp_path, code=1)
    assert "66 of 84 runs to do" in shown and "4 failed" in shown
    assert f"ValueError: no luck with {tmp_path.home()}" in cli("status", cwd=tmp_path)
    assert runs_in(folder) == len(set(logged_runs(store))) == len(logged_runs(store)) == 84
    assert "runs to do" not in cli("run", "study.yaml", cwd=tmp_path, code=1, RAY_ADDRESS="not an address")

    assert "4 of 84 runs to do" in cli("run", "study.yaml", "--retry-failed", cwd=tmp_path, MENDED="1")
    assert (runs_in(folder), len(logged_runs(store))) == (88, 84)
    assert set(shopbench.load_runs(folder)["threads"].dropna()) == {1}

    # One worker, two workers and no Ray at all make the same schedules.
    (tmp_path / "plain").mkdir()
    plain = run_here(write_study(tmp_path / "plain", **more | {"algorithms": STUDY["algorithms"]}))
    assert set(schedules(plain)) < set(schedules(folder))


@pytest.mark.long
def test_a_local_study_opens_no_connection_beyond_loopback(tmp_path):
    """Traced in a network namespace with no route out, where this test can make one."""
    tracer = [
        program("strace"),
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=connect,bind,sendto,sendmmsg",
        "-e",
        "signal=none",
        "-o",
        "trace",
    ]
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    isolated *= subprocess.run([program("unshare"), *isolated[1:], "true"], capture_output=True).returncode == 0
    subprocess.run(
        [*isolated, *tracer, *SHOPBENCH, "run", write_study(tmp_path)], cwd=tmp_path, check=True, timeout=400
    )
    trace = (tmp_path / "trace").read_text(errors="replace")
    addresses = set(re.findall(r'inet_addr\("([^"]+)"|inet_pton\(AF_INET6, "([^"]+)"', trace))
    assert addresses
    assert {"".join(each) for each in addresses} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.mark.long
def test_a_finished_study_needs_no_mlflow_until_that_lacks_something(tmp_path):
    folder, out = run_here(write_study(tmp_path)), tmp_path / "results"
    assert not is_up_to_date(folder, out)
    cli("run", "study.yaml", cwd=tmp_path)
    shown = cli("run", "study.yaml", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    assert "Report: " in shown and is_up_to_date(folder, out)
    assert not {"mlflow", "ray", "pandas", "matplotlib"} & set(re.findall(r"\| +(\w+)$", shown, re.MULTILINE))
    for table in ("experiments", "runs"):
        query(out / "mlflow.db", f"UPDATE {table} SET lifecycle_stage = 'deleted'")
        assert not is_up_to_date(folder, out)
        query(out / "mlflow.db", f"UPDATE {table} SET lifecycle_stage = 'active'")
    shutil.rmtree(out / "mlartifacts")
    assert not is_up_to_date(folder, out)
