"""Long-lived actors that follow the cluster: one for every `cores` cores of each node that is alive."""

import contextlib
import json
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from shopbench.outside.supervision import Limits
from shopbench.running.backlog import Backlog, Batch, Order, one_by_one, size_of
from shopbench.running.object_store import ObjectStore
from shopbench.running.runner import Task
from shopbench.running.worker import Job, Worker, worker_code
from shopbench.store.provenance import this_host
from shopbench.store.records import Record, record_of
from shopsolvers.model.errors import InputError
from shopsolvers.model.result import Result, Status

Deliver = Callable[[str, list[tuple[int, Record]]], None]  # (host, cell numbers with records)

_ATTEMPTS = 3  # at a run that is alone on its worker, and at starting a worker on a node
_SURVEY_EVERY = 1.0  # seconds
_WORTH_A_WORKER = 30  # seconds of waiting work for each worker that the autoscaler is asked for
_LONGEST_IDLE = 20  # seconds, after which a worker gives its core back to a shared cluster
_LONGEST_WAIT = 900  # seconds without any worker


@dataclass(eq=False)
class _Actor:
    handle: Any
    node: str
    name: str  # the node's, for messages
    host: str = ""  # known once it has introduced itself
    calls: dict[Any, Batch] = field(default_factory=dict)
    busy_at: float = field(default_factory=time.monotonic)


