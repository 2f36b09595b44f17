"""The default solver of a problem that has no solver of its own."""

from typing import Any

from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.encoded_annealing import anneal_encoded


@algorithm("auto", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True)
def auto(_: Any, run: Run) -> Any:
    """Simulated annealing on the encoding of your own problem."""
    return anneal_encoded(run)
