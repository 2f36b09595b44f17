"""Runs go out to the workers in batches, and each comes back once, whatever happens to a worker or a node."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Future

from ray.exceptions import RayError

from shopbench.execution.backlog import Backlog, Batch, Request, batch_seconds, one_by_one
from shopbench.execution.node_health import NodeHealth, Outcome
from shopbench.execution.object_store import ObjectStore
from shopbench.execution.runner import Task
from shopbench.execution.worker import Job
from shopbench.execution.workers import Actor, Workers
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import StoredResult, stored_result
from shopbench.plugins.supervision import Limits
from shopsolvers.model.result import Result, Status

ByHost = dict[str, list[tuple[int, StoredResult]]]  # each record with its spec's number

_ATTEMPTS = 3  # at a run that is alone on its worker
_SURVEY_EVERY = 1.0  # seconds
_STORE_EVERY = 0.005  # seconds at least, so that results that come thick and fast share a transaction


def _last_line(error: str) -> str:
    return error.strip().rpartition("\n")[2][:300]


class Pool:
    def __init__(
        self, cores: int, limits: Limits, most: int | None, is_shared: bool, say: Callable[[str], None]
    ) -> None:
        self._limits, self._backlog, self._objects, self._node_health = limits, Backlog(), ObjectStore(), NodeHealth()
        self._workers = Workers(self._backlog, cores, most, is_shared, say)
        self._checks: dict[Future, tuple[Actor, Outcome]] = {}  # failed runs that are being made on another node
        self._finished: ByHost = defaultdict(list)
        self._surveyed = self._stored = 0.0

    def submit(self, requests: list[Request]) -> None:
        self._backlog.add(requests)
        self._workers.staffed = time.monotonic()
        self._tend()

    def work_until(self, is_done: Callable[[], bool], deliver: Callable[[ByHost], None]) -> None:
        while not is_done():
            self._tend()
            for actor, call in self._workers.answers(_STORE_EVERY if self._finished else 0.25):
                self._receive(actor, call)
                self._hand_out()  # before the ledger is written, so that no worker waits for the disk
            if self._node_health:
                self._review()
            if self._finished and time.monotonic() - self._stored >= _STORE_EVERY:
                self._stored = time.monotonic()
                finished, self._finished = self._finished, defaultdict(list)
                deliver(finished)

    def close(self) -> None:
        self._workers.close()

    def _tend(self) -> None:
        if time.monotonic() - self._surveyed > _SURVEY_EVERY:
            self._workers.survey()
            self._surveyed = time.monotonic()
        self._hand_out()

    def _hand_out(self) -> None:
        workers, backlog = self._workers, self._backlog
        while backlog and workers.holding[0]:
            self._send(workers.holding[0].popitem()[0], backlog.take(len(workers.actors)))
        while workers.holding[1] and backlog.is_ample(len(workers.actors)):
            actor = workers.holding[1].popitem()[0]
            if all(map(backlog.is_short, actor.calls.values())):
                self._send(actor, backlog.take(len(workers.actors)))

    def _send(self, actor: Actor, batch: Batch) -> Future:
        jobs, longest = list(map(self._job, batch)), 4 * batch_seconds(len(self._workers.actors))
        return self._workers.send(actor, actor.handle.work.remote(jobs, longest), batch)

    def _job(self, request: Request) -> Job:
        spec = request.spec
        task = Task(spec.solver.name, spec.objective, spec.configuration, spec.budget, self._limits)
        return Job(request.key, task, self._objects.instance(spec), self._objects.user_code(spec), list(request.seeds))

    def _receive(self, actor: Actor, call: Future) -> None:
        try:
            answer = call.result()
        except RayError as error:
            return self._handle_death(actor, call, str(error).strip())
        runs = one_by_one(self._workers.take_back(actor, call))
        if not actor.host:
            return self._workers.admit(actor, answer)
        records, seconds = answer
        overhead = max(0.0, seconds - sum(record.seconds for record in records)) / len(records)
        for request, record in zip(runs, records, strict=False):
            self._backlog.learn(request.spec.label, record.seconds + min(overhead, 0.1))
            self._settle(Outcome(request, actor.node, actor.host, record))
        self._backlog.add(runs[len(records) :], first=True)
        if (check := self._checks.pop(call, None)) and records[0].status != "failed":
            self._blame(check[1])
        return None

    def _settle(self, outcome: Outcome) -> None:
        self._keep(self._node_health.settled_by(outcome))

    def _keep(self, outcomes: Iterable[Outcome]) -> None:
        for each in outcomes:
            self._finished[each.host].append((each.request.number, each.record))

    def _blame(self, first: Outcome) -> None:
        if self._node_health.blame(first):
            cause = (
                f"every run of {first.algorithm} fails there, and works elsewhere ({_last_line(first.record.error)})"
            )
            self._workers.refuse(first.node, f"is set aside, and its runs are made on other nodes: {cause}")
            self._backlog.add(self._node_health.give_up(first.node), first=True)

    def _review(self) -> None:
        workers = self._workers
        self._checks = {call: check for call, check in self._checks.items() if call in check[0].calls}
        checking = Counter(first.node for _, first in self._checks.values())
        is_whole = not workers.is_growing
        is_idle = is_whole and not (workers.batches or self._backlog)
        for first, node in self._node_health.review(workers.ready, checking, is_whole, is_idle):
            if node is None:
                self._keep([first])
            else:
                actor = min(workers.ready[node], key=lambda each: len(each.calls))
                self._checks[self._send(actor, [first.request])] = actor, first

    def _handle_death(self, actor: Actor, call: Future, error: str) -> None:
        """A worker died. Its runs are made again, one by one, and only one that kills again and again fails."""
        if not self._workers.is_alive(actor.node):
            return self._workers.dismiss(actor)
        if not actor.host:
            return self._workers.note_false_start(actor, _last_line(error))
        first = actor.calls[call][0]
        for each, held in actor.calls.items():
            actor.calls[each] = [
                run._replace(deaths=0 if run.deaths is None else run.deaths + 1) for run in one_by_one(held)
            ]
        if first.deaths is not None and first.deaths + 1 >= _ATTEMPTS:
            self._workers.take_back(actor, call)
            result = Result(Status.FAILED, error=f"{error}\nits worker died in each of {_ATTEMPTS} attempts")
            record = stored_result(first.key, first.seeds[0], time.time(), result)
            self._settle(Outcome(first, actor.node, this_host(), record))
        return self._workers.dismiss(actor)
