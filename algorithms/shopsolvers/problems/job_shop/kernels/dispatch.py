"""First schedules for shops with one machine an operation: a dispatching rule, fitted to the instance by hill climbing.

A free machine takes the waiting operation of highest priority. That is a weighted sum of its job's remaining work, its
own time, the remaining and the queued work of its next machine, and its job's slope; and a number of its job's own.
The rule and its fitting are our own.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, at, copy_into, fill, inline, ints, step, struct, writable
from shopsolvers.engine.rng import below, uniform
from shopsolvers.problems.job_shop.bounds import heads_and_tails
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, successors

_NEVER = 2**62
_REMAINING, _OWN, _NEXT_LOAD, _NEXT_QUEUE, _SLOPE, _WEIGHTS = range(6)
_MOST_WORK = 5 * 10**7  # operations times machines, and the same for the queues


class Rule(NamedTuple):
    """The weights of the dispatching rule, and the arrays in which it builds a schedule."""

    weights: np.ndarray  # and after them each job's own number
    kept: np.ndarray  # the same, of the best so far
    tail: np.ndarray  # [operation]: the longest path behind it
    slope: np.ndarray  # [operation]: its job's
    following: np.ndarray  # [operation]: the machine of a successor, or one past the last
    order: np.ndarray  # of the last schedule
    ready: np.ndarray
    waiting: np.ndarray  # [operation]: for so many predecessors
    queue: np.ndarray  # [machine, place]
    queued: np.ndarray  # [machine]: the queue's length
    queued_work: np.ndarray
    load: np.ndarray  # [machine]: its work that is not placed
    free: np.ndarray
    next_start: np.ndarray
    scalars: Struct


def suits_dispatching(instance: ShopInstance) -> bool:
    sources = instance.operations - len(instance.arcs)
    work = instance.operations * (instance.machines + sources // instance.machines)
    return len(instance.option_time) == instance.operations and work <= _MOST_WORK


def _slopes(instance: ShopInstance, machine: np.ndarray, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """After Palmer 1965: high for a job whose work lies on the machines that come late in most routes."""
    time = instance.shortest_times
    lateness = np.bincount(machine, (heads - tails) / (heads + time + tails + 1)) / np.maximum(np.bincount(machine), 1)
    return 4 * np.bincount(instance.job, lateness[machine] * time)


def new_rule(instance: ShopInstance) -> Rule:
    count = instance.operations
    machines = instance.machines
    machine = instance.option_machine[instance.first_option[:-1]]
    following = np.full(count, machines)
    head, tail = heads_and_tails(instance)
    following[instance.arcs[:, 0]] = machine[instance.arcs[:, 1]]
    slope = _slopes(instance, machine, head, tail)[instance.job]
    longest = int(np.bincount(machine).max())
    scalars = struct(makespan=_NEVER, spread=float(tail.max()) + 1, tries=0)
    weights = [np.zeros(_WEIGHTS + instance.jobs) for _ in range(2)]
    by_operation = writable(tail), slope, following, ints(count), ints(count), ints(count)
    by_machine = [ints(machines + 1) for _ in range(5)]
    return Rule(*weights, *by_operation, ints(machines, longest), *by_machine, scalars)  # type: ignore[call-arg]


@inline
def _enqueue(data: Data, rule: Rule, operation: int) -> None:
    machine = at(data.option_machine[operation])
    rule.queue[machine, at(rule.queued[machine])] = operation
    rule.queued[machine] += 1
    rule.queued_work[machine] += data.option_time[operation]
    rule.next_start[machine] = min(rule.next_start[machine], max(rule.free[machine], rule.ready[operation]))


@inline
def _dequeue(data: Data, rule: Rule, machine: int, now: int) -> int:
    queue = rule.queue[machine]
    weights = rule.weights
    chosen = 0
    highest = -np.inf
    for place in range(rule.queued[machine]):
        operation = at(queue[at(place)])
        if rule.ready[operation] <= now:
            following = at(rule.following[operation])
            priority = weights[at(_WEIGHTS + data.job[operation])] + weights[_REMAINING] * rule.tail[operation]
            priority += weights[_OWN] * data.option_time[operation] + weights[_NEXT_LOAD] * rule.load[following]
            priority += weights[_NEXT_QUEUE] * (rule.queued_work[following] + max(0, rule.free[following] - now))
            priority += weights[_SLOPE] * rule.slope[operation]
            if priority > highest:
                chosen = place
                highest = priority
    rule.queued[machine] -= 1
    operation = queue[chosen]
    queue[chosen] = queue[rule.queued[machine]]
    return operation


@step
def _dispatch(data: Data, rule: Rule) -> int:
    for each in (rule.queued, rule.queued_work, rule.load, rule.free):
        fill(each, 0)
    fill(rule.next_start, _NEVER)
    for operation in range(len(rule.order)):
        rule.ready[operation] = data.release[operation]
        rule.waiting[operation] = data.first_before[operation + 1] - data.first_before[operation]
        rule.load[data.option_machine[operation]] += data.option_time[operation]
        if rule.waiting[operation] == 0:
            _enqueue(data, rule, operation)
    makespan = 0
    for rank in range(len(rule.order)):
        now = _NEVER
        machine = 0
        for other in range(len(rule.next_start)):
            now = min(now, rule.next_start[at(other)])
        while rule.next_start[at(machine)] != now:
            machine += 1
        operation = rule.order[rank] = _dequeue(data, rule, machine, now)
        time = data.option_time[operation]
        earliest = _NEVER
        rule.free[machine], makespan = now + time, max(makespan, now + time)
        rule.load[machine] -= time
        rule.queued_work[machine] -= time
        for place in range(rule.queued[machine]):
            earliest = min(earliest, rule.ready[at(rule.queue[machine, at(place)])])
        rule.next_start[machine] = max(earliest, now + time)
        for after in successors(data, operation):
            rule.ready[after], rule.waiting[after] = max(rule.ready[after], now + time), rule.waiting[after] - 1
            if rule.waiting[after] == 0:
                _enqueue(data, rule, after)
    return makespan


@inline
def _wobble(rng: Struct) -> float:
    """Small more often than large."""
    share = 2 * uniform(rng) - 1
    return share * abs(share)


@step
def forget(rule: Rule) -> None:
    fill(rule.kept, 0)
    rule.kept[_REMAINING] = 1
    rule.kept[_NEXT_QUEUE] = -1
    rule.kept[_SLOPE] = 1
    rule.scalars.makespan = _NEVER
    rule.scalars.tries = 0


@step
def climb(data: Data, rule: Rule, rng: Struct) -> bool:
    """Try one changed rule. True if it is kept, and then `order` holds its schedule."""
    weights = rule.weights
    scalars = rule.scalars
    copy_into(weights, rule.kept)
    if scalars.tries >= 150 and below(rng, 10):
        for _ in range(1 + below(rng, 2)):
            weights[_WEIGHTS + below(rng, len(weights) - _WEIGHTS)] += scalars.spread * _wobble(rng)
    elif scalars.tries:
        for index in range(_WEIGHTS):
            weights[index] += _wobble(rng) * (1 + abs(weights[index])) * below(rng, 2)
    scalars.tries += 1
    makespan = _dispatch(data, rule)
    if makespan > scalars.makespan:
        return False
    scalars.makespan = makespan
    copy_into(rule.kept, weights)
    return True
