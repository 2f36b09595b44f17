"""The papers' worked examples, and what is particular to each algorithm."""

from dataclasses import replace

import numpy as np
import pytest

import shopbench
import tiny
from shopbench.published.bounds import read_bounds
from shopbench.study.suites import Suite
from shopsolvers.engine.codehash import digest
from shopsolvers.io.instances import from_document
from support import DATA, generated, needs

FOUR_BY_SIX, PRODUCT_A = (member.load() for member in Suite("paper-examples").members())
THREE_PARTS = {"makespan": 0.5, "total_tardiness": 0.3, "max_load": 0.2}
HEURISTICS = [
    "swap_jobs",
    "swap_blocks",
    "swap_machines",
    "move_job",
    "swap_jobs_across",
    "swap_blocks_across",
    "move_tail",
]


def test_product_a_has_every_published_weight_and_start():
    result = shopbench.solve(PRODUCT_A, "machine-weight", params={"show_weights": True})
    published = [-1.5253, 1.4915, -2.4932, 0.7022, 0.7022, -2.4932, -0.9419, 0.2182, 0.6095, 1.1792, 0.6953, 1.8554]
    assert result.notes["weights"]["weight"] == pytest.approx(published, abs=1.5e-4)
    assert [row.start for row in sorted(result.schedule)] == [29, 28, 11, 17, 20, 0, 11, 13, 6, 6, 0, 0]
    assert result.objective == 30


@pytest.mark.parametrize("name", ["auto", "cp-sat"])
def test_the_optima_of_the_examples(name):
    assert shopbench.solve(PRODUCT_A, name).objective == 29
    assert shopbench.solve(FOUR_BY_SIX, name, objective=THREE_PARTS).objective == 12.2


def test_ga_tabu_reaches_its_papers_result():
    values = [
        shopbench.solve(FOUR_BY_SIX, "ga-tabu", objective=THREE_PARTS, seed=seed).objective for seed in range(1, 21)
    ]
    assert 12.2 <= min(values) <= 16.1


def test_first_fit_takes_the_earliest_gap():
    for seed in range(30):
        instance = tiny.shop(seed, operations=30, machines=3, tree=True)
        rows = sorted(shopbench.solve(instance, "critical-path").schedule)
        for row in (row for row in rows if row.end > row.start):
            ends = [rows[before].end for before, after in instance.arcs.tolist() if after == row.operation]
            others = [other for other in rows if other.machine == row.machine and other != row]
            for start in range(max([instance.release[instance.job[row.operation]], *ends]), row.start):
                assert any(other.start < start + row.end - row.start and start < other.end for other in others)


@pytest.mark.long
def test_resource_ga_reproduces_its_table():
    specs = {}
    for member in Suite("exclusive-tools").members():
        result = shopbench.solve(member.load(), "resource-ga", params={"generations": "max(20, jobs / 2)"})
        specs.setdefault((member.factors["jobs"], member.factors["longest_time"]), []).append(
            result.objective / result.bound
        )
    assert max(map(np.mean, specs.values())) < 1.25
    assert [np.mean(specs[100, longest]) for longest in (30, 50, 100)] == pytest.approx([1.036, 1.039, 1.047], abs=0.02)


def test_resource_ga_says_when_its_draw_gave_out():
    instance = generated("exclusive-tools", 100, 3, 3, 30, 1)
    result = shopbench.solve(instance, "resource-ga", params={"draws": 50})
    assert result.notes["fell_back_to_waits"]
    assert instance.check(result.schedule).feasible


def test_auto_stops_at_the_bound():
    result = shopbench.solve(generated("exclusive-tools", 100, 3, 20, 50, 1), evaluations=10**12)
    assert result.status == "optimal"
    assert result.evaluations < 10**6


def test_a_low_level_heuristic_gains_only_when_it_is_on():
    instances = [generated("crews-and-lines", 12, 6, 1), generated("crews-and-lines", 20, 8, 1)]
    for name in HEURISTICS:
        switches = {each: each == name for each in HEURISTICS}
        runs = [
            shopbench.solve(instance, "tabu-hyper", seed=seed, evaluations=3000, params=switches)
            for instance in instances
            for seed in range(8)
        ]
        assert {each for each in HEURISTICS for run in runs if run.notes[f"{each}_gain"] > 0} == {name}


def test_nsga2_returns_a_checked_front():
    instance = generated("crews-and-lines", 20, 4, 1)
    result = shopbench.solve(instance, "nsga2", evaluations=20_000)
    points = [(point.metrics["makespan"], point.metrics["total_setup"]) for point in result.front]
    assert len(points) == result.metrics["front_size"] > 1
    assert all(point.metrics.items() <= instance.check(point.schedule).metrics.items() for point in result.front)
    right, top = float(instance.worst_case("makespan")), float(instance.worst_case("total_setup"))
    tops = [top, *(setup for _, setup in points)]
    strips = [(right - makespan) * (above - setup) for (makespan, setup), above in zip(points, tops, strict=False)]
    assert min(strips) > 0
    assert result.metrics["hypervolume"] == pytest.approx(sum(strips) / (right * top))


def test_auto_finds_an_optimum_with_a_headcount_above_the_swing():
    """Two crews of 12 side by side keep the level at 24 throughout. Any cap at the swing of 2 would allow neither."""
    jobs = [{"times": [time, time], "crew": 12} for time in (4, 6, 3, 7)]
    instance = from_document(
        {"problem": "resources", "machines": ["A", "B"], "jobs": jobs, "shift_length": 50, "crew_swing": 2}
    )
    result = shopbench.solve(instance, evaluations=20_000)
    assert result.objective == shopbench.solve(instance, "cp-sat").objective == 10
    assert set(instance.chart(result.schedule).usage[0].amounts) == {24}


