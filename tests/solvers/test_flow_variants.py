"""The variants of the flow shop: the checker, the encoding and the searches, against the rules in `brute`."""

import csv
import random
from itertools import permutations, product

import numba
import numpy as np
import pytest

import brute
import shopbench
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import resolve
from shopsolvers.engine.registry import find
from shopsolvers.engine.solve import execute
from shopsolvers.io.instances import from_document, to_document
from shopsolvers.model.objective import Objective
from support import MORE_DATA, VARIANT_DATA, generated, needs, seeds

THREE_JOBS = {"problem": "flow", "jobs": [{"times": [1, 5]}, {"times": [2, 1]}, {"times": [3, 1]}]}
BUFFERED = [(0, 0, 0, 1), (1, 1, 1, 6), (2, 0, 1, 3), (3, 1, 6, 7), (4, 0, 3, 6), (5, 1, 7, 8)]


def schedule_of(rows):
    return shopbench.Schedule.of(*zip(*rows, strict=True))


def follows_the_rules(document, schedule):
    """From the document alone. No operation may be without length."""
    counts = document.get("stage_machines") or [1] * len(document["jobs"][0]["times"])
    stage_of = [stage for stage, count in enumerate(counts) for _ in range(count)]
    starts = {None: 0}
    sequences = {}
    factories = {}
    for operation, machine, start, end in sorted(schedule, key=lambda row: row.start):
        job, stage = divmod(operation, len(counts))
        factory, place = divmod(machine, len(stage_of))
        if stage_of[place] != stage or end - start != document["jobs"][job]["times"][stage]:
            return False
        if factories.setdefault(job, factory) != factory:
            return False
        starts[job, stage] = start
        sequences.setdefault((factory, place), []).append(job)
    if max(counts) == 1 and any(order != sequences[factory, 0] for (factory, _), order in sequences.items()):
        return False
    rules = brute.flow_rules(document, [(stage_of[place], order) for (_, place), order in sequences.items()])
    return all(starts[earlier] + distance <= starts[later] for earlier, later, distance in rules)


def with_lengths(seed):
    document = brute.awkward("flow variants", seed)[0]
    for job in document["jobs"]:
        job["times"] = [time + 1 for time in job["times"]]
    return document


def mixed(seed, jobs):
    """Larger than the brute force takes, and than one vector of lanes."""
    draw = random.Random(seed)
    stages = draw.randint(1, 6)
    document = to_document(generated("flow-shop-setups", jobs, stages, 30, seed))
    if draw.random() < 0.6:
        document.pop("setups", None)
    if draw.random() < 0.25:
        document["stage_machines"] = [draw.choice([1, 2, 3, 7]) for _ in range(stages)]
    latest_release = draw.choice([0, 0, 30 * jobs])
    for job in document["jobs"]:
        job |= {"release": draw.randint(0, latest_release), "weight": draw.choice([1, 2, 0.5])}
    flags = {"blocking": draw.random() < 0.3, "no_wait": draw.random() < 0.2}
    return document | flags | {"factories": draw.choice([1, 1, 2, 3])}


def test_the_checker_agrees_with_the_rules_on_disturbed_schedules():
    verdicts = []
    for seed in range(300):
        document = with_lengths(seed)
        instance = from_document(document)
        draw = np.random.default_rng(seed)
        evaluator = shopbench.Evaluator(instance)
        for moves in (0, 1, 1, 1, 1, 2):
            table = evaluator.solution(*evaluator.random(draw)).table.copy()
            for _ in range(moves):
                row = draw.integers(len(table))
                of_job = table[:, 0] // instance.stages == table[row, 0] // instance.stages
                if draw.random() < 0.2:
                    table[row, 1] = draw.integers(instance.machines)
                else:
                    table[of_job if draw.random() < 0.5 else row, 2:] += draw.choice([-2, -1, 1, 2, 9])
            schedule = shopbench.Schedule.of(*table.T)
            verdicts.append(instance.check(schedule).feasible)
            assert verdicts[-1] == follows_the_rules(document, schedule), seed
            assert verdicts[-1] or moves
    assert 0.25 < np.mean(verdicts) < 0.6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"blocking": True}, "J3.1 starts at 3 on M1, but J2.1 blocks that machine until 6"),
        ({"no_wait": True}, "J2.2 starts at 6, but its predecessor J2.1 ends at 3, and no job may wait"),
        (
            {"setups": [[[0, 2, 0], [0] * 3, [0] * 3]] * 2},
            "J2.1 starts at 1 on M1, but its setup after J1.1 lasts until 3",
        ),
        ({"initial_setups": [[0] * 3, [4] * 3]}, "J1.2 starts at 1 on M2, but its initial setup lasts until 4"),
        (
            {"jobs": [*THREE_JOBS["jobs"][:2], {"times": [3, 1], "release": 4}]},
            "J3.1 starts at 3, before its release at 4",
        ),
    ],
)
def test_each_rule_has_its_own_words(change, words):
    assert from_document(THREE_JOBS).check(schedule_of(BUFFERED)).feasible
    assert words in from_document(THREE_JOBS | change).check(schedule_of(BUFFERED)).violations


