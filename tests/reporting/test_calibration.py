"""Seeded simulations of every test and interval.

Without a true difference, at most 7 % of tables have a verdict, and a 95 % interval covers in at least 92 %. With one,
the verdict comes, so that silence cannot pass.
"""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from shopbench.analysis import paired, taguchi, validation
from shopbench.analysis.effects import to_coarsest_digits
from shopbench.analysis.fronts import coverage_tests
from shopbench.analysis.grids import Factorial
from shopbench.analysis.instance_tests import instance_marks
from shopbench.analysis.intervals import mean_interval
from shopbench.analysis.samples import RunCounts
from shopbench.analysis.statistics import LEVEL
from shopbench.analysis.variance import blocked_anova, tukey_margin
from shopbench.tuning.orthogonal import smallest_array
from simulation import BEST, NOISES, WORLDS, World, each_instance, sample

pytestmark = pytest.mark.thorough

TABLES = 600
MOST_FALSE = 0.07
LEAST_COVERED = 0.92
SIZES = (6, 10, 100)
COMPLETE = [name for name, world in WORLDS.items() if not world.failing]
# An effect on one instance is a true difference there, and a published mean gets no mark.
ALIKE_RUNS = [name for name, world in WORLDS.items() if not any(world.by_instance) and not any(world.printed)]


def cases(names, quick):
    """Each with each size. Only some run in the quick tests."""
    return [
        pytest.param(name, size, marks=[] if (name, size) in quick else pytest.mark.long)
        for name, size in product(names, SIZES)
    ]


def rates(outcome, tables=TABLES):
    """How often each of the outcomes is true. A NaN is no outcome."""
    draw = np.random.default_rng(1)
    outcomes = np.array([outcome(draw) for _ in range(tables)], dtype=float).reshape(tables, -1)
    counts = np.count_nonzero(~np.isnan(outcomes), axis=0)
    return np.where(counts >= tables / 4, np.nansum(outcomes, axis=0) / np.maximum(counts, 1), np.nan).squeeze()


def pair_tests(samples):
    units = each_instance(len(samples[0].counts))
    tests = {}
    for one, other in combinations(range(len(samples)), 2):
        scale = paired.pair_scales(samples[one], samples[other], units, np.full(len(units), BEST))
        tests[str(one), str(other)] = paired.pair_test(samples[one], samples[other], units, scale)
    return tests


def covers(interval, truth=0.0):
    return np.nan if interval is None else interval[0] <= truth <= interval[1]


def means_of(samples):
    outcomes = paired.side_by_side([each.outcomes for each in samples])
    return to_coarsest_digits(outcomes.values, outcomes.steps), RunCounts(samples).skewness


def are_apart(values, margin):
    return np.ptp(values.mean(axis=0)) > 2 * margin


@pytest.mark.parametrize(("world", "instances"), cases(WORLDS, {("one run against ten", 10), ("published means", 10)}))
def test_the_paired_tests_and_their_intervals(world, instances):
    def outcome(draw):
        tests = pair_tests(WORLDS[world].samples(draw, instances))
        return any(each.ahead for each in paired.verdicts(tests).values()), covers(tests["0", "1"].interval)

    false, covered = rates(outcome)
    assert false <= MOST_FALSE
    assert covered >= LEAST_COVERED or (np.isnan(covered) and WORLDS[world].failing)


@pytest.mark.parametrize("world", WORLDS)
def test_the_paired_tests_find_a_true_difference(world):
    shift = -1.5 * WORLDS[world].scale * (1 + WORLDS[world].by_instance[0]) - 0.1

    def outcome(draw):
        samples = replace(WORLDS[world], failing=WORLDS[world].failing / 10).samples(draw, 30, shift)
        tests = pair_tests(samples)
        return paired.verdicts(tests)["0", "1"].words == "0 is better", tests["0", "1"].interval[1] < 0

    assert min(rates(outcome, 30)) >= 0.8


def test_more_failures_are_found_with_unequal_seeds():
    def outcome(draw):
        steady = World(runs=(10,), failing=0.05).samples(draw, 40)
        flaky = World(runs=(1,), failing=0.6).samples(draw, 40)
        return paired.verdicts(pair_tests(steady + flaky))["0", "1"].ahead == "0"

    assert rates(outcome, 30) >= 0.8


@pytest.mark.parametrize(("noise", "instances"), cases(NOISES, {("exponential", 6)}))
def test_the_interval_of_an_effect_that_varies_by_instance(noise, instances):
    """Half of each difference's variance is the instance's own effect."""

    def outcome(draw):
        return covers(mean_interval(5 + NOISES[noise](draw, instances) + draw.normal(size=instances)), 5)

    assert rates(outcome, 2000) >= LEAST_COVERED


@pytest.mark.parametrize(
    ("world", "instances"),
    cases(["skewed", "failed runs", "effects by instance", "one run against many, very skewed"], {("skewed", 10)}),
)
def test_friedman(world, instances):
    def is_significant(shift):
        return lambda draw: paired.friedman_test(WORLDS[world].samples(draw, instances, shift), units)[1] < LEVEL

    units = each_instance(instances)
    assert rates(is_significant(0), 150 if "against" in world else TABLES) <= MOST_FALSE
    assert rates(is_significant(-20), 20) >= 0.8 or WORLDS[world].failing


