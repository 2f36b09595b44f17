"""A Gaussian process over the scores of the configurations.

A race compares configurations one against one, and among nearly equal ones noise decides. A regression pools every run.
"""

from itertools import islice

import numpy as np
from scipy import linalg

from shopbench.spaces.space import Configuration
from shopbench.tuning.race import FAILURE
from shopbench.tuning.regression import Regression, Sample
from shopbench.tuning.scores import Scores
from shopbench.tuning.unit_space import UnitSpace

_FEWEST_TRIALS = 8
_MOST_TRIALS = 1500
_HIGHEST = 10.0  # of a height that is not on a logarithmic scale
_CAUTION = 0.5  # standard deviations added to a prediction, to keep near what was tried
_CANDIDATES = 500
_SHORTEST_STEP = 0.15  # of a candidate from a good configuration, as a share of a range
_LONGEST_STEP = 0.4
_CLIMBERS = 8  # points that are kept in each round of climbing
_CLIMBING_STEPS = 150  # tried in each round
_NEGLIGIBLE = 0.02  # of one run's noise: a return to the default may always cost that much
_FORGONE = 0.5  # of its standard error: what a return to a parameter's default may seem to cost

# Factors on the model's doubt. Configurations that lie close together say nothing about a slope, and would be tuned
# to the first instances.
_DARING = (1.0, 1.5, 3.0)


def _stable_order(values: np.ndarray) -> np.ndarray:
    """NumPy's usual sort would break ties differently on each processor."""
    return np.argsort(values, kind="stable")


def can_be_modelled(scores: Scores) -> bool:
    return bool((scores.runs > 0).sum() >= _FEWEST_TRIALS and np.ptp(scores.means) > 0)


