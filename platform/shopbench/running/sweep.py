"""Make the runs that a ledger lacks. Ray starts only when there is one to make."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from shopbench.inputs.study import Cell, Study
from shopbench.machine import crowding_warning, usable_cores
from shopbench.running.backlog import Order
from shopbench.running.connection import ray_session
from shopbench.running.progress import Bar, tell
from shopbench.store.ledger import Ledger
from shopbench.store.starvation import starved_runs
from shopsolvers.model.errors import InputError

if TYPE_CHECKING:
    from shopbench.running.pool import ByHost, Pool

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


def _is_brief(ledger: Ledger, orders: list[Order]) -> bool:
    """Whether, by the runs that their cells have, they take less than a second worker takes to start."""
    seconds = accumulate(len(order.seeds) * ledger.longest_run(order.number) for order in orders)
    return all(each < _STARTING_SECONDS for each in seconds)


class Sweep(contextlib.ExitStack):
    """One Ray and one pool of workers, for a study and the tunings within it."""

    def __init__(self, study: Study, options: Options, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` is called while the first workers start, and so before any timed run."""
        super().__init__()
        self._study, self.options, self._meanwhile = study, options, meanwhile
        self._pool: Pool | None = None
        self._to_retry: dict[Path, set[tuple[int, int]]] = {}
        self.under_way: Counter[int] = Counter()  # runs, by cell; all are of one ledger

    def _unwanted(self, ledger: Ledger) -> set[tuple[int, int]]:
        """The cell and the seed of each run that the options ask for again, until it has been made once more."""
        if ledger.folder not in self._to_retry:
            failed = ledger.failed() if self.options.retry_failed else set()
            self._to_retry[ledger.folder] = failed | (starved_runs(ledger) if self.options.retry_starved else set())
        return self._to_retry[ledger.folder]

    def kept(self, ledger: Ledger) -> set[tuple[int, int]]:
        """The cell and the seed of each run that need not be made."""
        return ledger.made() - self._unwanted(ledger)

    def missing(self, ledger: Ledger, wanted: Iterable[tuple[int, Cell, Sequence[int]]]) -> list[Order]:
        """Runs that two labels share are made once."""
        cells: dict[int, tuple[Cell, dict[int, None]]] = {}
        for number, cell, seeds in wanted:
            cells.setdefault(number, (cell, {}))[1].update(dict.fromkeys(seeds))
        orders, unwanted = [], self._unwanted(ledger)
        for number, (cell, unique) in cells.items():
            for seed in ledger.outcomes(number):
                if (number, seed) not in unwanted:
                    unique.pop(seed, None)
            if unique:
                orders.append(Order(number, ledger.cell_key(number), cell, list(unique)))
        return orders

    def start(self, orders: list[Order]) -> None:
        if orders:
            self.under_way.update({order.number: len(order.seeds) for order in orders})
            is_first = self._pool is None
            self._workers().submit(orders)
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

    def complete(self, ledger: Ledger, orders: list[Order], bar: Bar) -> None:
        """The last runs of this sweep."""
        if not self.options.workers and _is_brief(ledger, orders):
            self.options = replace(self.options, workers=1)
        self.start(orders)
        self.wait(ledger, bar, lambda: False)

    def _workers(self) -> "Pool":
        if self._pool is None:
            study, workers = self._study, self.options.workers
            cpus = _cpus(workers, study.cores)
            is_shared = self.enter_context(ray_session(self.options.address, cpus, tell))
            if not is_shared and cpus > usable_cores():
                tell(crowding_warning("this machine", usable_cores()))
            from shopbench.running.pool import Pool  # Ray reads its settings as it is imported

            self._pool = Pool(study.cores, study.limits, workers, is_shared, tell)
            self.callback(self._pool.close)
        return self._pool
