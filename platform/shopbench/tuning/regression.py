"""Regression by a Gaussian process, whose kernel learns how far each parameter reaches and how numbers interact."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

_VARIANCES = 4  # of the broad part, of the fine part, of what is a configuration's own, and of one run
_MOST_FITTED = 350  # points from which the shape is learned
_BROAD = 0.125  # the broad part reaches twice as far as the fine one
_NUDGE = 1e-5


class Axes(NamedTuple):
    """What the columns of the points are. A parameter has several, such as one for each of its categories."""

    parameter: np.ndarray  # [column]
    mixing: np.ndarray  # the columns that are plain numbers, along which a valley may run at a slant


class _Kernel(NamedTuple):
    """A shape in its parts."""

    weights: np.ndarray  # [column]: the inverse of its parameter's length
    shear: np.ndarray  # [mixing column, mixing column]
    variances: np.ndarray
    bend: float


def _squared_distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    squares = np.square(one).sum(axis=1)[:, None] + np.square(other).sum(axis=1)
    return np.maximum(squares - 2 * one @ other.T, 0)


def _correlations(squared_distances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the broad part, which is Gaussian; of the fine part, which is Matérn 5/2; and the latter's slopes."""
    broad = np.exp(-_BROAD * squared_distances)
    scaled = np.sqrt(5 * squared_distances)
    decay = np.exp(-scaled)
    linear = (1 + scaled) * decay
    return broad, linear + 5 / 3 * squared_distances * decay, -5 / 6 * linear


class Scale(NamedTuple):
    """From excesses over the good scores to heights: even up to `bend`, and logarithmic from there on."""

    bend: float

    def heights(self, excesses: np.ndarray) -> np.ndarray:
        return np.where(excesses > 0, self.bend * np.arcsinh(excesses / self.bend), excesses)

    def slopes(self, excesses: np.ndarray) -> np.ndarray:
        return 1 / np.hypot(1, np.maximum(excesses, 0) / self.bend)

    def excesses(self, heights: np.ndarray) -> np.ndarray:
        return np.where(heights > 0, self.bend * np.sinh(heights / self.bend), heights)


class Sample(NamedTuple):
    """What is known. Each array has an entry for each configuration."""

    points: np.ndarray
    excesses: np.ndarray  # over the good scores, in a unit in which the better half lies within about 1
    runs: np.ndarray
    run_variance: float | None  # None where nothing was run twice
    is_linear: bool = False  # the heights must be the excesses themselves


class _Standardised(NamedTuple):
    """A sample on one scale. Its heights are 0 where a poor configuration's is, and about -1 where a good one's is."""

    heights: np.ndarray
    noise_shares: np.ndarray  # of the variance of one run
    stretch: float  # the logarithm of how much the scale widens the sample, without which the flattest would fit best
    poor: float  # the height on the scale itself that has become 0
    span: float  # and how far -1 lies under that

    @classmethod
    def of(cls, sample: Sample, bend: float) -> "_Standardised":
        scale = Scale(bend)
        poor = scale.heights(np.quantile(sample.excesses, 0.85)).item()
        span = max(poor, 1.0)
        slopes = scale.slopes(sample.excesses) / span
        heights = (scale.heights(sample.excesses) - poor) / span
        return cls(heights, slopes**2 / sample.runs, np.log(slopes).sum(), poor, span)


