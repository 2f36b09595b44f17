"""The compiled twin of `model.completions`, for the evaluators."""

import numpy as np

from shopsolvers.engine.jit import fill, inline, step
from shopsolvers.model.instance import NEVER

OPERATION, MACHINE, START, END = range(4)  # a schedule's columns


@inline
def from_completions(ends: np.ndarray, release: np.ndarray, due: np.ndarray, weight: np.ndarray, scale: int) -> tuple:
    """In the order of `COMPLETION_METRICS`."""
    flow = weighted = tardy = early = 0.0
    for job in range(len(ends)):
        flow += ends[job] - release[job]
        weighted += weight[job] * (ends[job] - release[job])
        tardy += ends[job] > due[job]
        early += max(0, due[job] - ends[job]) if due[job] != NEVER else 0
    return flow / scale, weighted / scale, tardy, early / scale


@step
def is_permutation(order: np.ndarray, seen: np.ndarray) -> bool:
    """Kernels check no index, so a user's order is looked at before it is trusted."""
    fill(seen, 0)
    for item in order:
        if not 0 <= item < len(seen) or seen[item]:
            return False
        seen[item] = 1
    return True
