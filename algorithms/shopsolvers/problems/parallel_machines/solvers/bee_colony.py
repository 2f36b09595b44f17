"""A standard artificial bee colony on the encoding and moves of `gats`."""

from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, ints, kernel, step, struct
from shopsolvers.engine.parameters import Count, Size
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.genetics import Population, empty_population, roulette
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.chromosomes import (
    RIVAL_EVALUATIONS,
    Groups,
    Workspace,
    decode,
    empty_workspace,
    encode,
    grouped_data,
    randomise,
    try_neighbour,
)
from shopsolvers.problems.parallel_machines.kernels.solution import Data


class Colony(NamedTuple):
    """The food sources, and how often each has failed to improve."""

    sources: Population
    failures: np.ndarray
    scalars: Struct


@step
def _forage(data: Data, colony: Colony, source: int, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    decode(data, colony.sources, source, workspace.current)
    cost, _ = try_neighbour(data, workspace, meter, rng)
    colony.failures[source] = 0 if cost < colony.sources.cost[source] else colony.failures[source] + 1
    if cost <= colony.sources.cost[source]:
        encode(data, workspace.trial, colony.sources, source)


@kernel
def _fly(data: Data, colony: Colony, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    """A cycle is an employed bee for each source, as many onlookers, and at most one scout."""
    scalars = colony.scalars
    size = len(colony.failures)
    while working(meter):
        if meter.spent < size:
            randomise(data, colony.sources, meter.spent, workspace, meter, rng)
            continue
        if scalars.bee < 2 * size:
            source = scalars.bee if scalars.bee < size else roulette(colony.sources.cost, rng)
            _forage(data, colony, source, workspace, meter, rng)
            scalars.bee += 1
            continue
        scalars.bee = 0
        stalest = 0
        for source in range(size):
            if colony.failures[source] > colony.failures[stalest]:
                stalest = source
        if colony.failures[stalest] >= scalars.limit:
            randomise(data, colony.sources, stalest, workspace, meter, rng)
            colony.failures[stalest] = 0


@algorithm("bee-colony", problem="parallel", features=["eligibility", "unrelated times", "setups", "releases"])
def bee_colony(
    instance: ParallelInstance,
    run: Run,
    *,
    sources: Annotated[Size, "Food sources: the solutions that the bees work on."] = 30,
    limit: Annotated[Count, "Failed visits after which a scout replaces a source."] = 1000,
    groups: Groups = "family",
) -> Schedule:
    """Artificial bee colony: our own version of a rival of gats."""
    workspace = empty_workspace(instance)
    colony = Colony(empty_population(sources, instance.jobs), ints(sources), struct(bee=0, limit=limit))
    run.advance(_fly, grouped_data(instance, run.objective, groups), colony, workspace, default=RIVAL_EVALUATIONS)
    return instance.schedule(workspace.best.sequences())
