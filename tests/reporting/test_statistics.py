"""Against examples worked out beside them."""

import itertools
import math
import random

import numpy as np
import pytest
import scipy

import shopbench
from shopbench.analysis import rank_tests as stats
from shopbench.analysis.intervals import mean_interval, mean_p
from shopbench.analysis.statistics import LEVEL, ranked, relative_change
from support import generated


def test_friedman():
    # Rank sums 5, 8 and 11 over 4 instances: 12 / (4 * 3 * 4) * 210 - 3 * 4 * 4 = 4.5, and p = exp(-4.5 / 2).
    values = np.array([[1, 2, 3], [10, 20, 30], [5, 4, 6], [1, 9, 2]])
    assert stats.friedman(ranked(values)) == pytest.approx((4.5, math.exp(-2.25)))


def test_the_rank_tests_with_ties_against_scipy():
    values = np.random.default_rng(1).integers(0, 6, (80, 4)) + [0, 0, 0, 1]
    assert stats.friedman(ranked(values)) == pytest.approx(tuple(scipy.stats.friedmanchisquare(*values.T)))
    differences = 1.0 * (values[:, 0] - values[:, 3])
    assert stats.wilcoxon(differences).p == pytest.approx(scipy.stats.wilcoxon(differences, method="asymptotic").pvalue)
    assert stats.sign_test(np.array([[-1] * 8 + [0, 3]]))[0] == pytest.approx(scipy.stats.binomtest(1, 9).pvalue)


def test_wilcoxon_with_a_biased_coin_against_every_sign_pattern():
    patterns = np.array(list(itertools.product([0, 1], repeat=7)))
    chances = 0.7 ** patterns.sum(axis=1) * 0.3 ** (7 - patterns.sum(axis=1))
    expected = chances[abs(patterns @ np.arange(1, 8) - 14) >= 14 - 2].sum()
    assert stats.wilcoxon(np.array([1.0, -2, 3, 4, 5, 6, 7]), chance=0.7).p == pytest.approx(expected)


def test_wilcoxon():
    # The negative ranks add up to 2. Of 128 sign patterns, {}, {1} and {2} do no more; twice that is 6.
    assert stats.wilcoxon(np.array([1.0, -2, 3, 4, 5, 6, 7, 0]))[:2] == pytest.approx((6 / 128, (26 - 2) / 28))


def test_wilcoxon_with_tied_ranks_against_every_sign_pattern():
    ranks, observed = [2, 2, 2, 4.5, 4.5, 6, 7.5, 7.5], 2 + 4.5
    sums = [np.dot(signs, ranks) for signs in itertools.product([0, 1], repeat=8)]
    expected = np.mean([abs(each - 18) >= 18 - observed for each in sums])
    assert stats.wilcoxon(np.array([1.0, -1, 1, 2, -2, 3, 5, 5])).p == pytest.approx(expected)


def test_too_few_and_all_ties_get_words():
    assert stats.wilcoxon(np.zeros(30)) == (None, 0, "they tie on every instance")
    assert "too few" in stats.wilcoxon(np.ones(5)).why_not


def test_holm():
    assert stats.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_interval_is_students_and_reaches_further_towards_a_long_tail():
    symmetric = np.array([1.0, 2, 4, 5, 6, 8, 9])
    assert mean_interval(symmetric) == pytest.approx(scipy.stats.ttest_1samp(symmetric, 0).confidence_interval())
    skewed = np.array([1.0, 1, 2, 2, 3, 4, 30])
    low, high = scipy.stats.ttest_1samp(skewed, 0).confidence_interval()
    assert mean_interval(skewed)[0] == pytest.approx(low) and mean_interval(skewed)[1] > high
    assert mean_interval(symmetric[:5]) is None and mean_interval(np.full(9, 0.3)) is None


@pytest.mark.parametrize("unseen_skewness", [0, 0.5, 3])
def test_the_p_value_of_a_mean_is_the_level_at_each_end_of_its_interval(unseen_skewness):
    values = np.random.default_rng(1).exponential(size=12)
    for end in mean_interval(values, unseen_skewness):
        assert mean_p(values - end, unseen_skewness) == pytest.approx(LEVEL)


def test_one_algorithm_under_two_labels_differs_as_often_as_the_level_says():
    instances = [generated("family-setups", 12, 2, 7, 0.8, 0.4, replicate) for replicate in range(15)]
    options = {"objective": "total_tardiness", "evaluations": 30}
    values = [
        [shopbench.solve(each, "gats", seed=seed, **options).objective for seed in range(60)] for each in instances
    ]
    draw, alarms = random.Random(1), 0
    for _ in range(1000):
        means = np.array([draw.sample(row, 6) for row in values]).reshape(-1, 2, 3).mean(axis=2)
        alarms += stats.wilcoxon(relative_change(*means.T)).p < LEVEL
    assert 30 <= alarms <= 70  # 50, give or take three standard deviations
