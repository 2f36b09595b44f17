"""Runs go out to the workers in batches, and each comes back once, whatever happens to a worker or a node."""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from shopbench.execution.autoscaling import Autoscaler
from shopbench.execution.backlog import Backlog, Batch, Request, one_by_one
from shopbench.execution.crew import Crew
from shopbench.execution.error_text import last_line
from shopbench.execution.feeder import Done, Ended, GivenBack, News
from shopbench.execution.node_health import Failure, NodeHealth
from shopbench.execution.object_store import ObjectStore
from shopbench.execution.pace import Pace
from shopbench.execution.runner import Task
from shopbench.execution.worker import Work
from shopbench.execution.workers import Cluster, Workers
from shopbench.ledger.builds import Report
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import StoredResult, stored_result
from shopbench.study.study import Study
from shopsolvers.model.errors import InputError
from shopsolvers.model.result import Result, Status

ByHost = dict[str, list[tuple[int, StoredResult]]]  # each result with the number of its specification
Deliver = Callable[[ByHost, list[Report]], None]
_ATTEMPTS = 3  # at a run that is alone on its worker
_SURVEY_EVERY = 1.0  # seconds
_STORE_EVERY = 0.005  # seconds at least, so that results that come close together share a transaction
_LONGEST_WAIT = 0.25  # seconds, for an answer
_ROUND_TRIP = 0.05  # seconds
_LARGEST_OVERHEAD = 0.1  # seconds a run; more than that was compilation, which will not come again


