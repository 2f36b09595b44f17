"""The configurations of a tuning, the instance-seed pairs that they are evaluated on, and their scores."""

import hashlib
import json
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from shopbench.spaces.space import Configuration
from shopsolvers.engine.codehash import digest
from shopsolvers.model.draws import Draws

FAILURE = 2.0  # the score of a run with no value; no value scores worse
FIRST_SEED = 1_000_001  # well clear of the seeds that studies use
_SEEDS_A_TUNING = 10_000_000
_GROWTH = 10  # a few quick runs must not start a wave that is too large for the time
_MOST_TIMED_RUNS = 100_000
Decision = TypeVar("Decision")  # anything that JSON holds


class Pair(NamedTuple):
    """A training instance, by its position, and a seed."""

    instance: int
    seed: int
    cap: float | None = None  # the seconds after which a run is not worth going on with


@dataclass(eq=False)
class Trial:
    """One configuration, and the values of its runs."""

    number: int
    configuration: Configuration
    origin: str  # default, given, design, sampled or predicted
    values: dict[int, float | None] = field(default_factory=dict)  # by the pair's number
    started: set[int] = field(default_factory=set)  # those pairs, and the ones under way
    score: float = 0.0  # the estimate that the sampler sees


class Finalist(NamedTuple):
    """A trial's result in the final race."""

    trial: Trial
    pairs: int
    score: float  # on those pairs


Evaluate = Callable[[Sequence[tuple[Trial, Pair]]], Iterable[float | None]]  # starts them; to iterate is to wait
# Of the runs under way, waits for at least so many. Returns the values of all that have ended, by their positions.
Collect = Callable[[Sequence[tuple[Trial, Pair]], int], dict[int, float | None]]
Recall = Callable[[str, Callable[[], Any]], Any]  # what is stored under a key; else it is worked out, and stored


