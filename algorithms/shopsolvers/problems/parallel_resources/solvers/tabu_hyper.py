"""A hyper-heuristic: tabu search over pair swaps, with seven low-level heuristics after each step."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, inline, ints, kernel, sort_by, step, struct
from shopsolvers.engine.parameters import Alias, Count, OwnStop, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run, exhausted, working
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, longest_first
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Block,
    Data,
    Solution,
    append,
    copy_solution,
    empty_solution,
    evaluate_machine,
    exchange,
    idle,
    process,
    random_machine,
    total_cost,
)
from shopsolvers.problems.parallel_resources.instance import with_resources
from shopsolvers.problems.parallel_resources.kernels.decoder import (
    Decoder,
    best_schedule,
    decode_within_band,
    is_hopeless,
    keep_if_best,
    lateness_weight,
    new_decoder,
)
from shopsolvers.problems.parallel_resources.kernels.low_level import HEURISTICS, apply_heuristic

_PENALTY = 10  # a tick of violation, in ticks of delay


class State(NamedTuple):
    """The solutions and the tabu list, which are kept from one slice to the next."""

    solution: Solution
    trial: Solution
    chosen: Solution
    by_length: np.ndarray  # the jobs, longest first
    order: np.ndarray
    machine: np.ndarray  # [job], while a solution is decoded
    unhindered_start: np.ndarray
    places: np.ndarray  # [job, machine and position] in `solution`
    tabu: np.ndarray  # the last swapped pairs
    enabled: np.ndarray  # [heuristic]
    wins: np.ndarray
    gains: np.ndarray
    scalars: Struct


@step
def _cost(decoder: Decoder, state: State, solution: Solution, ceiling: float, meter: Struct) -> float:
    """Decode a solution, its jobs in the order in which they would start with nothing shared."""
    data = decoder.data
    meter.spent += 1
    if total_cost(data, solution) >= ceiling:  # sharing can only add to it
        return math.inf
    for machine in range(len(solution.length)):
        cursor = idle(data)
        previous = -1
        for job in solution.jobs[machine, : solution.length[machine]]:
            cursor = process(data, machine, job, cursor)
            previous = max(previous + 1, cursor[0] - data.times[machine, job])  # keeps jobs of no length in order
            state.machine[job], state.unhindered_start[job] = machine, previous * len(solution.length) + machine
    sort_by(state.order, state.unhindered_start)
    cost = decode_within_band(decoder, state.order, state.machine, ceiling)
    if cost == math.inf:
        return cost
    keep_if_best(decoder, state.order, cost, meter)
    return cost + state.scalars.penalty * decoder.last.violation


@step
def _greedy_start(data: Data, state: State, rng: Struct) -> None:
    solution = state.solution
    for job in state.by_length:
        chosen = random_machine(data, job, rng)
        earliest = 2**62
        for machine in data.choices[job, : 0 if job == state.by_length[0] else data.choice_count[job]]:
            length = solution.length[machine]
            last = data.family[solution.jobs[machine, length - 1]] if length else idle(data)[1]
            end, _, _ = process(data, machine, job, (solution.finish[machine], last, 0.0))
            if end < earliest:
                chosen = machine
                earliest = end
        append(solution, chosen, job)
        evaluate_machine(data, solution, chosen)


@inline
def _swap(data: Data, state: State, one: int, other: int) -> None:
    first = state.places[one]
    second = state.places[other]
    exchange(state.solution, Block(first[0], first[1], 1), Block(second[0], second[1], 1))
    evaluate_machine(data, state.solution, first[0])
    evaluate_machine(data, state.solution, second[0])


@inline
def _try_next_pair(decoder: Decoder, state: State, meter: Struct) -> None:
    scalars = state.scalars
    jobs = len(state.order)
    _swap(decoder.data, state, scalars.one, scalars.other)
    cost = _cost(decoder, state, state.solution, scalars.chosen_cost, meter)
    pair = scalars.one * jobs + scalars.other
    _swap(decoder.data, state, scalars.one, scalars.other)
    if cost < scalars.chosen_cost and (cost < scalars.least or pair not in state.tabu):
        scalars.chosen_cost = cost
        scalars.chosen_pair = pair
    scalars.one, scalars.other = (
        (scalars.one, scalars.other + 1) if scalars.other + 1 < jobs else (scalars.one + 1, scalars.one + 2)
    )


@step
def _low_level_round(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    """Each heuristic changes the step's solution. The best result goes on, if it is an improvement."""
    scalars = state.scalars
    winner = -1
    least = state.scalars.cost
    for heuristic in range(len(state.enabled)):
        if state.enabled[heuristic] and not exhausted(meter):
            copy_solution(state.trial, state.solution)
            apply_heuristic(decoder.data, state.trial, heuristic, rng)
            cost = _cost(decoder, state, state.trial, least, meter)
            if cost < least:
                winner = heuristic
                least = cost
                copy_solution(state.chosen, state.trial)
    if winner >= 0:
        state.wins[winner] += 1
        state.gains[winner] += scalars.cost - least
        scalars.cost = least
        copy_solution(state.solution, state.chosen)


