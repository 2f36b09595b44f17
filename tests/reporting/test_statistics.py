"""Against examples worked out beside them."""

import itertools
import math
import random

import numpy as np
import pytest

import shopbench
from shopbench.analysis import statistics as stats
from support import generated


def test_friedman():
    # Rank sums 5, 8 and 11 over 4 instances: 12 / (4 * 3 * 4) * 210 - 3 * 4 * 4 = 4.5, and p = exp(-4.5 / 2).
    values = np.array([[1, 2, 3], [10, 20, 30], [5, 4, 6], [1, 9, 2]])
    assert stats.mean_ranks(values).tolist() == [5 / 4, 8 / 4, 11 / 4]
    assert stats.friedman(values) == pytest.approx((4.5, math.exp(-2.25)))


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


def test_the_bootstrap_is_seeded_and_near_the_normal_interval():
    values = np.random.default_rng(1).normal(size=400)
    half = 1.96 * values.std() / 20
    assert stats.bootstrap_interval(values) == stats.bootstrap_interval(values)
    assert stats.bootstrap_interval(values) == pytest.approx((values.mean() - half, values.mean() + half), abs=0.01)


def test_one_algorithm_under_two_labels_differs_as_often_as_the_level_says():
    instances = [generated("family-setups", 12, 2, 7, 0.8, 0.4, replicate) for replicate in range(15)]
    options = {"objective": "total_tardiness", "evaluations": 30}
    values = [
        [shopbench.solve(each, "gats", seed=seed, **options).objective for seed in range(60)] for each in instances
    ]
    draw, alarms = random.Random(1), 0
    for _ in range(1000):
        means = np.array([draw.sample(row, 6) for row in values]).reshape(-1, 2, 3).mean(axis=2)
        alarms += stats.wilcoxon(stats.relative_change(*means.T)).p < stats.LEVEL
    assert 30 <= alarms <= 70  # 50, give or take three standard deviations
