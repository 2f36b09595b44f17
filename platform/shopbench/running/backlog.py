"""The runs that wait for a worker, and how they are cut into batches."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shopbench.inputs.study import Cell

_BATCH_SECONDS, _LONGEST_BATCH_SECONDS = 0.25, 10
_CALLS_A_SECOND = 250  # from all workers; each costs the driver about 2 ms in Ray
_LARGEST_BATCH = 500


class Order(NamedTuple):
    number: int  # of the cell, in the ledger
    key: str  # of the cell, for the checksums of its runs
    cell: Cell
    seeds: Sequence[int]
    deaths: int | None = None  # of workers that had this run alone; None until any worker has died with it


Batch = list[Order]


def batch_seconds(workers: int) -> float:
    return min(max(_BATCH_SECONDS, workers / _CALLS_A_SECOND), _LONGEST_BATCH_SECONDS)


def size_of(batch: Iterable[Order]) -> int:
    return sum(len(order.seeds) for order in batch)


def one_by_one(batch: Iterable[Order]) -> Batch:
    return [order._replace(seeds=[seed]) for order in batch for seed in order.seeds]


class Backlog:
    def __init__(self) -> None:
        self._orders: deque[Order] = deque()
        self._waiting: Counter[str] = Counter()
        self._count = 0
        self._usual: dict[str, float] = {}  # seconds a run, by label

    def __len__(self) -> int:
        return self._count

    def add(self, orders: Sequence[Order], first: bool = False) -> None:
        """One run of each new label goes ahead, so workers compile different kernels and faults show early."""
        scouts, others = [], []
        for order in orders:
            is_new = order.cell.label not in self._waiting
            self._waiting[order.cell.label] += len(order.seeds)
            self._count += len(order.seeds)
            if is_new:
                scouts.append(order._replace(seeds=order.seeds[:1]))
            if order.seeds[is_new:]:
                others.append(order._replace(seeds=order.seeds[is_new:]))
        self._orders.extendleft(reversed(others)) if first else self._orders.extend(others)
        self._orders.extendleft(reversed(scouts))

    def learn(self, label: str, seconds: float) -> None:
        self._usual[label] = 0.7 * self._usual.get(label, seconds) + 0.3 * seconds

    def _estimate(self, order: Order) -> float:
        return max(1e-4, self._usual.get(order.cell.label, order.cell.budget.seconds or _LONGEST_BATCH_SECONDS))

    @property
    def seconds(self) -> float:
        """The work that is left, for one worker. Runs of which nothing is known yet count as long."""
        return sum(count * self._usual.get(label, 60) for label, count in self._waiting.items())

    def is_ample(self, workers: int) -> bool:
        """A second batch hides the round trip, but must not wait while another worker is idle."""
        return self._count >= max(1, workers) and self._orders[0].deaths is None

    def is_short(self, batch: Batch) -> bool:
        """Whether another batch may wait behind it."""
        seconds = sum(self._estimate(order) * len(order.seeds) for order in batch)
        return seconds <= 2 * _BATCH_SECONDS and batch[0].deaths is None

    def take(self, workers: int) -> Batch:
        """About `batch_seconds` of work, and less towards the end. A run under suspicion travels alone."""
        batch: Batch = []
        room, seconds = min(_LARGEST_BATCH, -(-len(self) // (2 * workers))), batch_seconds(workers)
        while self._orders and room:
            order = self._orders[0]
            count = min(len(order.seeds), room, int(seconds / self._estimate(order)))
            if batch and (not count or order.deaths is not None or batch[0].deaths is not None):
                break
            count = max(1, count)
            batch.append(order._replace(seeds=order.seeds[:count]))
            self._orders[0] = order._replace(seeds=order.seeds[count:])
            if count == len(order.seeds):
                self._orders.popleft()
            self._waiting[order.cell.label] -= count
            self._count -= count
            room, seconds = room - count, max(0.0, seconds - count * self._estimate(order))
        return batch
