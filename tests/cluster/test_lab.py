"""A head and two workers in network namespaces, brought up by `ray up`, with MLflow on PostgreSQL.

The tests share one lab, and run in order: the last takes its workers away.
"""

import contextlib
import os
import re
import shutil
from pathlib import Path

import pytest

import shopbench
from support import (
    NAPPER,
    PROJECT,
    Lab,
    finish,
    hosts_of,
    run_here,
    runs_in,
    untimed,
    wait_for,
    write_study,
)

pytestmark = [pytest.mark.services, pytest.mark.long]

lab = Lab("lab.sh", "/var/lib/sblab")
HEAD = lab.folder / "head"


@pytest.fixture(scope="module")
def cluster():
    if not Path("/usr/lib/postgresql").is_dir():
        pytest.skip("PostgreSQL is not installed")
    with lab.running("sshd", "rsync"):
        (HEAD / "napper.py").write_text(NAPPER)
        yield


def hosts(name, after=0):
    return hosts_of(HEAD / "results" / name, after)


def assert_whole(name, tmp_path, monkeypatch):
    monkeypatch.setenv("NAP", "0")
    for file in ("study.yaml", "napper.py"):
        shutil.copy(HEAD / file, tmp_path)
    calm, runs = shopbench.load_runs(run_here(tmp_path / "study.yaml")), shopbench.load_runs(HEAD / "results" / name)
    assert untimed(runs).equals(untimed(calm))
    ours = f"runs JOIN experiments e USING (experiment_id) WHERE e.name = '{name}' AND runs.name != 'summary'"
    counted = lab(
        "on",
        "desk",
        "psql",
        "-h",
        "127.0.0.1",
        "-U",
        "postgres",
        "-Atc",
        f"SELECT count(*), count(DISTINCT runs.name) FROM {ours}",
    )
    assert counted.strip() == f"{len(calm)}|{len(calm)}" and runs_in(HEAD / "results" / name) == len(calm)


def test_the_cluster_is_closed(cluster):
    assert lab("on", "head", "ip", "route").splitlines() == [
        "10.77.0.0/24 dev eth0 proto kernel scope link src 10.77.0.2 "
    ]
    assert lab("on", "head", "ss", "-Hltn", "sport = :8265").split()[3::5] == ["127.0.0.1:8265"]
    ask = "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8265/api/jobs/')"
    assert "401" in finish(lab.begin("on", "head", "python", "-c", ask), 1)


def test_a_submitted_job_refuses_a_node_with_other_code(cluster, tmp_path, monkeypatch):
    original = PROJECT / "algorithms" / "shopsolvers" / "engine" / "rng.py"
    (HEAD.parent / "worker2" / "rng.py").write_text(original.read_text() + "# changed\n")
    lab("on", "worker2", "mount", "--bind", "rng.py", original)
    write_study(HEAD, name="job", algorithms=["napper.py"], seeds=12)
    shown = lab(
        "on",
        "head",
        "ray",
        "job",
        "submit",
        "--",
        "shopbench",
        "run",
        HEAD.parent / "study.yaml",
        "--out",
        HEAD.parent / "results",
    )
    lab("on", "worker2", "umount", original)
    assert "node worker2 (10.77.0.4) is refused: it has other solver code" in shown
    assert hosts("job") == {"head", "worker1"}
    assert_whole("job", tmp_path, monkeypatch)


def received(node):
    return int(lab("on", node, "grep", "eth0", "/proc/net/dev").split()[1])


def test_listed_files_cross_once_and_a_node_that_fails_every_run_is_set_aside(cluster):
    (HEAD / "large.bin").write_bytes(os.urandom(size := 8_000_000))
    (HEAD / "instances.txt").write_text("large.bin\n")
    (HEAD / "count.sh").write_text(
        '[ "$(hostname)" != worker2 ] || { echo no licence >&2; exit 3; }\nsleep 1; wc -c < "$1"'
    )
    algorithms = [{"name": "count", "command": ["sh", "count.sh", "{instance}"]}]
    write_study(HEAD, name="listed", instances=[{"list": "instances.txt"}], algorithms=algorithms, seeds=30)
    before = received("worker1")
    shown = lab("on", "head", "shopbench", "run", "study.yaml", "--address", "10.77.0.2:6379")
    assert "node worker2 (10.77.0.4) is set aside" in shown
    assert shopbench.load_runs(HEAD / "results" / "listed")["objective"].tolist() == [size] * 30
    assert hosts("listed") == {"head", "worker1"} and runs_in(HEAD / "results" / "listed") == 30
    assert size < received("worker1") - before < 1.9 * size


def test_one_node_is_killed_and_another_is_cut_off_and_joins_again(cluster, tmp_path, monkeypatch):
    write_study(HEAD, name="faults", algorithms=["napper.py", "atcs"], seeds=20)
    for node in ("head", "worker1", "worker2"):
        (HEAD.parent / node / "nap-longer").touch()
    driver = lab.begin("on", "head", "shopbench", "run", "study.yaml", "--address", "10.77.0.2:6379")
    wait_for(lambda: len(hosts("faults")) == 3 or driver.poll() is not None)
    assert lab("on", "worker1", "sh", "-c", "ps -o ni= -p $(pgrep -f '^ray::Worker')").split() == ["0"]
    limits = lab("on", "worker1", "sh", "-c", "grep 'open files' /proc/$(pgrep -x raylet)/limits").split()
    assert limits[3] == limits[4]
    wait_for(lambda: re.search(r"\{'CPU': 1\}: \d+.*request_resources", lab("on", "head", "ray", "status")), 60)
    lab("cut", "worker1")
    lab("kill", "worker2")
    wait_for(lambda: lab("on", "head", "ray", "list", "nodes", "--filter", "state=ALIVE").count(" 10.77.0.3 ") == 0)
    before = runs_in(HEAD / "results" / "faults")
    lab("mend", "worker1")
    # The autoscaler may be restarting the node at the same moment, and either start can undo the other.
    restart = "{ ray stop --force; ray start --address=10.77.0.2:6379 --num-cpus=1; } > rejoin.log 2>&1; true"
    for _ in range(4):
        lab("on", "worker1", "sh", "-c", restart)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: "worker1" in hosts("faults", after=before), 50)
            break
    assert "worker1" in hosts("faults", after=before)
    for node in ("head", "worker1"):
        (HEAD.parent / node / "nap-longer").unlink()
    finish(driver)
    assert_whole("faults", tmp_path, monkeypatch)
