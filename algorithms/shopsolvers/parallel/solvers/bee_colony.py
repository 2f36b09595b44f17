"""A standard artificial bee colony on the encoding and moves of `gats`."""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, ints, kernel, record, step
from shopsolvers.engine.parameters import Count, Size
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run, working
from shopsolvers.model.schedule import Schedule
from shopsolvers.parallel.instance import ParallelInstance
from shopsolvers.parallel.kernels.chromosomes import (
    RIVAL_EVALUATIONS,
    Bench,
    decode,
    empty_bench,
    encode,
    randomise,
    try_neighbour,
)
from shopsolvers.parallel.kernels.plan import Data, kernel_data
from shopsolvers.toolbox.genetics import Population, empty_population, roulette


class Colony(NamedTuple):
    sources: Population
    failures: np.ndarray
    now: Record


@step
def _forage(data: Data, colony: Colony, source: int, bench: Bench, meter: Record, rng: Record) -> None:
    decode(data, colony.sources, source, bench.current)
    cost, _ = try_neighbour(data, bench, meter, rng)
    colony.failures[source] = 0 if cost < colony.sources.cost[source] else colony.failures[source] + 1
    if cost <= colony.sources.cost[source]:
        encode(data, bench.trial, colony.sources, source)


@kernel
def _fly(data: Data, colony: Colony, bench: Bench, meter: Record, rng: Record) -> None:
    """A cycle is an employed bee for each source, as many onlookers, and at most one scout."""
    now, size = colony.now, len(colony.failures)
    while working(meter):
        if meter.spent < size:
            randomise(data, colony.sources, meter.spent, bench, meter, rng)
            continue
        if now.bee < 2 * size:
            source = now.bee if now.bee < size else roulette(colony.sources.cost, rng)
            _forage(data, colony, source, bench, meter, rng)
            now.bee += 1
            continue
        now.bee, stalest = 0, 0
        for source in range(size):
            if colony.failures[source] > colony.failures[stalest]:
                stalest = source
        if colony.failures[stalest] >= now.limit:
            randomise(data, colony.sources, stalest, bench, meter, rng)
            colony.failures[stalest] = 0


@algorithm("bee-colony", problem="parallel")
def bee_colony(instance: ParallelInstance, run: Run, *, sources: Size = 30, limit: Count = 1000) -> Schedule:
    """Artificial bee colony, a rival of gats."""
    bench = empty_bench(instance)
    colony = Colony(empty_population(sources, instance.jobs), ints(sources), record(bee=0, limit=limit))
    run.advance(_fly, kernel_data(instance, run.objective), colony, bench, default=RIVAL_EVALUATIONS)
    return instance.schedule(bench.best.sequences())
