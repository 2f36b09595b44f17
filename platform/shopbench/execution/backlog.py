"""The runs that wait for a worker, and how they are cut into batches."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shopbench.study.study import RunSpec

_BATCH_SECONDS, _LONGEST_BATCH_SECONDS = 0.25, 10
_CALLS_A_SECOND = 250  # from all workers; each costs the driver about 2 ms in Ray
_LARGEST_BATCH = 500


class Request(NamedTuple):
    number: int  # of the spec, in the ledger
    key: str  # of the spec, for the checksums of its runs
    spec: RunSpec
    seeds: Sequence[int]
    deaths: int | None = None  # of workers that had this run alone; None until any worker has died with it


Batch = list[Request]


def batch_seconds(workers: int) -> float:
    return min(max(_BATCH_SECONDS, workers / _CALLS_A_SECOND), _LONGEST_BATCH_SECONDS)


def size_of(batch: Iterable[Request]) -> int:
    return sum(len(request.seeds) for request in batch)


def one_by_one(batch: Iterable[Request]) -> Batch:
    return [request._replace(seeds=[seed]) for request in batch for seed in request.seeds]


class Backlog:
    def __init__(self) -> None:
        self._requests: deque[Request] = deque()
        self._waiting: Counter[str] = Counter()
        self._count = 0
        self._usual: dict[str, float] = {}  # seconds a run, by label

    def __len__(self) -> int:
        return self._count

    def add(self, requests: Sequence[Request], first: bool = False) -> None:
        """One run of each new label goes ahead, so workers compile different kernels and faults show early."""
        scouts, others = [], []
        for request in requests:
            is_new = request.spec.label not in self._waiting
            self._waiting[request.spec.label] += len(request.seeds)
            self._count += len(request.seeds)
            if is_new:
                scouts.append(request._replace(seeds=request.seeds[:1]))
            if request.seeds[is_new:]:
                others.append(request._replace(seeds=request.seeds[is_new:]))
        self._requests.extendleft(reversed(others)) if first else self._requests.extend(others)
        self._requests.extendleft(reversed(scouts))

    def learn(self, label: str, seconds: float) -> None:
        self._usual[label] = 0.7 * self._usual.get(label, seconds) + 0.3 * seconds

    def _estimate(self, request: Request) -> float:
        return max(1e-4, self._usual.get(request.spec.label, request.spec.budget.seconds or _LONGEST_BATCH_SECONDS))

    @property
    def seconds(self) -> float:
        """The work that is left, for one worker. Runs of which nothing is known yet count as long."""
        return sum(count * self._usual.get(label, 60) for label, count in self._waiting.items())

    def is_ample(self, workers: int) -> bool:
        """A second batch hides the round trip, but must not wait while another worker is idle."""
        return self._count >= max(1, workers) and self._requests[0].deaths is None

    def is_short(self, batch: Batch) -> bool:
        """Whether another batch may wait behind it."""
        seconds = sum(self._estimate(request) * len(request.seeds) for request in batch)
        return seconds <= 2 * _BATCH_SECONDS and batch[0].deaths is None

    def take(self, workers: int) -> Batch:
        """About `batch_seconds` of work, and less towards the end. A run under suspicion travels alone."""
        batch: Batch = []
        room, seconds = min(_LARGEST_BATCH, -(-len(self) // (2 * workers))), batch_seconds(workers)
        while self._requests and room:
            request = self._requests[0]
            count = min(len(request.seeds), room, int(seconds / self._estimate(request)))
            if batch and (not count or request.deaths is not None or batch[0].deaths is not None):
                break
            count = max(1, count)
            batch.append(request._replace(seeds=request.seeds[:count]))
            self._requests[0] = request._replace(seeds=request.seeds[count:])
            if count == len(request.seeds):
                self._requests.popleft()
            self._waiting[request.spec.label] -= count
            self._count -= count
            room, seconds = room - count, max(0.0, seconds - count * self._estimate(request))
        return batch
