"""Tiny random instances, and their optima by brute force."""

import random
from itertools import permutations, product

from shopsolvers.io.instances import from_document
from shopsolvers.model.objective import Objective
from shopsolvers.model.schedule import Schedule


def parallel_document(seed, jobs=5, machines=2, longest=9, shortest=0):
    draw = random.Random(seed)
    families, has_releases = draw.choice([0, 2]), draw.random() < 0.5
    size, entries = families or jobs, []
    for job in range(jobs):
        times = [draw.randint(shortest, longest) if draw.random() < 0.8 else None for _ in range(machines)]
        times[draw.randrange(machines)] = draw.randint(1, longest)
        dates = {"release": draw.randint(0, longest) * has_releases, "due": draw.randint(0, 2 * longest)}
        entries.append({"times": times, "weight": draw.choice([1, 2, 0.5]), **dates})
        entries[-1] |= {"family": f"F{job % families}"} if families else {}

    def setups():
        return [draw.randint(0, longest // 2) for _ in range(size)]

    return {
        "problem": "parallel",
        "machines": [f"M{machine}" for machine in range(machines)],
        "jobs": entries,
        "setups": [[setups() for _ in range(size)] for _ in range(machines)],
        "initial_setups": [setups() for _ in range(machines)],
    } | ({"families": ["F0", "F1"]} if families else {})


def parallel(seed, **size):
    return from_document(parallel_document(seed, **size))


def resources(seed, jobs=3, machines=2, horizon=8, stretch=1):
    """Every constraint at once, each present by chance."""
    draw, document = random.Random(-seed), parallel_document(seed, jobs, machines, longest=3, shortest=1)
    has_crews = draw.random() < 0.7
    for job in document["jobs"]:
        job["tools"] = [tool for tool in "ab" if draw.random() < 0.25]
        job["demands"] = {"power": [draw.randint(0, 3) for _ in range(machines)]}
        job["deadline"] = stretch * draw.randint(horizon // 2, horizon) if draw.random() < 0.3 else None
        job["crew"] = [[draw.randint(1, 3) for _ in range(2)] for _ in range(machines)] if has_crews else None
        job["times"] = [time and time * stretch for time in job["times"]]
        job["release"], job["due"] = job["release"] * stretch, job["due"] * stretch
    document["setups"] = [[[each * stretch for each in row] for row in rows] for rows in document["setups"]]
    document["initial_setups"] = [[each * stretch for each in row] for row in document["initial_setups"]]
    document["machines"] = [{"name": name, "type": draw.choice("xy"), "line": "L"} for name in document["machines"]]
    shared = {
        "problem": "resources",
        "resources": [{"name": "power", "capacity": draw.randint(3, 6)}],
        "lines": [{"name": "L", "capacity": draw.choice([1, 2, 2])}],
        "horizon": horizon * stretch,
    }
    crews = {"shift_length": draw.randint(2, 5) * stretch, "crew_swing": draw.randint(1, 4)} if has_crews else {}
    return from_document(document | shared | crews)


def shop(seed, operations=5, machines=2, tree=False):
    draw, entries = random.Random(seed), []
    for index in range(operations):
        eligible = draw.sample(range(machines), 1 if tree else draw.randint(1, min(machines, 3)))
        entries.append(
            {
                "name": f"O{index}",
                "job": f"J{index % 2}",
                "times": {f"M{each}": draw.randint(0, 9) for each in eligible},
            }
        )
        later = [f"O{other}" for other in range(index % 2, index, 2)]
        if tree and later:
            entries[-1]["parent"] = draw.choice(later)
        elif not tree:
            entries[-1]["after"] = [name for name in later if draw.random() < 3 / (3 + len(later))]
    jobs = [{"name": f"J{job}", "release": draw.choice([0, 3]), "due": draw.randint(2, 15)} for job in range(2)]
    return from_document({"problem": "shop", "jobs": jobs, "operations": entries})


def flow(seed, jobs=5, machines=3, longest=9):
    draw = random.Random(seed)
    entries = [
        {
            "times": [draw.randint(0, longest) for _ in range(machines)],
            "due": draw.randint(0, (jobs + machines) * longest // 2),
            "weight": draw.choice([1, 2, 0.5]),
        }
        for _ in range(jobs)
    ]
    return from_document({"problem": "flow", "machines": [f"M{each}" for each in range(machines)], "jobs": entries})


def _every_schedule(instance):
    count, machines = instance.operations, range(instance.machines)
    if instance.problem == "resources":
        choices = [
            [
                (job, machine, start, start + time)
                for machine, time in enumerate(times)
                if time >= 0
                for start in range(instance.horizon - time + 1)
            ]
            for job, times in enumerate(instance.times.tolist())
        ]
        yield from (Schedule.of(*zip(*rows, strict=True)) for rows in product(*choices))
    elif instance.problem == "flow":
        yield from map(instance.schedule, permutations(range(instance.jobs)))
    elif instance.problem == "parallel":
        for order, cut in product(permutations(range(count)), range(count + 1)):
            if all(instance.eligible[job, int(place >= cut)] for place, job in enumerate(order)):
                yield instance.schedule([order[:cut], order[cut:]])
    else:
        options = [[machine for machine in machines if instance.time_on(each, machine) >= 0] for each in range(count)]
        for order in permutations(range(count)):
            if all(order.index(before) < order.index(after) for before, after in instance.arcs.tolist()):
                yield from (instance.schedule(order, choice) for choice in product(*options))


def optima(instance, objectives):
    """None where no schedule is feasible."""
    metrics = [
        verdict.exact for schedule in _every_schedule(instance) if (verdict := instance.check(schedule)).feasible
    ]
    return [float(min(map(Objective.parse(each).value, metrics))) if metrics else None for each in objectives]
