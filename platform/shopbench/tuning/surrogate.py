"""A Gaussian process over the configurations' scores.

A race compares configurations one against one, and among near-equal ones noise decides. A regression pools every run.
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
_REACH = 0.15, 0.4  # of a candidate's step from a good configuration, in shares of a range
# Times the model's doubt. Configurations that huddle together say nothing of a slope, and would tune to the first instances.
_DARING = 1.0, 3.0
_FORGONE = 0.5  # of its standard error: what a return to a parameter's default may seem to cost


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlations, and their slopes against a logarithm of a length, for a unit of squared distance."""
    scaled = np.sqrt(5 * squares)
    decay = np.exp(-scaled)
    return (1 + scaled + scaled * scaled / 3) * decay, 5 / 3 * (1 + scaled) * decay


class Surrogate:
    """`shape` has the logarithms of a length for each parameter, and of three variances: of the smooth part, of what
    is a configuration's own, and of one run. A fit starts from the last one's."""

    def __init__(self, units: UnitSpace, scores: Scores, shape: list[float] | None) -> None:
        self.units, kept = units, np.argsort(scores.means, kind="stable")[:_MOST_TRIALS]
        self.trials, self._runs = [scores.trials[each] for each in kept], scores.runs[kept]
        self._points = units.points([trial.configuration for trial in self.trials])
        good, middle = np.quantile(scores.means[kept], [0.1, 0.4])
        self.unit = max(middle - good, scores.noise, 1e-9)
        above = (scores.means[kept] - good) / self.unit
        heights = np.where(
            above > 0, np.arcsinh(above), above
        )  # so that very poor configurations do not drown the rest
        self._level = np.quantile(heights, 0.85)  # what is expected far from all trials
        self._heights, size = heights - self._level, len(units.free)
        noise = (scores.noise / self.unit) ** 2
        self._usual = np.log([*[0.25 * np.sqrt(size)] * size, 2, 0.005, noise + 0.003])
        self._spread = np.array([*[0.7] * size, 1, 1.5, 1])
        self.shape = self._fitted(self._usual if shape is None else np.array(shape))
        self._lengths, (self._smooth, self._own, noise) = np.exp(self.shape[:-3]), np.exp(self.shape[-3:])
        covariance = self._between(self._points, self._points) + np.diag(self._own + noise / self._runs)
        self._root = linalg.solve_triangular(linalg.cholesky(covariance, lower=True), np.eye(len(kept)), lower=True)
        self._weights = self._root.T @ (self._root @ self._heights)
        error = noise / self._runs
        self.means = self._heights - error * self._weights  # of the trials, with what is their own
        self.errors = np.sqrt(np.maximum(error - error**2 * np.square(self._root).sum(axis=0), 0))

    def _fitted(self, start: np.ndarray) -> list[float]:
        squares, count = self.units.squares(self._points, self._points), len(self._points)
        squares = squares.reshape(len(squares), -1).astype(np.float32)

        def misfit(shape: np.ndarray) -> tuple[float, np.ndarray]:
            weights, (smooth, own, noise) = np.exp(-2 * shape[:-3]), np.exp(shape[-3:])
            correlation, slope = _matern((weights.astype(np.float32) @ squares).reshape(count, count).astype(float))
            root = linalg.cholesky(smooth * correlation + np.diag(own + noise / self._runs), lower=True)
            inverse = linalg.lapack.dpotri(root, lower=True)[0]
            inverse += np.tril(inverse, -1).T
            solved = inverse @ self._heights
            pull, off = (inverse - np.outer(solved, solved)) / 2, (shape - self._usual) / self._spread
            by_length = smooth * weights * (squares @ (pull * slope).ravel().astype(np.float32))
            by_variance = [
                smooth * (pull * correlation).sum(),
                own * pull.trace(),
                noise * (pull.diagonal() / self._runs).sum(),
            ]
            value = solved @ self._heights / 2 + np.log(root.diagonal()).sum() + off @ off / 2
            return value, np.append(by_length, by_variance) + off / self._spread

        limits = [(-3.0, 4.0)] * (len(start) - 3) + [(-5.0, 4.0), (-8.0, 2.0), (-8.0, 3.0)]
        found = optimize.minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=limits, options={"maxfun": 8})
        return found.x.round(4).tolist()

    def _between(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self._smooth * _matern(self.units.distances(one, other, self._lengths))[0]

    def joint(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and covariance."""
        near = self._between(points, self._points)
        explained = near @ self._root.T
        return near @ self._weights, self._between(points, points) - explained @ explained.T

    def _cautious(self, points: np.ndarray) -> np.ndarray:
        near = self._between(points, self._points)
        variance = self._smooth - np.square(near @ self._root.T).sum(axis=1)
        return near @ self._weights + _CAUTION * np.sqrt(np.maximum(variance, 0))

    def _climbed(self, draws: np.random.RandomState, rounds: int) -> np.ndarray:
        """Points that the model expects to be good, the best first."""
        best = self._points[np.argsort(self.means, kind="stable")[:8]]
        for reach in np.geomspace(0.15, 0.01, rounds):
            points = np.vstack(
                [best, self.units.around(best[draws.randint(0, len(best), 150)], np.full(150, reach), draws)]
            )
            ranked = (points[each] for each in np.argsort(self._cautious(points), kind="stable"))
            allowed = list(islice((each for each in ranked if self.units.configuration(each)), 8))
            best = np.array(allowed) if allowed else best
        return best

    def _landscapes(self, points: np.ndarray, daring: np.ndarray, draws: np.random.RandomState) -> np.ndarray:
        """[draw, point]: heights that the model finds likely, with its doubt multiplied by `daring`."""
        means, covariance = self.joint(points)
        root = linalg.cholesky(covariance + 1e-6 * self._smooth * np.eye(len(points)), lower=True)
        return means + daring[:, None] * draws.randn(len(daring), len(points)) @ root.T

    def _centres(self, count: int, draws: np.random.RandomState) -> np.ndarray:
        leading = np.argsort(self.means, kind="stable")[: max(5, len(self.means) // 8)]
        centres = np.vstack([self._climbed(draws, 4)[:3], self._points[leading]])
        return centres[draws.randint(0, len(centres), count)]

    def promising(self, count: int, draws: np.random.RandomState) -> list[Configuration]:
        """By Thompson sampling: each is the best of many candidates, in one landscape that the model finds likely."""
        centres, reach = (
            self._centres(_CANDIDATES, draws),
            np.exp(draws.uniform(np.log(_REACH[0]), np.log(_REACH[1]), _CANDIDATES)),
        )
        centres[: _CANDIDATES // 10] = np.nan  # anywhere
        points, found, taken = self.units.around(centres, reach, draws), [], set[int]()
        for heights in self._landscapes(points, draws.choice(_DARING, count), draws):
            for place in (each for each in np.argsort(heights, kind="stable").tolist() if each not in taken):
                taken.add(place)
                if (configuration := self.units.configuration(points[place])) is not None:
                    found.append(configuration)
                    break
        return found

    def _likely_best(self, draws: np.random.RandomState) -> Configuration | None:
        """The mean of many landscapes' lowest points, as the lowest point of the mean landscape follows the noise.

        Where the runs leave little doubt, the two differ by more than it, and the second is the finer.
        """
        lowest, is_category = self._climbed(draws, 12)[0], self.units.is_categorical
        points = self.units.around(self._centres(2 * _CANDIDATES, draws), np.full(2 * _CANDIDATES, 0.12), draws)
        winners = points[self._landscapes(points, np.full(300, 1.5), draws).argmin(axis=1)]
        winners = winners[(np.nan_to_num(winners) == np.nan_to_num(lowest))[:, is_category].all(axis=1)]
        middle = np.ma.masked_invalid(np.vstack([lowest, winners])).mean(axis=0).filled(np.nan)
        middle = self.units.snapped(np.where(is_category | np.isnan(lowest), lowest, middle)[None])[0]
        loss, doubt = self._difference(np.array([middle, lowest]))
        return (self.units.configuration(middle) if loss <= 2 * doubt else None) or self.units.configuration(lowest)

    def _difference(self, points: np.ndarray) -> tuple[float, float]:
        """The first point's height less the second's, and its standard error."""
        means, covariance = self.joint(points)
        return float(means[0] - means[1]), float(np.sqrt(max(0, np.trace(covariance) - 2 * covariance[0, 1])))

    def optimum(self, default: Configuration, draws: np.random.RandomState) -> Configuration | None:
        """A change that the runs cannot tell from noise is as likely to harm, so it is taken back to the default."""
        if (best := self._likely_best(draws)) is None:
            return None
        first = best
        for name in (each.name for each in self.units.free if each.name in default):
            if plain := self.units.space.with_value(best, name, default[name]):
                loss, doubt = self._difference(self.units.points([plain, first]))
                best = plain if loss <= _FORGONE * min(doubt, 0.2) else best
        return best

    def doubt(self, one: Configuration, other: Configuration) -> float:
        """The standard error of the difference between their scores."""
        return float(self.unit * np.sqrt(self._difference(self.units.points([one, other]))[1] ** 2 + 2 * self._own))
