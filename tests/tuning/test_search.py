"""The search itself, on functions whose optimum is known."""

import importlib
import math
import random

import numpy as np
import pytest

import shopbench
from shopbench.analysis import validation
from shopbench.spaces.expressions import Expression
from shopbench.spaces.space import Dimension, SearchSpace
from shopbench.study.space_files import read_space, shipped_space
from shopbench.tuning import ablation, racing
from shopbench.tuning.blame import Blame
from shopbench.tuning.loading import load_tuning
from shopbench.tuning.methods import METHODS
from shopbench.tuning.race import Race, Trial
from shopbench.tuning.scores import scores_of
from shopbench.tuning.surrogate import Surrogate
from shopbench.tuning.unit_space import UnitSpace
from shopsolvers.engine.parameters import resolve
from shopsolvers.engine.registry import built_in
from support import PROJECT, SMALL, seeds, write_yaml

NAMES = ["size", "rate", "kind", "depth", "part"]
SPACE = SearchSpace(
    [
        Dimension("size", "integer", 2, 1000, log=True),
        Dimension("rate", "real", 0, 1),
        Dimension("kind", "categorical", choices=("plain", "deep", "broken")),
        Dimension("depth", "ordinal", choices=("low", "mid", "high"), when=Expression('kind == "deep"', NAMES)),
        Dimension("part", "integer", 1, Expression("size", NAMES)),
    ],
    [Expression("rate > 0.9 & size > 100", NAMES)],
)
DEFAULT = {"size": 500, "rate": 0.8, "kind": "plain", "part": 1}
TUNING = {
    "algorithm": "gats",
    "train": [SMALL],
    "test": [SMALL | {"where": SMALL["where"] | {"replicate": 2}}],
    "budget": {"evaluations": 300},
    "runs": 200,
}


def loss(configuration):
    return (
        math.log10(configuration["size"] / 20) ** 2
        + 4 * (configuration["rate"] - 0.3) ** 2
        + 0.5 * (configuration["kind"] != "deep")
    )


def noisy(runs):
    """Instances differ a thousandfold in size, and on the first every setting scores 0."""
    noise = [random.Random(f"{trial.configuration}{pair}").gauss(0, 0.1) for trial, pair in runs]
    return [
        None if trial.configuration["kind"] == "broken" else pair.instance**3 * (5 + loss(trial.configuration) + each)
        for (trial, pair), each in zip(runs, noise, strict=True)
    ]


def tuned(runs, method="gp", instances=10, seed=1, space=SPACE, evaluate=noisy):
    race = Race(instances, runs, seed, evaluate)
    race.enter(DEFAULT, "default")
    return race, METHODS[method].search(race, space).finalists


@pytest.mark.parametrize("method", ["gp", "tpe"])
def test_the_search_finds_the_optimum_and_keeps_the_rules(method):
    race, finalists = tuned(800, method)
    assert loss(finalists[0].trial.configuration) < 0.1
    for trial in race.trials:
        assert SPACE.allows(trial.configuration) and ("depth" in trial.configuration) == (
            trial.configuration["kind"] == "deep"
        )
    assert sum(len(trial.values) for trial in race.trials if trial.configuration["kind"] == "broken") < 0.15 * 800
    fresh = {pair for each in finalists for pair in sorted(each.trial.values)[-each.pairs :]}
    others = [trial for trial in race.trials if all(trial is not each.trial for each in finalists)]
    assert min(fresh) > max(pair for trial in others for pair in trial.values)


@pytest.mark.parametrize("instances", [1, 7, 60])
@pytest.mark.parametrize("spare", [0, 1, 17, 230])
def test_the_budget_is_used_in_full_on_every_instance(instances, spare):
    race, finalists = tuned(runs := max(racing.fewest_runs(0), 5 * instances) + spare, "random", instances)
    assert sum(len(trial.values) for trial in race.trials) == runs
    assert {race.pair(pair).instance for pair in finalists[0].trial.values} == set(range(instances))


def test_the_seed_decides_the_answer():
    first, again, other = ([trial.configuration for trial in tuned(150, seed=seed)[0].trials] for seed in (1, 1, 2))
    assert first == again != other


def test_a_small_space_runs_out_and_a_tie_keeps_the_default():
    space = SearchSpace([Dimension("kind", "categorical", choices=("plain", "deep"))])
    race, finalists = tuned(200, space=space, evaluate=lambda runs: [0.0] * len(runs))
    assert (len(race.trials), race.spent, finalists[0].trial.origin) == (2, 200, "default")