def test_machines_count_by_factory_and_then_by_stage():
    instance = from_document(THREE_JOBS | {"factories": 2, "stage_machines": [1, 2]})
    assert instance.machine_names == ("F1 S1", "F1 S2.1", "F1 S2.2", "F2 S1", "F2 S2.1", "F2 S2.2")
    assert instance.size == {"jobs": 3, "machines": 3, "operations": 6, "stages": 2, "factories": 2}
    moved = schedule_of([*BUFFERED[:-1], (5, 5, 7, 8)])
    assert instance.check(moved).violations == ["J3 runs on F1 S1, F2 S2.2, but a job must stay in one factory"]


@pytest.mark.parametrize("seed", range(40))
def test_the_decoder_gives_the_checkers_metrics(seed):
    document, step, _ = brute.awkward("flow variants", seed)
    instance = from_document(brute.in_unit(document, step))
    evaluator = shopbench.Evaluator(instance)
    order, chosen = evaluator.random(np.random.default_rng(seed))
    for choices in (chosen, ()):
        schedule = evaluator.solution(order, choices)
        checked = instance.check(schedule).metrics
        assert evaluator.metrics(order, choices) == pytest.approx([checked[name] for name in evaluator.names])
        assert instance.schedule(order, choices) == schedule
        if not instance.is_hybrid:
            assert evaluator.metrics(*instance.genes_of(schedule)) == pytest.approx(evaluator.metrics(order, choices))


def test_the_encoding_of_a_permutation_shop_holds_an_optimum():
    for seed in range(60):
        document, _, objective = brute.awkward("flow variants", seed)
        instance = from_document(document)
        if instance.is_hybrid or instance.jobs > 4:
            continue
        evaluator = shopbench.Evaluator(instance, objective)
        every = product(permutations(range(instance.jobs)), product(*evaluator.options))
        assert min(evaluator.cost(*genes) for genes in every) == pytest.approx(brute.optimum(document, 1, objective))


@numba.njit
def compiled_cost(evaluator, order):
    return evaluator.cost(order, np.zeros(0, np.int64))


def test_a_plug_in_that_knows_only_orders_solves_every_variant():
    @shopbench.algorithm("orders-only", problem="flow")
    def orders_only(instance, run):
        orders = np.array([np.random.default_rng(seed).permutation(instance.jobs) for seed in range(5)])
        costs = run.evaluator.cost(orders)
        assert costs[0] == run.evaluator.cost(orders[0]) == compiled_cost(run.evaluator, orders[0])
        assert len(instance.schedule(orders[0, :2])) == 2 * instance.times.shape[1]
        return instance.schedule(orders[costs.argmin()])

    for seed in range(12):
        instance = from_document(mixed(seed, 7))
        result = execute(orders_only, instance, Objective.parse("makespan"), {}, 1, Budget())
        assert result.error == "" and "discarded_curve" not in result.notes


ADDED_SETUPS = """
import shopbench


def read(path, instance):
    return {"setups": [4, 5, 6], "stages": "mine"}


def check(instance, schedule):
    assert instance.stages == "mine" and instance.check(instance.schedule([0, 1, 2])).metrics["makespan"] == 8
    return {"first_setup": instance.setups[next(iter(schedule)).operation // instance.machines]}


PROBLEM = shopbench.Problem("mine", extends="flow", metrics=["first_setup"], read=read, check=check)
"""


@pytest.mark.parametrize(("objective", "best"), [("makespan", 8), ("first_setup", 4)])
def test_a_users_data_keeps_the_names_that_the_variants_have_taken(objective, best, tmp_path):
    (tmp_path / "mine.py").write_text(ADDED_SETUPS)
    shopbench.write_instance(from_document(THREE_JOBS), tmp_path / "shop.json")
    result = shopbench.solve(tmp_path / "shop.json", problem=tmp_path / "mine.py", objective=objective, evaluations=99)
    assert (result.error, result.objective) == ("", best)


@pytest.mark.parametrize("choices", [[0, 2, 0], [0, -2, 0], [0, 1]])
def test_a_factory_that_does_not_exist_is_refused(choices):
    instance = from_document(THREE_JOBS | {"factories": 2})
    with pytest.raises(ValueError):
        shopbench.Evaluator(instance).cost([0, 1, 2], choices)
    with pytest.raises(ValueError, match="factories one for each job"):
        instance.schedule([0, 1, 2], choices)


def plain_neh2(instance):
    """Each trial is timed from nothing."""
    one = instance.with_setting("factories", 1)
    orders = [[] for _ in range(instance.factories)]
    for job in np.argsort(-instance.times.sum(axis=1), kind="stable").tolist():
        places = [(own, place) for own in orders for place in range(len(own) + 1)]
        own, place = min(places, key=lambda at: one.schedule([*at[0][: at[1]], job, *at[0][at[1] :]]).table[:, 3].max())
        own.insert(place, job)
    return max(one.schedule(own).table[:, 3].max() for own in orders if own)


