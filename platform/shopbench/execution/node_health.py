"""Whether a run failed by its own fault, or because of its node.

A failure on a node where that algorithm has never worked is held back, and the run is repeated on a node where it has
worked. If the run works there, the first node is to blame.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

from shopbench.execution.backlog import Request
from shopbench.ledger.results import StoredResult

STRIKES = 3  # runs that failed on a node and then worked on another, after which it is set aside


class Failure(NamedTuple):
    """A failed run that is not stored yet."""

    request: Request  # of one run
    node: str
    host: str
    result: StoredResult

    @property
    def algorithm(self) -> str:
        return self.request.spec.solver.name


class NodeHealth:
    """Knows on which nodes each algorithm has worked, and holds the failures that are in doubt."""

    def __init__(self) -> None:
        self._works_on: dict[str, set[str]] = defaultdict(set)  # nodes, by algorithm
        self._fails_on: dict[str, set[str]] = defaultdict(set)
        self._held: dict[tuple[str, str], deque[Failure]] = {}  # by algorithm and node
        self._strikes: Counter[tuple[str, str]] = Counter()
        self._tried_elsewhere: set[str] = set()  # algorithms

    @property
    def holds_failures(self) -> bool:
        return bool(self._held)

    def note_success(self, algorithm: str, node: str) -> list[Failure]:
        """The node is trusted from now on. Returns the failures that were held back, which may be stored."""
        self._works_on[algorithm].add(node)
        return list(self._held.pop((algorithm, node), ()))

    def note_failure(self, failure: Failure) -> list[Failure]:
        """Returns the failure if it may be stored now, and nothing if it is held back."""
        if failure.node in self._works_on[failure.algorithm]:
            return [failure]
        self._fails_on[failure.algorithm].add(failure.node)
        self._held.setdefault((failure.algorithm, failure.node), deque()).append(failure)
        return []

    def blame(self, failure: Failure) -> bool:
        """Its run has worked on another node. Returns whether its own node is to be set aside."""
        key = (failure.algorithm, failure.node)
        self._strikes[key] += 1
        return failure.node not in self._works_on[failure.algorithm] and self._strikes[key] >= STRIKES

    def give_up(self, node: str) -> list[Request]:
        """The runs whose failures on the node are forgotten."""
        requests = []
        for algorithm, held_on in list(self._held):
            if held_on == node:
                requests += [failure.request for failure in self._held.pop((algorithm, node))]
        return requests

    def review(
        self, nodes: Collection[str], being_repeated: Counter[str], has_all_nodes: bool, is_idle: bool
    ) -> Iterator[tuple[Failure, str | None]]:
        """Held failures, each with the node to repeat it on, or with None if it stands.

        `nodes` are those with workers. `being_repeated` counts each node's failures that are under way elsewhere.
        While the pool `is_idle`, waiting would tell nothing more.
        """
        for (algorithm, node), held in list(self._held.items()):
            proven = [each for each in self._works_on[algorithm] if each in nodes]
            if proven:
                untried = []
            else:
                untried = [each for each in nodes if each not in self._fails_on[algorithm]]
            if proven:
                for _ in range(min(len(held), STRIKES - being_repeated[node])):
                    yield held.popleft(), proven[0]
            elif is_idle and untried and algorithm not in self._tried_elsewhere:
                self._tried_elsewhere.add(algorithm)
                is_idle = False
                yield held.popleft(), untried[0]
            elif is_idle or (has_all_nodes and not untried):
                while held:
                    yield held.popleft(), None
            if not held:
                del self._held[algorithm, node]
