"""Long-lived actors that follow the cluster: one for every `cores` cores of each node that is alive.

Algorithms that reserve GPUs have workers of their own, which share the cores with the others.
"""

import concurrent.futures
import contextlib
import json
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

import ray
from ray.exceptions import RayError

from shopbench.execution.autoscaling import Autoscaler
from shopbench.execution.backlog import Backlog
from shopbench.execution.crew import Crew, LocalFeeder, RemoteFeeder
from shopbench.execution.error_text import last_line
from shopbench.execution.feeder import CLOSING_SECONDS, Done, Ended, News
from shopbench.execution.machine_faults import ADVICE, OUT_OF_MEMORY, is_from_memory_monitor
from shopbench.execution.pace import Pace, pace_for
from shopbench.execution.places import OtherKind, room_on, share_of
from shopbench.execution.worker import Introduction, Worker, worker_code
from shopbench.host import crowding_warning
from shopsolvers.model.errors import InputError, counted

_STRIKES = 3  # faults of one kind on a node, after which it gets no more runs
_FED_BY_THE_DRIVER = 16  # workers at most, and only on its own node
_WORTH_A_WORKER = 30  # seconds of waiting work for each worker that the autoscaler is asked for
_LONGEST_IDLE = 20  # seconds, after which a worker gives its core back to a shared cluster
_LONGEST_WAIT = 900  # seconds without any worker
_SOUND_FEEDER = 900  # seconds, after which its loss is no sign of a bad node
_INSTALL = "install the driver's Shopbench on it"

Node = dict[str, Any]  # as `ray.nodes` gives it


@dataclass
class Cluster:
    """What the workers of all kinds share."""

    cores: int  # of a worker
    most: int | None  # workers
    is_shared: bool
    say: Callable[[str], None]
    autoscaler: Autoscaler
    kinds: list["Workers"] = field(default_factory=list)
    has_answers: threading.Event = field(default_factory=threading.Event)


def _living_nodes() -> dict[str, Node]:
    return {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}