class _Queue:
    """Hands out batches to the workers of one kind, takes in their answers, and passes on the finished runs."""

    def __init__(self, study: Study, cluster: Cluster, gpus: float) -> None:
        self._limits = study.limits
        self._folder = os.path.realpath(study.folder)
        self._reports: list[Report] = []
        self._backlog = Backlog()
        self._objects = ObjectStore()
        self._node_health = NodeHealth()
        self._workers = Workers(self._backlog, cluster, gpus)
        self._repeats: dict[int, tuple[Crew, Failure]] = {}  # failed runs under way on another node, by batch
        self._finished: ByHost = defaultdict(list)
        self._surveyed_at = 0.0
        self._stored_at = 0.0

    def add(self, requests: list[Request]) -> None:
        self._backlog.add(requests)
        self._workers.restart_patience()

    @property
    def longest_wait(self) -> float:
        return _STORE_EVERY if self._finished else _LONGEST_WAIT

    def take_answers(self, deliver: Deliver) -> None:
        for crew, news in self._workers.news():
            self._receive(crew, news)
        if self._node_health.holds_failures:
            self._review_failures()
        self._hand_out()  # before the ledger is written, so that no worker waits for the disk
        if time.monotonic() - self._stored_at >= _STORE_EVERY:
            self.pass_on(deliver)

    def save_finished_runs(self, deliver: Deliver) -> None:
        """Those that the nodes still hold too. It is for a driver that is told to stop, so no node is judged."""
        self._take_finished_batches()
        pace = self._workers.pace
        if pace.pause:
            for crew in self._workers.crews.values():
                if crew.is_due:
                    crew.send_orders(pace)
            time.sleep(pace.pause + _ROUND_TRIP)
            self._take_finished_batches()
        self.pass_on(deliver)

    def _take_finished_batches(self) -> None:
        for crew, done in self._workers.finished_batches():
            self._take_work(crew, done.number, done.work)

    def pass_on(self, deliver: Deliver) -> None:
        if self._finished:
            self._stored_at = time.monotonic()
            finished = self._finished
            self._finished = defaultdict(list)
            reports = self._reports
            self._reports = []
            deliver(finished, reports)

    def close(self) -> None:
        self._workers.close()

    def survey_and_hand_out(self) -> None:
        if time.monotonic() - self._surveyed_at > _SURVEY_EVERY:
            self._workers.survey()
            self._surveyed_at = time.monotonic()
        self._hand_out()

    def _hand_out(self) -> None:
        crews = self._workers.crews.values()
        workers = self._workers.started
        pace = self._workers.pace
        for crew in crews:
            while crew.spare_workers > 0 and self._backlog:
                self._assign(crew, self._backlog.take(workers, pace.batch))
        for crew in crews:
            if crew.is_due:
                self._fill_reserve(crew, workers, pace)
                crew.send_orders(pace)

    def _fill_reserve(self, crew: Crew, workers: int, pace: Pace) -> None:
        """A node gets no more than its share of the backlog, so that the nodes end together."""
        if crew.is_stalled:
            return
        left_to_others = len(self._backlog) * (1 - crew.ready / workers)
        while len(self._backlog) > left_to_others:
            is_plentiful = len(self._backlog) >= workers
            batch = self._backlog.take(workers, pace.batch)
            seconds = self._backlog.seconds_of(batch)
            room = crew.ready * pace.reserve / seconds  # for batches that wait
            if is_plentiful and seconds <= pace.noticeable:
                room = max(room, crew.ready)
            if 1 - crew.spare_workers > room:
                self._backlog.add(batch, first=True)
                return
            self._assign(crew, batch)

    def _assign(self, crew: Crew, batch: Batch, must_stay: bool = False) -> int:
        return crew.assign(batch, [self._task(request) for request in batch], must_stay)

    def _task(self, request: Request) -> Task:
        spec = request.spec
        return Task(
            spec_key=request.key,
            seeds=list(request.seeds),
            algorithm=spec.solver.name,
            objective=spec.objective,
            configuration=spec.configuration,
            budget=spec.budget,
            instance=self._objects.instance(spec),
            user_code=self._objects.user_code(spec),
            instance_file=self._objects.instance_file(spec),
            limits=self._limits,
            folder=self._folder,
            is_candidate=spec.solver.is_candidate,
        )

    def _receive(self, crew: Crew, news: News) -> None:
        if isinstance(news, Done):
            crew.is_stalled = False
            self._take_work(crew, news.number, news.work)
        elif isinstance(news, GivenBack):
            crew.is_stalled = True
            self._backlog.add(crew.take_back(news.number), first=True)
        elif isinstance(news, Ended):
            if news.number is not None:
                self._handle_death(crew, crew.take_back(news.number), news)
            self._workers.note_end(crew, news)
        else:
            self._workers.admit(crew, news)

    def _take_work(self, crew: Crew, number: int, work: Work) -> None:
        batch = crew.take_back(number)
        results, seconds, file_uses, fault = work
        requests = [request for request in batch for _ in request.seeds]  # one for each run
        for position, use in file_uses.items():
            node = "" if crew.host == this_host() else crew.node
            self._reports.append(Report(requests[position].number, requests[position].spec, use, node))
        overhead = max(0.0, seconds - sum(result.seconds for result in results)) / max(1, len(results))
        overhead = min(overhead, _LARGEST_OVERHEAD)
        for request, result in zip(requests, results, strict=False):
            self._backlog.learn(request.spec.label, result.seconds + overhead)
            self._take_result(crew, request, result)
        if len(results) < len(requests):  # the worker did not get to the others
            self._backlog.add(one_by_one(batch)[len(results) :], first=True)

        if fault:
            self._workers.set_aside(crew.node, fault)
        elif number in self._repeats:
            _, failure = self._repeats.pop(number)
            if results[0].status != Status.FAILED:
                self._blame_node(failure)

    def _take_result(self, crew: Crew, request: Request, result: StoredResult) -> None:
        if result.status == Status.FAILED:
            run = request._replace(seeds=[result.seed])
            self._keep(self._node_health.note_failure(Failure(run, crew.node, crew.host, result)))
        else:
            self._keep(self._node_health.note_success(request.spec.solver.name, crew.node))
            self._finished[crew.host].append((request.number, result))

    def _keep(self, failures: Iterable[Failure]) -> None:
        for failure in failures:
            self._finished[failure.host].append((failure.request.number, failure.result))

    def _blame_node(self, failure: Failure) -> None:
        if self._node_health.blame(failure):
            error = last_line(failure.result.error)
            cause = f"every run of {failure.algorithm} fails there, and works elsewhere ({error})"
            self._workers.refuse(failure.node, f"is set aside, and its runs go to other nodes: {cause}")
            self._backlog.add(self._node_health.give_up(failure.node), first=True)

    def _review_failures(self) -> None:
        for number, (crew, _) in list(self._repeats.items()):
            if number not in crew.batches:  # its worker is gone
                del self._repeats[number]

        crews = self._workers.crews
        ready = [node for node, crew in crews.items() if crew.ready]
        being_repeated = Counter(failure.node for _, failure in self._repeats.values())
        has_all_nodes = not self._workers.is_growing
        is_idle = has_all_nodes and not any(crew.batches for crew in crews.values()) and not self._backlog
        for failure, node in self._node_health.review(ready, being_repeated, has_all_nodes, is_idle):
            if node is None:
                self._keep([failure])
            else:
                number = self._assign(crews[node], [failure.request], must_stay=True)
                self._repeats[number] = (crews[node], failure)

    def _handle_death(self, crew: Crew, batch: Batch, end: Ended) -> None:
        """A worker died. Its runs are repeated one by one, and only one that kills again and again fails."""
        first = batch[0]
        if end.is_out_of_memory or not self._workers.is_alive(crew.node):
            self._backlog.add(batch, first=True)
        elif first.deaths is None or first.deaths + 1 < _ATTEMPTS:
            self._backlog.add([_after_a_death(run) for run in one_by_one(batch)], first=True)
        else:
            failed = Result(Status.FAILED, error=f"{end.error}\nits worker died in each of {_ATTEMPTS} attempts")
            result = stored_result(first.key, first.seeds[0], time.time(), failed)
            self._keep(self._node_health.note_failure(Failure(first, crew.node, crew.host, result)))