class Surrogate:
    """The model of one moment of a search. It works on heights, which are scores on a scale that suits it.

    `shape` is the last model's, from which the fit goes on for so many `steps`.
    """

    def __init__(self, units: UnitSpace, scores: Scores, shape: list[float] | None, steps: int = 12) -> None:
        self.units = units
        self._failures = scores.failures

        # Where the failures of a whole region are known, they are added to a prediction, and do not bend the model.
        by_region = scores.failures.by_region
        is_unexplained = scores.failures.by_configuration > by_region + 0.5 * (by_region > 0)
        values = np.where(is_unexplained, scores.means, scores.of_values)
        known = np.flatnonzero(~np.isnan(values))
        kept = known[_stable_order(values[known])[:_MOST_TRIALS]]
        self.trials = [scores.trials[position] for position in kept]
        self._points = units.points_of(self.trials)

        good, middle = np.quantile(values[kept], [0.1, 0.4])
        self.unit = max(middle - good, scores.noise or 0, 1e-9)  # the score of one unit of height
        self._good = good
        excesses = (values[kept] - good) / self.unit
        if scores.is_arithmetic:
            excesses = np.minimum(excesses, _HIGHEST)
        self._highest = excesses.max()
        run_variance = None if scores.noise is None else (scores.noise / self.unit) ** 2 + 0.003
        runs = np.maximum(scores.runs[kept], 1)
        sample = Sample(units.features(self._points), excesses, runs, run_variance, scores.is_arithmetic)
        self._regression = Regression(units.axes, sample, shape, steps)
        self.shape = self._regression.shape
        self.means = self._regression.means + self._risks(self._points)
        self.errors = self._regression.errors

    def _risks(self, points: np.ndarray) -> np.ndarray:
        """The height that failures add."""
        return self._regression.scale.heights(FAILURE * self._failures.risk(self.units.features(points)) / self.unit)

    def _posterior(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, covariance = self._regression.posterior(self.units.features(points))
        return means + self._risks(points), covariance

    def _cautious_heights(self, points: np.ndarray) -> np.ndarray:
        means, errors = self._regression.heights_and_errors(self.units.features(points))
        return means + _CAUTION * errors + self._risks(points)

    def scores(self, points: np.ndarray) -> np.ndarray:
        """What the model expects there, with the failures."""
        features = self.units.features(points)
        scale = self._regression.scale
        heights = np.minimum(self._regression.heights(features), scale.heights(self._highest))
        return self._good + self.unit * scale.excesses(heights) + FAILURE * self._failures.excess(features)

    @property
    def _leading(self) -> np.ndarray:
        return self._points[_stable_order(self.means)[: max(5, len(self.means) // 8)]]

    def _climbed(self, draws: np.random.RandomState, rounds: int) -> np.ndarray:
        """Points that the model expects to be good, the best first. The steps get shorter in each round."""
        best = self._points[_stable_order(self.means)[:_CLIMBERS]]
        for reach in np.geomspace(0.15, 0.01, rounds):
            starts = best[draws.randint(0, len(best), _CLIMBING_STEPS)]
            steps = self.units.around(starts, np.full(_CLIMBING_STEPS, reach), draws, self._leading)
            points = np.vstack([best, steps])
            ranked = points[_stable_order(self._cautious_heights(points))]
            allowed = list(islice(filter(self.units.configuration, ranked), _CLIMBERS))
            if allowed:
                best = np.array(allowed)
        return best

    def _landscapes(self, points: np.ndarray, daring: np.ndarray, draws: np.random.RandomState) -> np.ndarray:
        """[draw, point]: heights that the model finds likely, with its doubt multiplied by `daring`."""
        means, covariance = self._posterior(points)
        jitter = 1e-6 * self._regression.variance * np.eye(len(points))
        root = linalg.cholesky(covariance + jitter, lower=True)
        return means + daring[:, None] * draws.randn(len(daring), len(points)) @ root.T

    def _centres(self, count: int, draws: np.random.RandomState) -> np.ndarray:
        """Good points to search around, drawn with repeats."""
        climbed = self._climbed(draws, rounds=4)[:3]
        centres = np.vstack([climbed, self._leading])
        return centres[draws.randint(0, len(centres), count)]

    def promising(self, count: int, draws: np.random.RandomState) -> list[Configuration]:
        """By Thompson sampling: each is the best of many candidates, in one landscape that the model finds likely."""
        centres = self._centres(_CANDIDATES, draws)
        centres[: _CANDIDATES // 10] = np.nan  # these candidates may lie anywhere
        reach = np.exp(draws.uniform(np.log(_SHORTEST_STEP), np.log(_LONGEST_STEP), _CANDIDATES))
        candidates = self.units.around(centres, reach, draws, self._leading)

        found = []
        used = set()
        for heights in self._landscapes(candidates, draws.choice(_DARING, count), draws):
            for position in _stable_order(heights).tolist():
                if position in used:
                    continue
                used.add(position)
                configuration = self.units.configuration(candidates[position])
                if configuration is not None:
                    found.append(configuration)
                    break
        return found

    def _likely_best(self, draws: np.random.RandomState) -> Configuration | None:
        """The mean of many landscapes' lowest points, because the lowest point of the mean landscape follows the noise.

        Where the runs leave little doubt, the two differ by more than that doubt, and the second is the more exact.
        """
        is_categorical = self.units.is_categorical
        lowest = self._climbed(draws, rounds=12)[0]
        centres = self._centres(2 * _CANDIDATES, draws)
        candidates = self.units.around(centres, np.full(len(centres), 0.12), draws, self._leading)
        winners = candidates[self._landscapes(candidates, np.full(300, 1.5), draws).argmin(axis=1)]

        # Categories cannot be averaged, so only the winners with the same categories count.
        agrees = np.nan_to_num(winners) == np.nan_to_num(lowest)
        winners = winners[agrees[:, is_categorical].all(axis=1)]
        middle = np.ma.masked_invalid(np.vstack([lowest, winners])).mean(axis=0).filled(np.nan)
        middle = np.where(is_categorical | np.isnan(lowest), lowest, middle)
        middle = self.units.snapped(middle[None])[0]

        loss, doubt = self._difference(np.array([middle, lowest]))
        if loss <= 2 * doubt:
            configuration = self.units.configuration(middle)
            if configuration:
                return configuration
        return self.units.configuration(lowest)

    def _difference(self, two_points: np.ndarray) -> tuple[float, float]:
        """The first point's height less the second's, and the standard error of that."""
        means, covariance = self._posterior(two_points)
        variance = np.trace(covariance) - 2 * covariance[0, 1]
        return float(means[0] - means[1]), float(np.sqrt(max(0, variance)))

    def optimum(self, default: Configuration, draws: np.random.RandomState) -> Configuration | None:
        likely_best = self._likely_best(draws)
        return likely_best and self.plainest(likely_best, default)

    def plainest(self, configuration: Configuration, default: Configuration) -> Configuration:
        """A change that the runs cannot tell from noise is as likely to harm, so it is taken back to the default."""
        best = configuration
        for dimension in self.units.free:
            if dimension.name not in default:
                continue
            plainer = self.units.space.with_value(best, dimension.name, default[dimension.name])
            if plainer:
                loss, doubt = self._difference(self.units.points([plainer, configuration]))
                if loss <= _FORGONE * min(doubt, 0.2) + _NEGLIGIBLE * self._regression.run_error:
                    best = plainer
        return best

    def doubt(self, one: Configuration, other: Configuration) -> float:
        """The standard error of the difference between their scores."""
        _, error = self._difference(self.units.points([one, other]))
        return float(self.unit * np.sqrt(error**2 + 2 * self._regression.own_variance))
