"""A Taguchi experiment and its analysis: S/N ratios, main effects, ANOVA, prediction and confirmation."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from shopbench.analysis.statistics import deviations, needs_index
from shopbench.ledger.tuning_outcome import AnovaLine, Confirmation, TaguchiAnalysis
from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.orthogonal import Design
from shopbench.tuning.race import Finalist, Race, Trial

_LEAST_SQUARE = 1e-4  # a response under 0.01 % counts as that, so a row that is best everywhere has 40 dB
_CONFIRMED = 3  # the default, the predicted best and the best row
_LEAST_CONFIRMING_RUNS = 2 * _CONFIRMED


def signal_to_noise(responses: np.ndarray) -> np.ndarray:
    """The ratio for "smaller is better", in decibels, along the last axis."""
    mean_square = np.square(responses).mean(axis=-1)
    return -10 * np.log10(np.maximum(mean_square, _LEAST_SQUARE))


def level_means(rows: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """[factor][level]: the mean of the values of the rows that have that level."""
    return [np.bincount(column, values) / np.bincount(column) for column in rows.T]


def _pooled_factors(freedoms: list[int], squares: list[float], rows: int) -> list[int]:
    """A saturated design has no error term. Its weakest factors stand in, up to half of the degrees of freedom."""
    if sum(freedoms) < rows - 1:
        return []
    weakest_first = sorted(range(len(freedoms)), key=lambda factor: squares[factor] / freedoms[factor])
    pooled: list[int] = []
    freedom = 0
    for factor in weakest_first[:-1]:
        if pooled and freedom + freedoms[factor] > (rows - 1) / 2:
            break
        pooled.append(factor)
        freedom += freedoms[factor]
    return pooled


def anova(rows: np.ndarray, values: np.ndarray) -> list[AnovaLine]:
    """A line for each factor, then the error and the total."""
    total = float(np.square(values - values.mean()).sum())
    freedoms = []
    squares = []
    for column, means in zip(rows.T, level_means(rows, values), strict=True):
        freedoms.append(len(means) - 1)
        squares.append(float(np.bincount(column) @ np.square(means - values.mean())))

    pooled = _pooled_factors(freedoms, squares, len(values))
    tested = [factor for factor in range(len(freedoms)) if factor not in pooled]
    error_freedom = len(values) - 1 - sum(freedoms[factor] for factor in tested)
    error_squares = max(0.0, total - sum(squares[factor] for factor in tested))
    has_error = error_freedom > 0 and error_squares > 1e-12 * total

    def line(freedom: int, own_squares: float) -> AnovaLine:
        contribution = 100 * own_squares / total if total > 1e-18 else None
        return AnovaLine(freedom=freedom, squares=own_squares, contribution=contribution)

    lines = list(map(line, freedoms, squares))
    for factor in pooled:
        lines[factor] = lines[factor].model_copy(update={"pooled": True})
    if has_error:
        for factor in tested:
            ratio = squares[factor] / freedoms[factor] / (error_squares / error_freedom)
            p = float(stats.f.sf(ratio, freedoms[factor], error_freedom))
            lines[factor] = lines[factor].model_copy(update={"F": ratio, "p": p})
    return [*lines, line(error_freedom, error_squares), line(len(values) - 1, total)]


def predict(rows: np.ndarray, ratios: np.ndarray) -> tuple[list[int], float]:
    """Each factor's best level, and the ratio that an additive model expects of those levels together."""
    by_factor = level_means(rows, ratios)
    best_levels = [int(means.argmax()) for means in by_factor]
    gain = sum(means.max() - ratios.mean() for means in by_factor)
    return best_levels, float(ratios.mean() + gain)


def _values(trials: Sequence[Trial], pairs: Sequence[int]) -> np.ndarray:
    """[trial, pair], with NaN for a run without a value."""
    return np.array([[trial.values[pair] for pair in pairs] for trial in trials], dtype=float)


