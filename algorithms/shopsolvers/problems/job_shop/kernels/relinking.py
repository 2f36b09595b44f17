"""Tabu search inside a small population, for the makespan. Each search starts on a path between two members.

The method is tabu search with path relinking, after Peng, Lü and Cheng 2015.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, inline, ints, kernel, sort_by, step, struct
from shopsolvers.engine.rng import below, other_than, uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.genetics import Population, copy_member, empty_population
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, random_option, random_order
from shopsolvers.problems.job_shop.kernels.dispatch import Rule, climb, forget, new_rule, suits_dispatching
from shopsolvers.problems.job_shop.kernels.graph import Graph, empty_graph, load
from shopsolvers.problems.job_shop.kernels.tabu import Tabu, tabu_step

_CHILD = 0
_BEST = 1
_RULE_SHARE = 0.1  # of the budget, for the dispatching rules of the first members


class Pool(NamedTuple):
    """A member's `machine` row holds each operation's option, and its cost is the makespan in ticks."""

    members: Population
    rank: np.ndarray  # [member, operation]: its place in the order of start times
    own: Population  # the running search's best, and the best of all
    keys: np.ndarray
    scalars: Struct


@step
def _newcomer(data: Data, pool: Pool, graph: Graph, rng: Struct) -> None:
    """A random order. Each operation takes the fastest of a few drawn options."""
    random_order(data, pool.own.order[_CHILD], graph.position, rng)
    for operation in range(len(pool.keys)):
        option = random_option(data, operation, rng)
        for _ in range(data.first_option[operation + 1] - data.first_option[operation]):
            rival = random_option(data, operation, rng)
            if data.option_time[rival] < data.option_time[option]:
                option = rival
        pool.own.machine[_CHILD, operation] = option


@step
def _relink(pool: Pool, rng: Struct) -> None:
    """Go part of the way from one member to another. A blend of their ranks keeps every order that they share."""
    members = pool.members
    scalars = pool.scalars
    origin = below(rng, scalars.size)
    guide = other_than(rng, scalars.size, origin)
    share = scalars.blend * (0.6 + 0.8 * uniform(rng))
    copy_member(pool.own, _CHILD, members, origin)
    for operation in range(len(pool.keys)):
        pool.keys[operation] = (1 - share) * pool.rank[origin, operation] + share * pool.rank[guide, operation]
        if uniform(rng) < share:
            pool.own.machine[_CHILD, operation] = members.machine[guide, operation]
    sort_by(pool.own.order[_CHILD], pool.keys)


@step
def _distance(pool: Pool, graph: Graph, member: int) -> float:
    """The share of operations that have another machine, or another order with their machine's neighbour."""
    differing = 0
    none = len(pool.keys)
    for operation in range(none):
        before = graph.machine_before[operation]
        swapped = before != none and pool.rank[member, before] > pool.rank[member, operation]
        differing += swapped or graph.option[operation] != pool.members.machine[member, operation]
    return differing / none


@step
def _admit(data: Data, pool: Pool, graph: Graph, progress: float) -> None:
    """A child close to a member competes with that one, and any other with the worst. Close shrinks over time."""
    members = pool.members
    scalars = pool.scalars
    order = pool.own.order[_CHILD]
    load(data, graph, order, pool.own.machine[_CHILD])
    slot = scalars.size
    if scalars.size >= scalars.population:
        nearest = 0
        least = 2.0
        slot = 0
        for member in range(scalars.size):
            distance = _distance(pool, graph, member)
            if distance < least:
                nearest = member
                least = distance
            if members.cost[member] > members.cost[slot]:
                slot = member
        scalars.stale = scalars.stale + 1 if least < 0.01 else 0
        if least <= scalars.spacing * (1 - progress):
            slot = nearest
        if pool.own.cost[_CHILD] > members.cost[slot]:
            return
    else:
        scalars.size += 1
    for operation in order:
        pool.keys[operation] = graph.end[operation] - graph.tail[operation]  # the middle of its slack
    sort_by(order, pool.keys)
    copy_member(members, slot, pool.own, _CHILD)
    for rank, operation in enumerate(order):
        pool.rank[slot, operation] = rank


