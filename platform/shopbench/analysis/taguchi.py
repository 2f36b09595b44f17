"""The analysis of a Taguchi experiment: S/N ratios, main effects, the analysis of variance and the prediction."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from shopbench.analysis.rank_tests import holm
from shopbench.ledger.tuning_outcome import AnovaLine

_LEAST_SQUARE = 1e-4  # a response under 0.01 % counts as that, so a row that is best everywhere has 40 dB
_SIMULATIONS = 20_000


def signal_to_noise(responses: np.ndarray) -> np.ndarray:
    """The ratio for "smaller is better", in decibels, along the last axis."""
    mean_square = np.square(responses).mean(axis=-1)
    return -10 * np.log10(np.maximum(mean_square, _LEAST_SQUARE))


def level_means(rows: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """[factor][level]: the mean of the values of the rows that have that level."""
    return [np.bincount(column, values) / np.bincount(column) for column in rows.T]


def predict(rows: np.ndarray, ratios: np.ndarray) -> tuple[list[int], float]:
    """Each factor's best level, and the ratio that an additive model expects of those levels together."""
    by_factor = level_means(rows, ratios)
    best_levels = [int(means.argmax()) for means in by_factor]
    gain = sum(means.max() - ratios.mean() for means in by_factor)
    return best_levels, float(ratios.mean() + gain)


def _is_pooled(freedoms: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """A saturated design has no error term. Its weakest factors stand in, up to half of the degrees of freedom.

    `squares` is [experiment, factor].
    """
    weakest_first = np.argsort(squares / freedoms, axis=1, kind="stable")
    fits = np.cumsum(freedoms[weakest_first], axis=1) <= freedoms.sum() / 2
    fits[:, 0] = True
    fits[:, -1] = False
    return np.take_along_axis(fits, weakest_first.argsort(axis=1), axis=1)


@cache
def _pooled_ratios_of_noise(*factor_freedoms: int) -> np.ndarray:
    """The largest F of each of many experiments on pure noise. The weakest factors are a far too small error."""
    freedoms = np.array(factor_freedoms)
    generator = np.random.RandomState(1)
    squares = generator.chisquare(freedoms, (_SIMULATIONS, len(freedoms)))
    is_pooled = _is_pooled(freedoms, squares)
    errors = (squares * is_pooled).sum(axis=1) / (freedoms * is_pooled).sum(axis=1)
    return (squares / freedoms).max(axis=1) / errors


def _p_values(ratios: Sequence[float], freedoms: np.ndarray, all_freedoms: np.ndarray | None, error: int) -> np.ndarray:
    """`all_freedoms` are given for a saturated design. Its p-values then allow for the pooling, and for each other."""
    if all_freedoms is None:
        return scipy.special.fdtrc(freedoms, error, ratios)
    of_noise = _pooled_ratios_of_noise(*sorted(all_freedoms.tolist()))
    return np.array([(1 + np.count_nonzero(of_noise >= ratio)) / (1 + _SIMULATIONS) for ratio in ratios])


def anova(rows: np.ndarray, values: np.ndarray) -> list[AnovaLine]:
    """A line for each factor, then the error and the total."""
    total = float(np.square(values - values.mean()).sum())
    by_factor = level_means(rows, values)
    freedoms = np.array([len(means) - 1 for means in by_factor])
    squares = np.zeros(len(freedoms))
    for factor, means in enumerate(by_factor):
        squares[factor] = np.bincount(rows[:, factor]) @ np.square(means - values.mean())

    is_saturated = freedoms.sum() >= len(values) - 1
    is_pooled = np.zeros(len(freedoms), bool)
    if is_saturated:
        is_pooled = _is_pooled(freedoms, squares[None])[0]
    tested = np.flatnonzero(~is_pooled)
    error_freedom = len(values) - 1 - int(freedoms[tested].sum())
    error_squares = max(0.0, total - float(squares[tested].sum()))

    def line(freedom: int, own_squares: float) -> AnovaLine:
        contribution = 100 * own_squares / total if total > 1e-18 else None
        return AnovaLine(freedom=freedom, squares=own_squares, contribution=contribution)

    lines = list(map(line, freedoms.tolist(), squares.tolist()))
    for factor in np.flatnonzero(is_pooled).tolist():
        lines[factor] = lines[factor].model_copy(update={"pooled": True})
    if error_freedom > 0 and error_squares > 1e-12 * total:
        ratios = (squares[tested] / freedoms[tested] / (error_squares / error_freedom)).tolist()
        p_values = _p_values(ratios, freedoms[tested], freedoms if is_saturated else None, error_freedom)
        for factor, ratio, p in zip(tested.tolist(), ratios, p_values.tolist(), strict=True):
            lines[factor] = lines[factor].model_copy(update={"F": ratio, "p": p})
    return [*lines, line(error_freedom, error_squares), line(len(values) - 1, total)]


def corrected_p(lines: Sequence[AnovaLine]) -> list[float | None]:
    """For each line, the p-value that allows for the number of factors. Those of a saturated design do so already."""
    if any(line.pooled for line in lines):
        return [line.p for line in lines]
    corrected = iter(holm([line.p for line in lines if line.p is not None]))
    return [None if line.p is None else next(corrected) for line in lines]
