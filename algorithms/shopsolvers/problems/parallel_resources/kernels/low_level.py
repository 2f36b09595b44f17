"""The seven low-level heuristics of `tabu-hyper`.

They follow the paper of `tabu-hyper`, as docs/algorithms.md reads it.
"""

from shopsolvers.engine.jit import Struct, inline, step
from shopsolvers.engine.rng import below, other_than
from shopsolvers.problems.parallel_machines.kernels.solution import Block, Data, Solution, evaluate_machine, exchange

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
def _any_block(solution: Solution, machine: int, size: int, rng: Struct) -> Block:
    return Block(machine, below(rng, solution.length[machine] - size + 1), size)


@step
def apply_heuristic(data: Data, solution: Solution, heuristic: int, rng: Struct) -> None:
    """Make one random change and evaluate it. Swapped blocks have one size, of two jobs or more where they can."""
    source = below(rng, len(solution.length))
    while solution.length[source] == 0:
        source = below(rng, len(solution.length))
    target = source if heuristic <= _SWAP_BLOCKS else other_than(rng, len(solution.length), source)
    length = solution.length[source]
    other_length = solution.length[target]
    room = length // 2 if heuristic <= _SWAP_BLOCKS else min(length, other_length)
    size = min(room, 2 + below(rng, max(1, room - 1)) if heuristic in (_SWAP_BLOCKS, _SWAP_BLOCKS_ACROSS) else 1)
    if heuristic <= _SWAP_BLOCKS:
        first = below(rng, length - 2 * size + 1)
        second = first + size + below(rng, length - first - 2 * size + 1)
        exchange(solution, Block(source, first, size), Block(source, second, size))
    elif target == source:
        return
    elif heuristic == _SWAP_MACHINES:
        exchange(solution, Block(source, 0, length), Block(target, 0, other_length))
    elif heuristic == _MOVE_JOB:
        exchange(solution, _any_block(solution, source, 1, rng), Block(target, other_length, 0))
    elif heuristic == _MOVE_TAIL:
        first = below(rng, length)
        exchange(solution, Block(source, first, length - first), Block(target, other_length, 0))
    else:
        exchange(solution, _any_block(solution, source, size, rng), _any_block(solution, target, size, rng))
    evaluate_machine(data, solution, source)
    evaluate_machine(data, solution, target)
