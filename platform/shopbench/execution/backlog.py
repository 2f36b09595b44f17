"""The runs that wait for a worker, and how they are cut into batches."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shopbench.study.study import RunSpec

_LARGEST_BATCH = 500
_SECONDS_IF_UNKNOWN = 60


class Request(NamedTuple):
    """A run specification, with the seeds that the ledger lacks."""

    number: int  # of the specification, in the ledger
    key: str  # of the specification, for the checksums of its runs
    spec: RunSpec
    seeds: Sequence[int]
    deaths: int | None = None  # of workers that had this run alone; None until any worker has died with it

    @property
    def is_suspect(self) -> bool:
        """Whether it may be what killed a worker. Such a run travels alone."""
        return self.deaths is not None


Batch = list[Request]


def size_of(batch: Iterable[Request]) -> int:
    return sum(len(request.seeds) for request in batch)


def one_by_one(batch: Iterable[Request]) -> Batch:
    return [request._replace(seeds=[seed]) for request in batch for seed in request.seeds]


class Backlog:
    """The queue of requests. It learns how long each algorithm entry's runs take."""

    def __init__(self) -> None:
        self._requests: deque[Request] = deque()
        self._waiting: Counter[str] = Counter()  # runs, by label
        self._count = 0
        self._usual_seconds: dict[str, float] = {}  # of a run, by label

    def __len__(self) -> int:
        return self._count

    def add(self, requests: Sequence[Request], first: bool = False) -> None:
        """One run of each new label goes ahead, so workers compile different kernels and faults show early."""
        ahead = []
        others = []
        for request in requests:
            is_new_label = request.spec.label not in self._waiting
            self._waiting[request.spec.label] += len(request.seeds)
            self._count += len(request.seeds)
            if is_new_label:
                ahead.append(request._replace(seeds=request.seeds[:1]))
                request = request._replace(seeds=request.seeds[1:])
            if request.seeds:
                others.append(request)

        if first:
            self._requests.extendleft(reversed(others))
        else:
            self._requests.extend(others)
        self._requests.extendleft(reversed(ahead))

    def learn(self, label: str, seconds: float) -> None:
        usual = self._usual_seconds.get(label, seconds)
        self._usual_seconds[label] = 0.7 * usual + 0.3 * seconds

    def _seconds_a_run(self, request: Request) -> float:
        guess = request.spec.budget.seconds or _SECONDS_IF_UNKNOWN
        return max(1e-4, self._usual_seconds.get(request.spec.label, guess))

    @property
    def seconds(self) -> float:
        """The work that is left, for one worker."""
        usual = self._usual_seconds
        return sum(runs * usual.get(label, _SECONDS_IF_UNKNOWN) for label, runs in self._waiting.items())

    def seconds_of(self, batch: Batch) -> float:
        return sum(len(request.seeds) * self._seconds_a_run(request) for request in batch)

    def take(self, workers: int, seconds: float) -> Batch:
        """About so many seconds of work, and less towards the end."""
        batch: Batch = []
        runs_left = min(_LARGEST_BATCH, math.ceil(self._count / (2 * workers)))
        seconds_left = seconds
        while self._requests and runs_left:
            request = self._requests[0]
            seconds_a_run = self._seconds_a_run(request)
            runs = min(len(request.seeds), runs_left, int(seconds_left / seconds_a_run))
            if batch and (runs == 0 or request.is_suspect or batch[0].is_suspect):
                break
            runs = max(1, runs)
            batch.append(self._take_from_first(runs))
            runs_left -= runs
            seconds_left = max(0.0, seconds_left - runs * seconds_a_run)
        return batch

    def _take_from_first(self, runs: int) -> Request:
        request = self._requests.popleft()
        if runs < len(request.seeds):
            self._requests.appendleft(request._replace(seeds=request.seeds[runs:]))
        self._waiting[request.spec.label] -= runs
        self._count -= runs
        return request._replace(seeds=request.seeds[:runs])
