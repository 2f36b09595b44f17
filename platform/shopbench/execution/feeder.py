"""The feeder of a node. It starts the node's workers and gives them their batches, so the driver talks only to it."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from shopbench.execution.machine_faults import is_from_memory_monitor
from shopbench.execution.pace import Pace, pace_for
from shopbench.execution.runner import Task
from shopbench.execution.worker import Introduction, Work

_LOOK_EVERY = 0.25  # seconds, at the batches that wait
CLOSING_SECONDS = 1


class Assignment(NamedTuple):
    """A batch on its way to a node."""

    number: int
    tasks: list[Task]
    must_stay: bool  # whether it is for this node, however long it waits


@dataclass
class Orders:
    """What the driver tells a feeder."""

    number: int  # Ray may deliver them in another order
    pace: Pace = field(default_factory=lambda: pace_for(1, 0))
    assignments: list[Assignment] = field(default_factory=list)
    new_workers: int = 0
    longest_idle: float | None = None  # workers that have been idle for longer are ended now

    @property
    def is_empty(self) -> bool:
        return not self.assignments and not self.new_workers and self.longest_idle is None


class Done(NamedTuple):
    """A worker's answer to a batch."""

    number: int
    work: Work


class GivenBack(NamedTuple):
    """A batch that no worker has begun."""

    number: int


class Ended(NamedTuple):
    """A worker is gone. Without an error, it was idle and was let go."""

    was_introduced: bool
    number: int | None = None  # of the batch that it had
    error: str = ""
    is_out_of_memory: bool = False


News = Introduction | Done | GivenBack | Ended


class Feeder:
    """A Ray actor that reserves no core; on a laptop, an object in the driver.

    Only its own thread touches the workers and the batches. The methods that the driver calls queue steps for it.
    """

    def __init__(self, worker_class: type, options: dict[str, Any], code: str) -> None:
        self._class = ray.remote(worker_class).options(**options)
        self._code = code
        self._pace = pace_for(1, 0)
        self._early_orders: dict[int, Orders] = {}
        self._next_orders = 0
        self._workers: set[Any] = set()  # Ray's handles
        self._idle: dict[Any, float] = {}  # each with the time since when
        self._busy = 0
        self._waiting: deque[tuple[Assignment, float]] = deque()  # each with the time when it came
        self._steps: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._news: SimpleQueue[News | Exception | None] = SimpleQueue()
        self._answered_at = 0.0
        self._is_urgent = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def take(self, orders: Orders) -> None:
        self._steps.put(partial(self._follow_in_turn, orders))

    def exchange(self, orders: Orders) -> list[News]:
        """Take the orders, and wait for news. The driver has only one such call open."""
        self.take(orders)
        first = self._news.get()
        self._is_urgent.wait(max(0.0, self._answered_at + orders.pace.pause - time.monotonic()))
        self._is_urgent.clear()
        self._answered_at = time.monotonic()

        news = []
        for item in [first, *(self._news.get() for _ in range(self._news.qsize()))]:
            if isinstance(item, Exception):
                raise item
            if item is not None:
                news.append(item)
        return news

    def close(self) -> None:
        self._steps.put(self._end_workers)
        self._thread.join()
        self._news.put(None)  # ends an open exchange

    def _serve(self) -> None:
        while not self._is_closed:
            try:
                with contextlib.suppress(Empty):
                    step = self._steps.get(timeout=_LOOK_EVERY if self._waiting else None)
                    step()
                self._feed()
                self._give_back_stale_batches()
            except Exception as error:  # the driver must hear of it, or it would wait for ever
                self._news.put(error)

    def _follow_in_turn(self, orders: Orders) -> None:
        self._early_orders[orders.number] = orders
        while self._next_orders in self._early_orders:
            self._follow(self._early_orders.pop(self._next_orders))
            self._next_orders += 1

    def _follow(self, orders: Orders) -> None:
        now = time.monotonic()
        self._pace = orders.pace
        self._waiting.extend((assignment, now) for assignment in orders.assignments)
        self._feed()
        for _ in range(orders.new_workers):
            worker = self._class.remote()
            self._workers.add(worker)
            self._await(worker.introduce.remote(), partial(self._admit, worker))
        if orders.longest_idle is not None:
            for worker, since in list(self._idle.items()):
                if now - since >= orders.longest_idle:
                    self._end(worker, Ended(was_introduced=True))

    def _await(self, reference: Any, then: Callable[[Future], None]) -> None:
        reference.future().add_done_callback(lambda call: self._steps.put(partial(then, call)))

    def _feed(self) -> None:
        while self._waiting and self._idle:
            worker, _ = self._idle.popitem()  # the latest, so that those which are not needed stay idle
            assignment, _ = self._waiting.popleft()
            self._busy += 1
            answer = worker.work.remote(assignment.tasks, self._pace.longest_batch)
            self._await(answer, partial(self._receive, worker, assignment.number))

    def _give_back_stale_batches(self) -> None:
        """Runs may take longer than the driver thought, while workers on other nodes are idle."""
        too_early = time.monotonic() - self._pace.longest_wait
        if not self._waiting or (self._busy and self._waiting[0][1] > too_early):
            return
        waiting = self._waiting
        self._waiting = deque()
        for assignment, came_at in waiting:
            if self._busy and (assignment.must_stay or came_at > too_early):
                self._waiting.append((assignment, came_at))
            else:
                self._news.put(GivenBack(assignment.number))

    def _admit(self, worker: Any, call: Future) -> None:
        try:
            said = call.result()
        except RayError as error:
            self._end(worker, Ended(False, None, str(error).strip(), is_from_memory_monitor(error)))
            return
        self._news.put(said)
        if said.code == self._code:  # or the driver is about to refuse the node
            self._idle[worker] = time.monotonic()

    def _receive(self, worker: Any, number: int, call: Future) -> None:
        self._busy -= 1
        try:
            work = call.result()
        except RayError as error:
            self._end(worker, Ended(True, number, str(error).strip(), is_from_memory_monitor(error)))
            return
        self._idle[worker] = time.monotonic()
        self._feed()  # before the driver's thread is woken
        self._news.put(Done(number, work))
        if work.seconds >= self._pace.long_batch:
            self._is_urgent.set()

    def _end(self, worker: Any, news: Ended) -> None:
        self._workers.remove(worker)
        self._idle.pop(worker, None)
        ray.kill(worker)
        self._news.put(news)

    def _end_workers(self) -> None:
        self._is_closed = True
        self._waiting.clear()
        closing = [worker.close.remote() for worker in self._idle]
        if closing:
            ray.wait(closing, num_returns=len(closing), timeout=CLOSING_SECONDS)
        for worker in self._workers:
            ray.kill(worker)