class Workers:
    """Starts and stops the workers of one kind, in a crew for each node. No step looks at single workers."""

    def __init__(self, backlog: Backlog, cluster: Cluster, gpus: float) -> None:
        cluster.kinds.append(self)
        self._backlog = backlog
        self._cluster = cluster
        self._cores = cluster.cores
        self._gpus = gpus
        self._is_shared = cluster.is_shared
        self._say = cluster.say
        self._code = worker_code()
        self.crews: dict[str, Crew] = {}  # by node
        self._answers: SimpleQueue[tuple[Crew, Future]] = SimpleQueue()
        self._unread: deque[tuple[Crew, News | RayError]] = deque()
        self._names: dict[str, str] = {}
        self._refused: dict[str, str] = {}
        self._false_starts: Counter[str] = Counter()
        self._memory_kills: Counter[str] = Counter()
        self._lost_feeders: Counter[str] = Counter()
        self._has_warned = False
        self._is_crowded = False
        self._had_workers_at = time.monotonic()

    @property
    def started(self) -> int:
        return sum(crew.started for crew in self.crews.values())

    @property
    def ready(self) -> int:
        return sum(crew.ready for crew in self.crews.values())

    @property
    def pace(self) -> Pace:
        remote = sum(isinstance(crew.feeder, RemoteFeeder) for crew in self.crews.values())
        return pace_for(self.started, remote)

    @property
    def is_growing(self) -> bool:
        """Whether a node's first worker is still starting, and not just waiting for a core that someone else holds."""
        recently = time.monotonic() - _LONGEST_IDLE
        return any(not crew.ready and crew.grown_at > recently for crew in self.crews.values())

    def restart_patience(self) -> None:
        """The wait for a first worker counts from now."""
        self._had_workers_at = time.monotonic()

    # News from the nodes

    def _note_answer(self, crew: Crew, call: Future) -> None:
        self._answers.put((crew, call))
        self._cluster.has_answers.set()

    def _is_dismissed(self, crew: Crew) -> bool:
        return self.crews.get(crew.node) is not crew

    def _open_answers(self) -> None:
        """`ray.wait` would go through every open call."""
        for _ in range(self._answers.qsize()):
            crew, call = self._answers.get()
            crew.is_awaited = False
            try:
                self._unread.extend((crew, item) for item in call.result())
            except RayError as error:
                self._unread.append((crew, error))

    def news(self) -> Iterator[tuple[Crew, News]]:
        self._open_answers()
        while self._unread:
            crew, item = self._unread.popleft()
            if self._is_dismissed(crew):
                continue
            if isinstance(item, RayError):
                self._note_lost_feeder(crew, item)
            else:
                yield crew, item

    def finished_batches(self) -> Iterator[tuple[Crew, Done]]:
        """The other news stays unread."""
        self._open_answers()
        for _ in range(len(self._unread)):
            crew, item = self._unread.popleft()
            if isinstance(item, Done) and not self._is_dismissed(crew):
                yield crew, item
            else:
                self._unread.append((crew, item))

    def admit(self, crew: Crew, said: Introduction) -> None:
        if said.code != self._code:
            version = json.loads(said.host)["shopbench"]
            cause = f"it has other solver code than the driver (Shopbench {version}, {said.code[:8]})"
            self.refuse(crew.node, f"is refused: {cause}; {_INSTALL}")
            return
        crew.host = said.host
        crew.ready += 1
        self._false_starts[crew.node] = 0
        if self._is_shared and crew.ready * self._cores > said.cores and not self._is_crowded:
            self._is_crowded = True
            self._say(crowding_warning(f"node {self._names[crew.node]}", said.cores))

    def note_end(self, crew: Crew, end: Ended) -> None:
        """Of one worker, whose batch has been seen to."""
        crew.started -= 1
        crew.ready -= end.was_introduced
        if not crew.started:
            self._dismiss(crew)
        if end.is_out_of_memory:
            self._note_memory_kill(crew.node)
        elif not end.was_introduced:
            self._note_false_start(crew.node, end.error)

    def _note_lost_feeder(self, crew: Crew, error: RayError) -> None:
        """It counts against the node, and not against the runs."""
        self._dismiss(crew)
        if is_from_memory_monitor(error):
            self._note_memory_kill(crew.node)
        elif not crew.host:
            self._note_false_start(crew.node, str(error))
        elif time.monotonic() - crew.created_at < _SOUND_FEEDER and self.is_alive(crew.node):
            self._lost_feeders[crew.node] += 1
            if self._lost_feeders[crew.node] >= _STRIKES:
                self.set_aside(crew.node, f"the process that feeds its workers keeps dying ({last_line(str(error))})")

    def _note_false_start(self, node: str, error: str) -> None:
        self._false_starts[node] += 1
        if self._false_starts[node] >= _STRIKES and self.is_alive(node):
            self.refuse(node, f"is refused: no worker starts on it ({last_line(error)}); {_INSTALL}")

    def _note_memory_kill(self, node: str) -> None:
        self._memory_kills[node] += 1
        if self._memory_kills[node] >= _STRIKES:
            self.set_aside(node, OUT_OF_MEMORY)

    def set_aside(self, node: str, fault: str) -> None:
        """For a fault of the machine."""
        if not self._is_shared:
            self._refused[node] = f"this machine cannot go on: {fault}"
        self.refuse(node, f"is set aside, and its runs go to other nodes: {fault}")

    def refuse(self, node: str, words: str) -> None:
        if node not in self._refused:
            self._refused[node] = f"node {self._names[node]} {words}"
            self._say(self._refused[node])
        if node in self.crews:
            self._dismiss(self.crews[node])

    def _dismiss(self, crew: Crew) -> None:
        """Its runs go back. Whatever it still answers is ignored, so no run is delivered twice."""
        del self.crews[crew.node]
        self._backlog.add([request for number in list(crew.batches) for request in crew.take_back(number)], first=True)
        crew.feeder.kill()

    def is_alive(self, node: str) -> bool:
        return node in _living_nodes()

    # Following the cluster

    def survey(self) -> None:
        """Bring the workers in line with the nodes and with the work that is left."""
        now = time.monotonic()
        nodes = _living_nodes()
        self._dismiss_unneeded(nodes, now)

        usable = {key: node for key, node in nodes.items() if key not in self._refused}
        has_room = any(room_on(node["Resources"], self._cores, self._gpus) for node in usable.values())
        places = {key: self._room_on(node) for key, node in usable.items()}

        runs = len(self._backlog) + sum(crew.runs for crew in self.crews.values())
        wanted = runs
        if self._cluster.most:
            others = [OtherKind(other._gpus, other.started, bool(other._backlog)) for other in self._others]
            wanted = min(runs, share_of(self._cluster.most, self._gpus, others))

        lacking = wanted - self._present(now)
        for key, room in places.items():
            count = min(room - self._started_on(key), lacking)
            if count > 0:
                self._start_workers(nodes[key], count)
                lacking -= count

        if self._is_shared:
            self._ask_autoscaler(wanted, sum(places.values()))
        refusals = [cause for key, cause in self._refused.items() if key in nodes]
        if not runs or (has_room and any(other.ready for other in self._others)):
            self._had_workers_at = now
        if runs:
            self._require_workers(now, has_room, refusals)

    @property
    def _others(self) -> list["Workers"]:
        return [kind for kind in self._cluster.kinds if kind is not self]

    def _started_on(self, node: str) -> int:
        return self.crews[node].started if node in self.crews else 0

    def _present(self, now: float) -> int:
        """One that still waits for a core that someone else holds does not count, or it would block other nodes."""
        return sum(crew.started if now - crew.grown_at < _LONGEST_IDLE else crew.ready for crew in self.crews.values())

    def _room_on(self, node: Node) -> int:
        key = node["NodeID"]
        others = [OtherKind(other._gpus, other._started_on(key), bool(other._backlog)) for other in self._others]
        return room_on(node["Resources"], self._cores, self._gpus, others)

    def _dismiss_unneeded(self, nodes: dict[str, Node], now: float) -> None:
        """Those whose node is gone, and idle ones that another kind or a shared cluster has use for."""
        for crew in list(self.crews.values()):
            if crew.node not in nodes:
                self._dismiss(crew)
        if self._backlog:
            return
        if any(other._backlog for other in self._others):
            longest_idle = 0
        elif self._is_shared:
            longest_idle = _LONGEST_IDLE
        else:
            return
        for crew in list(self.crews.values()):
            has_idled = now - max(crew.busy_at, crew.grown_at) >= longest_idle
            if has_idled and not crew.batches and (not longest_idle or not crew.ready):
                self._dismiss(crew)
            elif has_idled and crew.spare_workers > 0:
                crew.end_idle_workers(longest_idle)

    def _start_workers(self, node: Node, count: int) -> None:
        key = node["NodeID"]
        self._names[key] = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']})"
        if key not in self.crews:
            self.crews[key] = Crew(key, self._new_feeder(node), self._note_answer)
        self.crews[key].add_workers(count)

    def _new_feeder(self, node: Node) -> RemoteFeeder | LocalFeeder:
        # Events of every call would flood the cluster's head.
        common = {"label_selector": {"ray.io/node-id": node["NodeID"]}, "enable_task_events": False}
        options: dict[str, Any] = {"num_cpus": self._cores, **common}
        if self._gpus:
            options["num_gpus"] = self._gpus
        is_ours = node["NodeID"] == ray.get_runtime_context().get_node_id()
        if is_ours and room_on(node["Resources"], self._cores, self._gpus) <= _FED_BY_THE_DRIVER:
            return LocalFeeder(Worker, options, self._code)
        return RemoteFeeder(common, Worker, options, self._code)

    def _ask_autoscaler(self, wanted: int, places: int) -> None:
        worthwhile = min(wanted, math.ceil(self._backlog.seconds / _WORTH_A_WORKER))
        self._cluster.autoscaler.ask_for(worthwhile, self._gpus)
        is_full = self.ready >= places  # or a claim would delay a worker
        self._cluster.autoscaler.claim(worthwhile - self.started if is_full else 0, self._gpus)

    def _require_workers(self, now: float, has_room: bool, refusals: list[str]) -> None:
        needs = counted(self._cores, "free core") + (f" and `gpus: {self._gpus:g}`" if self._gpus else "")
        if self.ready:
            self._had_workers_at = now
            self._has_warned = False
        elif refusals and not has_room:
            cause = f"no node can take runs: {refusals[0]}" if self._is_shared else refusals[0]
            raise InputError(f"{cause}. {ADVICE}")
        elif (not has_room and not self._is_shared) or now - self._had_workers_at > _LONGEST_WAIT:
            key = "gpus" if self._gpus else "cores"
            raise InputError(f"no node has {needs} for a run; lower `{key}`, or add a node")
        elif now - self._had_workers_at > _LONGEST_IDLE and not self._has_warned:
            self._has_warned = True
            self._say(f"waiting for a node with {needs}")

    def close(self) -> None:
        with contextlib.suppress(RayError):
            closing = [crew.feeder.close() for crew in self.crews.values() if crew.ready]
            concurrent.futures.wait(closing, timeout=2 * CLOSING_SECONDS)
            for crew in self.crews.values():
                crew.feeder.kill()
            if self._is_shared:
                self._ask_autoscaler(0, 0)