def test_not_found_is_told_apart_from_proved_infeasible():
    jobs = [{"times": [2, 2], "demands": {"power": 2}} for _ in range(3)]
    shared = {"resources": [{"name": "power", "capacity": 3}], "horizon": 5}
    instance = from_document({"problem": "resources", "machines": ["A", "B"], "jobs": jobs} | shared)
    for name, status in {
        "auto": "not_found",
        "tabu-hyper": "not_found",
        "nsga2": "not_found",
        "cp-sat": "infeasible",
    }.items():
        result = shopbench.solve(instance, name, evaluations=2000)
        assert (result.status, result.objective, result.schedule) == (status, None, None)


@pytest.mark.parametrize("seed", range(8))
def test_decoding_does_not_depend_on_the_unit_of_time(seed):
    """A decoder that stepped through time would not end, at a billion ticks a job."""
    small, large = (tiny.resources(seed, jobs=6, machines=3, horizon=30, stretch=each) for each in (1, 10**9))
    results = [shopbench.solve(each, "nsga2", evaluations=2000).objective for each in (small, large)]
    assert results[1] == (results[0] and results[0] * 10**9)


def test_generated_suites_are_the_same_everywhere():
    members = Suite("family-setups").members()
    assert len({member.load().fingerprint for member in members}) == 480
    names = (
        "family-setups",
        "pair-setups",
        "flexible-shops",
        "product-trees",
        "exclusive-tools",
        "renewable-resource",
        "crews-and-lines",
    )
    assert digest(Suite(name).members()[1].load().fingerprint for name in names) == "67000990b7429816332a41e9d3c301fa"


@needs(DATA / "vallada-ruiz")
@pytest.mark.long
def test_auto_finds_every_small_vallada_ruiz_optimum():
    folder = DATA / "vallada-ruiz" / "small"
    optima = read_bounds(folder / "bounds.csv")
    found = {path.stem: shopbench.solve(path, evaluations=2_000_000).objective for path in folder.glob("I_*")}
    assert found == {name: bounds.upper for name, bounds in optima.items()}


def test_the_cut_suite_draws_its_due_dates_from_the_cut_interval():
    each_cut, interval_cut = (generated(name, 90, 4, 7, 0.8, 1.0, 1) for name in ("family-setups", "family-setups-cut"))
    assert np.array_equal(each_cut.times, interval_cut.times)
    # The interval runs from -0.3 to 0.7 of the span, so three draws in ten fall below 0.
    assert (each_cut.due == 0).mean() == pytest.approx(0.3, abs=0.12) and (interval_cut.due == 0).sum() <= 1
    assert digest([Suite("family-setups-cut").members()[3].load().fingerprint]) == "9325f6efe0fc439dc115fc4be781bcab"


@pytest.mark.parametrize("name", ["gats", "gasa", "bee-colony"])
def test_groups_by_lateness_pay_no_heed_to_families(name):
    """The same instance with its setups written out by job pair has no families, and so only groups by lateness."""
    instance = generated("family-setups", 20, 3, 7, 0.8, 0.4, 1)
    family = instance.family
    setups = {
        "setups": instance.setups[:, family[:, None], family],
        "initial_setups": instance.initial_setups[:, family],
    }
    by_pair = replace(instance, has_families=False, family=np.arange(20), family_names=(), **setups)

    def schedule(each, groups):
        params = {"groups": groups} | ({"mutation": 0.5} if name == "gasa" else {})
        return shopbench.solve(each, name, objective="total_tardiness", evaluations=3000, params=params).schedule

    assert schedule(instance, "lateness") != schedule(instance, "family")
    if name != "gats":  # whose ATCS index takes the mean setup over families
        assert schedule(instance, "lateness") == schedule(by_pair, "family")


def test_the_papers_rival_puts_only_independent_operations_into_gaps():
    """Key waits for its chain until 4, which leaves Press idle. Leaf is a branch of its own, and Foot is not."""
    times = {"Root": ("Bench", 1), "Key": ("Press", 9), "Chain": ("Saw", 4), "Leaf": ("Press", 2)}
    times |= {"Leg": ("Saw", 1), "Foot": ("Press", 1)}
    parents = {"Key": "Root", "Chain": "Key", "Leaf": "Root", "Leg": "Root", "Foot": "Leg"}
    operations = [{"name": name, "times": dict([time]), "parent": parents.get(name)} for name, time in times.items()]
    instance = from_document({"problem": "shop", "operations": operations})

    def starts(gaps):
        schedule = shopbench.solve(instance, "key-machine", params={"gaps": gaps}).schedule
        return {instance.operation_names[row.operation]: row.start for row in schedule}

    assert starts("independent") == {"Chain": 0, "Key": 4, "Leaf": 0, "Foot": 13, "Leg": 14, "Root": 15}
    assert starts("any")["Foot"] < 4 and starts("any")["Root"] == 13


def test_tabu_hyper_does_not_stall_where_many_machines_may_work():
    """Capped at the swing throughout, a schedule here scores about 2."""
    instance = generated("crews-and-lines", 30, 12, 1).with_setting("line_capacity", 4)
    runs = [
        shopbench.solve(instance, "tabu-hyper", objective="balanced", seed=each, evaluations=9000) for each in (1, 4)
    ]
    assert max(run.objective for run in runs) < 1.3
