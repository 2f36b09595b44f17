"""The permutation flow shop, so that what the program returns is checked. A solution is an order of the jobs."""

import numpy as np

import shopbench


def read(path):
    return {"times": np.loadtxt(path, dtype=int, skiprows=1, ndmin=2)}


def check(instance, order):
    if sorted(order) != list(range(len(instance["times"]))):
        return "each job must come once"
    ends = np.zeros(instance["times"].shape[1] + 1, int)
    for job in order:
        for machine, time in enumerate(instance["times"][job], 1):
            ends[machine] = max(ends[machine], ends[machine - 1]) + time
    return {"makespan": ends[-1]}


PROBLEM = shopbench.Problem("flow-order", metrics=["makespan"], read=read, check=check)
