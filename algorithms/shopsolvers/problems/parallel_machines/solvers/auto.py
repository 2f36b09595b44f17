"""Our strongest solver for parallel machines."""

from typing import Annotated

from shopsolvers.engine.parameters import FinalTemperature, InitialTemperature, Range, Temperature
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.annealing import start_temperature
from shopsolvers.metaheuristics.encoded_annealing import anneal_encoded
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.block_search import search_blocks
from shopsolvers.problems.parallel_machines.kernels.greedy import greedy_solution, solution_of
from shopsolvers.problems.parallel_machines.kernels.one_machine import search_one_machine, suits_one_machine
from shopsolvers.problems.parallel_machines.kernels.solution import kernel_data
from shopsolvers.problems.parallel_machines.kernels.tour_search import initial_state, search_tours, suits_tours


@algorithm(
    "auto",
    problem="parallel",
    features=["eligibility", "unrelated times", "setups", "releases"],
    evaluation="moves",
    adapts=True,
    takes_start=True,
    revision=2,
)
def auto(
    instance: ParallelInstance,
    run: Run,
    *,
    # The first four are tuned: see benchmarks/README.md.
    hot: Annotated[InitialTemperature, "Makespan: the initial temperature, in typical job times."] = 0.3775,
    cold: Annotated[FinalTemperature, "Makespan: the final temperature, in typical job times."] = 0.09527,
    penalty: Annotated[float, Range(0, 100), "Makespan: the cost of load above the best makespan."] = 2.961,
    reach: Annotated[float, Range(0.01, 1000), "Makespan: how readily a job tries slower machines."] = 0.5743,
    block_hot: Annotated[Temperature, "Other objectives: the initial temperature, in typical delays."] = 0.5,
    block_cold: Annotated[Temperature, "Other objectives: the final temperature, in typical delays."] = 0.01,
) -> Schedule:
    """Annealing on tours for the makespan; else searches on blocks of jobs, in a population where that helps."""
    if not run.is_native:
        return anneal_encoded(run)
    data = kernel_data(instance, run.objective)
    start = solution_of(instance, run.start) if run.start else greedy_solution(instance, data)
    hot = start_temperature(run, hot, cold)
    block_hot = start_temperature(run, block_hot, block_cold)
    if suits_tours(instance, data):
        state = initial_state(instance, data, hot, cold, penalty, reach)
        best = search_tours(instance, run, data, start, state)
    elif suits_one_machine(instance):
        best = search_one_machine(instance, run, data, start)
    else:
        best = search_blocks(instance, run, data, start, block_hot, block_cold)
    return instance.schedule(best.sequences())
