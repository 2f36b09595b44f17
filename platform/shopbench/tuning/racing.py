"""Bayesian and random search, and the final race that ends it.

Runs go out in small waves. Each is planned from the results of all but the last few, so workers need not wait for a
slow run, and the answer does not depend on how many there are. A wave has new configurations, each on a few pairs, and more
pairs for the leaders.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.race import Race, Trial
from shopbench.tuning.sampling import proposals
from shopbench.tuning.scores import Scores, scores_of
from shopbench.tuning.surrogate import Surrogate
from shopbench.tuning.unit_space import UnitSpace

_TRIALS, _FEWEST_PAIRS = 330, 3  # new configurations in a large search; the pairs that each meets
_FEWEST_TO_MODEL = 8
_RUNS_A_PAIR = 10  # in the end. The pairs are all open after a third of the search
_LEADERS_SHARE = {"gp": 0.12, "tpe": 0.2, "random": 0.5}
_FINAL_SHARES = 0.05, 0.2  # of the runs, for each of the two finalists: at least, and at most to meet every instance
_LEAST_RUNS = 40
_HEAD_START = 0.5  # of the model's doubt


class Finalist(NamedTuple):
    trial: Trial
    pairs: int
    score: float  # on the final race's pairs


class _Estimate(NamedTuple):
    trial: Trial
    mean: float
    error: float


def fewest_runs(opening: int) -> int:
    return _LEAST_RUNS + 5 * opening


def _most_under_way(runs: int) -> int:
    """More would keep more workers busy, and leave the model fewer rounds to learn in."""
    return int(min(runs * (0.12 + runs / 10_000), 7 * math.sqrt(runs)))


def _shrunk(scores: Scores) -> list[_Estimate]:
    """Without a model: a score from few runs is drawn towards that of the better half."""
    better = scores.means[scores.means <= np.median(scores.means)]
    usual, spread, noise = better.mean(), better.var() + 1e-18, scores.noise**2 / scores.runs + 1e-24
    trust = spread / (spread + noise)
    return list(map(_Estimate, scores.trials, usual + trust * (scores.means - usual), np.sqrt(trust * noise)))


class _Search:
    def __init__(self, race: Race, space: SearchSpace, method: str) -> None:
        self._race, self._space, self._method = race, space, method
        self._units, runs = UnitSpace(space, race.trials[0].configuration), race.left
        least, most = (int(share * runs) for share in _FINAL_SHARES)
        self._final_pairs = min(max(least, min(race.instances, most)), race.most_pairs)
        self._budget = race.runs - 2 * self._final_pairs
        self._pairs = min(max(_FEWEST_PAIRS, math.ceil(self._budget / _TRIALS * 0.9)), race.most_pairs)
        self._window = max(4 * self._pairs, _most_under_way(runs))
        self._wave = max(2 * self._pairs, self._window // 5)
        self._uses = Counter(pair for trial in race.trials for pair in trial.started)
        self._shape: list[float] | None = None

    def _pick(self, trial: Trial, count: int, planned: int, draws: np.random.RandomState) -> list[int]:
        """The least used of the pairs that are open by now, and one at random, which links the new with the old."""
        wanted = max(min(3 * planned, self._budget) // _RUNS_A_PAIR, self._pairs + 1, len(trial.started) + count)
        free = [
            pair for pair in draws.permutation(min(wanted, self._race.most_pairs)).tolist() if pair not in trial.started
        ]
        picked = (free[:1] + sorted(free[1:], key=self._uses.__getitem__))[:count]
        self._uses.update(picked)
        return picked

    def _start(self, wanted: Sequence[tuple[Trial, int]]) -> int:
        """Each trial's first run goes ahead, so that a fault of one configuration is not taken for the program's."""
        race, counts = self._race, Counter[Trial]()
        for trial, count in wanted:
            counts[trial] += min(count, self._budget - race.spent - counts.total())
        draws, planned = np.random.RandomState(race.seed_of_step("pairs")), race.spent + counts.total()
        runs = [[(trial, pair) for pair in self._pick(trial, count, planned, draws)] for trial, count in counts.items()]
        return race.start(filter(None, chain(*zip_longest(*runs))))

    def _judged(self) -> tuple[list[_Estimate], Surrogate | None]:
        scores = scores_of(self._race.trials)
        for trial, score in zip(scores.trials, scores.means.tolist(), strict=True):
            trial.score = score
        if self._method == "random" or len(scores.trials) < _FEWEST_TO_MODEL or not np.ptp(scores.means):
            return _shrunk(scores), None
        model = Surrogate(self._units, scores, self._shape)
        return list(map(_Estimate, model.trials, model.means, model.errors)), model

    def _leaders(self, estimates: list[_Estimate], room: int) -> list[tuple[int, int]]:
        """Those that may yet be the best meet up to twice as many pairs, as far as others have met them."""
        most, steps = max(4 * self._pairs, self._race.spent / _RUNS_A_PAIR), []
        for trial, *_ in sorted(estimates, key=lambda each: (each.mean - each.error, each.trial.number)):
            met = len(trial.started)
            if room > 0 and met == len(trial.values) and met < min(most, self._race.most_pairs):
                steps.append((trial.number, min(met, room, self._race.most_pairs - met)))
                room -= steps[-1][1]
        return steps

    def _plan_wave(self) -> dict[str, Any]:
        race, runs = self._race, min(self._wave, self._budget - self._race.spent)
        estimates, model = self._judged() if any(trial.values for trial in race.trials) else ([], None)
        progress = race.spent / self._budget
        leaders = self._leaders(estimates, int(runs * min(1, 2 * progress * _LEADERS_SHARE[self._method])))
        count = math.ceil((runs - sum(more for _, more in leaders)) / self._pairs)
        if len(new := proposals(race, self._space, self._method, model, count)) < count:
            leaders = self._leaders(estimates, runs - len(new) * self._pairs)
        return {"leaders": leaders, "new": new, "shape": model.shape if model else None}

    def _next_wave(self, first: Sequence[tuple[Trial, int]] = ()) -> int:
        race = self._race
        wave = race.decided("wave", self._plan_wave)
        self._shape, leaders = wave["shape"], [(race.trials[number], more) for number, more in wave["leaders"]]
        return self._start(
            [*first, *leaders, *((race.enter(configuration, "sampled"), self._pairs) for configuration in wave["new"])]
        )

    def explore(self, opening: Sequence[Trial]) -> None:
        race = self._race
        if opening:
            first = [(trial, self._pairs * (1 if trial.origin == "design" else 2)) for trial in opening]
            self._next_wave(first)
        while race.spent < self._budget:
            race.wait(self._window - self._wave)
            if not self._next_wave():
                race.wait()
                if not self._next_wave():
                    break
        race.wait()

    def _plan_final(self) -> dict[str, Any]:
        """The model's optimum against the best configuration that was run; or against the default, if that may be as good."""
        estimates, model = self._judged()
        default = self._race.trials[0]
        ranked = sorted(estimates, key=lambda each: (each.mean + each.error / 2, each.trial.number))
        configurations = [each.trial.configuration for each in ranked[:2]]
        if model and (
            optimum := model.optimum(default.configuration, np.random.RandomState(self._race.seed_of_step("final")))
        ):
            configurations = [optimum, *(each for each in configurations if each != optimum)]
        is_near = any(each.trial is default and each.mean - each.error <= ranked[0].mean for each in ranked)
        if is_near and default.configuration not in configurations[:2]:
            configurations.insert(1, default.configuration)
        return {
            "settings": configurations[:2],
            "doubt": model.doubt(*configurations[:2]) if model and configurations[1:] else None,
        }

    def final_race(self) -> list[Finalist]:
        """All that is left goes to fresh seeds. Their verdict is weighed together with the model's."""
        race = self._race
        plan = race.decided("final", self._plan_final)
        field = [race.enter(configuration, "predicted") for configuration in plan["settings"]]
        first = 0 if race.most_pairs == race.instances else max(self._uses, default=-1) + 1
        pairs = range(first, min(first + race.left // len(field), race.most_pairs))
        runs = [(trial, pair) for pair in range(first, min(pairs.stop + 1, race.most_pairs)) for trial in field]
        race.start([(trial, pair) for trial, pair in runs if pair not in trial.started][: race.left])
        race.wait()
        scores = scores_of(race.trials)
        for trial, score in zip(scores.trials, scores.means.tolist(), strict=True):
            trial.score = score
        field = [trial for trial in field if trial.values]
        found = np.array([[scores.by_run[trial, pair] for pair in pairs] for trial in field])
        finalists = [
            Finalist(trial, len(pairs), float(row.mean()) if pairs else trial.score)
            for trial, row in zip(field, found, strict=True)
        ]
        if (
            len(field) == 2
            and pairs
            and race.decided("winner", lambda: _second_wins(field, pairs, found, plan["doubt"]))
        ):
            finalists.reverse()
        return finalists


def _second_wins(field: list[Trial], pairs: range, scores: np.ndarray, doubt: float | None) -> bool:
    """Fewer runs without a value come first. A tie goes to the earlier trial, and so to the default.

    The model's optimum pools every run, so it is expected to lead. The noisier the race, the more that counts.
    """
    first, second = (sum(trial.values[pair] is None for pair in pairs) for trial in field)
    if first != second:
        return second < first
    differences = scores[0] - scores[1]
    if not differences.any():
        return field[1].number < field[0].number
    head_start = _HEAD_START * differences.var(ddof=1) / len(pairs) / doubt if doubt and len(pairs) > 1 else 0.0
    return bool(differences.mean() > head_start)


def search(race: Race, space: SearchSpace, method: str, opening: Sequence[Configuration]) -> list[Finalist]:
    """The race's first trial is the default, and it may have others, with results or without.

    Returns the final race's result, the winner first.
    """
    for configuration in opening:
        race.enter(configuration, "design")
    with threadpool_limits(1):  # one thread gives the same sums on any machine's cores, and leaves the rest to the runs
        method_search = _Search(race, space, method)
        method_search.explore([trial for trial in race.trials if not trial.started])
        return method_search.final_race()
