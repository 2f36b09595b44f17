"""Small compiled algorithms to tune. Each takes a few milliseconds, so that a tuning can be repeated many times."""

import numba
import numpy as np

compiled = numba.njit(cache=True, fastmath=True)
ANT_SYSTEM, ELITIST, RANKED, MAX_MIN, COLONY_SYSTEM = range(5)


@compiled
def _tour_length(setups, tour):
    length = 0.0
    for place in range(len(tour)):
        length += setups[tour[place - 1], tour[place]]
    return length


@compiled
def _deposit(trails, tour, amount):
    for place in range(len(tour)):
        trails[tour[place - 1], tour[place]] += amount
        trails[tour[place], tour[place - 1]] += amount


@compiled
def _walk(tour, appeal, near, greed):
    """Among the nearest free jobs by roulette or, with the chance `greed`, the most appealing."""
    is_free, weights = np.ones(len(tour), np.bool_), np.empty(near.shape[1])
    tour[0] = np.random.randint(len(tour))
    for place in range(1, len(tour)):
        last, total = tour[place - 1], 0.0
        is_free[last] = False
        for rank in range(len(weights)):
            weights[rank] = appeal[last, near[last, rank]] * is_free[near[last, rank]]
            total += weights[rank]
        if total <= 0:
            tour[place] = np.argmax((appeal[last] + 1e-300) * is_free)
        elif np.random.random() < greed:
            tour[place] = near[last, np.argmax(weights)]
        else:
            draw = total * np.random.random()
            for rank in range(len(weights)):
                if weights[rank] > 0:
                    tour[place], draw = near[last, rank], draw - weights[rank]
                    if draw <= 0:
                        break


@compiled
def ants(setups, seed, rule, colony, alpha, beta, rho, nearest, greed, ranks, elitists, floor, patience):
    """An ant colony for the cycle of jobs with the least setup time, in 600 tours."""
    np.random.seed(seed)
    jobs = len(setups)
    near = np.empty((jobs, nearest), np.int64)
    for job in range(jobs):
        near[job] = np.argsort(setups[job])[1 : nearest + 1]
    sight, tours, lengths = (setups.mean() / (setups + 1)) ** beta, np.empty((colony, jobs), np.int64), np.empty(colony)
    best, shortest, stale, left = np.arange(jobs), 1e18, 0, 600
    start = 1 / (0.25 * jobs * setups.mean() * (rho if rule != COLONY_SYSTEM else jobs))
    trails = np.full((jobs, jobs), start)
    while left > 0:
        appeal, count = sight * 1e-12, min(colony, left)
        for job in range(jobs):
            for other in near[job]:
                appeal[job, other] = sight[job, other] * (trails[job, other] / start) ** alpha
        for ant in range(count):
            _walk(tours[ant], appeal, near, greed if rule == COLONY_SYSTEM else 0.0)
            lengths[ant] = _tour_length(setups, tours[ant])
        order, left, stale = np.argsort(lengths[:count]), left - count, stale + count
        if lengths[order[0]] < shortest:
            best, shortest, stale = tours[order[0]].copy(), lengths[order[0]], 0
        trails *= 1 - rho
        for rank, ant in enumerate(order):
            share = 1.0 if rule <= ELITIST else max(0, ranks - 1 - rank) if rule == RANKED else 1.0 * (rank == 0)
            if share and rule != COLONY_SYSTEM:
                _deposit(trails, tours[ant], share / lengths[ant])
        bonus = elitists if rule == ELITIST else ranks if rule == RANKED else rho if rule == COLONY_SYSTEM else 0.0
        _deposit(trails, best, bonus / shortest)
        trails = np.maximum(trails, start * (floor if rule == MAX_MIN else 1.0 if rule == COLONY_SYSTEM else 1e-9))
        if 0 < patience <= stale:
            trails[:], stale = start, 0
    return shortest


@compiled
def _weighted_tardiness(jobs, times, order):
    clock, total = 0.0, 0.0
    for job in order:
        clock += times[job]
        total += jobs[job, 2] * max(0.0, clock - jobs[job, 1])
    return total


@compiled
def annealing(jobs, seed, hot, cooling, reach, swaps, moves):
    """Annealing of weighted tardiness in 2,500 steps. The result is scored on one random draw of the times."""
    np.random.seed(seed)
    count, times = len(jobs), jobs[:, 0].copy()
    order = np.random.permutation(count)
    cost = _weighted_tardiness(jobs, times, order)
    for step in range(2500):
        trial = order.copy()
        for _ in range(1 + np.random.poisson(moves)):
            here = np.random.randint(count)
            there = min(count - 1, max(0, here + np.random.randint(1, reach + 1) * (2 * np.random.randint(2) - 1)))
            if np.random.random() < swaps:
                trial[here], trial[there] = trial[there], trial[here]
            else:
                side = 1 if there > here else -1
                for place in range(here, there, side):
                    trial[place], trial[place + side] = trial[place + side], trial[place]
        new = _weighted_tardiness(jobs, times, trial)
        if new - cost < -hot * cooling ** (step / 2500) * np.log(np.random.random() + 1e-300):
            order, cost = trial, new
    return _weighted_tardiness(jobs, times * np.exp(0.15 * np.random.randn(count)), order)


