"""The configurations of a tuning, the instance-seed pairs that they all meet, and their scores."""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shopbench.analysis.statistics import relative_change
from shopbench.spaces.space import Configuration
from shopsolvers.engine.codehash import digest
from shopsolvers.model.draws import Draws

FAILURE = 2.0  # the score of a run with no value; no value scores worse
FIRST_SEED = 1_000_001  # well clear of the seeds that studies use
_SEEDS_A_TUNING = 10_000_000
Decision = TypeVar("Decision")  # anything that JSON holds


class Pair(NamedTuple):
    instance: int
    seed: int


@dataclass(eq=False)
class Trial:
    number: int
    configuration: Configuration
    origin: str  # default, given, design, sampled or predicted
    values: dict[int, float | None] = field(default_factory=dict)  # by the pair's number
    started: set[int] = field(default_factory=set)  # those pairs, and the ones under way
    score: float = 0.0  # the estimate that the sampler sees


Evaluate = Callable[[Sequence[tuple[Trial, Pair]]], Iterable[float | None]]  # starts them; to iterate is to wait
Recall = Callable[[str, Callable[[], Any]], Any]  # what is stored under a key; else it is worked out, and stored


def identity(configuration: Configuration) -> str:
    return json.dumps(configuration, sort_keys=True)


def first_seed(tuning_seed: int) -> int:
    return FIRST_SEED + tuning_seed % 200 * _SEEDS_A_TUNING


class Race:
    def __init__(
        self, instances: int, runs: int, seed: int, evaluate: Evaluate, recall: Recall | None = None, seeds: bool = True
    ) -> None:
        """Without `seeds`, which a deterministic algorithm has no use for, there is one pair an instance."""
        self.most_pairs = _SEEDS_A_TUNING // 2 if seeds else instances
        self._under_way: deque[tuple[list[tuple[Trial, int]], Iterable[float | None]]] = deque()
        self._recall, self._history = recall, hashlib.sha256()
        self.instances, self.runs, self.seed, self._evaluate = instances, runs, seed, evaluate
        self.trials: list[Trial] = []
        self.spent = 0
        self._known: dict[str, Trial] = {}
        self._order = Draws("pairs", seed).permutation(instances).tolist()
        self._references: dict[int, float] = {}

    @property
    def left(self) -> int:
        return self.runs - self.spent

    def pair(self, number: int) -> Pair:
        """The instances take turns, in one shuffled order, and every pair has a seed of its own."""
        return Pair(self._order[number % self.instances], first_seed(self.seed) + number)

    def decided(self, question: str, decide: Callable[[], Decision]) -> Decision:
        """What was decided when the race last stood as it does now, or else what `decide` says.

        Models and samplers round differently on each processor, so their answers cannot be worked out again.
        """
        return self._recall(f"{question} {self._history.hexdigest()[:24]}", decide) if self._recall else decide()

    def seed_of_step(self, purpose: str) -> int:
        return int(digest(map(str, (self.seed, self.spent, len(self.trials), purpose)))[:7], 16)

    def knows(self, configuration: Configuration) -> bool:
        return identity(configuration) in self._known

    def enter(self, configuration: Configuration, origin: str) -> Trial:
        if not self.knows(configuration):
            self.trials.append(Trial(len(self.trials), configuration, origin))
            self._known[identity(configuration)] = self.trials[-1]
            self._history.update(identity(configuration).encode())
        return self._known[identity(configuration)]

    def start(self, wanted: Iterable[tuple[Trial, int]]) -> int:
        """Start those of the runs that are new, and return their count."""
        new = list(dict.fromkeys((trial, pair) for trial, pair in wanted if pair not in trial.started))
        if len(new) > self.left:
            raise RuntimeError(f"{len(new)} runs were asked for, with {self.left} left")
        for trial, pair in new:
            trial.started.add(pair)
        self.spent += len(new)
        self._history.update(f"{self.spent};".encode())
        if new:
            self._under_way.append((new, self._evaluate([(trial, self.pair(pair)) for trial, pair in new])))
        return len(new)

    def wait(self, under_way: int = 0) -> None:
        """Take in the earliest waves, until no more than so many runs are left under way.

        A later wave's values stay unseen even if they are there, so no decision depends on who finishes first.
        """
        while sum(len(runs) for runs, _ in self._under_way) > under_way:
            self._take_in(*self._under_way.popleft())

    def run(self, wanted: Iterable[tuple[Trial, Iterable[int]]]) -> None:
        self.start((trial, pair) for trial, pairs in wanted for pair in pairs)
        self.wait()

    def _take_in(self, runs: list[tuple[Trial, int]], values: Iterable[float | None]) -> None:
        for (trial, pair), value in sorted(zip(runs, values, strict=True), key=lambda each: each[0][0].number):
            trial.values[pair] = value
            self._history.update(f"{trial.number} {pair} {value};".encode())
            if value is not None:
                self._references.setdefault(pair % self.instances, value)

    def scores(self, trial: Trial, pairs: Iterable[int]) -> np.ndarray:
        """Each value against the first that its instance got: the default's, wherever that has one."""
        known = [(trial.values[pair], self._references.get(pair % self.instances)) for pair in pairs]
        values, references = np.array(known, dtype=float).T
        return np.nan_to_num(relative_change(values, references), nan=FAILURE)
