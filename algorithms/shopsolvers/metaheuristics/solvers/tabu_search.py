"""Tabu search, as a baseline."""

from typing import Annotated, Any

from shopsolvers.engine.jit import Struct, kernel
from shopsolvers.engine.parameters import TABU_TENURE, Range
from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.encoded import Space, best_solution, evaluate, members, randomise, space_of
from shopsolvers.metaheuristics.encoded_annealing import OWN_STOP
from shopsolvers.metaheuristics.encoded_tabu import Tabu, empty_tabu, tabu_step
from shopsolvers.metaheuristics.genetics import Population


@kernel
def _search(space: Space, tabu: Tabu, current: Population, meter: Struct, rng: Struct) -> None:
    order = current.order[0]
    choices = current.machine[0]
    while working(meter):
        if meter.spent == 0:
            randomise(space, order, choices, rng)
            evaluate(space, order, choices, meter)
        else:
            tabu_step(space, tabu, order, choices, meter, rng)


@algorithm("tabu-search", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True)
def tabu_search(
    _: Any,
    run: Run,
    *,
    tabu_length: Annotated[
        int, Range(0, 10_000), TABU_TENURE, "Steps for which a moved item or a changed choice stays put."
    ] = 7,
    candidates: Annotated[int, Range(1, 10_000), "Random moves tried in a tabu step."] = 40,
) -> Any:
    """Tabu search on any problem's encoding."""
    space = space_of(run)
    run.advance(_search, space, empty_tabu(space, tabu_length, candidates), members(run, 1), default=OWN_STOP)
    return best_solution(run, space)