@pytest.mark.long
def test_the_model_changes_what_matters_and_leaves_most_of_the_rest():
    space, kept = SearchSpace([Dimension(name, "real", 0, 1) for name in "abcde"]), 0
    default, draws = dict.fromkeys("abcde", 0.77), random.Random(1)
    units = UnitSpace(space, default)
    for seed in range(5):
        trials = [Trial(number, {name: draws.random() for name in default}, "sampled") for number in range(80)]
        for trial in trials:
            trial.values = {pair: 5 + abs(trial.configuration["a"] - 0.2) + draws.gauss(0, 0.2) for pair in range(5)}
        model = Surrogate(units, scores_of(trials, units, 5), None, steps=50)
        best = model.optimum(default, np.random.RandomState(seed))
        assert best["a"] < 0.4
        kept += list(best.values()).count(0.77)
    assert kept >= 15  # of the 20 values that make no difference


def test_scores_allow_for_which_instances_a_configuration_met():
    """The third looks best, as it met only the small instances, but is 20 % worse. Nothing has a value on the last."""
    values = [{0: 1000, 1: 2000, 4: None}, {1: 2200, 2: 550}, {2: 600, 3: 480, 4: None}, {3: None, 0: None}]
    trials = [Trial(number, DEFAULT | {"size": 9 + number}, "sampled", each) for number, each in enumerate(values)]
    scores = scores_of(trials, UnitSpace(SPACE, DEFAULT), 5)
    assert scores.means == pytest.approx([0, math.log(1.1), math.log(1.2), 2], abs=0.003)
    assert scores.dead_instances.tolist() == [4]
    plain = scores_of(trials, UnitSpace(SPACE, DEFAULT), 5, is_arithmetic=True)
    assert plain.of_values[:3] == pytest.approx([0, 0.1, 0.2], abs=0.02)


def test_chance_is_blamed_on_no_region_and_a_cliff_is_found():
    blamed_by_chance = 0
    for seed in range(40):
        draws = np.random.RandomState(seed)
        features = draws.rand(300, 6)
        runs = np.full(300, 3)
        blamed_by_chance += Blame(features, draws.binomial(3, 0.05, 300), runs).by_region.any()
        cliff = Blame(features, draws.binomial(3, np.where(features[:, 2] > 0.7, 0.6, 0.05)), runs)
        safe, past = cliff.excess(np.array([[0.5, 0.5, 0.55, 0.5, 0.5, 0.5], [0.5, 0.5, 0.85, 0.5, 0.5, 0.5]]))
        assert safe < 0.1 < past
    assert blamed_by_chance <= 2


@pytest.mark.parametrize("method", ["gp", "random"])
@pytest.mark.parametrize("seed", seeds(1, 5))
def test_importance_goes_to_the_parameters_that_matter(method, seed):
    """The engine moves the cost by 30 %, and x by 2.5 %. Four others are never read."""
    idle = [f"idle{each}" for each in range(4)]
    space = SearchSpace(
        [
            Dimension("engine", "categorical", choices=("a", "b", "c")),
            *(Dimension(name, "real", 0, 1) for name in ["x", *idle]),
        ]
    )
    draws = random.Random(seed)

    def importance(cost):
        race = Race(10, 300, seed, lambda runs: [cost(trial.configuration) * draws.gauss(1, 0.01) for trial, _ in runs])
        race.enter({"engine": "a", "x": 0.9} | dict.fromkeys(idle, 0.5), "default")
        return METHODS[method].search(race, space).importance

    found = importance(lambda each: 1 + 0.3 * (each["engine"] != "b") + 0.1 * (each["x"] - 0.5) ** 2)
    assert found["engine"] > 0.9 and sum(found[name] for name in idle) < 0.05
    found = importance(lambda each: 2 + 0.4 * each["x"] + 0.2 * each["idle0"])
    assert [found["x"], found["idle0"]] == pytest.approx([0.8, 0.2], abs=0.08)
    assert importance(lambda _: 1) == {}


@pytest.fixture
def tuners(monkeypatch):
    monkeypatch.syspath_prepend(PROJECT / "benchmarks")
    return importlib.import_module("tuners")


@pytest.mark.long
def test_many_unlike_instances_and_landscapes_with_faults(tuners):
    assert tuners.above_the_best(3000, 1) < 0.4
    for name in ("dead-instances", "crashes", "cliff"):
        landscape = tuners.LANDSCAPES[name](1)
        assert landscape.tested(tuners.our_winner("gp", landscape, 1000, 1), 0) < 1.5


def test_many_workers_stay_busy(tuners):
    assert tuners.busy_share("even", 1000, True, 1) >= 80
    assert tuners.busy_share("lognormal", 5000, False, 1) >= 80 > tuners.busy_share("lognormal", 1000, True, 1)


def test_a_race_that_takes_results_as_they_come_resumes_from_its_stored_decisions(tuners):
    stored = {}

    def raced(seed):
        cluster = tuners.Cluster(8, "lognormal", seed)
        race = Race(
            7,
            200,
            1,
            cluster.evaluate,
            lambda key, decide: stored[key] if key in stored else stored.setdefault(key, decide()),
        )
        race.collect = cluster.collect
        race.enter(dict.fromkeys("abcd", 0.1), "default")
        METHODS["gp"].search(race, tuners.CUBE)
        return [(trial.configuration, trial.values) for trial in race.trials]

    first = raced(1)
    assert raced(2) == first
    stored.clear()
    assert raced(2) != first


