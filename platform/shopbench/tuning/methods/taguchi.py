"""A Taguchi experiment as a tuning method: the runs of its array, and the confirmation of its prediction."""

from collections.abc import Sequence

import numpy as np

from shopbench.analysis.statistics import deviations, needs_index
from shopbench.analysis.taguchi import anova, level_means, predict, signal_to_noise
from shopbench.ledger.tuning_outcome import Confirmation, TaguchiAnalysis
from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.orthogonal import Design
from shopbench.tuning.race import Race, Trial
from shopbench.tuning.scores import finalists_on, updated_scores
from shopbench.tuning.unit_space import UnitSpace

_CONFIRMED = 3  # the default, the predicted best and the best row
_LEAST_CONFIRMING_RUNS = 2 * _CONFIRMED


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
    fingerprint = None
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

        updated_scores(race, UnitSpace(space, race.default.configuration))
        finalists, _ = finalists_on(race, distinct, fresh)
        failures = {trial: sum(trial.values[pair] is None for pair in fresh) for trial in distinct}
        finalists.sort(key=lambda finalist: (failures[finalist.trial], finalist.score))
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
