"""Whether a run failed of itself, or because of its node.

A failure on a node where that algorithm has never worked is held back, and the run is made again on a node where it
has. If it works there, the first node is to blame.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

from shopbench.execution.backlog import Request
from shopbench.ledger.results import StoredResult

STRIKES = 3  # runs that failed on a node and then worked on another, after which it is set aside


class Outcome(NamedTuple):
    request: Request  # of one run
    node: str
    host: str
    record: StoredResult

    @property
    def algorithm(self) -> str:
        return self.request.spec.solver.name

    @property
    def has_failed(self) -> bool:
        return self.record.status == "failed"


class NodeHealth:
    def __init__(self) -> None:
        self._works: dict[str, set[str]] = defaultdict(set)  # nodes, by algorithm
        self._fails: dict[str, set[str]] = defaultdict(set)
        self._held: dict[tuple[str, str], deque[Outcome]] = {}  # by algorithm and node
        self._strikes: Counter[tuple[str, str]] = Counter()
        self._probed: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._held)

    def settled_by(self, outcome: Outcome) -> list[Outcome]:
        """The outcomes that may be stored now."""
        key, works = (outcome.algorithm, outcome.node), self._works[outcome.algorithm]
        if not outcome.has_failed:
            works.add(outcome.node)
        elif outcome.node not in works:
            self._fails[outcome.algorithm].add(outcome.node)
            self._held.setdefault(key, deque()).append(outcome)
            return []
        return [*self._held.pop(key, ()), outcome]

    def blame(self, first: Outcome) -> bool:
        """Its run has worked elsewhere. Returns whether its node is to be set aside."""
        self._strikes[first.algorithm, first.node] += 1
        return first.node not in self._works[first.algorithm] and self._strikes[first.algorithm, first.node] >= STRIKES

    def give_up(self, node: str) -> list[Request]:
        return [each.request for key in list(self._held) if key[1] == node for each in self._held.pop(key)]

    def review(
        self, nodes: Collection[str], checking: Counter[str], is_whole: bool, is_idle: bool
    ) -> Iterator[tuple[Outcome, str | None]]:
        """Held failures, each with the node to make it again on, or with None if it stands.

        `nodes` have workers, and are all that will if `is_whole`. `checking` counts each node's runs that are being
        made again. Where no run is under way, waiting would tell nothing more.
        """
        for (algorithm, node), held in list(self._held.items()):
            proven = next((each for each in self._works[algorithm] if each in nodes), None)
            untried = None if proven else next((each for each in nodes if each not in self._fails[algorithm]), None)
            if proven:
                yield from ((held.popleft(), proven) for _ in range(min(len(held), STRIKES - checking[node])))
            elif is_idle and untried and algorithm not in self._probed:
                self._probed.add(algorithm)
                is_idle = False
                yield held.popleft(), untried
            elif is_idle or (is_whole and not untried):
                yield from ((held.popleft(), None) for _ in range(len(held)))
            if not held:
                del self._held[algorithm, node]