class Pool:
    def __init__(
        self, cores: int, limits: Limits, most: int | None, is_shared: bool, say: Callable[[str], None]
    ) -> None:
        self._cores, self._limits, self._most, self._is_shared, self._say = cores, limits, most, is_shared, say
        self._class, self._code = ray.remote(Worker), worker_code()
        self._backlog, self._objects = Backlog(), ObjectStore()
        self._actors: list[_Actor] = []
        self._refused: dict[str, str] = {}
        self._false_starts: Counter[str] = Counter()
        self._surveyed, self._staffed, self._requested, self._has_warned = 0.0, time.monotonic(), 0, False

    @property
    def _ready(self) -> list[_Actor]:
        return [actor for actor in self._actors if actor.host]

    def submit(self, orders: list[Order]) -> None:
        self._backlog.add(orders)
        self._staffed = time.monotonic()
        self._hand_out()

    def work_until(self, is_done: Callable[[], bool], deliver: Deliver) -> None:
        """Each run that was submitted is delivered once."""
        while not is_done():
            if time.monotonic() - self._surveyed > _SURVEY_EVERY:
                self._survey()
            self._hand_out()
            calls = {call: actor for actor in self._actors for call in actor.calls}
            if not calls:
                time.sleep(0.1)
            elif ray.wait(list(calls), timeout=0.25)[0]:
                for call in ray.wait(list(calls), num_returns=len(calls), timeout=0)[0]:
                    if call in calls[call].calls:
                        self._receive(calls[call], call, deliver)

    def close(self) -> None:
        with contextlib.suppress(RayError):
            ray.wait([actor.handle.close.remote() for actor in self._ready if not actor.calls], timeout=1)
            for actor in self._actors:
                ray.kill(actor.handle)
            self._request(0)

    def _hand_out(self) -> None:
        ready, backlog = self._ready, self._backlog
        for depth in (0, 1):
            for actor in (actor for actor in ready if len(actor.calls) == depth):
                if backlog and all(backlog.may_queue_behind(batch, len(ready)) for batch in actor.calls.values()):
                    batch = backlog.take(len(self._actors))
                    actor.calls[actor.handle.work.remote(list(map(self._job, batch)))] = batch

    def _job(self, order: Order) -> Job:
        cell = order.cell
        task = Task(cell.solver.name, cell.objective, cell.setting, cell.budget, self._limits)
        return Job(order.key, task, self._objects.instance(cell), self._objects.recipe(cell), list(order.seeds))

    def _receive(self, actor: _Actor, call: Any, deliver: Deliver) -> None:
        try:
            answer = ray.get(call)
        except RayError as error:
            return self._handle_death(actor, actor.calls[call], str(error).strip(), deliver)
        batch, actor.busy_at = actor.calls.pop(call), time.monotonic()
        if not actor.host:
            return self._admit(actor, *answer)
        (records, seconds), runs = answer, one_by_one(batch)
        overhead = max(0.0, seconds - sum(record.seconds for record in records)) / len(records)
        for order, record in zip(runs, records, strict=False):
            self._backlog.learn(order.cell.label, record.seconds + min(overhead, 0.1))
        self._backlog.add(runs[len(records) :], first=True)
        self._hand_out()  # before the ledger is written, so that no worker waits for the disk
        return deliver(actor.host, [(order.number, record) for order, record in zip(runs, records, strict=False)])

    def _admit(self, actor: _Actor, code: str, host: str) -> None:
        if code == self._code:
            actor.host, self._false_starts[actor.node] = host, 0
        else:
            version = json.loads(host)["shopbench"]
            self._refuse(actor, f"it has other solver code than the driver (Shopbench {version}, {code[:8]})")

    def _refuse(self, actor: _Actor, cause: str) -> None:
        if actor.node not in self._refused:
            self._refused[actor.node] = f"node {actor.name} is refused: {cause}; install the driver's Shopbench on it"
            self._say(self._refused[actor.node])
        self._dismiss(actor)

    def _handle_death(self, actor: _Actor, batch: Batch, error: str, deliver: Deliver) -> None:
        """A worker died. Its runs are made again, one by one, and only one that kills again and again fails."""
        last_line = error.splitlines()[-1][:300] if error else ""
        if not any(node["Alive"] and node["NodeID"] == actor.node for node in ray.nodes()):
            return self._dismiss(actor)
        if not actor.host:
            self._false_starts[actor.node] += 1
            if self._false_starts[actor.node] >= _ATTEMPTS:
                return self._refuse(actor, f"no worker starts on it ({last_line})")
            return self._dismiss(actor)
        for call, held in actor.calls.items():
            actor.calls[call] = [
                run._replace(deaths=0 if run.deaths is None else run.deaths + 1) for run in one_by_one(held)
            ]
        if batch[0].deaths is not None and batch[0].deaths + 1 >= _ATTEMPTS:
            result = Result(Status.FAILED, error=f"{error}\nits worker died in each of {_ATTEMPTS} attempts")
            deliver(this_host(), [(batch[0].number, record_of(batch[0].key, batch[0].seeds[0], time.time(), result))])
            actor.calls.clear()
        return self._dismiss(actor)

    def _dismiss(self, actor: _Actor) -> None:
        """Whatever it still answers is ignored, so no run is delivered twice."""
        self._backlog.add([order for batch in actor.calls.values() for order in batch], first=True)
        actor.calls.clear()
        self._actors.remove(actor)
        ray.kill(actor.handle)

    def _survey(self) -> None:
        now = self._surveyed = time.monotonic()
        nodes = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
        for actor in list(self._actors):
            is_spare = self._is_shared and not self._backlog and not any(actor.calls.values())
            if actor.node not in nodes or (is_spare and now - actor.busy_at > _LONGEST_IDLE):
                self._dismiss(actor)
        places = {key: int(node["Resources"].get("CPU", 0) // self._cores) for key, node in nodes.items()}
        usable = {key: count for key, count in places.items() if count and key not in self._refused}
        runs = len(self._backlog) + sum(size_of(batch) for actor in self._actors for batch in actor.calls.values())
        wanted, present = min(runs, self._most or runs), Counter(actor.node for actor in self._actors)
        for key, count in usable.items():
            # One that still waits for a core that someone else holds does not count, or it would block other nodes.
            counted = sum(bool(actor.host) or now - actor.busy_at < _LONGEST_IDLE for actor in self._actors)
            for _ in range(min(count - present[key], wanted - counted)):
                self._hire(nodes[key])
        self._request(min(wanted, math.ceil(self._backlog.seconds / _WORTH_A_WORKER)))
        self._require_workers(now, bool(usable), [cause for key, cause in self._refused.items() if key in nodes])

    def _hire(self, node: dict[str, Any]) -> None:
        options = {"num_cpus": self._cores, "label_selector": {"ray.io/node-id": node["NodeID"]}}
        handle = self._class.options(**options).remote()
        name = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']})"
        self._actors.append(_Actor(handle, node["NodeID"], name, calls={handle.introduce.remote(): []}))

    def _request(self, workers: int) -> None:
        if self._is_shared and workers != self._requested:
            from ray.autoscaler.sdk import request_resources

            self._requested = workers
            request_resources(bundles=[{"CPU": self._cores}] * min(workers, 10_000))

    def _require_workers(self, now: float, has_room: bool, refusals: list[str]) -> None:
        if self._ready:
            self._staffed, self._has_warned = now, False
        elif refusals and not has_room:
            raise InputError(f"no node can take runs: {refusals[0]}")
        elif (not has_room and not self._is_shared) or now - self._staffed > _LONGEST_WAIT:
            raise InputError(f"no node has {self._cores} free cores for a run; lower `cores`, or add a node")
        elif now - self._staffed > _LONGEST_IDLE and not self._has_warned:
            self._has_warned = True
            self._say(f"waiting for a node with {self._cores} free cores")
