"""The seven low-level heuristics of `tabu-hyper`."""

from shopsolvers.engine.jit import Record, inline, step
from shopsolvers.engine.rng import below, other_than
from shopsolvers.parallel.kernels.plan import Block, Data, Plan, evaluate_machine, exchange

HEURISTICS = (
    "swap_jobs",
    "swap_blocks",
    "swap_machines",
    "move_job",
    "swap_jobs_across",
    "swap_blocks_across",
    "move_tail",
)
_SWAP_JOBS, _SWAP_BLOCKS, _SWAP_MACHINES, _MOVE_JOB, _SWAP_JOBS_ACROSS, _SWAP_BLOCKS_ACROSS, _MOVE_TAIL = range(7)


@inline
def _any_block(plan: Plan, machine: int, size: int, rng: Record) -> Block:
    return Block(machine, below(rng, plan.length[machine] - size + 1), size)


@step
def apply_heuristic(data: Data, plan: Plan, heuristic: int, rng: Record) -> None:
    """Make one random change and evaluate it. Swapped blocks have one size, of two jobs or more where they can."""
    source = below(rng, len(plan.length))
    while plan.length[source] == 0:
        source = below(rng, len(plan.length))
    target = source if heuristic <= _SWAP_BLOCKS else other_than(rng, len(plan.length), source)
    length, other_length = plan.length[source], plan.length[target]
    room = length // 2 if heuristic <= _SWAP_BLOCKS else min(length, other_length)
    size = min(room, 2 + below(rng, max(1, room - 1)) if heuristic in (_SWAP_BLOCKS, _SWAP_BLOCKS_ACROSS) else 1)
    if heuristic <= _SWAP_BLOCKS:
        first = below(rng, length - 2 * size + 1)
        second = first + size + below(rng, length - first - 2 * size + 1)
        exchange(plan, Block(source, first, size), Block(source, second, size))
    elif target == source:
        return
    elif heuristic == _SWAP_MACHINES:
        exchange(plan, Block(source, 0, length), Block(target, 0, other_length))
    elif heuristic == _MOVE_JOB:
        exchange(plan, _any_block(plan, source, 1, rng), Block(target, other_length, 0))
    elif heuristic == _MOVE_TAIL:
        first = below(rng, length)
        exchange(plan, Block(source, first, length - first), Block(target, other_length, 0))
    else:
        exchange(plan, _any_block(plan, source, size, rng), _any_block(plan, target, size, rng))
    evaluate_machine(data, plan, source)
    evaluate_machine(data, plan, target)
