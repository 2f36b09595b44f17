import numpy as np

import shopbench


@shopbench.algorithm("guess", problem="toy")
def guess(
    toy, run, *, batch: int = 7, salt: int = 2, greedy: bool = True, restart: bool = True, crossover: bool = True
):
    """Random orders, a batch at a time. Every parameter but `batch` only changes the random stream."""
    draw, best = np.random.default_rng([run.seed, sum(toy.times), salt, greedy, restart, crossover]), (np.inf, None)
    for _ in run.evaluations():
        for _ in range(batch):
            order = draw.permutation(toy.jobs)
            best = min(best, (run.evaluator.cost(order), order.tolist()))
    return run.evaluator.solution(best[1])