class Pool:
    """The driver's loop. It has a queue for each amount of GPUs that an algorithm reserves."""

    def __init__(self, study: Study, most: int | None, is_shared: bool, say: Callable[[str], None]) -> None:
        self._study = study
        self._cluster = Cluster(study.cores, most, is_shared, say, Autoscaler(study.cores))
        self._queues: dict[float, _Queue] = {}

    def submit(self, requests: list[Request]) -> None:
        by_gpus = defaultdict(list)
        for request in requests:
            by_gpus[request.spec.solver.gpus].append(request)
        for gpus, own in by_gpus.items():
            if gpus not in self._queues:
                self._queues[gpus] = _Queue(self._study, self._cluster, gpus)
            self._queues[gpus].add(own)
        self._survey_and_hand_out()

    def _survey_and_hand_out(self) -> None:
        for gpus in sorted(self._queues, reverse=True):  # the GPUs' workers have fewer places to choose from
            self._queues[gpus].survey_and_hand_out()

    def work_until(self, is_done: Callable[[], bool], deliver: Deliver) -> None:
        self._take_answers(deliver)  # even if it is done, or the nodes would run dry while a tuner catches up
        while not is_done():
            try:
                self._survey_and_hand_out()
            except InputError:
                for queue in self._queues.values():
                    queue.pass_on(deliver)
                raise
            try:
                self._cluster.has_answers.wait(min(queue.longest_wait for queue in self._queues.values()))
            except KeyboardInterrupt:  # in any other step, it may have left that step half done
                for queue in self._queues.values():
                    queue.save_finished_runs(deliver)
                raise
            self._take_answers(deliver)

    def _take_answers(self, deliver: Deliver) -> None:
        self._cluster.has_answers.clear()
        for queue in self._queues.values():
            queue.take_answers(deliver)

    def close(self) -> None:
        for queue in self._queues.values():
            queue.close()


def _after_a_death(run: Request) -> Request:
    """The first death does not count against a run, as any run of its batch may have caused it."""
    deaths = 0 if run.deaths is None else run.deaths + 1
    return run._replace(deaths=deaths)
