"""What the searches over an encoding share: random solutions, moves that can be undone, and crossover."""

import math
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.engine.evaluator import FAULTS, Scorer, score
from shopsolvers.engine.jit import Struct, copy_into, inline, ints, relocate, step, writable
from shopsolvers.engine.rng import below, bits, other_than, shuffle
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.genetics import Population
from shopsolvers.model.encoding import RULED_OUT

SWAP, INSERT, CHOOSE = range(3)


class Space(NamedTuple):
    """A member's `machine` row holds its choices."""

    scorer: Scorer
    first_option: np.ndarray  # [choice], and one more: where its values begin in `options`
    options: np.ndarray
    open_choices: np.ndarray  # those with more than one value
    best: Population  # of one; after a fault, the solution that caused it
    kept: np.ndarray  # [item], for the crossover
    spare: np.ndarray


class Move(NamedTuple):
    """A change to an encoding, with what is needed to undo it."""

    kind: int
    one: int  # a position, or the choice
    other: int  # a position, or the choice's former value


def members(run: Run, size: int) -> Population:
    evaluator = run.evaluator
    choices = writable([each[0] for each in evaluator.options])
    return Population(np.tile(evaluator.items, (size, 1)), np.tile(choices, (size, 1)), np.full(size, math.inf))


def space_of(run: Run) -> Space:
    evaluator = run.evaluator
    counts = writable([len(each) for each in evaluator.options])
    return Space(
        scorer=evaluator.scorer,
        first_option=writable([0, *np.cumsum(counts)]),
        options=writable([value for each in evaluator.options for value in each]),
        open_choices=np.flatnonzero(counts > 1),
        best=members(run, 1),
        kept=ints(int(evaluator.items.max(initial=0)) + 1),
        spare=ints(len(evaluator.items) + 1),
    )


def require_no_fault(run: Run, space: Space) -> None:
    if space.scorer.state[FAULTS]:
        run.evaluator.raise_fault(space.best.order[0], space.best.machine[0])


def best_solution(run: Run, space: Space) -> Any:
    require_no_fault(run, space)
    if run.meter.best == math.inf:
        return None
    run.first_genes = space.best.order[0], space.best.machine[0]  # where `Run.improve` looks for them
    return run.evaluator.solution(*run.first_genes)


@inline
def evaluate(space: Space, order: np.ndarray, choices: np.ndarray, meter: Struct) -> float:
    cost = score(space.scorer, order, choices)
    meter.spent += 1
    if not cost >= min(meter.best, RULED_OUT) and not meter.finished:
        copy_into(space.best.order[0], order)
        copy_into(space.best.machine[0], choices)
        if math.isnan(cost):
            meter.finished = True
        else:
            meter.best = cost
    return math.inf if math.isnan(cost) else cost


@step
def randomise(space: Space, order: np.ndarray, choices: np.ndarray, rng: Struct) -> None:
    shuffle(rng, order)
    for choice in space.open_choices:
        first = space.first_option[choice]
        choices[choice] = space.options[first + below(rng, space.first_option[choice + 1] - first)]


@inline
def _choose_again(space: Space, choices: np.ndarray, rng: Struct) -> Move:
    choice = space.open_choices[below(rng, len(space.open_choices))]
    first = space.first_option[choice]
    last = space.first_option[choice + 1] - 1
    former = choices[choice]
    drawn = space.options[first + below(rng, last - first)]
    choices[choice] = space.options[last] if drawn == former else drawn
    return Move(CHOOSE, choice, former)


@inline
def random_move(space: Space, order: np.ndarray, choices: np.ndarray, rng: Struct) -> Move:
    """Change a choice, or swap two items, or move one."""
    if len(space.open_choices) and (len(order) < 2 or below(rng, 5) < 2):
        return _choose_again(space, choices, rng)
    if len(order) < 2:
        return Move(-1, 0, 0)
    one = below(rng, len(order))
    move = Move(below(rng, 2), one, other_than(rng, len(order), one))
    redo(order, choices, move)
    return move


@inline
def redo(order: np.ndarray, choices: np.ndarray, move: Move) -> None:
    """Make a move of the order; or give a choice the value in `other`."""
    if move.kind == SWAP:
        order[move.one], order[move.other] = order[move.other], order[move.one]
    elif move.kind == INSERT:
        relocate(order, move.one, move.other)
    elif move.kind == CHOOSE:
        choices[move.one] = move.other


@inline
def undo(order: np.ndarray, choices: np.ndarray, move: Move) -> None:
    redo(order, choices, move if move.kind == CHOOSE else Move(move.kind, move.other, move.one))


@step
def cross(
    space: Space, children: Population, slot: int, parents: Population, mother: int, father: int, rng: Struct
) -> None:
    """Half the items keep the mother's places, and the rest follow the father (POX). Choices cross at two points."""
    kept = space.kept
    spare = space.spare
    drawn = np.uint64(0)
    count = 0
    for item in range(len(kept)):
        drawn = drawn >> np.uint64(1) if item % 64 else bits(rng)
        kept[item] = drawn & np.uint64(1)
    for item in parents.order[father]:  # without branches, which random orders would mislead
        spare[count] = item
        count += 1 - kept[item]
    child = children.order[slot]
    count = 0
    for position, item in enumerate(parents.order[mother]):
        child[position] = spare[count] + kept[item] * (item - spare[count])
        count += 1 - kept[item]
    length = parents.machine.shape[1]
    cut = below(rng, length + 1)
    other_cut = below(rng, length + 1)
    first = min(cut, other_cut)
    stop = max(cut, other_cut)
    copy_into(children.machine[slot], parents.machine[mother])
    copy_into(children.machine[slot, first:stop], parents.machine[father, first:stop])
