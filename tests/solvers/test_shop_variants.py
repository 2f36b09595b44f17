"""Shops with setups, travel and vehicles: the checker, the encoding and the searches, against the rules in `brute`."""

import csv
import json
import random
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import linprog

import brute
import shopbench
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import resolve
from shopsolvers.engine.registry import find
from shopsolvers.engine.solve import execute
from shopsolvers.io.instances import from_document, to_document
from shopsolvers.model.objective import Objective
from support import VARIANT_DATA, generated, needs, seeds

TABLE = {
    "problem": "shop",
    "machines": ["Saw", "Lathe", "Bench"],
    "operations": [
        {"name": "Top", "times": {"Saw": 3}, "parent": "Join"},
        {"name": "Legs", "times": {"Lathe": 4}, "parent": "Join"},
        {"name": "Join", "times": {"Bench": 2}, "parent": "Oil"},
        {"name": "Oil", "times": {"Bench": 1}},
    ],
    "travel": [[0, 1, 2, 3], [1, 0, 1, 2], [2, 1, 0, 2], [3, 2, 1, 0]],
    "vehicles": 1,
}
ROWS = [(0, 0, 1, 4), (1, 1, 4, 8), (2, 2, 10, 12), (3, 2, 12, 13)]
TRIPS = [(0, 0, 0, 1), (1, 0, 2, 4), (2, 0, 5, 7), (2, 0, 8, 10)]


def schedule_of(rows, trips=()):
    return shopbench.Schedule.of(*zip(*rows, strict=True), trips=trips)


def rules_and_starts(document, schedule):
    """For each way to give the trips their loads. From the document alone; nothing may be without length."""
    machines = [row.machine for row in sorted(schedule)]
    sequences = [[row.operation for row in schedule if row.machine == at] for at in range(len(document["machines"]))]
    ways = list(brute.shop_ways(document, machines))
    driven = [way for way in ways if way[2] != way[3] and "vehicles" in document]
    trips = sorted(schedule.trips)
    by_operation = [[way for way in driven if way[1] == operation] for operation in range(len(machines))]
    for loads in product(*map(permutations, by_operation)):
        loads = [way for own in loads for way in own]
        given = [(trip.operation, trip.end - trip.start) for trip in trips]
        if given != [(way[1], brute.shop_travel(document, *way[2:])) for way in loads]:
            continue
        starts = {None: 0} | {row.operation: row.start for row in schedule}
        starts |= {way: starts[way[1]] - brute.shop_travel(document, *way[2:]) for way in ways}
        routes = {}
        for trip, way in sorted(zip(trips, loads, strict=True), key=lambda pair: pair[0].start):
            routes.setdefault(trip.vehicle, []).append(way)
            starts[way] = trip.start
        if routes.keys() <= set(range(document.get("vehicles", 0))):
            yield list(brute.shop_rules(document, machines, sequences, routes.values())), starts


def holds(rules, starts):
    return all(starts[earlier] + distance <= starts[later] for earlier, later, distance in rules)


def follows_the_rules(document, schedule):
    return any(holds(*each) for each in rules_and_starts(document, schedule))


def with_lengths(seed):
    document = brute.awkward("shop variants", seed)[0]
    for operation in document["operations"]:
        operation["times"] = {machine: time + 1 for machine, time in operation["times"].items()}
    for origin, row in enumerate(document.get("travel", ())):
        row[:] = [time + (place != origin) for place, time in enumerate(row)]
    return document


