"""The Ray actor: it lives as long as the sweep, and takes its runs in batches."""

import gc
import time
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from shopbench.execution.runner import Runner, Task
from shopbench.host import usable_cores
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import StoredResult, stored_result
from shopsolvers.engine.codehash import digest, package_hash


class Job(NamedTuple):
    spec_key: str
    task: Task
    run_input: Any  # references, so that each object crosses to a node once
    user_code: Any
    seeds: list[int]


class Introduction(NamedTuple):
    code: str
    host: str
    cores: int  # physical ones that it may use


def worker_code() -> str:
    """A hash of all the code that a worker and its driver must share."""
    package = Path(__file__).parents[1]
    files = [*package.glob("execution/*.py"), *package.glob("plugins/*.py"), package / "ledger" / "results.py"]
    return digest([package_hash(), *(path.read_text(encoding="utf-8") for path in sorted(files))])


@lru_cache(maxsize=16)
def _fetched(reference: Any) -> Any:
    import ray

    return None if reference is None else ray.get(reference)


class Worker:
    def __init__(self) -> None:
        gc.set_threshold(50_000)  # a full collection among Numba's objects would stall a timed run
        self._runner = Runner()

    def introduce(self) -> Introduction:
        return Introduction(worker_code(), this_host(), usable_cores())

    def work(self, jobs: list[Job], longest: float) -> tuple[list[StoredResult], float]:
        """The records of the first so many runs, and the seconds that they took. The rest goes back."""
        records: list[StoredResult] = []
        began = time.monotonic()
        for job, seed in ((each, seed) for each in jobs for seed in each.seeds):
            started = time.time()
            result = self._runner.run(job.task, _fetched(job.user_code), _fetched(job.run_input), seed)
            records.append(stored_result(job.spec_key, seed, started, result))
            if time.monotonic() - began > longest:
                break
        return records, time.monotonic() - began

    def close(self) -> None:
        self._runner.close()
