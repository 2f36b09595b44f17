import itertools
import math

import numpy as np
import pytest

from shopbench.analysis import taguchi
from shopbench.spaces.space import Dimension, SearchSpace
from shopbench.tuning.methods.taguchi import Taguchi
from shopbench.tuning.orthogonal import configurations_of, design_for, smallest_array
from shopbench.tuning.race import Race


@pytest.mark.parametrize(
    ("counts", "rows"),
    [([2] * 3, 4), ([2] * 7, 8), ([3] * 4, 9), ([3, 3, 2], 9), ([2] * 11, 12), ([4] * 5, 16), ([3] * 7, 18)]
    + [([2] + [3] * 7, 18), ([5, 3, 3, 3, 3, 3, 3], 18), ([5] * 6, 25), ([3] * 13, 27), ([5] * 8 + [4, 2], 50)],
)
def test_the_smallest_array_that_fits_is_orthogonal(counts, rows):
    array = smallest_array(counts)[1]
    assert array.shape == (rows, len(counts)) and (array.max(axis=0) + 1).tolist() == counts
    for one, other in itertools.combinations(array.T, 2):  # proportional frequencies
        together = np.histogram2d(one, other, [one.max() + 1, other.max() + 1])[0]
        assert (together * rows == np.outer(np.bincount(one), np.bincount(other))).all()


def test_an_analysis_worked_by_hand():
    """An L4 whose responses give S/N ratios of 0, -20, -10 and -40 dB."""
    rows = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    ratios = taguchi.signal_to_noise(np.array([[1, 1], [2, 14], [2, 4], [100, 100]]))  # mean squares 1, 100, 10, 10000
    assert ratios == pytest.approx([0, -20, -10, -40])
    assert np.array(taguchi.level_means(rows, ratios)) == pytest.approx(np.array([[-10, -25], [-5, -30], [-20, -15]]))
    # The mean is -17.5. The best levels add 7.5, 12.5 and 2.5.
    assert taguchi.predict(rows, ratios) == ([0, 0, 1], pytest.approx(5))
    # In an L4 a factor's sum of squares is its delta squared: 225, 625 and 25. The last is pooled as the error.
    first, second, third, error, total = taguchi.anova(rows, ratios)
    assert [each.squares for each in (first, second, third, error, total)] == pytest.approx([225, 625, 25, 25, 875])
    assert (first.F, second.F, third.pooled, error.freedom) == (
        pytest.approx(9),
        pytest.approx(25),
        True,
        1,
    )
    noise = np.random.default_rng(1).chisquare(1, (100_000, 3))
    assert second.p == pytest.approx(np.mean(noise.max(axis=1) / noise.min(axis=1) >= 25), abs=0.015)
    _, unsaturated, _, _ = taguchi.anova(rows[:, :2], ratios)
    assert unsaturated.p == pytest.approx(1 - 2 * math.atan(5) / math.pi)  # F(1, 1) is a squared Cauchy variable
    assert second.contribution == pytest.approx(100 * 625 / 875)


def test_a_response_of_zero_has_a_ratio():
    assert taguchi.signal_to_noise(np.zeros((1, 3))).tolist() == [40]


@pytest.mark.parametrize("offset", [100, 0])
def test_the_optimum_of_an_additive_function_is_predicted_and_confirmed(offset):
    best = {"a": 2, "b": 0, "c": 1, "d": 2, "e": 1, "f": 0, "g": 2}
    space = SearchSpace(Dimension(name, "integer", 0, 2) for name in best)
    design, default = design_for(space), dict.fromkeys(best, 1)
    configurations = configurations_of(design, space, default)
    assert best not in configurations

    def evaluate(runs):
        return [
            offset + 4 * sum(trial.configuration[name] != best[name] for name in best) * (1 + pair.instance)
            for trial, pair in runs
        ]

    race = Race(3, 200, 1, evaluate)
    race.enter(default, "default")
    finalists, _, analysis = Taguchi().search(race, space, design, configurations)
    assert analysis.predicted == finalists[0].trial.configuration == best
    assert race.spent == 200
