"""Make the runs that a ledger lacks. Ray starts only when there is one to make."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from shopbench.execution.backlog import Request
from shopbench.execution.connection import ray_session
from shopbench.execution.progress import Bar, tell
from shopbench.host import crowding_warning, usable_cores
from shopbench.ledger.database import Ledger
from shopbench.ledger.starvation import starved_runs
from shopbench.study.study import RunSpec, Study
from shopsolvers.model.errors import InputError

if TYPE_CHECKING:
    from shopbench.execution.pool import ByHost, Pool

_STARTING_SECONDS = 1.0


@dataclass(frozen=True)
class Options:
    out: Path = Path("results")
    address: str | None = None
    workers: int | None = None
    retry_failed: bool = False
    remake: bool = False
    retry_starved: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}; it must be 1 or more")


def _cpus(workers: int | None, cores: int) -> int:
    """For our own Ray. One run may have threads where the physical cores are too few for it."""
    return workers * cores if workers else max(usable_cores(), min(cores, os.cpu_count() or 1))


def _is_brief(ledger: Ledger, requests: list[Request]) -> bool:
    """Whether, by the runs that their specs have, they take less than a second worker takes to start."""
    seconds = accumulate(len(request.seeds) * ledger.longest_run(request.number) for request in requests)
    return all(each < _STARTING_SECONDS for each in seconds)


class Executor(contextlib.ExitStack):
    """One Ray and one pool of workers, for a study and the tunings within it."""

    def __init__(self, study: Study, options: Options, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` is called while the first workers start, and so before any timed run."""
        super().__init__()
        self._study, self.options, self._meanwhile = study, options, meanwhile
        self._pool: Pool | None = None
        self._to_retry: dict[Path, set[tuple[int, int]]] = {}
        self.under_way: Counter[int] = Counter()  # runs, by spec; all are of one ledger

    def _unwanted(self, ledger: Ledger) -> set[tuple[int, int]]:
        """The spec and the seed of each run that the options ask for again, until it has been made once more."""
        if ledger.folder not in self._to_retry:
            failed = ledger.failed() if self.options.retry_failed else set()
            self._to_retry[ledger.folder] = failed | (starved_runs(ledger) if self.options.retry_starved else set())
        return self._to_retry[ledger.folder]

    def kept(self, ledger: Ledger) -> set[tuple[int, int]]:
        """The spec and the seed of each run that need not be made."""
        return ledger.made() - self._unwanted(ledger)

    def missing(self, ledger: Ledger, wanted: Iterable[tuple[int, RunSpec, Sequence[int]]]) -> list[Request]:
        """Runs that two labels share are made once."""
        specs: dict[int, tuple[RunSpec, dict[int, None]]] = {}
        for number, spec, seeds in wanted:
            specs.setdefault(number, (spec, {}))[1].update(dict.fromkeys(seeds))
        requests, unwanted = [], self._unwanted(ledger)
        for number, (spec, unique) in specs.items():
            for seed in ledger.outcomes(number):
                if (number, seed) not in unwanted:
                    unique.pop(seed, None)
            if unique:
                requests.append(Request(number, ledger.spec_key(number), spec, list(unique)))
        return requests

    def start(self, requests: list[Request]) -> None:
        if requests:
            self.under_way.update({request.number: len(request.seeds) for request in requests})
            is_first = self._pool is None
            self._workers().submit(requests)
            if is_first:
                self._meanwhile()

    def wait(self, ledger: Ledger, bar: Bar, is_done: Callable[[], bool]) -> None:
        """Store results as they come."""

        unwanted = self._unwanted(ledger)

        def deliver(by_host: "ByHost") -> None:
            ledger.add_runs_by_host(by_host.items(), unwanted)
            runs = [run for each in by_host.values() for run in each]
            for number, record in runs:
                unwanted.discard((number, record.seed))
                self.under_way[number] -= 1
                if not self.under_way[number]:
                    del self.under_way[number]
            bar.advance(len(runs), sum(record.status == "failed" for _, record in runs))

        if self._pool:
            self._pool.work_until(lambda: not self.under_way or is_done(), deliver)

    def complete(self, ledger: Ledger, requests: list[Request], bar: Bar) -> None:
        """The last runs of this sweep."""
        if not self.options.workers and _is_brief(ledger, requests):
            self.options = replace(self.options, workers=1)
        self.start(requests)
        self.wait(ledger, bar, lambda: False)

    def _workers(self) -> "Pool":
        if self._pool is None:
            study, workers = self._study, self.options.workers
            cpus = _cpus(workers, study.cores)
            is_shared = self.enter_context(ray_session(self.options.address, cpus, tell))
            if not is_shared and cpus > usable_cores():
                tell(crowding_warning("this machine", usable_cores()))
            from shopbench.execution.pool import Pool  # Ray reads its settings as it is imported

            self._pool = Pool(study.cores, study.limits, workers, is_shared, tell)
            self.callback(self._pool.close)
        return self._pool
