"""A step of tabu search over any encoding: the best of some random moves, whose item or choice then stays put.

The method is that of Glover 1989.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, ints, step, struct
from shopsolvers.engine.search import exhausted
from shopsolvers.metaheuristics.encoded import CHOOSE, Move, Space, evaluate, random_move, redo, undo


class Tabu(NamedTuple):
    """The tabu list over an encoding's items and choices."""

    until: np.ndarray  # [item, then choice]: the step until which it may not move
    scalars: Struct


def empty_tabu(space: Space, length: int, candidates: int) -> Tabu:
    return Tabu(ints(len(space.kept) + len(space.first_option)), struct(step=0, length=length, candidates=candidates))


@step
def tabu_step(space: Space, tabu: Tabu, order: np.ndarray, choices: np.ndarray, meter: Struct, rng: Struct) -> None:
    scalars = tabu.scalars
    least = math.inf
    chosen = Move(-1, 0, 0)
    chosen_key = 0
    scalars.step += 1
    for _ in range(scalars.candidates):
        if exhausted(meter) or meter.finished:
            break
        move = random_move(space, order, choices, rng)
        best_before = meter.best
        key = len(space.kept) + move.one if move.kind == CHOOSE else order[move.other] if move.kind >= 0 else 0
        cost = evaluate(space, order, choices, meter)
        is_allowed = tabu.until[key] < scalars.step or cost < best_before
        if (cost < least and is_allowed) or least == meter.best == math.inf:  # until one is feasible, any move will do
            least = cost
            chosen_key = key
            chosen = Move(CHOOSE, move.one, choices[move.one]) if move.kind == CHOOSE else move
        undo(order, choices, move)
    if chosen.kind >= 0:
        redo(order, choices, chosen)
        tabu.until[chosen_key] = scalars.step + scalars.length
