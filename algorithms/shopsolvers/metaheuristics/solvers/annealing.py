"""Simulated annealing, as a baseline."""

from typing import Annotated, Any

from shopsolvers.engine.parameters import FinalTemperature, InitialTemperature
from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.encoded_annealing import FINAL_TEMPERATURE, INITIAL_TEMPERATURE, anneal_encoded


@algorithm("annealing", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True, takes_start=True)
def annealing(
    _: Any,
    run: Run,
    *,
    hot: Annotated[
        InitialTemperature, "The initial temperature, as a share of a typical worsening."
    ] = INITIAL_TEMPERATURE,
    cold: Annotated[FinalTemperature, "The final temperature, as a share of a typical worsening."] = FINAL_TEMPERATURE,
) -> Any:
    """Simulated annealing on any problem's encoding."""
    return anneal_encoded(run, hot, cold)
