"""What the driver costs, on many Ray nodes of one machine. Runs take about 1 s, and only sleep.

It needs Linux, and runs itself in network and process namespaces of its own, with no route out.
"""

import asyncio
import contextlib
import gc
import os
import random
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import shopbench
from common import main, show
from execution import instance
from shopbench import workflow
from shopbench.cli import DRIVERS_GC_THRESHOLD
from shopbench.execution.connection import _EMBEDDED, _QUIET
from shopbench.execution.embedded import _lean, environment
from shopbench.execution.executor import Options
from shopbench.execution.patience import Patience
from shopbench.execution.progress import Bar
from shopbench.execution.worker import Introduction, Work, Worker, worker_code
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import stored_result

SAID = Introduction(worker_code(), this_host(), 10**6)
STORED = stored_result("", 1, 0, shopbench.solve(instance(), "gats", objective="total_tardiness", seconds=0.05))
COMMON = {"objective": "total_tardiness", "budget": {"seconds": 1}}
SEEDS = 30
INSTANCES = {"suite": "family-setups", "where": {"jobs": 30}}
SETTLING, MEASURED = 15, 40  # seconds
TUNING_RUNS = 300_000  # enough to have over 2,000 under way
ON_ONE_MACHINE = {
    "RAY_prestart_worker_first_driver": "0",  # or Ray starts a process for each core that a node claims to have
    "RAY_enable_worker_prestart": "0",
    "RAY_worker_niceness": "15",  # so that the driver has a core, as it has on a cluster
}


def answer(tasks: list) -> Work:
    results = []
    for task in tasks:
        for seed in task.seeds:
            objective = abs(task.configuration["population"] - 50) + random.uniform(1000, 1020)
            results.append(STORED._replace(seed=seed, seconds=random.uniform(0.9, 1.1), objective=objective))
    return Work(results, sum(result.seconds for result in results), {})


class Sleeper(Worker):
    """A real actor that needs no core."""

    def introduce(self):
        return SAID

    def work(self, tasks, _):
        work = answer(tasks)
        time.sleep(work.seconds)
        return work


class TimersForActors:
    """Stands in for Ray inside a feeder, so that its workers take no memory. The driver sees no difference."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self.kill = self.wait = lambda *_, **__: None

    def _after(self, seconds: float, value):
        future = asyncio.run_coroutine_threadsafe(asyncio.sleep(seconds, value), self._loop)
        return SimpleNamespace(future=lambda: future)

    def _work(self, tasks, _):
        work = answer(tasks)
        return self._after(work.seconds, work)

    def remote(self, _):
        class Timer:
            introduce = SimpleNamespace(remote=lambda: self._after(random.random(), SAID))
            work = SimpleNamespace(remote=self._work)
            close = SimpleNamespace(remote=lambda: None)

        return SimpleNamespace(options=lambda **_: SimpleNamespace(remote=Timer))


def feeder_of_timers(cores: int):
    import ray

    from shopbench.execution.feeder import Feeder

    class FeederOfTimers(Feeder):
        def __init__(self, *arguments) -> None:
            sys.modules[Feeder.__module__].ray = TimersForActors()
            super().__init__(*arguments)

    def with_all_cores(**options):
        return ray.remote(FeederOfTimers).options(**options | {"num_cpus": cores})

    return lambda: SimpleNamespace(options=with_all_cores)


@contextlib.contextmanager
def cluster(nodes: int, cores: int):
    """Each node is started like our own Ray: without the agents, which alone would fill two cores."""
    with tempfile.TemporaryDirectory() as home, environment({"HOME": home, "RAY_TMPDIR": home}):
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        import ray
        from ray.cluster_utils import Cluster

        started = Cluster()
        try:
            with _lean(Patience(Path(home), print)):
                for _ in range(nodes):
                    started.add_node(num_cpus=cores, include_dashboard=False)
            ray.init(address=started.address, log_to_driver=False, logging_level="ERROR")
            yield
        finally:
            ray.shutdown()
            started.shutdown()


class Load(NamedTuple):
    """The driver while all workers are at work. Its processor time is that of all its threads."""

    results: float  # a second
    answers: float  # of feeders, a second
    core: float  # the share of one

    def row(self) -> list[str]:
        return [f"{self.results:,.0f}", f"{self.answers:.0f}", f"{100 * self.core:.0f}", f"{self.each:.3f}"]

    @property
    def each(self) -> float:
        return 1000 * self.core / self.results


class Measured(Exception):
    """Ends the command."""


def load_of(command, workers: int, tuning_runs: int | None = None) -> Load:
    """Of a study over `MEASURED` seconds, or of a tuning until its runs have ended."""
    from shopbench.execution.workers import Workers

    marks = []
    introductions = []
    state = SimpleNamespace(results=0, answers=0, full_at=float("inf"))
    admit, note_answer = Workers.admit, Workers._note_answer

    def count_and_admit(*arguments) -> None:
        """A study's workers begin together, or the first would take the two cores from those that are starting."""
        introductions.append(arguments)
        is_full = len(introductions) == workers
        if tuning_runs:  # it asks for more workers only once its first runs have worked
            admit(*arguments)
        elif is_full:
            for each in introductions:
                admit(*each)
        if is_full:
            state.full_at = time.monotonic()

    def count_answer(*arguments) -> None:
        state.answers += 1
        note_answer(*arguments)

    def count_results(_, runs: int, failed: int = 0) -> None:
        state.results += runs
        now = time.monotonic()
        if now > state.full_at + SETTLING:
            marks.append((now, state.results, state.answers, time.process_time()))
            is_over = state.results >= tuning_runs if tuning_runs else now > marks[0][0] + MEASURED
            if is_over:
                raise Measured

    with (
        mock.patch.object(Workers, "admit", count_and_admit),
        mock.patch.object(Workers, "_note_answer", count_answer),
        mock.patch.object(Bar, "advance", count_results),
        mock.patch.object(workflow, "Logger", lambda *_: contextlib.nullcontext()),  # it has a core of its own
        tempfile.TemporaryDirectory() as folder,
        contextlib.suppress(Measured),
    ):
        command(Options(Path(folder)))
    seconds, *counts = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    return Load(*(count / seconds for count in counts))