def test_a_deterministic_algorithm_meets_each_instance_once():
    race = Race(7, 200, 1, noisy, seeds=False)
    race.enter(DEFAULT, "default")
    winner = METHODS["gp"].search(race, SPACE).finalists[0].trial
    assert {pair for trial in race.trials for pair in trial.values} == set(winner.values) == set(range(7))


def verdict(default, tuned, **tested):
    default, tuned = np.broadcast_arrays(np.array(default, float), np.array(tuned, float))
    arrays = [each.reshape(len(each), -1) for each in (default, tuned)]
    return validation.verdict(validation.Tested("cost", **tested), *arrays, list(map(str, range(len(default)))))


def test_the_verdict_is_plain_about_no_gain():
    assert verdict(100, 100 - np.arange(1, 9)).words.startswith("The tuned configuration beats the default")
    assert "worse than the default" in verdict(100, 100 + np.arange(1, 9)).words
    assert "could be chance" in verdict(100, [99, 102, 97, 104, 95, 101, 98]).words
    assert "too few instances" in verdict(100, [99] * 3).words


def test_the_verdict_gives_the_change_in_the_value_with_failures_apart():
    gambler = verdict(10, [300, 300, *[5] * 22])
    assert not gambler.is_gain and "the mean cost goes from 10 to 29.5833, which is worse" in gambler.words
    assert verdict(10, [300, 300, *[5] * 22], is_arithmetic=True).gain == pytest.approx(-195.83, abs=0.01)

    slower_but_safer = verdict([[np.nan, 20, 20, 20, 20]] * 8, 30)
    assert slower_but_safer.gain == pytest.approx(-50) and "worse values" in slower_but_safer.words
    assert "default gave no value in 8 of 40 test runs, and the tuned configuration in 0" in slower_but_safer.words
    assert not verdict(30, [[np.nan, 20]] * 8).is_gain
    assert "no test run in which both" in verdict(np.nan, [20] * 8).words


def test_the_ablation_path_takes_the_largest_gain_first():
    best = {"size": 20, "rate": 0.3, "kind": "deep", "depth": "low", "part": 1}
    path = ablation.ablation(
        SPACE, DEFAULT, best, lambda configurations, _: [loss(DEFAULT) - loss(each) for each in configurations]
    )
    assert [step.change.partition(":")[0] for step in path] == ["size", "rate", "kind"]
    assert path[-1].gain == pytest.approx(loss(DEFAULT))


@pytest.mark.parametrize("algorithm", [each for each in built_in() if each.parameters], ids=lambda each: each.name)
def test_each_search_space_fits_its_algorithm_and_holds_its_default(algorithm):
    space = read_space(shipped_space(algorithm.name, algorithm.problems[0]), algorithm.parameters)
    assert space.dimensions and space.allows(resolve(algorithm.parameters, {}))


@pytest.mark.parametrize("path", sorted((PROJECT / "studies" / "tunings").glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_tunings_load(path):
    assert load_tuning(path.stem).study.name == path.stem


def test_a_tuning_narrows_and_fixes(tmp_path):
    space = {"only": ["mutation"], "parameters": {"population": {"range": [10, 20]}, "crossover": 0.5}}
    described = load_tuning(write_yaml(tmp_path / "t.yaml", TUNING | {"space": space})).space.describe()
    assert described == {
        "population": "integer: 10 to 20, log-scaled",
        "crossover": "categorical: 0.5",
        "mutation": "real: 0.01 to 1, log-scaled",
    }


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"runs": 30}, r"\(runs\): 30 runs are too few.*at least \d+"),
        ({"runs": 100, "method": "taguchi"}, "too few for taguchi.*at least 132"),
        ({"budget": {}}, "needs a `budget`"),
        ({"test": [SMALL]}, "is also a test instance"),
        ({"algorithm": "atcs"}, "nothing to tune"),
        ({"space": {"parameters": {"crossover": {"range": [0, 2]}}}}, "crossover is 2"),
        ({"space": {"parameters": {"populace": 3}}}, "did you mean 'population'"),
        ({"space": {"parameters": {"population": {"levels": [2, 60]}}}}, "outside its range"),
        ({"method": "taguchi", "space": {"forbidden": "population > 60"}}, "is forbidden"),
    ],
)
def test_a_mistake_is_refused_at_the_start(tmp_path, change, words):
    with pytest.raises(shopbench.InputError, match=words):
        load_tuning(write_yaml(tmp_path / "t.yaml", TUNING | change))