class Regression:
    """Poor configurations would drown the differences among the good ones, so the fit also chooses a `Scale`.

    `shape` holds the logarithms of the variances, of the scale's bend and of a length for each parameter; and then the
    shear. A fit takes a few steps from the last model's shape.
    """

    def __init__(self, axes: Axes, sample: Sample, shape: list[float] | None, steps: int) -> None:
        self._axes = axes
        self._size = int(axes.parameter.max()) + 1
        self.shape = self._fitted_shape(sample, shape, steps)
        kernel = self._parts(np.array(self.shape))
        self.scale = Scale(kernel.bend)
        standard = _Standardised.of(sample, kernel.bend)
        self._poor = standard.poor
        self._kernel = kernel._replace(variances=kernel.variances * standard.span**2)
        broad, fine, self.own_variance, _ = self._kernel.variances
        self.variance = broad + fine
        self.run_error = np.sqrt(kernel.variances[-1])

        self._embedded = self._embed(sample.points, kernel)
        heights = standard.heights * standard.span
        noise = self._kernel.variances[-1] * standard.noise_shares
        covariance = self._covariance(self._embedded, self._embedded) + np.diag(self.own_variance + noise)
        root = linalg.cholesky(covariance, lower=True)
        self._inverse_root, _ = linalg.lapack.dtrtri(root, lower=True)
        self._weights = self._inverse_root.T @ (self._inverse_root @ heights)

        # The estimated heights at the points, with what is their own, and the standard errors of those.
        self.means = self._poor + heights - noise * self._weights
        explained = noise**2 * np.square(self._inverse_root).sum(axis=0)
        self.errors = np.sqrt(np.maximum(noise - explained, 0))

    def _prior(self, sample: Sample) -> np.ndarray:
        """[part of the shape, 5]: its usual value, its spread below and above that, and its limits."""
        run_spread = 0.5 if sample.run_variance else 3
        length = np.log(0.25 * np.sqrt(self._size))
        rows = [
            (np.log(1), 2, 2, -9, 6),
            (np.log(0.2), 2, 2, -9, 4),
            (np.log(0.0005), 2, 2, -12, 2),
            (np.log(sample.run_variance or 0.1), run_spread, run_spread, -12, 7),
            (20, 1, 1, 20, 20) if sample.is_linear else (np.log(2), 0.25, 0.25, -1, 6),
            *[(length, 0.7, 1.5, -3.5, 5)] * self._size,  # many parameters hardly matter
            *[(0, 0.4, 0.4, -5, 5)] * len(self._axes.mixing) ** 2,
        ]
        return np.array(rows)

    def _fitted_shape(self, sample: Sample, last: list[float] | None, steps: int) -> list[float]:
        prior = self._prior(sample)
        start = np.array(last) if last is not None and len(last) == len(prior) else prior[:, 0]
        count = len(sample.points)
        picked = np.linspace(0, count - 1, min(count, _MOST_FITTED)).round().astype(int)
        sample = sample._replace(
            points=sample.points[picked], excesses=sample.excesses[picked], runs=sample.runs[picked]
        )
        found = optimize.minimize(
            self._misfit, start, (sample, prior), "L-BFGS-B", jac=True, bounds=prior[:, 3:], options={"maxfun": steps}
        )
        return found.x.round(4).tolist()

    def _parts(self, shape: np.ndarray) -> _Kernel:
        variances, bend, lengths, shear = np.split(shape, np.cumsum([_VARIANCES, 1, self._size]))
        count = len(self._axes.mixing)
        weights = np.exp(-lengths)[self._axes.parameter]
        return _Kernel(weights, shear.reshape(count, count), np.exp(variances), np.exp(bend).item())

    def _embed(self, points: np.ndarray, kernel: _Kernel) -> np.ndarray:
        embedded = points * kernel.weights
        embedded[:, self._axes.mixing] += embedded[:, self._axes.mixing] @ kernel.shear
        return embedded

    def _misfit(self, shape: np.ndarray, sample: Sample, prior: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative logarithm of the shape's probability, and its gradient."""
        kernel = self._parts(shape)
        broad_variance, fine_variance, own, noise = kernel.variances
        points = sample.points
        heights, noise_shares, stretch, *_ = _Standardised.of(sample, kernel.bend)
        embedded = self._embed(points, kernel)
        broad, fine, fine_slopes = _correlations(_squared_distances(embedded, embedded))
        covariance = broad_variance * broad + fine_variance * fine + np.diag(own + noise * noise_shares)

        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        inverse, _ = linalg.lapack.dpotri(root, lower=True)
        inverse += np.tril(inverse, -1).T  # LAPACK fills only the lower triangle
        solved = inverse @ heights
        spread = np.where(shape > prior[:, 0], prior[:, 2], prior[:, 1])
        off_prior = (shape - prior[:, 0]) / spread
        misfit = solved @ heights / 2 + np.log(root.diagonal()).sum() - stretch + off_prior @ off_prior / 2

        by_covariance = (inverse - np.outer(solved, solved)) / 2
        by_variance = [
            broad_variance * np.vdot(by_covariance, broad),
            fine_variance * np.vdot(by_covariance, fine),
            own * by_covariance.trace(),
            noise * by_covariance.diagonal() @ noise_shares,
        ]
        bent = _Standardised.of(sample, kernel.bend * np.exp(_NUDGE))
        by_bend = solved @ (bent.heights - heights) - (bent.stretch - stretch)
        by_bend += noise * by_covariance.diagonal() @ (bent.noise_shares - noise_shares)

        by_distance = by_covariance * (fine_variance * fine_slopes - _BROAD * broad_variance * broad)
        by_embedded = 4 * (by_distance.sum(axis=1)[:, None] * embedded - by_distance @ embedded)

        mixing = self._axes.mixing
        weighted = points * kernel.weights
        by_shear = weighted[:, mixing].T @ by_embedded[:, mixing]
        by_embedded[:, mixing] += by_embedded[:, mixing] @ kernel.shear.T
        by_length = -np.bincount(self._axes.parameter, (by_embedded * weighted).sum(axis=0))
        return misfit, np.concatenate(
            [by_variance, [by_bend / _NUDGE], by_length, by_shear.ravel()]
        ) + off_prior / spread

    def _covariance(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        broad, fine, _ = _correlations(_squared_distances(one, other))
        return self._kernel.variances[0] * broad + self._kernel.variances[1] * fine

    def heights(self, points: np.ndarray) -> np.ndarray:
        return self._poor + self._covariance(self._embed(points, self._kernel), self._embedded) @ self._weights

    def heights_and_errors(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with_known = self._covariance(self._embed(points, self._kernel), self._embedded)
        variance = self.variance - np.square(with_known @ self._inverse_root.T).sum(axis=1)
        return self._poor + with_known @ self._weights, np.sqrt(np.maximum(variance, 0))

    def posterior(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the covariance of the heights at those points."""
        embedded = self._embed(points, self._kernel)
        with_known = self._covariance(embedded, self._embedded)
        explained = with_known @ self._inverse_root.T
        return self._poor + with_known @ self._weights, self._covariance(embedded, embedded) - explained @ explained.T
