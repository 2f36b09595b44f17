"""Our tuner against irace, SMAC3, crace and random search: the same algorithms, spaces, instances and runs.

All start from the default and have their runs made in the same way, so only the methods differ. The peers need Rscript
with irace, and a Python with smac and crace, which PEERS_PYTHON names.
"""

import heapq
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from common import main, show
from shopbench.analysis.rank_tests import holm
from shopbench.analysis.statistics import LEVEL
from shopbench.spaces.space import Dimension, SearchSpace
from shopbench.tuning import methods, racing
from shopbench.tuning.race import Race
from shopbench.tuning.runs import PROBES
from tuning.peers import PEERS
from tuning.scenarios import DEVELOPMENT, SCENARIOS
from tuning.winners import winner

RUNS, REPETITIONS = 600, 10
OURS, HALF, RANDOM = ("gp", RUNS), ("gp", RUNS // 2), ("random", RUNS)
METHODS = [OURS, HALF, RANDOM, *((peer, RUNS) for peer in PEERS)]
CUBE = SearchSpace([Dimension(name, "real", 0, 1) for name in "abcd"])


def _compared(costs: dict, pairs: list[tuple]) -> dict[tuple, str]:
    """Paired Wilcoxon tests, with Holm's correction over all of the pairs."""
    differences = [costs[name, one] - costs[name, other] for name, one, other in pairs]
    corrected = holm([stats.wilcoxon(each).pvalue for each in differences])
    return {
        pair: f"{each.mean():+.2f}, p = {p:.2g}{' *' if p < LEVEL else ''}"
        for pair, each, p in zip(pairs, differences, corrected, strict=True)
    }


def against_peers() -> None:
    keys = [(name, method) for name in SCENARIOS for method in METHODS]
    jobs = [(name, *method, repetition) for name, method in keys for repetition in range(1, REPETITIONS + 1)]
    with ProcessPoolExecutor() as pool:
        found = [each["cost"] for each in pool.map(winner, *zip(*jobs, strict=True))]
    costs = dict(zip(keys, np.reshape(found, (len(keys), -1)), strict=True))
    titles = {name: name if name in DEVELOPMENT else f"{name}, held out" for name in SCENARIOS}
    rows = [
        [title, *(f"{costs[name, each].mean():.2f} ± {stats.sem(costs[name, each]):.2f}" for each in METHODS)]
        for name, title in titles.items()
    ]
    show(["Test cost, % of the default's", *(f"{method}, {runs}" for method, runs in METHODS)], rows)
    tests = _compared(costs, [(name, HALF, peer) for name in SCENARIOS for peer in METHODS[3:]])
    tests |= _compared(costs, [(name, OURS, RANDOM) for name in SCENARIOS])
    columns = [*((HALF, peer) for peer in METHODS[3:]), (OURS, RANDOM)]
    rows = [[title, *(tests[name, *column] for column in columns)] for name, title in titles.items()]
    show(["Difference", *(f"{one[0]}, {one[1]} less {other[0]}" for one, other in columns)], rows)


def above_the_best(runs: int, seed: int, method: str = "gp") -> float:
    """In percent. Each of 200 instances has its own best point, and costs 1 and the squared distance from it."""
    points = np.random.RandomState(seed).rand(200, 4)

    def costs(point: object) -> np.ndarray:
        return 1 + np.square(points - point).sum(axis=1)

    def evaluate(wanted):
        return [float(costs([trial.configuration[name] for name in "abcd"])[pair.instance]) for trial, pair in wanted]

    race = Race(len(points), runs, seed, evaluate)
    race.enter(dict.fromkeys("abcd", 0.1), "default")
    best = racing.search(race, CUBE, methods.METHODS[method], [])[0].trial.configuration
    return 100 * (costs([best[name] for name in "abcd"]).mean() / costs(points.mean(axis=0)).mean() - 1)


def many_instances() -> None:
    rows = []
    for method, runs in (("gp", 3000), ("gp", 10_000), ("tpe", 3000), ("random", 3000)):
        found = [above_the_best(runs, seed, method) for seed in range(11, 11 + REPETITIONS)]
        rows.append([method, runs, f"{np.mean(found):.3f}", f"{max(found):.3f}"])
    show(["Method", "Runs", "Above the best setting, %: mean", "Largest"], rows)


class Cluster:
    """Workers on a simulated clock. A run takes from 1 to 3 seconds, and the tuner itself no time."""

    def __init__(self, workers: int, seed: int) -> None:
        self._free, self._draws = [0.0] * workers, np.random.RandomState(seed)
        self.now = self.busy = 0.0

    def _start(self) -> float:
        self.busy += (length := self._draws.uniform(1, 3))
        heapq.heapreplace(self._free, end := max(self._free[0], self.now) + length)
        return end

    def evaluate(self, wanted):
        probes = [self._start() for _ in wanted[: 0 if self.busy else PROBES]]
        self.now = min(probes, default=self.now)
        return self._awaited(wanted, max(probes + [self._start() for _ in wanted[len(probes) :]]))

    def _awaited(self, wanted, end: float):
        self.now = max(self.now, end)
        yield from (1 + (trial.configuration["a"] - pair.instance % 7 / 7) ** 2 for trial, pair in wanted)


def busy_share(instances: int, seed: int, workers: int = 100, runs: int = 1000, method: str = "gp") -> float:
    cluster = Cluster(workers, seed)
    race = Race(instances, runs, seed, cluster.evaluate)
    race.enter(dict.fromkeys("abcd", 0.1), "default")
    racing.search(race, CUBE, methods.METHODS[method], [])
    return 100 * cluster.busy / (workers * cluster.now)


def busy_workers() -> None:
    shares = {count: [busy_share(count, seed) for seed in range(3)] for count in (10, 50, 100, 200)}
    rows = [[count, f"{np.mean(each):.1f}", f"{min(each):.1f}"] for count, each in shares.items()]
    show(["Training instances", "100 workers busy, %: mean", "Least"], rows)


if __name__ == "__main__":
    main(against_peers, many_instances, busy_workers)
