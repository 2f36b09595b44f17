"""Genes are an order of the operations, and a machine for each operation."""

import numpy as np


def crossover(mother, father, draw):
    """The mother's order up to a cut, then the father's. Each machine comes from either."""
    head = mother[0][: draw.integers(len(mother[0]) + 1)]
    order = np.concatenate([head, father[0][~np.isin(father[0], head)]])
    return order, np.where(draw.random(len(mother[1])) < 0.5, mother[1], father[1])


def mutate(order, machines, options, draw):
    one, other = draw.integers(len(order), size=2)
    order[[one, other]] = order[[other, one]]
    machines[one] = draw.choice(options[one])