@inline
def _climb_cost(pool: Pool) -> int:
    return 10 + len(pool.keys) // 200


@step
def _climb(data: Data, pool: Pool, graph: Graph, rule: Rule, meter: Struct, rng: Struct) -> int:
    """One try at a newcomer's dispatching rule. After the last, its schedule is loaded."""
    if climb(data, rule, rng):
        copy_into(pool.own.order[_CHILD], rule.order)
    meter.spent = min(meter.spent + _climb_cost(pool), meter.limit) - 1
    pool.scalars.climbs -= 1
    return -1 if pool.scalars.climbs else load(data, graph, pool.own.order[_CHILD], pool.own.machine[_CHILD])


@step
def _next_search(data: Data, pool: Pool, graph: Graph, rule: Rule, meter: Struct, rng: Struct) -> int:
    scalars = pool.scalars
    if meter.spent > 0:
        _admit(data, pool, graph, min(1.0, meter.spent / meter.expected))
        if scalars.stale >= scalars.size:  # the members have grown alike: start again
            scalars.size = scalars.stale = 0
        if scalars.size < scalars.population and scalars.has_rule:
            forget(rule)
            scalars.climbs = max(1, int(_RULE_SHARE * meter.expected / scalars.population / _climb_cost(pool)))
        elif scalars.size < scalars.population:
            _newcomer(data, pool, graph, rng)
        else:
            _relink(pool, rng)
    pool.own.cost[_CHILD] = np.inf
    return load(data, graph, pool.own.order[_CHILD], pool.own.machine[_CHILD])


@kernel
def _search(data: Data, pool: Pool, graph: Graph, tabu: Tabu, rule: Rule, meter: Struct, rng: Struct) -> None:
    scalars = pool.scalars
    own = pool.own
    affordable = int(math.sqrt(meter.expected / len(pool.keys)) / 9)
    scalars.population = min(max(affordable, 3), len(pool.members.cost))
    patience = min(max(meter.expected // (scalars.searches * scalars.population), 200), 200 * len(pool.keys))
    while working(meter):
        if scalars.climbs:
            scalars.makespan = _climb(data, pool, graph, rule, meter, rng)
        elif scalars.makespan >= 0 and meter.spent - scalars.improved < patience:
            scalars.makespan = tabu_step(data, graph, tabu, scalars.makespan, rng)
        else:
            scalars.makespan = _next_search(data, pool, graph, rule, meter, rng)
        meter.spent += 1
        if not scalars.climbs and 0 <= scalars.makespan < own.cost[_CHILD]:
            tabu.scalars.aspiration = own.cost[_CHILD] = scalars.makespan
            scalars.improved = meter.spent
            copy_into(own.order[_CHILD], graph.order)
            copy_into(own.machine[_CHILD], graph.option)
            if scalars.makespan < own.cost[_BEST]:
                copy_member(own, _BEST, own, _CHILD)
                meter.best = scalars.makespan * data.makespan_weight


def search_makespan(
    instance: ShopInstance,
    run: Run,
    data: Data,
    start: Population,
    tabu: Tabu,
    population: int,
    searches: int,
    spacing: float,
    blend: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The best order and options found from the first member of `start`."""
    count = instance.operations
    own = empty_population(2, count)
    own.order[_CHILD], own.machine[_CHILD] = start.order[0], start.machine[0]
    state = {"population": 0, "size": 0, "stale": 0, "climbs": 0, "makespan": -1, "improved": 0}
    scalars = struct(has_rule=suits_dispatching(instance), searches=searches, spacing=spacing, blend=blend, **state)
    pool = Pool(empty_population(population, count), ints(population, count), own, np.zeros(count), scalars)
    default = min(5000 * count, 500_000, 2 * 10**9 // count)
    run.advance(_search, data, pool, empty_graph(instance, data), tabu, new_rule(instance), default=default)
    return own.order[_BEST], own.machine[_BEST]