@pytest.mark.parametrize(("world", "instances"), cases(COMPLETE, {("one run against ten", 6), ("two alone", 10)}))
def test_the_analysis_of_variance_and_tukeys_intervals(world, instances):
    def outcome(shift, scale):
        def once(draw):
            values, skewness = means_of(replace(WORLDS[world], scale=scale).samples(draw, instances, shift))
            return blocked_anova(values, skewness)[0].p < LEVEL, are_apart(values, tukey_margin(values, skewness))

        return once

    assert max(rates(outcome(0, WORLDS[world].scale))) <= MOST_FALSE
    far = -12 * (1 + WORLDS[world].by_instance[0]) / np.sqrt(instances)
    assert min(rates(outcome(far, 1), 30)) >= 0.8  # with noise that outlasts the rounding, or there is no error term


@pytest.mark.long
def test_an_interaction_plot_whose_levels_have_unlike_spreads():
    def outcome(draw):
        levels = [spread * draw.normal(size=(10, 3)) for spread in (0.1, 1, 1, 20)]
        levels[0][:, 0] -= 0.5
        found = [are_apart(values, tukey_margin(values, level=LEVEL / len(levels))) for values in levels]
        return found[0], any(found[1:])

    true, false = rates(outcome)
    assert true >= 0.95 and false <= MOST_FALSE


@pytest.mark.parametrize(("noise", "instances"), cases(NOISES, {("exponential", 6)}))
def test_a_grid_whose_effects_vary_by_instance(noise, instances):
    def outcome(shift):
        def once(draw):
            values = NOISES[noise](draw, (instances, 2, 3, 2))
            values += 2 * draw.normal(size=(instances, 2, 1, 1)) + draw.normal(size=(instances, 1, 3, 1)) * [
                [0],
                [0],
                [3],
            ]
            values[:, 0] += shift
            grid = Factorial(values)
            effects = [grid.effect(axis) for axis in (1, 2, 3)]
            return np.nanmin(grid.corrected_p()) < LEVEL, any(np.ptp(means) > 2 * margin for means, margin in effects)

        return once

    assert max(rates(outcome(0), 400)) <= MOST_FALSE
    assert min(rates(outcome(20 / np.sqrt(instances)), 30)) >= 0.8


@pytest.mark.parametrize("levels", [[2] * 3, [3] * 4, [2] * 7, [3] * 13, [3] * 7, [3] * 3], ids=str)
def test_a_taguchi_design_saturated_or_not(levels):
    rows = smallest_array(levels)[1]

    def outcome(effect):
        def once(draw):
            responses = 10 + draw.exponential(size=(len(rows), 6)) + effect * (rows[:, :1] == 0)
            lines = taguchi.anova(rows, taguchi.signal_to_noise(responses))
            return any(p is not None and p < LEVEL for p in taguchi.corrected_p(lines))

        return once

    assert rates(outcome(0)) <= MOST_FALSE
    assert rates(outcome(100), 30) >= 0.8


@pytest.mark.parametrize(("world", "instances"), cases(ALIKE_RUNS, {("plain", 6)}))
def test_the_marks_by_instance(world, instances):
    def has_mark(draw):
        *others, base = WORLDS[world].samples(draw, instances)
        return np.nansum(np.abs(instance_marks(others, base))) > 0

    assert rates(has_mark, 300) <= MOST_FALSE


@pytest.mark.parametrize("runs", [5, 30])
def test_the_marks_find_true_differences(runs):
    better, base = World(runs=(runs, runs)).samples(np.random.default_rng(1), 40, shift=-4)
    assert np.mean(instance_marks([better], base) == -1) >= 0.9


@pytest.mark.parametrize(("noise", "instances"), cases(NOISES, {("log-normal", 10)}))
def test_a_tunings_validation(noise, instances):
    def outcome(gain):
        def once(draw):
            default, tuned = World(runs=(5, 5), noise=noise, by_instance=(1, 1)).values(draw, instances, gain)
            found = validation.verdict(validation.Tested(), default, tuned, np.arange(len(default)))
            return found.p < LEVEL, found.low <= 0 <= found.high, found.is_gain

        return once

    false, covered, _ = rates(outcome(0))
    assert false <= MOST_FALSE and covered >= LEAST_COVERED
    assert rates(outcome(5), 30)[2] >= 0.8


@pytest.mark.parametrize("instances", SIZES)
@pytest.mark.parametrize("runs", [(3, 3), (1, 10)])
def test_the_coverage_of_fronts(runs, instances):
    """Each front is one point on one metric, so it covers another if it is no worse."""

    def outcome(shift):
        def once(draw):
            ours, theirs = World(runs=runs, noise="log-normal").values(draw, instances, shift)
            covered = (ours[:, :, None] <= theirs[:, None]).mean(axis=(1, 2))
            counts = RunCounts([sample(ours), sample(theirs)])
            return coverage_tests([np.column_stack([covered, 1 - covered])], [counts])[0].is_shown

        return once

    assert rates(outcome(0), 300) <= MOST_FALSE
    assert rates(outcome(-5), 30) >= 0.8
