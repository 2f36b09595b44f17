"""A Gaussian process over the scores of the configurations.

A race compares configurations one against one, and among nearly equal ones noise decides. A regression pools every run.
"""

from itertools import islice

import numpy as np
from scipy import linalg, optimize

from shopbench.spaces.space import Configuration
from shopbench.tuning.scores import Scores
from shopbench.tuning.unit_space import UnitSpace

_MOST_TRIALS = 400
_CAUTION = 0.5  # standard deviations added to a prediction, to keep near what was tried
_CANDIDATES = 700
_SHORTEST_STEP = 0.15  # of a candidate from a good configuration, as a share of a range
_LONGEST_STEP = 0.4
_CLIMBERS = 8  # points that are kept in each round of climbing
_CLIMBING_STEPS = 150  # tried in each round
_FORGONE = 0.5  # of its standard error: what a return to a parameter's default may seem to cost

# Factors on the model's doubt. Configurations that lie close together say nothing about a slope, and would be tuned
# to the first instances.
_DARING = (1.0, 3.0)


def _matern(squared_distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Matérn 5/2 correlations; and their slopes against the logarithm of a length, per unit of squared distance."""
    scaled = np.sqrt(5 * squared_distances)
    decay = np.exp(-scaled)
    correlations = (1 + scaled + scaled * scaled / 3) * decay
    slopes = 5 / 3 * (1 + scaled) * decay
    return correlations, slopes


def _stable_order(values: np.ndarray) -> np.ndarray:
    """NumPy's usual sort would break ties differently on each processor."""
    return np.argsort(values, kind="stable")


class Surrogate:
    """The model of one moment of a search. It works on heights, which are scores on a scale that suits it.

    `shape` holds logarithms: of a length for each parameter, and then of three variances. Those are the variance of
    the smooth part, of what is a configuration's own, and of one run. A fit starts from the last model's shape.
    """

    def __init__(self, units: UnitSpace, scores: Scores, shape: list[float] | None) -> None:
        kept = _stable_order(scores.means)[:_MOST_TRIALS]
        self.units = units
        self.trials = [scores.trials[position] for position in kept]
        self._runs = scores.runs[kept]
        self._points = units.points([trial.configuration for trial in self.trials])

        good, middle = np.quantile(scores.means[kept], [0.1, 0.4])
        self.unit = max(middle - good, scores.noise, 1e-9)  # the score of one unit of height
        above_good = (scores.means[kept] - good) / self.unit
        heights = np.where(above_good > 0, np.arcsinh(above_good), above_good)  # or poor ones would drown the rest
        far_from_all_trials = np.quantile(heights, 0.85)
        self._heights = heights - far_from_all_trials

        size = len(units.free)
        usual_lengths = [0.25 * np.sqrt(size)] * size
        usual_variances = [2, 0.005, (scores.noise / self.unit) ** 2 + 0.003]
        self._prior_mean = np.log(usual_lengths + usual_variances)
        self._prior_spread = np.array([0.7] * size + [1, 1.5, 1])
        self.shape = self._fitted_shape(self._prior_mean if shape is None else np.array(shape))
        self._lengths = np.exp(self.shape[:-3])
        self._smooth_variance, self._own_variance, run_variance = np.exp(self.shape[-3:])

        noise = run_variance / self._runs
        covariance = self._covariance(self._points, self._points) + np.diag(self._own_variance + noise)
        root = linalg.cholesky(covariance, lower=True)
        self._inverse_root = linalg.solve_triangular(root, np.eye(len(kept)), lower=True)
        self._weights = self._inverse_root.T @ (self._inverse_root @ self._heights)

        # The trials' estimated heights, with what is their own, and the standard errors of those.
        self.means = self._heights - noise * self._weights
        explained = noise**2 * np.square(self._inverse_root).sum(axis=0)
        self.errors = np.sqrt(np.maximum(noise - explained, 0))

    def _fitted_shape(self, start: np.ndarray) -> list[float]:
        """A few steps towards the most probable shape. Each wave goes on from there."""
        count = len(self._points)
        squares = self.units.squares(self._points, self._points)
        squares = squares.reshape(len(squares), -1).astype(np.float32)  # [parameter, pair of points]

        def misfit_and_gradient(shape: np.ndarray) -> tuple[float, np.ndarray]:
            weights = np.exp(-2 * shape[:-3])
            smooth, own, noise = np.exp(shape[-3:])
            distances = (weights.astype(np.float32) @ squares).reshape(count, count).astype(float)
            correlations, slopes = _matern(distances)

            root = linalg.cholesky(smooth * correlations + np.diag(own + noise / self._runs), lower=True)
            inverse, _ = linalg.lapack.dpotri(root, lower=True)
            inverse += np.tril(inverse, -1).T  # LAPACK fills only the lower triangle
            solved = inverse @ self._heights
            off_prior = (shape - self._prior_mean) / self._prior_spread
            misfit = solved @ self._heights / 2 + np.log(root.diagonal()).sum() + off_prior @ off_prior / 2

            by_covariance = (inverse - np.outer(solved, solved)) / 2
            by_length = smooth * weights * (squares @ (by_covariance * slopes).ravel().astype(np.float32))
            by_variance = [
                smooth * (by_covariance * correlations).sum(),
                own * by_covariance.trace(),
                noise * (by_covariance.diagonal() / self._runs).sum(),
            ]
            return misfit, np.append(by_length, by_variance) + off_prior / self._prior_spread

        limits = [(-3.0, 4.0)] * (len(start) - 3) + [(-5.0, 4.0), (-8.0, 2.0), (-8.0, 3.0)]
        options = {"maxfun": 8}
        found = optimize.minimize(
            misfit_and_gradient, start, jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        return found.x.round(4).tolist()

    def _covariance(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        correlations, _ = _matern(self.units.distances(one, other, self._lengths))
        return self._smooth_variance * correlations

    def _posterior(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the covariance of the heights at those points."""
        with_trials = self._covariance(points, self._points)
        explained = with_trials @ self._inverse_root.T
        means = with_trials @ self._weights
        return means, self._covariance(points, points) - explained @ explained.T

    def _cautious_heights(self, points: np.ndarray) -> np.ndarray:
        with_trials = self._covariance(points, self._points)
        variance = self._smooth_variance - np.square(with_trials @ self._inverse_root.T).sum(axis=1)
        return with_trials @ self._weights + _CAUTION * np.sqrt(np.maximum(variance, 0))

    def _climbed(self, draws: np.random.RandomState, rounds: int) -> np.ndarray:
        """Points that the model expects to be good, the best first. The steps get shorter in each round."""
        best = self._points[_stable_order(self.means)[:_CLIMBERS]]
        for reach in np.geomspace(0.15, 0.01, rounds):
            starts = best[draws.randint(0, len(best), _CLIMBING_STEPS)]
            steps = self.units.around(starts, np.full(_CLIMBING_STEPS, reach), draws)
            points = np.vstack([best, steps])
            ranked = points[_stable_order(self._cautious_heights(points))]
            allowed = list(islice(filter(self.units.configuration, ranked), _CLIMBERS))
            if allowed:
                best = np.array(allowed)
        return best

    def _landscapes(self, points: np.ndarray, daring: np.ndarray, draws: np.random.RandomState) -> np.ndarray:
        """[draw, point]: heights that the model finds likely, with its doubt multiplied by `daring`."""
        means, covariance = self._posterior(points)
        jitter = 1e-6 * self._smooth_variance * np.eye(len(points))
        root = linalg.cholesky(covariance + jitter, lower=True)
        return means + daring[:, None] * draws.randn(len(daring), len(points)) @ root.T

    def _centres(self, count: int, draws: np.random.RandomState) -> np.ndarray:
        """Good points to search around, drawn with repeats."""
        leading = _stable_order(self.means)[: max(5, len(self.means) // 8)]
        climbed = self._climbed(draws, rounds=4)[:3]
        centres = np.vstack([climbed, self._points[leading]])
        return centres[draws.randint(0, len(centres), count)]

    def promising(self, count: int, draws: np.random.RandomState) -> list[Configuration]:
        """By Thompson sampling: each is the best of many candidates, in one landscape that the model finds likely."""
        centres = self._centres(_CANDIDATES, draws)
        centres[: _CANDIDATES // 10] = np.nan  # these candidates may lie anywhere
        reach = np.exp(draws.uniform(np.log(_SHORTEST_STEP), np.log(_LONGEST_STEP), _CANDIDATES))
        candidates = self.units.around(centres, reach, draws)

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
        candidates = self.units.around(centres, np.full(len(centres), 0.12), draws)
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
        """A change that the runs cannot tell from noise is as likely to harm, so it is taken back to the default."""
        likely_best = self._likely_best(draws)
        if likely_best is None:
            return None

        best = likely_best
        for dimension in self.units.free:
            if dimension.name not in default:
                continue
            plainer = self.units.space.with_value(best, dimension.name, default[dimension.name])
            if plainer:
                loss, doubt = self._difference(self.units.points([plainer, likely_best]))
                if loss <= _FORGONE * min(doubt, 0.2):
                    best = plainer
        return best

    def doubt(self, one: Configuration, other: Configuration) -> float:
        """The standard error of the difference between their scores."""
        _, error = self._difference(self.units.points([one, other]))
        return float(self.unit * np.sqrt(error**2 + 2 * self._own_variance))
