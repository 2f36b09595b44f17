"""A memetic algorithm: a steady-state GA whose children are improved by Shopbench's local search."""

from typing import Annotated

import numpy as np
from operators import crossover, mutate
from selection import replace_worst, tournament

import shopbench


@shopbench.algorithm("memetic", problem=["shop", "parallel"], evaluation="moves")
def memetic(
    instance,
    run,
    *,
    size: Annotated[int, shopbench.Range(2, 40)] = 10,
    mutation: Annotated[float, shopbench.Range(0, 1)] = 0.3,
    local_search: Annotated[int, shopbench.Range(10, 2000)] = 200,
):
    """Cross, mutate, improve, and replace the worst."""
    draw, evaluator, members = np.random.default_rng(run.seed), run.evaluator, []
    for _ in run.evaluations():
        if len(members) < size:
            genes = evaluator.random(draw)
        else:
            genes = crossover(tournament(members, draw), tournament(members, draw), draw)
            if draw.random() < mutation:
                mutate(*genes, evaluator.options, draw)
        genes = run.improve(*genes, local_search)
        replace_worst(members, (evaluator.cost(*genes), genes), size)
    return evaluator.solution(*members[0][1])
