"""NSGA-II, as a baseline."""

from typing import Annotated, Any

from shopsolvers.engine.parameters import Share
from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.encoded_front import evolve_front
from shopsolvers.metaheuristics.genetics import Crossover, Generations, PopulationSize


@algorithm("nsga2", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True, fronts_objective=True)
def nsga2(
    _: Any,
    run: Run,
    *,
    population: PopulationSize = 100,
    generations: Generations = 1000,
    crossover: Crossover = 0.9,
    mutation: Annotated[Share, "The chance that a child gets a random move."] = 0.5,
) -> list[Any]:
    """NSGA-II on any problem's encoding; its front is on the objective's two to four metrics."""
    return evolve_front(run, population, generations, crossover, mutation)