def study_load(workers: int) -> Load:
    populations = list(range(10, 10 + max(8, workers // 25)))
    algorithms = [{"name": "gats", "params": {"population": populations}}]
    study = COMMON | {"name": "study", "instances": [INSTANCES], "algorithms": algorithms, "seeds": SEEDS}
    return load_of(lambda options: workflow.run_study(study, options), workers)


def tuning_load(workers: int) -> Load:
    test = {"suite": "family-setups", "where": {"jobs": 50}}
    tuning = COMMON | {"name": "tuning", "algorithm": "gats", "train": [INSTANCES], "test": [test], "runs": TUNING_RUNS}
    return load_of(lambda options: workflow.run_tuning(tuning, options), workers, TUNING_RUNS)


HEADER = ["Results a second", "Answers a second", "Driver, % of a core", "ms a result"]


def actors() -> None:
    """Few and many workers on few nodes, and then on as many nodes as the machine holds."""

    def row(nodes: int, cores: int) -> list[object]:
        with cluster(nodes, cores), mock.patch("shopbench.execution.workers.Worker", Sleeper):
            return [nodes, nodes * cores, *study_load(nodes * cores).row()]

    show(["Nodes", "Workers", *HEADER], (row(*size) for size in [(4, 10), (4, 25), (25, 4)]))


def _at_full_size(workers: int, load) -> None:
    """The nodes and their feeders are real. More nodes would give no more answers a second."""
    cores = workers // 20
    with cluster(20, cores), mock.patch("shopbench.execution.crew._feeder_class", feeder_of_timers(cores)):
        show(["Workers", *HEADER], [[workers, *load(workers).row()]])


def large_study() -> None:
    _at_full_size(10_000, study_load)


def large_tuning() -> None:
    _at_full_size(2000, tuning_load)


def enter_namespaces() -> None:
    """Ray's own start of a node asks the network about a cloud."""
    if "SHOPBENCH_HAS_NO_ROUTE" not in os.environ:
        os.environ.update(_QUIET | _EMBEDDED | ON_ONE_MACHINE, SHOPBENCH_HAS_NO_ROUTE="1")
        unshare = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
        script = 'ip link set lo up && ulimit -n "$(ulimit -Hn)" && "$@"'
        os.execvp("unshare", [*unshare, "sh", "-c", script, "sh", sys.executable, *sys.argv])


if __name__ == "__main__":
    enter_namespaces()
    gc.set_threshold(DRIVERS_GC_THRESHOLD)
    main(actors, large_study, large_tuning)