@compiled
def _height(landscape, point):
    """A landscape's rows are its lowest point, each direction's weight, each one's ripple, and a coupling."""
    total, before = 0.0, 0.0
    for axis in range(len(point)):
        before = point[axis] - landscape[0, axis] + landscape[3, axis] * before
        total += landscape[1, axis] * before**2 + landscape[2, axis] * (1 - np.cos(2 * np.pi * before))
    return total


@compiled
def _heights(landscape, points):
    heights = np.empty(len(points))
    for row in range(len(points)):
        heights[row] = _height(landscape, points[row])
    return heights


@compiled
def _decades(height):
    return 9 + np.log10(height + 1e-8)


@compiled
def evolution(landscape, seed, base, population, weight, crossover, dither, top):
    """Differential evolution in 2,500 evaluations. The cost is the error's order of magnitude."""
    np.random.seed(seed)
    size = landscape.shape[1]
    points = 10 * np.random.rand(population, size) - 5
    heights, child = _heights(landscape, points), np.empty(size)
    leaders = np.argsort(heights)
    for step in range(2500 - population):
        own = step % population
        if own == 0:
            leaders = np.argsort(heights)
        one, two = np.random.randint(population), np.random.randint(population - 1)
        two, any_other = two + (two >= one), np.random.randint(population)
        leader = leaders[np.random.randint(max(1, int(top * population * (base == 2))))]
        scale, forced = weight * (1 + dither * (2 * np.random.random() - 1)), np.random.randint(size)
        for axis in range(size):
            child[axis] = points[own, axis]
            if axis == forced or np.random.random() < crossover:
                pulled = child[axis] + scale * (points[leader, axis] - child[axis])
                origin = (points[any_other, axis], points[leader, axis], pulled)[base]
                child[axis] = min(5.0, max(-5.0, origin + scale * (points[one, axis] - points[two, axis])))
        height = _height(landscape, child)
        if height <= heights[own]:
            points[own], heights[own] = child, height
    return _decades(heights.min())


@compiled
def swarm(landscape, seed, ring, particles, inertia, own_pull, social_pull, speed_limit):
    """A particle swarm in 2,500 evaluations. The cost is the error's order of magnitude."""
    np.random.seed(seed)
    size = landscape.shape[1]
    points, speeds = 10 * np.random.rand(particles, size) - 5, np.zeros((particles, size))
    bests, heights = points.copy(), _heights(landscape, points)
    leader = np.argmin(heights)
    for step in range(2500 - particles):
        own = guide = step % particles
        for side in (-1, 1):
            other = (own + side) % particles if ring else leader
            guide = other if heights[other] < heights[guide] else guide
        for axis in range(size):
            speed = inertia * speeds[own, axis] + own_pull * np.random.random() * (bests[own, axis] - points[own, axis])
            speed += social_pull * np.random.random() * (bests[guide, axis] - points[own, axis])
            speeds[own, axis] = min(speed_limit, max(-speed_limit, speed))
            points[own, axis] += speeds[own, axis]
        height = _height(landscape, points[own])
        if height < heights[own]:
            bests[own], heights[own] = points[own], height
            leader = own if height < heights[leader] else leader
    return _decades(heights.min())


@compiled
def _flow_time(times, keys):
    ends, total = np.zeros(times.shape[1]), 0.0
    for job in np.argsort(keys):
        end = 0.0
        for machine in range(len(ends)):
            end = ends[machine] = max(end, ends[machine]) + times[job, machine]
        total += end
    return total


@compiled
def random_keys(times, seed, population, elite, mutants, bias, jitter):
    """A biased random-key genetic algorithm for a flow shop's total flow time, in 1,500 evaluations."""
    np.random.seed(seed)
    keys = np.random.rand(population, len(times))
    costs, left = np.empty(population), 1500 - population
    for row in range(population):
        costs[row] = _flow_time(times, keys[row])
    kept, fresh = max(1, int(elite * population)), int(mutants * population)
    while left > 0:
        order = np.argsort(costs)
        parents, costs = keys[order], costs[order]
        keys = parents.copy()
        for child in range(kept, min(population, kept + left)):
            good, other = np.random.randint(kept), np.random.randint(kept, population)
            for gene in range(len(times)):
                keys[child, gene] = parents[good if np.random.random() < bias else other, gene]
                if child >= population - fresh or np.random.random() < jitter:
                    keys[child, gene] = np.random.random()
            costs[child], left = _flow_time(times, keys[child]), left - 1
    return costs.min()
