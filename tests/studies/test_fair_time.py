"""Cores, memory and processor time; and the disks and caches that clusters have."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import psutil
import pytest
from filelock import FileLock

import shopbench
from shopbench import host as this_computer
from shopbench.ledger.database import reading, writing
from shopbench.ledger.starvation import starved_runs
from shopbench.plugins import supervision
from shopsolvers.engine.budget import Budget
from support import NAPPER, SHOPBENCH, SMALL, findings, logged_runs, program, query, run_here, runs_in, write_study

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("without_figures")]

ONE = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 1}}]
GB = 2**30


@pytest.fixture
def host(tmp_path, monkeypatch):
    """48 cores of two threads with 512 GB, and the given files under /proc and /sys."""

    def describe(files, threads=range(96)):
        siblings = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
        for name, text in ({siblings.format(at): f"{at % 48},{at % 48 + 48}" for at in range(96)} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(this_computer, "ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(threads), raising=False)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=512 * GB))
        supervision._fair_megabytes.cache_clear()

    yield describe
    supervision._fair_megabytes.cache_clear()


CONTAINER = {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": 8 * GB, "sys/fs/cgroup/cpu.max": "max 100000"}
JOB = {
    "proc/self/cgroup": "0::/job/step",
    "sys/fs/cgroup/job/memory.max": 8 * GB,
    "sys/fs/cgroup/job/step/memory.max": "max",
}
OLD_CONTAINER = {
    "proc/self/cgroup": "5:memory:/docker/1\n4:cpu,cpuacct:/docker/1",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 8 * GB,
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 350_000,
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100_000,
}


@pytest.mark.parametrize(
    ("files", "threads", "cores", "megabytes"),
    [
        ({}, range(96), 48, 8192),
        (CONTAINER, range(96), 48, 1024),
        (CONTAINER | {"sys/fs/cgroup/cpu.max": "400000 100000"}, range(96), 4, 1536),
        (JOB, [0, 1, 48, 49], 2, 3072),
        (OLD_CONTAINER, range(96), 3, 2048),
        (CONTAINER | {"sys/fs/cgroup/memory.max": GB}, range(96), 48, 768),
    ],
)
def test_cores_and_memory_are_those_that_the_process_may_use(host, files, threads, cores, megabytes):
    host(files, threads)
    assert (this_computer.usable_cores(), supervision.Limits().for_budget(Budget())[1]) == (cores, megabytes)


def test_a_macs_processor_is_named(monkeypatch):
    answers = {("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"): "Apple M3 Pro\n"}
    monkeypatch.setattr(this_computer.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(subprocess, "check_output", lambda command, text: answers[tuple(command)])
    assert this_computer.processor.__wrapped__() == "Apple M3 Pro"


def test_processor_time_counts_a_programs_work_and_no_waiting(tmp_path):
    (tmp_path / "napper.py").write_text(NAPPER)
    busy = "import time\nwhile time.process_time() < 0.3: pass\nprint(1)"
    algorithms = ["napper.py", {"name": "busy", "command": [sys.executable, "-c", busy]}]
    runs = shopbench.load_runs(run_here(write_study(tmp_path, instances=ONE, algorithms=algorithms, seeds=1)))
    napper, busy = runs.to_dict("records")
    assert napper["cpu_seconds"] < 0.1 < 0.25 <= napper["seconds"] and 0.29 < busy["cpu_seconds"] < 0.6


def test_only_timed_runs_that_clearly_lacked_their_cores_are_starved(tmp_path):
    times = {1: (1, 0.95, 1), 2: (1, 0.5, 1), 3: (0.01, 0.002, 1), 4: (1, 1.5, 4), 5: (1, 2.5, 4)}

    def change(spec, seed, result):
        seconds, used, workers = times[seed]
        return replace(result, seconds=seconds, cpu_seconds=used, notes={"workers": workers})

    algorithms = ["gats", {"name": "gasa", "budget": {"seconds": 0.01}}]
    folder = run_here(write_study(tmp_path, instances=ONE, algorithms=algorithms, seeds=5, cores=4), change)
    with reading(folder) as ledger:
        assert {(ledger.spec(spec).label, seed) for spec, seed in starved_runs(ledger)} == {("gasa", 2), ("gasa", 4)}
    shopbench.report(folder)
    assert any("2 timed runs of gasa got as little as 38 % of their cores" in each for each in findings(folder))


@pytest.mark.services
@pytest.mark.long
def test_one_core_has_one_worker_and_crowded_runs_are_rerun(tmp_path):
    def run(*options):
        pinned = [program("taskset"), "-c", str(min(os.sched_getaffinity(0)))]
        return subprocess.check_output(
            [*pinned, *SHOPBENCH, "run", "study.yaml", *options], cwd=tmp_path, text=True, stderr=subprocess.STDOUT
        )

    write_study(tmp_path, instances=ONE, algorithms=["gats"], seeds=12, budget={"seconds": 0.5})
    folder, shown = tmp_path / "results" / "small", run("--workers", "3")
    assert "more than the 1 physical core" in shown and "--retry-starved reruns them" in shown
    with reading(folder) as ledger:
        starved = len(starved_runs(ledger))
    shown = run("--retry-starved")
    assert f"{starved} of 12 runs to do" in shown and "physical core" not in shown
    assert (runs_in(folder), len(logged_runs(folder.parent / "mlflow.db"))) == (12 + starved, 12)
    spans = sorted(query(folder / "ledger.sqlite", "SELECT started, started + seconds FROM runs WHERE id > 12"))
    assert all(one[1] <= other[0] for one, other in pairwise(spans))


def mounted(monkeypatch, folder, kind, options):
    mounts = [
        ("/", "ext4", "rw"),
        (str(folder), "autofs", "rw"),
        (str(folder), kind, options),
        (f"{folder}2", "xfs", ""),
    ]
    found = [SimpleNamespace(mountpoint=place, fstype=kind, opts=options) for place, kind, options in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: found)


@pytest.mark.parametrize(
    ("kind", "options", "journal"),
    [("ext4", "rw", "wal"), ("nfs4", "rw,hard,local_lock=none", "delete"), ("lustre", "rw,flock", "delete")],
)
def test_a_ledger_on_a_network_file_system_shares_no_memory(tmp_path, monkeypatch, kind, options, journal):
    mounted(monkeypatch, tmp_path, kind, options)
    with writing(tmp_path / "study") as ledger:
        ledger.put(name="written")
        with reading(ledger.folder) as reader:
            assert reader.get("name") == "written"
            assert reader._database.execute("PRAGMA journal_mode").fetchone() == (journal,)


@pytest.mark.parametrize(
    ("kind", "options"), [("nfs", "rw,nolock"), ("lustre", "rw,localflock"), ("lustre", "rw"), ("fuse.sshfs", "rw")]
)
def test_a_file_system_without_locks_is_refused(tmp_path, monkeypatch, kind, options):
    mounted(monkeypatch, tmp_path, kind, options)
    with pytest.raises(shopbench.InputError, match="Give --out a folder on a local disk"), writing(tmp_path / "study"):
        pass
    assert not (tmp_path / "study").exists()


KERNEL = """
import json, numpy
from shopsolvers.engine.jit import kernel, sort_by
compiled, items = kernel(sort_by.py_func), numpy.arange(3)
compiled(items, numpy.array([5, 1, 3]))
print(json.dumps([items.tolist(), compiled.stats.cache_hits.total()]))
"""


def sorted_with(cache):
    environment = os.environ | {"SHOPBENCH_CACHE": str(cache)}
    items, hits = json.loads(subprocess.check_output([sys.executable, "-c", KERNEL], env=environment, timeout=120))
    assert items == [1, 2, 0]
    return hits


def test_a_cached_kernel_loads_while_another_process_holds_its_lock(tmp_path):
    assert sorted_with(tmp_path) == 0
    (index,) = tmp_path.rglob("*.nbi")
    with FileLock(index.with_suffix(".lock")):
        assert sorted_with(tmp_path) == 1


def test_a_cache_that_cannot_be_written_fails_no_run(tmp_path, monkeypatch):
    (cache := tmp_path / "a file").touch()
    assert sorted_with(cache) == 0
    monkeypatch.setenv("SHOPBENCH_CACHE", str(cache))
    (tmp_path / "napper.py").write_text(NAPPER + "unique = 'to this test'")
    folder = run_here(write_study(tmp_path, instances=ONE, algorithms=["napper.py"], seeds=1))
    assert shopbench.load_runs(folder)["status"].tolist() == ["feasible"]


FIRST_RUNS = """
import sys
import numba.core.entrypoints
import shopbench
from shopsolvers.engine import clock
from shopsolvers.engine.search import current_run
from shopsolvers.model.problem import problem_named

def note(step):
    if current_run.get() and not clock._pauses.depth:
        print(step, "is on the clock")

class Imports:
    def find_spec(self, name, *_):
        note(name)

sys.meta_path.insert(0, Imports())
numba.core.entrypoints.init_all = lambda: note("the search for Numba's extensions")
for problem, rule in [("parallel", "atcs"), ("flow", "neh"), ("shop", "spt")]:
    formats = problem_named(problem).formats
    print(shopbench.solve(formats.from_document(formats.template), rule).objective > 0)
"""


def test_a_rules_first_run_does_not_pay_for_the_start_of_the_libraries():
    """Searches are warmed up by a short run, which for a rule would be the whole run."""
    printed = subprocess.check_output([sys.executable, "-c", FIRST_RUNS], text=True)
    assert set(printed.splitlines()) == {"True"}