@step
def _begin_iteration(state: State) -> None:
    scalars = state.scalars
    solution = state.solution
    scalars.least = min(scalars.least, scalars.cost)
    scalars.one = 0
    scalars.other = 1
    scalars.chosen_cost = math.inf
    for machine in range(len(solution.length)):
        for position, job in enumerate(solution.jobs[machine, : solution.length[machine]]):
            state.places[job, 0] = machine
            state.places[job, 1] = position


@kernel
def _search(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    jobs = len(state.order)
    if meter.spent == 0:
        fill(state.tabu, -1)
        _greedy_start(decoder.data, state, rng)
        scalars.cost = _cost(decoder, state, state.solution, math.inf, meter)
        _begin_iteration(state)
    while working(meter):
        if scalars.other < jobs:
            _try_next_pair(decoder, state, meter)
            continue
        if scalars.chosen_cost < math.inf:
            _swap(decoder.data, state, scalars.chosen_pair // jobs, scalars.chosen_pair % jobs)
            scalars.cost = scalars.chosen_cost
        if len(state.tabu):
            state.tabu[scalars.iteration % len(state.tabu)] = (
                scalars.chosen_pair if scalars.chosen_cost < math.inf else -1
            )
        before = meter.spent
        _low_level_round(decoder, state, meter, rng)
        _begin_iteration(state)
        scalars.iteration += 1
        meter.finished = scalars.iteration >= scalars.iterations or (jobs == 1 and meter.spent == before)


@algorithm(
    "tabu-hyper",
    problem=["resources", "parallel"],
    features=[
        "eligibility",
        "unrelated times",
        "setups",
        "releases",
        "tools",
        "renewable resources",
        "crew balance",
        "shared lines",
        "deadlines",
        "horizon",
    ],
    revision=2,
)
def tabu_hyper(
    instance: ParallelInstance,
    run: Run,
    *,
    iterations: Annotated[Count, OwnStop, "Tabu steps, where no budget is given."] = 1000,
    tabu_share: Annotated[Share, Alias("tabu_tenure_share"), "The tabu list's length, as a share of the jobs."] = 0.2,
    swap_jobs: Annotated[bool, "Try swapping two jobs on one machine."] = True,
    swap_blocks: Annotated[bool, "Try swapping two blocks of jobs on one machine."] = True,
    swap_machines: Annotated[bool, "Try swapping all the jobs of two machines."] = True,
    move_job: Annotated[bool, "Try moving a job to the end of another machine."] = True,
    swap_jobs_across: Annotated[bool, "Try swapping two jobs between machines."] = True,
    swap_blocks_across: Annotated[bool, "Try swapping two blocks of jobs between machines."] = True,
    move_tail: Annotated[bool, "Try moving a machine's last jobs to the end of another."] = True,
) -> Schedule | None:
    """Tabu search that steers seven low-level heuristics, for shared crews and lines."""
    instance = with_resources(instance)
    if is_hopeless(instance, run):
        return None
    decoder = new_decoder(instance, run.objective)
    jobs = instance.jobs
    enabled = [swap_jobs, swap_blocks, swap_machines, move_job, swap_jobs_across, swap_blocks_across, move_tail]
    scalars = struct(
        iterations=run.own_stop(iterations),
        penalty=_PENALTY * lateness_weight(decoder.data),
        **dict.fromkeys(["cost", "least", "chosen_cost"], math.inf),
        **dict.fromkeys(["iteration", "one", "other", "chosen_pair"], 0),
    )
    state = State(
        solution=empty_solution(instance),
        trial=empty_solution(instance),
        chosen=empty_solution(instance),
        by_length=longest_first(instance),
        order=np.arange(jobs),
        machine=ints(jobs),
        unhindered_start=ints(jobs),
        places=ints(jobs, 2),
        tabu=ints(round(tabu_share * jobs)),
        enabled=np.array(enabled),
        wins=ints(len(enabled)),
        gains=np.zeros(len(enabled)),
        scalars=scalars,
    )
    run.advance(_search, decoder, state)
    run.notes["iterations"] = scalars.iteration
    for name, wins, gain in zip(HEURISTICS, state.wins, state.gains, strict=True):
        run.notes |= {f"{name}_wins": wins, f"{name}_gain": gain}
    return best_schedule(instance, run, decoder)