class TimeBudget:
    """The seconds that all runs together may take. `seconds_of` gives those of a run that has ended."""

    def __init__(self, total: float, seconds_of: Callable[[Trial, Pair], float]) -> None:
        self.total = total
        self.seconds_of = seconds_of
        self.durations: list[float] = []

    @property
    def used(self) -> float:
        return math.fsum(self.durations)

    @property
    def runs(self) -> int:
        """How many there will be in all, if the rest take as long as the latest."""
        ended = len(self.durations)
        latest = self.durations[ended // 2 :]
        more = (self.total - self.used) / max(math.fsum(latest) / len(latest), 1e-9)
        return min(ended + int(more), _GROWTH * ended, _MOST_TIMED_RUNS)


def identity(configuration: Configuration) -> str:
    return json.dumps(configuration, sort_keys=True)


def first_seed(tuning_seed: int) -> int:
    return FIRST_SEED + tuning_seed % 200 * _SEEDS_A_TUNING


class Race:
    """Keeps the trials and the budget of a tuning. A method decides which runs to start."""

    def __init__(
        self, instances: int, runs: int, seed: int, evaluate: Evaluate, recall: Recall | None = None, seeds: bool = True
    ) -> None:
        """Without `seeds`, which a deterministic algorithm has no use for, there is one pair for each instance."""
        self.instances = instances
        self.runs = runs
        self.seed = seed
        self.most_pairs = _SEEDS_A_TUNING // 2 if seeds else instances
        self.trials: list[Trial] = []
        self.spent = 0
        self.is_arithmetic = False  # whether the aim is the plain mean of the values, and not that of their logarithms
        self.is_capped = False  # whether a method may set `caps`
        self.caps: list[float] = []  # for the runs that start now, by the instance's place in the race's order
        self.time_budget: TimeBudget | None = None  # with it, `runs` is an estimate that follows the runs' times
        self.collect: Collect | None = None  # with it, results are used as they come, and not wave by wave
        self.on_scores: Callable[[], None] = lambda: None  # is called whenever the trials have new scores

        self._evaluate = evaluate
        self._recall = recall
        self._history = hashlib.sha256()  # of all that has happened; stored decisions are found by it
        self._waves: deque[tuple[list[tuple[Trial, int]], Iterable[float | None]]] = deque()  # under way
        self._by_identity: dict[str, Trial] = {}
        self._instance_order = Draws("pairs", seed).permutation(instances).tolist()

    @property
    def left(self) -> int:
        return self.runs - self.spent

    @property
    def default(self) -> Trial:
        return self.trials[0]

    def pair(self, number: int) -> Pair:
        """The instances take turns, in one shuffled order, and every pair has a seed of its own."""
        instance = self._instance_order[number % self.instances]
        cap = self.caps[number % self.instances] if self.caps else 0
        return Pair(instance, first_seed(self.seed) + number, cap or None)

    def decided(self, question: str, decide: Callable[[], Decision]) -> Decision:
        """What was decided when the race last stood as it does now, or else what `decide` says.

        Models and samplers round differently on each processor, so their answers cannot be computed again.
        """
        if self._recall is None:
            return decide()
        return self._recall(f"{question} {self._history.hexdigest()[:24]}", decide)

    def seed_of_step(self, purpose: str) -> int:
        parts = (self.seed, self.spent, len(self.trials), purpose)
        return int(digest(map(str, parts))[:7], 16)

    def knows(self, configuration: Configuration) -> bool:
        return identity(configuration) in self._by_identity

    def enter(self, configuration: Configuration, origin: str) -> Trial:
        """The trial of that configuration, which is new unless the race knows it."""
        key = identity(configuration)
        if key not in self._by_identity:
            trial = Trial(len(self.trials), configuration, origin)
            self.trials.append(trial)
            self._by_identity[key] = trial
            self._history.update(key.encode())
        return self._by_identity[key]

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
            values = self._evaluate([(trial, self.pair(pair)) for trial, pair in new])
            self._waves.append((new, values))
        return len(new)

    def wait(self, under_way: int = 0) -> None:
        """Take in the earliest waves, until no more than so many runs are left under way.

        A later wave's values stay unseen even if they are there, so no decision depends on which run ends first. A race
        that collects takes whatever has ended.
        """
        if self.collect:
            self._take_in_any(self.collect, under_way)
        while sum(len(runs) for runs, _ in self._waves) > under_way:
            runs, values = self._waves.popleft()
            self._take_in(runs, values)

    def _take_in_any(self, collect: Collect, under_way: int) -> None:
        """Which runs have ended is a decision too, so that a stopped tuning comes back to where it was."""
        runs = [run for wave, _ in self._waves for run in wave]
        if len(runs) <= under_way:
            return
        asked = [(trial, self.pair(pair)) for trial, pair in runs]
        ended = self.decided("ended", lambda: sorted(collect(asked, len(runs) - under_way)))
        values = collect([asked[position] for position in ended], len(ended))
        self._take_in([runs[position] for position in ended], [values[each] for each in range(len(ended))])
        self._waves = deque([([(trial, pair) for trial, pair in runs if pair not in trial.values], ())])

    def run(self, wanted: Iterable[tuple[Trial, Iterable[int]]]) -> None:
        self.start((trial, pair) for trial, pairs in wanted for pair in pairs)
        self.wait()

    def _take_in(self, runs: list[tuple[Trial, int]], values: Iterable[float | None]) -> None:
        results = [(trial, pair, value) for (trial, pair), value in zip(runs, values, strict=True)]
        results.sort(key=lambda result: result[0].number)
        for trial, pair, value in results:
            trial.values[pair] = value
            self._history.update(f"{trial.number} {pair} {value};".encode())
            if self.time_budget:
                self.time_budget.durations.append(self.time_budget.seconds_of(trial, self.pair(pair)))
        if self.time_budget:
            self.runs = max(self.spent, self.time_budget.runs)