def mixed(seed, size=12):
    """Larger than the brute force takes: chains or trees, with any of the features."""
    draw = random.Random(seed)
    document = to_document(generated("shop-vehicles", size // 3, 4, 6, 3, draw.randint(1, 3), seed))
    operations = document["operations"]
    if draw.random() < 0.4:
        for operation in operations:
            operation["after"] = []
        for number, operation in enumerate(operations):
            if number % 6 < 5:
                operations[draw.randint(number + 1, number - number % 6 + 5)]["after"].append(operation["name"])
    for operation in operations:
        operation.setdefault("after", [])
    for job in document["jobs"]:
        job["release"] = draw.choice([0, 0, 20])
    dropped = draw.choice([[], [], ["vehicles"], ["vehicles", "travel"]])
    if draw.random() < 0.5 or len(dropped) == 2:
        document["setups"] = generated("shop-setups", size // 3, 4, 6, 4, 9, seed).setups.tolist()
    return {key: value for key, value in document.items() if key not in dropped}


def test_the_checker_agrees_with_the_rules_on_disturbed_schedules():
    verdicts = []
    for seed in range(300):
        document = with_lengths(seed)
        instance = from_document(document)
        draw = np.random.default_rng(seed)
        evaluator = shopbench.Evaluator(instance)
        for moves in (0, 1, 1, 1, 1, 2):
            early = evaluator.solution(*evaluator.random(draw))
            rows = np.array([*early, *early.trips])
            for _ in range(moves):
                row = draw.integers(len(rows))
                kind = draw.random()
                if row >= len(early) and kind < 0.3:
                    rows[row, 1] = draw.integers(3)
                elif row >= len(early) and kind < 0.4:
                    rows[row, 3] += 1
                else:
                    rows[rows[:, 2] >= rows[row, 2] if kind > 0.8 else row, 2:] += draw.choice([-2, -1, 1, 2, 9])
            schedule = schedule_of(rows[: len(early)], rows[len(early) :])
            verdicts.append(instance.check(schedule).feasible)
            assert verdicts[-1] == follows_the_rules(document, schedule), seed
            assert verdicts[-1] or moves
    assert 0.25 < np.mean(verdicts) < 0.6


@pytest.mark.parametrize(
    ("change", "trips", "words"),
    [
        ({}, [], "the schedule has no trips"),
        ({}, TRIPS[:3], "Join needs 2 trips, and has 1"),
        ({}, [*TRIPS, (3, 0, 12, 12)], "Oil needs 0 trips, and has 1"),
        ({}, [*TRIPS, (7, 0, 12, 12)], "operation 7, which does not exist"),
        ({}, [(0, 1, 0, 1), *TRIPS[1:]], "the trip to Top has vehicle 1, but vehicles count from 0 to 0"),
        ({}, [(0, 0, 1, 1), *TRIPS[1:]], "takes 0, but the way from the station to Saw takes 1"),
        ({}, [*TRIPS[:3], (2, 0, 9, 11)], "the trip to Join ends at 11, after that operation starts at 10"),
        ({}, [TRIPS[0], (1, 0, 1, 3), *TRIPS[2:]], "vehicle 0 is at Saw at 1, and gets there only at 2"),
        ({"vehicles": 2}, [*TRIPS[:3], (2, 1, 7, 9)], "the trip to Join starts at"),
        ({"vehicles": None, "travel": [[0, 0, 7], [0] * 3, [0] * 3]}, [], "its job reaches Bench only at 11"),
        ({"setups": [[[2]]] * 3}, TRIPS, "Oil starts at 12 on Bench, but its setup after Join lasts until 14"),
        ({"initial_setups": [[2]] * 3}, TRIPS, "Top starts at 1 on Saw, but its initial setup lasts until 2"),
    ],
)
def test_each_rule_has_its_own_words(change, trips, words):
    assert from_document(TABLE).check(schedule_of(ROWS, TRIPS)).feasible
    assert words in from_document(TABLE | change).check(schedule_of(ROWS, trips)).violations[0]


@pytest.mark.parametrize("seed", range(40))
def test_the_decoder_gives_the_checkers_metrics(seed):
    document, step, _ = brute.awkward("shop variants", seed)
    instance = from_document(brute.in_unit(document, step) if seed % 2 else mixed(seed))
    evaluator = shopbench.Evaluator(instance)
    genes = evaluator.random(np.random.default_rng(seed))
    schedule = evaluator.solution(*genes)
    checked = instance.check(schedule).metrics
    assert evaluator.metrics(*genes) == pytest.approx([checked[name] for name in evaluator.names])
    assert instance.schedule(*genes) == schedule
    with pytest.raises(ValueError, match="an eligible one for each"):
        from_document(TABLE).schedule(range(4), [0, 0, 0, 0])


def least_earliness_and_tardiness(document, rules, starts, lasts):
    """By a linear programme. `lasts` has each job's last operation with its time."""
    unit = dict(zip([*starts, "first", "second"], np.eye(len(starts) + 2), strict=True))
    limits = [(unit[earlier] - unit[later], -distance) for earlier, later, distance in rules]
    for job, off, (last, time) in zip(document["jobs"], (unit["first"], unit["second"]), lasts, strict=True):
        limits += [(unit[last] - off, job["due"] - time), (-unit[last] - off, time - job["due"])]
    bounds = [(0, 0)] + [(0, None)] * (len(unit) - 1)
    return linprog(unit["first"] + unit["second"], *zip(*limits, strict=True), bounds=bounds).fun


def test_trips_and_setups_wait_with_their_operations():
    gains = []
    for seed in range(150):
        document = with_lengths(seed)
        for job in document["jobs"]:
            job["due"] += seed % 40
        instance = from_document(document)
        evaluator = shopbench.Evaluator(instance, "total_earliness+total_tardiness")
        genes = evaluator.random(np.random.default_rng(seed))
        metrics = instance.check(evaluator.solution(*genes)).metrics
        assert evaluator.metrics(*genes) == pytest.approx([metrics[name] for name in evaluator.names])
        early = instance.schedule(*genes)
        readings = [each for each in rules_and_starts(document, early) if holds(*each)]
        lasts = [(row.operation, row.end - row.start) for row in early if row.operation in instance.last_operations]
        if len(lasts) == 2 and len(readings) == 1:
            lasts.sort(key=lambda last: instance.job[last[0]])
            assert evaluator.cost(*genes) == pytest.approx(least_earliness_and_tardiness(document, *readings[0], lasts))
            gains.append(instance.check(early).metrics["total_earliness"] > metrics["total_earliness"])
    assert sum(gains) > 10


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_auto_finds_the_optimum_of_a_tiny_shop(seed):
    document = with_lengths(seed)
    objective = brute.awkward("shop variants", seed)[2]
    result = shopbench.solve(from_document(document), objective=objective, evaluations=50_000)
    assert result.objective == pytest.approx(float(brute.optimum(document, 1, objective)))


@pytest.mark.parametrize("seed", seeds(15, 100))
def test_auto_knows_its_own_costs_and_is_not_behind_the_baseline(seed):
    document = mixed(seed, 18)
    instance = from_document(document)
    objectives = ["makespan", "weighted_tardiness", "total_flow_time", "makespan,max_load,max_tardiness", "makespan=2"]
    objective = objectives[seed % 5]
    result = shopbench.solve(instance, objective=objective, evaluations=100_000)
    assert result.error == "" and "discarded_curve" not in result.notes
    assert follows_the_rules(document, result.schedule)
    assert result.objective <= shopbench.solve(instance, "annealing", objective=objective, evaluations=3000).objective


@pytest.mark.parametrize("seed", range(8))
def test_a_timed_run_replays_and_a_start_is_taken_as_it_is(seed):
    instance = from_document(mixed(seed, 30))
    auto = find("auto", "shop")
    given = auto, instance, Objective.parse(["makespan", "total_tardiness"][seed % 2]), resolve(auto.parameters, {}), 1
    timed = execute(*given, Budget(seconds=0.05))
    assert execute(*given, Budget(seconds=0.05), timed.slices).schedule == timed.schedule
    again = execute(*given, Budget(evaluations=2), start=timed.schedule)
    assert again.trace[0].objective <= timed.objective


def test_a_schedule_with_trips_is_checked_without_a_fleet_too():
    unlimited = from_document(TABLE).with_setting("vehicles", "unlimited")
    assert unlimited.check(schedule_of(ROWS)).feasible
    assert unlimited.check(schedule_of(ROWS, TRIPS)).feasible
    assert not unlimited.check(schedule_of(ROWS, TRIPS[1:])).feasible
    assert schedule_of(ROWS, TRIPS) != replace(schedule_of(ROWS, TRIPS), trips=())


ADDED_TRAVEL = """
import shopbench

PROBLEM = shopbench.Problem(
    "mine",
    extends="shop",
    metrics=["driving"],
    read=lambda path, instance: {"travel": 10, "vehicles": "mine"},
    check=lambda instance, schedule: {"driving": instance.travel * len(schedule.trips)},
)
"""


@pytest.mark.parametrize(("objective", "best"), [("makespan", 13), ("driving", 40)])
def test_a_users_data_keeps_its_names_and_the_users_checker_sees_the_trips(objective, best, tmp_path):
    (tmp_path / "mine.py").write_text(ADDED_TRAVEL)
    (tmp_path / "shop.json").write_text(json.dumps(TABLE))
    result = shopbench.solve(tmp_path / "shop.json", problem=tmp_path / "mine.py", objective=objective, evaluations=999)
    assert (result.error, result.objective) == ("", best)


@pytest.mark.parametrize("algorithm", ["ga-tabu", "critical-path"])
def test_an_algorithm_that_knows_no_vehicles_refuses_them(algorithm):
    with pytest.raises(shopbench.InputError, match="does not support travel, vehicles; `auto` does"):
        shopbench.solve(from_document(TABLE), algorithm)


@needs(VARIANT_DATA)
@pytest.mark.thorough
def test_no_bound_is_above_a_published_value_and_no_schedule_under_a_published_bound():
    for row in csv.DictReader((VARIANT_DATA / "vehicles" / "bounds.csv").read_text().splitlines()):
        path = VARIANT_DATA / "vehicles" / f"{row['instance']}.dat"
        result = shopbench.solve(
            shopbench.read_instance(path, "fjsp-vehicles", read={"vehicles": 2}), evaluations=10**5
        )
        assert result.bound <= float(row["upper"]) and result.objective >= float(row["lower"]), row


@needs(VARIANT_DATA)
@pytest.mark.parametrize(
    ("file", "format", "optimum"),
    [
        ("vehicles/EX11.dat", "fjsp-vehicles", 70),
        ("vehicles/SFJS6.dat", "fjsp-vehicles", 324),
        ("shop-setups/Fattahi_setup_01.fjs", "fjsp-setups", 70),
        ("shop-setups/Fattahi_setup_03.fjs", "fjsp-setups", 233),
    ],
)
def test_the_published_optima_are_proved_and_found(file, format, optimum):
    instance = shopbench.read_instance(VARIANT_DATA / file, format, read={"vehicles": 2} if "dat" in file else {})
    exact = shopbench.solve(instance, "cp-sat")
    assert (exact.status, exact.objective) == ("optimal", optimum)
    assert shopbench.solve(instance, evaluations=300_000).objective == optimum