@pytest.mark.parametrize("seed", range(25))
def test_the_accelerations_do_not_change_neh(seed):
    instance = from_document(mixed(seed, 11))
    assert shopbench.solve(instance, "neh").objective == plain_neh2(instance)


@pytest.mark.parametrize("seed", seeds(16, 120))
def test_the_searches_know_their_own_costs_and_beat_neh(seed):
    document = mixed(seed, 45)
    instance = from_document(document)
    objective = ["makespan", "weighted_tardiness", "makespan", "total_flow_time", "makespan=9,total_tardiness"][
        seed % 5
    ]
    neh = shopbench.solve(instance, "neh", objective=objective)
    for name, evaluations in (("iterated-greedy", 400), ("auto", 150_000)):
        result = shopbench.solve(instance, name, objective=objective, evaluations=evaluations)
        assert result.error == "" and "discarded_curve" not in result.notes
        assert follows_the_rules(document, result.schedule)
        assert result.objective <= 1.01 * neh.objective, name


@pytest.mark.parametrize("seed", seeds(30, 200))
def test_auto_finds_the_optimum_of_a_tiny_permutation_shop(seed):
    document, _, objective = brute.awkward("flow variants", seed)
    document.pop("stage_machines", None)
    result = shopbench.solve(from_document(document), objective=objective, evaluations=20_000)
    assert result.objective == pytest.approx(float(brute.optimum(document, 1, objective)))


@pytest.mark.parametrize("seed", range(8))
def test_a_timed_run_replays_and_a_start_is_kept(seed):
    instance = from_document(mixed(seed, 40))
    auto = find("auto", "flow")
    given = auto, instance, Objective.parse(["makespan", "total_tardiness"][seed % 2]), resolve(auto.parameters, {}), 1
    timed = execute(*given, Budget(seconds=0.05))
    assert execute(*given, Budget(seconds=0.05), timed.slices).schedule == timed.schedule
    for evaluations in (1, 3000):
        assert execute(*given, Budget(evaluations=evaluations), start=timed.schedule).objective <= timed.objective


@pytest.mark.long
@pytest.mark.parametrize("seed", range(10))
def test_times_too_long_for_narrow_types(seed):
    document = mixed(seed, 12)
    long = brute.in_unit(document, 10**7)
    for objective in ("makespan", "total_tardiness"):
        for name in ("neh", "auto"):
            usual, scaled = (
                shopbench.solve(from_document(each), name, objective=objective, evaluations=300_000)
                for each in (document, long)
            )
            assert scaled.objective == pytest.approx(usual.objective * 10**7, rel=0 if name == "neh" else 0.05)


@needs(VARIANT_DATA)
@pytest.mark.thorough
def test_auto_meets_every_proven_optimum_of_the_small_distributed_set():
    folder = VARIANT_DATA / "distributed-small"
    for row in csv.DictReader((folder / "bounds.csv").read_text().splitlines()):
        instance = shopbench.read_instance(folder / f"{row['instance']}.txt", "distributed-flow-shop")
        assert shopbench.solve(instance).objective == int(row["upper"]), row


@needs(VARIANT_DATA, MORE_DATA)
@pytest.mark.thorough
@pytest.mark.parametrize("name", ["tai20_5_0", "tai20_10_1"])
def test_the_published_values_of_taillards_variants(name):
    rows = csv.DictReader((VARIANT_DATA / "taillard-variants.csv").read_text().splitlines())
    listed = next(row for row in rows if row["instance"] == name)
    path = MORE_DATA / "flow-shop" / "taillard" / f"{name}.txt"
    no_wait, blocking = (
        shopbench.read_instance(path, "flow-shop", read={key: True}) for key in ("no_wait", "blocking")
    )
    proved = shopbench.solve(no_wait, "cp-sat")
    assert (proved.status, proved.objective) == ("optimal", int(listed["no_wait"]))
    assert shopbench.solve(no_wait).objective == int(listed["no_wait"])
    assert shopbench.solve(blocking).objective == int(listed["blocking"])
    plain = shopbench.read_instance(path, "flow-shop")
    assert shopbench.solve(plain, objective="total_flow_time").objective == int(listed["total_flow_time"])


@needs(VARIANT_DATA)
@pytest.mark.thorough
def test_the_published_values_with_setups_and_in_hybrid_shops():
    setups = shopbench.read_instance(VARIANT_DATA / "flow-setups" / "1.txt", "flow-shop-setups")
    assert shopbench.solve(setups, evaluations=3_000_000).objective == 1330
    for name, optimum in (("j10c5a2", 88), ("j10c5c1", 68)):
        instance = shopbench.read_instance(VARIANT_DATA / "hybrid-carlier" / f"{name}.txt", "hybrid-flow-shop")
        proved = shopbench.solve(instance, "cp-sat")
        assert (proved.status, proved.objective) == ("optimal", optimum)
        assert shopbench.solve(instance).objective == optimum
