"""The Ray actor. It lives as long as the command, and takes its tasks in batches."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from shopbench.execution.machine_faults import full_temporary_folder
from shopbench.execution.recent import RecentObjects
from shopbench.execution.runner import Runner, Task
from shopbench.host import usable_cores
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import StoredResult, stored_result
from shopbench.plugins.local_files import FileUse
from shopbench.plugins.problems import OwnInstance
from shopbench.study.instances import bytes_of
from shopsolvers.engine.codehash import digest, package_hash
from shopsolvers.engine.solve import Unchecked, result_of
from shopsolvers.model.instance import Instance
from shopsolvers.model.result import Result

_CHECK_EVERY = 0.05  # seconds
_HELD_BYTES = 100 * 2**20
_LEAST_SIZE = _HELD_BYTES // 1000  # a tuning or a bench goes through hundreds of small instances again and again
_GREATEST_SIZE = _HELD_BYTES // 16  # a large instance lies in Ray's shared memory, and user code has no known size
_objects = RecentObjects(_HELD_BYTES)


class Introduction(NamedTuple):
    """What a new worker tells the driver before it gets any task."""

    code: str
    host: str
    cores: int  # the physical ones that it may use


class Work(NamedTuple):
    """The answer to a batch."""

    results: list[StoredResult]
    seconds: float
    file_uses: dict[int, FileUse]  # by position among the results
    fault: str = ""  # of the machine, which stopped the batch


def worker_code() -> str:
    """A hash of the code that a worker and its driver must share, which is all of both packages."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    sources = [path.read_text(encoding="utf-8") for path in files]
    return digest([package_hash(), *sources])


def _from_store(reference: Any) -> tuple[Any, int]:
    """The object, and the size that it counts for."""
    import ray

    content = ray.get(reference)
    if isinstance(content, Instance) and not isinstance(content, OwnInstance):
        return content, min(max(bytes_of(content), _LEAST_SIZE), _GREATEST_SIZE)
    return content, _GREATEST_SIZE


def _fetched(reference: Any) -> Any:
    """The reference itself is not kept, or the driver would have to keep track of every worker that has it."""
    if reference is None:
        return None
    return _objects.get(reference.binary(), lambda: _from_store(reference))


def _with_objects(task: Task) -> Task:
    return task._replace(
        instance=_fetched(task.instance),
        user_code=_fetched(task.user_code),
        instance_file=_fetched(task.instance_file),
    )


def _runs_of(batch: list[Task]) -> Iterator[tuple[Task, int]]:
    for task in map(_with_objects, batch):
        for seed in task.seeds:
            yield task, seed


class Worker:
    """The actor's methods, which the driver calls."""

    def __init__(self) -> None:
        gc.set_threshold(50_000)  # a full collection among Numba's objects would stall a timed run
        gc.freeze()  # and Ray calls for one whenever a task waits for a core
        self._runner = Runner()

    def introduce(self) -> Introduction:
        return Introduction(worker_code(), this_host(), usable_cores())

    def _call(self, task: Task, seed: int) -> tuple[Unchecked | Result | None, str]:
        """The outcome; or else the fault of the machine that may have spoilt it."""
        try:
            outcome = self._runner.call(task, seed)
        except OSError:
            fault = full_temporary_folder()
            if not fault:
                raise
            return None, fault
        if isinstance(outcome, Result) and outcome.objective is None:
            fault = full_temporary_folder()
            if fault:
                return None, fault
        return outcome, ""

    def work(self, batch: list[Task], longest: float) -> Work:
        """After `longest` seconds, the other runs are left out.

        Short runs are checked in groups, and packed together. A step that repeats stays in the processor's caches.
        """
        starts: list[tuple[str, int, float]] = []  # each run's specification, seed and time
        outcomes: list[Unchecked | Result] = []  # since the last check
        results: list[Result] = []
        file_uses: dict[int, FileUse] = {}
        fault = ""
        began = time.monotonic()
        checked_at = began
        for task, seed in _runs_of(batch):
            started = time.time()
            outcome, fault = self._call(task, seed)
            if outcome is None:
                break
            if self._runner.file_use:
                file_uses[len(starts)] = self._runner.file_use
            starts.append((task.spec_key, seed, started))
            outcomes.append(outcome)
            if time.monotonic() - checked_at > _CHECK_EVERY:
                results += map(result_of, outcomes)
                outcomes.clear()
                checked_at = time.monotonic()
            if time.monotonic() - began > longest:
                break

        results += map(result_of, outcomes)
        stored = [stored_result(*start, result) for start, result in zip(starts, results, strict=True)]
        return Work(stored, time.monotonic() - began, file_uses, fault)

    def close(self) -> None:
        self._runner.close()
