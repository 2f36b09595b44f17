"""The workers of one kind on one node, as the driver sees them through their feeder."""

import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from typing import Any

import ray

from shopbench.execution.backlog import Batch, size_of
from shopbench.execution.feeder import Assignment, Feeder, Orders
from shopbench.execution.pace import Pace
from shopbench.execution.runner import Task

_batch_numbers = itertools.count()


@cache
def _feeder_class() -> Any:
    return ray.remote(Feeder)


class RemoteFeeder:
    """A feeder on its node. Its workers end with it, since it owns them."""

    def __init__(self, options: dict[str, Any], *arguments: Any) -> None:
        self._handle = _feeder_class().options(num_cpus=0, max_concurrency=2, **options).remote(*arguments)

    def take(self, orders: Orders) -> Future:
        return self._handle.take.remote(orders).future()

    def exchange(self, orders: Orders) -> Future:
        return self._handle.exchange.remote(orders).future()

    def close(self) -> Future:
        return self._handle.close.remote().future()

    def kill(self) -> None:
        ray.kill(self._handle)


def _in_a_thread(function: Callable[..., Any], *arguments: Any) -> Future:
    """Python would wait for a pool's thread at its exit."""
    future: Future = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


class LocalFeeder:
    """A feeder in the driver's process, which spares a few workers the start of another process."""

    def __init__(self, *arguments: Any) -> None:
        self._feeder = Feeder(*arguments)

    def take(self, orders: Orders) -> Future:
        self._feeder.take(orders)
        taken: Future = Future()
        taken.set_result(None)
        return taken

    def exchange(self, orders: Orders) -> Future:
        return _in_a_thread(self._feeder.exchange, orders)

    def close(self) -> Future:
        return _in_a_thread(self._feeder.close)

    def kill(self) -> None:
        self._feeder.close()


class Crew:
    """Counts a node's workers, keeps the batches that it holds, and gathers the orders for its feeder."""

    def __init__(
        self, node: str, feeder: RemoteFeeder | LocalFeeder, on_answer: Callable[["Crew", Future], None]
    ) -> None:
        self.node = node
        self.feeder = feeder
        self.host = ""  # known once a worker has introduced itself
        self.started = 0  # workers
        self.ready = 0  # those that have introduced themselves
        self.batches: dict[int, Batch] = {}  # by number
        self.runs = 0  # in those batches
        self.is_stalled = False  # whether it has given a batch back, and finished none since
        self.is_awaited = False  # whether an exchange is open
        self.created_at = time.monotonic()
        self.grown_at = self.created_at
        self.busy_at = self.created_at  # when it last had a batch for every worker
        self._on_answer = on_answer
        self._orders = Orders(0)

    @property
    def spare_workers(self) -> int:
        """It is negative while batches wait on the node."""
        return self.ready - len(self.batches)

    @property
    def is_due(self) -> bool:
        """Whether its feeder needs a call."""
        return not self.is_awaited or not self._orders.is_empty

    def add_workers(self, count: int) -> None:
        self.started += count
        self.grown_at = time.monotonic()
        self._orders.new_workers += count

    def end_idle_workers(self, longest_idle: float) -> None:
        self._orders.longest_idle = longest_idle

    def assign(self, batch: Batch, tasks: list[Task], must_stay: bool = False) -> int:
        number = next(_batch_numbers)
        self.batches[number] = batch
        self.runs += size_of(batch)
        self._orders.assignments.append(Assignment(number, tasks, must_stay))
        return number

    def take_back(self, number: int) -> Batch:
        if self.spare_workers <= 0:
            self.busy_at = time.monotonic()
        batch = self.batches.pop(number)
        self.runs -= size_of(batch)
        return batch

    def send_orders(self, pace: Pace) -> None:
        orders = self._orders
        orders.pace = pace
        self._orders = Orders(orders.number + 1)
        if not self.is_awaited:
            self.is_awaited = True
            self.feeder.exchange(orders).add_done_callback(lambda call: self._on_answer(self, call))
        else:
            self.feeder.take(orders).add_done_callback(self._tell_if_lost)

    def _tell_if_lost(self, call: Future) -> None:
        """The feeder would wait for those orders for ever."""
        if call.exception():
            self._on_answer(self, call)
