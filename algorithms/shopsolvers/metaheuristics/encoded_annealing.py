"""Simulated annealing over any encoding.

The method is that of Kirkpatrick, Gelatt and Vecchi 1983.
"""

import math
from typing import Any

from shopsolvers.engine.jit import Struct, kernel, struct
from shopsolvers.engine.search import UNLIMITED, Run, working
from shopsolvers.metaheuristics.annealing import cool, cooling, start_temperature, tolerance
from shopsolvers.metaheuristics.encoded import (
    Space,
    best_solution,
    evaluate,
    members,
    random_move,
    randomise,
    space_of,
    undo,
)
from shopsolvers.metaheuristics.genetics import Population
from shopsolvers.model.encoding import RULED_OUT

INITIAL_TEMPERATURE = 0.2
FINAL_TEMPERATURE = 0.005
OWN_STOP = 200_000
_SAMPLED = 30  # worse neighbours that set the temperature's unit


@kernel
def _anneal(space: Space, current: Population, schedule: Struct, scalars: Struct, meter: Struct, rng: Struct) -> None:
    order = current.order[0]
    choices = current.machine[0]
    while working(meter):
        if meter.spent == 0:
            if not scalars.has_start:
                randomise(space, order, choices, rng)
            scalars.cost = evaluate(space, order, choices, meter)
            continue
        cool(schedule, meter)
        move = random_move(space, order, choices, rng)
        cost = evaluate(space, order, choices, meter)
        if scalars.sampled < _SAMPLED and scalars.cost < cost < RULED_OUT:
            scalars.sampled += 1
            scalars.unit += (cost - scalars.cost - scalars.unit) / scalars.sampled
        if cost <= scalars.cost + scalars.unit * tolerance(rng, schedule.temperature):
            scalars.cost = cost
        else:
            undo(order, choices, move)


def anneal_encoded(
    run: Run, initial_temperature: float = INITIAL_TEMPERATURE, final_temperature: float = FINAL_TEMPERATURE
) -> Any:
    """Temperatures are shares of how much worse a worse neighbour typically is."""
    space = space_of(run)
    current = members(run, 1)
    if run.first_genes:
        current.order[0], current.machine[0] = run.first_genes
    scalars = struct(cost=math.inf, unit=0.0, sampled=0, has_start=run.first_genes is not None)
    schedule = cooling(
        start_temperature(run, initial_temperature, final_temperature), final_temperature, UNLIMITED // 2 - 1
    )
    run.advance(_anneal, space, current, schedule, scalars, default=OWN_STOP)
    return best_solution(run, space)