class _Responses:
    """The deviation from the best value that the design reached on each instance.

    A run without a value counts as twice the worst response, and as 100 at least.
    """

    def __init__(self, trials: Sequence[Trial], pairs: range, instances: int) -> None:
        self._instances = instances
        by_instance = _values(trials, pairs).reshape(-1, instances)
        self._best = np.nan_to_num(np.fmin.reduce(by_instance), nan=1.0)
        self._worst = np.nan_to_num(np.fmax.reduce(by_instance), nan=1.0)
        self.is_index = needs_index(self._best)
        responses = deviations(by_instance.T, self._best, self._worst, self.is_index)
        self._failure = max(100.0, 2 * float(np.nan_to_num(responses).max()))

    def of(self, trials: Sequence[Trial], pairs: Sequence[int]) -> np.ndarray:
        """[trial, pair]"""
        instance = np.array(pairs) % self._instances
        responses = deviations(_values(trials, pairs).T, self._best[instance], self._worst[instance], self.is_index)
        return np.nan_to_num(np.maximum(responses.T, 0), nan=self._failure)


class Taguchi:
    """Every row runs on every training instance, with as many seeds as fit. The other runs confirm the prediction."""

    name = "taguchi"
    is_fixed_design = True

    def fewest_runs(self, opening: int, instances: int) -> int:
        return (opening + _CONFIRMED) * instances + _LEAST_CONFIRMING_RUNS

    def search(
        self, race: Race, space: SearchSpace, design: Design | None = None, rows: Sequence[Configuration] = ()
    ) -> SearchResult:
        assert design is not None
        trials = [race.enter(configuration, "design") for configuration in rows]
        seeds = (race.runs - _LEAST_CONFIRMING_RUNS) // ((len(trials) + _CONFIRMED) * race.instances)
        pairs = range(seeds * race.instances)
        race.run((trial, pairs) for trial in trials)

        responses = _Responses(trials, pairs, race.instances)
        by_row = responses.of(trials, pairs)
        ratios = np.array(race.decided("ratios", lambda: signal_to_noise(by_row).tolist()))
        best_levels, expected_ratio = predict(design.rows, ratios)
        predicted = design.values_at(best_levels)

        candidates = {"default": race.default}
        configuration = space.build(lambda dimension, _: predicted[dimension.name], race.default.configuration)
        if space.allows(configuration):
            candidates["predicted best"] = race.enter(configuration, "predicted")
        candidates["best row"] = trials[int(ratios.argmax())]

        distinct = list(dict.fromkeys(candidates.values()))
        fresh = range(pairs.stop, pairs.stop + race.left // len(distinct))
        race.run((trial, fresh) for trial in distinct)
        confirmation = []
        for what, row in zip(candidates, responses.of(list(candidates.values()), fresh), strict=True):
            ratio = float(signal_to_noise(row))
            confirmation.append(Confirmation(what=what, runs=len(fresh), response=float(row.mean()), ratio=ratio))

        for trial in race.trials:
            scored_on = pairs if trial in trials else fresh
            trial.score = float(race.scores(trial, scored_on).mean())
        finalists = [Finalist(trial, len(fresh), float(race.scores(trial, fresh).mean())) for trial in distinct]
        finalists.sort(key=lambda finalist: finalist.score)
        left_over = range(fresh.stop, fresh.stop + race.left)
        race.run([(finalists[0].trial, left_over)])

        analysis = TaguchiAnalysis(
            array=design.array,
            levels={name: list(levels) for name, levels in design.levels.items()},
            rows=design.rows.tolist(),
            seeds=seeds,
            is_index=responses.is_index,
            responses=by_row.mean(axis=1).tolist(),
            ratios=ratios.tolist(),
            level_means=[means.tolist() for means in level_means(design.rows, ratios)],
            anova=anova(design.rows, ratios),
            predicted=predicted,
            expected_ratio=expected_ratio,
            confirmation=confirmation,
        )
        return SearchResult(finalists, importance={}, taguchi=analysis)
